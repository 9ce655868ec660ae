//! Deleting and renaming tracked files: `rm` and `mv`.

use std::collections::BTreeSet;
use std::fs;

use super::checkout::CheckedOut;
use crate::error::{Code, Error, IoContext, Result};
use crate::manifest::{PathFilter, RepoPath};
use crate::workspace::Workspace;
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::plan::InTheWay;

impl Workspace {
    /// Deletes the tracked files in `paths`. Their edits are set aside for `undo`.
    pub(crate) fn delete(&self, paths: &PathFilter) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        for path in paths.chosen() {
            locked.state.notes.partial.refuse_outside(path)?;
        }
        let suspects = locked.suspects(paths)?;
        locked.refuse_unknown(paths, &suspects)?;
        let next = locked.state.clone();
        let changes = locked.restoring(paths, None)?;
        let plan = locked.plan(changes, InTheWay::SetAside)?;
        let done = CheckedOut::new(&next, &plan);
        locked.take_step("rm", next, plan, None).map(|()| done)
    }

    /// Renames a file or a folder, in which `tracked` are the tracked files. It is an edit like a
    /// user's own and no step, since a folder takes its ignored files along.
    pub(crate) fn rename(
        &self,
        from: &RepoPath,
        to: &RepoPath,
        tracked: &BTreeSet<RepoPath>,
    ) -> Result<()> {
        if tracked.is_empty() {
            return Err(Error::new(Code::NotFound, format!("there is no tracked file at {from}"))
                .hint("`cambria ls-files` lists those that are"));
        }
        let renamed = |old: &RepoPath| {
            RepoPath::new([to.as_bytes(), &old.as_bytes()[from.as_bytes().len()..]].concat())
        };
        let new_paths = tracked.iter().map(renamed).collect::<Result<Vec<_>>>()?;
        let locked = self.lock(Purpose::Store)?;
        for path in tracked.iter().chain(&new_paths) {
            locked.state.notes.partial.refuse_outside(path)?;
        }
        let file = |path: &[u8]| locked.disk.file(path);
        if file(to.as_bytes()).symlink_metadata().is_ok() {
            return Err(Error::new(Code::AlreadyExists, format!("{to} is there already"))
                .hint("choose another name, or delete that first with `cambria rm PATH`"));
        }
        // Beyond a symlink, the files would be out of the workspace's sight.
        let is_folder = |path: &[u8]| file(path).symlink_metadata().is_ok_and(|it| it.is_dir());
        if to.is_within(from) || !to.directories().all(is_folder) {
            return Err(Error::new(Code::InvalidPath, format!("{from} can't be moved to {to}"))
                .hint("name a place in a folder that exists, outside what is moved"));
        }
        fs::rename(file(from.as_bytes()), file(to.as_bytes())).at("move", from.as_path())?;
        drop(locked);
        // A file stays tracked even if a rule ignores its new name.
        let seen = self.status(&PathFilter::from_iter([to.clone()]))?.changes;
        if seen.len() < new_paths.len() {
            self.add(&new_paths)?;
        }
        Ok(())
    }
}
