//! The agent layer: changes, their operations, views, events, and workspaces that are bound to a
//! change. docs/agents.md describes it.
//!
//! It adds no second history. A change's operations add up to a tree, sealing makes that tree an
//! ordinary manifest, and records carry changes and views to peers. Each of its types is a handle
//! that borrows a repository or a workspace, and costs nothing to make.

mod change;
mod description;
mod events;
mod host;
mod operation;
mod oplog;
mod record;
mod registers;
mod retry;
mod review;
mod snapshot;
mod stack;
mod views;
mod waypoints;
mod wording;
mod workspace;

pub use change::{ChangeEdit, EarlyConflict, NewChange, OnConflicts};
pub(crate) use change::{
    Changes, EditedPaths, MAX_DRAFT_BYTES, NextVersion, Rivals, Route, SharedDraft, candidate,
    drafts_near,
};
pub use description::{Change, ChangeStatus, Reason, Rejection, TestStatus, Version};
pub(crate) use events::Events;
pub use host::{HostReport, Naming};
pub(crate) use host::{HostSession, Join, WhenBothMoved, follow_host, write_landing};
pub(crate) use oplog::Oplog;
pub use oplog::{Appended, Keep, NewOperation};
pub(crate) use record::{ChangeRecord, MAX_OUTPUT_BYTES, Submission};
pub(crate) use retry::retrying;
pub(crate) use review::Reviews;
pub use review::{Comment, Decision, NewComment, Review, Thread};
pub use snapshot::{Policy, Snapshot};
pub use stack::{Absorbed, Skipped};
pub(crate) use stack::{Rewrite, UNDO_COMMAND};
pub(crate) use views::Views;
pub use views::{Overlay, View, ViewBase};
pub(crate) use waypoints::Waypoints;
pub(crate) use workspace::{
    Bindings, IfUnedited, WaypointEdits, checkout_view_in, new_change_in, remove_workspace,
    restore_to, switch_change_in, workspaces,
};
pub use workspace::{Captured, Removed, WatchNews, WatchOptions, WorkspaceInfo};
