//! Making an operation, and what one does to a list of files.

use std::collections::BTreeMap;

use serde_json::Map;

use super::record::ChangeRecord;
use crate::manifest::{Node, RepoPath, Stamp};
use crate::store::{OpType, Operation};

/// An operation of `record`'s next version, that takes `path` from `old` to `new`.
pub fn next_operation(
    record: &ChangeRecord,
    op_type: OpType,
    path: RepoPath,
    [old, new]: [Option<Node>; 2],
    stamp: &Stamp,
) -> Operation {
    Operation {
        seq: None,
        date: stamp.date,
        agent_id: stamp.actor().to_owned(),
        user: stamp.agent.is_some().then(|| stamp.user.clone()),
        model: stamp.model.clone(),
        change_id: record.id().to_owned(),
        version: record.next_number(),
        op_type,
        path,
        old_path: None,
        mode: new.map(Node::mode),
        content_hash: new.and_then(Node::artifact),
        commit: if let Some(Node::Submodule(commit)) = new { Some(commit) } else { None },
        diff_hash: None,
        base_hash: old.and_then(Node::artifact),
        parent_seq: None,
        metadata: Map::new(),
    }
}

/// Makes an operation's edits in a list of them.
pub fn apply_operation(op: &Operation, edits: &mut BTreeMap<RepoPath, Option<Node>>) {
    edits.extend(
        op.old_path.clone().filter(|_| op.op_type == OpType::Rename).map(|old| (old, None)),
    );
    let file = op.mode.zip(op.content_hash).map(|(mode, content)| mode.with(content));
    edits.insert(op.path.clone(), file.or(op.commit.map(Node::Submodule)));
}
