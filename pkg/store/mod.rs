//! The repository's database. All SQL is here, with the ways in which content is packed.
//!
//! The engine is SQLite, or for servers that share a repository PostgreSQL. Either way many processes
//! use it at once. Reads take no lock. Writers do their slow work first, then queue for one short
//! transaction.
//!
//! A module here imports only those that are declared before it.

// What needs no database.
mod packing;
mod runtime;
mod schema;
mod value;

// The services, and one way to talk to either engine.
mod s3;

mod postgres;
mod sqlite;

mod connection;

// What is kept in them.
mod history_index;
mod migrations;
mod open;
mod search_index;
mod tables;

// Work that spans many rows or tables.
mod background_writer;
mod backup;
mod bulk_insert;
mod gc;
mod purge;
mod repair;

pub(crate) use bulk_insert::{Intake, cut_into_chunks, hash_stream};
pub use connection::Listener;
pub(crate) use connection::{Hold, Location, Store, Tx};
pub(crate) use gc::Stored;
pub(crate) use history_index::{Block, IndexFile, IndexPart};
pub(crate) use packing::{
    Cache, ContentCache, Lineage, MAX_FILE_BYTES, MAX_PACKED_BYTES, MAX_WHOLE_BYTES, Member,
    Packed, Packer, Packing, bases_first, check_hash, delta,
};
pub use postgres::Database;
pub(crate) use repair::DERIVED;
pub(crate) use search_index::{SearchIndex, words_of};
pub(crate) use tables::activity::ChangeMark;
pub(crate) use tables::ancestry::Ancestry;
pub(crate) use tables::blobs::{Rid, missing};
pub use tables::changes::ChangeStatus;
pub(crate) use tables::changes::Work;
pub(crate) use tables::checkin_graph::{Links, Vertex};
pub use tables::events::{Event, EventType};
pub use tables::oplog::{OpQuery, OpType, Operation};
pub use tables::queue::Priority;
pub(crate) use tables::queue::Queued;
pub(crate) use tables::records::RecordState;
pub(crate) use tables::shared_drafts::{DraftFile, DraftRow};
pub use tables::test_runs::Flakiness;
pub(crate) use tables::tips::{BUCKET_DIGITS, Tip, TipSum, bucket_of};
pub use tables::tokens::{Brought, Role, Terms, Token};
pub use tables::users_text::Secret;
pub(crate) use tables::vouchers::Voucher;
pub(crate) use tables::waypoints::SET_ASIDE;
pub use tables::waypoints::Waypoint;
pub(crate) use tables::workspaces::{Pin, StepStatus, WorkspaceId, WorkspaceRow};
