//! `Store`: one connection to either engine, with its statements, transactions and locks.

mod listen;
mod locks;
mod statements;
mod transaction;
mod version;

use std::cell::{Cell, RefCell};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Weak;

pub use listen::Listener;
pub use locks::Hold;
pub(crate) use transaction::Tx;

use super::packing::ContentCache;
use super::postgres::{Database, Link};
use super::s3::Upload;
use super::sqlite;
use super::value::params;
use crate::error::{Error, Result};
use crate::hash::{Algorithm, IdMap};

/// All that another thread needs to open a store.
#[derive(Clone)]
pub enum Location {
    /// A `.cambria`.
    Directory(PathBuf),
    Database(Database),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(directory) => directory.display().fmt(f),
            Self::Database(database) => database.fmt(f),
        }
    }
}

pub(super) enum Engine {
    Sqlite(sqlite::Connection),
    Postgres(Link),
}

/// One connection to a repository's database. Each thread needs its own.
pub(crate) struct Store {
    pub(super) engine: Engine,
    pub(super) directory: PathBuf,
    pub(super) algorithm: Cell<Algorithm>,
    /// Content that deltas were applied to lately.
    pub(super) bases: RefCell<ContentCache>,
    /// Objects that were uploaded for the next write.
    pub(super) sent_ahead: RefCell<IdMap<Upload>>,
    pub(super) has_filled_gap: Cell<bool>,
    pub(super) gc_held_off: RefCell<Weak<Hold>>,
    scope: Cell<Option<transaction::Scope>>,
    /// Whether listeners are to be woken at the next commit.
    has_news: Cell<bool>,
    version: version::Known,
}

impl Store {
    pub(super) fn new(engine: Engine, directory: &Path) -> Self {
        Self {
            engine,
            directory: directory.to_owned(),
            algorithm: Cell::default(),
            bases: RefCell::default(),
            sent_ahead: RefCell::default(),
            has_filled_gap: Cell::new(false),
            gc_held_off: RefCell::default(),
            scope: Cell::new(None),
            has_news: Cell::new(false),
            version: version::Known::default(),
        }
    }

    pub fn location(&self) -> Location {
        match &self.engine {
            Engine::Sqlite(_) => Location::Directory(self.directory.clone()),
            Engine::Postgres(link) => Location::Database(link.database.clone()),
        }
    }

    /// Where it has files on this machine: its `.cambria`, or with PostgreSQL only caches.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self.engine, Engine::Sqlite(_))
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm.get()
    }

    /// Makes a repository that has no artifacts use this hash. Returns whether it now does.
    pub fn adopt(&self, algorithm: Algorithm) -> Result<bool> {
        if algorithm != self.algorithm() {
            let sql = "UPDATE repository SET hash = ? WHERE NOT EXISTS (SELECT 1 FROM blob)";
            self.write(|tx| tx.run(sql, params![algorithm.to_string()]))?;
            self.algorithm.set(self.stored_algorithm()?);
        }
        Ok(algorithm == self.algorithm())
    }

    pub fn repository_id(&self) -> Result<String> {
        self.value("SELECT id FROM repository", &[])?
            .ok_or_else(|| Error::damaged("the repository has lost its id"))
    }

    pub(super) fn stored_algorithm(&self) -> Result<Algorithm> {
        let name: Option<String> = self.value("SELECT hash FROM repository", &[])?;
        name.and_then(|name| name.parse().ok())
            .ok_or_else(|| Error::damaged("the repository doesn't say which hash it uses"))
    }

    /// Stops waiting for the disk at each commit. A crash still leaves the database whole, and the
    /// next commit of an ordinary connection makes these durable too.
    pub(super) fn defer_durability(&self) -> Result<()> {
        if self.is_sqlite() { self.script("PRAGMA synchronous = NORMAL") } else { Ok(()) }
    }
}
