//! Creating and opening the database, and refusing one that this release must not touch.

use std::cell::{Cell, RefCell};
use std::fs;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use super::{ContentCache, Store};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::Algorithm;
use crate::os;

const DATABASE: &str = "repo.db";
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"Camb");
const FORMAT_VERSION: i32 = 1;
/// Cambria's writers queue elsewhere. This waits out checkpoints and other programs.
pub(super) const PATIENCE: Duration = Duration::from_secs(24 * 3600);

impl Store {
    pub fn exists_in(directory: &Path) -> bool {
        directory.join(DATABASE).exists()
    }

    /// Makes a database in `directory`. It appears under its name only once `fill` has run, so
    /// that a killed `init` leaves no half-made repository.
    pub fn create(
        directory: &Path,
        algorithm: Algorithm,
        fill: impl FnOnce(&Store) -> Result<()>,
    ) -> Result<Self> {
        refuse_network_share(directory)?;
        let _turn = os::lock(directory)?;
        if Self::exists_in(directory) {
            let message = format!("{} already holds a repository", directory.display());
            return Err(
                Error::new(Code::AlreadyExists, message).hint("`cambria status` shows its state")
            );
        }
        let draft = directory.join("repo.new");
        os::if_exists(fs::remove_file(&draft)).at("remove", &draft)?;
        let db = Connection::open(&draft)?;
        db.execute_batch(&format!(
            "PRAGMA page_size = 8192; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};
             BEGIN; {} COMMIT;",
            include_str!("../../schema.sql"),
        ))?;
        db.execute(
            "INSERT INTO repository VALUES (?, 0, 0, ?)",
            [algorithm.to_string(), os::random_hex::<16>()?],
        )?;
        let store = Self::with(db, directory)?;
        fill(&store)?;
        store.db.execute_batch("PRAGMA journal_mode = WAL")?;
        drop(store);
        os::sync(&draft)?;
        fs::rename(&draft, directory.join(DATABASE)).at("create", &directory.join(DATABASE))?;
        os::sync(directory)?;
        Self::open(directory)
    }

    pub fn open(directory: &Path) -> Result<Self> {
        refuse_network_share(directory)?;
        let path = directory.join(DATABASE);
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let db = Connection::open_with_flags(&path, flags)?;
        db.busy_timeout(PATIENCE)?;
        let pragma = |name| {
            let value = db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
            value.map_err(|error| Error::from(error).about(path.display()))
        };
        if pragma("application_id")? != APPLICATION_ID {
            let message = format!("{} isn't a Cambria repository", path.display());
            return Err(Error::new(Code::NoRepository, message)
                .hint("restore it from a backup, or clone a peer"));
        }
        let version = pragma("user_version")?;
        if version > FORMAT_VERSION {
            let message = format!(
                "this repository has format version {version} and needs a newer Cambria; \
                 this one reads up to {FORMAT_VERSION}"
            );
            return Err(
                Error::new(Code::NeedsNewer, message).hint("upgrade Cambria; nothing was changed")
            );
        }
        db.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -24000;
             PRAGMA journal_size_limit = 67108864",
        )?;
        Self::with(db, directory)
    }

    /// The directory that holds the database, from which another thread can open it.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Stops waiting for the disk at each commit. A crash still leaves the database whole, and the
    /// next commit of an ordinary connection makes these durable too.
    pub(super) fn defer_durability(&self) -> Result<()> {
        Ok(self.db.execute_batch("PRAGMA synchronous = NORMAL")?)
    }

    fn with(db: Connection, directory: &Path) -> Result<Self> {
        db.set_prepared_statement_cache_capacity(64);
        let store = Self {
            db,
            directory: directory.to_owned(),
            algorithm: Cell::default(),
            is_writing: Cell::new(false),
            has_news: Cell::new(false),
            bases: RefCell::new(ContentCache::default()),
        };
        store.algorithm.set(store.stored_algorithm()?);
        Ok(store)
    }
}

fn refuse_network_share(directory: &Path) -> Result<()> {
    let Some(kind) = os::network_share(directory) else { return Ok(()) };
    let message = format!(
        "{} is on a network share ({kind}), where SQLite's locks can't protect it",
        directory.display()
    );
    Err(Error::new(Code::Io, message)
        .hint("keep it on a local disk, and share it with `cambria serve`"))
}
