//! Driving the queue: advancing it, and running the tests that it wants.

use std::thread;
use std::time::{Duration, Instant};

use super::Queue;
use super::runner::{LEASE, Runner};
use super::worker::Worker;
use crate::changes::{Change, Changes};
use crate::error::{Code, Error, Result};
use crate::names::ChangeId;
use crate::vcs::Repo;

/// How long a runner rests when the store is away.
const RESPITE: Duration = Duration::from_secs(1);
/// Likewise when the git host is. Hosts lock out those who fail to log in more often.
const HOST_RESPITE: Duration = Duration::from_secs(10);

/// How long a runner goes on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Until {
    Stopped,
    /// Or until it has nothing left to land.
    Empty,
}

impl Runner {
    /// Drives the queue. It waits for as long as the database or the object store is away.
    pub(crate) fn run(&self, repo: &Repo, until: Until) -> Result<()> {
        let mut noticed: Option<Instant> = None;
        loop {
            match self.run_until_failure(repo, until) {
                Err(error) if error.code == Code::Unavailable && !self.stopper.is_stopped() => {
                    if noticed.replace(Instant::now()).is_none_or(|last| last.elapsed() > LEASE) {
                        repo.notice(format!("{error}; waiting for it"));
                    }
                    thread::sleep(RESPITE);
                }
                outcome => return outcome,
            }
        }
    }

    pub(crate) fn run_until_failure(&self, repo: &Repo, until: Until) -> Result<()> {
        let mut worker = Worker::new(self, repo);
        worker.drive()?;
        while !self.stopper.is_stopped() {
            let left = match worker.advance() {
                Err(error) if error.code == Code::Network && until == Until::Stopped => {
                    tracing::warn!(event = "host_away", %error);
                    repo.notice_once(format!("{error}; the queue waits for it"));
                    self.stopper.rest(HOST_RESPITE);
                    continue;
                }
                left => left?,
            };
            if left.is_empty() && until == Until::Empty {
                break;
            }
            worker.start_tests(&left)?;
            worker.wait_for_news();
        }
        Ok(())
    }

    /// Waits until a change has left the queue, or for `patience` at most. If it lands here, this drives
    /// the queue while nothing else does. If it lands elsewhere, `exchange` is to sync with that repository.
    pub(crate) fn wait(
        &self,
        repo: &Repo,
        id: &ChangeId,
        patience: Option<Duration>,
        exchange: &dyn Fn() -> Result<()>,
    ) -> Result<Change> {
        let mut worker = Worker::new(self, repo);
        let began = Instant::now();
        let is_patient = || {
            !self.stopper.is_stopped() && patience.is_none_or(|patience| began.elapsed() < patience)
        };
        let mut has_sent = false;
        let is_queued = || Ok::<_, Error>(repo.store.queued(id)?.is_some());
        while is_queued()? {
            if Queue::of(repo).lands_elsewhere(id)? {
                match exchange() {
                    // The gate's server may be restarting, and has the change already.
                    Err(error) if has_sent && error.is_passing() => {}
                    outcome => has_sent = outcome.map(|()| true)?,
                }
            } else if worker.driving.is_some()
                || !Queue::of(repo).has_runner()? && worker.drive().map(|()| true)?
            {
                let left = worker.advance()?;
                if is_queued()? && is_patient() {
                    worker.start_tests(&left)?;
                }
            }
            if !is_patient() || !is_queued()? {
                break;
            }
            worker.wait_for_news();
        }
        // Others' tests that are under way here are seen through, while the next waiter starts new ones.
        worker.driving = None;
        while is_patient() && !worker.runs.is_empty() {
            worker.wait_for_news();
            worker.advance()?;
        }
        Changes::of(repo).get(id)
    }
}
