//! Snapshots and writes. There is one writer at a time, on every engine: so what a write has read
//! stays true until it commits, and seqs and events' ids commit in their order.

use std::cell::Cell;
use std::ops::Deref;

use super::locks::Hold;
use super::{Engine, Store};
use crate::error::{Code, Error, Result};
use crate::os;
use crate::store::postgres::Access;
use crate::store::sqlite;
use crate::store::value::params;

/// A write transaction. It can read too, and sees its own writes.
pub(crate) struct Tx<'a> {
    store: &'a Store,
    pub(in crate::store) has_added: Cell<bool>,
}

impl Deref for Tx<'_> {
    type Target = Store;

    fn deref(&self) -> &Store {
        self.store
    }
}

impl Tx<'_> {
    /// Notes when the artifacts that this write added came, for gc's grace period.
    fn note_arrival(&self) -> Result<()> {
        let sql = "INSERT INTO arrival VALUES (?1 / 3600, (SELECT max(rid) FROM blob), ?1)
                   ON CONFLICT (hour) DO UPDATE SET rid = excluded.rid, time = excluded.time";
        if self.has_added.get() { self.run(sql, params![os::now()]) } else { Ok(()) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Snapshot,
    Write,
    /// A part of a write, which can fail by itself.
    Part,
}

/// An open transaction, which is rolled back unless it is committed.
struct Open<'a> {
    store: &'a Store,
    scope: Scope,
    outer: Option<Scope>,
    is_committed: bool,
}

impl<'a> Open<'a> {
    fn begin(store: &'a Store, scope: Scope) -> Result<Self> {
        match (&store.engine, scope) {
            (_, Scope::Part) => store.run("SAVEPOINT part", &[])?,
            (Engine::Sqlite(_), Scope::Snapshot) => store.run("BEGIN", &[])?,
            (Engine::Sqlite(_), Scope::Write) => store.run("BEGIN IMMEDIATE", &[])?,
            (Engine::Postgres(link), Scope::Snapshot) => link.session().begin(Access::Read)?,
            (Engine::Postgres(link), Scope::Write) => link.session().begin(Access::Write)?,
        }
        Ok(Self { store, scope, outer: store.scope.replace(Some(scope)), is_committed: false })
    }

    fn commit(mut self) -> Result<()> {
        match (&self.store.engine, self.scope) {
            (_, Scope::Part) => self.store.run("RELEASE part", &[])?,
            (Engine::Sqlite(_), _) => self.store.run("COMMIT", &[])?,
            (Engine::Postgres(link), _) => {
                if self.store.has_news.get() {
                    link.session().notify()?;
                }
                link.session().commit()?;
            }
        }
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        self.store.scope.set(self.outer);
        // If any of this fails, closing the connection rolls back.
        match (&self.store.engine, self.scope) {
            _ if self.is_committed => {}
            (Engine::Sqlite(db), _) if !db.is_in_transaction() => {}
            (_, Scope::Part) => {
                _ = ["ROLLBACK TO part", "RELEASE part"]
                    .iter()
                    .try_for_each(|step| self.store.run(step, &[]))
            }
            (Engine::Sqlite(_), _) => _ = self.store.run("ROLLBACK", &[]),
            (Engine::Postgres(link), _) => link.session().roll_back(),
        }
    }
}

impl Store {
    /// Runs `work` as the only writer. All of it becomes visible at once, or none does. Inside
    /// another write, it is a part of that one which can fail by itself.
    pub fn write<T>(&self, work: impl FnOnce(&Tx) -> Result<T>) -> Result<T> {
        if self.is_writing() {
            return self.commit_after(Open::begin(self, Scope::Part)?, work);
        }
        self.write_unchecked(|tx| {
            // Migrations are writes too, so none can come between this check and the commit.
            self.refuse_if_newer()?;
            if self.stored_algorithm()? != self.algorithm() {
                return Err(Error::new(
                    Code::Moved,
                    "the repository took on a peer's hash meanwhile",
                )
                .hint("run the command again"));
            }
            work(tx)
        })
    }

    /// An outermost write that doesn't need the tables to be there yet.
    pub(in crate::store) fn write_unchecked<T>(
        &self,
        work: impl FnOnce(&Tx) -> Result<T>,
    ) -> Result<T> {
        let turn = self.is_sqlite().then(|| self.take_write_turn()).transpose()?;
        let transaction = Open::begin(self, Scope::Write)?;
        let log_before = self.log_steps();
        let outcome = self.commit_after(transaction, work);
        if let Engine::Sqlite(db) = &self.engine
            && self.log_steps() > log_before
        {
            // The write is done, whatever comes of this.
            _ = db.empty_log(sqlite::READERS_GRACE);
        }
        self.sent_ahead.take();
        if self.has_news.take() && self.is_sqlite() {
            self.sound_bell();
        }
        drop(turn);
        if self.has_filled_gap.take() {
            // To the search index, the gap was an empty file, and no rename could be found in it.
            self.drop_search_index()?;
            self.drop_history_index()?;
        }
        outcome
    }

    /// SQLite's own waiting polls, which is slow and unfair; here the kernel wakes the next writer.
    /// That one holds a second lock while it waits, so the last one can't slip in again before it.
    pub(in crate::store) fn take_write_turn(&self) -> Result<Hold> {
        let _next = self.hold("next")?;
        self.hold("write")
    }

    /// Whether other connections may lack what this one sees.
    pub fn is_writing(&self) -> bool {
        matches!(self.scope.get(), Some(Scope::Write | Scope::Part))
    }

    fn log_steps(&self) -> u64 {
        if self.is_sqlite() { sqlite::log_steps(&self.directory) } else { 0 }
    }

    fn commit_after<T>(&self, transaction: Open, work: impl FnOnce(&Tx) -> Result<T>) -> Result<T> {
        let tx = Tx { store: self, has_added: Cell::new(false) };
        let value = work(&tx)?;
        tx.note_arrival()?;
        transaction.commit()?;
        Ok(value)
    }

    /// Runs `work` on the database as it is now, whatever others write meanwhile.
    pub fn snapshot<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.scope.get().is_some() {
            return work();
        }
        let _held = Open::begin(self, Scope::Snapshot)?;
        self.refuse_if_newer()?;
        work()
    }
}
