//! Making, finding and opening a workspace or a bare repository.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::dot_cambria::boundary::Boundary;
use super::dot_cambria::directory::{BACKUP_MARKER, is_place, make_dot_cambria, mend_dot_cambria};
use super::dot_cambria::linked_worktree::{POINTER, identity_of, store_behind};
use super::dot_cambria::pointer::Pointer;
use super::dot_cambria::reconnect::reconnect_if_moved;
use super::dot_cambria::shield::shield_from_git;
use super::{Workspace, WorkspaceOptions};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::Algorithm;
use crate::names::BranchName;
use crate::os;
use crate::report::Reporter;
use crate::settings::Settings;
use crate::store::{Database, Location, Store, WorkspaceId};
use crate::vcs::{DOT_CAMBRIA, FIRST_BRANCH, Repo, Revisions, Standpoint, store_at};

/// A directory that holds a repository, or belongs to one.
pub enum Place {
    /// One with files.
    Workspace(Workspace),
    /// One that only holds a repository.
    Bare(Repo),
}

/// Whether a new repository has files beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RepoKind {
    /// Its directory is its first workspace.
    WithWorkspace,
    /// It has none.
    Bare,
}

impl Place {
    /// Makes an empty repository in `directory`, whose files, if it has any, stay as they are.
    pub fn init(directory: &Path, algorithm: Algorithm, kind: RepoKind) -> Result<Self> {
        if is_place(directory) && !Store::exists_in(&directory.join(DOT_CAMBRIA)) {
            let message = format!("{} is already a workspace", directory.display());
            return Err(
                Error::new(Code::AlreadyExists, message).hint("`cambria status` shows its state")
            );
        }
        let dot = make_dot_cambria(directory)?;
        if !Store::exists_in(&dot) {
            // A backup that was cut short may have left it.
            _ = fs::remove_file(dot.join(BACKUP_MARKER));
        }
        Store::create(&Location::Directory(dot), algorithm, |tx| match kind {
            RepoKind::WithWorkspace => {
                tx.add_workspace(None, &BranchName::new(FIRST_BRANCH)).map(drop)
            }
            RepoKind::Bare => Ok(()),
        })?;
        Self::open(directory).inspect(Self::shield_from_git)
    }

    /// Keeps `git clean` away from its `.cambria`, if that lies in a git checkout.
    pub(crate) fn shield_from_git(&self) {
        if self.repo().store.is_sqlite() {
            // One that can't be written is safe from git too.
            _ = shield_from_git(self.workspace().map_or(self.repo().home(), Workspace::root));
        }
    }

    /// Makes an empty repository in PostgreSQL. It is bare.
    pub fn init_database(database: &Database, algorithm: Algorithm) -> Result<Self> {
        Store::create(&Location::Database(database.clone()), algorithm, |_| Ok(()))
            .map(Repo::new)
            .map(Self::Bare)
    }

    /// Opens a repository in PostgreSQL, and migrates its tables if an earlier release made them.
    pub fn open_database(database: &Database) -> Result<Self> {
        Repo::open(&Location::Database(database.clone())).map(Self::Bare).map_err(|error| {
            match error.code {
                Code::NoRepository => error,
                _ => error.about(database),
            }
        })
    }

    /// Opens the nearest one at or above `directory`.
    pub fn find(directory: &Path) -> Result<Self> {
        let start = fs::canonicalize(directory).at("enter", directory)?;
        for above in start.ancestors() {
            if !is_place(above) {
                Boundary::refuse(above)?;
                continue;
            }
            let place = Self::open(above)?;
            if let Self::Workspace(workspace) = &place
                && above != start
            {
                workspace.refuse_former_workspace_at(&start)?;
            }
            return Ok(place);
        }
        Err(no_repository(format_args!("{} or above it", start.display())))
    }

    /// Opens the one at exactly `directory`.
    pub fn open(directory: &Path) -> Result<Self> {
        if !is_place(directory) {
            return Err(no_repository(directory.display()));
        }
        let root = fs::canonicalize(directory).at("enter", directory)?;
        // Whoever may only read can do without it, and a command that needs it will say so.
        _ = mend_dot_cambria(&root);
        let (repo, id) = if let Some(store) = store_at(&root) {
            let repo = Repo::open(&Location::Directory(store))?;
            reconnect_if_moved(&repo);
            (repo, WorkspaceId::HOME)
        } else {
            adopt_worktree(&root)?;
            let pointer = Pointer::read(&root)?;
            (pointer.follow()?, pointer.id)
        };
        // A backup has its workspace's row but none of its files, so it opens as bare too.
        if id == WorkspaceId::HOME
            && (!repo.store.has_workspace(id)?
                || repo.store.directory().join(BACKUP_MARKER).exists())
        {
            return Ok(Self::Bare(repo));
        }
        Ok(Self::Workspace(Workspace {
            repo,
            root,
            id,
            options: WorkspaceOptions::default(),
            held_back: Default::default(),
        }))
    }

    /// Sends progress and notices to `reporter`.
    #[must_use]
    pub fn reporting_to(mut self, reporter: Arc<dyn Reporter>) -> Self {
        match &mut self {
            Self::Workspace(Workspace { repo, .. }) | Self::Bare(repo) => repo.reporter = reporter,
        }
        self
    }

    /// Lets the user's own settings name merge drivers and hooks, where the repository's don't.
    #[must_use]
    pub fn with_users_settings(mut self, settings: Settings) -> Self {
        let (Self::Workspace(Workspace { repo, .. }) | Self::Bare(repo)) = &mut self;
        repo.commands.users_settings = settings;
        self
    }

    /// Says where the user's own `ignore` and `attributes` for git are.
    pub(crate) fn set_users_git_directory(&mut self, directory: Option<std::path::PathBuf>) {
        let (Self::Workspace(Workspace { repo, .. }) | Self::Bare(repo)) = self;
        repo.commands.users_git_directory = directory;
    }

    /// Opens the one at exactly `directory`, with this one's reporter, settings and options.
    pub(crate) fn open_alike(&self, directory: &Path) -> Result<Self> {
        let mut other = Self::open(directory)?
            .reporting_to(Arc::clone(&self.repo().reporter))
            .with_users_settings(self.repo().commands.users_settings.clone());
        other.set_users_git_directory(self.repo().commands.users_git_directory.clone());
        if let (Self::Workspace(other), Self::Workspace(this)) = (&mut other, self) {
            other.options = this.options.clone();
        }
        Ok(other)
    }

    /// Its repository.
    pub fn repo(&self) -> &Repo {
        match self {
            Self::Workspace(Workspace { repo, .. }) | Self::Bare(repo) => repo,
        }
    }

    pub(crate) fn into_repo(self) -> Repo {
        match self {
            Self::Workspace(Workspace { repo, .. }) | Self::Bare(repo) => repo,
        }
    }

    /// Its workspace, or an error that says how to get one.
    pub fn workspace(&self) -> Result<&Workspace> {
        match self {
            Self::Workspace(workspace) => Ok(workspace),
            Self::Bare(_) => Err(Error::new(Code::NoWorkspace, "a bare repository has no files")
                .hint("`cambria checkout main DIR` makes a workspace in DIR")),
        }
    }

    /// The branch that its workspace is on; in a bare repository, the default one.
    pub fn branch(&self) -> Result<BranchName> {
        self.workspace().map_or_else(|_| self.repo().default_branch(), Workspace::branch)
    }

    /// Reads REVs. In a bare repository, `@` is the default branch.
    pub fn revisions(&self) -> Result<Revisions<'_>> {
        match self {
            Self::Workspace(workspace) => workspace.revisions(),
            Self::Bare(repo) => Ok(Revisions { repo, standpoint: Standpoint::Bare }),
        }
    }
}

/// Makes a workspace of what `git worktree add` has made, if `root` is that. It has no base until it
/// takes up git's HEAD.
fn adopt_worktree(root: &Path) -> Result<()> {
    let is_workspace = || identity_of(root).join(POINTER).exists();
    if is_workspace() {
        return Ok(());
    }
    let Some(store) = store_behind(root) else { return Ok(()) };
    let _turn = os::lock(&make_dot_cambria(root)?)?;
    let repo = Repo::open(&Location::Directory(store))?;
    if repo.git_side()?.is_none() {
        return Err(no_repository(root.display()));
    }
    if is_workspace() { Ok(()) } else { Pointer::create(&repo, root, &repo.default_branch()?) }
}

fn no_repository(place: impl std::fmt::Display) -> Error {
    Error::new(Code::NoRepository, format!("there is no Cambria repository in {place}"))
        .hint("`cambria init` makes one, and `cambria clone SOURCE DIR` copies one")
}
