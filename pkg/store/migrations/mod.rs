//! Bringing an older store up to schema.sql, as it is opened.
//!
//! All that is due runs in one write, so a kill leaves the store as it was, and of several processes
//! that open it at once, one migrates and the others find that done. A migration never changes once
//! it is released.

use super::connection::{Engine, Store, Tx};
use super::postgres;
use super::schema::{OLDEST_COMPATIBLE, VERSION};
use crate::error::{Code, Error, Result};

struct Migration {
    /// The schema version that it leads to.
    version: i64,
    /// For both engines, in SQLite's words.
    sql: &'static str,
    /// What PostgreSQL needs after that.
    postgres: &'static str,
}

const MIGRATIONS: [Migration; VERSION as usize - 1] = [Migration {
    version: 2,
    sql: include_str!("2.sql"),
    postgres: include_str!("2.postgres.sql"),
}];

impl Store {
    /// A store that can't be migrated, as on a read-only or full disk, is used as it is.
    pub(super) fn migrate(&self) -> Result<()> {
        let found = self.schema_version()?;
        if found >= VERSION {
            return Ok(());
        }
        let cause = if self.may_alter_tables()? {
            match self.write_unchecked(|tx| tx.run_migrations()) {
                Ok(()) => return Ok(()),
                Err(error) if error.code == Code::NeedsNewer => return Err(error),
                Err(error) => error,
            }
        } else if self.is_sqlite() {
            Error::new(Code::Io, "it is read-only")
                .hint("check that you may write to .cambria and the files in it")
        } else {
            Error::new(Code::InvalidSettings, "only the owner of its tables can, on the primary")
                .hint("run any command once as that role, such as `cambria --store URL heads`")
        };
        let about = format!("can't migrate the repository from version {found} to {VERSION}");
        self.go_on_unmigrated(cause.about(about))
    }

    /// Asking first spares those who may not the wait for a turn to write, each time they open it.
    fn may_alter_tables(&self) -> Result<bool> {
        let sql = "SELECT pg_has_role(relowner, 'USAGE') AND current_setting('transaction_read_only') = 'off'
                   FROM pg_class WHERE oid = 'repository'::regclass";
        match &self.engine {
            Engine::Sqlite(db) => Ok(!db.is_read_only()?),
            Engine::Postgres(_) => Ok(self.value(sql, &[])?.unwrap_or(false)),
        }
    }
}

impl Tx<'_> {
    fn run_migrations(&self) -> Result<()> {
        // Another process, perhaps of a later release, may have had its turn before this one.
        self.refuse_if_newer()?;
        let found = self.schema_version()?;
        if found >= VERSION {
            return Ok(());
        }
        for migration in MIGRATIONS.iter().filter(|migration| migration.version > found) {
            if self.is_sqlite() {
                self.script(migration.sql)?;
            } else {
                // Every writer waits for this one, so it mustn't wait long behind a VACUUM.
                self.script("SET LOCAL lock_timeout = '5s'")?;
                self.script(&postgres::translate(migration.sql))?;
                self.script(migration.postgres)?;
                self.script(include_str!("grants.postgres.sql"))?;
            }
        }
        self.record_format_version()
    }

    /// Says which programs are too old, in the place where every release looks.
    pub(super) fn record_format_version(&self) -> Result<()> {
        self.script(&match self.engine {
            Engine::Sqlite(_) => format!("PRAGMA user_version = {OLDEST_COMPATIBLE}"),
            Engine::Postgres(_) => format!("UPDATE format SET version = {OLDEST_COMPATIBLE}"),
        })
    }
}
