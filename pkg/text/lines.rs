//! The line diff that patches and merges are built on.

use std::ops::Range;

use bstr::ByteSlice;
use gix_imara_diff::{Algorithm, Diff, InternedInput};

/// Lines of the old text, and the lines of the new text that stand in their place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

/// The lines of `content`, each with its line end.
pub fn lines(content: &[u8]) -> Vec<&[u8]> {
    content.lines_with_terminator().collect()
}

/// What a diff is for. Each does as git does, so that the two agree on real files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Histogram, with each hunk slid to where indentation says that it belongs.
    Patch,
    /// Histogram, with each hunk slid down.
    Merge,
    /// Myers, which keeps as many lines as it can, slid as for a patch.
    Blame,
}

pub fn hunks(old: &[&[u8]], new: &[&[u8]], style: Style) -> Vec<Hunk> {
    let mut input = InternedInput::default();
    input.reserve(old.len() as u32, new.len() as u32);
    input.update_before(old.iter().copied());
    input.update_after(new.iter().copied());
    let mut diff = Diff::compute(
        if style == Style::Blame { Algorithm::Myers } else { Algorithm::Histogram },
        &input,
    );
    match style {
        Style::Merge => diff.postprocess_no_heuristic(&input),
        Style::Patch | Style::Blame => diff.postprocess_lines(&input),
    }
    let widen = |range: Range<u32>| range.start as usize..range.end as usize;
    diff.hunks().map(|hunk| Hunk { old: widen(hunk.before), new: widen(hunk.after) }).collect()
}
