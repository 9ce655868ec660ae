//! Making a repository: an empty one, or a copy of a peer. There is none to open yet, so these use
//! cases are plain functions.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::sync::sync_options;
use super::{Caller, Environment, RepoLocation};
use crate::error::{Code, Result};
use crate::hash::Algorithm;
use crate::names::BranchName;
use crate::store::Role;
use crate::sync::{self, Cloned, Peer, SyncOptions};
use crate::workspace::{Place, RepoKind};

/// An empty repository to make.
pub struct InitRepository {
    /// Where. Files that are in a directory stay as they are.
    pub location: RepoLocation,
    /// The hash that names its artifacts.
    pub hash: Algorithm,
    /// Whether it has files. One in a database never has.
    pub kind: RepoKind,
}

/// A repository that has been made.
#[derive(Serialize)]
pub struct Initialized {
    /// Its directory, or its database.
    pub root: String,
    /// The hash that names its artifacts.
    pub hash: Algorithm,
    /// Whether it has no workspace.
    pub bare: bool,
}

/// A copy of a peer to make.
pub struct CloneRepository {
    /// The peer, which the copy remembers.
    pub source: Peer,
    /// A new or empty directory.
    pub directory: PathBuf,
    /// Whether it has files.
    pub kind: RepoKind,
    /// The only branch to bring; by default, all.
    pub branch: Option<BranchName>,
}

/// Makes an empty repository.
pub fn init_repository(request: InitRepository) -> Result<Initialized> {
    let InitRepository { location, hash, kind } = request;
    match location {
        RepoLocation::Database(database) => {
            Place::init_database(&database, hash)?;
            Ok(Initialized { root: database.to_string(), hash, bare: true })
        }
        RepoLocation::Directory(directory) => {
            let bare = kind == RepoKind::Bare;
            Place::init(&directory, hash, kind)?;
            let root = directory.canonicalize().unwrap_or(directory);
            Ok(Initialized { root: root.to_string_lossy().into_owned(), hash, bare })
        }
    }
}

/// Copies a peer. A clone that was cut short goes on when it is asked for again.
pub fn clone_repository(
    request: CloneRepository,
    environment: &Arc<dyn Environment>,
) -> Result<Cloned> {
    let CloneRepository { source, directory, kind, branch } = request;
    let options =
        SyncOptions { branch, ..sync_options(&environment.user_settings()?, environment)? };
    sync::clone(&source, &directory, kind, &options, environment.reporter())
}

/// Checks that the caller may start a server, which hands out an admin's rights. If the repository
/// is to be in a database that has none yet, this makes an empty one.
pub fn prepare_to_serve(location: &RepoLocation, caller: &Caller) -> Result<()> {
    caller.require(Role::Admin)?;
    let RepoLocation::Database(database) = location else { return Ok(()) };
    if !Place::open_database(database).is_err_and(|error| error.code == Code::NoRepository) {
        return Ok(());
    }
    match Place::init_database(database, Algorithm::default()) {
        // Servers that start together all try, and one of them makes it.
        Err(error) if error.code == Code::AlreadyExists => Ok(()),
        made => made.map(drop),
    }
}
