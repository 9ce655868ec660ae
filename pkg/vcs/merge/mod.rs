//! The three-way merge of trees. It needs no workspace, and its cost follows what the two sides
//! changed. Neither side is special: swapping them swaps the sides of each conflict, and no more.

mod bases;
mod clash;
mod conflict;
mod content;
mod driver;
mod file;
mod rules;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use self::rules::Rules;
use super::renames::find_renames;
use super::{Diff, Draft, Repo};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Entry, FileChange, Node, RepoPath, Tree};
pub use conflict::{Conflict, ConflictKind, settling};

/// A merged tree. Where there is a conflict, it holds markers, or whatever a side left there.
pub struct Merged {
    pub tree: Tree,
    /// Sorted by path.
    pub conflicts: Vec<Conflict>,
}

/// What one side did to the base.
struct Side {
    /// What it has at each path that it changed, other than by a rename.
    changes: BTreeMap<RepoPath, FileChange>,
    /// For each path that it renamed, the file that it had been, and where that is now.
    renames: BTreeMap<RepoPath, (Node, Entry)>,
}

impl Side {
    fn new(draft: &Draft, changes: &[FileChange], other: &[FileChange]) -> Result<Self> {
        // A rename matters only if the other side did something to the file.
        let is_contested =
            |path: &RepoPath| other.binary_search_by(|change| change.path.cmp(path)).is_ok();
        let mut side = Self {
            changes: changes.iter().map(|change| (change.path.clone(), change.clone())).collect(),
            renames: BTreeMap::new(),
        };
        for rename in find_renames(draft, changes, is_contested)? {
            let (from, to) = (&changes[rename.from], &changes[rename.to]);
            if let Some((old, node)) = from.old.zip(to.new).filter(|_| is_contested(&from.path)) {
                side.changes.remove(&from.path);
                side.changes.remove(&to.path);
                side.renames
                    .insert(from.path.clone(), (old, Entry { path: to.path.clone(), node }));
            }
        }
        Ok(side)
    }
}

struct Merger<'a> {
    draft: &'a Draft<'a>,
    names: [&'a str; 2],
    rules: Rules<'a>,
    /// What the result has at each path that may differ from ours.
    result: BTreeMap<RepoPath, Option<Node>>,
    conflicts: BTreeMap<RepoPath, Conflict>,
}

impl Draft<'_> {
    /// Merges what `ours` and `theirs` each did to `base`. Markers call them by `names`.
    pub fn merge(
        &self,
        base: &Tree,
        [ours, theirs]: [&Tree; 2],
        names: [&str; 2],
    ) -> Result<Merged> {
        if base == ours || base == theirs || ours == theirs {
            return Ok(Merged {
                tree: if base == ours { theirs } else { ours }.clone(),
                conflicts: Vec::new(),
            });
        }
        let (by_us, by_them) = (base.changes_to(self, ours)?, base.changes_to(self, theirs)?);
        let mut sides = [Side::new(self, &by_us, &by_them)?, Side::new(self, &by_them, &by_us)?];
        let mut merger = Merger {
            draft: self,
            names,
            rules: Rules::new(self, [base, ours, theirs]),
            result: BTreeMap::new(),
            conflicts: BTreeMap::new(),
        };
        merger.follow_renames(&mut sides)?;
        let [us, them] = sides;
        for (path, change) in them.changes {
            match us.changes.get(&path) {
                Some(ours) => _ = merger.merge_at(&path, change.old, [ours.new, change.new])?,
                None => _ = merger.result.insert(path, change.new),
            }
        }
        merger.move_clashes_aside(ours)?;
        let edits = merger.result.into_iter().map(|(path, node)| Edit { path, node });
        Ok(Merged {
            tree: self.apply(ours, edits)?,
            conflicts: merger.conflicts.into_values().collect(),
        })
    }
}

impl Merger<'_> {
    /// Merges each renamed file where it now is. From then on it counts as added there by the side
    /// that renamed it, in case the other side has put something there too.
    fn follow_renames(&mut self, sides: &mut [Side; 2]) -> Result<()> {
        let mut arrivals = Vec::new();
        for (side, other) in [(0, 1), (1, 0)] {
            while let Some((source, (old, moved))) = sides[side].renames.pop_first() {
                self.result.insert(source.clone(), None);
                let counterpart = match sides[other].renames.remove(&source) {
                    Some((_, elsewhere)) if elsewhere.path != moved.path => {
                        self.rename_twice(source, old, [&moved, &elsewhere]);
                        arrivals.extend([(side, moved), (other, elsewhere)]);
                        continue;
                    }
                    Some((_, alike)) => Some(alike.node),
                    None => sides[other].changes.remove(&source).and_then(|change| change.new),
                };
                let mut versions = [counterpart; 2];
                versions[side] = Some(moved.node);
                // To rename a file is to want it, even with no edit.
                let node = match counterpart {
                    Some(_) => self.merge_at(&moved.path, Some(old), versions)?,
                    None => self.conflict_at(
                        &moved.path,
                        ConflictKind::ModifyDelete.into(),
                        Some(old),
                        versions,
                        Some(moved.node),
                    ),
                };
                arrivals.extend(node.map(|node| (side, Entry { node, ..moved })));
            }
        }
        for (side, Entry { path, node }) in arrivals {
            self.result.insert(path.clone(), Some(node));
            sides[side]
                .changes
                .insert(path.clone(), FileChange { path, old: None, new: Some(node) });
        }
        Ok(())
    }

    fn rename_twice(&mut self, path: RepoPath, base: Node, [ours, theirs]: [&Entry; 2]) {
        let written = vec![ours.path.clone(), theirs.path.clone()];
        let (kind, ours, theirs) =
            (ConflictKind::RenameRename, vec![ours.clone()], vec![theirs.clone()]);
        self.conflicts.insert(
            path.clone(),
            Conflict { path, kind, keys: Vec::new(), base: Some(base), ours, theirs, written },
        );
    }
}

/// What merging two check-ins would give.
#[non_exhaustive]
pub struct MergePreview<'r> {
    /// How the result differs from the first.
    pub diff: Diff<'r>,
    /// What can't be settled.
    pub conflicts: Vec<Conflict>,
}

impl Repo {
    /// Merges two check-ins in memory. Nothing is stored.
    pub fn preview_merge(&self, ours: ArtifactId, theirs: ArtifactId) -> Result<MergePreview<'_>> {
        let draft = Draft::new(self);
        let Merged { tree, conflicts } = self
            .store
            .snapshot(|| draft.merge_checkins([ours, theirs], [&ours.short(), &theirs.short()]))?;
        let changes = self.tree(Some(ours))?.changes_to(&draft, &tree)?;
        Ok(MergePreview { diff: Diff::new(draft, &changes)?, conflicts })
    }
}
