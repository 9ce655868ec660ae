//! Choosing what is tracked: `add` and `forget`.

use crate::error::{Code, Error, Result};
use crate::git_rules::{declared_submodules, is_checkout};
use crate::manifest::{PathFilter, RepoPath};
use crate::workspace::Workspace;
use crate::workspace::disk::file_system::Found;
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::plan::Plan;

impl Workspace {
    /// Tracks paths that are ignored or were forgotten, and returns those that needed it. In a
    /// directory that isn't ignored itself, ignored files stay ignored.
    pub fn add(&self, paths: &[RepoPath]) -> Result<Vec<RepoPath>> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let mut needed = Vec::new();
        for path in paths {
            next.notes.partial.refuse_outside(path)?;
            let overrides = &mut next.notes.overrides;
            let before = overrides.clone();
            let found = Found::at(&locked.disk.file(path.as_bytes()))?;
            let is_tracked = locked.tracked(path)?.is_some();
            if found == Found::Nothing
                && !self.repo.tree(next.base)?.has(&self.repo, path.as_bytes())?
            {
                return Err(not_found(path));
            }
            let is_declared = || declared_submodules(&locked.disk.root).contains(path.as_bytes());
            if locked.disk.knows_git
                && is_checkout(&locked.disk.file(path.as_bytes()))
                && !self.repo.tree(next.base)?.has(&self.repo, path.as_bytes())?
                && !is_declared()
            {
                let message = format!("{path} is a git checkout of its own");
                return Err(Error::new(Code::InvalidPath, message).hint(
                    "make it a submodule with `git submodule add`; to track its files, move its .git away",
                ));
            }
            overrides.left_behind.retain(|other, _| !other.is_within(path));
            overrides.forgotten.retain(|other| !other.is_within(path));
            overrides.local.retain(|other| !other.is_within(path));
            let is_ignored =
                path.directories().any(|directory| overrides.local.contains(directory))
                    || locked.rules().ignores_deep(path.as_bytes(), found.kind())?;
            if is_ignored && !is_tracked {
                overrides.added.insert(path.clone());
            }
            needed.extend((*overrides != before).then(|| path.clone()));
        }
        locked.take_step("add", next, Plan::default(), None)?;
        Ok(needed)
    }

    /// Stops tracking paths. Their files stay, and stay out of this workspace's check-ins.
    pub fn forget(&self, paths: &[RepoPath]) -> Result<()> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let overrides = &mut next.notes.overrides;
        for path in paths {
            next.notes.partial.refuse_outside(path)?;
            let tracked = self
                .repo
                .tree(next.base)?
                .entries(&self.repo, &PathFilter::from_iter([path.clone()]))?;
            // A merge or a stash may have brought in a file that can't be on the disk.
            let is_assumed = overrides.assumed.keys().any(|other| other.is_within(path));
            if tracked.is_empty()
                && !is_assumed
                && Found::at(&locked.disk.file(path.as_bytes()))? == Found::Nothing
            {
                return Err(not_found(path));
            }
            overrides.forgotten.extend(tracked.into_iter().map(|entry| entry.path));
            overrides.added.retain(|other| !other.is_within(path));
            overrides.assumed.retain(|other, _| !other.is_within(path));
            overrides.local.insert(path.clone());
        }
        locked.take_step("forget", next, Plan::default(), None)
    }
}

fn not_found(path: &RepoPath) -> Error {
    Error::new(Code::NotFound, format!("there is no file or directory {path}"))
        .hint("paths are literal, and relative to the current directory")
}
