//! The edits that a workspace has put aside.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::hash::ArtifactId;
use crate::manifest::{Date, RepoPath};
use crate::names::BranchName;

/// A stash with its files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stashed {
    pub about: Stash,
    /// A file list of the base with the edits.
    pub files: ArtifactId,
    /// Ignored files among them, which must be added again.
    pub added: BTreeSet<RepoPath>,
}

/// Edits that were put aside.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stash {
    /// What they are.
    pub message: String,
    /// The branch that they were made on.
    pub branch: BranchName,
    /// The check-in that they were made on.
    pub base: Option<ArtifactId>,
    /// When they were put aside.
    pub date: Date,
}

impl Stashed {
    pub fn base(&self) -> Option<ArtifactId> {
        self.about.base
    }
}
