//! Committing small writes in groups, so that many share one wait for the disk.
//!
//! One thread takes all the writes that have gathered, and runs each as a part of one transaction,
//! where it can fail by itself. None is answered before that has committed. If the transaction
//! itself fails, each is run again alone, so that only the one at fault is refused.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use super::pool::Pool;
use crate::error::{Code, Result};
use crate::os::hold;
use crate::service::Connection;

const MOST_WRITES: usize = 128;

/// Gathers the quick writes to one repository.
pub struct Group {
    pool: Arc<Pool>,
    /// The writes that wait; none unless a thread is taking them.
    waiting: Mutex<Option<VecDeque<Box<dyn Write>>>>,
}

trait Write: Send {
    /// Fails only if the whole transaction is in doubt.
    fn run(&mut self, connection: &Connection) -> Result<()>;
    /// A write that is dropped with no answer has left no trace.
    fn answer(self: Box<Self>, committed: Result<()>);
}

struct Waiting<W, T> {
    work: W,
    outcome: Option<Result<T>>,
    reply: oneshot::Sender<Result<T>>,
}

impl<W: Fn(&Connection) -> Result<T> + Send, T: Send> Write for Waiting<W, T> {
    fn run(&mut self, connection: &Connection) -> Result<()> {
        match self.outcome.insert((self.work)(connection)) {
            Err(error) if matches!(error.code, Code::Io | Code::Unavailable) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    fn answer(self: Box<Self>, committed: Result<()>) {
        let Self { outcome, reply, .. } = *self;
        if let Some(outcome) = outcome {
            // A client that has gone wants no answer.
            reply.send(committed.and(outcome)).ok();
        }
    }
}

impl Group {
    pub fn new(pool: Arc<Pool>) -> Self {
        Self { pool, waiting: Mutex::default() }
    }

    /// Runs `work` in the next group, and gives its outcome once that has committed.
    pub async fn write<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl Fn(&Connection) -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        let (reply, answered) = oneshot::channel();
        let is_first = {
            let mut waiting = hold(&self.waiting);
            let is_first = waiting.is_none();
            waiting.get_or_insert_default().push_back(Box::new(Waiting {
                work: work.clone(),
                outcome: None,
                reply,
            }));
            is_first
        };
        if is_first {
            let group = Arc::clone(self);
            tokio::task::spawn_blocking(move || while group.commit_next() {});
        }
        match answered.await {
            Ok(outcome) => outcome,
            Err(_) => self.pool.blocking(work).await,
        }
    }

    /// Returns false if nothing was waiting.
    fn commit_next(&self) -> bool {
        let mut writes: Vec<_> = {
            let mut waiting = hold(&self.waiting);
            waiting.take_if(|waiting| waiting.is_empty());
            let Some(waiting) = &mut *waiting else { return false };
            waiting.drain(..waiting.len().min(MOST_WRITES)).collect()
        };
        let mut has_run = false;
        let commit = |connection: &Connection| {
            let run_all = || writes.iter_mut().try_for_each(|write| write.run(connection));
            connection.write_together(run_all, || has_run = true)
        };
        // A panic must not leave later writes with no thread to take them.
        if let Ok(committed) = catch_unwind(AssertUnwindSafe(|| self.pool.with(commit)))
            && has_run
        {
            writes.into_iter().for_each(|write| write.answer(committed.clone()));
        }
        true
    }
}
