//! The last runs of the queue's tests: how long they took, which were flaky, and what they print.

use schemars::JsonSchema;
use serde::Serialize;

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::os;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Param, params};

/// So many runs are kept, and so many of those with their output.
const KEPT: i64 = 1000;
const KEPT_WITH_OUTPUT: i64 = 100;
/// The usual time is the mean of so many.
const RECENT: i64 = 20;

/// How a run ended. One that is under way, or was stopped, has none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunOutcome {
    Failed = 0,
    Passed = 1,
    /// It passed, where the same command had failed on the same files.
    Flaky = 2,
}

/// What a run has printed.
pub struct Printed {
    pub id: i64,
    pub length: u64,
    pub tail: Vec<u8>,
}

/// How often tests have failed, and then passed on the same files.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Flakiness {
    /// How many of the last 1,000 tests ran to their end.
    pub tests: i64,
    /// For each of those that was flaky, its change; newest first.
    pub flaky: Vec<ChangeId>,
}

impl Store {
    pub fn last_test(&self, change: &ChangeId) -> Result<Option<Printed>> {
        let sql =
            "SELECT id, length, tail FROM test_run WHERE change_id = ? ORDER BY id DESC LIMIT 1";
        self.row(sql, params![change], |row| {
            Ok(Printed { id: row.get(0)?, length: row.get::<i64>(1)? as u64, tail: row.get(2)? })
        })
    }

    pub fn was_last_test_flaky(&self, change: &ChangeId) -> Result<bool> {
        let sql = "SELECT coalesce(outcome, 0) FROM test_run WHERE change_id = ? ORDER BY id DESC LIMIT 1";
        Ok(self.value(sql, params![change])? == Some(RunOutcome::Flaky as i64))
    }

    pub fn flakiness(&self) -> Result<Flakiness> {
        let sql = "SELECT change_id FROM test_run WHERE outcome = ? ORDER BY id DESC";
        Ok(Flakiness {
            tests: self.value("SELECT count(outcome) FROM test_run", &[])?.unwrap_or(0),
            flaky: self.values(sql, params![RunOutcome::Flaky as i64])?,
        })
    }

    pub fn usual_test_millis(&self) -> Result<Option<u64>> {
        let sql = "SELECT millis FROM test_run WHERE outcome IS NOT NULL ORDER BY id DESC LIMIT ?";
        let times: Vec<i64> = self.values(sql, params![RECENT])?;
        Ok((times.iter().sum::<i64>() as u64).checked_div(times.len() as u64))
    }

    /// How long a change's test has been running, if one is.
    pub fn running_test_millis(&self, change: &ChangeId) -> Result<Option<u64>> {
        let sql = "SELECT t.started FROM test_run t JOIN queue q ON q.change_id = t.change_id AND q.lease = t.lease
                   WHERE t.change_id = ?";
        let started = self.value::<i64>(sql, params![change])?;
        Ok(started.map(|started| (os::now() - started).max(0) as u64 * 1000))
    }
}

impl Tx<'_> {
    /// `subject` is a hash of the files and the command.
    pub fn add_test_run(&self, change: &ChangeId, lease: i64, subject: ArtifactId) -> Result<()> {
        let id =
            self.value::<i64>("SELECT coalesce(max(id), 0) + 1 FROM test_run", &[])?.unwrap_or(1);
        let nothing = Param::Blob(Some(&[]));
        self.run("DELETE FROM test_run WHERE id <= ?", params![id - KEPT])?;
        self.run(
            "UPDATE test_run SET tail = ? WHERE id = ?",
            params![nothing, id - KEPT_WITH_OUTPUT],
        )?;
        let row = params![id, change, lease, subject, os::now(), nothing];
        self.run("INSERT INTO test_run VALUES (?, ?, ?, ?, ?, NULL, 0, 0, ?)", row)
    }

    pub fn set_test_output(&self, lease: i64, length: u64, tail: &[u8]) -> Result<()> {
        let row = params![length as i64, Param::Blob(Some(tail)), lease];
        self.run("UPDATE test_run SET length = ?, tail = ? WHERE lease = ?", row)
    }

    pub fn end_test_run(&self, lease: i64, has_passed: bool, millis: i64) -> Result<()> {
        let sql = "SELECT 1 FROM test_run t JOIN test_run earlier ON earlier.subject = t.subject
                   WHERE t.lease = ? AND earlier.outcome = ? LIMIT 1";
        let outcome = match has_passed {
            false => RunOutcome::Failed,
            true if self
                .value::<i64>(sql, params![lease, RunOutcome::Failed as i64])?
                .is_some() =>
            {
                RunOutcome::Flaky
            }
            true => RunOutcome::Passed,
        };
        self.run(
            "UPDATE test_run SET outcome = ?, millis = ? WHERE lease = ?",
            params![outcome as i64, millis, lease],
        )
    }
}
