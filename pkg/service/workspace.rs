//! The caller's files: looking at them, and checking them in and out.

use super::Service;
use crate::error::{Code, Error, Result};
use crate::manifest::PathFilter;
use crate::store::Role;
use crate::workspace::{CheckedIn, CheckedOut, NewCheckin, Place, Status, Workspace};

impl<'c> Service<'c> {
    /// The repository and its workspaces, for what only a caller on its own machine may do.
    pub(super) fn local_place(&self) -> Result<&'c Place> {
        if self.caller.is_remote() {
            return Err(Error::new(Code::Forbidden, "a server's client can't do that")
                .hint("do it on the server's own machine"));
        }
        Ok(&self.connection.place)
    }

    /// The caller's workspace, for a use case that changes its files and needs no stamp.
    pub(super) fn workspace_to_write(&self) -> Result<&'c Workspace> {
        self.caller.require(Role::Write)?;
        self.workspace()
    }

    /// Where the workspace stands, and what a check-in of `paths` would record.
    pub fn status(&self, paths: &PathFilter) -> Result<Status> {
        self.workspace()?.status(paths)
    }

    /// Records the workspace's files as a new check-in on its branch.
    pub fn checkin(&self, request: &NewCheckin) -> Result<CheckedIn> {
        self.workspace()?.checkin(request, &self.writer()?)
    }

    /// Switches the workspace to a REV, unless that would overwrite an edit.
    pub fn checkout(&self, rev: &str) -> Result<CheckedOut> {
        self.workspace_to_write()?.checkout(rev, false)
    }
}
