//! One connection, and how statements and rows cross over.

use std::cell::{self, RefCell};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::CachedStatement;
use rusqlite::types::ValueRef;

use super::file::{self, APPLICATION_ID, DATABASE, LOG_BYTES, Stat};
use crate::error::{Code, Error, Result};
use crate::store::value::{Cell, Cells, Param, Params, Row};

const RESTORE: &str =
    "move .cambria away, and in a backup run `cambria backup --restore DIR`; or clone a peer";
/// Cambria's writers queue elsewhere. This waits out checkpoints and other programs.
pub const PATIENCE: Duration = Duration::from_secs(24 * 3600);
/// How long writers wait for readers, once the log has outgrown its size.
pub const READERS_GRACE: Duration = Duration::from_secs(5);
/// How often, and after what pause, a process that may only read tries to open the database.
const READERS_TRIES: usize = 20;
const READERS_PAUSE: Duration = Duration::from_millis(10);

pub struct Connection {
    db: RefCell<rusqlite::Connection>,
    directory: PathBuf,
    /// If it was opened as `immutable`, how the file looked just before.
    immutable: cell::Cell<Option<Stat>>,
}

impl Connection {
    /// A new database with no tables, which nobody else can open until it is published.
    pub fn draft(directory: &Path) -> Result<Self> {
        Ok(Self::new(file::draft(directory)?, directory, None))
    }

    pub fn open(directory: &Path) -> Result<Self> {
        // A reader that may not write depends on the log and its index, which a writer makes one
        // after the other as it comes, and removes as it goes. So it may find only half of them.
        for _ in 1..READERS_TRIES {
            match Self::open_once(directory) {
                Err(error)
                    if error.code == Code::Io && crate::os::check_writable(directory).is_err() =>
                {
                    std::thread::sleep(READERS_PAUSE);
                }
                outcome => return outcome,
            }
        }
        Self::open_once(directory)
    }

    fn open_once(directory: &Path) -> Result<Self> {
        let stat = file::needs_immutable(directory).then(|| file::stat(directory)).transpose()?;
        let db = match stat {
            Some(_) => file::open_immutable(directory)?,
            None => file::open(directory)?,
        };
        db.busy_timeout(PATIENCE)?;
        let path = directory.join(DATABASE);
        let application = db.pragma_query_value(None, "application_id", |row| row.get::<_, i32>(0));
        let application =
            application.map_err(|error| match Error::from(error).about(path.display()) {
                error if error.code == Code::Damaged => error.hint(RESTORE),
                error => error,
            })?;
        if application != APPLICATION_ID {
            let message = format!("{} isn't a Cambria repository", path.display());
            return Err(Error::new(Code::NoRepository, message).hint(RESTORE));
        }
        db.execute_batch(&format!(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -24000;
             PRAGMA journal_size_limit = {LOG_BYTES}"
        ))?;
        db.set_prepared_statement_cache_capacity(128);
        Ok(Self::new(db, directory, stat))
    }

    fn new(db: rusqlite::Connection, directory: &Path, immutable: Option<Stat>) -> Self {
        Self { db: db.into(), directory: directory.to_owned(), immutable: immutable.into() }
    }

    /// Runs one statement. `immutable` promises SQLite that nobody changes the file, which we can't
    /// know: its owner may write, also behind a read-only mount. So we keep that promise here, by
    /// opening the file again once it has changed, and by trusting nothing that was read meanwhile.
    fn with<T>(&self, work: impl FnOnce(&rusqlite::Connection) -> Result<T>) -> Result<T> {
        if let Some(seen) = self.immutable.get() {
            self.reopen_if_stale(seen)?;
        }
        let outcome = work(&self.db.borrow());
        match self.immutable.get() {
            Some(seen) if file::stat(&self.directory)? != seen => Err(Error::new(
                Code::Moved,
                "the repository was written to while it was being read",
            )
            .hint("run the command again; with leave to write to .cambria, this never happens")),
            _ => outcome,
        }
    }

    fn reopen_if_stale(&self, seen: Stat) -> Result<()> {
        // Amid another statement's rows, or in a transaction, the old view must stay.
        let Ok(mut db) = self.db.try_borrow_mut() else { return Ok(()) };
        if db.is_autocommit()
            && (file::has_log(&self.directory) || file::stat(&self.directory)? != seen)
        {
            let fresh = Self::open(&self.directory)?;
            *db = fresh.db.into_inner();
            self.immutable.set(fresh.immutable.get());
        }
        Ok(())
    }

    pub fn is_in_transaction(&self) -> bool {
        !self.db.borrow().is_autocommit()
    }

    pub fn is_read_only(&self) -> Result<bool> {
        Ok(self.db.borrow().is_readonly("main")?)
    }

    /// Runs a statement, and returns how many rows it changed.
    pub fn execute(&self, sql: &str, params: Params) -> Result<usize> {
        self.with(|db| Ok(bound(db, sql, params)?.raw_execute()?))
    }

    /// Hands rows to `take` for as long as it returns true.
    pub fn query(
        &self,
        sql: &str,
        params: Params,
        take: &mut dyn FnMut(&Row) -> Result<bool>,
    ) -> Result<()> {
        self.with(|db| {
            let mut statement = bound(db, sql, params)?;
            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()?
                && take(&Row(row))?
            {}
            Ok(())
        })
    }

    pub fn script(&self, sql: &str) -> Result<()> {
        self.with(|db| Ok(db.execute_batch(sql)?))
    }

    /// Writes the log back and empties it. Returns false if readers kept that from ending in time.
    pub fn empty_log(&self, patience: Duration) -> Result<bool> {
        let db = self.db.borrow();
        db.busy_timeout(patience)?;
        let is_busy =
            db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
        db.busy_timeout(PATIENCE)?;
        Ok(!is_busy?)
    }
}

fn bound<'db>(
    db: &'db rusqlite::Connection,
    sql: &str,
    params: Params,
) -> Result<CachedStatement<'db>> {
    let mut statement = db.prepare_cached(sql)?;
    for (param, number) in params.iter().zip(1usize..) {
        let value = match param.param() {
            Param::Integer(number) => number.map(ValueRef::Integer),
            Param::Text(text) => text.map(ValueRef::Text),
            Param::Blob(bytes) => bytes.map(ValueRef::Blob),
        };
        statement.raw_bind_parameter(number, value.unwrap_or(ValueRef::Null))?;
    }
    Ok(statement)
}

impl Cells for rusqlite::Row<'_> {
    fn cell(&self, column: usize) -> Option<Cell<'_>> {
        match self.get_ref(column).ok()? {
            ValueRef::Null => Some(Cell::Null),
            ValueRef::Integer(number) => Some(Cell::Integer(number)),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(Cell::Bytes(bytes)),
            ValueRef::Real(_) => None,
        }
    }
}
