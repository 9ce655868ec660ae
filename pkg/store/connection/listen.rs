//! How a writer wakes the processes that wait for news.

use std::fs::File;
use std::io::Write;

use notify::{Config, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use super::transaction::Tx;
use super::{Engine, Store};
use crate::store::postgres::{self, Listening};

/// A file that is written to after each transaction that has news.
const BELL: &str = "bell";

/// Calls back on news until it is dropped. A writer can die between its commit and the bell, so a
/// listener also looks for itself now and then.
pub struct Listener {
    _watch: Watch,
}

#[expect(dead_code, reason = "dropping it ends the watch")]
enum Watch {
    Bell(Option<RecommendedWatcher>),
    Channel(Listening),
}

impl Store {
    pub fn listen(&self, heard: impl Fn() + Send + 'static) -> Listener {
        if let Engine::Postgres(link) = &self.engine {
            return Listener { _watch: Watch::Channel(postgres::listen(&link.database, heard)) };
        }
        let bell = self.directory.join(BELL);
        let watch = || {
            File::options().append(true).create(true).open(&bell).ok()?;
            let config = Config::default().with_event_kinds(EventKindMask::CORE);
            let mut watcher = RecommendedWatcher::new(move |_| heard(), config).ok()?;
            watcher.watch(&bell, RecursiveMode::NonRecursive).ok().map(|()| watcher)
        };
        Listener { _watch: Watch::Bell(watch()) }
    }

    pub(super) fn sound_bell(&self) {
        // Without the file, nobody has ever listened.
        let bell = File::options().write(true).open(self.directory.join(BELL));
        _ = bell.and_then(|mut bell| bell.write_all(b"\n"));
    }
}

impl Tx<'_> {
    /// Wakes the listeners once this has committed.
    pub(in crate::store) fn ring(&self) {
        self.has_news.set(true);
    }
}
