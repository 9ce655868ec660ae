//! What a change's record says about the queue.
//!
//! A submission and its answer are two fields that share a ticket. So a clone can submit again
//! while the gate is still answering the last time, and neither overwrites the other.

use serde_json::json;

use super::{ChangeRecord, Submission};
use crate::changes::description::{ChangeStatus, Reason, Rejection};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::store::{EventType, Priority, Queued, Tx};

/// So many of the first in a queue have an event whenever they move up.
const WATCHED_PLACES: u32 = 10;

impl ChangeRecord {
    pub fn last_submission(&self) -> Option<Submission> {
        self.0.get("submission")
    }

    /// The submission that waits for an answer.
    pub fn submission(&self) -> Option<Submission> {
        let is_open = |submission: &Submission| {
            self.rejection().is_none()
                && self.last_version().is_some_and(|(_, uuid)| uuid == submission.version)
        };
        self.last_submission().filter(|submission| !self.is_closed() && is_open(submission))
    }

    /// The answer to the last submission, unless that landed or still waits.
    pub fn rejection(&self) -> Option<Rejection> {
        let (ticket, rejection): (String, _) = self.0.get("rejection")?;
        (self.last_submission()?.ticket == ticket && !self.is_closed()).then_some(rejection)
    }

    pub fn submit(&mut self, submission: Submission) {
        self.0.set("status", ChangeStatus::Ready);
        self.0.set("submission", submission);
    }

    /// Whether the gate has sent it back only until it is approved.
    pub fn is_held(&self) -> bool {
        self.rejection().is_some_and(|rejection| rejection.reason == Reason::Unapproved)
            && self.submitted_version() == self.last_version().map(|(_, uuid)| uuid)
    }

    /// Whether it is queued or held, so that an edit would stop it from landing.
    pub fn is_submitted(&self) -> bool {
        self.submission().is_some() || self.is_held()
    }

    /// Answers the submission, if one waits or is held, and so sends the change back to draft.
    pub fn reject(&mut self, rejection: &Rejection) {
        if let Some(Submission { ticket, .. }) =
            self.last_submission().filter(|_| self.is_submitted())
        {
            self.0.set("rejection", (ticket, rejection));
            self.0.set("status", ChangeStatus::Draft);
        }
    }

    pub fn priority(&self) -> Priority {
        self.last_submission().map(|submission| submission.priority).unwrap_or_default()
    }

    /// The version that was submitted last, whatever came of that.
    pub fn submitted_version(&self) -> Option<ArtifactId> {
        Some(self.last_submission()?.version)
    }

    /// Makes the queue's row for this change what the record says.
    pub fn index_submission(&self, tx: &Tx) -> Result<()> {
        let id = self.id();
        let old = tx.queued(self.id())?;
        let new = self.submission().map(|Submission { ticket, origin, .. }| Queued {
            change: id.to_owned(),
            target: self.target(),
            ticket,
            origin,
            attempt: None,
        });
        if old.clone().map(|old| Queued { attempt: None, ..old }) == new {
            return Ok(());
        }
        let announce = |change: &ChangeId, target: &BranchName, position: i64| {
            tx.emit(
                EventType::QueuePosition,
                &json!({ "change": change, "target": target, "position": position }),
            )
        };
        if let Some(Queued { target, .. }) = old {
            let front = tx.queue(&target, None, WATCHED_PLACES + 1)?;
            tx.dequeue(id)?;
            if let Some(Rejection { reason, message, paths, .. }) = self.rejection() {
                tx.emit(
                    EventType::ChangeRejected,
                    &json!({ "change": id, "reason": reason, "message": message, "paths": paths }),
                )?;
            }
            for (behind, position) in
                front.iter().zip(0..).skip_while(|(entry, _)| entry.change != id).skip(1)
            {
                announce(&behind.change, &target, position)?;
            }
        }
        let Some(new) = new else { return Ok(()) };
        announce(id, &new.target, tx.enqueue(&new, self.priority(), &self.deps())?)
    }
}
