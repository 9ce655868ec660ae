//! The artifact formats that docs/format.md specifies: paths, cards, manifests, pages and records.
//!
//! Nothing here does I/O. Every parser accepts one spelling of each value, so that whatever parses
//! is written back to the same bytes and keeps its id.

mod card;
mod checkin;
mod date;
mod escape;
mod node;
mod page;
mod paging;
mod path;
mod quote;
mod record;
mod schema;
#[cfg(test)]
pub(crate) mod tests;
mod tree;

pub(crate) use checkin::{Details, Manifest};
pub use date::{Date, Stamp};
pub(crate) use escape::spelled_on_card;
pub(crate) use node::{Edit, FileChange};
pub use node::{Entry, Mode, Node};
pub(crate) use page::Page;
pub(crate) use path::folded;
pub use path::{PathFilter, RepoPath};
pub(crate) use quote::quoted;
pub(crate) use record::{Held, Record, Subject};
pub(crate) use tree::{PageSource, Tree};

/// The most bytes that a manifest, page or record may have.
pub(crate) const MAX_CARD_BYTES: u64 = 32 << 20;
