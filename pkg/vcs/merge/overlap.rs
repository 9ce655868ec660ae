//! Telling which of many edits of one file may conflict, without merging every pair.
//!
//! Each edit is compared once with what it was made on. Two can conflict only if their lines overlap
//! or touch, or if one has a key within a key of the other. Sorting finds those pairs.

use std::collections::BTreeSet;
use std::ops::Range;

use super::rules::{Rule, Rules};
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap};
use crate::manifest::{Node, RepoPath, Tree};
use crate::store::MAX_WHOLE_BYTES;
use crate::text::{Document, Hunk, Key, KeyChangeKind, Style, Syntax, hunks, is_mergeable, lines};
use crate::vcs::Draft;

/// So few edits are all taken to overlap, since merging them costs no more than comparing them.
const FEW_EDITS: usize = 6;
/// How many unchanged lines are left around an edit, for its hunks to slide in.
const MARGIN: usize = 32;

/// The places in a file that an edit changes.
struct Footprint {
    /// In the file that all the edits are measured on.
    lines: Vec<Range<usize>>,
    keys: Vec<Key>,
}

/// A version of the file that edits were made on.
struct Original {
    /// How the file that they are measured on differs from it.
    drift: Vec<Hunk>,
    /// Its keys, if it has any.
    document: Option<Document>,
}

impl Draft<'_> {
    /// The pairs of `edits` that may conflict once they meet in `tree`, each as two positions in
    /// order. An edit is the file before and after. With `only`, just the pairs of that one are given.
    pub fn overlapping(
        &self,
        tree: &Tree,
        path: &RepoPath,
        edits: &[[Option<Node>; 2]],
        only: Option<usize>,
    ) -> Result<BTreeSet<[usize; 2]>> {
        let mut pairs = BTreeSet::new();
        let mut pair = |one: usize, other: usize| {
            if one != other && only.is_none_or(|only| only == one || only == other) {
                pairs.insert([one.min(other), one.max(other)]);
            }
        };
        let mut ranges = Vec::new();
        let mut keys = Vec::new();
        for (at, footprint) in self.footprints(tree, path, edits)?.into_iter().enumerate() {
            let Some(footprint) = footprint else {
                (0..edits.len()).for_each(|other| pair(at, other));
                continue;
            };
            ranges.extend(footprint.lines.into_iter().map(|range| (range.start, range.end, at)));
            keys.extend(footprint.keys.into_iter().map(|key| (key, at)));
        }
        // In these orders, all that a place overlaps follows it directly or has come before.
        ranges.sort_unstable();
        for (position, &(_, end, at)) in ranges.iter().enumerate() {
            let later = ranges[position + 1..].iter().take_while(|(start, ..)| *start <= end);
            later.for_each(|&(.., other)| pair(at, other));
        }
        keys.sort_unstable();
        keys.dedup();
        for (position, (key, at)) in keys.iter().enumerate() {
            let later = keys[position + 1..].iter().take_while(|(inner, _)| inner.is_within(key));
            later.for_each(|&(_, other)| pair(*at, other));
        }
        Ok(pairs)
    }

    /// An edit that has no footprint may conflict with any other.
    fn footprints(
        &self,
        tree: &Tree,
        path: &RepoPath,
        edits: &[[Option<Node>; 2]],
    ) -> Result<Vec<Option<Footprint>>> {
        let mut footprints: Vec<_> = edits.iter().map(|_| None).collect();
        if edits.len() <= FEW_EDITS {
            return Ok(footprints);
        }
        let rule = Rules::new(self, [tree; 3]).of(path)?;
        let common = tree.get(self, path.as_bytes())?.or(edits.iter().find_map(|edit| edit[0]));
        let common = common.and_then(Node::artifact).map(|id| self.text(id)).transpose()?.flatten();
        let Some(common) = common.filter(|_| !matches!(rule, Rule::Binary | Rule::Driver(_)))
        else {
            return Ok(footprints);
        };
        let common = lines(&common);
        let syntax = Syntax::of(path.as_bytes());

        // Most edits are made on the same few versions, and each of those is read once.
        let mut by_original = IdMap::<Vec<(usize, ArtifactId)>>::default();
        for (at, edit) in edits.iter().enumerate() {
            if let [Some(old), Some(new)] = edit
                && old.mode() == new.mode()
                && old.mode().is_file()
                && let Some((old, new)) = old.artifact().zip(new.artifact())
            {
                by_original.entry(old).or_default().push((at, new));
            }
        }
        for (old, versions) in by_original {
            let Some(old) = self.text(old)? else { continue };
            let document = syntax.and_then(|syntax| Document::parse(syntax, &old).ok());
            let old = lines(&old);
            let original = Original { drift: hunks(&old, &common, Style::Merge), document };
            for (at, new) in versions {
                let Some(new) = self.text(new)? else { continue };
                let edited = edited_lines(&old, &lines(&new));
                footprints[at] = Some(Footprint {
                    lines: edited.into_iter().map(|range| original.carried(range)).collect(),
                    keys: original.edited_keys(syntax, &new),
                });
            }
        }
        Ok(footprints)
    }

    fn text(&self, id: ArtifactId) -> Result<Option<bytes::Bytes>> {
        Ok(self.read(id, MAX_WHOLE_BYTES)?.filter(|content| is_mergeable(content)))
    }
}

impl Original {
    /// Where some of its lines are in the file that edits are measured on. If they touch lines that
    /// differ there, the range takes in all of those.
    fn carried(&self, range: Range<usize>) -> Range<usize> {
        let shifted = |line: usize, passed: usize| {
            self.drift[..passed].last().map_or(line, |last| last.new.end + (line - last.old.end))
        };
        let first = self.drift.partition_point(|hunk| hunk.old.end < range.start);
        let after = self.drift.partition_point(|hunk| hunk.old.start <= range.end);
        let start = match self.drift.get(first) {
            Some(hunk) if hunk.old.start <= range.start => hunk.new.start,
            _ => shifted(range.start, first),
        };
        let end = match self.drift[..after].last() {
            Some(hunk) if range.end <= hunk.old.end => hunk.new.end,
            _ => shifted(range.end, after),
        };
        start..end
    }

    /// A file that can't be parsed merges by its lines alone, and so has no keys.
    fn edited_keys(&self, syntax: Option<Syntax>, new: &[u8]) -> Vec<Key> {
        let Some((old, syntax)) = self.document.as_ref().zip(syntax) else { return Vec::new() };
        let Ok(new) = Document::parse(syntax, new) else { return Vec::new() };
        let mut keys = Vec::new();
        for change in old.changes_to(&new) {
            keys.extend(change.from);
            keys.push(match change.kind {
                // Two sides can add the same item at different indexes.
                KeyChangeKind::Added | KeyChangeKind::Removed => change.key.without_last_index(),
                _ => change.key,
            });
        }
        keys
    }
}

/// The lines of `old` that a merge would see as edited. Only the part that differs is compared, so a
/// small edit of a long file is cheap.
fn edited_lines(old: &[&[u8]], new: &[&[u8]]) -> Vec<Range<usize>> {
    let head = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let backwards = old[head..].iter().rev().zip(new[head..].iter().rev());
    let tail = backwards.take_while(|(old, new)| old == new).count();
    let start = head.saturating_sub(MARGIN);
    let cut = tail.saturating_sub(MARGIN);
    let end = old.len() - cut;
    let found = hunks(&old[start..end], &new[start..new.len() - cut], Style::Merge);
    // A hunk that has slid to the edge of the margin might have slid on from there.
    let widened = |hunk: Hunk| {
        let from = if hunk.old.start == 0 { 0 } else { start + hunk.old.start };
        let to = if start + hunk.old.end == end { old.len() } else { start + hunk.old.end };
        from..to
    };
    found.into_iter().map(widened).collect()
}

#[cfg(test)]
mod tests {
    use super::edited_lines;
    use crate::text::{lines, merge_text};

    #[test]
    fn edits_whose_lines_are_apart_never_conflict() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut apart = 0;
        for variety in [2, 5, 1000].repeat(300) {
            let base: Vec<_> = (0..150).map(|_| format!("{}\n", rng.u32(..variety))).collect();
            let [ours, theirs] = [(); 2].map(|()| {
                let mut edited = base.clone();
                let at = rng.usize(..148);
                let end = at + rng.usize(..3);
                let count = rng.usize(..3);
                edited.splice(at..end, (0..count).map(|_| format!("{}\n", rng.u32(..variety))));
                edited.concat().into_bytes()
            });
            let base = base.concat().into_bytes();
            let [us, them] = [&ours, &theirs].map(|new| edited_lines(&lines(&base), &lines(new)));
            if us.iter().all(|a| them.iter().all(|b| a.end < b.start || b.end < a.start)) {
                apart += 1;
                assert!(merge_text(&base, &ours, &theirs, ["", ""]).is_clean);
            }
        }
        assert!(apart > 700, "only {apart} were apart");
    }
}
