//! The database's files: making them, and opening them with the rights that this process has.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use rusqlite::{Connection, OpenFlags};

use crate::error::{Code, Error, IoContext, Result};
use crate::os;

pub const DATABASE: &str = "repo.db";
/// SQLite's write-ahead log, which is there only while some process has the database open.
const LOG: &str = "repo.db-wal";
const DRAFT: &str = "repo.new";
pub const APPLICATION_ID: i32 = i32::from_be_bytes(*b"Camb");
/// The size to which SQLite cuts its log back whenever no reader is in the way.
pub const LOG_BYTES: u64 = 64 << 20;

/// A database with no tables, under a name that nothing opens.
pub fn draft(directory: &Path) -> Result<Connection> {
    refuse_network_share(directory)?;
    let draft = directory.join(DRAFT);
    os::if_exists(fs::remove_file(&draft)).at("remove", &draft)?;
    let db = Connection::open(&draft)?;
    db.execute_batch(&format!(
        "PRAGMA page_size = 8192; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
         PRAGMA application_id = {APPLICATION_ID}"
    ))?;
    Ok(db)
}

/// Gives a draft that is filled and closed its real name.
pub fn publish(directory: &Path) -> Result<()> {
    let draft = directory.join(DRAFT);
    let database = directory.join(DATABASE);
    Connection::open(&draft)?.execute_batch("PRAGMA journal_mode = WAL")?;
    os::sync(&draft)?;
    fs::rename(&draft, &database).at("create", &database)?;
    os::sync(directory)
}

/// Whether the database can be opened only as `immutable`. To read in the ordinary way, SQLite needs
/// a log, and this process may not make one. With no log, though, the file is whole by itself.
pub fn needs_immutable(directory: &Path) -> bool {
    os::check_writable(directory).is_err() && !has_log(directory)
}

pub fn has_log(directory: &Path) -> bool {
    directory.join(LOG).exists()
}

pub fn open(directory: &Path) -> Result<Connection> {
    refuse_network_share(directory)?;
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    Ok(Connection::open_with_flags(directory.join(DATABASE), flags)?)
}

/// SQLite then takes no locks and trusts its cache for ever, so the caller must look for changes.
pub fn open_immutable(directory: &Path) -> Result<Connection> {
    refuse_network_share(directory)?;
    let path = std::path::absolute(directory.join(DATABASE)).at("open", directory)?;
    let Ok(url) = url::Url::from_file_path(path) else { return open(directory) };
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    Ok(Connection::open_with_flags(format!("{url}?immutable=1"), flags)?)
}

/// What tells that the database's file has been written to.
#[derive(Clone, Copy, PartialEq)]
pub struct Stat {
    bytes: u64,
    modified: SystemTime,
}

pub fn stat(directory: &Path) -> Result<Stat> {
    let path = directory.join(DATABASE);
    let found = path.metadata().at("read", &path)?;
    Ok(Stat { bytes: found.len(), modified: found.modified().at("read", &path)? })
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
