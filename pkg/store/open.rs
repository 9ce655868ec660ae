//! Creating a store, and opening one.

use std::path::Path;

use super::connection::{Engine, Location, Store, Tx};
use super::postgres::{self, Database, Link};
use super::schema::SCHEMA;
use super::sqlite;
use super::value::params;
use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::os;

fn taken(place: impl std::fmt::Display) -> Error {
    Error::new(Code::AlreadyExists, format!("{place} already holds a repository"))
        .hint("use that one, or name another place")
}

impl Store {
    pub fn exists_in(directory: &Path) -> bool {
        directory.join(sqlite::DATABASE).exists()
    }

    /// Whether some process has the store in `directory` open, or was killed while it had.
    pub fn is_open_in(directory: &Path) -> bool {
        sqlite::has_log(directory)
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
        let make = |tx: &Tx, tables: &str| {
            tx.algorithm.set(algorithm);
            tx.script(tables)?;
            tx.record_format_version()?;
            let row = params![algorithm.to_string(), id];
            tx.run("INSERT INTO repository VALUES (?, 0, 0, ?)", row)?;
            fill(tx)
        };
        match location {
            Location::Directory(directory) => {
                let _turn = os::lock(&directory.join("init.lock"))?;
                if Self::exists_in(directory) {
                    return Err(taken(location));
                }
                let engine = Engine::Sqlite(sqlite::Connection::draft(directory)?);
                let draft = Self::new(engine, directory);
                draft.write_unchecked(|tx| make(tx, SCHEMA))?;
                // This makes the files of the locks that readers take, also those who couldn't.
                drop(draft.hold_off_gc()?);
                drop(draft);
                sqlite::publish(directory)?;
            }
            Location::Database(database) => Self::connect(database)?.write_unchecked(|tx| {
                tx.claim_schema(database)?;
                make(tx, &postgres::new_tables())
            })?,
        }
        Self::open(location)
    }

    /// Opens a store of any release that this one can use, and migrates it if it is older.
    pub fn open(location: &Location) -> Result<Self> {
        let store = match location {
            Location::Directory(directory) => {
                Self::new(Engine::Sqlite(sqlite::Connection::open(directory)?), directory)
            }
            Location::Database(database) => {
                let store = Self::connect(database)?;
                if !store.has_relation("format")? {
                    return Err(store.why_no_repository(database)?);
                }
                store
            }
        };
        store.refuse_if_newer()?;
        store.migrate()?;
        store.algorithm.set(store.stored_algorithm()?);
        Ok(store)
    }

    fn connect(database: &Database) -> Result<Self> {
        Ok(Self::new(Engine::Postgres(Link::new(database)?), database.cache()))
    }

    /// Whether this role may use the schema; `None` if there is no such schema.
    fn may_use_schema(&self, database: &Database) -> Result<Option<bool>> {
        let sql = "SELECT has_schema_privilege(oid, 'USAGE') FROM pg_namespace
                   WHERE convert_to(nspname, 'UTF8') = ?";
        self.value(sql, params![database.schema()])
    }

    /// To a role that may not use a schema, its tables seem not to be there.
    fn why_no_repository(&self, database: &Database) -> Result<Error> {
        Ok(if self.may_use_schema(database)? == Some(false) {
            Error::new(Code::InvalidSettings, format!("this role may not use {database}"))
                .hint("have the schema's owner grant it USAGE, and rights on the tables")
        } else {
            Error::new(Code::NoRepository, format!("there is no Cambria repository in {database}"))
                .hint("`cambria serve --store URL` makes one, and `cambria backup URL` copies one there")
        })
    }
}

impl Tx<'_> {
    /// Sees to it that the schema is there, and empty.
    fn claim_schema(&self, database: &Database) -> Result<()> {
        let schema = database.schema();
        // Not `IF NOT EXISTS`, since the owner of a schema needn't be allowed to create one.
        if self.may_use_schema(database)?.is_none() {
            return self.script(&format!("CREATE SCHEMA \"{schema}\""));
        }
        let sql = "SELECT convert_to(tablename, 'UTF8') FROM pg_tables
                   WHERE convert_to(schemaname, 'UTF8') = ?";
        let tables: Vec<String> = self.values(sql, params![schema])?;
        if tables.iter().any(|table| table == "format") {
            return Err(taken(database));
        }
        if !tables.is_empty() {
            let message = format!("{database} has tables that aren't Cambria's");
            return Err(Error::new(Code::InvalidSettings, message)
                .hint("name a new schema in the store's URL, with ?schema=NAME"));
        }
        Ok(())
    }
}
