//! Open connections to the repository, kept between requests.

use std::path::PathBuf;
use std::sync::Mutex;

use crate::error::Result;
use crate::os::hold;
use crate::vcs::Repo;

/// Each holds caches, so only a few are kept idle.
const MOST_IDLE: usize = 16;

pub struct Pool {
    directory: PathBuf,
    idle: Mutex<Vec<Repo>>,
}

impl Pool {
    pub fn new(repo: &Repo) -> Self {
        Self { directory: repo.store.directory().to_owned(), idle: Mutex::default() }
    }

    pub fn with<T>(&self, work: impl FnOnce(&Repo) -> Result<T>) -> Result<T> {
        let idle = || hold(&self.idle);
        let kept = idle().pop();
        let repo = kept.map_or_else(|| Repo::open(&self.directory), Ok)?;
        // An empty repository may yet take on another hash, which this connection wouldn't know.
        let is_reusable = !repo.store.is_empty()?;
        let outcome = work(&repo);
        let mut idle = idle();
        if is_reusable && idle.len() < MOST_IDLE {
            idle.push(repo);
        }
        outcome
    }
}
