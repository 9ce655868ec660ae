//! Settling a change's unresolved conflicts by keeping one side, as operations like any other edit.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Oplog;
use super::append::NewOperation;
use crate::changes::change::{Changes, Choice, ChoiceEdit};
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Node, PathFilter, RepoPath, Stamp};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{OpType, Operation, Tx};
use crate::vcs::settling;
use crate::workspace::involves;

/// The side of a conflict to keep: the change's, or that of what it was rebased onto.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "with none, the schema is a plain list of words")]
pub enum Keep {
    Change,
    Target,
}

impl Oplog<'_> {
    /// Appends the operations that make these edits, whose content is stored.
    pub fn append_edits(&self, id: &ChangeId, edits: &[FileChange], stamp: &Stamp) -> Result<()> {
        let mut batch: Vec<_> =
            edits.iter().map(|edit| operation_between(&edit.path, edit.old, edit.new)).collect();
        batch.sort_by_key(|operation| operation.op_type != Some(OpType::Delete));
        self.append(id, &batch, stamp, &|_, _| Ok(())).map(drop)
    }

    /// Settles the unresolved conflicts in `paths`, by operations that put one side's files there.
    pub fn keep_side(
        &self,
        record: &ChangeRecord,
        paths: &PathFilter,
        keep: Keep,
        stamp: &Stamp,
    ) -> Result<()> {
        let id = record.id();
        let mut settled = Changes::of(self.repo).unresolved(record)?;
        settled.retain(|conflict| involves(conflict, paths));
        if settled.is_empty() {
            return Err(Error::new(
                Code::NothingToDo,
                format!("the change {id} has no unresolved conflict there"),
            )
            .suggest(Next::ShowChange(id.to_owned())));
        }
        let written = settled.iter().flat_map(|conflict| conflict.written.clone());
        let kept = settled.iter().flat_map(|conflict| match keep {
            Keep::Change => conflict.ours.clone(),
            Keep::Target => conflict.theirs.clone(),
        });
        let tree = self.repo.tree(Changes::of(self.repo).work_of(record)?.files)?;
        let mut edits = Vec::new();
        for FileChange { path, new, .. } in settling(written.collect(), kept.collect()) {
            let old = tree.get(self.repo, path.as_bytes())?;
            edits.extend((old != new).then_some(FileChange { path, old, new }));
        }
        // A file may have to make way for a directory.
        edits.sort_by_key(|edit| edit.new.is_some());
        let batch: Vec<_> =
            edits.iter().map(|edit| operation_between(&edit.path, edit.old, edit.new)).collect();
        let note_choice = |tx: &Tx, operations: &[Operation]| {
            let with_seq = |(edit, operation): (&FileChange, &Operation)| ChoiceEdit {
                seq: operation.seq,
                path: edit.path.clone(),
                old: edit.old,
                new: edit.new,
            };
            let choice = Choice {
                agent: stamp.actor().to_owned(),
                conflicts: settled.clone(),
                edits: edits.iter().zip(operations).map(with_seq).collect(),
                oplog_head: self.head()?,
            };
            Changes::of(self.repo).note_choice(tx, id, choice)
        };
        self.append(id, &batch, stamp, &note_choice).map(drop)
    }
}

/// The operation that turns what is at a path into something else.
pub(super) fn operation_between(
    path: &RepoPath,
    old: Option<Node>,
    new: Option<Node>,
) -> NewOperation {
    let op_type = match (old, new) {
        (None, _) => OpType::Create,
        (_, None) => OpType::Delete,
        _ => OpType::Modify,
    };
    NewOperation {
        op_type: Some(op_type),
        path: Some(path.to_json()),
        mode: new.map(Node::mode),
        content_hash: new.and_then(Node::artifact),
        base_hash: old.and_then(Node::artifact),
        ..NewOperation::default()
    }
}
