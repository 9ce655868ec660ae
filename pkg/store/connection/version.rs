//! Using a store whose version isn't this program's.
//!
//! A store has two numbers. Its *schema version* counts the migrations that it has had. Its *format
//! version* is the oldest schema version whose programs may still use it. A migration that only adds
//! tables leaves the second as it is, so a team can upgrade one machine at a time.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use super::{Engine, Store};
use crate::error::{Code, Error, Result};
use crate::store::schema::{self, Column, ColumnKind, Table, VERSION};

/// For how long lone queries rely on the last look at the format version. A look before each one
/// would double their cost. Writes and snapshots always look.
const TRUSTED: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Known {
    /// When the next lone query is to look at the format version; never while the store is being made.
    next_look: Cell<Option<Instant>>,
    unmigrated: RefCell<Option<Unmigrated>>,
}

/// What an older store lacks, since this process couldn't migrate it.
struct Unmigrated {
    tables: Vec<Table>,
    /// What a write to one of them fails with.
    refusal: Error,
}

fn needs_newer(kind: &str, version: i64) -> Error {
    let message = format!(
        "this repository has {kind} version {version} and needs a newer Cambria; this one reads up to {VERSION}"
    );
    Error::new(Code::NeedsNewer, message).hint("upgrade Cambria; nothing was changed")
}

fn mentions(sql: &str, table: &Table) -> bool {
    sql.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').any(|word| word == table.name)
}

/// A term for a `WITH` clause that has a table's name and columns, and no rows.
fn empty_stand_in(table: &Table) -> String {
    let null = |column: &Column| match column.kind {
        ColumnKind::Integer => "CAST(NULL AS BIGINT)",
        ColumnKind::Text | ColumnKind::Blob => "CAST(NULL AS BYTEA)",
    };
    let nulls: Vec<_> = table.columns.iter().map(null).collect();
    format!(
        "{} ({}) AS (SELECT {} WHERE false)",
        table.name,
        table.column_names(),
        nulls.join(", ")
    )
}

impl Store {
    /// The last number that a query gives, or 0.
    fn number(&self, sql: &str) -> Result<i64> {
        let mut number = 0;
        self.query_as_written(sql, &[], &mut |row| {
            number = row.get(0)?;
            Ok(true)
        })?;
        Ok(number)
    }

    /// Whether it has a table or a view by one of schema.sql's names.
    pub(in crate::store) fn has_relation(&self, name: &str) -> Result<bool> {
        let sql = match self.engine {
            Engine::Sqlite(_) => format!("SELECT 1 FROM sqlite_schema WHERE name = '{name}'"),
            Engine::Postgres(_) => format!("SELECT to_regclass('{name}') IS NOT NULL"),
        };
        Ok(self.number(&sql)? != 0)
    }

    pub(in crate::store) fn schema_version(&self) -> Result<i64> {
        if self.has_relation("schema_version")? {
            self.number("SELECT version FROM schema_version")
        } else {
            Ok(1)
        }
    }

    pub(in crate::store) fn refuse_if_newer(&self) -> Result<()> {
        let format = self.number(match self.engine {
            Engine::Sqlite(_) => "PRAGMA user_version",
            Engine::Postgres(_) => "SELECT version FROM format",
        })?;
        if format > VERSION {
            // No later query may rely on an earlier look.
            self.version.next_look.set(Some(Instant::now()));
            return Err(needs_newer("format", format));
        }
        self.version.next_look.set(Some(Instant::now() + TRUSTED));
        Ok(())
    }

    /// For work that must reach every table. Other work goes on beside tables that it doesn't know.
    pub(in crate::store) fn refuse_unknown_tables(&self) -> Result<()> {
        match self.schema_version()? {
            version if version > VERSION => Err(needs_newer("schema", version)),
            _ => Ok(()),
        }
    }

    /// Runs a query, unless a later release has migrated the store since it was opened.
    pub(super) fn minding_version<T>(&self, query: impl FnOnce() -> Result<T>) -> Result<T> {
        let is_lone = self.scope.get().is_none();
        let Some(next_look) = self.version.next_look.get().filter(|_| is_lone) else {
            return query();
        };
        if next_look <= Instant::now() {
            self.refuse_if_newer()?;
        }
        query().map_err(|error| {
            // A table that a migration has just changed looks like damage.
            let newer = (error.code == Code::Damaged).then(|| self.refuse_if_newer().err());
            newer.flatten().filter(|newer| newer.code == Code::NeedsNewer).unwrap_or(error)
        })
    }

    /// Goes on with an older store as it is. The tables that it lacks read as empty, as they would
    /// after the migration, and a write to one fails with `refusal`.
    pub(in crate::store) fn go_on_unmigrated(&self, refusal: Error) -> Result<()> {
        let mut tables = Vec::new();
        for table in schema::tables()? {
            if !self.has_relation(&table.name)? {
                tables.push(table);
            }
        }
        self.version.unmigrated.replace(Some(Unmigrated { tables, refusal }));
        Ok(())
    }

    /// A statement as it must be for the tables that the store really has. Temporary tables would
    /// need no change to it, but a standby can't make them, nor a pooler keep them.
    pub(super) fn for_stored_version<'a>(&self, sql: &'a str) -> Result<Cow<'a, str>> {
        let unmigrated = self.version.unmigrated.borrow();
        let Some(Unmigrated { tables, refusal }) = &*unmigrated else { return Ok(sql.into()) };
        let stand_ins: Vec<_> =
            tables.iter().filter(|table| mentions(sql, table)).map(empty_stand_in).collect();
        // The store's owner may have migrated it meanwhile.
        if stand_ins.is_empty() || self.schema_version()? >= VERSION {
            return Ok(sql.into());
        }
        let stand_ins = stand_ins.join(", ");
        match sql.trim_start().split_once(char::is_whitespace) {
            Some(("SELECT", _)) => Ok(format!("WITH {stand_ins} {sql}").into()),
            Some(("WITH", rest)) => Ok(format!("WITH {stand_ins}, {rest}").into()),
            _ => Err(refusal.clone()),
        }
    }
}
