//! A set of edits, as a base and the files that it becomes.

use super::{Draft, Merged, settling};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Tree};

#[derive(Clone, PartialEq)]
pub struct Layer {
    pub base: Option<ArtifactId>,
    pub tree: Tree,
}

impl Draft<'_> {
    pub fn layer(&self, base: Option<ArtifactId>, files: Option<ArtifactId>) -> Result<Layer> {
        Ok(Layer { base, tree: self.tree(files)? })
    }

    /// A version, which means how it differs from its parent.
    pub fn version_layer(&self, version: ArtifactId) -> Result<Layer> {
        let details = &self.manifest(version)?.details;
        self.know_renames(details);
        self.layer(details.parents.first().copied(), Some(version))
    }

    /// The layer's edits, made on `onto`. They are their side.
    pub fn replayed(&self, layer: &Layer, onto: &Tree, names: [&str; 2]) -> Result<Merged> {
        self.merge(&self.tree(layer.base)?, [onto, &layer.tree], names)
    }

    /// The layer's edits on another base, less those that conflict with it.
    pub fn rebased(&self, layer: &Layer, base: Option<ArtifactId>) -> Result<Tree> {
        self.taking(self.replayed(layer, &self.tree(base)?, ["", ""])?, Side::Ours)
    }

    /// A merge's tree with each conflict settled for one side.
    pub fn taking(&self, merged: Merged, side: Side) -> Result<Tree> {
        if merged.conflicts.is_empty() {
            return Ok(merged.tree);
        }
        let (mut written, mut taken) = (Vec::new(), Vec::new());
        for conflict in merged.conflicts {
            written.extend(conflict.written);
            taken.extend(if side == Side::Ours { conflict.ours } else { conflict.theirs });
        }
        self.apply(&merged.tree, settling(written, taken).iter().map(FileChange::edit))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Ours,
    Theirs,
}
