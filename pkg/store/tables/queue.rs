//! The submit queue's rows, and the leases by which runners take its tests.

use std::time::Duration;

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params};

/// A submitted change.
#[derive(Clone, Debug, PartialEq)]
pub struct Queued {
    pub change: ChangeId,
    pub target: BranchName,
    /// What tells this submission from the change's others.
    pub ticket: String,
    /// The repository in which it was submitted.
    pub origin: String,
    /// JSON that means something only to the queue module.
    pub attempt: Option<String>,
}

/// A runner's right to test one attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease {
    pub id: i64,
    pub runner: i64,
    pub has_expired: bool,
}

impl Queued {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            change: row.get(0)?,
            target: row.get(1)?,
            ticket: row.get(2)?,
            origin: row.get(3)?,
            attempt: row.get(4)?,
        })
    }
}

impl Store {
    /// The branches for which something is queued.
    pub fn queued_targets(&self) -> Result<Vec<BranchName>> {
        self.values("SELECT DISTINCT target FROM queue ORDER BY 1", &[])
    }

    /// The first `most` changes in a branch's queue: all, or those from one repository.
    pub fn queue(
        &self,
        target: &BranchName,
        origin: Option<&str>,
        most: u32,
    ) -> Result<Vec<Queued>> {
        let sql = "SELECT change_id, target, ticket, origin, attempt FROM queue
                   WHERE target = ? AND origin = coalesce(?, origin) ORDER BY place LIMIT ?";
        self.rows(sql, params![target, origin, most], Queued::from_row)
    }

    pub fn queued(&self, change: &ChangeId) -> Result<Option<Queued>> {
        let sql =
            "SELECT change_id, target, ticket, origin, attempt FROM queue WHERE change_id = ?";
        self.row(sql, params![change], Queued::from_row)
    }

    pub fn queued_changes(&self) -> Result<Vec<ChangeId>> {
        self.values("SELECT change_id FROM queue", &[])
    }

    pub fn queue_length(&self, target: &BranchName) -> Result<i64> {
        Ok(self.value("SELECT count(*) FROM queue WHERE target = ?", params![target])?.unwrap_or(0))
    }

    pub fn lease(&self, change: &ChangeId) -> Result<Option<Lease>> {
        let sql = "SELECT lease, runner, lease_end < unixepoch() FROM queue WHERE change_id = ? AND lease IS NOT NULL";
        self.row(sql, params![change], |row| {
            Ok(Lease { id: row.get(0)?, runner: row.get(1)?, has_expired: row.get(2)? })
        })
    }

    /// How many candidates of a branch may be under test, if failures have made that fewer.
    pub fn window(&self, target: &BranchName) -> Result<Option<u32>> {
        self.value("SELECT size FROM queue_window WHERE target = ?", params![target])
    }
}

impl Tx<'_> {
    /// Puts a change at the end of its target's queue.
    pub fn enqueue(&self, entry: &Queued) -> Result<()> {
        let sql = "INSERT INTO queue (place, change_id, target, ticket, origin)
                   VALUES ((SELECT coalesce(max(place), 0) + 1 FROM queue), ?, ?, ?, ?)";
        self.run(sql, params![entry.change, entry.target, entry.ticket, entry.origin])
    }

    pub fn dequeue(&self, change: &ChangeId) -> Result<()> {
        self.ring();
        self.run("DELETE FROM queue WHERE change_id = ?", params![change])
    }

    /// Replaces a change's attempt, which ends any lease on the old one.
    pub fn set_attempt(
        &self,
        change: &ChangeId,
        attempt: Option<&str>,
        candidate: Option<ArtifactId>,
    ) -> Result<()> {
        self.ring();
        let sql = "UPDATE queue SET attempt = ?, candidate = ?, lease = NULL WHERE change_id = ?";
        self.run(sql, params![attempt, candidate, change])
    }

    pub fn grant_lease(
        &self,
        change: &ChangeId,
        lease: i64,
        runner: i64,
        term: Duration,
    ) -> Result<()> {
        let sql = "UPDATE queue SET lease = ?, runner = ?, lease_end = unixepoch() + ? WHERE change_id = ?";
        self.run(sql, params![lease, runner, term.as_secs() as i64, change])
    }

    /// Gives a lease a new term, unless it has been lost.
    pub fn renew_lease(&self, lease: i64, term: Duration) -> Result<()> {
        let sql = "UPDATE queue SET lease_end = unixepoch() + ? WHERE lease = ?";
        self.run(sql, params![term.as_secs() as i64, lease])
    }

    pub fn set_window(&self, target: &BranchName, size: Option<u32>) -> Result<()> {
        self.run("DELETE FROM queue_window WHERE target = ?", params![target])?;
        size.map_or(Ok(()), |size| {
            self.run("INSERT INTO queue_window VALUES (?, ?)", params![target, size])
        })
    }
}
