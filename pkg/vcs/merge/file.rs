//! Merging two versions of one path.

use super::{Conflict, ConflictKind, Merger};
use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Entry, Mode, Node, RepoPath};
use crate::text::{is_mergeable, merge_text};

/// A larger file counts as binary.
const MAX_MERGED_BYTES: u64 = 128 << 20;

/// The value that a three-way merge gives, if only one side changed it or both did alike.
fn settled<T: PartialEq>(base: T, [ours, theirs]: [T; 2]) -> Option<T> {
    if ours == base { Some(theirs) } else { (theirs == base || theirs == ours).then_some(ours) }
}

impl Merger<'_> {
    /// Puts the merge of `versions` at `path`, and returns it.
    pub(super) fn merge_at(
        &mut self,
        path: &RepoPath,
        base: Option<Node>,
        versions: [Option<Node>; 2],
    ) -> Result<Option<Node>> {
        let (node, conflict) = match (settled(base, versions), versions) {
            (Some(node), _) => (node, None),
            (None, [Some(ours), Some(theirs)]) => {
                let (node, conflict) = self.merge_nodes(base, [ours, theirs])?;
                (Some(node), conflict)
            }
            (None, [ours, theirs]) => (ours.or(theirs), Some(ConflictKind::ModifyDelete)),
        };
        self.result.insert(path.clone(), node);
        Ok(conflict.map_or(node, |kind| self.conflict_at(path, kind, base, versions, node)))
    }

    /// Notes a conflict, for which `kept` stands in the result, and returns that.
    pub(super) fn conflict_at(
        &mut self,
        path: &RepoPath,
        kind: ConflictKind,
        base: Option<Node>,
        versions: [Option<Node>; 2],
        kept: Option<Node>,
    ) -> Option<Node> {
        let [ours, theirs] = versions
            .map(|node| Vec::from_iter(node.map(|node| Entry { path: path.clone(), node })));
        let (path, written) = (path.clone(), vec![path.clone()]);
        self.conflicts.insert(path.clone(), Conflict { path, kind, base, ours, theirs, written });
        kept
    }

    fn merge_nodes(
        &self,
        base: Option<Node>,
        [ours, theirs]: [Node; 2],
    ) -> Result<(Node, Option<ConflictKind>)> {
        let unless_added = |kind| if base.is_some() { kind } else { ConflictKind::AddAdd };
        let file = |node: Node| node.artifact().filter(|_| node.mode().is_file());
        let Some((our_content, their_content)) = file(ours).zip(file(theirs)) else {
            let kind = if ours.mode() == theirs.mode() {
                unless_added(ConflictKind::Binary)
            } else {
                ConflictKind::Mode
            };
            return Ok((ours, Some(kind)));
        };
        let base_mode = base.map(Node::mode).filter(|mode| mode.is_file());
        let mode: Option<Mode> =
            settled(base_mode, [Some(ours.mode()), Some(theirs.mode())]).flatten();
        let (content, conflict) =
            self.merge_content(base.and_then(file), [our_content, their_content])?;
        let conflict = conflict.map(unless_added).or(mode.is_none().then_some(ConflictKind::Mode));
        Ok((mode.unwrap_or(ours.mode()).with(content), conflict))
    }

    fn merge_content(
        &self,
        base: Option<ArtifactId>,
        versions: [ArtifactId; 2],
    ) -> Result<(ArtifactId, Option<ConflictKind>)> {
        if let Some(Some(content)) = settled(base, versions.map(Some)) {
            return Ok((content, None));
        }
        let text = |id| {
            Ok::<_, Error>(
                self.draft.read(id, MAX_MERGED_BYTES)?.filter(|content| is_mergeable(content)),
            )
        };
        let base = base.map_or(Ok(Some(Default::default())), text)?;
        let (Some(base), Some(ours), Some(theirs)) = (base, text(versions[0])?, text(versions[1])?)
        else {
            return Ok((versions[0], Some(ConflictKind::Binary)));
        };
        let merged = merge_text(&base, &ours, &theirs, self.names);
        Ok((self.draft.add(merged.content), (!merged.is_clean).then_some(ConflictKind::Content)))
    }
}
