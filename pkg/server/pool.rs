//! Open connections to the repository, kept between requests.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::Result;
use crate::os::hold;
use crate::store::Location;
use crate::vcs::Repo;

/// Each holds caches, so only a few are kept idle. PostgreSQL allows only so many in all, so there
/// this also bounds the requests that are worked on at once, unless `store.connections` does.
const CONNECTIONS: u32 = 16;

pub struct Pool {
    location: Location,
    most_idle: usize,
    idle: Mutex<Vec<Repo>>,
    turns: Semaphore,
    has_artifacts: AtomicBool,
}

impl Pool {
    pub fn new(repo: &Repo) -> Result<Self> {
        let (most_idle, turns) = match repo.store.location() {
            Location::Directory(_) => (CONNECTIONS as usize, Semaphore::MAX_PERMITS),
            Location::Database(_) => repo
                .settings()?
                .number("store.connections", 1)?
                .map_or([CONNECTIONS as usize; 2], |most| [most as usize; 2])
                .into(),
        };
        Ok(Self {
            location: repo.store.location(),
            most_idle,
            idle: Mutex::default(),
            turns: Semaphore::new(turns),
            has_artifacts: false.into(),
        })
    }

    /// Waits until a request may be worked on. What lasts as long as a client reads takes no turn.
    pub async fn turn(&self) -> Option<SemaphorePermit<'_>> {
        self.turns.acquire().await.ok()
    }

    pub fn with<T>(&self, work: impl FnOnce(&Repo) -> Result<T>) -> Result<T> {
        let kept = hold(&self.idle).pop();
        // An empty repository may yet take on another hash, which an older connection wouldn't know.
        let was_settled = self.has_artifacts.load(Ordering::Relaxed);
        let repo = kept.map_or_else(|| Repo::open(&self.location), Ok)?;
        if !was_settled {
            self.has_artifacts.fetch_or(!repo.store.is_empty()?, Ordering::Relaxed);
        }
        let outcome = work(&repo);
        let mut idle = hold(&self.idle);
        if was_settled && idle.len() < self.most_idle {
            idle.push(repo);
        }
        outcome
    }
}
