//! Where a store is, and creating and opening it.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::path::{Path, PathBuf};

use super::postgres::{self, Database, Link};
use super::sql::Engine;
use super::value::params;
use super::{ContentCache, Store, Tx, sqlite};
use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::os;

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

impl Store {
    pub fn exists_in(directory: &Path) -> bool {
        directory.join(sqlite::DATABASE).exists()
    }

    /// Makes an empty repository, which `fill` may write to before anybody else can open it.
    pub fn create(
        location: &Location,
        algorithm: Algorithm,
        fill: impl FnOnce(&Tx) -> Result<()>,
    ) -> Result<Self> {
        Self::create_with_id(location, algorithm, &os::random_hex::<16>()?, fill)
    }

    /// A killed command leaves no half-made repository: it appears whole, or not at all.
    pub(super) fn create_with_id(
        location: &Location,
        algorithm: Algorithm,
        id: &str,
        fill: impl FnOnce(&Tx) -> Result<()>,
    ) -> Result<Self> {
        let taken = || {
            Error::new(Code::AlreadyExists, format!("{location} already holds a repository"))
                .hint("use that one, or name another place")
        };
        let (sql, row) =
            ("INSERT INTO repository VALUES (?, 0, 0, ?)", params![algorithm.to_string(), id]);
        match location {
            Location::Directory(directory) => {
                let _turn = os::lock(&directory.join("init.lock"))?;
                if Self::exists_in(directory) {
                    return Err(taken());
                }
                let draft = Self::with(Engine::Sqlite(sqlite::draft(directory)?), directory);
                draft.algorithm.set(algorithm);
                draft.run(sql, row)?;
                draft.write(fill)?;
                // Readers take these, also where they could no longer make them.
                drop((draft.hold_off_gc()?, draft));
                sqlite::publish(directory)?;
            }
            Location::Database(database) => {
                let draft = Self::with(Engine::Postgres(Link::new(database)?), database.cache());
                draft.algorithm.set(algorithm);
                draft.write_unchecked(|tx| match postgres::migrate(tx, database)? {
                    0 => tx.run(sql, row).and_then(|()| fill(tx)),
                    _ => Err(taken()),
                })?;
            }
        }
        Self::open(location)
    }

    pub fn open(location: &Location) -> Result<Self> {
        let store = match location {
            Location::Directory(directory) => {
                Self::with(Engine::Sqlite(sqlite::open(directory)?), directory)
            }
            Location::Database(database) => {
                let store = Self::with(Engine::Postgres(Link::new(database)?), database.cache());
                postgres::make_current(&store, database).map(|()| store)?
            }
        };
        store.algorithm.set(store.stored_algorithm()?);
        Ok(store)
    }

    fn with(engine: Engine, directory: &Path) -> Self {
        Self {
            engine,
            directory: directory.to_owned(),
            algorithm: Cell::default(),
            scope: Cell::new(None),
            has_news: Cell::new(false),
            has_filled_gap: Cell::new(false),
            gc_held_off: RefCell::default(),
            bases: RefCell::new(ContentCache::default()),
            sent_ahead: RefCell::default(),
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

    /// Stops waiting for the disk at each commit. A crash still leaves the database whole, and the
    /// next commit of an ordinary connection makes these durable too.
    pub(super) fn defer_durability(&self) -> Result<()> {
        if self.is_sqlite() { self.script("PRAGMA synchronous = NORMAL") } else { Ok(()) }
    }
}
