//! Finding which added files are deleted files under a new name.
//!
//! Equal content pairs first. The rest is compared by the lines that it shares, through an index
//! of lines, so that the cost follows the text and not the number of possible pairs.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use bstr::ByteSlice;
use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::{Draft, Repo};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, RepoPath};

/// The percentage of content that must be shared.
const THRESHOLD: u64 = 50;
/// With this much shared, a file that keeps its name wins over a closer one that doesn't.
const SAME_NAME_THRESHOLD: u64 = 75;
/// A larger file is paired only with its equal.
const MAX_FILE_BYTES: u64 = 8 << 20;
/// Deleted files past this many bytes are paired only with their equals.
const MAX_INDEXED_BYTES: u64 = 128 << 20;
/// How many of the closest deleted files an added file keeps in the running.
const CANDIDATES: usize = 4;
/// A long line counts in parts of this length, so that binary files compare too.
const PART_BYTES: usize = 64;

/// A deletion and an addition, by their places in a list of changes, that are one rename.
#[derive(Clone, Copy, Debug)]
pub struct Rename {
    pub from: usize,
    pub to: usize,
    /// In percent; 100 only for equal content.
    pub similarity: u8,
}

#[derive(Clone, Copy)]
struct File<'a> {
    at: usize,
    path: &'a RepoPath,
    id: ArtifactId,
    is_symlink: bool,
}

/// The renames among `changes`. Only deleted files that are `relevant` are compared line by line.
pub fn find_renames(
    draft: &Draft,
    changes: &[FileChange],
    relevant: impl Fn(&RepoPath) -> bool,
) -> Result<Vec<Rename>> {
    // Empty files are all alike, which says nothing about where one came from.
    let empty = draft.repo.algorithm().hash(b"");
    let side = |node: fn(&FileChange) -> Option<Node>| -> Vec<File> {
        let file = |(at, change): (usize, _)| {
            let (node, FileChange { path, .. }) = (node(change)?, change);
            let id = node.artifact().filter(|&id| id != empty)?;
            Some(File { at, path, id, is_symlink: !node.mode().is_file() })
        };
        changes.iter().enumerate().filter_map(file).collect()
    };
    let deleted = side(|change| change.old.filter(|_| change.new.is_none()));
    let added = side(|change| change.new.filter(|_| change.old.is_none()));
    let mut pairing = Pairing { is_taken: vec![false; changes.len()], renames: Vec::new() };
    pairing.pair_known(draft, changes)?;
    pairing.pair_equals(&deleted, &added);
    let is_open = |file: &File| !file.is_symlink && !pairing.is_taken[file.at];
    let deleted: Vec<_> = deleted.into_iter().filter(|f| is_open(f) && relevant(f.path)).collect();
    let added: Vec<_> = added.into_iter().filter(is_open).collect();
    if !deleted.is_empty() && !added.is_empty() {
        for rename in similar(draft, &deleted, &added)? {
            pairing.offer(rename);
        }
    }
    Ok(pairing.renames)
}

impl Repo {
    /// Each file of `child` that was renamed from one of `parent`, with its path there.
    pub(super) fn renames_between(
        &self,
        parent: ArtifactId,
        child: ArtifactId,
        is_wanted: impl Fn(&RepoPath) -> bool,
    ) -> Result<Vec<(RepoPath, RepoPath)>> {
        let mut changes = self.tree(Some(parent))?.changes_to(self, &self.tree(Some(child))?)?;
        changes.retain(|change| {
            change.new.is_none() || change.old.is_none() && is_wanted(&change.path)
        });
        let draft = Draft::new(self);
        draft.know_renames(&self.manifest(child)?.details);
        let renames = find_renames(&draft, &changes, |_| true)?.into_iter();
        Ok(renames
            .map(|rename| (changes[rename.to].path.clone(), changes[rename.from].path.clone()))
            .collect())
    }
}

struct Pairing {
    is_taken: Vec<bool>,
    renames: Vec<Rename>,
}

impl Pairing {
    fn offer(&mut self, rename: Rename) {
        if !self.is_taken[rename.from] && !self.is_taken[rename.to] {
            (self.is_taken[rename.from], self.is_taken[rename.to]) = (true, true);
            self.renames.push(rename);
        }
    }

    fn pair_known(&mut self, draft: &Draft, changes: &[FileChange]) -> Result<()> {
        for (to, added) in changes.iter().enumerate().filter(|(_, change)| change.old.is_none()) {
            let from = draft
                .known_origin(&added.path)
                .and_then(|old| changes.binary_search_by(|change| change.path.cmp(&old)).ok());
            let Some(from) = from.filter(|&from| changes[from].new.is_none()) else { continue };
            let file = |node: Option<Node>| node.filter(|node| node.mode().is_file())?.artifact();
            let Some((old, new)) = file(changes[from].old).zip(file(added.new)) else { continue };
            let [old, new] = [(from, old), (to, new)].map(|(at, id)| File {
                at,
                path: &changes[at].path,
                id,
                is_symlink: false,
            });
            let found = if old.id == new.id {
                Some(100)
            } else {
                similar(draft, &[old], &[new])?.first().map(|found| found.similarity)
            };
            self.offer(Rename { from, to, similarity: found.unwrap_or(0) });
        }
        Ok(())
    }

    fn pair_equals(&mut self, deleted: &[File], added: &[File]) {
        for same_name in [true, false] {
            let key = |file: &File| {
                (file.id, file.is_symlink, same_name.then(|| file.path.name().to_vec()))
            };
            let mut sources = HashMap::<_, Vec<usize>>::default();
            for file in deleted.iter().rev().filter(|file| !self.is_taken[file.at]) {
                sources.entry(key(file)).or_default().push(file.at);
            }
            for file in added {
                if !self.is_taken[file.at]
                    && let Some(from) = sources.get_mut(&key(file)).and_then(Vec::pop)
                {
                    self.offer(Rename { from, to: file.at, similarity: 100 });
                }
            }
        }
    }
}

/// Possible renames, the likeliest first.
fn similar(draft: &Draft, deleted: &[File], added: &[File]) -> Result<Vec<Rename>> {
    let (mut holders, mut sizes) = (HashMap::<u64, Vec<(u32, u32)>>::default(), Vec::new());
    let mut budget = MAX_INDEXED_BYTES;
    for (file, number) in deleted.iter().zip(0..) {
        let content = draft.read(file.id, MAX_FILE_BYTES.min(budget))?.unwrap_or_default();
        budget -= content.len() as u64;
        sizes.push(content.len() as u64);
        for (part, bytes) in parts(&content) {
            holders.entry(part).or_default().push((number, bytes));
        }
    }
    let largest = sizes.iter().max().map_or(0, |size| size * 100 / THRESHOLD);
    let (mut found, mut shared) = (Vec::new(), vec![0u64; deleted.len()]);
    for file in added {
        let Some(content) = draft.read(file.id, largest)? else { continue };
        shared.fill(0);
        for (part, bytes) in parts(&content) {
            for &(number, held) in holders.get(&part).into_iter().flatten() {
                shared[number as usize] += u64::from(bytes.min(held));
            }
        }
        let candidate = |((source, &shared), &size): ((&File, &u64), &u64)| {
            let per_mille = 1000 * shared / size.max(content.len() as u64).max(1);
            let is_same_name = source.path.name() == file.path.name();
            let merit =
                (is_same_name && per_mille >= 10 * SAME_NAME_THRESHOLD, per_mille, is_same_name);
            let similarity = (per_mille / 10).min(99) as u8;
            (per_mille >= 10 * THRESHOLD)
                .then_some((Reverse(merit), Rename { from: source.at, to: file.at, similarity }))
        };
        let mut closest: Vec<_> =
            deleted.iter().zip(&shared).zip(&sizes).filter_map(candidate).collect();
        closest.sort_by_key(|&(merit, _)| merit);
        found.extend(closest.into_iter().take(CANDIDATES));
    }
    found.sort_by_key(|&(merit, _)| merit);
    Ok(found.into_iter().map(|(_, rename)| rename).collect())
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
