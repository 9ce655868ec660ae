//! The public API. It is a promise to every later release, so it is only what a program that embeds
//! Cambria needs, and the modules behind it stay free to change.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use crate::error::{IoContext, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{Entry, PathFilter, RepoPath, Stamp};
use crate::ops::{Change, NewChange, NewOperation};
use crate::report::Silent;
use crate::store::OpType;
use crate::sync::{self, Peer, SyncOptions, Synced};
use crate::vcs::{Checkin, Head, LogQuery, PathChange};
use crate::workspace::{NewCheckin, Place};

/// An open repository, with its workspace if it has one. Open one for each thread that needs it.
pub struct Repository(Place);

fn reach(peer: &str, token: Option<&str>) -> Result<(Peer, SyncOptions)> {
    let options = SyncOptions { token: token.map(str::to_owned), ..SyncOptions::default() };
    Ok((Peer::parse(peer.as_ref(), ".".as_ref())?, options))
}

impl Repository {
    /// Makes an empty one in `directory`, whose files, if it has any, stay as they are.
    pub fn init(directory: &Path, hash: Algorithm) -> Result<Self> {
        Place::init(directory, hash, false).map(Self)
    }

    /// Opens the nearest one at or above `directory`.
    pub fn open(directory: &Path) -> Result<Self> {
        Place::find(directory).map(Self)
    }

    /// Copies a peer, which is a URL or a path, into a new or empty directory.
    ///
    /// ```
    /// # use cambria::{Algorithm, Repository, Stamp};
    /// # let (scratch, stamp) = (tempfile::tempdir()?, Stamp::new("writer", "2030-01-31T09:30:00Z".parse()?));
    /// # let (here, there) = (scratch.path().join("here"), scratch.path().join("there"));
    /// let (original, peer) = (Repository::init(&there, Algorithm::Sha256)?, there.to_str().unwrap());
    /// let copy = Repository::clone_into(peer, None, &here)?;
    /// std::fs::write(here.join("notes"), "Hello\n")?;
    /// assert_eq!(copy.status()?.len(), 1);
    /// let checkin = copy.checkin("Add notes", &stamp)?;
    /// copy.sync(peer, None)?;
    ///
    /// assert_eq!(original.heads()?[0].uuid, checkin);
    /// assert_eq!(original.log(checkin)?.next().unwrap()?.comment, "Add notes");
    /// original.checkout("main")?;
    /// assert!(there.join(original.files(original.resolve("@")?)?[0].path.as_path()).exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn clone_into(peer: &str, token: Option<&str>, directory: &Path) -> Result<Self> {
        let (peer, options) = reach(peer, token)?;
        sync::clone(&peer, directory, false, &options, Arc::new(Silent))?;
        Place::open(directory).map(Self)
    }

    /// Exchanges missing artifacts with a peer. No files change.
    pub fn sync(&self, peer: &str, token: Option<&str>) -> Result<Synced> {
        let (peer, options) = reach(peer, token)?;
        self.0.repo().sync(&peer, &options)
    }

    /// What a check-in would record.
    pub fn status(&self) -> Result<Vec<PathChange>> {
        Ok(self.0.workspace()?.status(&PathFilter::default())?.changes)
    }

    /// Records the workspace's files as a new check-in on its branch.
    pub fn checkin(&self, message: &str, stamp: &Stamp) -> Result<ArtifactId> {
        let request = NewCheckin { message: Some(message.to_owned()), ..NewCheckin::default() };
        Ok(self.0.workspace()?.checkin(&request, stamp)?.uuid)
    }

    /// Switches the workspace to a REV, unless that would overwrite an edit.
    pub fn checkout(&self, rev: &str) -> Result<()> {
        self.0.workspace()?.checkout(rev, false).map(drop)
    }

    /// The check-in that a REV names, such as `main~2`.
    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        self.0.revisions()?.resolve(rev)
    }

    /// The heads of every branch, by name and then newest first.
    pub fn heads(&self) -> Result<Vec<Head>> {
        self.0.repo().heads()
    }

    /// A check-in and all behind it, newest first.
    pub fn log(&self, checkin: ArtifactId) -> Result<impl Iterator<Item = Result<Checkin>>> {
        self.0.repo().log(&LogQuery { heads: vec![checkin], ..LogQuery::default() })
    }

    /// A check-in's files, by path.
    pub fn files(&self, checkin: ArtifactId) -> Result<Vec<Entry>> {
        self.0.repo().files(checkin, &PathFilter::default())
    }

    /// Writes a file of a check-in to `out`, in parts that have each passed their hash.
    pub fn read(&self, checkin: ArtifactId, path: &RepoPath, out: &mut impl Write) -> Result<()> {
        let repo = self.0.repo();
        repo.stream(repo.file(checkin, path)?, |part| {
            out.write_all(part).at("pass on", path.as_path())
        })
    }

    /// Starts a change for the default branch. It needs no workspace.
    ///
    /// ```
    /// # use cambria::{Algorithm, RepoPath, Repository, Stamp};
    /// # let (scratch, stamp) = (tempfile::tempdir()?, Stamp::new("writer", "2030-01-31T09:30:00Z".parse()?));
    /// # let repository = Repository::init(scratch.path(), Algorithm::Sha256)?;
    /// let id = repository.new_change("Add notes", &stamp)?.id;
    /// repository.edit(&id, &RepoPath::new("notes")?, Some(b"Hello\n"), &stamp)?;
    /// repository.submit(&id, &stamp)?;
    /// assert!(repository.change(&id)?.queued);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new_change(&self, title: &str, stamp: &Stamp) -> Result<Change> {
        self.0
            .repo()
            .new_change(&NewChange { title: title.to_owned(), ..NewChange::default() }, stamp)
    }

    /// Gives a file of a change this content, or with none deletes it.
    pub fn edit(
        &self,
        change: &str,
        path: &RepoPath,
        content: Option<&[u8]>,
        stamp: &Stamp,
    ) -> Result<()> {
        let (repo, path) = (self.0.repo(), path.to_json());
        let operation = match content {
            Some(content) => repo.writing(change, &path, content)?,
            None => NewOperation {
                op_type: Some(OpType::Delete),
                path: Some(path),
                ..NewOperation::default()
            },
        };
        repo.append(change, &[operation], stamp).map(drop)
    }

    /// Seals a change and queues it, for `cambria serve` or `cambria queue run` to test and land.
    pub fn submit(&self, change: &str, stamp: &Stamp) -> Result<Change> {
        self.0.repo().submit(change, None, false, stamp)
    }

    /// The change whose id is `id`, or starts with it.
    pub fn change(&self, id: &str) -> Result<Change> {
        self.0.repo().change(id)
    }
}
