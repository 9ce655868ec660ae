//! Putting the workspace's edits aside, and bringing them back. The newest stash has the number 0.

use super::Service;
use crate::error::Result;
use crate::manifest::PathFilter;
use crate::vcs::Diff;
use crate::workspace::{AfterApply, Outcome, Stash};

impl<'c> Service<'c> {
    /// Puts the edits in `paths` aside, new files included.
    pub fn stash(&self, paths: &PathFilter, message: Option<&str>) -> Result<Stash> {
        self.workspace()?.stash(paths, message, &self.contributor()?)
    }

    /// The workspace's stashes, newest first.
    pub fn stashes(&self) -> Result<Vec<Stash>> {
        self.workspace()?.stashes()
    }

    /// A stash's edits.
    pub fn stash_diff(&self, number: usize) -> Result<Diff<'c>> {
        self.workspace()?.stash_diff(number)
    }

    /// Merges a stash into the files.
    pub fn apply_stash(&self, number: usize) -> Result<Outcome> {
        self.workspace_to_write()?.apply_stash(number, AfterApply::Keep)
    }

    /// Likewise, and drops it unless there are conflicts.
    pub fn pop_stash(&self, number: usize) -> Result<Outcome> {
        self.workspace_to_write()?.apply_stash(number, AfterApply::Drop)
    }

    /// Drops a stash, and returns it.
    pub fn drop_stash(&self, number: usize) -> Result<Vec<Stash>> {
        self.workspace_to_write()?.drop_stashes(Some(number))
    }

    /// Drops every stash, and returns them.
    pub fn clear_stashes(&self) -> Result<Vec<Stash>> {
        self.workspace_to_write()?.drop_stashes(None)
    }
}
