//! Long-lived overlays: changes that stay switched on in a workspace, own some of its paths, and
//! never land with the code.

use std::collections::BTreeSet;

use super::Bindings;
use super::capture::{Trigger, capture, last_captured};
use crate::changes::change::{Changes, NewChange};
use crate::changes::description::Change;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::{RepoPath, Stamp};
use crate::names::ChangeId;
use crate::store::Tx;
use crate::vcs::Side;
use crate::workspace::{Incoming, LockedWorkspace, OnConflict};

impl Bindings<'_> {
    /// Makes a private overlay that owns `paths`, switches it on, and captures what is there.
    pub fn new_overlay(
        &self,
        title: &str,
        paths: BTreeSet<RepoPath>,
        stamp: &Stamp,
    ) -> Result<Change> {
        let repo = self.workspace.repo();
        let mut locked = self.workspace.lock_unpaused()?;
        let request = NewChange { title: title.to_owned(), ..NewChange::default() };
        let mut record =
            Changes::of(repo).new_record(&request, &locked.state.branch, Some(&paths), stamp)?;
        let base = locked.state.base;
        switch_on(&mut locked, &record.clone(), paths, stamp, &mut |tx| {
            Changes::of(repo).save_new(tx, &mut record, base, stamp)
        })?;
        capture(&mut locked, Trigger::Asked, stamp)?;
        record.describe(repo)
    }

    /// Switches an overlay on here, and brings its edits into the files.
    pub fn overlay_on(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        let (record, paths) = Changes::of(self.workspace.repo()).overlay_record(id)?;
        let mut locked = self.workspace.lock_unpaused()?;
        if !locked.state.notes.binding.overlays.contains_key(record.id()) {
            switch_on(&mut locked, &record, paths, stamp, &mut |_| Ok(()))?;
        }
        record.describe(self.workspace.repo())
    }

    /// Captures an overlay's edits, takes them out of the files, and switches it off here.
    pub fn overlay_off(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        let (record, _) = Changes::of(self.workspace.repo()).overlay_record(id)?;
        let mut locked = self.workspace.lock_unpaused()?;
        let mut next = locked.state.clone();
        if next.notes.binding.overlays.remove(record.id()).is_some() {
            capture(&mut locked, Trigger::Asked, stamp)?;
            let old = last_captured(&locked, Some(record.id()))?.tree;
            let new = self.workspace.repo().tree(next.base)?;
            let incoming = Incoming {
                command: "overlay off",
                base: &old,
                theirs: &new,
                name: "the base",
                on_conflict: OnConflict::Refuse,
            };
            locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?;
        }
        record.describe(self.workspace.repo())
    }

    /// The ids of the overlays that are switched on here.
    pub fn overlays(&self) -> Result<Vec<ChangeId>> {
        Ok(self.workspace.state()?.notes.binding.overlays.into_keys().collect())
    }
}

fn switch_on(
    locked: &mut LockedWorkspace,
    record: &ChangeRecord,
    paths: BTreeSet<RepoPath>,
    stamp: &Stamp,
    also: &mut dyn FnMut(&Tx) -> Result<()>,
) -> Result<()> {
    let mut next = locked.state.clone();
    let id = record.id();
    let workspace = locked.workspace.id;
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
    let base = next.base;
    let layer = Changes::of(locked.repo).layer_of(&locked.draft, record, None)?;
    let old = locked.repo.tree(base)?;
    let new = locked.draft.taking(locked.draft.replayed(&layer, &old, ["", ""])?, Side::Theirs)?;
    let files = locked.draft.file_list(new.clone());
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
    locked.merge_into_files(&incoming, |_| next, note).map(drop)
}
