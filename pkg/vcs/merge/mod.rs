//! The three-way merge of trees. It needs no workspace, and its cost follows what the two sides
//! changed. Neither side is special: swapping them swaps the sides of each conflict, and no more.

mod bases;
mod clash;
mod conflict;
mod content;
mod driver;
mod file;
mod new_files;
mod overlap;
mod rules;
mod side;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use self::new_files::strays;
use self::rules::Rules;
use self::side::{Edits, Side};
use super::{Diff, Draft, Repo};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Entry, FileChange, Node, RepoPath, Tree};
pub use conflict::{Conflict, ConflictKind, settling};
pub use overlap::{FileEdit, Footprints};

/// A merged tree. Where there is a conflict, it holds markers, or whatever a side left there.
pub struct Merged {
    pub tree: Tree,
    /// Sorted by path.
    pub conflicts: Vec<Conflict>,
}

struct Merger<'a> {
    draft: &'a Draft<'a>,
    names: [&'a str; 2],
    rules: Rules<'a>,
    /// If only the conflicts are wanted. A file that is sure to merge is then left as ours.
    footprints: Option<&'a Footprints>,
    /// What the result has at each path that may differ from ours.
    result: BTreeMap<RepoPath, Option<Node>>,
    conflicts: BTreeMap<RepoPath, Conflict>,
    /// Paths at which a side has put another file, and moved the one that was there.
    replaced: BTreeSet<RepoPath>,
    /// What the user should know of files that went elsewhere, or may have.
    notes: Vec<String>,
}

impl Draft<'_> {
    /// Merges what `ours` and `theirs` each did to `base`. Markers call them by `names`.
    ///
    /// Sides with no names are those of a merge that nobody sees, so it raises no notices.
    pub fn merge(&self, base: &Tree, sides: [&Tree; 2], names: [&str; 2]) -> Result<Merged> {
        let (merged, notes) = self.merge_with_notes(base, sides, names, None)?;
        if names != ["", ""] {
            notes.iter().for_each(|note| self.repo.notice(note));
        }
        Ok(merged)
    }

    /// The conflicts that [`Self::merge`] would find.
    pub fn conflicts(
        &self,
        base: &Tree,
        sides: [&Tree; 2],
        footprints: &Footprints,
    ) -> Result<Vec<Conflict>> {
        Ok(self.merge_with_notes(base, sides, ["", ""], Some(footprints))?.0.conflicts)
    }

    fn merge_with_notes(
        &self,
        base: &Tree,
        [ours, theirs]: [&Tree; 2],
        names: [&str; 2],
        footprints: Option<&Footprints>,
    ) -> Result<(Merged, Vec<String>)> {
        if base == ours || base == theirs || ours == theirs {
            let tree = if base == ours { theirs } else { ours }.clone();
            return Ok((Merged { tree, conflicts: Vec::new() }, Vec::new()));
        }
        let by_us = base.changes_to(self, ours)?;
        let by_them = base.changes_to(self, theirs)?;
        let our_edits = Edits::new(self, base, ours, &by_us, &by_them)?;
        let their_edits = Edits::new(self, base, theirs, &by_them, &by_us)?;
        let our_strays = strays(self, base, &our_edits, &their_edits)?;
        let their_strays = strays(self, base, &their_edits, &our_edits)?;
        let mut sides = [
            Side::new(&our_edits, &their_edits, &our_strays),
            Side::new(&their_edits, &our_edits, &their_strays),
        ];
        let replaced = our_edits.replaced.keys().chain(their_edits.replaced.keys());
        let mut merger = Merger {
            draft: self,
            names,
            rules: Rules::new(self, [base, ours, theirs]),
            footprints,
            result: BTreeMap::new(),
            conflicts: BTreeMap::new(),
            replaced: replaced.map(|&path| path.clone()).collect(),
            notes: Vec::new(),
        };
        // The result starts as ours, which has our new files where they were added.
        for (&path, stray) in &our_strays {
            if let Some(new_path) = stray.new_path() {
                merger.result.insert(path.clone(), None);
                merger.result.insert(new_path.clone(), ours.get(self, path.as_bytes())?);
            }
        }
        for (from, to) in sides.iter().flat_map(|side| &side.unfollowed) {
            merger.notes.push(format!(
                "{from} may have become {to}, but other files are as like it, so the edit to it wasn't moved"
            ));
        }
        merger.follow_renames(&mut sides)?;
        let [us, them] = sides;
        for (path, change) in them.changes {
            match us.changes.get(&path) {
                Some(ours) => _ = merger.merge_at(&path, change.old, [ours.new, change.new])?,
                None => _ = merger.result.insert(path, change.new),
            }
        }
        merger.account_for_strays(0, ours, &our_strays)?;
        merger.account_for_strays(1, theirs, &their_strays)?;
        merger.move_clashes_aside(ours)?;
        let edits = merger.result.into_iter().map(|(path, node)| Edit { path, node });
        let tree = self.apply(ours, edits)?;
        Ok((Merged { tree, conflicts: merger.conflicts.into_values().collect() }, merger.notes))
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
