//! Finding the check-ins that were amended or taken back, so that a rebase doesn't bring them back.
//!
//! A branch's live records name the records that they replace, and each says which command made it.
//! They all travel, so this works for what was done at a peer too.

use super::{Repo, Walk, values};
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap, IdSet};
use crate::manifest::{Date, Record, Subject};
use crate::names::BranchName;

/// How far the clocks of two peers may be apart, in seconds.
const CLOCK_SKEW: i64 = 24 * 60 * 60;

/// The starts of the comments of records whose check-in was made on their branch.
const MAKING: [&str; 5] = ["checkin", "cherry-pick", "revert", "rebase", "redo"];
/// Likewise, of those that drop check-ins on purpose. A gate's overruling and a deletion don't.
const DROPPING: [&str; 3] = ["undo", "reset", "rebase"];
const AMENDING: [&str; 1] = ["checkin --amend"];

/// A rebase, as far as it matters to what is left out.
pub struct Rebasing<'a> {
    /// The branch that is rebased, and its head.
    pub branch: &'a str,
    pub head: ArtifactId,
    /// What it is rebased on.
    pub upstream: ArtifactId,
}

impl Repo {
    /// Where else than at `head` a branch is: its other head, or else where a peer that took
    /// check-ins back has left it. That lies behind `head`, and so is no head.
    pub(crate) fn rival_of(
        &self,
        branch: &BranchName,
        head: ArtifactId,
    ) -> Result<Option<ArtifactId>> {
        let live = values(&self.live(&Subject::branch(branch))?);
        Ok(self.heads_of(branch)?.into_iter().chain(live).find(|&other| other != head))
    }

    /// Those of the check-ins that the upstream lacks which it once had, and gave up.
    pub(crate) fn replaced(&self, rebasing: &Rebasing) -> Result<IdSet> {
        let mut lacking = IdSet::default();
        let mut oldest = i64::MAX;
        for vertex in Walk::new(self, &[rebasing.head], &[rebasing.upstream])? {
            let id = vertex?.id;
            oldest = oldest.min(self.manifest(id)?.details.date.map_or(i64::MAX, Date::seconds));
            lacking.insert(id);
        }
        if lacking.is_empty() {
            return Ok(lacking);
        }
        // No record is older than its check-in, so the long past of a branch needn't be read.
        let since = oldest.saturating_sub(CLOCK_SKEW);
        let mut replaced = IdSet::default();
        let mut own = IdSet::default();
        for (branch, live) in self.live_of_kind(Subject::BRANCH)? {
            let recent = self.records_since(live.iter().map(|live| live.id), since)?;
            let upstreams = self.leading_to(rebasing.upstream, &recent)?;
            for (id, record) in &recent {
                if !upstreams.contains(id) {
                    let is_own = branch == rebasing.branch && says(record, &MAKING);
                    own.extend(record.checkin().filter(|_| is_own));
                    continue;
                }
                for earlier in record.replaces().iter().filter_map(|id| recent.get(id)) {
                    replaced.extend(self.dropped_by(record, earlier, rebasing)?);
                }
            }
        }
        // What this branch made or brought back by itself is its own work, whatever others did.
        replaced.retain(|id| lacking.contains(id) && !own.contains(id));
        Ok(replaced)
    }

    fn records_since(
        &self,
        live: impl Iterator<Item = ArtifactId>,
        since: i64,
    ) -> Result<IdMap<Record>> {
        let mut records = IdMap::default();
        let mut stack = Vec::from_iter(live);
        while let Some(id) = stack.pop() {
            if records.contains_key(&id) {
                continue;
            }
            let record = self.record(id)?;
            if record.details.date.is_none_or(|date| date.seconds() >= since) {
                stack.extend(record.replaces());
                records.insert(id, record);
            }
        }
        Ok(records)
    }

    /// The records whose check-in `upstream` has, and all that those replaced.
    fn leading_to(&self, upstream: ArtifactId, records: &IdMap<Record>) -> Result<IdSet> {
        let mut newest_first: Vec<_> = records.iter().collect();
        newest_first
            .sort_by_key(|(_, record)| std::cmp::Reverse(record.details.date.map(Date::seconds)));
        let mut leading = IdSet::default();
        for (&id, record) in newest_first {
            // In this order, the first that is found spares most others the search of the graph.
            let Some(checkin) = record.checkin().filter(|_| !leading.contains(&id)) else {
                continue;
            };
            if self.store.vertex(checkin)?.is_none() || !self.is_behind(checkin, &[upstream])? {
                continue;
            }
            let mut stack = vec![id];
            while let Some(id) = stack.pop() {
                if let Some(record) = records.get(&id).filter(|_| leading.insert(id)) {
                    stack.extend(record.replaces());
                }
            }
        }
        Ok(leading)
    }

    /// The check-ins that a branch gave up on purpose when `record` replaced `earlier`.
    fn dropped_by(
        &self,
        record: &Record,
        earlier: &Record,
        rebasing: &Rebasing,
    ) -> Result<Vec<ArtifactId>> {
        let Some(old) = earlier.checkin() else { return Ok(Vec::new()) };
        if says(record, &AMENDING) {
            return Ok(vec![old]);
        }
        // To take back a merge that only moved forward says nothing against the branch it merged.
        if !says(record, &DROPPING)
            || !says(earlier, &MAKING)
            || self.store.vertex(old)?.is_none()
            || self.was_handed_over(record, old, rebasing)?
        {
            return Ok(Vec::new());
        }
        Walk::new(self, &[old], &[rebasing.upstream])?.map(|vertex| Ok(vertex?.id)).collect()
    }

    /// Whether `old` was taken off one branch only to live on the rebased one, which had nothing
    /// of its own yet. That is how a check-in is moved after it was made on the wrong branch.
    fn was_handed_over(
        &self,
        record: &Record,
        old: ArtifactId,
        rebasing: &Rebasing,
    ) -> Result<bool> {
        let branch = record.subject.name();
        if branch == rebasing.branch || says(record, &["rebase"]) {
            return Ok(false);
        }
        let Some(seq) = self.store.seq_of_leaving(&BranchName::new(branch), old)? else {
            return Ok(rebasing.head == old);
        };
        // A branch that didn't exist yet can only have been started there to bring it back.
        let Some(head) = self.store.head_at(&BranchName::new(rebasing.branch), seq)? else {
            return Ok(true);
        };
        Ok(self.store.seq_of_leaving(&BranchName::new(branch), head)?.is_some())
    }
}

/// Whether a record was made by one of these commands.
fn says(record: &Record, commands: &[&str]) -> bool {
    commands.iter().any(|command| record.details.comment.starts_with(command.as_bytes()))
}
