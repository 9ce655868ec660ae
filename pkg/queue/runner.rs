//! Driving the queue: advancing it, and running the tests that it wants.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self};
use std::time::{Duration, Instant};

use super::shift::Shift;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::ops::Change;
use crate::vcs::Repo;

pub const LEASE: Duration = Duration::from_secs(15);
/// How long a runner rests when the store is away.
const RESPITE: Duration = Duration::from_secs(1);
/// What every runner holds while it takes on new tests.
pub const DRIVING: &str = "driving";

/// What drives a repository's queue.
#[derive(Clone)]
pub struct Runner {
    /// Where test folders are kept, in a directory for each repository.
    pub directory: PathBuf,
    /// Environment variables that tests must not see.
    pub withheld: Vec<OsString>,
    /// The most tests that it runs at once; by default, as many as the queue wants.
    pub jobs: Option<u32>,
    /// Who lands, and the time now.
    pub stamp: Arc<dyn Fn() -> Result<Stamp> + Send + Sync>,
    /// Ends its work.
    pub stopper: Stopper,
}

/// Ends a [`Runner`]'s work, from another thread. Its tests are left for the next.
#[derive(Clone, Debug, Default)]
pub struct Stopper(Arc<AtomicBool>);

impl Stopper {
    /// Makes the runner return soon.
    pub fn stop(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Runner {
    /// One that keeps its test folders in `directory`.
    pub fn new(
        directory: PathBuf,
        stamp: impl Fn() -> Result<Stamp> + Send + Sync + 'static,
    ) -> Self {
        Self {
            directory,
            withheld: Vec::new(),
            jobs: None,
            stamp: Arc::new(stamp),
            stopper: Stopper::default(),
        }
    }

    /// Drives the queue until it is stopped, or with `until_empty` until it has nothing left to land.
    /// It waits for as long as the database or the object store is away.
    pub fn run(&self, repo: &Repo, until_empty: bool) -> Result<()> {
        let mut noticed: Option<Instant> = None;
        loop {
            match self.run_until_failure(repo, until_empty) {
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

    pub(crate) fn run_until_failure(&self, repo: &Repo, until_empty: bool) -> Result<()> {
        let mut shift = Shift::new(self, repo);
        shift.drive()?;
        while !self.stopper.is_stopped() {
            let left = shift.advance()?;
            if left.is_empty() && until_empty {
                break;
            }
            shift.take_on_all(&left)?;
            shift.rest();
        }
        Ok(())
    }

    /// Waits until a change has left the queue, or for `patience` at most. If it lands here, this drives
    /// the queue while nothing else does. If it lands elsewhere, `exchange` is to sync with that repository.
    pub fn wait(
        &self,
        repo: &Repo,
        id: &str,
        patience: Option<Duration>,
        exchange: &dyn Fn() -> Result<()>,
    ) -> Result<Change> {
        let (mut shift, began, id) = (Shift::new(self, repo), Instant::now(), repo.change(id)?.id);
        let is_patient = || {
            !self.stopper.is_stopped() && patience.is_none_or(|patience| began.elapsed() < patience)
        };
        let (mut has_sent, is_queued) =
            (false, || Ok::<_, Error>(repo.store.queued(&id)?.is_some()));
        while is_queued()? {
            if repo.lands_elsewhere(&id)? {
                match exchange() {
                    // The gate's server may be restarting, and has the change already.
                    Err(error) if has_sent && error.is_passing() => {}
                    outcome => has_sent = outcome.map(|()| true)?,
                }
            } else if shift.driving.is_some()
                || !repo.has_runner()? && shift.drive().map(|()| true)?
            {
                let left = shift.advance()?;
                if is_queued()? && is_patient() {
                    shift.take_on_all(&left)?;
                }
            }
            if !is_patient() || !is_queued()? {
                break;
            }
            shift.rest();
        }
        // Others' tests that are under way here are seen through, while the next waiter starts new ones.
        shift.driving = None;
        while is_patient() && !shift.runs.is_empty() {
            shift.rest();
            shift.advance()?;
        }
        repo.change(&id)
    }
}

impl Repo {
    /// Whether something drives its queue.
    pub fn has_runner(&self) -> Result<bool> {
        Ok(self.store.try_hold(DRIVING)?.is_none())
    }
}
