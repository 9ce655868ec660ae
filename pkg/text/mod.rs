//! Working with content as lines or as keys: decoding, diffs, patches and merges. Nothing here does
//! I/O, and tracked content is always handled as bytes.

mod anchors;
mod apply;
mod binary;
mod decode;
mod footprint;
mod keyed;
mod lines;
mod merge;
mod patch;
mod pattern;
mod replace;
mod sketch;
mod unified;
mod union;

pub(crate) use apply::apply_diff;
pub use decode::decode_text;
pub(crate) use decode::{from_utf16, is_binary, is_mergeable, setting_lines, shown_as_text};
pub(crate) use footprint::{Footprint, Outlined, overlapping};
pub(crate) use keyed::{
    Document, Flaw, KeyedMerge, MAX_KEYED_BYTES, Syntax, merge_by_key, review, stays_valid,
};
pub use keyed::{Key, KeyChange, KeyChangeKind};
pub(crate) use lines::{Hunk, Style, hunks, line_origins, lines};
pub(crate) use merge::{mark_edits, merge_text, opening_marker};
pub use patch::{Audience, PatchLayout};
pub(crate) use patch::{FilePatch, Side};
pub(crate) use pattern::{Need, Pattern, Trigram, Trigrams, count_line_feeds};
pub(crate) use replace::replace_once;
pub(crate) use sketch::{Sketch, Sketcher};
pub(crate) use unified::{Fate, FileHeader};
pub(crate) use union::unite;
