//! Making a new repository from a peer. One that was cut short goes on when it is run again.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::backoff::patiently;
use super::compare_tips::Survey;
use super::exchange::{Synced, sync_over};
use super::options::{Direction, SyncOptions};
use super::peer::{Connection, Peer};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::report::Reporter;
use crate::store::Store;
use crate::workspace::{DOT_CAMBRIA, Place, RepoKind, is_vacant};

/// A file in `.cambria` that is there from before the repository is until the clone is whole.
const UNFINISHED: &str = "cloning";

/// What a clone brought.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cloned {
    /// The branch that is checked out.
    pub branch: BranchName,
    /// Its newest head, if it has one.
    pub uuid: Option<ArtifactId>,
    /// Whether git made it, so that nothing was moved by Cambria.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub from_git: bool,
    /// What was moved.
    #[serde(flatten)]
    pub synced: Synced,
}

/// Copies a peer into `directory`, which is new or empty, and remembers it as `sync.peer`. Unless
/// the copy is bare, it checks out the branch of `options`, else `main`, `master` or the first.
pub fn clone(
    source: &Peer,
    directory: &Path,
    kind: RepoKind,
    options: &SyncOptions,
    reporter: Arc<dyn Reporter>,
) -> Result<Cloned> {
    let dot = directory.join(DOT_CAMBRIA);
    let marker = dot.join(UNFINISHED);
    if !marker.exists() && !is_vacant(directory)? {
        return Err(Error::new(
            Code::AlreadyExists,
            format!("{} isn't an empty directory", directory.display()),
        )
        .hint("name a new directory; in a repository, `cambria pull` brings what is new"));
    }
    // Nothing is made until the peer has answered.
    let connection = Connection::open(source, options, &reporter)?;
    let algorithm =
        patiently(&*reporter, || connection.party().call(&Survey::default()))?.algorithm;
    fs::create_dir_all(&dot).and_then(|()| fs::write(&marker, "")).at("create", &marker)?;
    let place = if Store::exists_in(&dot) {
        Place::open(directory)
    } else {
        Place::init(directory, algorithm, kind)
    };
    let place = place?.reporting_to(reporter);
    let repo = place.repo();
    repo.configure("sync.peer", Some(&source.to_string()))?;
    let synced = sync_over(
        repo,
        &connection,
        &SyncOptions { direction: Direction::Pull, ..options.clone() },
    )?;

    let branch = repo.default_branch()?;
    let uuid = repo.newest_head(&branch)?;
    if let Place::Workspace(workspace) = &place {
        workspace.populate(branch.clone(), uuid, Default::default())?;
    }
    fs::remove_file(&marker).at("remove", &marker)?;
    Ok(Cloned { branch, uuid, from_git: false, synced })
}
