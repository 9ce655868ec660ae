//! Merging and comparing JSON, TOML and YAML by key, where lines are too coarse.
//!
//! A file is read twice over: as the `value` that it means, and as the `layout` of its text. Each
//! is merged on its own, and the merged text counts only if it reads back as the merged value with
//! every comment accounted for. So a flaw in splicing text costs a conflict, never a wrong value.

mod document;
mod evidence;
mod key;
mod layout;
mod merge;
mod merge_layout;
mod merge_values;
mod order;
mod outline;
mod pairing;
mod read;
mod review;
#[cfg(test)]
mod tests;
mod value;

pub use document::{Document, KeyChange, KeyChangeKind};
pub use key::Key;
pub use merge::{KeyedMerge, merge_by_key};
pub use outline::{EntryId, Outline};
pub use read::Syntax;
pub use review::{Flaw, review, stays_valid};

/// A larger file isn't read by key, which takes many times its size in memory.
pub const MAX_KEYED_BYTES: u64 = 16 << 20;

/// What both sides have, or else what the only side that changed it has.
fn pick<T: PartialEq>(base: Option<T>, ours: T, theirs: T) -> Option<T> {
    if ours == theirs || base.as_ref() == Some(&theirs) {
        Some(ours)
    } else {
        (base == Some(ours)).then_some(theirs)
    }
}

/// Whether the merged file has something as often as the sides' additions and removals come to.
fn is_between_the_sides([base, ours, theirs, merged]: [isize; 4]) -> bool {
    let [ours, theirs, merged] = [ours - base, theirs - base, merged - base];
    // Where both sides did the like, they may have done the very same.
    let least = ours.max(theirs).max(0) + ours.min(theirs).min(0);
    (least.min(ours + theirs)..=least.max(ours + theirs)).contains(&merged)
}
