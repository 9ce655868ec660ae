//! Making a repository: an empty one, or a copy of a peer. There is none to open yet, so these use
//! cases are plain functions.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use super::git_side::set_git_enabled;
use super::sync::sync_options;
use super::{Caller, Environment, RepoLocation};
use crate::error::{Code, Error, Result};
use crate::git::{GitUrl, check_checkout, git_clone};
use crate::hash::Algorithm;
use crate::names::BranchName;
use crate::store::Role;
use crate::sync::{self, Cloned, Peer, SyncOptions, Synced};
use crate::vcs::store_at;
use crate::workspace::{Place, RepoKind, is_vacant};

/// An empty repository to make.
pub struct InitRepository {
    /// Where. Files that are in a directory stay as they are.
    pub location: RepoLocation,
    /// The hash that names its artifacts.
    pub hash: Algorithm,
    /// Whether it has files. One in a database never has.
    pub kind: RepoKind,
    /// Whether it has a git side.
    pub git: WithGit,
}

/// Whether a new repository has a git side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WithGit {
    /// It has. If its directory is a git checkout, that is taken up.
    Yes,
    /// It hasn't.
    No,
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
    /// The URL or path of a peer, which the copy remembers, or of a git repository.
    pub source: PathBuf,
    /// A new or empty directory.
    pub directory: PathBuf,
    /// Whether it has files.
    pub kind: RepoKind,
    /// The only branch to bring, or from git the one to check out.
    pub branch: Option<BranchName>,
}

/// Makes a repository. It is empty, unless it takes up a git checkout.
pub fn init_repository(
    request: InitRepository,
    environment: &Arc<dyn Environment>,
) -> Result<Initialized> {
    let InitRepository { location, hash, kind, git } = request;
    let is_new = !matches!(&location, RepoLocation::Directory(it) if store_at(it).is_some());
    let (place, root) = match &location {
        RepoLocation::Database(database) => {
            (Place::init_database(database, hash)?, database.to_string())
        }
        RepoLocation::Directory(directory) => {
            let place = match git {
                WithGit::Yes => init_beside_git(directory, hash, kind)?,
                WithGit::No => Place::init(directory, hash, kind)?,
            };
            let root = place.repo().home().to_string_lossy().into_owned();
            (place, root)
        }
    };
    let made =
        Initialized { root, hash: place.repo().algorithm(), bare: place.workspace().is_err() };
    if git == WithGit::Yes {
        if is_new {
            place.repo().configure("queue.sandbox", Some("true"))?;
        }
        set_git_enabled(place, Some("true"), environment, Caller::shell(Role::Admin))?;
    }
    Ok(made)
}

/// A repository that is there already is used, so that this goes on when it was cut short.
fn init_beside_git(directory: &Path, hash: Algorithm, kind: RepoKind) -> Result<Place> {
    if store_at(directory).is_some() {
        return Place::open(directory);
    }
    if kind == RepoKind::WithWorkspace {
        check_checkout(directory)?;
    }
    Place::init(directory, hash, kind)
}

/// Where a clone of `source` goes unless it is told: in a directory with its last name.
pub fn default_directory(source: &Path) -> Option<PathBuf> {
    match GitUrl::recognize(source) {
        Some(url) => url.project_name(),
        None => {
            source.file_name().filter(|name| !name.to_string_lossy().contains(':')).map(Into::into)
        }
    }
}

/// Copies a peer or a git repository. A clone that was cut short goes on when it is asked for again.
pub fn clone_repository(
    request: CloneRepository,
    environment: &Arc<dyn Environment>,
) -> Result<Cloned> {
    if let Some(url) = GitUrl::recognize(&request.source) {
        return clone_from_git(&url, &request, environment);
    }
    let source = Peer::parse(&request.source, ".".as_ref())?;
    let branch = request.branch.clone();
    let options =
        SyncOptions { branch, ..sync_options(&environment.user_settings()?, environment)? };
    match sync::clone(&source, &request.directory, request.kind, &options, environment.reporter()) {
        Err(error) if sync::may_be_git_host(&error) => {
            let url = GitUrl::probe(&request.source).ok_or(error)?;
            clone_from_git(&url, &request, environment)
        }
        cloned => cloned,
    }
}

/// The same as `git clone`, and then `init --git` there.
fn clone_from_git(
    url: &GitUrl,
    request: &CloneRepository,
    environment: &Arc<dyn Environment>,
) -> Result<Cloned> {
    let CloneRepository { directory, kind, branch, .. } = request;
    if *kind == RepoKind::Bare {
        return Err(Error::usage("a clone of a git repository has files")
            .hint("leave out --bare; or run `git clone --bare`, `cambria init --bare` and `cambria import`"));
    }
    if !is_vacant(directory)? {
        return Err(Error::new(Code::AlreadyExists, format!("{} isn't an empty directory", directory.display()))
            .hint("name a new directory; if a clone was cut short there, `cambria init --git` finishes it"));
    }
    git_clone(url, directory, branch.as_ref(), environment.can_prompt())?;
    let location = RepoLocation::Directory(directory.clone());
    let hash = Algorithm::default();
    init_repository(
        InitRepository { location, hash, kind: *kind, git: WithGit::Yes },
        environment,
    )?;
    let state = Place::open(directory)?.workspace()?.state()?;
    Ok(Cloned { branch: state.branch, uuid: state.base, from_git: true, synced: Synced::default() })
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
