//! A directory of files that belongs to a repository.
//!
//! There is no staging: a scan compares the files with the workspace's base. Every command that
//! changes files or moves the base is a *step*, which stores what it overwrites and can be undone.
//! Files and database can't change together, so a step notes its intent first, and the next command
//! finishes one that was cut short.

mod additions;
mod advice;
mod archive;
mod backup;
mod binding;
mod bisect;
mod boundary;
mod branches;
mod cache;
mod checkin;
mod checkout;
mod disk;
mod further;
mod gaps;
mod ignore;
mod incoming;
mod listing;
mod locate;
mod lock;
mod marks;
mod mend;
mod merge;
mod monitor;
mod part;
mod pause;
mod place;
mod plan;
mod pointer;
mod purge;
mod reconnect;
mod replay;
mod reset;
mod resolve;
mod scan;
mod scratch;
mod search;
mod spare;
mod stash;
mod state;
mod status;
mod step;
mod swap;
mod undo;
mod watcher;

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::store::WorkspaceId;
pub(crate) use crate::vcs::DOT_CAMBRIA;
use crate::vcs::{Repo, Revisions, Standpoint};
pub use additions::Additions;
pub use archive::{Archived, NewArchive};
pub(crate) use binding::TakenIn;
pub use bisect::{Bisected, Trial};
pub(crate) use boundary::dismantle;
pub use branches::BranchAction;
pub use checkin::{CheckedIn, NewCheckin};
pub use checkout::CheckedOut;
pub(crate) use incoming::{Incoming, OUR_NAME, OnConflict};
pub use locate::Place;
pub(crate) use locate::is_vacant;
pub(crate) use lock::{LockedWorkspace, Purpose};
pub use merge::{MergeMode, NewMerge};
pub use pause::{Ending, Outcome};
pub use replay::PickOptions;
pub use resolve::Resolution;
pub(crate) use resolve::involves;
pub(crate) use scan::Suspect;
pub(crate) use scratch::Scratch;
pub use stash::Stash;
pub(crate) use stash::Stashed;
pub(crate) use state::State;
pub use status::Status;
pub use undo::Undone;
pub(crate) use undo::{Direction, Retracing};
pub(crate) use watcher::{Heard, Watcher};

/// A directory of files, on a branch of a repository.
pub struct Workspace {
    repo: Repo,
    root: PathBuf,
    pub(crate) id: WorkspaceId,
    options: WorkspaceOptions,
}

/// What a workspace can't learn from its own directory.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WorkspaceOptions {
    /// The user's own ignore file, whose rules count in every workspace.
    pub ignore_file: Option<PathBuf>,
    /// Whether executable bits mean anything here. If not given, the file system is tried.
    pub exec_bits: Option<bool>,
    /// Whether names that differ only in case or accents are one name. Likewise.
    pub folds_names: Option<bool>,
    /// The directory that the user's shell is in, if the process has left it. Neither is ever removed.
    pub callers_directory: Option<PathBuf>,
}

impl Workspace {
    /// Its repository.
    pub fn repo(&self) -> &Repo {
        &self.repo
    }

    /// The directory that holds `.cambria`.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Replaces its options.
    pub fn set_options(&mut self, options: WorkspaceOptions) {
        self.options = options;
    }

    /// The branch that it is on.
    pub fn branch(&self) -> Result<String> {
        Ok(self.state()?.branch)
    }

    /// Reads REVs, with `@` as this workspace's base.
    pub fn revisions(&self) -> Result<Revisions<'_>> {
        Ok(Revisions { repo: &self.repo, standpoint: Standpoint::Workspace(self.state()?.base) })
    }

    pub(crate) fn state(&self) -> Result<State> {
        Ok(State::load(&self.repo.store, self.id)?.0)
    }
}
