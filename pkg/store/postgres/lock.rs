//! Advisory locks, which stand in for locks on files. Each lasts as long as its connection at most.

use std::time::Duration;

use super::{Database, Link};
use crate::error::Result;
use crate::hash::Algorithm;
use crate::store::value::{Row, params};

/// While somebody waits to hold a lock alone, nobody new can share it. So such a wait is broken off
/// for this long after each try, or one stalled holder would stop every writer.
const RESPITE: Duration = Duration::from_secs(2);

pub struct Lock {
    link: Link,
    key: i64,
    is_shared: bool,
}

impl Database {
    pub(super) fn lock_key(&self, name: &str) -> i64 {
        let hash = Algorithm::Sha256.hash(format!("cambria {} {name}", self.schema()).as_bytes());
        hash.as_bytes()[..7].iter().fold(0, |key, &byte| key << 8 | i64::from(byte))
    }
}

impl Link {
    pub fn lock_shared(&self, name: &str) -> Result<Lock> {
        let (key, mut session) = (self.database.lock_key(name), self.session());
        session.refuse_if_lost()?;
        if !session.locks.contains_key(&key) {
            session.later(format!("SELECT pg_advisory_lock_shared({key})"));
        }
        *session.locks.entry(key).or_default() += 1;
        Ok(Lock { link: self.clone(), key, is_shared: true })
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
        let (key, mut session) = (self.database.lock_key(name), self.session());
        // To PostgreSQL, a session's own locks are never in its way.
        if session.locks.contains_key(&key)
            || !session.query(sql, params![key])?.iter().all(|row| Row(row).get(0) == Ok(true))
        {
            return Ok(None);
        }
        session.note_lock(key);
        Ok(Some(Lock { link: self.clone(), key, is_shared: false }))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let (key, mut session) = (self.key, self.link.session());
        if *session.locks.entry(key).and_modify(|count| *count -= 1).or_default() == 0 {
            session.locks.remove(&key);
            session.release(format!(
                "SELECT pg_advisory_unlock{}({key})",
                if self.is_shared { "_shared" } else { "" }
            ));
        }
    }
}
