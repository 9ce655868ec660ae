//! How two versions differ: as a list of paths, and as patches.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;

use super::renames::find_renames;
use super::{Draft, Repo};
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, PathFilter, RepoPath};
use crate::text::{Audience, FilePatch, KeyChange, PatchLayout, Side};

/// A patch names a larger file, but doesn't show it.
const MAX_SHOWN_BYTES: u64 = 128 << 20;

/// What happened to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ChangeKind {
    /// It is new.
    Added,
    /// Its content or its mode changed.
    Modified,
    /// It is gone.
    Deleted,
    /// It came from another path, perhaps with edits.
    Renamed,
    /// A merge couldn't settle it.
    Conflicted,
}

/// A path at which two versions differ.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct PathChange {
    /// The path; after a rename, the new one.
    pub path: RepoPath,
    /// What happened to it.
    pub kind: ChangeKind,
    /// The path before a rename.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<RepoPath>,
    /// How much of a renamed file's content stayed, in percent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub similarity: Option<u8>,
    #[serde(skip)]
    pub(crate) old: Option<Node>,
    #[serde(skip)]
    pub(crate) new: Option<Node>,
}

impl PathChange {
    pub(crate) fn new(path: RepoPath, kind: ChangeKind) -> Self {
        Self { path, kind, from: None, similarity: None, old: None, new: None }
    }
}

impl From<&FileChange> for PathChange {
    fn from(&FileChange { ref path, old, new }: &FileChange) -> Self {
        let kind = match (old, new) {
            (None, _) => ChangeKind::Added,
            (_, None) => ChangeKind::Deleted,
            _ => ChangeKind::Modified,
        };
        Self { old, new, ..Self::new(path.clone(), kind) }
    }
}

/// A path at which two versions differ, with its patch in git's format.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct PathPatch {
    /// What happened to it.
    #[serde(flatten)]
    pub change: PathChange,
    /// The patch, if it is UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch: Option<String>,
    /// The patch in base64, if it isn't.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch_base64: Option<String>,
}

/// The differences between two versions. Content is read only when a patch is asked for.
pub struct Diff<'r> {
    draft: Draft<'r>,
    pub(crate) changes: Vec<PathChange>,
    layout: PatchLayout,
}

/// What to show of a diff.
#[derive(Clone, Debug, Default)]
pub struct DiffOptions {
    /// How its patches are made.
    pub layout: PatchLayout,
    /// The kinds of change to leave out.
    pub left_out: Vec<ChangeKind>,
    /// The paths that count as conflicted for that, whatever else has happened to them.
    pub conflicted: Vec<RepoPath>,
}

impl DiffOptions {
    /// The diff, with only what these options ask for.
    pub fn apply_to<'r>(&self, mut diff: Diff<'r>) -> Result<Diff<'r>> {
        diff.layout = self.layout;
        for change in std::mem::take(&mut diff.changes) {
            let is_only_white_space = self.layout.ignores_white_space
                && change.kind == ChangeKind::Modified
                && change.old.map(Node::mode) == change.new.map(Node::mode)
                && diff.line_counts(&change)? == Some((0, 0));
            let is_conflicted = self.conflicted.contains(&change.path);
            let kind = if is_conflicted { ChangeKind::Conflicted } else { change.kind };
            if !is_only_white_space && !self.left_out.contains(&kind) {
                diff.changes.push(change);
            }
        }
        Ok(diff)
    }
}

impl Repo {
    /// How `new` differs from `old` in `paths`. With no `old`, all its files are added.
    pub fn diff(
        &self,
        old: Option<ArtifactId>,
        new: ArtifactId,
        paths: &PathFilter,
    ) -> Result<Diff<'_>> {
        let changes = self.tree(old)?.changes_within(self, &self.tree(Some(new))?, paths)?;
        let draft = Draft::new(self);
        draft.know_renames(&self.manifest(new)?.details);
        Diff::new(draft, &changes)
    }
}

/// The changes, with each rename as one.
pub fn path_changes(draft: &Draft, files: &[FileChange]) -> Result<Vec<PathChange>> {
    let mut changes: Vec<_> = files.iter().map(|change| Some(PathChange::from(change))).collect();
    for rename in find_renames(draft, files)? {
        let source = &files[rename.from];
        changes[rename.from] = None;
        changes[rename.to] = Some(PathChange {
            kind: ChangeKind::Renamed,
            from: Some(source.path.clone()),
            similarity: Some(rename.similarity),
            old: source.old,
            ..PathChange::from(&files[rename.to])
        });
    }
    Ok(changes.into_iter().flatten().collect())
}

impl<'r> Diff<'r> {
    pub(crate) fn new(draft: Draft<'r>, files: &[FileChange]) -> Result<Self> {
        Ok(Self { changes: path_changes(&draft, files)?, draft, layout: PatchLayout::default() })
    }

    /// The paths that differ, in order.
    pub fn changes(&self) -> &[PathChange] {
        &self.changes
    }

    /// The size of content on either side, which a merge may have made and not stored.
    pub fn size(&self, content: ArtifactId) -> Result<u64> {
        self.draft.size(content)
    }

    /// Such content, which must have no more than `most_bytes`.
    pub fn read(&self, content: ArtifactId, most_bytes: u64) -> Result<Bytes> {
        match self.draft.read(content, most_bytes)? {
            Some(content) => Ok(content),
            // The store says why it can't be had.
            None => self.draft.repo.store.read(content, most_bytes),
        }
    }

    /// One change as a patch in git's format.
    pub fn patch(&self, change: &PathChange, audience: Audience) -> Result<Vec<u8>> {
        let is_purged = |node: &Node| {
            node.artifact().is_some_and(|id| {
                self.draft.size(id).is_err_and(|error| error.code == Code::Purged)
            })
        };
        if change.old.iter().chain(&change.new).any(is_purged) {
            self.draft.repo.notice(format!(
                "a version of {} was purged, so its lines can't be shown",
                change.path
            ));
        }
        let render = |old, new| self.with_patch(change, old, new, |patch| patch.render(audience));
        match change.old.zip(change.new).map(|(old, new)| (old.mode(), new.mode())) {
            // A patch can't turn a file into a link, so it deletes one and adds the other.
            Some((old, new)) if old != new && !(old.is_file() && new.is_file()) => {
                Ok([render(change.old, None)?, render(None, change.new)?].concat())
            }
            _ => render(change.old, change.new),
        }
    }

    /// One change with its patch, for JSON.
    pub fn path_patch(&self, change: &PathChange) -> Result<PathPatch> {
        let text = String::from_utf8(self.patch(change, Audience::Programs)?);
        let patch_base64 =
            text.as_ref().err().map(|other| BASE64_STANDARD.encode(other.as_bytes()));
        Ok(PathPatch { change: change.clone(), patch: text.ok(), patch_base64 })
    }

    /// How the keys of a JSON, TOML or YAML file changed; none for any other file.
    pub fn key_changes(&self, change: &PathChange) -> Result<Option<Vec<KeyChange>>> {
        if change.old.iter().chain(&change.new).any(|node| !node.mode().is_file()) {
            return Ok(None);
        }
        let read =
            |path, node: Option<Node>| self.draft.document(path, node.and_then(Node::artifact));
        let old = read(change.from.as_ref().unwrap_or(&change.path), change.old)?;
        Ok(old.zip(read(&change.path, change.new)?).map(|(old, new)| old.changes_to(&new)))
    }

    /// How many lines a change adds and removes, unless the file is binary.
    pub fn line_counts(&self, change: &PathChange) -> Result<Option<(usize, usize)>> {
        self.with_patch(change, change.old, change.new, |patch| patch.line_counts())
    }

    fn with_patch<T>(
        &self,
        change: &PathChange,
        old: Option<Node>,
        new: Option<Node>,
        then: impl FnOnce(FilePatch) -> T,
    ) -> Result<T> {
        let artifact = |node: Option<Node>| node.and_then(Node::artifact);
        let is_same_content = artifact(old).is_some() && artifact(old) == artifact(new);
        let content = |node: Option<Node>| match node.filter(|_| !is_same_content) {
            Some(Node::Submodule(commit)) => {
                Ok(Some(Bytes::from(format!("Subproject commit {commit}\n"))))
            }
            node => artifact(node).map_or(Ok(None), |id| self.draft.read(id, MAX_SHOWN_BYTES)),
        };
        let (old_content, new_content) = (content(old)?, content(new)?);
        let old_path = change.from.as_ref().unwrap_or(&change.path);
        let side =
            |node: Option<Node>, path, content| Some(Side { path, mode: node?.mode(), content });
        Ok(then(FilePatch {
            old: side(old, old_path, old_content.as_deref()),
            new: side(new, &change.path, new_content.as_deref()),
            is_same_content,
            similarity: change.similarity,
            layout: self.layout,
        }))
    }
}
