//! A workspace's own exceptions to the ignore rules: `add` and `forget`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use serde::{Deserialize, Serialize};

use super::Workspace;
use super::disk::Found;
use super::lock::{LockedWorkspace, Purpose};
use super::plan::Plan;
use super::state::State;
use crate::error::{Code, Error, IoContext, Result};
use crate::manifest::{Node, PathFilter, RepoPath, Tree};
use crate::os;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Marks {
    /// Ignored files and directories that the next check-in takes in.
    pub added: BTreeSet<RepoPath>,
    /// Tracked files that the next check-in drops, though they are still there.
    pub forgotten: BTreeSet<RepoPath>,
    /// Files and directories that count as ignored here, whatever the rules say.
    pub local: BTreeSet<RepoPath>,
    /// What a merge put at paths where the disk can't show it: a submodule's commit, a mode, or
    /// a file that is left out.
    pub assumed: BTreeMap<RepoPath, Node>,
}

impl Marks {
    pub fn adds_inside(&self, directory: &[u8]) -> bool {
        let prefix = [directory, b"/"].concat();
        let mut later =
            self.added.range::<[u8], _>((Bound::Included(&prefix[..]), Bound::Unbounded));
        later.next().is_some_and(|path| path.as_bytes().starts_with(&prefix))
    }

    /// Drops the marks that a check-in of `paths` has carried out.
    pub fn checked_in(&mut self, paths: &PathFilter) {
        self.added.retain(|path| !paths.matches(path.as_bytes()));
        self.forgotten.retain(|path| !paths.matches(path.as_bytes()));
        self.assumed.retain(|path, _| !paths.matches(path.as_bytes()));
    }
}

impl Workspace {
    /// Tracks paths that are ignored or were forgotten, and returns those that needed it. In a
    /// directory that isn't ignored itself, ignored files stay ignored.
    pub fn add(&self, paths: &[RepoPath]) -> Result<Vec<RepoPath>> {
        let mut locked = self.lock(Purpose::Store)?;
        let (mut next, mut needed) = (locked.state.clone(), Vec::new());
        for path in paths {
            next.notes.part.refuse_outside(path)?;
            let marks = &mut next.notes.marks;
            let before = marks.clone();
            let found = Found::at(&locked.disk.file(path.as_bytes()))?;
            let is_tracked = locked.tracked(path)?.is_some();
            if found == Found::Nothing
                && !self.repo.tree(next.base)?.has(&self.repo, path.as_bytes())?
            {
                return Err(not_found(path));
            }
            marks.forgotten.retain(|other| !other.is_within(path));
            marks.local.retain(|other| !other.is_within(path));
            let is_ignored = path.directories().any(|directory| marks.local.contains(directory))
                || locked.rules().ignores_deep(path.as_bytes(), found == Found::Directory)?;
            if is_ignored && !is_tracked {
                marks.added.insert(path.clone());
            }
            needed.extend((*marks != before).then(|| path.clone()));
        }
        locked.take_step("add", next, Plan::default(), None)?;
        Ok(needed)
    }

    /// Stops tracking paths. Their files stay, and stay out of this workspace's check-ins.
    pub fn forget(&self, paths: &[RepoPath]) -> Result<()> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let marks = &mut next.notes.marks;
        for path in paths {
            next.notes.part.refuse_outside(path)?;
            let tracked = self
                .repo
                .tree(next.base)?
                .entries(&self.repo, &PathFilter::from_iter([path.clone()]))?;
            // A merge or a stash may have brought in a file that can't be on the disk.
            let is_assumed = marks.assumed.keys().any(|other| other.is_within(path));
            if tracked.is_empty()
                && !is_assumed
                && Found::at(&locked.disk.file(path.as_bytes()))? == Found::Nothing
            {
                return Err(not_found(path));
            }
            marks.forgotten.extend(tracked.into_iter().map(|entry| entry.path));
            marks.added.retain(|other| !other.is_within(path));
            marks.assumed.retain(|other, _| !other.is_within(path));
            marks.local.insert(path.clone());
        }
        locked.take_step("forget", next, Plan::default(), None)
    }
}

impl LockedWorkspace<'_> {
    /// Marks all that a scan needs to find `files` again, once they are written over `next`'s base.
    pub fn keep_tracked(&self, next: &mut State, files: &Tree) -> Result<()> {
        let (marks, overlays) = (&mut next.notes.marks, &next.notes.binding);
        marks.assumed.clear();
        // The disk can't show that a file which is left out has been deleted, or is back.
        for path in std::mem::take(&mut marks.forgotten) {
            let is_back = self.gap_at(&path, files.get(&self.draft, path.as_bytes())?)?.is_some();
            marks.forgotten.extend((!is_back).then_some(path));
        }
        for change in self.draft.tree(next.base)?.changes_to(&self.draft, files)? {
            if change.new.is_none() && self.gap_at(&change.path, change.old)?.is_some() {
                marks.forgotten.insert(change.path.clone());
            }
            let Some(node) = change.new.filter(|_| overlays.overlay_of(&change.path).is_none())
            else {
                continue;
            };
            if node.artifact().is_none()
                || !self.disk.has_exec_bits
                || self.gap_at(&change.path, Some(node))?.is_some()
            {
                marks.assumed.insert(change.path.clone(), node);
            }
            marks.added.extend(change.old.is_none().then_some(change.path));
        }
        Ok(())
    }

    /// Marks what is ignored now as local, in case a plan takes the rule away. A directory that
    /// the plan writes into is tracked from then on, so its present entries stand for it.
    pub fn keep_ignored(&self, next: &mut State, plan: &Plan) -> Result<()> {
        let written: PathFilter =
            plan.rewrites.iter().map(|rewrite| rewrite.change.path.clone()).collect();
        let mut ignored = self.scan(&PathFilter::default(), true)?.ignored;
        while let Some(path) = ignored.pop() {
            let place = self.disk.file(path.as_bytes());
            if !written.enters(path.as_bytes()) {
                next.notes.marks.local.insert(path);
            } else if Found::at(&place)? == Found::Directory {
                let names = std::fs::read_dir(&place)
                    .at("read", &place)?
                    .flatten()
                    .map(|entry| entry.file_name());
                ignored.extend(names.filter_map(|name| {
                    RepoPath::new([path.as_bytes(), b"/", os::bytes_of(name.as_ref())].concat())
                        .ok()
                }));
            }
        }
        Ok(())
    }

    /// The marks, less those whose files are gone or that say no more than the rules do.
    pub fn needed_marks(&self) -> Result<Marks> {
        let (rules, mut marks) = (self.rules(), self.state.notes.marks.clone());
        let is_ignored = |path: &RepoPath| match Found::at(&self.disk.file(path.as_bytes()))? {
            Found::Nothing => Ok(None),
            found => rules.ignores_deep(path.as_bytes(), found == Found::Directory).map(Some),
        };
        for path in std::mem::take(&mut marks.local) {
            marks.local.extend((is_ignored(&path)? == Some(false)).then_some(path));
        }
        for path in std::mem::take(&mut marks.added) {
            let is_local =
                path.directories().chain([path.as_bytes()]).any(|part| marks.local.contains(part));
            marks.added.extend(
                is_ignored(&path)?.is_some_and(|is_ignored| is_ignored || is_local).then_some(path),
            );
        }
        Ok(marks)
    }
}

fn not_found(path: &RepoPath) -> Error {
    Error::new(Code::NotFound, format!("there is no file or directory {path}"))
        .hint("paths are literal, and relative to the current directory")
}
