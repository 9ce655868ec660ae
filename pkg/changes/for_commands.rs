//! What the commands that have no use case yet still call.

use std::path::Path;

use super::{
    Bindings, Change, Changes, EarlyConflict, Removed, Snapshot, View, Views, WorkspaceInfo,
};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::vcs::{Claim, Repo};
use crate::workspace::{Outcome, Place, Undone, Workspace};

#[allow(missing_docs, reason = "each is described where it is defined")]
impl Repo {
    pub fn change(&self, id: &str) -> Result<Change> {
        Changes::of(self).get(id)
    }
    pub fn change_files(&self, id: &str, version: Option<u32>) -> Result<Option<ArtifactId>> {
        Changes::of(self).files(id, version)
    }
    pub fn version_claim(&self, id: &str, version: Option<u32>) -> Result<Claim> {
        Changes::of(self).version_claim(id, version)
    }
    pub fn early_conflicts(&self, id: Option<&str>) -> Result<Vec<EarlyConflict>> {
        Changes::of(self).early_conflicts(id)
    }
    pub fn view(&self, name: &str) -> Result<View> {
        Views::of(self).get(name)
    }
    pub fn snapshot(&self, view: &View) -> Result<Snapshot> {
        Views::of(self).snapshot(view)
    }
    pub fn workspaces(&self) -> Result<Vec<WorkspaceInfo>> {
        super::workspaces(self)
    }
    pub fn restore_to(&self, directory: &Path) -> Result<()> {
        super::restore_to(self, directory)
    }
}

#[allow(missing_docs, reason = "each is described where it is defined")]
impl Workspace {
    pub fn update(&self) -> Result<Outcome> {
        Bindings::of(self).update()
    }
    pub fn bound_change(&self) -> Result<String> {
        Bindings::of(self).bound_change()
    }
    pub fn undo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        Bindings::of(self).undo(force, stamp)
    }
    pub fn redo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        Bindings::of(self).redo(force, stamp)
    }
}

#[allow(missing_docs, reason = "each is described where it is defined")]
impl Place {
    pub fn remove_workspace(&self, directory: &Path, stamp: &Stamp) -> Result<Removed> {
        super::remove_workspace(self, directory, stamp)
    }
}
