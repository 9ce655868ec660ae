//! Finding places at which two long texts surely agree, so that a diff can be cut there.
//!
//! An anchor is a run of lines that each text has exactly once, as in a patience diff. Finding them
//! takes about linear time, however many edits lie between them.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashMapExt};

/// Where a run of lines starts in each text.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub old: usize,
    pub new: usize,
}

/// How often each text has some run of lines, and where the new one last does.
#[derive(Clone, Copy, Default)]
struct Run {
    times_in_old: u8,
    times_in_new: u8,
    in_new: u32,
}

/// A hash for each run of `width` lines. Two runs with one hash could only make a cut worse, since
/// the pieces are compared in full.
fn hashes(lines: &[&[u8]], width: usize) -> Vec<u64> {
    let hasher = FixedState::default();
    let lines: Vec<_> = lines.iter().map(|line| hasher.hash_one(line)).collect();
    if width == 1 { lines } else { lines.windows(width).map(|run| hasher.hash_one(run)).collect() }
}

/// As many anchors of `width` lines as can be in the same order in both texts. None if the texts
/// have no run of that many lines in common at all.
pub fn anchors(old: &[&[u8]], new: &[&[u8]], width: usize) -> Option<Vec<Anchor>> {
    let old = hashes(old, width);
    // A run is known by the first place at which the old text has it.
    let mut places = HashMap::with_capacity(old.len());
    let mut runs = vec![Run::default(); old.len()];
    for (&hash, at) in old.iter().zip(0u32..) {
        let run = &mut runs[*places.entry(hash).or_insert(at) as usize];
        run.times_in_old = run.times_in_old.saturating_add(1);
    }
    let mut next = 0;
    for (hash, at) in hashes(new, width).into_iter().zip(0..) {
        // Most runs follow the one that they followed before, and a look there spares the table.
        let is_next = old.get(next) == Some(&hash) && runs[next].times_in_old > 0;
        let place = if is_next { Some(next) } else { places.get(&hash).map(|&at| at as usize) };
        if let Some(place) = place {
            runs[place].times_in_new = runs[place].times_in_new.saturating_add(1);
            runs[place].in_new = at;
            next = place + 1;
        }
    }
    let unique =
        runs.iter().enumerate().filter(|(_, run)| run.times_in_old == 1 && run.times_in_new == 1);
    let unique: Vec<_> =
        unique.map(|(old, run)| Anchor { old, new: run.in_new as usize }).collect();
    runs.iter().any(|run| run.times_in_new > 0).then(|| longest_in_order(&unique))
}

/// The longest increasing subsequence by `new`, of anchors that are sorted by `old`.
fn longest_in_order(anchors: &[Anchor]) -> Vec<Anchor> {
    // For each length, the anchor that ends a chain of that length soonest.
    let mut ends = Vec::<usize>::new();
    let mut predecessors = Vec::with_capacity(anchors.len());
    for (at, anchor) in anchors.iter().enumerate() {
        let is_before = |&end: &usize| anchors[end].new < anchor.new;
        // Unless lines were moved, each anchor extends the longest chain, and needs no search.
        let length = match ends.last().is_none_or(is_before) {
            true => ends.len(),
            false => ends.partition_point(is_before),
        };
        predecessors.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        match ends.get_mut(length) {
            Some(end) => *end = at,
            None => ends.push(at),
        }
    }
    let backwards = std::iter::successors(ends.last().copied(), |&at| predecessors[at]);
    let mut chain: Vec<_> = backwards.map(|at| anchors[at]).collect();
    chain.reverse();
    chain
}
