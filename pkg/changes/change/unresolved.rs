//! The conflicts that a rebase has left in a change's files.
//!
//! Markers show a conflict in text, but a binary file or a deletion can have none: the files simply
//! hold one side. So each conflict is remembered, and the change can't be sealed until somebody has
//! edited that file or chosen a side.

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::Changes;
use crate::changes::record::ChangeRecord;
use crate::changes::wording::conflict_in;
use crate::error::{Error, Result};
use crate::manifest::{Node, RepoPath, Tree};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{MAX_WHOLE_BYTES, Tx};
use crate::text::opening_marker;
use crate::vcs::{Conflict, Draft, Side};
use crate::workspace::OUR_NAME;

/// All that is kept of a change's last rebase, until the change is sealed. gc reads its
/// conflicts too, to keep their sides.
#[derive(Default, Serialize, Deserialize)]
struct Aftermath {
    conflicts: Vec<Remembered>,
    /// Oldest first.
    choices: Vec<Choice>,
}

/// The choice of a side for some conflicts. The files can't show that one was made if it is the side
/// that they had, so it is kept, and an undo takes it back whole.
#[derive(Serialize, Deserialize)]
pub struct Choice {
    pub agent: String,
    pub conflicts: Vec<Conflict>,
    /// Its operations, in order.
    pub edits: Vec<ChoiceEdit>,
    /// The oplog's head once those were appended. Whatever has a higher seq came later.
    pub oplog_head: i64,
}

/// What one operation of a choice did to a file.
#[derive(Serialize, Deserialize)]
pub struct ChoiceEdit {
    pub seq: Option<i64>,
    pub path: RepoPath,
    pub old: Option<Node>,
    pub new: Option<Node>,
}

impl Aftermath {
    fn save(&self, tx: &Tx, change: &ChangeId) -> Result<()> {
        let json = (!self.conflicts.is_empty()).then(|| serde_json::json!(self).to_string());
        tx.set_unresolved(change, json.as_deref())
    }

    fn is_chosen(&self, conflict: &Conflict) -> bool {
        self.choices.iter().any(|choice| choice.conflicts.contains(conflict))
    }
}

/// A conflict, with what it takes to tell whether anybody has seen to it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Remembered {
    /// Its `ours` is the change's side.
    conflict: Conflict,
    /// What the rebase left at the conflict's paths; nothing if it left markers.
    left: Vec<(RepoPath, Option<Node>)>,
}

impl Remembered {
    /// The conflicts of a merge that gave `tree`, and in which the change was `side`.
    pub fn all(
        draft: &Draft,
        change: &ChangeId,
        tree: &Tree,
        conflicts: &[Conflict],
        side: Side,
    ) -> Result<Vec<Self>> {
        let remember = |conflict: &Conflict| {
            let mut conflict = conflict.clone();
            if side == Side::Theirs {
                std::mem::swap(&mut conflict.ours, &mut conflict.theirs);
            }
            let mut left = Vec::new();
            if !is_marked(draft, change, tree, &conflict)? {
                for path in conflict.written.iter().chain([&conflict.path]) {
                    left.push((path.clone(), tree.get(draft, path.as_bytes())?));
                }
            }
            Ok(Self { conflict, left })
        };
        conflicts.iter().map(remember).collect()
    }

    pub fn save(all: &[Self], tx: &Tx, change: &ChangeId) -> Result<()> {
        Aftermath { conflicts: all.to_vec(), choices: Vec::new() }.save(tx, change)
    }

    /// This is worked out from the files, so an edit by any route settles a conflict, and to undo
    /// that edit brings the conflict back.
    fn is_unresolved(&self, draft: &Draft, change: &ChangeId, tree: &Tree) -> Result<bool> {
        if self.left.is_empty() {
            return is_marked(draft, change, tree, &self.conflict);
        }
        for (path, left) in &self.left {
            if tree.get(draft, path.as_bytes())? != *left {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn is_marked(draft: &Draft, change: &ChangeId, tree: &Tree, conflict: &Conflict) -> Result<bool> {
    Ok(conflict.kind.is_in_content()
        && has_markers(draft, change, tree.get(draft, conflict.path.as_bytes())?)?)
}

/// Whether a file has a marker that a rebase of this change writes, with a workspace or without.
pub fn has_markers(draft: &Draft, change: &ChangeId, file: Option<Node>) -> Result<bool> {
    let Some(id) = file.and_then(Node::artifact) else { return Ok(false) };
    let markers = [format!(">>>>>>> {change}"), opening_marker(OUR_NAME)];
    let content = draft.read(id, MAX_WHOLE_BYTES)?.unwrap_or_default();
    Ok(content.lines().any(|line| markers.iter().any(|marker| line == marker.as_bytes())))
}

impl Changes<'_> {
    fn aftermath(&self, change: &ChangeId) -> Result<Aftermath> {
        let Some(json) = self.repo.store.unresolved(change)? else {
            return Ok(Aftermath::default());
        };
        serde_json::from_str(&json).map_err(|cause| {
            Error::damaged(format!("the conflicts of the change {change} can't be read: {cause}"))
        })
    }

    /// The conflicts that a change's last rebase left, and that nobody has seen to yet.
    pub fn unresolved(&self, record: &ChangeRecord) -> Result<Vec<Conflict>> {
        let aftermath = self.aftermath(record.id())?;
        if aftermath.conflicts.is_empty() || record.is_closed() {
            return Ok(Vec::new());
        }
        let draft = Draft::new(self.repo);
        let tree = draft.tree(self.work_of(record)?.files)?;
        let mut unresolved = Vec::new();
        for one in &aftermath.conflicts {
            // Markers speak for themselves, also when an edit has brought them back.
            let is_settled = !one.left.is_empty() && aftermath.is_chosen(&one.conflict);
            if !is_settled && one.is_unresolved(&draft, record.id(), &tree)? {
                unresolved.push(one.conflict.clone());
            }
        }
        Ok(unresolved)
    }

    pub fn note_choice(&self, tx: &Tx, change: &ChangeId, choice: Choice) -> Result<()> {
        let mut aftermath = self.aftermath(change)?;
        aftermath.choices.push(choice);
        aftermath.save(tx, change)
    }

    pub fn last_choice(&self, change: &ChangeId, agent: &str) -> Result<Option<Choice>> {
        Ok(self.aftermath(change)?.choices.into_iter().rfind(|choice| choice.agent == agent))
    }

    pub fn forget_last_choice(&self, tx: &Tx, change: &ChangeId, agent: &str) -> Result<()> {
        let mut aftermath = self.aftermath(change)?;
        if let Some(at) = aftermath.choices.iter().rposition(|choice| choice.agent == agent) {
            aftermath.choices.remove(at);
        }
        aftermath.save(tx, change)
    }

    pub fn refuse_unresolved(&self, record: &ChangeRecord) -> Result<()> {
        let unresolved = self.unresolved(record)?;
        if unresolved.is_empty() {
            return Ok(());
        }
        let id = record.id();
        Err(conflict_in(&format!("the change {id} still has a conflict"), &unresolved)
            .suggest(Next::Resolve(id.to_owned())))
    }
}
