//! The repository's database. All SQL is here, with the ways in which content is packed.
//!
//! The engine is SQLite, or for servers that share a repository PostgreSQL. Either way many processes
//! use it at once. Reads take no lock. Writers do their slow work first, then queue for one short
//! transaction.

mod ancestry;
mod blobs;
mod cache;
mod chains;
mod collect;
mod copy;
pub(crate) mod delta;
mod events;
mod gaps;
mod git;
mod intake;
mod lineage;
mod links;
mod mend;
mod objects;
mod open;
mod oplog;
mod packed;
mod postgres;
mod queue;
mod read;
mod records;
mod requests;
mod runtime;
mod settings;
mod signals;
mod sql;
mod sqlite;
mod tips;
mod tokens;
mod transaction;
mod trigrams;
mod value;
mod waypoints;
mod work;
mod workspaces;
mod writer;

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::sync::Weak;

use self::value::params;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, IdMap};
pub(crate) use ancestry::Ancestry;
pub(crate) use blobs::{Rid, missing};
pub(crate) use cache::{Cache, ContentCache};
pub(crate) use chains::bases_first;
pub(crate) use collect::Stored;
pub use events::{Event, EventType};

pub(crate) use intake::{Intake, cut_into_chunks, hash_stream};
pub(crate) use lineage::{Lineage, Member, Packer};
pub(crate) use links::{Links, Vertex};
pub(crate) use mend::DERIVED;
pub(crate) use open::Location;
pub use oplog::{OpQuery, OpType, Operation};
pub(crate) use packed::{
    MAX_FILE_BYTES, MAX_PACKED_BYTES, MAX_WHOLE_BYTES, Packed, Packing, check_hash,
};
pub use postgres::Database;
pub(crate) use queue::Queued;
pub(crate) use records::RecordState;
pub(crate) use signals::{Hold, Listener};
pub(crate) use tips::{BUCKET_DIGITS, Tip, TipSum, bucket_of};
pub use tokens::{Role, Token};
pub(crate) use transaction::Tx;
pub(crate) use trigrams::{SearchIndex, words_of};
pub(crate) use waypoints::SET_ASIDE;
pub use waypoints::Waypoint;
pub(crate) use work::Work;
pub(crate) use workspaces::{Pin, StepStatus, WorkspaceId, WorkspaceRow};

const FORMAT_VERSION: i64 = 1;
const SCHEMA: &str = include_str!("../../schema.sql");

/// One connection to a repository's database. Each thread needs its own.
pub(crate) struct Store {
    engine: sql::Engine,
    directory: PathBuf,
    algorithm: Cell<Algorithm>,
    /// Content that deltas were applied to lately.
    bases: RefCell<ContentCache>,
    scope: Cell<Option<transaction::Scope>>,
    /// Objects that were uploaded for the next write.
    sent_ahead: RefCell<IdMap<objects::Upload>>,
    /// Whether listeners are to be woken at the next commit.
    has_news: Cell<bool>,
    has_filled_gap: Cell<bool>,
    gc_held_off: RefCell<Weak<Hold>>,
}

fn needs_newer(version: i64) -> Error {
    let message = format!(
        "this repository has format version {version} and needs a newer Cambria; this one reads up to {FORMAT_VERSION}"
    );
    Error::new(Code::NeedsNewer, message).hint("upgrade Cambria; nothing was changed")
}

impl Store {
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm.get()
    }

    /// Makes a repository that has no artifacts use this hash. Returns whether it now does.
    pub fn adopt(&self, algorithm: Algorithm) -> Result<bool> {
        if algorithm != self.algorithm() {
            let sql = "UPDATE repository SET hash = ? WHERE NOT EXISTS (SELECT 1 FROM blob)";
            self.write(|tx| tx.run(sql, params![algorithm.to_string()]))?;
            self.algorithm.set(self.stored_algorithm()?);
        }
        Ok(algorithm == self.algorithm())
    }

    pub fn repository_id(&self) -> Result<String> {
        self.value("SELECT id FROM repository", &[])?
            .ok_or_else(|| Error::damaged("the repository has lost its id"))
    }

    fn stored_algorithm(&self) -> Result<Algorithm> {
        let name: Option<String> = self.value("SELECT hash FROM repository", &[])?;
        name.and_then(|name| name.parse().ok())
            .ok_or_else(|| Error::damaged("the repository doesn't say which hash it uses"))
    }
}
