//! What a merge couldn't settle.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::some_of;
use crate::hash::ArtifactId;
use crate::manifest::{Entry, FileChange, Node, RepoPath};
use crate::text::Key;

/// The way in which two sides disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub enum ConflictKind {
    /// They edited the same lines. The file has markers.
    #[serde(rename = "content")]
    Content,
    /// They changed the same keys of a JSON, TOML or YAML file in different ways. It has markers.
    #[serde(rename = "key")]
    Key,
    /// Each added a file at this path. If both are text, it has markers.
    #[serde(rename = "add/add")]
    AddAdd,
    /// One edited or renamed a file that the other deleted. The file is kept.
    #[serde(rename = "modify/delete")]
    ModifyDelete,
    /// They gave a file different new names, and both are kept. Or one added it to a folder that
    /// the other moved to no clear place, and it is left where it was added.
    #[serde(rename = "rename/rename")]
    RenameRename,
    /// One has a file where the other has a directory. The file is moved aside.
    #[serde(rename = "file/directory")]
    FileDirectory,
    /// They made it different kinds of thing. Ours is kept.
    #[serde(rename = "mode")]
    Mode,
    /// Both changed something that has no lines to merge. Ours is kept.
    #[serde(rename = "binary")]
    Binary,
}

impl ConflictKind {
    /// Whether the sides disagree on the content of one file, which editing it can settle.
    pub fn is_in_content(self) -> bool {
        matches!(self, Self::Content | Self::Key | Self::AddAdd | Self::Binary)
    }
}

impl fmt::Display for ConflictKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A path that a merge couldn't settle.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Conflict {
    /// Where it is; for two renames, where the file was.
    pub path: RepoPath,
    /// What kind it is.
    pub kind: ConflictKind,
    /// In a JSON, TOML or YAML file, the keys that the sides disagree on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Key>,
    /// What both sides started from.
    pub base: Option<Node>,
    /// The files that taking our side gives.
    pub ours: Vec<Entry>,
    /// The files that taking their side gives.
    pub theirs: Vec<Entry>,
    /// Where the merge left files for it, which taking a side replaces.
    pub written: Vec<RepoPath>,
}

impl Conflict {
    /// Its path, with its keys if it has any, for a message.
    pub(crate) fn place(&self) -> String {
        match self.keys.is_empty() {
            true => self.path.to_string(),
            false => format!("{} (at {})", self.path, some_of(&self.keys)),
        }
    }

    /// The content that resolving it may need.
    pub(crate) fn artifacts(&self) -> impl Iterator<Item = ArtifactId> {
        let sides = self.ours.iter().chain(&self.theirs).map(|entry| entry.node);
        sides.chain(self.base).filter_map(Node::artifact)
    }
}

/// The changes that settle conflicts: what the merge wrote for them goes, and `taken` comes.
pub fn settling(written: Vec<RepoPath>, taken: Vec<Entry>) -> Vec<FileChange> {
    let cleared = written.into_iter().map(|path| FileChange { path, old: None, new: None });
    let put = taken.into_iter().map(|Entry { path, node }| FileChange {
        path,
        old: None,
        new: Some(node),
    });
    FileChange::chain(cleared.collect(), put.collect())
}
