//! Moving a change to a newer base.

use super::Changes;
use super::unresolved::Remembered;
use super::work::WorkUpdate;
use crate::changes::description::Change;
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::changes::snapshot::{Policy, combine};
use crate::changes::wording::conflict_in;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::{BranchName, ChangeId};
use crate::vcs::{Conflict, Draft, Layer, Side};

/// What a rebase does about conflicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnConflicts {
    /// The change stays as it is. In a workspace, the files show the conflicts until they are
    /// resolved or the rebase is given up.
    Stop,
    /// The change moves, and has them in its files. It can't be sealed until each is resolved.
    Move,
}

impl Changes<'_> {
    /// What a change should be built on now: its target, or its open dependencies together.
    pub fn base_for(&self, record: &ChangeRecord) -> Result<Option<ArtifactId>> {
        self.base_on(&record.target(), self.chain_of(record)?)
    }

    /// Likewise, for a change with this target that depends on all of `chain`.
    pub fn base_on(
        &self,
        target: &BranchName,
        chain: Vec<ChangeRecord>,
    ) -> Result<Option<ArtifactId>> {
        let mut open = chain;
        open.retain(|dep| !dep.status().is_closed() && dep.last_version().is_some());
        let head = self.repo.newest_head(target)?;
        let Some(top) = open.last() else { return Ok(head) };
        // In a plain stack, the top one's version has the edits of all below it.
        if open.windows(2).all(|pair| pair[1].deps().iter().any(|dep| dep == pair[0].id())) {
            return Ok(top.last_version().map(|(_, version)| version));
        }
        let _kept = self.repo.store.hold_off_gc()?;
        let mut inputs = Vec::new();
        for dep in &open {
            let Some((_, version)) = dep.last_version() else { continue };
            let base = self.repo.manifest(version)?.details.parents.first().copied();
            inputs.push((dep.id().to_owned(), base, Some(version)));
        }
        let joined = combine(self.repo, head, &inputs, Policy::Manual, |change, conflicts| {
            conflict_in(
                &format!("the change {change} conflicts with the other dependencies"),
                conflicts,
            )
            .hint("make one of them depend on the other, and rebase it")
        })?;
        Ok(Some(joined.uuid))
    }

    /// Makes a new version of a change on the newest version of its dependency, or on its target.
    /// Conflicts are returned with the change, which is then not sealed.
    pub fn rebase(
        &self,
        id: &ChangeId,
        on_conflicts: OnConflicts,
        stamp: &Stamp,
    ) -> Result<(Change, Vec<Conflict>)> {
        let _kept = self.repo.store.hold_off_gc()?;
        let conflicts = retrying(|| {
            let record = self.record(id)?;
            let draft = Draft::new(self.repo);
            record.refuse_closed()?;
            let work = self.work_of(&record)?;
            let base = self.base_for(&record)?;
            let merged = draft.replayed(
                &draft.layer(work.base, work.files)?,
                &draft.tree(base)?,
                [&record.target(), record.id()],
            )?;
            if (merged.conflicts.is_empty() || on_conflicts == OnConflicts::Move)
                && base != work.base
            {
                let id = record.id().to_owned();
                let unresolved =
                    Remembered::all(&draft, &id, &merged.tree, &merged.conflicts, Side::Theirs)?;
                let next = Layer { base, tree: merged.tree };
                let mut update =
                    WorkUpdate::new(&draft, record, work, &next.tree, &next, Vec::new())?;
                let prepared = draft.prepare();
                self.repo.store.write(|tx| {
                    prepared.store(tx)?;
                    update.commit(self.repo, tx)?;
                    Remembered::save(&unresolved, tx, &id)
                })?;
            }
            Ok(merged.conflicts)
        })?;
        Ok((
            if conflicts.is_empty() { self.seal_if_edited(id, stamp) } else { self.get(id) }?,
            conflicts,
        ))
    }
}
