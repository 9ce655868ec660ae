//! Next steps, spelled as tools.

use crate::error::Error;
use crate::next::Next;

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
        Next::EditFiles => "call edit_file first",
        Next::LookUpOperationFields | Next::GiveContent => "edit_file's schema lists the fields",
        Next::ReadFileAgain => "call read_file, and base the edit on exactly that text",
        Next::TakeInEdits => "rebase merges those edits into the files",
        Next::Rebase(_) | Next::RebaseWithConflicts(_) => {
            "call rebase, settle what is unresolved, and submit again"
        }
        Next::Resolve(_) | Next::ResolveInWorkspace => {
            "edit the markers away with edit_file, or keep one side with resolve"
        }
        Next::Retarget(_) => "name another target with edit_change",
        Next::SubmitStack(_) => "submit with with_deps submits both",
        Next::RemoveDependency { dependency, .. } => {
            &format!("call edit_change with remove_deps [{dependency:?}]")
        }
        Next::Cancel(_) => "cancel takes it out",
    };
    text.to_owned()
}
