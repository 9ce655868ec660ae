//! A workspace's own exceptions to the ignore rules: `add` and `forget`.

use std::collections::BTreeSet;
use std::ops::Bound;

use serde::{Deserialize, Serialize};

use super::Workspace;
use super::disk::Found;
use super::plan::Plan;
use super::turn::{Purpose, Turn};
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, RepoPath};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Marks {
    /// Ignored files and directories that the next check-in takes in.
    pub added: BTreeSet<RepoPath>,
    /// Tracked files that the next check-in drops, though they are still there.
    pub forgotten: BTreeSet<RepoPath>,
    /// Files and directories that count as ignored here, whatever the rules say.
    pub local: BTreeSet<RepoPath>,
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
    }
}

impl Workspace {
    /// Tracks paths that are ignored or were forgotten, and returns those that needed it. In a
    /// directory that isn't ignored itself, ignored files stay ignored.
    pub fn add(&self, paths: &[RepoPath]) -> Result<Vec<RepoPath>> {
        let mut turn = self.turn(Purpose::Store)?;
        let (mut next, mut needed) = (turn.state.clone(), Vec::new());
        for path in paths {
            let marks = &mut next.notes.marks;
            let before = marks.clone();
            let found = Found::at(&turn.disk.file(path.as_bytes()))?;
            let is_tracked = turn.cache.get(path.as_bytes()).is_some();
            if found == Found::Nothing
                && !self.repo.tree(next.base)?.has(&self.repo, path.as_bytes())?
            {
                return Err(not_found(path));
            }
            marks.forgotten.retain(|other| !other.is_within(path));
            marks.local.retain(|other| !other.is_within(path));
            let is_ignored = path.directories().any(|directory| marks.local.contains(directory))
                || turn.rules().ignores_deep(path.as_bytes(), found == Found::Directory)?;
            if is_ignored && !is_tracked {
                marks.added.insert(path.clone());
            }
            needed.extend((*marks != before).then(|| path.clone()));
        }
        turn.take_step("add", next, Plan::default(), None)?;
        Ok(needed)
    }

    /// Stops tracking paths. Their files stay, and stay out of this workspace's check-ins.
    pub fn forget(&self, paths: &[RepoPath]) -> Result<()> {
        let mut turn = self.turn(Purpose::Store)?;
        let mut next = turn.state.clone();
        let marks = &mut next.notes.marks;
        for path in paths {
            let tracked = self
                .repo
                .tree(next.base)?
                .entries(&self.repo, &PathFilter::from_iter([path.clone()]))?;
            if tracked.is_empty() && Found::at(&turn.disk.file(path.as_bytes()))? == Found::Nothing
            {
                return Err(not_found(path));
            }
            marks.forgotten.extend(tracked.into_iter().map(|entry| entry.path));
            marks.added.retain(|other| !other.is_within(path));
            marks.local.insert(path.clone());
        }
        turn.take_step("forget", next, Plan::default(), None)
    }
}

impl Turn<'_> {
    /// The local paths that still need their mark: they exist, and no rule ignores them.
    pub fn still_local(&self) -> Result<BTreeSet<RepoPath>> {
        let (rules, mut local) = (self.rules(), BTreeSet::new());
        for path in &self.state.notes.marks.local {
            let found = Found::at(&self.disk.file(path.as_bytes()))?;
            if found != Found::Nothing
                && !rules.ignores_deep(path.as_bytes(), found == Found::Directory)?
            {
                local.insert(path.clone());
            }
        }
        Ok(local)
    }
}

fn not_found(path: &RepoPath) -> Error {
    Error::new(Code::NotFound, format!("there is no file or directory {path}"))
        .hint("paths are literal, and relative to the current directory")
}
