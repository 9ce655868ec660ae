//! How processes that share a repository wake each other, and tell that one is still alive.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::PathBuf;

use notify::{Config, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use super::postgres::{self, Listening, Lock};
use super::sql::Engine;
use super::{Store, Tx};
use crate::error::{IoContext, Result};
use crate::os;

/// A file that is written to after each transaction that has news.
const BELL: &str = "bell";

/// Calls back on news until it is dropped. A writer can die between its commit and the bell, so a
/// listener also looks for itself now and then.
#[expect(dead_code, reason = "dropping it ends the watch")]
pub enum Listener {
    Bell(Option<RecommendedWatcher>),
    Channel(Listening),
}

/// A name that is held until this is dropped, or its process dies.
#[expect(dead_code, reason = "dropping it ends the lock")]
pub enum Hold {
    File(File),
    Advisory(Lock),
}

impl Store {
    pub fn listen(&self, heard: impl Fn() + Send + 'static) -> Listener {
        if let Engine::Postgres(link) = &self.engine {
            return Listener::Channel(postgres::listen(&link.database, heard));
        }
        let bell = self.directory.join(BELL);
        let watch = || {
            File::options().append(true).create(true).open(&bell).ok()?;
            let config = Config::default().with_event_kinds(EventKindMask::CORE);
            let mut watcher = RecommendedWatcher::new(move |_| heard(), config).ok()?;
            watcher.watch(&bell, RecursiveMode::NonRecursive).ok().map(|()| watcher)
        };
        Listener::Bell(watch())
    }

    pub(super) fn sound_bell(&self) {
        // Without the file, nobody has ever listened.
        let bell = File::options().write(true).open(self.directory.join(BELL));
        _ = bell.and_then(|mut bell| bell.write_all(b"\n"));
    }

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
    pub(super) fn hold(&self, name: &str) -> Result<Hold> {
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

impl Tx<'_> {
    /// Wakes the listeners once this has committed.
    pub(super) fn ring(&self) {
        self.has_news.set(true);
    }
}
