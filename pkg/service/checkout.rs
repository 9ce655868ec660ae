//! Moving the caller's workspace to another check-in, bringing files back, and undoing that.

use super::Service;
use crate::changes::Bindings;
use crate::error::{Code, Error, Result};
use crate::git::start_from_host;
use crate::manifest::PathFilter;
use crate::names::BranchName;
use crate::workspace::{CheckedOut, IfEdited, ResetMode, Sharing, Undone};

/// A branch to make and go to.
#[derive(Clone, Debug)]
pub struct StartBranch {
    /// Its name.
    pub name: String,
    /// The REV at which it starts; by default the base.
    pub at: Option<String>,
    /// Whether it travels.
    pub sharing: Sharing,
}

const RESTORE_INSTEAD: &str =
    "to bring back a file as it was checked in, use `cambria restore PATH`";

/// Git takes a file where we take only a REV, so a word that names one gets this other way out.
fn if_a_file(word: &str, hint: &str, error: Error) -> Error {
    let is_file = error.code == Code::UnknownRev && std::path::Path::new(word).exists();
    if is_file { error.hint(hint) } else { error }
}

impl Service<'_> {
    /// Switches the workspace to a branch, or to any other REV on the branch that it is on.
    pub fn checkout(&self, rev: &str, if_edited: IfEdited) -> Result<CheckedOut> {
        let workspace = self.workspace_to_write()?;
        start_from_host(self.repo(), rev, &|| self.writer())?;
        workspace.checkout(rev, if_edited).map_err(|error| if_a_file(rev, RESTORE_INSTEAD, error))
    }

    /// Makes a branch, and switches the workspace to it.
    pub fn start_branch(&self, request: StartBranch) -> Result<CheckedOut> {
        let stamp = self.writer()?;
        let at = self.resolve_if_given(request.at.as_deref())?;
        self.workspace()?.checkout_new(&BranchName::new(&request.name), at, request.sharing, &stamp)
    }

    /// Moves the workspace and its branch to a REV.
    pub fn reset(&self, rev: &str, mode: ResetMode) -> Result<CheckedOut> {
        let stamp = self.writer()?;
        let workspace = self.workspace()?;
        let hint = "there is no staging: `cambria checkin -m MSG PATH...` records only some files, and \
                    `cambria restore PATH` takes edits back";
        let checkin = self.resolve(rev).map_err(|error| if_a_file(rev, hint, error))?;
        if mode == ResetMode::ReplaceFiles {
            Bindings::of(workspace).forget_merges(&stamp)?;
        }
        workspace.reset(checkin, mode, &stamp)
    }

    /// Brings files back as the REV `source` has them, by default the base, and sets their edits
    /// aside for `undo`.
    pub fn restore(&self, paths: &PathFilter, source: Option<&str>) -> Result<CheckedOut> {
        self.workspace_to_write()?.restore(paths, self.resolve_if_given(source)?)
    }

    /// Takes back the workspace's last command that changed files or moved a branch.
    pub fn undo(&self, if_edited: IfEdited) -> Result<Undone> {
        Bindings::of(self.workspace()?).undo(if_edited, &self.writer()?)
    }

    /// Does again what [`Self::undo`] took back.
    pub fn redo(&self, if_edited: IfEdited) -> Result<Undone> {
        Bindings::of(self.workspace()?).redo(if_edited, &self.writer()?)
    }
}
