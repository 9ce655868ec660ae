//! What a person who browses needs beyond the lists: a folder's entries, both sides of a conflict,
//! edits that are only on a disk, and which steps are theirs to take.

use std::sync::Arc;

use bstr::ByteSlice;

use super::{Connection, Service, Source, WhichChange};
use crate::changes::{Changes, EarlyConflict, workspaces};
use crate::error::{Code, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{FileChange, Mode, PathFilter, RepoPath, Subject};
use crate::store::Role;
use crate::vcs::{Conflict, Diff, Draft, Repo, Walk};
use crate::workspace::Place;

/// How many files are read at a time for a folder's entries.
const BATCH: usize = 64;

/// A file or a folder, directly in some folder.
pub struct FolderEntry {
    /// Its path from the root.
    pub path: RepoPath,
    /// What kind of file it is; none for a folder.
    pub mode: Option<Mode>,
}

/// Some of a folder's entries.
pub struct FolderPage {
    /// In the order of their paths.
    pub entries: Vec<FolderEntry>,
    /// If there are more, what to give as `after` for those.
    pub next: Option<RepoPath>,
}

/// What each party to a conflict has done.
pub struct ConflictSides<'c> {
    /// The edits of the change that was asked about.
    pub ours: Diff<'c>,
    /// Those of the other change, or of the target since the change's base.
    pub theirs: Diff<'c>,
}

impl Connection {
    /// What gates call the repository.
    pub fn repository_id(&self) -> Result<String> {
        self.place.repo().id()
    }

    /// The name of the repository's folder; none if it lies in a database.
    pub fn repository_name(&self) -> Option<String> {
        let repo = self.place.repo();
        let name = repo.home().file_name().filter(|_| repo.store.is_sqlite())?;
        Some(name.to_string_lossy().into_owned())
    }
}

impl<'c> Service<'c> {
    /// At most `limit` of the entries of a folder, by default the root. What lies deeper isn't read.
    pub fn folder(
        &self,
        source: &Source,
        folder: Option<&RepoPath>,
        mut after: Option<RepoPath>,
        limit: usize,
    ) -> Result<FolderPage> {
        let filter: PathFilter = folder.cloned().into_iter().collect();
        let prefix_length = folder.map_or(0, |folder| folder.as_bytes().len() + 1);
        let mut entries = Vec::<FolderEntry>::new();
        loop {
            let files = self.page_of_files(source, &filter, after.as_ref(), BATCH)?;
            if files.is_empty() {
                return Ok(FolderPage { entries, next: None });
            }
            for file in files {
                let whole = file.path.as_bytes();
                let slash = whole.get(prefix_length..).and_then(|rest| rest.find_byte(b'/'));
                let entry = match slash {
                    Some(at) => FolderEntry {
                        path: RepoPath::new(&whole[..prefix_length + at])?,
                        mode: None,
                    },
                    None => FolderEntry { path: file.path.clone(), mode: Some(file.node.mode()) },
                };
                if entries.last().is_some_and(|last| last.path == entry.path) {
                    after = after.max(Some(file.path));
                    continue;
                }
                if entries.len() == limit {
                    return Ok(FolderPage { entries, next: after });
                }
                // No name in UTF-8 has this byte, so the next batch starts past the whole folder.
                let end = slash
                    .and_then(|_| RepoPath::new([entry.path.as_bytes(), b"/\xff"].concat()).ok());
                after = end.max(Some(file.path));
                entries.push(entry);
            }
        }
    }

    /// The check-ins with these short ids. To tell whether a client may see an old one takes a walk
    /// down to it, and here one walk does for all.
    pub fn resolve_together(&self, short_ids: &[&str]) -> Result<Vec<ArtifactId>> {
        let repo = self.repo();
        let revisions = self.connection.place.revisions()?;
        let by_id = |id: &&str| revisions.resolve(id).ok().filter(|found| found.short() == *id);
        let found: Vec<_> = short_ids.iter().map(by_id).collect();
        let mut unseen: IdSet =
            found.iter().flatten().copied().filter(|_| self.caller.is_remote()).collect();
        repo.store.snapshot(|| {
            let mut walk = Walk::new(repo, &repo.held_checkins(Some(Subject::BRANCH), true)?, &[])?;
            while !unseen.is_empty()
                && let Some(vertex) = walk.next().transpose()?
            {
                unseen.remove(&vertex.id);
            }
            Ok(())
        })?;
        // Whatever no shared branch has gets the usual check, and its error.
        let checked = |(id, found): (&&str, Option<ArtifactId>)| {
            found.filter(|found| !unseen.contains(found)).map_or_else(|| self.resolve(id), Ok)
        };
        short_ids.iter().zip(found).map(checked).collect()
    }

    /// Sends what a caller on this machine has just done to a change to its gate, if that is elsewhere.
    /// A server's connections have no settings, and so no peer, so this opens one that has.
    pub fn deliver(&self, which: &WhichChange) -> Result<()> {
        if self.caller.is_remote() {
            return Ok(());
        }
        let environment = &self.connection.environment;
        let place = Place::Bare(Repo::open(&self.repo().store.location())?);
        let own = Connection::to_place(place, Arc::clone(environment), environment.reporter())?;
        Service::new(&own, self.caller.clone()).deliver_review(which)
    }

    /// Whether the caller may submit, cancel, rebase and abandon a change.
    pub fn may_steer(&self, which: &WhichChange) -> Result<bool> {
        let record = self.find_change(which)?;
        let allowed =
            self.caller.require(Role::Agent).and_then(|()| self.refuse_anothers_change(&record));
        match allowed {
            Err(error) if error.code == Code::Forbidden => Ok(false),
            allowed => allowed.map(|()| true),
        }
    }

    /// The paths at which a change's workspaces have edits that nothing has captured. A server's client
    /// is told of none.
    pub fn uncaptured_paths(&self, which: &WhichChange) -> Result<Vec<RepoPath>> {
        let record = self.find_change(which)?;
        let mut all = if self.caller.is_remote() { Vec::new() } else { workspaces(self.repo())? };
        all.retain(|info| info.exists && info.change.as_ref() == Some(record.id()));
        // A workspace that can't be read is no reason not to show the change.
        let edits = all.iter().flat_map(|info| self.uncaptured_in(info).unwrap_or_default());
        Ok(edits.map(|(path, _)| path).collect())
    }

    /// Both sides of one of a change's early conflicts. They hold other paths too.
    pub fn sides_of_early_conflict(&self, conflict: &EarlyConflict) -> Result<ConflictSides<'c>> {
        let changes = Changes::of(self.repo());
        let record = self.find_change(&(&conflict.changes[0]).into())?;
        let theirs = match (conflict.checkin, conflict.changes.get(1)) {
            (None, Some(other)) => {
                changes.diff(self.find_change(&other.into())?.id(), None, None)?
            }
            (checkin, _) => {
                let draft = Draft::new(self.repo());
                let base = draft.tree(changes.work_of(&record)?.base)?;
                let path = [conflict.path.clone()].into_iter().collect();
                let edits = base.changes_within(&draft, &draft.tree(checkin)?, &path)?;
                Diff::new(draft, &edits)?
            }
        };
        Ok(ConflictSides { ours: changes.diff(record.id(), None, None)?, theirs })
    }

    /// Both sides of a conflict that [`Self::unresolved`] has given.
    pub fn sides_of_unresolved(&self, conflict: &Conflict) -> Result<ConflictSides<'c>> {
        let [ours, theirs] = [&conflict.ours, &conflict.theirs].map(|files| {
            let new = files.first().map(|file| file.node);
            let edit = FileChange { path: conflict.path.clone(), old: conflict.base, new };
            let edits = Vec::from_iter((edit.old != edit.new).then_some(edit));
            Diff::new(Draft::new(self.repo()), &edits)
        });
        Ok(ConflictSides { ours: ours?, theirs: theirs? })
    }
}
