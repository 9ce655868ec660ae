//! The line diff that patches and merges are built on.
//!
//! A histogram diff goes over the text once for each hunk, which is quadratic when a lock file has
//! an edit every few lines. So a diff that would be costly is cut into pieces at anchors. Any other
//! is made whole, and comes out as git's does.

use std::ops::Range;

use bstr::ByteSlice;
use gix_imara_diff::{Algorithm, Diff, InternedInput};

use super::anchors::{Anchor, anchors};

/// Up to this many lines in both texts together, a diff is cheap whatever was edited.
const FEW_LINES: usize = 2048;
/// A diff is cut if its lines times its hunks may come to more. That takes some 30 ms.
const MOST_WORK: usize = 1 << 24;
/// A piece has at least this many lines, so that most hunks have their surroundings to slide in.
const PIECE_LINES: usize = 32;
/// How many lines make an anchor. Where single lines repeat, as in data, longer runs may not.
const ANCHOR_WIDTHS: [usize; 4] = [1, 4, 8, 32];
/// Where nothing is distinct enough to be an anchor, so many lines of each text are compared at a time.
const WINDOW_LINES: usize = 512;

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

impl Style {
    fn algorithm(self) -> Algorithm {
        match self {
            Self::Patch | Self::Merge => Algorithm::Histogram,
            Self::Blame => Algorithm::Myers,
        }
    }
}

/// For each line of `new`, its index in `old`, unless it is new.
pub fn line_origins(old: &[&[u8]], new: &[&[u8]], style: Style) -> Vec<Option<usize>> {
    let mut origins = Vec::with_capacity(new.len());
    let mut kept_from = 0;
    for hunk in hunks(old, new, style) {
        origins.extend((kept_from..hunk.old.start).map(Some));
        origins.extend(hunk.new.map(|_| None));
        kept_from = hunk.old.end;
    }
    origins.extend((kept_from..old.len()).map(Some));
    origins
}

pub fn hunks(old: &[&[u8]], new: &[&[u8]], style: Style) -> Vec<Hunk> {
    hunks_in_pieces(old, new, style.algorithm(), style, &ANCHOR_WIDTHS)
}

/// Cuts at anchors of the first of `widths`, and leaves the others for pieces that are still long.
fn hunks_in_pieces(
    old: &[&[u8]],
    new: &[&[u8]],
    algorithm: Algorithm,
    style: Style,
    widths: &[usize],
) -> Vec<Hunk> {
    let size = lines_in_play(old, new);
    if size <= FEW_LINES {
        return whole_diff(old, new, algorithm, style);
    }
    let Some((&width, wider)) = widths.split_first() else {
        return hunks_in_windows(old, new, style);
    };
    let end = Anchor { old: old.len(), new: new.len() };
    let mut cuts = match anchors(old, new, width) {
        Some(cuts) => cuts,
        // The texts are unrelated, and on those a histogram diff is far quicker than Myers.
        None if width == 1 => return whole_diff(old, new, algorithm, style),
        // The texts have lines in common, but no run of them.
        None => return hunks_in_windows(old, new, style),
    };
    cuts.push(end);
    if size.saturating_mul(most_hunks(old, new, &cuts)) <= MOST_WORK {
        return whole_diff(old, new, algorithm, style);
    }
    // A histogram diff goes by rare lines, and does badly where it took longer runs to find any.
    let algorithm = if width == 1 { algorithm } else { Algorithm::Myers };
    let mut all = Vec::<Hunk>::new();
    let mut start = Anchor { old: 0, new: 0 };
    for cut in cuts {
        if cut.old - start.old < PIECE_LINES && cut.old < end.old {
            continue;
        }
        let (old, new) = (&old[start.old..cut.old], &new[start.new..cut.new]);
        append(&mut all, start, hunks_in_pieces(old, new, algorithm, style, wider));
        start = cut;
    }
    all
}

/// Compares the next lines of both texts, keeps the first half of what that finds, and goes on from
/// there. The second half is left since it may be matched better with what follows.
fn hunks_in_windows(old: &[&[u8]], new: &[&[u8]], style: Style) -> Vec<Hunk> {
    let mut all = Vec::new();
    let mut start = Anchor { old: 0, new: 0 };
    let mut width = WINDOW_LINES;
    loop {
        let (old, new) = (&old[start.old..], &new[start.new..]);
        if old.len().min(new.len()) <= width {
            append(&mut all, start, whole_diff(old, new, Algorithm::Myers, style));
            return all;
        }
        let mut found = whole_diff(&old[..width], &new[..width], Algorithm::Myers, style);
        let kept = found.partition_point(|hunk| hunk.old.end.max(hunk.new.end) <= width / 2);
        let cut = found.get(kept).map_or(Anchor { old: width, new: width }, |next| Anchor {
            old: next.old.start,
            new: next.new.start,
        });
        if cut.old.max(cut.new) < width / 8 {
            // An edit is too long for this window to show where the texts meet again.
            width *= 2;
            continue;
        }
        found.truncate(kept);
        append(&mut all, start, found);
        start = Anchor { old: start.old + cut.old, new: start.new + cut.new };
        width = WINDOW_LINES;
    }
}

/// Adds the hunks of a piece that begins at `start`.
fn append(all: &mut Vec<Hunk>, start: Anchor, piece: Vec<Hunk>) {
    for hunk in piece {
        let old = hunk.old.start + start.old..hunk.old.end + start.old;
        let new = hunk.new.start + start.new..hunk.new.end + start.new;
        // Hunks that meet at a cut are one hunk.
        match all.last_mut().filter(|last| last.old.end == old.start) {
            Some(last) => (last.old.end, last.new.end) = (old.end, new.end),
            None => all.push(Hunk { old, new }),
        }
    }
}

/// How many lines a diff has to search: those of both texts between their common start and end.
fn lines_in_play(old: &[&[u8]], new: &[&[u8]]) -> usize {
    let head = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let backwards = old[head..].iter().rev().zip(new[head..].iter().rev());
    let tail = backwards.take_while(|(old, new)| old == new).count();
    let [old, new] = [old, new].map(|lines| lines.len() - head - tail);
    if old == 0 || new == 0 { 0 } else { old + new }
}

/// How many hunks there can be: between two anchors, one for every other line if anything differs.
fn most_hunks(old: &[&[u8]], new: &[&[u8]], cuts: &[Anchor]) -> usize {
    let starts = [Anchor { old: 0, new: 0 }].into_iter().chain(cuts.iter().copied());
    let gaps = starts.zip(cuts).map(|(from, to)| (&old[from.old..to.old], &new[from.new..to.new]));
    gaps.filter(|(old, new)| old != new)
        .map(|(old, new)| old.len().min(new.len()).div_ceil(2).max(1))
        .sum()
}

fn whole_diff(old: &[&[u8]], new: &[&[u8]], algorithm: Algorithm, style: Style) -> Vec<Hunk> {
    let mut input = InternedInput::default();
    input.reserve(old.len() as u32, new.len() as u32);
    input.update_before(old.iter().copied());
    input.update_after(new.iter().copied());
    let mut diff = Diff::compute(algorithm, &input);
    match style {
        Style::Merge => diff.postprocess_no_heuristic(&input),
        Style::Patch | Style::Blame => diff.postprocess_lines(&input),
    }
    let widen = |range: Range<u32>| range.start as usize..range.end as usize;
    diff.hunks().map(|hunk| Hunk { old: widen(hunk.before), new: widen(hunk.after) }).collect()
}

#[cfg(test)]
mod tests {
    use super::{Style, hunks};

    fn as_lines(lines: &[String]) -> Vec<&[u8]> {
        lines.iter().map(String::as_bytes).collect()
    }

    #[test]
    fn a_diff_in_pieces_leads_to_the_new_text_and_is_no_longer_than_the_edits() {
        let mut rng = fastrand::Rng::with_seed(1);
        // Lines are distinct, distinct only in runs of four or eight, or hardly distinct at all.
        for variety in [u32::MAX, 300, 8, 2] {
            let old: Vec<_> = (0..12_000).map(|_| format!("{}\n", rng.u32(..variety))).collect();
            let mut new = Vec::new();
            let mut edited = 0;
            for line in &old {
                let (kept, added) =
                    [(0, 0), (0, 1), (1, 1)].get(rng.usize(..30)).map_or((1, 0), |&edit| edit);
                new.extend((0..kept).map(|_| line.clone()));
                new.extend((0..added).map(|_| format!("{}\n", rng.u32(..variety))));
                edited += 1 - kept + added;
            }
            let (old, new) = (as_lines(&old), as_lines(&new));
            for style in [Style::Patch, Style::Merge, Style::Blame] {
                let hunks = hunks(&old, &new, style);
                let mut patched = Vec::<&[u8]>::new();
                let mut done = 0;
                for hunk in &hunks {
                    assert!(patched.is_empty() || hunk.old.start > done, "two hunks touch");
                    patched.extend(&old[done..hunk.old.start]);
                    assert_eq!(patched.len(), hunk.new.start);
                    patched.extend(&new[hunk.new.clone()]);
                    done = hunk.old.end;
                }
                patched.extend(&old[done..]);
                assert!(patched == new);
                let length: usize = hunks.iter().map(|hunk| hunk.old.len() + hunk.new.len()).sum();
                assert!(length <= edited + edited / 10, "{length} for {edited}, of {variety}");
            }
        }
    }
}
