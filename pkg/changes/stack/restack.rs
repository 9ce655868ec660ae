//! Moving the changes that depend on one onto its newest version.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use super::rewrite::{Rewrite, Sealing};
use crate::changes::record::ChangeRecord;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::vcs::{Conflict, Layer};

/// A change that stays on an older version of what it depends on.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Skipped {
    /// Its id.
    pub change: ChangeId,
    /// Why.
    pub reason: String,
    /// Where it conflicts with the new version, if that is why.
    pub conflicts: Vec<Conflict>,
}

impl Rewrite<'_> {
    /// Rebases all that depends on a change, directly or not, and hasn't been planned yet. What can't
    /// move is skipped, with all that is above it.
    pub fn restack(&mut self, id: &ChangeId) -> Result<()> {
        for record in self.above(id)? {
            if self.outcome_for(record.id()).is_none() {
                self.rebase(record)?;
            }
        }
        Ok(())
    }

    /// The open changes that depend on one, directly or not, each after those that it needs.
    pub(super) fn above(&self, id: &ChangeId) -> Result<Vec<ChangeRecord>> {
        let mut dependents = BTreeMap::<ChangeId, Vec<ChangeRecord>>::new();
        for record in self.changes().open_records()? {
            for dep in record.deps() {
                dependents.entry(dep).or_default().push(record.clone());
            }
        }
        // Depth first, a change is finished after all that depends on it, which is the order reversed.
        let mut finished = Vec::new();
        let mut seen = BTreeSet::from([id.to_owned()]);
        let mut path = vec![ChangeRecord::read(self.repo, id)?];
        while let Some(record) = path.last() {
            match dependents.get_mut(record.id()).and_then(Vec::pop) {
                Some(next) => path.extend(seen.insert(next.id().to_owned()).then_some(next)),
                None => finished.extend(path.pop()),
            }
        }
        Ok(finished.into_iter().rev().skip(1).collect())
    }

    /// What a change should be built on once the rewrite has taken effect.
    pub(super) fn base_for(&self, record: &ChangeRecord) -> Result<Option<ArtifactId>> {
        self.changes().base_on(&record.target(), record.chain(|id| self.record(id))?)
    }

    /// Plans a change on its new base, or notes why it stays.
    pub fn rebase(&mut self, record: ChangeRecord) -> Result<()> {
        let mut conflicts = Vec::new();
        match self.try_rebase(&record, &mut conflicts) {
            Err(error) if !error.is_passing() => {
                let change = record.id().to_owned();
                self.skipped.push(Skipped { change, reason: error.message, conflicts });
                // Its dependencies may have been edited, which holds wherever it stands.
                self.plan_record(record)
            }
            outcome => outcome,
        }
    }

    fn try_rebase(&mut self, record: &ChangeRecord, conflicts: &mut Vec<Conflict>) -> Result<()> {
        let id = record.id();
        let deps = record.deps();
        if let Some(below) = self.skipped.iter().find(|skipped| deps.contains(&skipped.change)) {
            let message = format!("the change {id} waits for {}", below.change);
            return Err(Error::new(Code::WrongState, message));
        }
        let edits = self.edits(record)?;
        let base = self.base_for(record)?;
        if base == edits.base {
            return self.plan_record(record.clone());
        }
        self.refuse_fixed(record)?;
        let onto = self.draft.tree(base)?;
        let merged = self.draft.replayed(&edits, &onto, [&record.target(), id])?;
        if !merged.conflicts.is_empty() {
            *conflicts = merged.conflicts;
            return Err(conflict_in(&format!("the change {id} conflicts"), conflicts));
        }
        let sealing = if self.has_anothers_unsealed_work(record)? {
            self.last_version_on(record, base)?
        } else if record.last_version().is_none() && merged.tree == onto {
            Sealing::Nothing
        } else {
            Sealing::all()
        };
        self.plan(record.clone(), Layer { base, tree: merged.tree }, sealing).map(drop)
    }

    /// Only what a change has sealed already, on a new base, if that merges cleanly.
    fn last_version_on(
        &mut self,
        record: &ChangeRecord,
        base: Option<ArtifactId>,
    ) -> Result<Sealing> {
        let Some((_, model)) = record.last_version() else { return Ok(Sealing::Nothing) };
        let sealed = self.draft.version_layer(model)?;
        let merged = self.draft.replayed(&sealed, &self.draft.tree(base)?, ["", ""])?;
        if !merged.conflicts.is_empty() {
            return Ok(Sealing::Nothing);
        }
        let seq = self.work(record)?.sealed_seq;
        Ok(Sealing::Like { model, edits: Layer { base, tree: merged.tree }, seq })
    }

    /// The changes that one depends on directly, and that are still open.
    pub(super) fn open_deps(&self, record: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        let mut deps =
            record.deps().iter().map(|id| self.record(id)).collect::<Result<Vec<_>>>()?;
        deps.retain(|dep| !dep.is_closed());
        Ok(deps)
    }
}
