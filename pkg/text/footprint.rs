//! The places in a file that an edit changes. Edits whose footprints are apart merge cleanly, so of
//! many edits only those that overlap need to be merged to find every conflict.

use std::collections::BTreeSet;
use std::ops::Range;

use bstr::ByteSlice;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::keyed::{EntryId, MAX_KEYED_BYTES, Outline, Syntax};
use super::lines::{Hunk, Style, hunks, lines};

/// A version of a file, read once for all the edits that start or end at it.
pub struct Outlined {
    content: Bytes,
    syntax: Option<Syntax>,
    /// None if it merges by its lines alone.
    outline: Option<Outline>,
}

impl Outlined {
    pub fn new(syntax: Option<Syntax>, content: Bytes) -> Self {
        let keyed = syntax.filter(|_| content.len() as u64 <= MAX_KEYED_BYTES);
        Self { outline: keyed.and_then(|syntax| Outline::read(syntax, &content)), content, syntax }
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.content.len() + self.outline.as_ref().map_or(0, Outline::bytes)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Footprint {
    /// The old version's lines that are edited, or that belong to another entry now.
    lines: Vec<Range<usize>>,
    /// The entries that are added, removed or respelled, each after those that it lies in.
    entries: Vec<Vec<EntryId>>,
}

impl Footprint {
    /// None if the edit may conflict with any other.
    pub fn of(old: &Outlined, new: &Outlined) -> Option<Self> {
        let old_lines = lines(&old.content);
        let new_lines = lines(&new.content);
        let edits = hunks(&old_lines, &new_lines, Style::Merge);
        let mut edited: Vec<_> = edits.iter().map(|hunk| hunk.old.clone()).collect();
        // If a side can't be parsed, the lines' merge stands unchecked.
        let Some(after) = &new.outline else {
            return Some(Self { lines: edited, entries: Vec::new() });
        };
        let before =
            old.outline.as_ref().filter(|before| !before.is_partial && !after.is_partial)?;

        let [old_owners, new_owners] = [before, after].map(Outline::owners);
        let moved = kept_lines(&edits, old_lines.len())
            .filter(|&(old, new)| old_owners[old] != new_owners[new]);
        edited.extend(moved.map(|(line, _)| line..line + 1));
        let mut entries = before.changes_to(after);
        let mut rewritten = edits.iter().flat_map(|hunk| {
            old_lines[hunk.old.clone()].iter().chain(&new_lines[hunk.new.clone()])
        });
        if new.syntax == Some(Syntax::Yaml)
            && rewritten.any(|line| line.find_byteset("&*").is_some())
        {
            entries.push(vec![EntryId::ANCHORS]);
        }
        Some(Self { lines: joined(edited, |range| before.widened(range)), entries })
    }

    /// The same places in a later version, to which `drift` leads from the old one. Lines that touch
    /// a hunk of the drift take in all of it.
    pub fn carried(&self, drift: &[Hunk]) -> Self {
        let shifted = |line: usize, passed: usize| {
            drift[..passed].last().map_or(line, |last| last.new.end + (line - last.old.end))
        };
        let carry = |range: &Range<usize>| {
            let first = drift.partition_point(|hunk| hunk.old.end < range.start);
            let after = drift.partition_point(|hunk| hunk.old.start <= range.end);
            let start = match drift.get(first) {
                Some(hunk) if hunk.old.start <= range.start => hunk.new.start,
                _ => shifted(range.start, first),
            };
            let end = match drift[..after].last() {
                Some(hunk) if range.end <= hunk.old.end => hunk.new.end,
                _ => shifted(range.end, after),
            };
            start..end
        };
        Self { lines: self.lines.iter().map(carry).collect(), entries: self.entries.clone() }
    }
}

/// The pairs of edits to one version whose footprints overlap, each as two positions in order. With
/// `only`, just the pairs of that one are given.
pub fn overlapping(footprints: &[Option<Footprint>], only: Option<usize>) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    let mut pair = |one: usize, other: usize| {
        if one != other && only.is_none_or(|only| only == one || only == other) {
            pairs.insert([one.min(other), one.max(other)]);
        }
    };
    let mut ranges = Vec::new();
    let mut entries = Vec::new();
    for (at, footprint) in footprints.iter().enumerate() {
        let Some(footprint) = footprint else {
            (0..footprints.len()).for_each(|other| pair(at, other));
            continue;
        };
        ranges.extend(footprint.lines.iter().map(|range| (range.start, range.end, at)));
        entries.extend(footprint.entries.iter().map(|way| (way, at)));
    }
    // In these orders, all that a place overlaps follows it directly or has come before.
    ranges.sort_unstable();
    for (position, &(_, end, at)) in ranges.iter().enumerate() {
        let later = ranges[position + 1..].iter().take_while(|(start, ..)| *start <= end);
        later.for_each(|&(.., other)| pair(at, other));
    }
    entries.sort_unstable();
    for (position, &(way, at)) in entries.iter().enumerate() {
        let later = entries[position + 1..].iter().take_while(|(inner, _)| inner.starts_with(way));
        later.for_each(|&(_, other)| pair(at, other));
    }
    pairs
}

/// Where each line that a diff keeps stands in the old text and in the new.
fn kept_lines(edits: &[Hunk], old_length: usize) -> impl Iterator<Item = (usize, usize)> {
    let starts = [(0, 0)].into_iter().chain(edits.iter().map(|hunk| (hunk.old.end, hunk.new.end)));
    let ends = edits.iter().map(|hunk| hunk.old.start).chain([old_length]);
    starts.zip(ends).flat_map(|((old, new), end)| (old..end).zip(new..))
}

/// The ranges in order and widened, with those that touch as one.
fn joined(
    mut ranges: Vec<Range<usize>>,
    widened: impl Fn(Range<usize>) -> Range<usize>,
) -> Vec<Range<usize>> {
    ranges.sort_unstable_by_key(|range| range.start);
    let mut joined = Vec::<Range<usize>>::new();
    for range in ranges {
        match joined.last_mut() {
            // To widen it would go over the same lines again, for each line of a long text.
            Some(last) if range.end <= last.end => {}
            Some(last) if range.start <= last.end => last.end = widened(range).end,
            _ => joined.push(widened(range)),
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::{Footprint, Outlined, overlapping};
    use crate::text::{Syntax, merge_text, review};

    /// The lines that random files are made of, with `|` between them.
    const TOML: &str = "a = 1|a = 2|b = 1|a.x = 1|a.y = 1|a = {x = 1}|x = 1|y = 2|name = 'p'|\
        name = 'q'|[a]|[b]|[a.x]|[a.y]|[b.x]|[[p]]|[[p]]|[p.x]||# c";
    const YAML: &str = "a: 1|b: 1|c:|d:|e: &x 1|f: *x|g: &x 2|h:|  a: 1|  b: 2|  c:|    a: 1|\
        - name: p|- name: q|- a: 1|- p|    b: 1|  name: r|---||# c";
    const JSON: &str = "'a': 1,|'b': 1,|'c': 2,|'d': 3|'e': {|'f': {|'g': [|{|}|},|]|],|\
        'name': 'p',|'name': 'q'|1,|2|";
    const FIRST_JSON: &str = "{|'g': [|{|'name': 'q'|},|{|'d': 3|}|],|'e': {|'d': 3|},|'d': 3|}";
    const FILES: usize = 40;
    const EDITS: usize = 12;

    fn outlined(syntax: Option<Syntax>, lines: &[&str]) -> Outlined {
        Outlined::new(syntax, (lines.join("\n").replace('\'', "\"") + "\n").into())
    }

    /// Adds and removes a few lines at random, until that gives a valid file.
    fn edited<'a>(
        rng: &mut Rng,
        syntax: Option<Syntax>,
        lines: &[&'a str],
        pieces: &[&'a str],
        most_removed: usize,
    ) -> Vec<&'a str> {
        loop {
            let mut lines = lines.to_vec();
            for _ in 0..rng.usize(1..3) {
                let at = rng.usize(..=lines.len());
                let end = lines.len().min(at + rng.usize(..=most_removed));
                lines.splice(
                    at..end,
                    (0..rng.usize(..3)).map(|_| pieces[rng.usize(..pieces.len())]),
                );
            }
            if syntax.is_none() || outlined(syntax, &lines).outline.is_some() {
                return lines;
            }
        }
    }

    #[test]
    fn edits_whose_footprints_are_apart_never_conflict() {
        let mut rng = Rng::with_seed(1);
        for (syntax, pieces, first) in [
            (None, "1|2|3|4", ""),
            (Some(Syntax::Toml), TOML, ""),
            (Some(Syntax::Yaml), YAML, "z: 0"),
            (Some(Syntax::Json), JSON, FIRST_JSON),
        ] {
            let [pieces, first] = [pieces, first].map(|lines| Vec::from_iter(lines.split('|')));
            let mut apart = 0;
            for _ in 0..FILES {
                let lines = (0..12)
                    .fold(first.clone(), |lines, _| edited(&mut rng, syntax, &lines, &pieces, 0));
                let base = outlined(syntax, &lines);
                let sides = [(); EDITS]
                    .map(|()| outlined(syntax, &edited(&mut rng, syntax, &lines, &pieces, 2)));
                let pairs =
                    overlapping(&sides.each_ref().map(|side| Footprint::of(&base, side)), None);
                let all = (0..EDITS).flat_map(|theirs| (0..theirs).map(move |ours| [ours, theirs]));
                for [ours, theirs] in all.filter(|pair| !pairs.contains(pair)) {
                    let texts = [&base, &sides[ours], &sides[theirs]].map(|it| &it.content[..]);
                    let merged = merge_text(texts[0], texts[1], texts[2], ["", ""]);
                    let flaw = syntax.and_then(|syntax| review(syntax, texts, &merged.content));
                    assert!(merged.is_clean && flaw.is_none(), "{:#?}", texts.map(str::from_utf8));
                    apart += 1;
                }
            }
            assert!(apart > 10 * FILES, "only {apart} were apart");
        }
    }

    #[test]
    fn packages_that_are_added_to_a_lock_file_in_different_places_are_apart() {
        let lock = |names: &str| {
            let package = |name| format!("[[package]]\nname = '{name}'\nversion = '1'\n\n");
            Outlined::new(Some(Syntax::Toml), names.chars().map(package).collect::<String>().into())
        };
        let sides = ["abcegik", "acegijk", "acegikb"]
            .map(|names| Footprint::of(&lock("acegik"), &lock(names)));
        assert_eq!(Vec::from_iter(overlapping(&sides, None)), [[0, 2]]);
    }
}
