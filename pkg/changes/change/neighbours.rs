//! Choosing the open changes that are worth merging with each other, to look for conflicts.

use std::collections::{BTreeMap, BTreeSet};

use super::Changes;
use super::shared_drafts::{EditedPaths, drafts_near};
use crate::error::Result;
use crate::manifest::{RepoPath, Tree};
use crate::names::{BranchName, ChangeId};
use crate::store::Work;
use crate::vcs::{Draft, FileEdit, Footprints};

/// For each change, those that it may conflict with.
pub type Neighbours = BTreeMap<ChangeId, BTreeSet<ChangeId>>;

impl Changes<'_> {
    /// Each pair of open changes that may conflict, under the lower of their ids.
    pub(super) fn all_neighbours(
        &self,
        footprints: &Footprints,
        ids: &[ChangeId],
    ) -> Result<Neighbours> {
        let draft = Draft::new(self.repo);
        let mut neighbours = Neighbours::new();
        let mut pair = |one: &ChangeId, other: &ChangeId| {
            neighbours.entry(one.min(other).clone()).or_default().insert(one.max(other).clone());
        };
        let mut touching = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
        for id in ids {
            let Some(work) = self.repo.store.work(id)? else { continue };
            let paths = self.repo.store.touched_by(id)?;
            // Of two changes where one moves a folder and the other adds to it, the mover finds both.
            for other in self.at_other_paths(&draft, &work, &paths)? {
                pair(id, &other);
            }
            let edits = file_edits(&draft, &work, &paths)?;
            for (path, edit) in paths.into_iter().zip(edits) {
                let (changes, edits) = touching.entry((work.target.clone(), path)).or_default();
                changes.push(id);
                edits.push(edit);
            }
        }
        for ((target, path), (changes, edits)) in
            touching.iter().filter(|(_, (changes, _))| changes.len() > 1)
        {
            let head = self.head_files(target)?;
            for [one, other] in footprints.overlapping(&draft, &head, path, edits, None)? {
                pair(changes[one], changes[other]);
            }
        }
        Ok(neighbours)
    }

    /// The open changes that may conflict with one change's edits at `paths`: those that edit the
    /// same places, and those where one side may have moved a folder that the other adds to.
    pub(super) fn neighbours_of(
        &self,
        footprints: &Footprints,
        work: &Work,
        paths: &[RepoPath],
    ) -> Result<BTreeSet<ChangeId>> {
        let draft = Draft::new(self.repo);
        let mut changes = self.at_other_paths(&draft, work, paths)?;
        // Each rival is read once, however many of the paths it shares.
        let mut shared = BTreeMap::<_, Vec<_>>::new();
        for path in paths {
            for other in self.repo.store.changes_touching(path)? {
                shared.entry(other).or_default().push(path.clone());
            }
        }
        shared.remove(&work.change);
        let mut rivals = BTreeMap::<_, Vec<_>>::new();
        for (other, paths) in &shared {
            let Some(theirs) = self.repo.store.work(other)?.filter(|it| it.target == work.target)
            else {
                continue;
            };
            for (path, edit) in paths.iter().zip(file_edits(&draft, &theirs, paths)?) {
                rivals.entry(path).or_default().push((other, edit));
            }
        }
        let head = self.head_files(&work.target)?;
        let contested: Vec<_> = rivals.keys().copied().cloned().collect();
        for ((path, rivals), ours) in rivals.iter().zip(file_edits(&draft, work, &contested)?) {
            let edits: Vec<_> = rivals.iter().map(|&(_, edit)| edit).chain([ours]).collect();
            let pairs = footprints.overlapping(&draft, &head, path, &edits, Some(rivals.len()))?;
            changes.extend(pairs.into_iter().map(|[other, _]| rivals[other].0.clone()));
        }

        let base = draft.tree(work.base)?;
        for folder in folders_of(&self.absent_from(&base, paths)?) {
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

    /// The changes that may conflict with one's shared draft: by their work here, or by their `drafts`.
    pub(super) fn neighbours_of_draft(
        &self,
        id: &ChangeId,
        drafts: &BTreeMap<ChangeId, EditedPaths>,
    ) -> Result<BTreeSet<ChangeId>> {
        let Some(paths) = drafts.get(id) else { return Ok(BTreeSet::new()) };
        let store = &self.repo.store;
        let mut changes = drafts_near(drafts, paths);
        for (path, is_deleted) in paths {
            changes.extend(store.changes_touching(path)?);
            // It may have moved the folder.
            let folder =
                path.directories().max_by_key(|folder| folder.len()).filter(|_| *is_deleted);
            changes.extend(store.changes_touching_inside(folder.unwrap_or(path.as_bytes()))?);
        }
        changes.remove(id);
        Ok(changes)
    }

    /// The changes that may conflict with the edits at `paths`, though they touch none of those.
    fn at_other_paths(
        &self,
        draft: &Draft,
        work: &Work,
        paths: &[RepoPath],
    ) -> Result<BTreeSet<ChangeId>> {
        let store = &self.repo.store;
        let files = draft.tree(work.files)?;
        let mut changes = BTreeSet::new();
        // A folder of which nothing is left may have been moved.
        for folder in folders_of(paths) {
            if files.first_inside(self.repo, folder)?.is_none() {
                changes.extend(store.changes_touching_inside(folder)?);
            }
        }
        // A name can't be a file in one change and a folder in another.
        let added = self.absent_from(&draft.tree(work.base)?, paths)?;
        for path in &added {
            changes.extend(store.changes_touching_inside(path.as_bytes())?);
        }
        for folder in folders_of(&added) {
            changes.extend(store.changes_touching(&RepoPath::new(folder)?)?);
        }
        // If the target has renamed a file since, newer changes edit it under its new name.
        let head = self.head_files(&work.target)?;
        if self.absent_from(&head, paths)?.iter().any(|path| added.binary_search(path).is_err()) {
            let moved = draft.replayed(&draft.layer(work.base, work.files)?, &head, ["", ""])?;
            for edit in head.changes_to(draft, &moved.tree)? {
                if files.get(draft, edit.path.as_bytes())?.is_none()
                    && paths.binary_search(&edit.path).is_err()
                {
                    changes.extend(store.changes_touching(&edit.path)?);
                }
            }
        }
        Ok(changes)
    }

    fn absent_from(&self, tree: &Tree, paths: &[RepoPath]) -> Result<Vec<RepoPath>> {
        let mut absent = Vec::new();
        for path in paths {
            if tree.get(self.repo, path.as_bytes())?.is_none() {
                absent.push(path.clone());
            }
        }
        Ok(absent)
    }

    fn head_files(&self, target: &BranchName) -> Result<Tree> {
        self.repo.tree(self.repo.newest_head(target)?)
    }
}

fn file_edits(draft: &Draft, work: &Work, paths: &[RepoPath]) -> Result<Vec<FileEdit>> {
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    draft.file_edits([&draft.tree(work.base)?, &draft.tree(work.files)?], paths)
}

fn folders_of(paths: &[RepoPath]) -> BTreeSet<&[u8]> {
    paths.iter().flat_map(RepoPath::directories).collect()
}
