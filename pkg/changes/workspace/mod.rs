//! Where changes meet a workspace: binding it to one, capturing its edits, and following what
//! others do.

mod bind;
mod capture;
mod follow;
mod git_side;
mod merges;
mod overlay;
mod remove;
mod restore;
mod stack;
mod undo;
mod watch;
mod waypoint;

pub use bind::{IfUnedited, checkout_view_in, new_change_in, switch_change_in};
pub use capture::Captured;
pub use remove::{Removed, WorkspaceInfo, remove_workspace, workspaces};
pub use restore::restore_to;
pub use watch::{WatchNews, WatchOptions};
pub use waypoint::WaypointEdits;

use crate::workspace::Workspace;

/// A workspace, with the changes, views and overlays that it is on.
#[derive(Clone, Copy)]
pub struct Bindings<'w> {
    workspace: &'w Workspace,
}

impl<'w> Bindings<'w> {
    pub fn of(workspace: &'w Workspace) -> Self {
        Self { workspace }
    }
}
