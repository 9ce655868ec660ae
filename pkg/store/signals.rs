//! How processes that share a repository wake each other, and tell that one is still alive.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::PathBuf;

use notify::{Config, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use super::{Store, Tx};
use crate::error::{IoContext, Result};
use crate::os;

/// A file that is written to after each transaction that has news.
const BELL: &str = "bell";

/// Calls back on news until it is dropped. A writer can die between its commit and the bell, so a
/// listener also looks for itself now and then.
pub struct Listener(
    #[expect(dead_code, reason = "dropping it ends the watch")] Option<RecommendedWatcher>,
);

/// A name that is held until this is dropped, or its process dies.
pub struct Hold(#[expect(dead_code, reason = "dropping it ends the lock")] File);

impl Store {
    pub fn listen(&self, heard: impl Fn() + Send + 'static) -> Listener {
        let bell = self.directory.join(BELL);
        let watch = || {
            File::options().append(true).create(true).open(&bell).ok()?;
            let config = Config::default().with_event_kinds(EventKindMask::CORE);
            let mut watcher = RecommendedWatcher::new(move |_| heard(), config).ok()?;
            watcher.watch(&bell, RecursiveMode::NonRecursive).ok().map(|()| watcher)
        };
        Listener(watch())
    }

    pub(super) fn sound_bell(&self) {
        // Without the file, nobody has ever listened.
        let bell = File::options().write(true).open(self.directory.join(BELL));
        _ = bell.and_then(|mut bell| bell.write_all(b"\n"));
    }

    /// Holds `name` alone, unless somebody holds it.
    pub fn try_hold(&self, name: &str) -> Result<Option<Hold>> {
        let path = self.hold_file(name)?;
        let file = File::create(&path).at("create", &path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Hold(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(cause).at("lock", &path),
        }
    }

    /// Holds `name` together with any others.
    pub fn hold_shared(&self, name: &str) -> Result<Hold> {
        os::lock_shared(&self.hold_file(name)?).map(Hold)
    }

    fn hold_file(&self, name: &str) -> Result<PathBuf> {
        let holds = self.directory.join("holds");
        fs::create_dir_all(&holds).at("create", &holds)?;
        Ok(holds.join(name))
    }
}

impl Tx<'_> {
    /// Wakes the listeners once this has committed.
    pub(super) fn ring(&self) {
        self.has_news.set(true);
    }
}
