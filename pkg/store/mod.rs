//! The repository's database. All SQL is here, with the ways in which content is packed.
//!
//! Many processes share one database with no daemon. Reads take no lock. Writers do their slow work
//! first, then queue for one short transaction.

mod blobs;
mod cache;
mod chains;
mod collect;
pub(crate) mod delta;
mod events;
mod git;
mod intake;
mod lineage;
mod links;
mod open;
mod oplog;
mod packed;
mod queue;
mod read;
mod records;
mod requests;
mod signals;
mod sql;
mod tokens;
mod trigrams;
mod waypoints;
mod work;
mod workspaces;
mod writer;

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::ops::Deref;
use std::path::PathBuf;

use rusqlite::Connection;

use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::os;
pub(crate) use blobs::{Rid, missing};
pub(crate) use cache::ContentCache;
pub(crate) use chains::bases_first;
pub(crate) use collect::Stored;
pub use events::{Event, EventType};
pub(crate) use intake::{Intake, cut_into_chunks, hash_stream};
pub(crate) use lineage::{Lineage, Member, Packer};
pub(crate) use links::{Links, Vertex};
pub use oplog::{OpQuery, OpType, Operation};
pub(crate) use packed::{MAX_PACKED_BYTES, MAX_WHOLE_BYTES, Packed, Packing, check_hash};
pub(crate) use queue::Queued;
pub(crate) use records::{RecordState, Tip};
pub(crate) use signals::{Hold, Listener};
pub use tokens::{Role, Token};
pub(crate) use trigrams::{SearchIndex, words_of};
pub(crate) use waypoints::SET_ASIDE;
pub use waypoints::Waypoint;
pub(crate) use work::Work;
pub(crate) use workspaces::{Pin, StepStatus, WorkspaceId, WorkspaceRow};

const WRITE_LOCK: &str = "write.lock";
const GC_LOCK: &str = "gc.lock";

/// One connection to a repository's database. Each thread needs its own.
pub(crate) struct Store {
    db: Connection,
    directory: PathBuf,
    algorithm: Cell<Algorithm>,
    /// Content that deltas were applied to lately.
    bases: RefCell<ContentCache>,
    is_writing: Cell<bool>,
    /// Whether listeners are to be woken at the next commit.
    has_news: Cell<bool>,
}

/// A write transaction. It can read too, and sees its own writes.
pub(crate) struct Tx<'a> {
    store: &'a Store,
    last_added: Cell<Option<Rid>>,
}

impl Deref for Tx<'_> {
    type Target = Store;

    fn deref(&self) -> &Store {
        self.store
    }
}

impl Store {
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm.get()
    }

    /// Runs `work` as the only writer. All of it becomes visible at once, or none does. Inside
    /// another write, it is a part of that one which can fail by itself.
    pub fn write<T>(&self, work: impl FnOnce(&Tx) -> Result<T>) -> Result<T> {
        if self.is_writing.get() {
            return self.commit_after(sql::Transaction::nested(&self.db)?, work);
        }
        // SQLite's own waiting polls, which is slow and unfair; the kernel wakes the next writer.
        let _turn = os::lock(&self.directory.join(WRITE_LOCK))?;
        let transaction = sql::Transaction::begin(&self.db, "BEGIN IMMEDIATE")?;
        if self.stored_algorithm()? != self.algorithm() {
            return Err(Error::new(Code::Moved, "the repository took on a peer's hash meanwhile")
                .hint("run the command again"));
        }
        self.is_writing.set(true);
        let outcome = self.commit_after(transaction, work);
        self.is_writing.set(false);
        if self.has_news.take() {
            self.sound_bell();
        }
        outcome
    }

    fn commit_after<T>(
        &self,
        transaction: sql::Transaction,
        work: impl FnOnce(&Tx) -> Result<T>,
    ) -> Result<T> {
        let tx = Tx { store: self, last_added: Cell::new(None) };
        let value = work(&tx)?;
        tx.note_arrival()?;
        transaction.commit()?;
        Ok(value)
    }

    /// Keeps gc from removing anything until the file is dropped, for work that finds an artifact
    /// stored and refers to it later.
    pub fn hold_off_gc(&self) -> Result<File> {
        os::lock_shared(&self.directory.join(GC_LOCK))
    }

    /// Runs `work` on the database as it is now, whatever others write meanwhile.
    pub fn snapshot<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let is_outermost = self.db.is_autocommit();
        let _held = is_outermost.then(|| sql::Transaction::begin(&self.db, "BEGIN")).transpose()?;
        work()
    }

    /// Makes a repository that has no artifacts use this hash. Returns whether it now does.
    pub fn adopt(&self, algorithm: Algorithm) -> Result<bool> {
        if algorithm != self.algorithm() {
            let sql = "UPDATE repository SET hash = ? WHERE NOT EXISTS (SELECT 1 FROM blob)";
            self.write(|tx| tx.run(sql, [algorithm.to_string()]))?;
            self.algorithm.set(self.stored_algorithm()?);
        }
        Ok(algorithm == self.algorithm())
    }

    pub fn repository_id(&self) -> Result<String> {
        self.value("SELECT id FROM repository", [])?
            .ok_or_else(|| Error::damaged("the repository has lost its id"))
    }

    fn stored_algorithm(&self) -> Result<Algorithm> {
        let name: Option<String> = self.value("SELECT hash FROM repository", [])?;
        name.and_then(|name| name.parse().ok())
            .ok_or_else(|| Error::damaged("the repository doesn't say which hash it uses"))
    }

    /// What SQLite finds wrong with its own pages and indexes.
    pub fn integrity_faults(&self) -> Result<Vec<String>> {
        let mut faults: Vec<String> = self.values("PRAGMA integrity_check", [])?;
        faults.retain(|fault| fault != "ok");
        Ok(faults)
    }
}
