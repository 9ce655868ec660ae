//! Committing small writes in groups, so that many share one wait for the disk.
//!
//! One thread takes all the writes that have gathered, and runs each as a part of one transaction,
//! where it can fail by itself. None is answered before that has committed.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use super::hosted::Hosted;
use crate::error::{Code, Error, Result};
use crate::os::hold;
use crate::vcs::Repo;

/// This bounds how long other processes wait for the write lock.
const MOST_WRITES: usize = 128;

/// The writes that wait; none unless a thread is taking them.
#[derive(Default)]
pub struct Group(Mutex<Option<VecDeque<Box<dyn Write>>>>);

trait Write: Send {
    /// Fails only if the whole transaction is in doubt.
    fn run(&mut self, repo: &Repo) -> Result<()>;
    fn answer(self: Box<Self>, committed: Result<()>);
}

struct Waiting<W, T> {
    work: W,
    outcome: Result<T>,
    reply: oneshot::Sender<Result<T>>,
}

impl<W: Fn(&Repo) -> Result<T> + Send, T: Send> Write for Waiting<W, T> {
    fn run(&mut self, repo: &Repo) -> Result<()> {
        self.outcome = (self.work)(repo);
        match &self.outcome {
            Err(error) if matches!(error.code, Code::Io | Code::Unavailable) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    fn answer(self: Box<Self>, committed: Result<()>) {
        _ = self.reply.send(committed.and(self.outcome));
    }
}

fn failed() -> Error {
    Error::new(Code::Io, "the server failed in the middle of a write")
        .hint("send the request again")
}

pub async fn in_group<T: Send + 'static>(
    hosted: &Arc<Hosted>,
    work: impl Fn(&Repo) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (reply, answered) = oneshot::channel();
    let is_first = {
        let mut waiting = hold(&hosted.group.0);
        let is_first = waiting.is_none();
        waiting.get_or_insert_default().push_back(Box::new(Waiting {
            work,
            outcome: Err(failed()),
            reply,
        }));
        is_first
    };
    if is_first {
        let hosted = Arc::clone(hosted);
        tokio::task::spawn_blocking(move || while commit_next(&hosted) {});
    }
    answered.await.unwrap_or_else(|_| Err(failed()))
}

/// Returns false if nothing was waiting.
fn commit_next(hosted: &Hosted) -> bool {
    let mut writes: Vec<_> = {
        let mut waiting = hold(&hosted.group.0);
        waiting.take_if(|waiting| waiting.is_empty());
        let Some(waiting) = &mut *waiting else { return false };
        waiting.drain(..waiting.len().min(MOST_WRITES)).collect()
    };
    let commit = |repo: &Repo| {
        let _kept = repo.store.hold_off_gc()?;
        repo.store.write(|_| writes.iter_mut().try_for_each(|write| write.run(repo)))
    };
    // A panic must not leave later writes with no thread to take them.
    let committed =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| hosted.pool.with(commit)));
    let committed = committed.unwrap_or_else(|_| Err(failed()));
    writes.into_iter().for_each(|write| write.answer(committed.clone()));
    true
}
