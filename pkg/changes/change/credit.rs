//! Whose work a change is, whoever seals, rebases or submits it.

use super::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::Result;
use crate::manifest::{Stamp, Tree};
use crate::store::{OpQuery, OpType, Operation};
use crate::vcs::{Author, AuthoredEdit, Credit, Draft, Sources};

/// The field of a change's record that says more of its author, if that is an agent.
const AGENT_FIELD: &str = "agent";

impl ChangeRecord {
    /// Who started it.
    pub fn starter(&self) -> Author {
        let agent = self.0.get(AGENT_FIELD).filter(|agent: &Author| agent.actor() == self.author());
        agent.unwrap_or_else(|| Author::person(self.author()))
    }

    pub fn set_starter(&mut self, name: &str, author: &Author) {
        self.0.set("author", name);
        if author.agent.is_some() {
            self.0.set(AGENT_FIELD, author);
        }
    }
}

/// Who made an operation. Release 1 kept only one name, which may be that of the agent that is acting.
fn author_of(op: &Operation, stamp: &Stamp) -> Author {
    let author = Author::of_operation(op);
    if op.user.is_some() || stamp.agent.as_ref() != Some(&op.agent_id) {
        return author;
    }
    Author { model: author.model, ..Author::acting(stamp) }
}

impl Changes<'_> {
    /// The author of a change's next version: the last one's, or else whoever made its first edit.
    pub fn author_of_next(
        &self,
        record: &ChangeRecord,
        unsealed: &[Operation],
        stamp: &Stamp,
    ) -> Result<Author> {
        Ok(match (record.last_version(), unsealed.first()) {
            (Some((_, last)), _) => Author::named_in(&self.repo.manifest(last)?.details),
            (None, Some(first)) => author_of(first, stamp),
            (None, None) if record.author() == stamp.actor() => Author::acting(stamp),
            (None, None) => record.starter(),
        })
    }

    /// A change's last operation here.
    pub fn last_edit(&self, record: &ChangeRecord) -> Result<Option<Operation>> {
        let Some(seq) = self.repo.store.last_seq(record.id())? else { return Ok(None) };
        let query = OpQuery { since: seq - 1, until: Some(seq), ..OpQuery::default() };
        Ok(self.repo.store.operations(&query)?.pop())
    }
}

/// The credit for a version of `author`'s, which adds the `unsealed` operations to the newest ones,
/// and so makes the second of `trees` of the first.
pub fn credit_of_next(
    draft: &Draft,
    record: &ChangeRecord,
    author: Author,
    unsealed: &[Operation],
    trees: [&Tree; 2],
    stamp: &Stamp,
) -> Result<Credit> {
    let authored = |op: &Operation| AuthoredEdit {
        author: author_of(op, stamp),
        path: op.path.clone(),
        old_path: op.old_path.clone().filter(|_| op.op_type == OpType::Rename),
        old: op.base_hash,
        new: op.content_hash,
    };
    let edits: Vec<_> = unsealed.iter().map(authored).collect();
    draft.credit(author, &Sources { checkins: &record.newest_versions(), edits: &edits }, trees)
}
