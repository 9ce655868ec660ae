//! Settling a change's unresolved conflicts by keeping one side, as operations like any other edit.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Oplog;
use super::append::NewOperation;
use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Node, PathFilter, RepoPath, Stamp};
use crate::next::Next;
use crate::store::{OpType, Tx};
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
        let mut batch = Vec::new();
        for FileChange { path, new, .. } in settling(written.collect(), kept.collect()) {
            batch.extend(operation_between(&path, tree.get(self.repo, path.as_bytes())?, new));
        }
        // A file may have to make way for a directory.
        batch.sort_by_key(|operation| operation.op_type != Some(OpType::Delete));
        let forget = |tx: &Tx, _: &[_]| Changes::of(self.repo).forget_conflicts(tx, id, &settled);
        self.append(id, &batch, stamp, &forget).map(drop)
    }
}

fn operation_between(
    path: &RepoPath,
    old: Option<Node>,
    new: Option<Node>,
) -> Option<NewOperation> {
    let op_type = match (old, new) {
        _ if old == new => return None,
        (None, _) => OpType::Create,
        (_, None) => OpType::Delete,
        _ => OpType::Modify,
    };
    Some(NewOperation {
        op_type: Some(op_type),
        path: Some(path.to_json()),
        mode: new.map(Node::mode),
        content_hash: new.and_then(Node::artifact),
        base_hash: old.and_then(Node::artifact),
        ..NewOperation::default()
    })
}
