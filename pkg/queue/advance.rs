//! Running the scheduler on the stored queue, with real merges, and storing what it decides.

use super::Queue;
use super::policy::Policy;
use super::scheduler::{Attempt, Builder, Entry, Outcome, Pipeline, Setback, State};
use crate::changes::{
    ChangeRecord, ChangeStatus, Changes, Reason, Rejection, Route, TestStatus, candidate,
    follow_host, retrying, write_landing,
};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::{BranchName, ChangeId};
use crate::store::{Queued, Tx};
use crate::vcs::{Conflict, Draft};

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
            while retrying(|| self.advance_pipeline(&target, policy, stamp))? {}
            left.extend(self.own_entries(&target)?);
        }
        Ok(left)
    }

    /// Returns whether any change left the line.
    fn advance_pipeline(
        &self,
        target: &BranchName,
        policy: &Policy,
        stamp: &Stamp,
    ) -> Result<bool> {
        let _kept = self.repo.store.hold_off_gc()?;
        let is_fresh = || {
            Ok::<_, Error>(self.own_entries(target)?.first().is_some_and(|it| it.attempt.is_none()))
        };
        if policy.pushes && policy.test.is_some() && is_fresh()? {
            // If the host is away, the push will say so.
            _ = follow_host(self.repo, target, stamp);
        }
        let (rows, head, window) = self.repo.store.snapshot(|| {
            Ok((
                self.own_entries(target)?,
                self.repo.newest_head(target)?,
                self.repo.store.window(target)?,
            ))
        })?;
        let entries = rows
            .iter()
            .map(|row| Entry { change: row.change.clone(), attempt: Attempt::of(row) })
            .collect();
        let before = Pipeline {
            head,
            entries,
            window: window.unwrap_or(policy.speculative).min(policy.speculative),
        };
        let mut pipeline = before.clone();
        let obstacle = self.repo.sole_head(target).err();
        if obstacle.is_some() {
            pipeline.entries.iter_mut().for_each(|entry| entry.attempt = None);
        }
        let mut merger = Merger { draft: Draft::new(self.repo), obstacle, stamp };
        let outcomes = merger.settle(&mut pipeline, policy)?;
        if pipeline == before {
            return Ok(false);
        }
        let refuse_if_moved = || {
            if !self.own_entries(target)?.starts_with(&rows)
                || self.repo.newest_head(target)? != head
            {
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
            tx.set_window(target, Some(pipeline.window).filter(|&size| size < policy.speculative))?;
            self.record_outcomes(tx, target, [head, pipeline.head], &outcomes, stamp)?;
            let mut changed =
                pipeline.entries.iter().filter(|entry| !before.entries.contains(entry));
            changed.try_for_each(|entry| self.record_attempt(tx, entry, stamp))
        };
        let heads = [head, pipeline.head];
        if let Err(refusal) = write_landing(&merger.draft, target, heads, stamp, &mut record)? {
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

struct Merger<'a> {
    draft: Draft<'a>,
    /// Why nothing can land on the target.
    obstacle: Option<Error>,
    stamp: &'a Stamp,
}

impl Builder for Merger<'_> {
    fn build(
        &mut self,
        change: &ChangeId,
        head: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        ahead: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>> {
        match self.obstacle.clone().map_or_else(|| self.merge(change, head, parent, ahead), Err) {
            // What is wrong with one change must not hold up those behind it.
            Err(error) if !error.is_passing() => Ok(Err(State::Hopeless(Setback::refusal(&error)))),
            built => built,
        }
    }
}

impl Merger<'_> {
    /// Settles a line, less any change that has lost a sign-off since its candidate was built.
    fn settle(&mut self, pipeline: &mut Pipeline, policy: &Policy) -> Result<Vec<Outcome>> {
        'again: loop {
            let mut next = pipeline.clone();
            let outcomes = next.settle(policy, self)?;
            let is_landing = |entry: &&mut Entry| {
                outcomes.iter().any(|outcome| outcome.landed() == Some(&entry.change))
            };
            for Entry { change, attempt } in pipeline.entries.iter_mut().filter(is_landing) {
                let (repo, Some(attempt)) = (self.draft.repo, attempt) else { continue };
                match Changes::of(repo).refuse_unsigned(&ChangeRecord::read(repo, change)?) {
                    Err(error) if !error.is_passing() => {
                        attempt.state = State::Hopeless(Setback::refusal(&error));
                        attempt.test = policy.test.clone();
                        continue 'again;
                    }
                    checked => checked?,
                }
            }
            *pipeline = next;
            return Ok(outcomes);
        }
    }

    fn merge(
        &self,
        change: &ChangeId,
        head: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        ahead: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>> {
        let record = ChangeRecord::read(self.draft.repo, change)?;
        Changes::of(self.draft.repo).refuse_unsigned(&record)?;
        let deps = Changes::of(self.draft.repo).unlanded_deps(&record)?;
        if let Some(dep) = deps.iter().find(|dep| !ahead.iter().any(|id| id == dep.id())) {
            let rejection = Rejection::new(
                Reason::Dependency,
                format!("it depends on {}, which didn't land", dep.id()),
            );
            return Ok(Err(State::Aside(Setback { rejection, output: None })));
        }
        let conflicts_on =
            |parent| candidate(&self.draft, &record, parent, Route::Usual, self.stamp);
        let conflicts = match conflicts_on(parent)? {
            Ok(candidate) => return Ok(Ok(candidate)),
            Err(conflicts) => conflicts,
        };
        let with_head =
            if parent != head && deps.is_empty() { conflicts_on(head)?.err() } else { None };
        let state = if with_head.is_some() { State::Hopeless } else { State::Aside };
        let conflicts = with_head.unwrap_or(conflicts);
        let places = some_of(conflicts.iter().map(Conflict::place));
        let message = format!("it conflicts with {} in {places}", record.target());
        let paths = conflicts.into_iter().map(|conflict| conflict.path).collect();
        Ok(Err(state(Setback {
            rejection: Rejection { reason: Reason::Conflict, message, paths },
            output: None,
        })))
    }
}

impl Setback {
    pub(super) fn refusal(error: &Error) -> Self {
        // Every front end shows this one message, so it can't hold a step that each spells in its own
        // terms. They advise by the reason instead.
        let hint = error.hint.as_ref().filter(|_| error.next.is_none());
        let hint = hint.map(|hint| format!("; {hint}")).unwrap_or_default();
        let reason = if error.code == Code::Unsigned { Reason::Unsigned } else { Reason::Refused };
        Self { rejection: Rejection::new(reason, format!("{error}{hint}")), output: None }
    }
}
