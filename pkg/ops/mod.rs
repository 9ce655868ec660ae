//! The agent layer: operations, changes, views, live workspaces and events. docs/agents.md
//! describes it.
//!
//! It adds no second history. A change's operations add up to a tree, sealing makes that tree an
//! ordinary manifest, and records carry changes and views to peers.

mod append;
mod arrival;
mod bind;
mod capture;
mod change;
mod conflicts;
mod follow;
mod land;
mod layer;
mod lifecycle;
mod overlay;
mod queries;
mod registers;
mod restore;
mod revert;
mod seal;
mod signoff;
mod snapshot;
mod submission;
mod undo;
mod unresolved;
mod view;
mod watch;
mod waypoint;
mod work;
mod workspaces;

pub use append::{Appended, NewOperation};
pub use capture::Captured;
pub(crate) use change::ChangeRecord;
pub use change::{Change, ChangeStatus, TestStatus, Version};
pub use conflicts::EarlyConflict;
pub(crate) use land::CHANGE_KEY;
pub(crate) use lifecycle::MAX_OUTPUT_BYTES;
pub use lifecycle::{ChangeEdit, NewChange};
pub use snapshot::Snapshot;
pub(crate) use submission::Submission;
pub use submission::{Reason, Rejection};
pub use unresolved::Keep;
pub use view::{Overlay, Policy, View, ViewBase};
pub use watch::{WatchNews, WatchOptions};
pub use workspaces::Removed;

use crate::error::{Code, Result};

/// Runs `attempt` again for as long as it finds that another writer got in first.
pub(crate) fn retrying<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let mut tries = 0..1000;
    loop {
        match attempt() {
            Err(error) if error.code == Code::Moved && tries.next().is_some() => {}
            outcome => return outcome,
        }
    }
}
