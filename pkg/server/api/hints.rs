//! Next steps, spelled as routes.

use crate::error::Error;
use crate::next::Next;

/// The error, with a hint that a client can follow by HTTP.
pub fn respelled(error: Error) -> Error {
    error.respelled(spell)
}

fn spell(next: &Next) -> Option<String> {
    Some(match next {
        Next::ListRevs => "GET /heads lists the branches, and GET /log the check-ins".to_owned(),
        Next::ListChanges => "GET /changes lists them".to_owned(),
        Next::ListViews => "GET /views lists them".to_owned(),
        Next::ListOperations => "GET /operations lists them".to_owned(),
        Next::ListFiles(_) | Next::ListChangeFiles => {
            "the route without a path lists the files".to_owned()
        }
        Next::ShowChange(id) => format!("GET /changes/{id} shows it"),
        Next::StartChange => "start one with POST /changes".to_owned(),
        Next::BuildOn(id) => {
            format!("start one of your own on it, with POST /changes and {id} in deps")
        }
        Next::EditFiles => "edit a file first, with PUT /changes/ID/files/PATH".to_owned(),
        Next::LookUpOperationFields => "/api/v1/openapi.json lists the fields".to_owned(),
        Next::GiveContent => "POST it to /blobs first, or give it as content".to_owned(),
        Next::DropLink => "DELETE /changes/ID/files/PATH takes a link out".to_owned(),
        Next::ReadFileAgain => {
            "read the file again with GET /changes/ID/files/PATH, and base the edit on that"
                .to_owned()
        }
        Next::Rebase(id) | Next::RebaseWithConflicts(id) => {
            format!("POST /changes/{id}/rebase with markers, resolve them, and submit again")
        }
        Next::Resolve(id) => {
            format!("edit the markers away, or keep one side with POST /changes/{id}/resolve")
        }
        Next::JoinVersions => "POST /changes/ID/versions makes a version with both".to_owned(),
        Next::Retarget(id) => format!("name another target with PATCH /changes/{id}"),
        Next::SubmitStack(id) => format!("POST /changes/{id}/submit with with_deps submits both"),
        Next::RemoveDependency { change, dependency } => {
            format!("PATCH /changes/{change} with {dependency} in remove_deps")
        }
        Next::Cancel(id) => format!("POST /changes/{id}/cancel takes it out"),
        Next::ListComments(id) => format!("GET /changes/{id}/comments lists the comments"),
        Next::AwaitReview(id) => format!(
            "a reviewer approves with POST /changes/{id}/reviews; GET there with wait waits for a verdict"
        ),
        Next::ShowQueue => "GET /queue lists those that are".to_owned(),
        Next::ListBranchMoves => "GET /events?type=branch_moved lists the moves".to_owned(),
        Next::RemoveFromView { view, change } => {
            format!("rebase it, or DELETE /views/{view}/overlays/{change}")
        }
        // A client has no workspace, and so is never told these.
        Next::UseOwnWorkspace
        | Next::RenameWithoutFiles
        | Next::TakeInEdits
        | Next::ResolveInWorkspace
        | Next::CaptureMerge => return None,
        // The server runs its own queue.
        Next::RunQueue => "try again".to_owned(),
    })
}
