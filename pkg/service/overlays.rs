//! Overlays: changes that stay switched on in a workspace, and never land with the code.

use std::collections::BTreeSet;

use super::Service;
use crate::changes::{Bindings, Change, Changes};
use crate::error::Result;
use crate::manifest::RepoPath;

impl Service<'_> {
    /// The overlays, oldest first.
    pub fn overlays(&self) -> Result<Vec<Change>> {
        let mut changes = self.changes()?;
        changes.retain(|change| change.overlay.is_some());
        Ok(changes)
    }

    /// Makes a private overlay that owns `paths`, switches it on, and captures what is there.
    pub fn new_overlay(&self, title: &str, paths: BTreeSet<RepoPath>) -> Result<Change> {
        Bindings::of(self.workspace()?).new_overlay(title, paths, &self.contributor()?)
    }

    /// Switches an overlay on in the caller's workspace, and brings its edits into the files.
    pub fn overlay_on(&self, id: &str) -> Result<Change> {
        let change = self.own_change(&id.into())?;
        Bindings::of(self.workspace()?).overlay_on(change.id(), &self.contributor()?)
    }

    /// Captures an overlay's edits, takes them out of the files, and switches it off.
    pub fn overlay_off(&self, id: &str) -> Result<Change> {
        Bindings::of(self.workspace()?)
            .overlay_off(self.find_change(&id.into())?.id(), &self.contributor()?)
    }

    /// Captures and seals an overlay, and lets it travel to peers.
    pub fn share_overlay(&self, id: &str) -> Result<Change> {
        let stamp = self.contributor()?;
        let change = self.own_change(&id.into())?;
        change.capture(&stamp)?;
        Changes::of(self.repo()).share_overlay(change.id(), &stamp)
    }
}
