//! What one side did to the base: first as it is, and then as the merge takes it.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::new_files::Strays;
use crate::error::Result;
use crate::manifest::{Entry, FileChange, Node, RepoPath, Tree};
use crate::vcs::Draft;
use crate::vcs::renames::Renames;

/// A side's changes, and what can be told from them.
pub struct Edits<'a> {
    pub tree: &'a Tree,
    changes: &'a [FileChange],
    /// They are looked for only if they can matter to the other side.
    pub renames: Option<Renames<'a>>,
    /// Files that went to another path while another file took their place, with where they went.
    /// A path can't tell whether an edit is meant for the one or the other.
    pub replaced: HashMap<&'a RepoPath, &'a RepoPath>,
}

fn change_at<'a>(changes: &'a [FileChange], path: &RepoPath) -> Option<&'a FileChange> {
    changes.binary_search_by(|change| change.path.cmp(path)).ok().map(|at| &changes[at])
}

impl<'a> Edits<'a> {
    pub fn new(
        draft: &Draft,
        base: &Tree,
        tree: &'a Tree,
        changes: &'a [FileChange],
        other: &[FileChange],
    ) -> Result<Self> {
        let mut edits = Self { tree, changes, renames: None, replaced: replaced(draft, changes) };
        if edits.may_have_moved_any_of(draft, base, other)? {
            edits.renames = Some(Renames::among(draft, changes)?);
        }
        Ok(edits)
    }

    /// Whether it deleted a file that the other side changed, or perhaps all of a folder that the
    /// other side added to.
    fn may_have_moved_any_of(
        &self,
        draft: &Draft,
        base: &Tree,
        other: &[FileChange],
    ) -> Result<bool> {
        let is_deleted =
            |path: &RepoPath| self.change_at(path).is_some_and(|change| change.new.is_none());
        if self.added().next().is_none() {
            return Ok(false);
        } else if other.iter().any(|change| is_deleted(&change.path)) {
            return Ok(true);
        }
        let added = other.iter().filter(|change| change.old.is_none());
        let folders: HashSet<_> = added.flat_map(|change| change.path.directories()).collect();
        for folder in folders {
            if !self.changes_inside(folder).is_empty()
                && base.first_inside(draft, folder)?.is_some_and(|first| is_deleted(&first.path))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn change_at(&self, path: &RepoPath) -> Option<&'a FileChange> {
        change_at(self.changes, path)
    }

    pub fn changes_inside(&self, folder: &[u8]) -> &'a [FileChange] {
        let prefix = [folder, b"/"].concat();
        let start = self.changes.partition_point(|change| change.path.as_bytes() < &prefix[..]);
        let rest = &self.changes[start..];
        &rest[..rest.partition_point(|change| change.path.as_bytes().starts_with(&prefix))]
    }

    pub fn added(&self) -> impl Iterator<Item = &'a RepoPath> {
        self.changes.iter().filter(|change| change.old.is_none()).map(|change| &change.path)
    }
}

pub fn replaced<'a>(
    draft: &Draft,
    changes: &'a [FileChange],
) -> HashMap<&'a RepoPath, &'a RepoPath> {
    let empty = draft.repo.algorithm().hash(b"");
    let content = |node: Option<Node>| node?.artifact().filter(|&id| id != empty);
    let rewritten = || changes.iter().filter(|change| content(change.old) != content(change.new));
    let departed: HashSet<_> = rewritten().filter_map(|change| content(change.old)).collect();
    let arrived: HashMap<_, _> =
        rewritten().filter_map(|change| Some((content(change.new)?, &change.path))).collect();
    let replacement = |change: &'a FileChange| {
        let elsewhere = *arrived.get(&content(change.old)?)?;
        departed.contains(&content(change.new)?).then_some((&change.path, elsewhere))
    };
    rewritten().filter_map(replacement).collect()
}

/// A side's changes, less the renames that the other side's changes must follow.
pub struct Side {
    /// What it has at each path that it changed, other than by such a rename.
    pub changes: BTreeMap<RepoPath, FileChange>,
    /// For each path that it renamed, the file that it had been, and where that is now.
    pub renames: BTreeMap<RepoPath, (Node, Entry)>,
    /// For each file that the other side edited, the look-alike that it may have become.
    pub unfollowed: BTreeMap<RepoPath, RepoPath>,
}

impl Side {
    /// New files that follow a folder count as added where they go.
    pub fn new(edits: &Edits, other: &Edits, strays: &Strays) -> Self {
        let placed = |change: &FileChange| {
            let followed = strays.get(&change.path).and_then(|stray| stray.new_path());
            followed.unwrap_or(&change.path).clone()
        };
        let changes = edits.changes.iter().map(|change| {
            let path = placed(change);
            (path.clone(), FileChange { path, ..*change })
        });
        let mut side = Self {
            changes: changes.collect(),
            renames: BTreeMap::new(),
            unfollowed: BTreeMap::new(),
        };
        let Some(renames) = &edits.renames else { return side };
        let certain = renames.certain.iter().map(|rename| (rename, true));
        for (rename, is_certain) in
            certain.chain(renames.guesses.iter().map(|guess| (guess, false)))
        {
            let from = &edits.changes[rename.from];
            let to = &edits.changes[rename.to];
            // A rename matters only if the other side did something to the file.
            let Some(counterpart) = other.change_at(&from.path) else { continue };
            let Some((old, node)) = from.old.zip(to.new) else { continue };
            // What the other side has at the old path is then no edit of this file.
            if other.replaced.contains_key(&from.path) {
                continue;
            }
            let path = placed(to);
            // No edit follows a guess, so the file counts as deleted, which is a conflict. If the
            // other side deleted or renamed it, it is to take the guess that stops the merge.
            if !is_certain && counterpart.new.is_some() {
                side.unfollowed.entry(from.path.clone()).or_insert(path);
            } else if side.changes.contains_key(&from.path) && side.changes.remove(&path).is_some()
            {
                side.changes.remove(&from.path);
                side.renames.insert(from.path.clone(), (old, Entry { path, node }));
            }
        }
        side
    }
}
