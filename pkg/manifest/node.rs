//! What a path can hold, and how that can change.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::path::RepoPath;
use crate::hash::{ArtifactId, GitId};

/// What stands at a path in a check-in.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(tag = "mode", content = "uuid", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Node {
    /// An ordinary file with this content.
    File(ArtifactId),
    /// An executable file with this content.
    Executable(ArtifactId),
    /// A symlink whose target is this content.
    Symlink(ArtifactId),
    /// A link to a commit in another git repository. It refers to no artifact.
    Submodule(GitId),
}

/// The kind of a [`Node`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// An ordinary file.
    File,
    /// An executable file.
    Executable,
    /// A symlink.
    Symlink,
    /// A submodule link.
    Submodule,
}

impl Node {
    /// The artifact that holds its content.
    pub fn artifact(self) -> Option<ArtifactId> {
        match self {
            Self::File(id) | Self::Executable(id) | Self::Symlink(id) => Some(id),
            Self::Submodule(_) => None,
        }
    }

    /// Its kind.
    pub fn mode(self) -> Mode {
        match self {
            Self::File(_) => Mode::File,
            Self::Executable(_) => Mode::Executable,
            Self::Symlink(_) => Mode::Symlink,
            Self::Submodule(_) => Mode::Submodule,
        }
    }
}

impl Mode {
    /// A node of this kind whose content is an artifact, which a submodule's never is.
    pub(crate) fn with(self, content: ArtifactId) -> Node {
        match self {
            Self::File | Self::Submodule => Node::File(content),
            Self::Executable => Node::Executable(content),
            Self::Symlink => Node::Symlink(content),
        }
    }

    /// Whether this is a file, executable or not.
    pub(crate) fn is_file(self) -> bool {
        matches!(self, Self::File | Self::Executable)
    }

    /// How git spells this mode in trees and patches.
    pub fn octal(self) -> &'static str {
        match self {
            Self::File => "100644",
            Self::Executable => "100755",
            Self::Symlink => "120000",
            Self::Submodule => "160000",
        }
    }
}

/// One line of a check-in's file list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Entry {
    /// Where it stands.
    pub path: RepoPath,
    /// What stands there.
    #[serde(flatten)]
    pub node: Node,
}

/// What a path is to hold; with no node, it is to be deleted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub path: RepoPath,
    pub node: Option<Node>,
}

/// A path at which two file lists differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileChange {
    pub path: RepoPath,
    pub old: Option<Node>,
    pub new: Option<Node>,
}

impl FileChange {
    /// The edit that makes this change.
    pub fn edit(&self) -> Edit {
        Edit { path: self.path.clone(), node: self.new }
    }

    pub fn reversed(self) -> Self {
        Self { path: self.path, old: self.new, new: self.old }
    }

    /// One list of changes after another, as a single list. A path may end as it began.
    pub fn chain(mut first: Vec<Self>, second: Vec<Self>) -> Vec<Self> {
        first.extend(second);
        first.sort_by(|a, b| a.path.cmp(&b.path));
        first.dedup_by(|later, earlier| {
            let is_same_path = later.path == earlier.path;
            if is_same_path {
                earlier.new = later.new;
            }
            is_same_path
        });
        first
    }
}
