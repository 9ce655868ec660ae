//! Letting changes that were held for approval back into the queue.
//!
//! A held change waits outside the line, where it is in nobody's way. To peers, release 1 included,
//! it has simply been sent back.

use super::Queue;
use crate::changes::{ChangeRecord, Changes, Reviews, Submission, retrying};
use crate::error::{Code, Result};
use crate::manifest::{Date, Stamp};
use crate::names::ChangeId;
use crate::os;

impl Queue<'_> {
    /// Queues a change again if it was held and now has its approvals, and then those that were held
    /// behind it.
    pub fn release_if_approved(&self, id: &ChangeId) -> Result<()> {
        if !retrying(|| self.release(id))? {
            return Ok(());
        }
        for record in Changes::of(self.repo).open_records()? {
            if record.is_held() && record.deps().contains(id) {
                self.release_if_approved(record.id())?;
            }
        }
        Ok(())
    }

    fn release(&self, id: &ChangeId) -> Result<bool> {
        let changes = Changes::of(self.repo);
        let mut record = ChangeRecord::read(self.repo, id)?;
        let Some(submission) = record.last_submission().filter(|_| record.is_held()) else {
            return Ok(false);
        };
        if !self.repo.keeps_gate(&record.target())?
            || changes.unlanded_deps(&record)?.iter().any(|dep| dep.submission().is_none())
        {
            return Ok(false);
        }
        match Reviews::of(self.repo).refuse_unapproved(&record) {
            Err(error) if error.code == Code::Unapproved => return Ok(false),
            approvers => approvers?,
        };
        let Some(now) = Date::new(os::now(), 0) else { return Ok(false) };
        record.submit(Submission { ticket: os::random_hex::<8>()?, ..submission });
        self.repo
            .store
            .write(|tx| changes.save(tx, &mut record, "approved", &Stamp::new("queue", now)))?;
        Ok(true)
    }
}
