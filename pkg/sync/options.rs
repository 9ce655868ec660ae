//! What the caller of a sync chooses.

use std::path::PathBuf;
use std::time::Duration;

use crate::changes::EditedPaths;
use crate::manifest::Subject;
use crate::names::BranchName;

/// Which way artifacts go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// From the peer.
    Pull,
    /// To the peer.
    Push,
    /// Both ways.
    #[default]
    Both,
}

/// How to sync.
#[derive(Clone, Default)]
pub struct SyncOptions {
    /// Which way artifacts go.
    pub direction: Direction,
    /// Only this branch.
    pub branch: Option<BranchName>,
    /// Whether to sync with a repository that shares no history with this one.
    pub allow_unrelated: bool,
    /// Whether to leave out the hook `hooks.pre_push`.
    pub skip_hook: bool,
    /// The secret of a token of the peer's.
    pub token: Option<String>,
    /// A file of PEM certificates to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    /// How long the peer may stay silent; by default, five minutes.
    pub timeout: Option<Duration>,
    /// The one change on whose behalf it runs, if it does.
    pub focus: Option<Focus>,
}

/// What a sync for one change keeps to.
#[derive(Clone)]
pub struct Focus {
    /// Only these are pushed.
    pub subjects: Vec<Subject>,
    /// Only the drafts that bear on edits here are pulled.
    pub paths: EditedPaths,
}
