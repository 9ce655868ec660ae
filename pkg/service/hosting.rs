//! What a server needs of a repository that it hosts, apart from its clients' use cases.

use super::Connection;
use crate::changes::Oplog;
use crate::error::Result;
use crate::names::ChangeId;
use crate::queue::{Runner, Until};
use crate::store::Listener;

/// How many requests are worked on at once, unless `store.connections` says. Each connection holds
/// caches, and PostgreSQL allows only so many.
const CONNECTIONS: u32 = 16;

/// Figures for whoever watches a server.
pub struct Statistics {
    /// How many changes have each status.
    pub changes: Vec<(String, i64)>,
    /// How many are in the queue.
    pub queued: i64,
    /// The seq of the oplog's last entry.
    pub oplog_seq: i64,
    /// The id of the last event.
    pub last_event: i64,
}

impl Connection {
    /// How many connections a server may use at once for its requests.
    pub fn pool_size(&self) -> Result<usize> {
        let set = self.place.repo().settings()?.number("store.connections", 1)?;
        Ok(set.unwrap_or(CONNECTIONS) as usize)
    }

    /// Whether the repository has no artifacts, and so may yet take on a peer's hash.
    pub fn is_empty(&self) -> Result<bool> {
        self.place.repo().store.is_empty()
    }

    /// Fails unless the repository can be read.
    pub fn check_health(&self) -> Result<()> {
        Oplog::of(self.place.repo()).head().map(drop)
    }

    /// Its figures now.
    pub fn statistics(&self) -> Result<Statistics> {
        let store = &self.place.repo().store;
        let targets = store.queued_targets()?;
        Ok(Statistics {
            changes: store.change_counts()?,
            queued: targets.iter().map(|target| store.queue_length(target)).sum::<Result<_>>()?,
            oplog_seq: store.oplog_head()?,
            last_event: store.last_event()?,
        })
    }

    /// The ids of all the changes in the queue.
    pub fn queued_changes(&self) -> Result<Vec<ChangeId>> {
        self.place.repo().store.queued_changes()
    }

    /// Calls `heard` when there may be new events, until the listener is dropped.
    pub fn listen(&self, heard: impl Fn() + Send + 'static) -> Listener {
        self.place.repo().store.listen(heard)
    }

    /// Drives the queue until `runner` is stopped, or something fails.
    pub fn drive_queue(&self, runner: &Runner) -> Result<()> {
        runner.run_until_failure(self.place.repo(), Until::Stopped)
    }

    /// Runs quick use cases in one transaction, so that they share one wait for the disk. Each can
    /// still fail by itself. `ran` is called once all have, just before the commit.
    ///
    /// Nothing is run if a use case could start a merge driver or `ssh-keygen` here, since no
    /// writer may have to wait for a program.
    pub fn write_together(
        &self,
        use_cases: impl FnOnce() -> Result<()>,
        ran: impl FnOnce(),
    ) -> Result<()> {
        let repo = self.place.repo();
        if repo.runs_programs()? {
            return Ok(());
        }
        // gc takes its own lock before the write lock, so this must too.
        let _kept = repo.store.hold_off_gc()?;
        repo.store.write(|tx| {
            use_cases()?;
            // With PostgreSQL, a statement's failure shows only at a later one.
            tx.oplog_head().map(|_| ran())
        })
    }
}
