//! What a change's record says about the other work that it builds on or brings in.

use std::collections::BTreeSet;

use super::ChangeRecord;
use crate::changes::description::ChangeStatus;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::store::Work;
use crate::workspace::ChangeState;

impl ChangeRecord {
    /// The changes that it depends on, directly or not, each after those that it needs.
    pub fn chain(&self, read: impl Fn(&ChangeId) -> Result<Self>) -> Result<Vec<Self>> {
        enum Visit {
            Enter(ChangeId),
            Finish(ChangeRecord),
        }
        let mut chain = Vec::new();
        let mut seen = BTreeSet::new();
        let mut visits: Vec<_> = self.deps().into_iter().map(Visit::Enter).collect();
        while let Some(visit) = visits.pop() {
            match visit {
                Visit::Finish(dep) => chain.push(dep),
                Visit::Enter(id) if seen.insert(id.clone()) => {
                    let dep = read(&id)?;
                    let further = dep.deps();
                    visits.push(Visit::Finish(dep));
                    visits.extend(further.into_iter().map(Visit::Enter));
                }
                Visit::Enter(_) => {}
            }
        }
        Ok(chain)
    }

    /// Makes it depend on exactly these.
    pub fn set_deps(&mut self, deps: &[ChangeId]) {
        let old = self.deps();
        for gone in old.iter().filter(|dep| !deps.contains(dep)) {
            self.0.set(&format!("dep/{gone}"), ());
        }
        for new in deps.iter().filter(|dep| !old.contains(dep)) {
            self.0.set(&format!("dep/{new}"), true);
        }
    }

    /// The check-ins that were merged into it, and so are further parents of its versions.
    pub fn merged(&self) -> Vec<ArtifactId> {
        let held = |uuid| self.0.held.get(&format!("checkin/merged/{uuid}")).copied();
        self.0.group::<bool>("merged").into_keys().filter_map(held).collect()
    }

    /// The record holds them, so that gc keeps them and sync carries them.
    pub fn set_merged(&mut self, checkins: &[ArtifactId]) {
        let old = self.merged();
        for gone in old.iter().filter(|uuid| !checkins.contains(uuid)) {
            self.0.set(&format!("merged/{gone}"), ());
            self.0.held.remove(&format!("checkin/merged/{gone}"));
        }
        for &new in checkins.iter().filter(|uuid| !old.contains(uuid)) {
            self.0.set(&format!("merged/{new}"), true);
            self.0.held.insert(format!("checkin/merged/{new}"), new);
        }
    }

    /// Closes it because it is idle, or its edits are in another change now. It counts as abandoned, but with an
    /// ordinary counter, which [`Self::reopen`] can outrank.
    pub fn withdraw(&mut self) {
        self.0.set("status", ChangeStatus::Abandoned);
    }

    pub fn is_withdrawn(&self) -> bool {
        self.status() == ChangeStatus::Abandoned && self.0.count_of("status") < u64::MAX - 1
    }

    pub fn reopen(&mut self) {
        self.0.set("status", ChangeStatus::Draft);
    }

    /// All of it that a rewrite may replace.
    pub fn state(&self, work: &Work) -> ChangeState {
        ChangeState {
            // A change that is yet to be made has no status.
            is_open: self.0.get("status").is_some_and(|status: ChangeStatus| !status.is_closed()),
            deps: self.deps(),
            merged: self.merged(),
            base: work.base,
            files: work.files,
            version: self.last_version().map(|(_, uuid)| uuid),
            sealed_seq: work.sealed_seq,
        }
    }
}
