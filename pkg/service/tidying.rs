//! Deleting and moving files in the caller's workspace, as `git rm`, `git clean` and `git mv` do.

use super::Service;
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, RepoPath};
use crate::vcs::ChangeKind;

/// What to do with the files in a folder that the base doesn't have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NewFolders {
    /// Take them too.
    Enter,
    /// Leave them out.
    Skip,
}

impl Service<'_> {
    /// The files in `paths` that are new since the base, and neither ignored nor renamed.
    pub fn new_files(&self, paths: &PathFilter, folders: NewFolders) -> Result<Vec<RepoPath>> {
        let status = self.status(paths)?;
        // What a merge has brought in is new to the base too, but it is no litter.
        if let Some(command) = status.in_progress.filter(|command| command != "bisect") {
            let message = format!("`{command}` hasn't finished in this workspace");
            return Err(
                Error::new(Code::InProgress, message).hint(status.advice.unwrap_or_default())
            );
        }
        let repo = self.repo();
        let base = repo.tree(self.base()?)?;
        let mut new = Vec::new();
        for edit in status.changes.into_iter().filter(|edit| edit.kind == ChangeKind::Added) {
            let is_taken = match edit.path.directories().max_by_key(|folder| folder.len()) {
                Some(folder) if folders == NewFolders::Skip => base.has(repo, folder)?,
                _ => true,
            };
            new.extend(is_taken.then_some(edit.path));
        }
        Ok(new)
    }

    /// Deletes the tracked files at these paths, and sets their edits aside for `undo`. Returns how
    /// many there were.
    pub fn delete_files(&self, paths: &[RepoPath]) -> Result<usize> {
        let workspace = self.workspace_to_write()?;
        // A filter with no paths would take in every one.
        if paths.is_empty() {
            return Ok(0);
        }
        Ok(workspace.delete(&paths.iter().cloned().collect())?.files)
    }

    /// Gives a tracked file or folder a path that is free.
    pub fn move_file(&self, from: &RepoPath, to: &RepoPath) -> Result<()> {
        let workspace = self.workspace_to_write()?;
        let tracked = self.tracked_paths(&PathFilter::from_iter([from.clone()]))?;
        workspace.rename(from, to, &tracked)
    }
}
