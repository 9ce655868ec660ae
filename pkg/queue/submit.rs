//! Putting changes into the queue, taking them out, and looking at it.

use schemars::JsonSchema;
use serde::Serialize;

use super::Queue;
use super::policy::Policy;
use super::scheduler::{Attempt, State};
use crate::changes::{
    Change, ChangeRecord, ChangeStatus, Changes, Reason, Rejection, Reviews, Submission,
};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::os;
use crate::store::{Priority, Queued, Tx};
use crate::vcs::Draft;

/// A change in the queue.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct QueueEntry {
    /// Its place in its target's line, from 1.
    pub position: usize,
    /// Its id.
    pub change: ChangeId,
    /// What it is for.
    pub title: String,
    /// Who started it.
    pub author: String,
    /// The branch that it is to land on.
    pub target: BranchName,
    /// The number of the version that was submitted.
    pub version: u32,
    /// How far it has come.
    pub state: QueueState,
    /// The check-in that it will land as, if all ahead of it do.
    pub candidate: Option<ArtifactId>,
    /// How soon it was to be tested.
    pub priority: Priority,
    /// The lanes that it is in; `*` stands for the paths that are in none.
    pub lanes: Vec<String>,
    /// The seconds until its result, if tests take as long as of late and none fails.
    pub expected_wait: Option<u64>,
}

/// How far a queued change has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum QueueState {
    /// Its turn hasn't come.
    Waiting,
    /// Another repository lands it, and sync brings the result.
    Elsewhere,
    /// The test of a change behind it covers it.
    Batched,
    /// Its test is running, or waits for a runner.
    Testing,
    /// Its test passed, and it waits for those ahead.
    Passed,
    /// It failed or conflicts on top of changes that are still under test, and waits for their result.
    Blocked,
}

impl std::fmt::Display for QueueState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

impl Queue<'_> {
    /// Seals a change and queues that version, unless it is queued already. The changes in `below`
    /// go first, in that order. All that they depend on must have landed or be queued.
    pub fn submit(
        &self,
        below: &[&ChangeId],
        id: &ChangeId,
        message: Option<&str>,
        priority: Priority,
        stamp: &Stamp,
    ) -> Result<Change> {
        self.repo.settings()?.refuse_misspelt_gate()?;
        let stack = below.iter().map(|&dep| (dep, None)).chain([(id, message)]);
        // Sealing and checking signatures take time, so they come before the write lock.
        for (change, message) in stack.clone() {
            Changes::of(self.repo).record(change)?.refuse_unlandable()?;
            Changes::of(self.repo).seal(change, message, None, stamp)?;
            let record = Changes::of(self.repo).record(change)?;
            // In a stack, the queue closes an empty change in its turn, and the others still land.
            if below.is_empty() && record.submission().is_none() && !record.is_closed() {
                Changes::of(self.repo).refuse_empty(&record)?;
            }
            Reviews::of(self.repo).refuse_unsigned(&record)?;
        }
        // It is one transaction, so a stack whose top is refused leaves nothing in the queue.
        let submitted = self.repo.store.write(|tx| {
            stack.clone().try_for_each(|(change, _)| self.enqueue(tx, change, priority, stamp))?;
            Changes::of(self.repo).get(id)
        })?;
        Changes::of(self.repo).with_additions(submitted)
    }

    fn enqueue(&self, tx: &Tx, id: &ChangeId, priority: Priority, stamp: &Stamp) -> Result<()> {
        let mut record = Changes::of(self.repo).record(id)?;
        // It may have landed since it was looked at, if it was queued then.
        if record.submission().is_some() || record.status() == ChangeStatus::Landed {
            return Ok(());
        }
        record.refuse_closed()?;
        // This comes first, as the advice to submit a dependency too can't help on a forked branch.
        self.repo.sole_head(&record.target())?;
        let is_ahead =
            |dep: &&ChangeRecord| dep.submission().is_some() && dep.target() == record.target();
        if let Some(dep) =
            Changes::of(self.repo).unlanded_deps(&record)?.iter().find(|dep| !is_ahead(dep))
        {
            return Err(record.waits_for(dep));
        }
        record.submit(Submission {
            ticket: os::random_hex::<8>()?,
            version: record.version_to_land()?,
            origin: self.repo.id()?,
            priority,
        });
        Changes::of(self.repo).save(tx, &mut record, "submit", stamp)
    }

    /// Whether a change's files or its base differ from those of the version that was last submitted.
    pub fn is_edited_since_submit(&self, record: &ChangeRecord) -> Result<bool> {
        let Some(version) = record.submitted_version() else { return Ok(true) };
        let submitted = self.repo.manifest(version)?;
        let work = Changes::of(self.repo).work_of(record)?;
        let draft = Draft::new(self.repo);
        let edits = draft.layer(work.base, work.files)?;
        Ok(submitted.tree != edits.tree
            || submitted.details.parents
                != Changes::of(self.repo).parents_of_version(&draft, record, &edits)?)
    }

    /// Takes a change out of the queue, and back to draft. Its test is stopped, and hasn't failed.
    pub fn cancel(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        Changes::of(self.repo).update(id, "queue cancel", stamp, |_, record| {
            if !record.is_submitted() {
                return Err(Error::new(
                    Code::WrongState,
                    format!("the change {} is {}, and isn't queued", record.id(), record.status()),
                )
                .suggest(Next::ShowQueue));
            }
            record.reject(&Rejection::new(
                Reason::Cancelled,
                format!("{} cancelled it", stamp.actor()),
            ));
            Ok(())
        })
    }

    /// The queued changes, by target and then in order.
    pub fn entries(&self) -> Result<Vec<QueueEntry>> {
        Changes::of(self.repo).take_in_received()?;
        // The queue can be looked at while a wrong setting stops it.
        let policy = Policy::of(self.repo).unwrap_or_default();
        self.repo.store.snapshot(|| {
            let mut entries = Vec::new();
            for target in self.repo.store.queued_targets()? {
                let rows = self.repo.store.queue(&target, None, u32::MAX)?;
                let scopes = self.scopes_of(&rows, &policy.lanes)?;
                let line: Vec<_> = rows.iter().map(|row| &row.change).zip(scopes).collect();
                let waits = self.expected_waits(&line, &policy)?;
                for (at, queued) in rows.iter().enumerate() {
                    let mut entry = self.describe_queued(queued, at + 1)?;
                    if entry.state != QueueState::Elsewhere {
                        entry.lanes.extend(line[at].1.0.iter().cloned());
                        entry.expected_wait = waits[at];
                    }
                    entries.push(entry);
                }
            }
            Ok(entries)
        })
    }

    /// Whether a change is queued for another repository to land. One that has just left the queue isn't.
    pub fn lands_elsewhere(&self, id: &ChangeId) -> Result<bool> {
        let Some(queued) = self.repo.store.queued(id)? else { return Ok(false) };
        Ok(self.repo.gate(&queued.target)?.map_or(queued.origin, |gate| gate.repository)
            != self.repo.id()?)
    }

    fn describe_queued(&self, queued: &Queued, position: usize) -> Result<QueueEntry> {
        let record = ChangeRecord::read(self.repo, &queued.change)?;
        let attempt = Attempt::of(queued);
        let state = match attempt.as_ref().map(|attempt| &attempt.state) {
            _ if self.lands_elsewhere(&queued.change)? => QueueState::Elsewhere,
            None => QueueState::Waiting,
            Some(State::Untested) => QueueState::Batched,
            Some(State::Testing { .. }) => QueueState::Testing,
            Some(State::Passed { .. }) => QueueState::Passed,
            Some(State::Failed(_) | State::Aside(_) | State::Hopeless(_)) => QueueState::Blocked,
        };
        Ok(QueueEntry {
            position,
            change: queued.change.clone(),
            title: record.title(),
            author: record.author(),
            target: queued.target.clone(),
            version: record.last_version().map_or(0, |(number, _)| number),
            state,
            candidate: attempt.and_then(|attempt| attempt.candidate),
            priority: record.priority(),
            lanes: Vec::new(),
            expected_wait: None,
        })
    }
}
