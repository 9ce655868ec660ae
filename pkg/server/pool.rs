//! Open connections to the repository, kept between requests.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::Result;
use crate::os::hold;
use crate::store::Location;
use crate::vcs::Repo;

/// How many requests are worked on at once, unless `store.connections` says. Each connection holds
/// caches, and PostgreSQL allows only so many.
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
        let most = repo.settings()?.number("store.connections", 1)?.unwrap_or(CONNECTIONS) as usize;
        Ok(Self {
            location: repo.store.location(),
            most_idle: most,
            idle: Mutex::default(),
            turns: Semaphore::new(most),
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
