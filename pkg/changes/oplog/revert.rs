//! Taking an operation back. The oplog is append-only, so that is one more operation.

use std::collections::BTreeSet;

use super::Oplog;
use super::append::{Appended, NewOperation};
use super::resolve::operation_between;
use crate::changes::change::{Changes, ChoiceEdit};
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::next::Next;
use crate::store::{OpQuery, OpType, Operation, Tx};

/// The key of the metadata that names the seq which an operation takes back.
const UNDOES: &str = "undoes";

impl Oplog<'_> {
    /// Takes back the last thing that an agent did to a change, and that hasn't been taken back yet:
    /// an operation, or the choice of a side for some conflicts. `also` runs in the same transaction.
    pub fn undo(
        &self,
        record: &ChangeRecord,
        stamp: &Stamp,
        also: &dyn Fn(&Tx, &[Operation]) -> Result<()>,
    ) -> Result<Appended> {
        let id = record.id();
        let agent = stamp.actor();
        let changes = Changes::of(self.repo);
        let query = OpQuery { change: Some(id.to_string()), ..OpQuery::default() };
        let mut earlier = self.repo.store.operations(&query)?;
        let undone: BTreeSet<_> =
            earlier.iter().filter_map(|op| op.metadata.get(UNDOES)?.as_i64()).map(Some).collect();
        let last = std::iter::from_fn(|| earlier.pop()).find(|op| {
            op.agent_id == agent && !op.metadata.contains_key(UNDOES) && !undone.contains(&op.seq)
        });
        let last_seq = last.as_ref().and_then(|op| op.seq);
        let choice =
            changes.last_choice(id, agent)?.filter(|choice| Some(choice.oplog_head) >= last_seq);
        let appended = match (choice, last) {
            (Some(choice), _) => {
                let batch: Vec<_> = choice.edits.iter().rev().map(inverse_of_edit).collect();
                self.append(id, &batch, stamp, &|tx, operations| {
                    changes.forget_last_choice(tx, id, agent)?;
                    also(tx, operations)
                })
            }
            (None, Some(last)) => {
                self.append(id, &[self.inverse_of(record, &last, &earlier)?], stamp, also)
            }
            (None, None) => {
                let message = format!("you have no operation left to undo in {id}");
                Err(Error::new(Code::NothingToDo, message).suggest(Next::ListOperations))
            }
        };
        // To read the file and try again, as after another stale edit, would get no further.
        appended.map_err(|error| match error.code {
            Code::Stale => error
                .about("that file has changed since, by a rebase or by another")
                .hint("edit it to what it should be"),
            _ => error,
        })
    }

    /// The operation that takes back `last`. It is stale if the file has changed since.
    fn inverse_of(
        &self,
        record: &ChangeRecord,
        last: &Operation,
        earlier: &[Operation],
    ) -> Result<NewOperation> {
        let source = last.old_path.as_ref().unwrap_or(&last.path);
        let mode = match earlier.iter().rfind(|op| op.path == *source) {
            Some(op) => op.mode,
            None => self
                .repo
                .tree(Changes::of(self.repo).work_of(record)?.base)?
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

fn inverse_of_edit(edit: &ChoiceEdit) -> NewOperation {
    let mut inverse = operation_between(&edit.path, edit.new, edit.old);
    inverse.metadata.insert(UNDOES.to_owned(), edit.seq.into());
    inverse
}
