//! SQLite as the engine: its file, and how statements and failures cross over.

use std::fs;
use std::path::Path;
use std::time::Duration;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{CachedStatement, Connection, ErrorCode, OpenFlags, ToSql};

use super::sql::damaged;
use super::value::{Cell, Cells, Param, Params, Row};
use super::{FORMAT_VERSION, SCHEMA, needs_newer};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::os;

pub const DATABASE: &str = "repo.db";
const LOG: &str = "repo.db-wal";
const RESTORE: &str =
    "move .cambria away, and in a backup run `cambria backup --restore DIR`; or clone a peer";
const DRAFT: &str = "repo.new";
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"Camb");
/// Cambria's writers queue elsewhere. This waits out checkpoints and other programs.
pub const PATIENCE: Duration = Duration::from_secs(24 * 3600);

/// The size to which SQLite cuts its log back whenever no reader is in the way.
const LOG_BYTES: u64 = 64 << 20;
/// How long writers wait for readers, once the log has outgrown that.
pub const READERS_GRACE: Duration = Duration::from_secs(5);

/// A database with empty tables, under a name that nothing opens.
pub fn draft(directory: &Path) -> Result<Connection> {
    refuse_network_share(directory)?;
    let draft = directory.join(DRAFT);
    os::if_exists(fs::remove_file(&draft)).at("remove", &draft)?;
    let db = Connection::open(&draft)?;
    db.execute_batch(&format!(
        "PRAGMA page_size = 8192; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
         PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};
         BEGIN; {SCHEMA} COMMIT;"
    ))?;
    Ok(db)
}

/// Gives a draft that is filled and closed its real name.
pub fn publish(directory: &Path) -> Result<()> {
    let (draft, database) = (directory.join(DRAFT), directory.join(DATABASE));
    Connection::open(&draft)?.execute_batch("PRAGMA journal_mode = WAL")?;
    os::sync(&draft)?;
    fs::rename(&draft, &database).at("create", &database)?;
    os::sync(directory)
}

pub fn open(directory: &Path) -> Result<Connection> {
    refuse_network_share(directory)?;
    let path = directory.join(DATABASE);
    let db = match reqwest::Url::from_file_path(&path) {
        // SQLite would need to make a log, though with none the file is whole by itself.
        Ok(url) if os::check_writable(directory).is_err() && !directory.join(LOG).exists() => {
            Connection::open_with_flags(
                format!("{url}?immutable=1"),
                OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
            )?
        }
        _ => Connection::open_with_flags(
            &path,
            OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
        )?,
    };
    db.busy_timeout(PATIENCE)?;
    let pragma = |name| {
        let value = db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
        value.map_err(|error| match Error::from(error).about(path.display()) {
            error if error.code == Code::Damaged => error.hint(RESTORE),
            error => error,
        })
    };
    if pragma("application_id")? != APPLICATION_ID {
        let message = format!("{} isn't a Cambria repository", path.display());
        return Err(Error::new(Code::NoRepository, message).hint(RESTORE));
    }
    let version = pragma("user_version")?.into();
    if version > FORMAT_VERSION {
        return Err(needs_newer(version));
    }
    db.execute_batch(&format!(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -24000;
         PRAGMA journal_size_limit = {LOG_BYTES}"
    ))?;
    db.set_prepared_statement_cache_capacity(128);
    Ok(db)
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

/// By how many steps the log has outgrown its size. Readers that overlap without end would let it
/// grow for ever, so the writer that adds a step waits for them.
pub fn log_steps(directory: &Path) -> u64 {
    let bytes = directory.join(LOG).metadata().map_or(0, |log| log.len());
    bytes.saturating_sub(LOG_BYTES).div_ceil(LOG_BYTES / 2)
}

/// Writes the log back and empties it. Returns false if readers kept that from ending in time.
pub fn empty_log(db: &Connection, patience: Duration) -> Result<bool> {
    db.busy_timeout(patience)?;
    let is_busy: bool = db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))?;
    db.busy_timeout(PATIENCE)?;
    Ok(!is_busy)
}

fn bound<'db>(db: &'db Connection, sql: &str, params: Params) -> Result<CachedStatement<'db>> {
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

pub fn changed(db: &Connection, sql: &str, params: Params) -> Result<usize> {
    Ok(bound(db, sql, params)?.raw_execute()?)
}

pub fn query(
    db: &Connection,
    sql: &str,
    params: Params,
    take: &mut dyn FnMut(&Row) -> Result<bool>,
) -> Result<()> {
    let mut statement = bound(db, sql, params)?;
    let mut rows = statement.raw_query();
    while let Some(row) = rows.next()?
        && take(&Row(row))?
    {}
    Ok(())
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

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let failure = |hint| {
            Error::new(Code::Io, format!("the repository's database failed: {error}")).hint(hint)
        };
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => failure("free some space, then run the command again"),
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                failure("check that you may write to .cambria and the files in it")
            }
            Some(
                ErrorCode::SystemIoFailure
                | ErrorCode::FileLockingProtocolFailed
                | ErrorCode::DatabaseBusy,
            ) => failure("check the disk and its free space, then run the command again"),
            _ => damaged(error),
        }
    }
}

// The search index is always SQLite, and talks to it directly.

pub fn text(bytes: &[u8]) -> ValueRef<'_> {
    ValueRef::Text(bytes)
}

impl ToSql for ArtifactId {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        ValueRef::Blob(self.as_bytes()).to_sql(slot)
    }
}

impl FromSql for ArtifactId {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        <[u8; 32]>::column_result(value).map(Self::from)
    }
}

impl FromSql for RepoPath {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        Self::new(value.as_bytes()?).map_err(FromSqlError::other)
    }
}
