//! The few ways in which the store talks to SQLite, and how its types and failures cross over.

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{Connection, ErrorCode, OptionalExtension, Params, Row, ToSql};

use super::Store;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;

impl Store {
    /// Runs a statement and returns how many rows it changed.
    pub(super) fn run(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.db.prepare_cached(sql)?.execute(params)?)
    }

    pub(super) fn row<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.db.prepare_cached(sql)?.query_row(params, read).optional()?)
    }

    pub(super) fn rows<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.db.prepare_cached(sql)?.query_map(params, read)?.collect::<Result<_, _>>()?)
    }

    /// The first column of the first row, unless there is no row or it is NULL.
    pub(super) fn value<T: FromSql>(&self, sql: &str, params: impl Params) -> Result<Option<T>> {
        Ok(self.row(sql, params, |row| row.get(0))?.flatten())
    }

    pub(super) fn values<T: FromSql>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
        self.rows(sql, params, |row| row.get(0))
    }
}

/// An open transaction, which is rolled back unless it is committed.
pub(super) struct Transaction<'a> {
    db: &'a Connection,
    /// The statements that commit it and that roll it back, until one has run.
    endings: Option<[&'static str; 2]>,
}

impl<'a> Transaction<'a> {
    pub fn begin(db: &'a Connection, statement: &str) -> Result<Self> {
        db.prepare_cached(statement)?.execute([])?;
        Ok(Self { db, endings: Some(["COMMIT", "ROLLBACK"]) })
    }

    /// A part of the transaction that is open.
    pub fn nested(db: &'a Connection) -> Result<Self> {
        db.prepare_cached("SAVEPOINT part")?.execute([])?;
        Ok(Self { db, endings: Some(["RELEASE part", "ROLLBACK TO part; RELEASE part"]) })
    }

    pub fn commit(mut self) -> Result<()> {
        self.endings.iter().try_for_each(|[commit, _]| self.db.execute_batch(commit))?;
        self.endings = None;
        Ok(())
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if let Some([_, rollback]) = self.endings.filter(|_| !self.db.is_autocommit()) {
            // If this fails, closing the connection rolls back.
            _ = rollback
                .split("; ")
                .try_for_each(|step| self.db.prepare_cached(step)?.execute([]).map(drop));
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
            Some(ErrorCode::SystemIoFailure) => {
                failure("check the disk and its free space, then run the command again")
            }
            _ => Error::new(Code::Damaged, format!("the repository's database is damaged: {error}"))
                .hint("try `cambria rebuild`; if that fails too, restore .cambria from a backup, or clone a peer"),
        }
    }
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

/// Bytes that SQLite is to keep and compare as text, whether or not they are UTF-8.
pub(super) fn text(bytes: &[u8]) -> ValueRef<'_> {
    ValueRef::Text(bytes)
}

impl FromSql for RepoPath {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        Self::new(value.as_bytes()?).map_err(FromSqlError::other)
    }
}

/// Stores a newtype around `i64` as that number.
macro_rules! stored_as_number {
    ($name:ty) => {
        impl rusqlite::ToSql for $name {
            fn to_sql(&self, slot: rusqlite::types::Assign) -> rusqlite::Result<()> {
                rusqlite::ToSql::to_sql(&self.0, slot)
            }
        }

        impl rusqlite::types::FromSql for $name {
            fn column_result(
                value: rusqlite::types::ValueRef,
            ) -> rusqlite::types::FromSqlResult<Self> {
                value.as_i64().map(Self)
            }
        }
    };
}
pub(super) use stored_as_number;
