//! Working with content as lines: decoding, diffs and patches. Nothing here does I/O, and tracked
//! content is always handled as bytes.

mod binary;
mod decode;
mod lines;
mod patch;

pub use decode::decode_text;
pub use patch::Audience;
pub(crate) use patch::{FilePatch, Side};
