//! Changing which paths a workspace has on its disk: `workspace widen` and `workspace narrow`.

use super::checkout::CheckedOut;
use crate::error::{Error, Result, some_of};
use crate::manifest::{FileChange, PathFilter, Tree};
use crate::workspace::Workspace;
use crate::workspace::state::partial::PartialCheckout;
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::plan::InTheWay;

impl Workspace {
    /// Adds paths to those that it has on its disk; with none, it holds the whole tree again.
    pub fn widen(&self, paths: &PathFilter) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        let held = &locked.state.notes.partial.paths;
        let wider = match held.is_empty() || paths.is_everything() {
            true => PathFilter::default(),
            false => held.iter().chain(paths.chosen()).cloned().collect(),
        };
        locked.set_held_paths("workspace widen", &wider)
    }

    /// Keeps only these paths on its disk. Edits elsewhere stay its own, and are checked in with
    /// the rest.
    pub fn narrow(&self, paths: &PathFilter) -> Result<CheckedOut> {
        self.lock(Purpose::Store)?.set_held_paths("workspace narrow", paths)
    }
}

impl LockedWorkspace<'_> {
    fn set_held_paths(&mut self, command: &str, paths: &PathFilter) -> Result<CheckedOut> {
        let mut next = self.state.clone();
        next.notes.partial = PartialCheckout::of(paths, self.repo, next.base)?;
        let old = self.state.notes.partial.held();
        let new = next.notes.partial.held();
        let mut suspects = self.all_suspects(&old)?;
        suspects.extend(self.carried_suspects()?);
        suspects.sort_by(|a, b| a.path.cmp(&b.path));
        let edits = self.examine(&suspects, Purpose::Store)?;
        let files = self.tree_with(&edits)?;
        let only_in = |one: &PathFilter, other: &PathFilter| {
            let source = if other.is_everything() { &Tree::default() } else { &files };
            let mut added = Tree::default().changes_within(&self.draft, source, one)?;
            added.retain(|change| !other.matches(change.path.as_bytes()));
            Ok::<_, Error>(added)
        };
        let leaving = only_in(&old, &new)?.into_iter().map(FileChange::reversed).collect();
        let policy = InTheWay::Refuse {
            action: &format!("`{command}`"),
            hint: "move them away, and copy your edits back afterwards",
        };
        let plan = self.plan_on_disk(FileChange::chain(leaving, only_in(&new, &old)?), policy)?;
        self.keep_tracked(&mut next, &files)?;
        let outside = edits.into_iter().filter(|edit| !new.matches(edit.path.as_bytes()));
        next.notes.partial.carried = outside.map(|edit| (edit.path, edit.new)).collect();
        let done = CheckedOut::new(&next, &plan);
        self.take_step(command, next, plan, None)?;
        let carried = self.state.notes.partial.carried.keys();
        let left: Vec<_> = carried.filter(|path| old.matches(path.as_bytes())).collect();
        if !left.is_empty() {
            self.repo.notice(format!(
                "your edits to {} have left the disk, but still count; `cambria diff` shows them",
                some_of(left)
            ));
        }
        self.notice_empty_paths().map(|()| done)
    }

    /// A path with nothing in it may be a slip, or a folder that is about to be made.
    pub(super) fn notice_empty_paths(&self) -> Result<()> {
        let base = self.repo.tree(self.state.base)?;
        for path in &self.state.notes.partial.paths {
            if !base.has(self.repo, path.as_bytes())?
                && self.disk.file(path.as_bytes()).symlink_metadata().is_err()
            {
                self.repo.notice(format!(
                    "there is nothing at {path} yet; `cambria ls` lists the files"
                ));
            }
        }
        Ok(())
    }
}
