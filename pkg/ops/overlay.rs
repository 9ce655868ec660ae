//! Long-lived overlays: changes that stay switched on in a workspace, own some of its paths, and
//! never land with the code.

use std::collections::BTreeSet;

use super::capture::Trigger;
use super::change::{Change, ChangeRecord};
use super::layer::Side;
use super::lifecycle::NewChange;
use crate::error::{Code, Error, Result};
use crate::manifest::{RepoPath, Stamp};
use crate::store::Tx;
use crate::vcs::Repo;
use crate::workspace::{Incoming, LockedWorkspace, OnConflict, Workspace};

impl Repo {
    fn overlay_record(&self, id: &str) -> Result<(ChangeRecord, BTreeSet<RepoPath>)> {
        let record = self.change_record(id)?;
        let paths = record.overlay().ok_or_else(|| {
            Error::new(Code::WrongState, format!("the change {id} isn't an overlay"))
                .hint("`cambria overlay list` lists them")
        })?;
        Ok((record, paths))
    }

    /// Seals an overlay and lets it travel to peers, with the check-in that it was made on.
    pub fn share_overlay(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        self.overlay_record(id)?;
        self.seal_if_edited(id, stamp)?;
        self.alter(id, "overlay share", stamp, |_, record| {
            if self.is_private(&record.target())? {
                return Err(Error::new(
                    Code::Forbidden,
                    format!(
                        "it was made on the private branch {}, which would travel with it",
                        record.target()
                    ),
                )
                .hint("publish that branch first"));
            }
            record.0.is_private = false;
            Ok(())
        })
    }
}

impl Workspace {
    /// Makes a private overlay that owns `paths`, switches it on, and captures what is there.
    pub fn new_overlay(
        &self,
        title: &str,
        paths: BTreeSet<RepoPath>,
        stamp: &Stamp,
    ) -> Result<Change> {
        let (repo, mut locked) = (self.repo(), self.lock_unpaused()?);
        let request = NewChange { title: title.to_owned(), ..NewChange::default() };
        let (mut record, base) = (
            repo.draft_change(&request, &locked.state.branch, Some(&paths), stamp)?,
            locked.state.base,
        );
        locked.switch_on(&record.clone(), paths, stamp, &mut |tx| {
            repo.start_change(tx, &mut record, base, stamp)
        })?;
        locked.capture(Trigger::Asked, stamp)?;
        record.describe(repo)
    }

    /// Switches an overlay on here, and brings its edits into the files.
    pub fn overlay_on(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        let ((record, paths), mut locked) =
            (self.repo().overlay_record(id)?, self.lock_unpaused()?);
        if !locked.state.notes.binding.overlays.contains_key(record.id()) {
            locked.switch_on(&record, paths, stamp, &mut |_| Ok(()))?;
        }
        record.describe(self.repo())
    }

    /// Captures an overlay's edits, takes them out of the files, and switches it off here.
    pub fn overlay_off(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        let ((record, _), mut locked) = (self.repo().overlay_record(id)?, self.lock_unpaused()?);
        let mut next = locked.state.clone();
        if next.notes.binding.overlays.remove(record.id()).is_some() {
            locked.capture(Trigger::Asked, stamp)?;
            let (old, new) =
                (locked.captured(Some(record.id()))?.tree, self.repo().tree(next.base)?);
            let incoming = Incoming {
                command: "overlay off",
                base: &old,
                theirs: &new,
                name: "the base",
                on_conflict: OnConflict::Refuse,
            };
            locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?;
        }
        record.describe(self.repo())
    }

    /// The ids of the overlays that are switched on here.
    pub fn overlays(&self) -> Result<Vec<String>> {
        Ok(self.state()?.notes.binding.overlays.into_keys().collect())
    }
}

impl LockedWorkspace<'_> {
    fn switch_on(
        &mut self,
        record: &ChangeRecord,
        paths: BTreeSet<RepoPath>,
        stamp: &Stamp,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        let (mut next, id, workspace) = (self.state.clone(), record.id(), self.workspace.id);
        for (other, owned) in &next.notes.binding.overlays {
            if let Some(path) = paths
                .iter()
                .find(|path| owned.iter().any(|own| path.is_within(own) || own.is_within(path)))
            {
                return Err(Error::new(
                    Code::AlreadyExists,
                    format!("{path} belongs to the overlay {other} here"),
                )
                .hint(format!("run `cambria overlay off {other}` first")));
            }
        }
        next.notes.binding.overlays.insert(id.to_owned(), paths);
        let (base, layer) = (next.base, self.repo.layer_of(&self.draft, record, None)?);
        let old = self.repo.tree(base)?;
        let new = self.draft.taking(self.draft.replayed(&layer, &old, ["", ""])?, Side::Theirs)?;
        let files = self.draft.waypoint(new.clone());
        let incoming = Incoming {
            command: "overlay on",
            base: &old,
            theirs: &new,
            name: id,
            on_conflict: OnConflict::Refuse,
        };
        let note = &mut |tx: &Tx| {
            also(tx)
                .and_then(|()| tx.add_waypoint(workspace, Some(stamp.date), base, files, Some(id)))
                .map(drop)
        };
        self.merge_into_files(&incoming, |_| next, note).map(drop)
    }
}
