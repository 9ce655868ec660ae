//! A directory of files that belongs to a repository.
//!
//! There is no staging: a scan compares the files with the workspace's base. Every command that
//! changes files or moves the base is a *step*, which stores what it overwrites and can be undone.
//! Files and database can't change together, so a step notes its intent first, and the next command
//! finishes one that was cut short.

// A module uses only those in the groups before it.
mod additions;
mod ignore;

mod dot_cambria;
mod state;

mod disk;

mod git_hooks;
mod place;
mod steps;
mod test_folder;

mod commands;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::git_rules::{GitCheckout, Relation};
use crate::names::BranchName;
use crate::store::WorkspaceId;
pub(crate) use crate::vcs::DOT_CAMBRIA;
use crate::vcs::{Repo, Revisions, Standpoint};
pub use additions::Additions;
pub use commands::archive::{Archived, NewArchive, write_folder, write_tar};
pub(crate) use commands::backup::copy_back;
pub use commands::backup::{back_up, back_up_to_database};
pub(crate) use commands::beside_git::GitsMove;
pub use commands::bisect::{BisectVerdict, Bisected};
pub use commands::branches::{BranchAction, Sharing};
pub use commands::checkin::{CheckedIn, NewCheckin};
pub use commands::checkout::CheckedOut;
pub use commands::merge::{MergeMode, NewMerge};
pub use commands::purge::purge;
pub use commands::rebuild::rebuild;
pub use commands::replay::Resume;
pub use commands::reset::ResetMode;
pub use commands::resolve::Resolution;
pub(crate) use commands::resolve::involves;
pub use commands::stash::AfterApply;
pub use commands::status::Status;
pub(crate) use disk::converter::{Converter, stored_attributes};
pub(crate) use disk::monitor::MonitorPolicy;
pub use disk::monitor::act_as_monitor;
pub(crate) use disk::scan::Suspect;
pub(crate) use disk::watcher::{Detection, Wakeup, Watcher};
pub(crate) use dot_cambria::boundary::dismantle;
pub(crate) use dot_cambria::directory::{is_place, is_vacant};
pub(crate) use dot_cambria::linked_worktree::{
    UNBORN, common_git_dir, forget_worktree, git_dir_of, link_worktree,
};
pub(crate) use dot_cambria::pointer::has_workspace_at;
pub(crate) use dot_cambria::reconnect::reconnect_workspaces;
pub use dot_cambria::reconnect::repair_workspaces;
pub(crate) use dot_cambria::relocate::{StorePlace, move_store};
pub(crate) use git_hooks::{GitHooks, Proposal};
pub use place::{Place, RepoKind};
pub(crate) use state::binding::TakenIn;
pub use state::paused_command::PickOptions;
pub use state::stash::Stash;
pub(crate) use state::stash::Stashed;
pub(crate) use state::step::{ChangeMove, ChangeState, Direction};
pub(crate) use state::stored::State;
pub(crate) use steps::lock::{LockedWorkspace, Purpose};
pub(crate) use steps::merge_into_files::{Incoming, OUR_NAME, OnConflict};
pub use steps::outcome::{Ending, Outcome};
pub use steps::plan::IfEdited;
pub(crate) use steps::undo::Retracing;
pub use steps::undo::Undone;
pub(crate) use test_folder::TestFolder;

/// A directory of files, on a branch of a repository.
pub struct Workspace {
    repo: Repo,
    root: PathBuf,
    pub(crate) id: WorkspaceId,
    options: WorkspaceOptions,
    held_back: RefCell<Option<HeldBack>>,
}

/// Why a workspace's files can't be stored or rewritten just now.
pub(crate) struct HeldBack {
    pub reason: Error,
    /// Whether a command has failed for it.
    pub is_told: bool,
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
    /// The directory that the user's shell is in, if the process has left it. Neither is ever
    /// removed.
    pub callers_directory: Option<PathBuf>,
    pub(crate) monitor: MonitorPolicy,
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
    pub fn branch(&self) -> Result<BranchName> {
        Ok(self.state()?.branch)
    }

    /// Reads REVs, with `@` as this workspace's base.
    pub fn revisions(&self) -> Result<Revisions<'_>> {
        Ok(Revisions { repo: &self.repo, standpoint: Standpoint::Workspace(self.state()?.base) })
    }

    /// The git checkout whose rules count here: the workspace itself, or else its repository's first.
    pub(crate) fn git_rules(&self) -> Result<Option<GitCheckout>> {
        match self.repo.git_checkout(&self.root, Relation::Same)? {
            None if self.id != WorkspaceId::HOME => self.repo.git_rules(),
            found => Ok(found),
        }
    }

    pub(crate) fn state(&self) -> Result<State> {
        Ok(State::load(&self.repo.store, self.id)?.0)
    }
}
