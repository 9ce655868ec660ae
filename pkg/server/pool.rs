//! Open connections to the repository, kept between requests.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::{Semaphore, SemaphorePermit};

use super::transport::off_thread;
use crate::error::Result;
use crate::os::hold;
use crate::service::{Address, Connection, Environment};

pub struct Pool {
    address: Address,
    environment: Arc<dyn Environment>,
    most_idle: usize,
    idle: Mutex<Vec<Connection>>,
    turns: Semaphore,
    has_artifacts: AtomicBool,
}

impl Pool {
    /// One of connections like `first`.
    pub fn new(first: &Connection) -> Result<Self> {
        let size = first.pool_size()?;
        Ok(Self {
            address: first.address(),
            environment: Arc::clone(first.environment()),
            most_idle: size,
            idle: Mutex::default(),
            turns: Semaphore::new(size),
            has_artifacts: false.into(),
        })
    }

    /// Waits until a request may be worked on. What lasts as long as a client reads takes no turn.
    pub async fn turn(&self) -> Option<SemaphorePermit<'_>> {
        self.turns.acquire().await.ok()
    }

    pub fn with<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let kept = hold(&self.idle).pop();
        // An empty repository may yet take on another hash, which an older connection wouldn't know.
        let was_settled = self.has_artifacts.load(Ordering::Relaxed);
        let open = || Connection::for_clients(&self.address, Arc::clone(&self.environment));
        let connection = kept.map_or_else(open, Ok)?;
        if !was_settled {
            self.has_artifacts.fetch_or(!connection.is_empty()?, Ordering::Relaxed);
        }
        let outcome = work(&connection);
        let mut idle = hold(&self.idle);
        if was_settled && idle.len() < self.most_idle {
            idle.push(connection);
        }
        outcome
    }

    /// Runs `work` with a connection on a thread that may block, once it is this request's turn.
    pub async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _turn = self.turn().await;
        let pool = Arc::clone(self);
        off_thread(move || pool.with(work)).await
    }
}
