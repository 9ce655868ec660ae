//! What a runner needs to know to drive a queue, and how it is stopped.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Queue;
use super::surroundings::Machine;
use crate::error::Result;
use crate::manifest::Stamp;

/// How long a test stays a runner's own, unless that renews its claim.
pub const LEASE: Duration = Duration::from_secs(15);
/// What every runner holds while it takes on new tests.
pub const DRIVING: &str = "driving";

/// What drives a repository's queue.
#[derive(Clone)]
pub struct Runner {
    /// Where test folders are kept, in a directory for each repository.
    pub directory: PathBuf,
    /// What its tests are kept from.
    pub(crate) machine: Machine,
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

    /// Waits for so long, or until it is stopped.
    pub(super) fn rest(&self, time: Duration) {
        let began = Instant::now();
        while !self.is_stopped() && began.elapsed() < time {
            std::thread::sleep(Duration::from_millis(100));
        }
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
            machine: Machine::default(),
            jobs: None,
            stamp: Arc::new(stamp),
            stopper: Stopper::default(),
        }
    }
}

impl Queue<'_> {
    /// Whether something drives its queue.
    pub fn has_runner(&self) -> Result<bool> {
        Ok(self.repo.store.try_hold(DRIVING)?.is_none())
    }
}
