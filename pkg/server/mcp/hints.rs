//! Next steps, spelled as tools.

use crate::error::Error;
use crate::next::Next;
use crate::service::{Change, Reason};

/// The error, with a hint that an agent can follow with no shell.
pub fn respelled(error: Error) -> Error {
    error.respelled(|next| Some(spell(next)))
}

pub fn spell(next: &Next) -> String {
    let text: &str = match next {
        Next::ListRevs => "log lists the check-ins, and list_changes the branches",
        Next::ListChanges | Next::ShowQueue => "list_changes shows the open ones",
        Next::ListViews => "no tool has views",
        Next::ListOperations => "status shows the change's edits",
        Next::ListFiles(_) | Next::ListChangeFiles => "list_files lists them",
        Next::ShowChange(id) => &format!("call status with the change {id}"),
        Next::StartChange => "start one with start_change",
        Next::BuildOn(id) => {
            &format!("start one of your own on it: start_change with deps [{id:?}]")
        }
        Next::UseOwnWorkspace => "give a new directory as workspace, or none",
        Next::EditFiles => "call edit_file first, or abandon it if nothing is left to do",
        Next::LookUpOperationFields | Next::GiveContent => "edit_file's schema lists the fields",
        Next::DropLink => "edit_file with delete takes a link out",
        Next::RenameWithoutFiles => "in a change with no workspace, rename one with edit_file",
        Next::ReadFileAgain => "call read_file, and base the edit on exactly that text",
        Next::TakeInEdits => "rebase merges those edits into the files",
        Next::Rebase(_) | Next::RebaseWithConflicts(_) => {
            "call rebase, settle what is unresolved, and submit again"
        }
        Next::ResolveInWorkspace => {
            "call rebase, after which edit_file can edit the markers away; or keep one side with resolve"
        }
        Next::Resolve(_) => "edit the markers away with edit_file, or keep one side with resolve",
        Next::CaptureMerge => "call status, which adds the merge to the change, and try again",
        Next::JoinVersions => "submit makes a version with both",
        Next::Retarget(_) => "name another target with edit_change",
        Next::SubmitStack(_) => "submit with with_deps submits both",
        Next::RemoveDependency { dependency, .. } => {
            &format!("call edit_change with remove_deps [{dependency:?}]")
        }
        Next::Cancel(_) => "cancel takes it out",
        Next::ListComments(_) => "review with no other argument lists the comments",
        Next::AwaitReview(_) => {
            "review with wait waits for a verdict; once approved, it lands by itself"
        }
        Next::RunQueue => "submit tries again",
        Next::ListBranchMoves => "wait_for_events with the type branch_moved lists the moves",
        Next::RemoveFromView { change, .. } => &format!("call rebase with the change {change}"),
    };
    text.to_owned()
}

/// How to go on with a submitted change that is still queued, or was sent back.
pub fn after_submit(change: &Change) -> Option<String> {
    if change.queued {
        return Some("call submit again to go on waiting".to_owned());
    }
    let text: &str = match change.rejection.as_ref()?.reason {
        Reason::Conflict => &spell(&Next::Rebase(change.id.clone().into())),
        Reason::TestFailed | Reason::TimedOut => "mend what test_output shows, and submit again",
        Reason::Unsigned => "ask an allowed signer to sign it off, and submit again",
        Reason::Unapproved => &spell(&Next::AwaitReview(change.id.clone().into())),
        Reason::Cancelled => "submit queues it again",
        Reason::Dependency => {
            "call status for each of its deps, mend the one that was sent back, and submit with with_deps"
        }
        Reason::Refused => "mend that in the change, which diff shows, and submit again",
    };
    Some(text.to_owned())
}
