//! Putting changes into the queue, taking them out, and looking at it.

use schemars::JsonSchema;
use serde::Serialize;

use super::line::{Attempt, State};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::ops::{Change, ChangeRecord, ChangeStatus, Reason, Rejection, Submission};
use crate::os;
use crate::store::Queued;
use crate::vcs::Repo;

/// A change in the queue.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct QueueEntry {
    /// Its place in its target's line, from 1.
    pub position: usize,
    /// Its id.
    pub change: String,
    /// What it is for.
    pub title: String,
    /// Who started it.
    pub author: String,
    /// The branch that it is to land on.
    pub target: String,
    /// The number of the version that was submitted.
    pub version: u32,
    /// How far it has come.
    pub state: QueueState,
    /// The check-in that it will land as, if all ahead of it do.
    pub candidate: Option<ArtifactId>,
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

impl Repo {
    /// Seals a change and queues that version, unless it is queued already. With `with_deps`, the
    /// changes that it depends on go first; without, each must have landed or be queued.
    pub fn submit(
        &self,
        id: &str,
        message: Option<&str>,
        with_deps: bool,
        stamp: &Stamp,
    ) -> Result<Change> {
        self.settings()?.refuse_misspelt_gate()?;
        let record = self.change_record(id)?;
        record.refuse_unlandable()?;
        for dep in self.unlanded_deps(&record)? {
            if with_deps && !dep.is_closed() {
                self.submit(dep.id(), None, false, stamp)?;
            }
        }
        self.seal(id, message, None, stamp)?;
        self.refuse_unsigned(&ChangeRecord::read(self, record.id())?)?;
        let submitted = self.store.write(|tx| {
            let mut record = ChangeRecord::read(self, record.id())?;
            // It may have landed since it was looked at, if it was queued then.
            if record.submission().is_none() && record.status() != ChangeStatus::Landed {
                record.refuse_closed()?;
                let is_ahead = |dep: &&ChangeRecord| {
                    dep.submission().is_some() && dep.target() == record.target()
                };
                if let Some(dep) = self.unlanded_deps(&record)?.iter().find(|dep| !is_ahead(dep)) {
                    return Err(record.waits_for(dep));
                }
                self.sole_head(&record.target())?;
                record.submit(Submission {
                    ticket: os::random_hex::<8>()?,
                    version: record.version_to_land()?,
                    origin: self.id()?,
                });
                self.save_change(tx, &mut record, "submit", stamp)?;
            }
            record.describe(self)
        })?;
        self.with_additions(submitted)
    }

    /// Takes a change out of the queue, and back to draft. Its test is stopped, and hasn't failed.
    pub fn cancel(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        self.alter(id, "queue cancel", stamp, |_, record| {
            if record.submission().is_none() {
                return Err(Error::new(
                    Code::WrongState,
                    format!("the change {} is {}, and isn't queued", record.id(), record.status()),
                )
                .hint("`cambria queue` lists those that are"));
            }
            record.reject(&Rejection::new(
                Reason::Cancelled,
                format!("{} cancelled it", stamp.actor()),
            ));
            Ok(())
        })
    }

    /// The queued changes, by target and then in order.
    pub fn queue(&self) -> Result<Vec<QueueEntry>> {
        self.take_in_arrivals()?;
        self.store.snapshot(|| {
            let mut entries = Vec::new();
            for target in self.store.queued_targets()? {
                for (queued, position) in self.store.queue(&target, None, u32::MAX)?.iter().zip(1..)
                {
                    entries.push(self.describe_queued(queued, position)?);
                }
            }
            Ok(entries)
        })
    }

    /// Whether a change is queued for another repository to land. One that has just left the queue isn't.
    pub fn lands_elsewhere(&self, id: &str) -> Result<bool> {
        let Some(queued) = self.store.queued(id)? else { return Ok(false) };
        Ok(self.gate(&queued.target)?.map_or(queued.origin, |gate| gate.repository) != self.id()?)
    }

    fn describe_queued(&self, queued: &Queued, position: usize) -> Result<QueueEntry> {
        let (record, attempt) = (ChangeRecord::read(self, &queued.change)?, Attempt::of(queued));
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
        })
    }
}

impl Change {
    /// Why a change that was submitted hasn't landed; none if it has.
    pub fn failure(&self) -> Option<Error> {
        let (id, status) = (&self.id, self.status);
        if self.queued {
            return Some(
                Error::new(Code::TimedOut, format!("the change {id} is still in the queue"))
                    .hint(format!("`cambria submit {id} --wait` goes on waiting")),
            );
        }
        let Some(Rejection { reason, message, .. }) = &self.rejection else {
            return (status != ChangeStatus::Landed).then(|| {
                Error::new(
                    Code::WrongState,
                    format!("the change {id} didn't land, and is {status}"),
                )
                .hint(format!("`cambria change show {id}` shows it"))
            });
        };
        let (code, hint) = match reason {
            Reason::Conflict => (
                Code::Conflict,
                "run `cambria change rebase` in its workspace, resolve them, and submit again"
                    .to_owned(),
            ),
            Reason::TestFailed | Reason::TimedOut => (
                Code::TestFailed,
                format!("`cambria change show {id}` shows the output; mend it, and submit again"),
            ),
            Reason::Unsigned => {
                (Code::Unsigned, format!("`cambria verify --change {id}` lists its sign-offs"))
            }
            Reason::Cancelled => {
                (Code::WrongState, format!("`cambria submit {id}` queues it again"))
            }
            // Submitted as it is, it would only be sent back again.
            Reason::Dependency => (
                Code::WrongState,
                format!(
                    "`cambria change deps {id}` lists what must land first; then submit it again"
                ),
            ),
            Reason::Refused => (
                Code::WrongState,
                format!(
                    "mend that in the change, which `cambria change diff {id}` shows, and submit again"
                ),
            ),
        };
        Some(Error::new(code, format!("the change {id} is back in draft: {message}")).hint(hint))
    }
}
