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
use crate::next::Next;
use crate::store::{MAX_WHOLE_BYTES, Tx};
use crate::text::opening_marker;
use crate::vcs::{Conflict, Draft, Side};
use crate::workspace::OUR_NAME;

/// A conflict, with what it takes to tell whether anybody has seen to it.
#[derive(Serialize, Deserialize)]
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
pub fn has_markers(draft: &Draft, change: &str, file: Option<Node>) -> Result<bool> {
    let Some(id) = file.and_then(Node::artifact) else { return Ok(false) };
    let markers = [format!(">>>>>>> {change}"), opening_marker(OUR_NAME)];
    let content = draft.read(id, MAX_WHOLE_BYTES)?.unwrap_or_default();
    Ok(content.lines().any(|line| markers.iter().any(|marker| line == marker.as_bytes())))
}

impl Changes<'_> {
    fn remembered_conflicts(&self, change: &str) -> Result<Vec<Remembered>> {
        let Some(json) = self.repo.store.unresolved(change)? else { return Ok(Vec::new()) };
        serde_json::from_str(&json).map_err(|cause| {
            Error::damaged(format!("the conflicts of the change {change} can't be read: {cause}"))
        })
    }

    /// The conflicts that a change's last rebase left, and that nobody has seen to yet.
    pub fn unresolved(&self, record: &ChangeRecord) -> Result<Vec<Conflict>> {
        let remembered = self.remembered_conflicts(record.id())?;
        if remembered.is_empty() || record.is_closed() {
            return Ok(Vec::new());
        }
        let draft = Draft::new(self.repo);
        let tree = draft.tree(self.work_of(record)?.files)?;
        let mut unresolved = Vec::new();
        for one in remembered {
            if one.is_unresolved(&draft, record.id(), &tree)? {
                unresolved.push(one.conflict);
            }
        }
        Ok(unresolved)
    }

    /// Notes that a side was chosen for these conflicts, which the files can't show if it is the side
    /// that they had. Markers speak for themselves, also when an undo has brought them back.
    pub fn forget_conflicts(&self, tx: &Tx, change: &str, settled: &[Conflict]) -> Result<()> {
        let mut remembered = self.remembered_conflicts(change)?;
        remembered.retain(|one| one.left.is_empty() || !settled.contains(&one.conflict));
        Remembered::save(&remembered, tx, change)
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
