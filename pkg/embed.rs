//! The public API. It is a promise to every later release, so it is only what a program that embeds
//! Cambria needs, and the modules behind it stay free to change.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use crate::error::{IoContext, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{Entry, PathFilter, RepoPath, Stamp};
use crate::service::{
    AfterSubmit, Caller, Change, Checkin, Connection, Dependencies, EditFile, FileEdit, Head,
    Hooks, IfEdited, LogQuery, MakeCheckin, PathChange, Peer, Role, Service, Source, StartChange,
    Submit, SyncOptions, Synced, Unattended,
};

/// An open repository, with its workspace if it has one. Open one for each thread that needs it.
pub struct Repository(Connection);

fn reach(peer: &str, token: Option<&str>) -> Result<(Peer, SyncOptions)> {
    let options = SyncOptions { token: token.map(str::to_owned), ..SyncOptions::default() };
    Ok((Peer::parse(peer.as_ref(), ".".as_ref())?, options))
}

impl Repository {
    /// For use cases that record nobody's name.
    fn service(&self) -> Service<'_> {
        Service::new(&self.0, Caller::shell(Role::Admin))
    }

    fn service_as(&self, stamp: &Stamp) -> Service<'_> {
        Service::new(&self.0, Caller::program(stamp))
    }

    /// Makes an empty one in `directory`, whose files, if it has any, stay as they are.
    pub fn init(directory: &Path, hash: Algorithm) -> Result<Self> {
        Connection::init(directory, hash, Arc::new(Unattended)).map(Self)
    }

    /// Opens the nearest one at or above `directory`.
    pub fn open(directory: &Path) -> Result<Self> {
        Connection::find(directory, Arc::new(Unattended)).map(Self)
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
        Connection::clone_of(&peer, directory, &options, Arc::new(Unattended)).map(Self)
    }

    /// Exchanges missing artifacts with a peer. No files change.
    pub fn sync(&self, peer: &str, token: Option<&str>) -> Result<Synced> {
        let (peer, options) = reach(peer, token)?;
        self.service().in_step_with_git(|service| service.sync(&peer, &options))
    }

    /// What a check-in would record.
    pub fn status(&self) -> Result<Vec<PathChange>> {
        self.service()
            .in_step_with_git(|service| Ok(service.status(&PathFilter::default())?.changes))
    }

    /// Records the workspace's files as a new check-in on its branch.
    pub fn checkin(&self, message: &str, stamp: &Stamp) -> Result<ArtifactId> {
        let request = MakeCheckin { message: Some(message.to_owned()), ..MakeCheckin::default() };
        self.service_as(stamp).in_step_with_git(|service| Ok(service.checkin(request)?.uuid))
    }

    /// Switches the workspace to a REV, unless that would overwrite an edit.
    pub fn checkout(&self, rev: &str) -> Result<()> {
        self.service().in_step_with_git(|service| service.checkout(rev, IfEdited::Refuse).map(drop))
    }

    /// The check-in that a REV names, such as `main~2`.
    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        self.service().in_step_with_git(|service| service.resolve(rev))
    }

    /// The heads of every branch, by name and then newest first.
    pub fn heads(&self) -> Result<Vec<Head>> {
        self.service().in_step_with_git(Service::heads)
    }

    /// A check-in and all behind it, newest first.
    pub fn log(&self, checkin: ArtifactId) -> Result<impl Iterator<Item = Result<Checkin>>> {
        self.service().log(&LogQuery { heads: vec![checkin], ..LogQuery::default() })
    }

    /// A check-in's files, by path.
    pub fn files(&self, checkin: ArtifactId) -> Result<Vec<Entry>> {
        self.service().files(&Source::Checkin(checkin), &PathFilter::default())
    }

    /// Writes a file of a check-in to `out`, in parts that have each passed their hash.
    pub fn read(&self, checkin: ArtifactId, path: &RepoPath, out: &mut impl Write) -> Result<()> {
        let service = self.service();
        service.stream(service.file(&Source::Checkin(checkin), path)?, |part| {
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
        self.service_as(stamp).in_step_with_git(|service| {
            let target = Some(service.default_branch()?);
            service.start_change(StartChange {
                title: title.to_owned(),
                target,
                ..Default::default()
            })
        })
    }

    /// Gives a file of a change this content, or with none deletes it.
    pub fn edit(
        &self,
        change: &str,
        path: &RepoPath,
        content: Option<&[u8]>,
        stamp: &Stamp,
    ) -> Result<()> {
        let edit =
            content.map_or(FileEdit::Delete, |content| FileEdit::Write { content, mode: None });
        let request = EditFile { change: change.into(), path: path.clone(), edit, base_hash: None };
        self.service_as(stamp).in_step_with_git(|service| service.edit_file(request).map(drop))
    }

    /// Seals a change and queues it, for `cambria serve` or `cambria queue run` to test and land.
    pub fn submit(&self, change: &str, stamp: &Stamp) -> Result<Change> {
        let request = Submit {
            change: change.into(),
            message: None,
            dependencies: Dependencies::MustBeAhead,
            then: AfterSubmit::Return,
            hooks: Hooks::Run,
            priority: Default::default(),
        };
        self.service_as(stamp).in_step_with_git(|service| service.submit(request))
    }

    /// The change whose id is `id`, or starts with it.
    pub fn change(&self, id: &str) -> Result<Change> {
        self.service().change(&id.into())
    }
}
