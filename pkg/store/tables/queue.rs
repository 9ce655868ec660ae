//! The submit queue's rows, and the leases by which runners take its tests.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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

/// How soon a change is to be tested.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
#[expect(missing_docs, reason = "their names say all, and MCP's list of tools has to stay short")]
pub enum Priority {
    Low = -1,
    #[default]
    Normal = 0,
    High = 1,
}

/// A change lets so many later ones go ahead of it, and then none, so that none waits for ever.
const MOST_PASSED: i64 = 10;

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
    pub fn window(&self, target: &str) -> Result<Option<u32>> {
        self.value("SELECT size FROM queue_window WHERE target = ?", params![target])
    }
}

impl Tx<'_> {
    /// Puts a change in its target's queue, and returns its position. It goes ahead of those at the end
    /// that have a lower priority, unless they are under test already or it depends on them.
    pub fn enqueue(&self, entry: &Queued, priority: Priority, deps: &[ChangeId]) -> Result<i64> {
        let sql =
            "SELECT q.change_id, coalesce(r.priority, 0), coalesce(r.passed, 0), q.attempt IS NULL
                   FROM queue q LEFT JOIN queue_rank r ON r.change_id = q.change_id
                   WHERE q.target = ? ORDER BY q.place DESC LIMIT ?";
        let mut passed = Vec::new();
        // Nearly always the last one settles it.
        for most in [1, u32::MAX] {
            passed = self.rows(sql, params![entry.target, most], |row| {
                Ok((
                    row.get::<ChangeId>(0)?,
                    row.get::<i64>(1)?,
                    row.get::<i64>(2)?,
                    row.get::<bool>(3)?,
                ))
            })?;
            let stays = passed.iter().position(|(id, rank, times, is_waiting)| {
                *rank >= priority as i64
                    || *times >= MOST_PASSED
                    || !is_waiting
                    || deps.contains(id)
            });
            passed.truncate(stays.unwrap_or(passed.len()));
            if passed.is_empty() {
                break;
            }
        }
        let sql = "INSERT INTO queue (place, change_id, target, ticket, origin)
                   VALUES ((SELECT coalesce(max(place), 0) + 1 FROM queue), ?, ?, ?, ?)";
        self.run(sql, params![entry.change, entry.target, entry.ticket, entry.origin])?;
        if priority != Priority::Normal {
            self.set_rank(&entry.change, priority as i64, 0)?;
        }
        for (id, rank, times, _) in passed.iter().rev() {
            self.run(
                "UPDATE queue SET place = (SELECT max(place) + 1 FROM queue) WHERE change_id = ?",
                params![id],
            )?;
            self.set_rank(id, *rank, times + 1)?;
        }
        Ok(self.queue_length(&entry.target)? - passed.len() as i64)
    }

    fn set_rank(&self, change: &ChangeId, priority: i64, passed: i64) -> Result<()> {
        let sql = "INSERT INTO queue_rank VALUES (?1, ?2, ?3)
                   ON CONFLICT (change_id) DO UPDATE SET priority = ?2, passed = ?3";
        self.run(sql, params![change, priority, passed])
    }

    pub fn dequeue(&self, change: &ChangeId) -> Result<()> {
        self.ring();
        self.run("DELETE FROM queue_rank WHERE change_id = ?", params![change])?;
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

    pub fn set_window(&self, target: &str, size: Option<u32>) -> Result<()> {
        self.run("DELETE FROM queue_window WHERE target = ?", params![target])?;
        size.map_or(Ok(()), |size| {
            self.run("INSERT INTO queue_window VALUES (?, ?)", params![target, size])
        })
    }
}
