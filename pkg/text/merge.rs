//! Merging two edits of one text, line by line.
//!
//! Edits that overlap or touch are a conflict, unless they come to the same. That errs on the safe
//! side, as git does: a wrong clean merge is worse than a conflict.

use std::ops::Range;

use bstr::ByteSlice;

use super::lines::{Hunk, Style, hunks, lines};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub struct MergedText {
    /// With markers around each conflict.
    pub content: Vec<u8>,
    pub is_clean: bool,
}

/// One side's lines, and its edits that haven't been merged yet.
struct Side<'a> {
    lines: Vec<&'a [u8]>,
    hunks: std::iter::Peekable<std::vec::IntoIter<Hunk>>,
    /// The first and the last of its edits in the region at hand.
    taken: Option<(Hunk, Hunk)>,
}

impl<'a> Side<'a> {
    fn new(base: &[&[u8]], text: &'a [u8]) -> Self {
        let lines = lines(text);
        Self { hunks: hunks(base, &lines, Style::Merge).into_iter().peekable(), lines, taken: None }
    }

    /// Takes its next edit into `region`, if it touches it.
    fn extend(&mut self, region: &mut Range<usize>) -> bool {
        let Some(hunk) = self.hunks.next_if(|hunk| hunk.old.start <= region.end) else {
            return false;
        };
        region.end = region.end.max(hunk.old.end);
        self.taken =
            Some((self.taken.take().map_or_else(|| hunk.clone(), |(first, _)| first), hunk));
        true
    }

    /// What it has in place of `region`, if it edited that.
    fn take(&mut self, region: &Range<usize>) -> Option<&[&'a [u8]]> {
        let (first, last) = self.taken.take()?;
        Some(
            &self.lines[first.new.start - (first.old.start - region.start)
                ..last.new.end + (region.end - last.old.end)],
        )
    }
}

/// The first line of a conflict that this side's name opens.
pub fn opening_marker(name: &str) -> String {
    format!("<<<<<<< {name}")
}

/// Takes off a byte-order mark that both sides have, since it must stay first whatever follows it.
pub(super) fn split_mark(texts: [&[u8]; 3]) -> (&'static [u8], [&[u8]; 3]) {
    let has_mark = texts[1..].iter().all(|text| text.starts_with(BYTE_ORDER_MARK));
    let mark = if has_mark { BYTE_ORDER_MARK } else { &[] };
    (mark, texts.map(|text| text.strip_prefix(mark).unwrap_or(text)))
}

pub(super) fn line_end([base, ours, theirs]: [&[u8]; 3]) -> &'static str {
    let first_line =
        [ours, theirs, base].into_iter().find_map(|text| Some(&text[..text.find_byte(b'\n')?]));
    if first_line.is_some_and(|line| line.ends_with(b"\r")) { "\r\n" } else { "\n" }
}

/// Merges `ours` and `theirs`, which markers call by `names`.
pub fn merge_text(base: &[u8], ours: &[u8], theirs: &[u8], names: [&str; 2]) -> MergedText {
    merge_lines([base, ours, theirs], names, |_| false)
}

/// Merges texts whose lines don't conflict though their meanings do, with markers around each edit
/// that mentions one of `words`. If none does, each edit gets them.
pub fn mark_edits(texts: [&[u8]; 3], names: [&str; 2], words: &[&str]) -> Vec<u8> {
    let marked = merge_lines(texts, names, |line| words.iter().any(|word| line.contains_str(word)));
    if marked.is_clean { merge_lines(texts, names, |_| true).content } else { marked.content }
}

/// An edit by one side is a conflict too, if it adds or removes a line that `is_suspect`.
fn merge_lines(
    texts: [&[u8]; 3],
    names: [&str; 2],
    is_suspect: impl Fn(&[u8]) -> bool,
) -> MergedText {
    let (mark, [base, ours, theirs]) = split_mark(texts);
    let line_end = line_end([base, ours, theirs]);
    let base = lines(base);
    let mut ours = Side::new(&base, ours);
    let mut theirs = Side::new(&base, theirs);
    let mut merged = MergedText { content: mark.to_vec(), is_clean: true };
    let mut done = 0;
    while let Some(start) =
        ours.hunks.peek().into_iter().chain(theirs.hunks.peek()).map(|hunk| hunk.old.start).min()
    {
        let mut region = start..start;
        while ours.extend(&mut region) || theirs.extend(&mut region) {}
        merged.write(&base[done..start]);
        let old = &base[region.clone()];
        match (ours.take(&region), theirs.take(&region)) {
            (Some(ours), Some(theirs)) if ours != theirs => {
                merged.write_conflict(ours, theirs, names, line_end)
            }
            (ours @ Some(new), theirs @ None) | (ours @ None, theirs @ Some(new))
                if old.iter().chain(new).any(|line| is_suspect(line)) =>
            {
                merged.write_conflict(ours.unwrap_or(old), theirs.unwrap_or(old), names, line_end)
            }
            (ours, theirs) => merged.write(ours.or(theirs).unwrap_or_default()),
        }
        done = region.end;
    }
    merged.write(&base[done..]);
    merged
}

impl MergedText {
    fn write(&mut self, lines: &[&[u8]]) {
        lines.iter().for_each(|line| self.content.extend_from_slice(line));
    }

    /// Lines that both sides begin or end with stay outside the markers.
    fn write_conflict(
        &mut self,
        ours: &[&[u8]],
        theirs: &[&[u8]],
        names: [&str; 2],
        line_end: &str,
    ) {
        let head = ours.iter().zip(theirs).take_while(|(a, b)| a == b).count();
        let tail = ours[head..]
            .iter()
            .rev()
            .zip(theirs[head..].iter().rev())
            .take_while(|(a, b)| a == b)
            .count();
        self.write(&ours[..head]);
        for (marker, side) in [(opening_marker(names[0]), ours), ("=======".to_owned(), theirs)] {
            self.content.extend([&marker, line_end].concat().bytes());
            self.write(&side[head..side.len() - tail]);
            if !self.content.ends_with(b"\n") {
                self.content.extend(line_end.bytes());
            }
        }
        self.content.extend(format!(">>>>>>> {}{line_end}", names[1]).bytes());
        self.write(&ours[ours.len() - tail..]);
        self.is_clean = false;
    }
}
