//! Comparing deleted files with added ones by the lines that they share.
//!
//! An index of lines says which files to compare, so that the cost follows the text and not the
//! number of possible pairs.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use bstr::ByteSlice;
use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::{File, Rename};
use crate::error::Result;
use crate::vcs::Draft;

/// How much content must be shared. This and all shares below are in thousandths.
const THRESHOLD: u64 = 500;
/// With this much shared, a file that keeps its name wins over a closer one that doesn't.
const SAME_NAME_THRESHOLD: u64 = 750;
/// A pair that shares this much more than another is no mere look-alike of it.
const CLEAR_LEAD: u64 = 200;
/// A larger file is paired only with its equal.
const MAX_FILE_BYTES: u64 = 8 << 20;
/// Deleted files past this many bytes are paired only with their equals.
const MAX_INDEXED_BYTES: u64 = 128 << 20;
/// How many of the closest deleted files an added file keeps in the running.
const CANDIDATES: usize = 4;
/// A line that more files have is boilerplate. It counts in a comparison, but leads to few.
const MOST_HOLDERS: usize = 64;
/// A long line counts in parts of this length, so that binary files compare too.
const PART_BYTES: usize = 64;

/// A deleted and an added file that are enough alike to be a rename.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub rename: Rename,
    share: u64,
    /// How many last parts their paths share: the name, then its folder's name, and so on.
    same_names: usize,
}

impl Candidate {
    fn merit(&self) -> (bool, u64, usize) {
        let keeps_name = self.same_names > 0 && self.share >= SAME_NAME_THRESHOLD;
        (keeps_name, self.share, self.same_names)
    }

    /// Whether it is so much likelier than a rival that to choose it is no guess.
    pub fn clearly_beats(&self, rival: &Self) -> bool {
        let wins_by_name = self.same_names > rival.same_names && self.share >= rival.share;
        wins_by_name || self.share >= rival.share + CLEAR_LEAD && self.merit() > rival.merit()
    }
}

/// The lines of the deleted files, which are known by their numbers.
#[derive(Default)]
struct Index<'a> {
    /// The files that have each line, in order, with how many of their bytes lie in it.
    holders: HashMap<u64, Vec<(u32, u32)>>,
    namesakes: HashMap<&'a [u8], Vec<u32>>,
    sizes: Vec<u64>,
}

impl<'a> Index<'a> {
    fn new(draft: &Draft, deleted: &[File<'a>]) -> Result<Self> {
        let mut index = Self::default();
        let mut budget = MAX_INDEXED_BYTES;
        for (file, number) in deleted.iter().zip(0..) {
            let content = draft.read(file.id, MAX_FILE_BYTES.min(budget))?.unwrap_or_default();
            budget -= content.len() as u64;
            index.sizes.push(content.len() as u64);
            index.namesakes.entry(file.path.name()).or_default().push(number);
            for (part, bytes) in parts(&content) {
                index.holders.entry(part).or_default().push((number, bytes));
            }
        }
        Ok(index)
    }

    /// The files that `content` may have come from, with how many bytes it shares with each.
    fn sources(&self, name: &[u8], content: &[u8]) -> HashMap<u32, u64> {
        let mut shared = HashMap::<u32, u64>::default();
        let mut boilerplate = Vec::new();
        for (part, bytes) in parts(content) {
            let holders = self.holders.get(&part).map_or(&[][..], Vec::as_slice);
            if holders.len() > MOST_HOLDERS {
                boilerplate.push((holders, bytes));
                continue;
            }
            for &(number, held) in holders {
                *shared.entry(number).or_default() += u64::from(bytes.min(held));
            }
        }
        // A few of the files that share only boilerplate stand for them all: they are enough to
        // show that there are rivals.
        let samples =
            boilerplate.iter().map(|(holders, _)| (holders.len(), &holders[..CANDIDATES]));
        let Some((_, of_rarest)) = samples.min() else { return shared };
        let namesakes = self.namesakes.get(name).into_iter().flatten().take(CANDIDATES);
        for &number in of_rarest.iter().map(|(number, _)| number).chain(namesakes) {
            shared.entry(number).or_default();
        }
        for (number, shared) in &mut shared {
            for &(holders, bytes) in &boilerplate {
                if let Ok(at) = holders.binary_search_by_key(number, |&(number, _)| number) {
                    *shared += u64::from(bytes.min(holders[at].1));
                }
            }
        }
        shared
    }
}

/// Possible renames, the likeliest first.
pub fn candidates(draft: &Draft, deleted: &[File], added: &[File]) -> Result<Vec<Candidate>> {
    let mut found = Vec::new();
    if deleted.is_empty() || added.is_empty() {
        return Ok(found);
    }
    let index = Index::new(draft, deleted)?;
    let largest = index.sizes.iter().max().map_or(0, |size| size * 1000 / THRESHOLD);
    for file in added {
        let Some(content) = draft.read(file.id, largest)? else { continue };
        let candidate = |(number, shared): (u32, u64)| {
            let source = &deleted[number as usize];
            let share =
                1000 * shared / index.sizes[number as usize].max(content.len() as u64).max(1);
            let similarity = if source.id == file.id { 100 } else { (share / 10).min(99) as u8 };
            (share >= THRESHOLD).then(|| Candidate {
                rename: Rename { from: source.at, to: file.at, similarity },
                share,
                same_names: source.names().zip(file.names()).take_while(|(a, b)| a == b).count(),
            })
        };
        let sources = index.sources(file.path.name(), &content);
        let mut closest: Vec<_> = sources.into_iter().filter_map(candidate).collect();
        closest.sort_by_key(|candidate| (Reverse(candidate.merit()), candidate.rename.from));
        found.extend(closest.into_iter().take(CANDIDATES));
    }
    found.sort_by_key(|candidate| Reverse(candidate.merit()));
    Ok(found)
}

/// How much of their content two files share, in percent, if that is enough for a rename.
pub fn similarity(draft: &Draft, old: File, new: File) -> Result<Option<u8>> {
    if old.is_symlink != new.is_symlink || old.is_symlink && old.id != new.id {
        return Ok(None);
    } else if old.id == new.id {
        return Ok(Some(100));
    }
    Ok(candidates(draft, &[old], &[new])?.first().map(|found| found.rename.similarity))
}

/// How many bytes of `content` lie in each distinct line. Line ends don't tell lines apart.
fn parts(content: &[u8]) -> HashMap<u64, u32> {
    let mut parts = HashMap::default();
    for part in content.lines_with_terminator().flat_map(|line| line.chunks(PART_BYTES)) {
        let text = part.strip_suffix(b"\r\n").or(part.strip_suffix(b"\n")).unwrap_or(part);
        *parts.entry(FixedState::default().hash_one(text)).or_default() += part.len() as u32;
    }
    parts
}
