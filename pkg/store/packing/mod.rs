//! How content is made small: compression, deltas and chunks. Nothing here touches a database.

mod cache;
pub mod delta;
mod delta_bases;
mod packed;
mod read_order;

pub use cache::{Cache, ContentCache};
pub use delta_bases::{Lineage, Member, Packer};
pub use packed::{
    MAX_FILE_BYTES, MAX_PACKED_BYTES, MAX_WHOLE_BYTES, Packed, Packing, check_hash, gone,
};
pub use read_order::bases_first;
