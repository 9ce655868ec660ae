//! Choosing the open changes that are worth merging with each other, to look for conflicts.

use std::collections::{BTreeMap, BTreeSet};

use super::Changes;
use crate::error::Result;
use crate::manifest::{RepoPath, Tree};
use crate::names::ChangeId;
use crate::store::Work;
use crate::vcs::Draft;

/// For each change, those that it may conflict with.
pub type Neighbours = BTreeMap<ChangeId, BTreeSet<ChangeId>>;

impl Changes<'_> {
    /// Each pair of open changes that may conflict, under the lower of their ids.
    pub(super) fn all_neighbours(&self, draft: &Draft, ids: &[ChangeId]) -> Result<Neighbours> {
        let mut neighbours = Neighbours::new();
        let mut pair = |one: &ChangeId, other: &ChangeId| {
            neighbours.entry(one.min(other).clone()).or_default().insert(one.max(other).clone());
        };
        let mut touching = BTreeMap::<_, Vec<_>>::new();
        for id in ids {
            let Some(work) = self.repo.store.work(id)? else { continue };
            let paths = self.repo.store.touched_by(id)?;
            // Of two changes where one moves a folder and the other adds to it, the mover finds both.
            for other in self.in_emptied_folders(&draft.tree(work.files)?, &paths)? {
                pair(id, &other);
            }
            for path in paths {
                touching.entry((work.target.clone(), path)).or_default().push(work.clone());
            }
        }
        for ((_, path), works) in touching {
            for [one, other] in self.overlapping(draft, &path, &works, None)? {
                pair(&works[one].change, &works[other].change);
            }
        }
        Ok(neighbours)
    }

    /// The open changes that may conflict with one change's edits at `paths`: those that edit the
    /// same places, and those where one side may have moved a folder that the other adds to.
    pub(super) fn neighbours_of(
        &self,
        draft: &Draft,
        work: &Work,
        paths: &[RepoPath],
    ) -> Result<BTreeSet<ChangeId>> {
        let base = draft.tree(work.base)?;
        let mut changes = self.in_emptied_folders(&draft.tree(work.files)?, paths)?;
        let mut added_to = BTreeSet::new();
        for path in paths {
            let mut works = vec![work.clone()];
            for other in self.repo.store.changes_touching(path)? {
                let is_rival = |it: &Work| it.change != work.change && it.target == work.target;
                works.extend(self.repo.store.work(&other)?.filter(is_rival));
            }
            let pairs = self.overlapping(draft, path, &works, Some(0))?;
            changes.extend(pairs.into_iter().map(|[_, other]| works[other].change.clone()));
            if base.get(self.repo, path.as_bytes())?.is_none() {
                added_to.extend(path.directories());
            }
        }
        for folder in added_to {
            // Whoever moves a folder takes away each of its files, so one is enough to ask about.
            let Some(first) = base.first_inside(self.repo, folder)? else { continue };
            for other in self.repo.store.changes_touching(&first.path)? {
                let files = draft.tree(self.repo.store.work(&other)?.and_then(|it| it.files))?;
                if files.get(self.repo, first.path.as_bytes())?.is_none() {
                    changes.insert(other);
                }
            }
        }
        Ok(changes)
    }

    /// The pairs of these changes, which have one target, whose edits of a file may conflict.
    fn overlapping(
        &self,
        draft: &Draft,
        path: &RepoPath,
        works: &[Work],
        only: Option<usize>,
    ) -> Result<BTreeSet<[usize; 2]>> {
        let [first, _, ..] = works else { return Ok(BTreeSet::new()) };
        let file = |manifest| draft.tree(manifest)?.get(draft, path.as_bytes());
        let edits = works.iter().map(|work| Ok([file(work.base)?, file(work.files)?]));
        let edits = edits.collect::<Result<Vec<_>>>()?;
        draft.overlapping(&draft.tree(self.repo.newest_head(&first.target)?)?, path, &edits, only)
    }

    /// The changes that touch anything in a folder above `paths` of which `files` has nothing left.
    fn in_emptied_folders(&self, files: &Tree, paths: &[RepoPath]) -> Result<BTreeSet<ChangeId>> {
        let mut changes = BTreeSet::new();
        for folder in paths.iter().flat_map(RepoPath::directories).collect::<BTreeSet<_>>() {
            if files.first_inside(self.repo, folder)?.is_none() {
                changes.extend(self.repo.store.changes_touching_inside(folder)?);
            }
        }
        Ok(changes)
    }
}
