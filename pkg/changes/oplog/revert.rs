//! Taking an operation back. The oplog is append-only, so that is one more operation.

use std::collections::BTreeSet;

use super::Oplog;
use super::append::NewOperation;
use crate::changes::change::Changes;
use crate::error::{Code, Error, Result};
use crate::next::Next;
use crate::store::{OpQuery, OpType};

/// The key of the metadata that names the seq which an operation takes back.
const UNDOES: &str = "undoes";

impl Oplog<'_> {
    /// The operation that takes back an agent's last one on a change that hasn't been taken back yet.
    /// It is stale if the file has changed since.
    pub fn inverse_of_last_operation(&self, change: &str, agent: &str) -> Result<NewOperation> {
        let record = Changes::of(self.repo).record(change)?;
        let mut earlier = self
            .repo
            .store
            .operations(&OpQuery { change: Some(record.id().to_owned()), ..OpQuery::default() })?;
        let undone: BTreeSet<_> =
            earlier.iter().filter_map(|op| op.metadata.get(UNDOES)?.as_i64()).map(Some).collect();
        let last = std::iter::from_fn(|| earlier.pop())
            .find(|op| {
                op.agent_id == agent
                    && !op.metadata.contains_key(UNDOES)
                    && !undone.contains(&op.seq)
            })
            .ok_or_else(|| {
                Error::new(
                    Code::NothingToDo,
                    format!("you have no operation left to undo in {change}"),
                )
                .suggest(Next::ListOperations)
            })?;
        let source = last.old_path.as_ref().unwrap_or(&last.path);
        let mode = match earlier.iter().rfind(|op| op.path == *source) {
            Some(op) => op.mode,
            None => self
                .repo
                .tree(Changes::of(self.repo).work_of(&record)?.base)?
                .get(self.repo, source.as_bytes())?
                .map(|node| node.mode()),
        };
        let mut inverse = NewOperation {
            path: Some(source.to_json()),
            content_hash: last.base_hash,
            base_hash: last.content_hash,
            mode,
            ..NewOperation::default()
        };
        inverse.op_type = Some(match last.op_type {
            OpType::Create | OpType::Copy => {
                inverse.path = Some(last.path.to_json());
                inverse.content_hash = None;
                inverse.mode = None;
                OpType::Delete
            }
            OpType::Delete => OpType::Create,
            OpType::Modify => OpType::Modify,
            OpType::Rename => {
                inverse.old_path = Some(last.path.to_json());
                OpType::Rename
            }
        });
        inverse.metadata.insert(UNDOES.to_owned(), last.seq.into());
        Ok(inverse)
    }
}
