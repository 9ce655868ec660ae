//! Running the scheduler on the stored queue, and storing what it decides.

use super::Queue;
use super::lanes::{Lanes, Scope, side_by_side};
use super::merger::Merger;
use super::policy::Policy;
use super::scheduler::{Attempt, Entry, Outcome, Pipeline, Setback};
use crate::changes::{
    ChangeRecord, ChangeStatus, Changes, TestStatus, follow_host, retrying, write_landing,
};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::{BranchName, ChangeId};
use crate::store::{Queued, Tx};
use crate::vcs::Draft;

/// The changes for one branch that are tested on top of each other. With no lanes, that is all of them.
#[derive(Clone, Copy)]
struct Line<'a> {
    target: &'a BranchName,
    scope: &'a Scope,
    rows: &'a [Queued],
    policy: &'a Policy,
}

/// How many changes of a line are looked at in one transaction.
const FRONT: u32 = 256;

impl Attempt {
    /// One that can't be read is simply made again.
    pub(super) fn of(queued: &Queued) -> Option<Self> {
        serde_json::from_str(queued.attempt.as_deref()?).ok()
    }

    pub(super) fn save(attempt: Option<&Self>, tx: &Tx, change: &ChangeId) -> Result<()> {
        let json = attempt.map(|attempt| serde_json::json!(attempt).to_string());
        tx.set_attempt(change, json.as_deref(), attempt.and_then(|attempt| attempt.candidate))
    }
}

impl Queue<'_> {
    /// The front of the line that this repository lands on a branch.
    pub fn own_entries(&self, target: &BranchName) -> Result<Vec<Queued>> {
        match self.repo.gate(target)? {
            Some(gate) if gate.here => self.repo.store.queue(target, None, FRONT),
            Some(_) => Ok(Vec::new()),
            None => self.repo.store.queue(target, Some(&self.repo.id()?), FRONT),
        }
    }

    /// Lands, rejects and builds all that can be, on every branch. Returns the changes that are left.
    pub fn advance(&self, policy: &Policy, stamp: &Stamp) -> Result<Vec<Queued>> {
        Changes::of(self.repo).take_in_received()?;
        let mut left = Vec::new();
        for target in self.repo.store.queued_targets()? {
            while retrying(|| self.advance_target(&target, policy, stamp))? {}
            left.extend(self.own_entries(&target)?);
        }
        Ok(left)
    }

    /// The scope of each of these queued changes. One that depends on others has their lanes too.
    pub(super) fn scopes_of(&self, rows: &[Queued], lanes: &Lanes) -> Result<Vec<Scope>> {
        if lanes.is_empty() {
            return Ok(vec![Scope::default(); rows.len()]);
        }
        let repo = self.repo;
        let draft = Draft::new(repo);
        let mut scopes = Vec::<Scope>::new();
        for row in rows {
            let record = ChangeRecord::read(repo, &row.change)?;
            let edits = record.version_to_land().and_then(|version| {
                let layer = draft.version_layer(version)?;
                repo.tree(layer.base)?.changes_to(repo, &layer.tree)
            });
            // What is wrong with it shows when its candidate is built.
            let own = edits.ok().map(|edits| lanes.scope_of(&edits)).filter(|it| !it.is_empty());
            let mut scope = own.unwrap_or_else(|| lanes.all());
            let deps = record.deps();
            for (_, below) in rows.iter().zip(&scopes).filter(|(it, _)| deps.contains(&it.change)) {
                scope.0.extend(below.0.iter().cloned());
            }
            scopes.push(scope);
        }
        Ok(scopes)
    }

    /// Returns whether to look again.
    fn advance_target(&self, target: &BranchName, policy: &Policy, stamp: &Stamp) -> Result<bool> {
        let _kept = self.repo.store.hold_off_gc()?;
        let is_fresh = || {
            Ok::<_, Error>(self.own_entries(target)?.first().is_some_and(|it| it.attempt.is_none()))
        };
        if policy.pushes && policy.test.is_some() && is_fresh()? {
            // If the host is away, the push will say so.
            _ = follow_host(self.repo, target, stamp);
        }
        let mut rows = self.own_entries(target)?;
        let scopes = self.scopes_of(&rows, &policy.lanes)?;
        let lines = side_by_side(&scopes);
        // A change that has to wait now may have been under test, before one with other lanes came ahead.
        let is_waiting = |at: &usize| !lines.iter().any(|line| line.contains(at));
        for at in (0..rows.len()).filter(is_waiting) {
            if rows[at].attempt.take().is_some() {
                self.repo.store.write(|tx| Attempt::save(None, tx, &rows[at].change))?;
            }
        }
        let mut has_any_left = false;
        for places in lines {
            let scope = &scopes[places[0]];
            let rows: Vec<_> = places.iter().map(|&at| rows[at].clone()).collect();
            let line = Line { target, scope, rows: &rows, policy: &policy.for_scope(scope) };
            has_any_left |= self.advance_line(&line, stamp)?;
        }
        Ok(has_any_left)
    }

    /// Returns whether any change left the line.
    fn advance_line(&self, line: &Line, stamp: &Stamp) -> Result<bool> {
        let Line { target, scope, rows, policy } = *line;
        let key = scope.0.iter().fold(target.to_string(), |key, lane| format!("{key} {lane}"));
        let head = self.repo.newest_head(target)?;
        let obstacle = self.repo.sole_head(target).err();
        let mut merger = Merger { draft: Draft::new(self.repo), obstacle, policy, scope, stamp };
        let entries: Vec<_> = rows
            .iter()
            .map(|row| Entry { change: row.change.clone(), attempt: Attempt::of(row) })
            .collect();
        // While only other lanes have moved the head, the line goes on from where it was built.
        let built_on = entries[0].attempt.as_ref().map(|attempt| attempt.parent);
        let start =
            built_on.filter(|&it| merger.are_alike([it, head]).unwrap_or(false)).unwrap_or(head);
        let window =
            self.repo.store.window(&key)?.unwrap_or(policy.speculative).min(policy.speculative);
        let before = Pipeline { head: start, entries, window };
        let mut pipeline = before.clone();
        if merger.obstacle.is_some() {
            pipeline.entries.iter_mut().for_each(|entry| entry.attempt = None);
        }
        let mut outcomes = merger.settle(&mut pipeline)?;
        let landed = match start == head {
            true => Some(pipeline.head),
            false => merger.carry_over(&mut outcomes, head)?,
        };
        let new_head = match landed {
            Some(new_head) => new_head,
            None => {
                pipeline = Pipeline { head, ..before.clone() };
                outcomes = merger.settle(&mut pipeline)?;
                pipeline.head
            }
        };
        if pipeline == before {
            return Ok(false);
        }
        let refuse_if_moved = || {
            let mut now = self.own_entries(target)?;
            if !scope.is_empty() {
                now.retain(|row| rows.iter().any(|ours| ours.change == row.change));
            }
            if !now.starts_with(rows) || self.repo.newest_head(target)? != head {
                return Err(Error::new(
                    Code::Moved,
                    format!("the queue of {target} moved meanwhile"),
                )
                .hint("run the command again"));
            }
            Ok(())
        };
        let mut record = |tx: &Tx| {
            refuse_if_moved()?;
            tx.set_window(&key, Some(pipeline.window).filter(|&size| size < policy.speculative))?;
            self.record_outcomes(tx, target, [head, new_head], &outcomes, stamp)?;
            let mut changed =
                pipeline.entries.iter().filter(|entry| !before.entries.contains(entry));
            changed.try_for_each(|entry| self.record_attempt(tx, entry, stamp))
        };
        if let Err(refusal) =
            write_landing(&merger.draft, target, [head, new_head], stamp, &mut record)?
        {
            // One push carries them all, and nothing tells which of them the host has refused.
            let rejected = |change: &ChangeId| Outcome::Rejected {
                change: change.clone(),
                setback: Setback::refusal(&refusal),
            };
            let rejected: Vec<_> =
                outcomes.iter().filter_map(Outcome::landed).map(rejected).collect();
            self.repo.store.write(|tx| {
                refuse_if_moved()?;
                self.record_outcomes(tx, target, [head, head], &rejected, stamp)
            })?;
        }
        for outcome in &outcomes {
            // Its approval may have come while it was being sent back, and found nothing to release.
            if let Outcome::Rejected { change, .. } = outcome {
                self.release_if_approved(change)?;
            }
        }
        Ok(!outcomes.is_empty())
    }

    fn record_outcomes(
        &self,
        tx: &Tx,
        target: &BranchName,
        heads: [Option<ArtifactId>; 2],
        outcomes: &[Outcome],
        stamp: &Stamp,
    ) -> Result<()> {
        let landed = outcomes.iter().filter_map(Outcome::landed);
        if heads[0] != heads[1] {
            self.repo.land_on(tx, target, heads, &format!("land {}", some_of(landed)), stamp)?;
        }
        for outcome in outcomes {
            match outcome {
                Outcome::Landed { change, candidate, output } => {
                    let mut record = ChangeRecord::read(self.repo, change)?;
                    output
                        .iter()
                        .try_for_each(|output| record.note_test(tx, TestStatus::Passed, output))?;
                    Changes::of(self.repo).note_landing(tx, &mut record, *candidate, stamp)?;
                }
                Outcome::Rejected { change, setback } => {
                    let mut record = ChangeRecord::read(self.repo, change)?;
                    setback
                        .output
                        .iter()
                        .try_for_each(|output| record.note_test(tx, TestStatus::Failed, output))?;
                    record.reject(&setback.rejection);
                    Changes::of(self.repo).save(tx, &mut record, "queue", stamp)?;
                }
            }
        }
        Ok(())
    }

    fn record_attempt(&self, tx: &Tx, entry: &Entry, stamp: &Stamp) -> Result<()> {
        Attempt::save(entry.attempt.as_ref(), tx, &entry.change)?;
        let mut record = ChangeRecord::read(self.repo, &entry.change)?;
        if record.status() == ChangeStatus::Ready
            && entry.attempt.as_ref().is_some_and(|attempt| attempt.candidate.is_some())
        {
            record.set_status(ChangeStatus::Testing);
            Changes::of(self.repo).save(tx, &mut record, "queue", stamp)?;
        }
        Ok(())
    }
}
