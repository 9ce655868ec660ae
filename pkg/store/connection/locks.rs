//! Named locks between the processes that share a repository. Each ends when its process dies, so
//! one also tells that a process is alive.

use std::fs::{File, TryLockError};
use std::path::PathBuf;

use super::{Engine, Store};
use crate::error::{IoContext, Result};
use crate::os;
use crate::store::postgres::Lock;

/// A name that is held until this is dropped, or its process dies.
#[expect(dead_code, reason = "dropping it ends the lock")]
pub enum Hold {
    File(File),
    Advisory(Lock),
}

impl Store {
    /// Holds `name` alone, unless somebody holds it.
    pub fn try_hold(&self, name: &str) -> Result<Option<Hold>> {
        if let Engine::Postgres(link) = &self.engine {
            return Ok(link.try_lock(name)?.map(Hold::Advisory));
        }
        let path = self.hold_file(name);
        let file = os::open_for_locking(&path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Hold::File(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(cause).at("lock", &path),
        }
    }

    /// Waits until it can hold `name` alone.
    pub fn hold(&self, name: &str) -> Result<Hold> {
        match &self.engine {
            Engine::Sqlite(_) => os::lock(&self.hold_file(name)).map(Hold::File),
            Engine::Postgres(link) => link.lock(name).map(Hold::Advisory),
        }
    }

    /// Holds `name` together with any others.
    pub fn hold_shared(&self, name: &str) -> Result<Hold> {
        match &self.engine {
            Engine::Sqlite(_) => os::lock_shared(&self.hold_file(name)).map(Hold::File),
            Engine::Postgres(link) => link.lock_shared(name).map(Hold::Advisory),
        }
    }

    fn hold_file(&self, name: &str) -> PathBuf {
        self.directory.join(format!("{name}.lock"))
    }
}
