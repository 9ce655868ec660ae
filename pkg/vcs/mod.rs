//! History: check-ins, the graph that they form, and the records that name them.
//!
//! Nothing here touches a workspace, so all of it works in a bare repository and on a server.

mod accept;
mod attribution;
mod blame;
mod branch;
mod commands;
mod credit;
mod default_branch;
mod diff;
mod draft;
mod file_history;
mod gate;
mod gate_settings;
mod gc;
mod graph;
mod history_index;
mod index;
mod layer;
mod location;
mod log;
mod merge;
mod names;
mod novelty;
mod oversize;
mod parallel;
mod portable;
mod private;
mod purge;
mod rebuild;
mod records;
mod reflog;
mod renames;
mod replaced;
mod repo;
mod rev;
mod search;
mod signature;
mod tag;
mod traces;
mod verify;
mod versions;

pub(crate) use accept::Arrival;
pub(crate) use attribution::{AuthoredEdit, Sources};
pub use blame::{BlamedKey, BlamedLine};
pub use branch::Head;
pub(crate) use branch::{BranchMove, INCOMING};
pub(crate) use commands::Hook;
pub use credit::Author;
pub(crate) use credit::{CHANGE_KEY, Credit, add_trailers, approvers_of, set_approvers};
pub(crate) use diff::path_changes;
pub use diff::{ChangeKind, Diff, DiffOptions, PathChange, PathPatch};
pub(crate) use draft::Draft;
pub use gate::Gate;
pub(crate) use gate::GateClaim;
pub use gc::Collected;
pub(crate) use graph::Walk;
pub(crate) use layer::{Layer, Side};
pub(crate) use location::{
    DOT_GIT, GIT_ENABLED, home_of, store_at, store_in_git, store_of_git_side,
};
pub use log::readable;
pub use log::{Checkin, Log, LogQuery};
pub use merge::{Conflict, ConflictKind, MergePreview};
pub(crate) use merge::{FileEdit, Footprints, Merged, settling};
pub(crate) use names::{check_label, check_name};
pub(crate) use novelty::Novelty;
pub(crate) use portable::{MAX_TARGET_BYTES, is_valid_target};
pub use purge::{Erased, Purge, Purged};
pub use rebuild::Rebuilt;
pub(crate) use records::{Live, values};
pub use reflog::Move;
pub(crate) use replaced::Rebasing;
pub use repo::Repo;
pub use rev::Revisions;
pub(crate) use rev::{Standpoint, qualified, unknown_rev};
pub use search::{Hit, Search};
pub(crate) use search::{LocalCopy, Sink};
pub use signature::{Claim, Signature, Signers, SigningKey, Validity};
pub use tag::{NewTag, Tag};
pub use verify::Verdict;
pub(crate) use versions::{Derived, Remembered};

/// The branch of a new repository.
pub(crate) const FIRST_BRANCH: &str = "main";
pub(crate) const DOT_CAMBRIA: &str = ".cambria";
/// The folder in that where a workspace writes files, before it moves them into place.
pub(crate) const STAGED: &str = "staged";
