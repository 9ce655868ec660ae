//! Merging two versions of one path.

use super::content::Clash;
use super::{Conflict, ConflictKind, Merger};
use crate::error::Result;
use crate::manifest::{Entry, Mode, Node, RepoPath};

/// The value that a three-way merge gives, if only one side changed it or both did alike.
pub(super) fn settled<T: PartialEq>(base: T, [ours, theirs]: [T; 2]) -> Option<T> {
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
                let (node, conflict) = self.merge_nodes(path, base, [ours, theirs])?;
                (Some(node), conflict)
            }
            (None, [ours, theirs]) => (ours.or(theirs), Some(ConflictKind::ModifyDelete.into())),
        };
        self.result.insert(path.clone(), node);
        Ok(conflict.map_or(node, |clash| self.conflict_at(path, clash, base, versions, node)))
    }

    /// Notes a conflict, for which `kept` stands in the result, and returns that.
    pub(super) fn conflict_at(
        &mut self,
        path: &RepoPath,
        Clash { kind, keys }: Clash,
        base: Option<Node>,
        versions: [Option<Node>; 2],
        kept: Option<Node>,
    ) -> Option<Node> {
        let [ours, theirs] = versions
            .map(|node| Vec::from_iter(node.map(|node| Entry { path: path.clone(), node })));
        let (path, written) = (path.clone(), vec![path.clone()]);
        self.conflicts
            .insert(path.clone(), Conflict { path, kind, keys, base, ours, theirs, written });
        kept
    }

    fn merge_nodes(
        &mut self,
        path: &RepoPath,
        base: Option<Node>,
        [ours, theirs]: [Node; 2],
    ) -> Result<(Node, Option<Clash>)> {
        let unless_added = |clash: Clash| match base {
            Some(_) => clash,
            None => Clash { kind: ConflictKind::AddAdd, ..clash },
        };
        let file = |node: Node| node.artifact().filter(|_| node.mode().is_file());
        let Some((our_content, their_content)) = file(ours).zip(file(theirs)) else {
            let clash = if ours.mode() == theirs.mode() {
                unless_added(ConflictKind::Binary.into())
            } else {
                ConflictKind::Mode.into()
            };
            return Ok((ours, Some(clash)));
        };
        let base_mode = base.map(Node::mode).filter(|mode| mode.is_file());
        let mode: Option<Mode> =
            settled(base_mode, [Some(ours.mode()), Some(theirs.mode())]).flatten();
        let (content, clash) =
            self.merge_content(path, base.and_then(file), [our_content, their_content])?;
        let clash = clash.map(unless_added).or(mode.is_none().then(|| ConflictKind::Mode.into()));
        Ok((mode.unwrap_or(ours.mode()).with(content), clash))
    }
}
