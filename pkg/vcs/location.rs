//! Where a repository's store lies, and where its git side does.
//!
//! The store is `.cambria` in the repository's home. With a git side it is `.git/cambria`, since
//! `git clean -ffdx` deletes everything else that git doesn't track. A bare repository has no files
//! to clean, so there it is the git side that lies inside the store.

use std::path::{Path, PathBuf};

use super::{DOT_CAMBRIA, Repo};
use crate::error::Result;
use crate::store::{Store, WorkspaceId};

pub const DOT_GIT: &str = ".git";
/// The setting that gives a repository a git side.
pub const GIT_ENABLED: &str = "git.enabled";
/// The store's name in a git directory.
const STORE_IN_GIT: &str = "cambria";
/// The git side's name in the store of a bare repository.
const GIT_IN_STORE: &str = "side.git";

/// Where the store of a repository with a git side and a first workspace in `home` belongs.
pub fn store_in_git(home: &Path) -> PathBuf {
    home.join(DOT_GIT).join(STORE_IN_GIT)
}

/// The store of the repository whose home is exactly `directory`.
pub fn store_at(directory: &Path) -> Option<PathBuf> {
    let places = [directory.join(DOT_CAMBRIA), store_in_git(directory)];
    places.into_iter().find(|place| Store::exists_in(place))
}

/// The store of the repository whose git side is `git_dir`.
pub fn store_of_git_side(git_dir: &Path) -> Option<PathBuf> {
    let store = match git_dir.ends_with(GIT_IN_STORE) {
        true => git_dir.parent()?.to_owned(),
        false => git_dir.join(STORE_IN_GIT),
    };
    Store::exists_in(&store).then_some(store)
}

/// The home of the repository whose store is `directory`.
pub fn home_of(directory: &Path) -> &Path {
    let levels = if directory.ends_with(store_in_git(Path::new(""))) { 2 } else { 1 };
    directory.ancestors().nth(levels).unwrap_or(directory)
}

impl Repo {
    /// The directory that holds the repository, and its first workspace unless it is bare.
    pub fn home(&self) -> &Path {
        home_of(self.store.directory())
    }

    /// Whether its settings ask for a git side.
    pub(crate) fn wants_git_side(&self) -> Result<bool> {
        Ok(self.settings()?.flag(GIT_ENABLED)? == Some(true))
    }

    pub(crate) fn is_stored_in_git(&self) -> bool {
        self.store.directory() == store_in_git(self.home())
    }

    /// Whether people read its history through git: on its git side, or at a host.
    pub(crate) fn is_read_through_git(&self) -> Result<bool> {
        Ok(self.git_side()?.is_some() || self.settings()?.command("sync.host").is_some())
    }

    /// The git directory of its git side, if it has one. A bare repository's is made only for its
    /// first further workspace, so it may not be there yet.
    pub(crate) fn git_side(&self) -> Result<Option<PathBuf>> {
        Ok(if !self.store.is_sqlite() || !self.wants_git_side()? {
            None
        } else if self.is_stored_in_git() {
            Some(self.home().join(DOT_GIT))
        } else {
            let is_bare = !self.store.has_workspace(WorkspaceId::HOME)?;
            is_bare.then(|| self.store.directory().join(GIT_IN_STORE))
        })
    }
}
