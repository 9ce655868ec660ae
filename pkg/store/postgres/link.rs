//! A store's session, shared with the advisory locks that were taken in it. They stand in for locks
//! on files, and each lasts as long as its connection at most.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::database::Database;
use super::session::Session;
use crate::error::Result;
use crate::os::hold;

/// While somebody waits to hold a lock alone, nobody new can share it. So such a wait is broken off
/// for this long after each try, or one stalled holder would stop every writer.
const RESPITE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Link {
    pub database: Database,
    session: Arc<Mutex<Session>>,
}

pub struct Lock {
    link: Link,
    key: i64,
    /// The function of PostgreSQL's that gives it up.
    unlock: &'static str,
}

impl Link {
    pub fn new(database: &Database) -> Result<Self> {
        Ok(Self { database: database.clone(), session: Arc::new(Session::new(database)?.into()) })
    }

    pub fn session(&self) -> MutexGuard<'_, Session> {
        hold(&self.session)
    }

    /// Lets the space of the artifacts' old rows be used again.
    pub fn vacuum_blobs(&self) -> Result<()> {
        let sql = format!("VACUUM \"{}\".blob", self.database.schema());
        Session::new(&self.database)?.vacuum(&sql)
    }

    pub fn lock_shared(&self, name: &str) -> Result<Lock> {
        let key = self.database.lock_key(name);
        self.session().lock_shared(key)?;
        Ok(Lock { link: self.clone(), key, unlock: "pg_advisory_unlock_shared" })
    }

    pub fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        self.lock_by("SELECT pg_try_advisory_lock(?)", name)
    }

    pub fn lock(&self, name: &str) -> Result<Lock> {
        loop {
            match self.lock_by("SELECT wait_for_lock(?)", name)? {
                Some(lock) => return Ok(lock),
                None => std::thread::sleep(RESPITE),
            }
        }
    }

    fn lock_by(&self, sql: &str, name: &str) -> Result<Option<Lock>> {
        let key = self.database.lock_key(name);
        let is_granted = self.session().lock_alone(sql, key)?;
        Ok(is_granted.then(|| Lock { link: self.clone(), key, unlock: "pg_advisory_unlock" }))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.link.session().unlock(self.unlock, self.key);
    }
}
