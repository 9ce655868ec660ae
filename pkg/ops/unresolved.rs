//! The conflicts that a rebase has left in a change's files.
//!
//! Markers show a conflict in text, but a binary file or a deletion can have none: the files simply
//! hold one side. So each conflict is remembered, and the change can't be sealed until somebody has
//! edited that file or chosen a side.

use bstr::ByteSlice;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::append::NewOperation;
use super::change::ChangeRecord;
use super::layer::Side;
use super::seal::conflict_in;
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Node, PathFilter, RepoPath, Stamp, Tree};
use crate::next::Next;
use crate::store::{MAX_WHOLE_BYTES, OpType, Tx};
use crate::text::opening_marker;
use crate::vcs::{Conflict, Draft, Repo, settling};
use crate::workspace::{OUR_NAME, involves};

/// The side of a conflict to keep: the change's, or that of what it was rebased onto.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "with none, the schema is a plain list of words")]
pub enum Keep {
    Change,
    Target,
}

/// A conflict, with what it takes to tell whether anybody has seen to it.
#[derive(Serialize, Deserialize)]
pub(super) struct Remembered {
    /// Its `ours` is the change's side.
    conflict: Conflict,
    /// What the rebase left at the conflict's paths; nothing if it left markers.
    left: Vec<(RepoPath, Option<Node>)>,
}

impl Remembered {
    /// The conflicts of a merge that gave `tree`, and in which the change was `side`.
    pub fn all(
        draft: &Draft,
        change: &str,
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

    pub fn save(all: &[Self], tx: &Tx, change: &str) -> Result<()> {
        let json = (!all.is_empty()).then(|| serde_json::json!(all).to_string());
        tx.set_unresolved(change, json.as_deref())
    }

    /// This is worked out from the files, so an edit by any route settles a conflict, and to undo
    /// that edit brings the conflict back.
    fn is_unresolved(&self, draft: &Draft, change: &str, tree: &Tree) -> Result<bool> {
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

fn is_marked(draft: &Draft, change: &str, tree: &Tree, conflict: &Conflict) -> Result<bool> {
    Ok(conflict.kind.is_in_content()
        && has_markers(draft, change, tree.get(draft, conflict.path.as_bytes())?)?)
}

/// Whether a file has a marker that a rebase of this change writes, with a workspace or without.
pub(super) fn has_markers(draft: &Draft, change: &str, file: Option<Node>) -> Result<bool> {
    let Some(id) = file.and_then(Node::artifact) else { return Ok(false) };
    let markers = [format!(">>>>>>> {change}"), opening_marker(OUR_NAME)];
    let content = draft.read(id, MAX_WHOLE_BYTES)?.unwrap_or_default();
    Ok(content.lines().any(|line| markers.iter().any(|marker| line == marker.as_bytes())))
}

impl Repo {
    fn remembered_conflicts(&self, change: &str) -> Result<Vec<Remembered>> {
        let Some(json) = self.store.unresolved(change)? else { return Ok(Vec::new()) };
        serde_json::from_str(&json).map_err(|cause| {
            Error::damaged(format!("the conflicts of the change {change} can't be read: {cause}"))
        })
    }

    /// The conflicts that a change's last rebase left, and that nobody has seen to yet.
    pub(crate) fn unresolved(&self, record: &ChangeRecord) -> Result<Vec<Conflict>> {
        let remembered = self.remembered_conflicts(record.id())?;
        if remembered.is_empty() || record.is_closed() {
            return Ok(Vec::new());
        }
        let draft = Draft::new(self);
        let tree = draft.tree(self.work_of(record)?.files)?;
        let mut unresolved = Vec::new();
        for one in remembered {
            if one.is_unresolved(&draft, record.id(), &tree)? {
                unresolved.push(one.conflict);
            }
        }
        Ok(unresolved)
    }

    pub(crate) fn refuse_unresolved(&self, record: &ChangeRecord) -> Result<()> {
        let unresolved = self.unresolved(record)?;
        if unresolved.is_empty() {
            return Ok(());
        }
        let id = record.id();
        Err(conflict_in(&format!("the change {id} still has a conflict"), &unresolved)
            .suggest(Next::Resolve(id.to_owned())))
    }

    /// Settles the unresolved conflicts in `paths`, by operations that put one side's files there.
    pub(crate) fn keep_side(
        &self,
        record: &ChangeRecord,
        paths: &PathFilter,
        keep: Keep,
        stamp: &Stamp,
    ) -> Result<()> {
        let id = record.id();
        let mut settled = self.unresolved(record)?;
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
        let tree = self.tree(self.work_of(record)?.files)?;
        let mut batch = Vec::new();
        for FileChange { path, new, .. } in settling(written.collect(), kept.collect()) {
            batch.extend(operation_between(&path, tree.get(self, path.as_bytes())?, new));
        }
        // A file may have to make way for a directory.
        batch.sort_by_key(|operation| operation.op_type != Some(OpType::Delete));
        let forget = |tx: &Tx, _: &[_]| {
            let mut remembered = self.remembered_conflicts(id)?;
            // Markers speak for themselves, also when an undo has brought them back.
            remembered.retain(|one| one.left.is_empty() || !settled.contains(&one.conflict));
            Remembered::save(&remembered, tx, id)
        };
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
