//! Making, listing and removing workspaces, and changing which paths one holds.

use std::path::{Path, PathBuf};

use super::{Removed, Service, WorkspaceInfo};
use crate::changes;
use crate::error::{Code, Error, Result};
use crate::git::start_from_host;
use crate::manifest::{PathFilter, RepoPath};
use crate::workspace::CheckedOut;

/// A further workspace to make.
#[derive(Clone, Debug)]
pub struct AddWorkspace {
    /// The branch or check-in that it starts on.
    pub rev: String,
    /// A new or empty directory.
    pub directory: PathBuf,
    /// That directory's path in the caller's own workspace, if it lies there.
    pub path_here: Option<RepoPath>,
    /// The part of the tree that it is to hold.
    pub paths: PathFilter,
}

impl Service<'_> {
    /// Makes a further workspace, and leaves the caller's as it is.
    pub fn add_workspace(&self, request: AddWorkspace) -> Result<CheckedOut> {
        let place = self.place_to_work_in()?;
        let AddWorkspace { rev, directory, path_here, paths } = request;
        // To git's users, `checkout REV PATH` is how a file is brought back.
        if let Some(path) = path_here.filter(|_| self.workspace().is_ok())
            && let Ok(checkin) = self.resolve(&rev)
            && !self.repo().files(checkin, &PathFilter::from_iter([path]))?.is_empty()
        {
            let shown = directory.display();
            return Err(Error::new(
                Code::AlreadyExists,
                format!("{rev} has {shown}, which is no place for a new workspace"),
            )
            .hint(format!("`cambria restore --source {rev} {shown}` brings it back")));
        }
        start_from_host(self.repo(), &rev, &|| self.writer())?;
        self.connection.visit(&directory);
        place.add_workspace(&rev, &directory, &paths)
    }

    /// The repository's workspaces.
    pub fn workspaces(&self) -> Result<Vec<WorkspaceInfo>> {
        changes::workspaces(self.local_place()?.repo())
    }

    /// Reconnects the workspaces in these directories after both they and the repository have
    /// moved, and lists them all.
    pub fn repair_workspaces(&self, directories: &[PathBuf]) -> Result<Vec<WorkspaceInfo>> {
        crate::workspace::repair_workspaces(self.place_to_write()?.repo(), directories)?;
        self.workspaces()
    }

    /// Captures a workspace and removes it. Its ignored files stay.
    pub fn remove_workspace(&self, directory: &Path) -> Result<Removed> {
        let stamp = self.writer()?;
        // What git has committed there is work too. If the workspace is gone, there is none.
        if self.repo().git_side()?.is_some()
            && let Ok(there) = self.enter(directory)
            && let Ok(workspace) = there.place.workspace()
            && let Some(held) = workspace.release()
        {
            return Err(held.reason);
        }
        let removed = changes::remove_workspace(self.local_place()?, directory, &stamp)?;
        if removed.has_leftovers {
            self.notice(format!(
                "{} stays, with the files in it that aren't stored, such as ignored ones",
                directory.display()
            ));
        }
        for id in &removed.stashes {
            self.notice(format!("a stash of it is now waypoint {id}"));
        }
        Ok(removed)
    }

    /// Brings more paths into the caller's workspace.
    pub fn widen(&self, paths: &PathFilter) -> Result<CheckedOut> {
        self.workspace_to_write()?.widen(paths)
    }

    /// Keeps only these paths in the caller's workspace.
    pub fn narrow(&self, paths: &PathFilter) -> Result<CheckedOut> {
        self.workspace_to_write()?.narrow(paths)
    }
}
