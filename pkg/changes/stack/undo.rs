//! Finding the last command that rearranged a change, wherever it ran, and taking it back.
//!
//! A command that ran in a workspace is one of that workspace's steps. Any other is kept as a step of
//! no workspace, so that gc keeps what it replaced for just as long.

use serde::{Deserialize, Serialize};

use super::rewrite::Rewrite;
use crate::error::{Code, Error, Result};
use crate::names::ChangeId;
use crate::store::Tx;
use crate::workspace::ChangeMove;

/// The command that takes back the others.
pub const UNDO_COMMAND: &str = "change undo";

/// The part of a step that is about changes.
#[derive(Serialize, Deserialize)]
struct Rearrangement {
    command: String,
    #[serde(default)]
    changes: Vec<ChangeMove>,
}

impl Rewrite<'_> {
    /// Commits a rewrite that no workspace takes as a step.
    pub fn commit_with_no_workspace(&self, tx: &Tx, command: &str) -> Result<()> {
        self.commit(tx, command)?;
        let step = Rearrangement { command: command.to_owned(), changes: self.moves() };
        let pins: Vec<_> = step.changes.iter().flat_map(ChangeMove::pins).collect();
        tx.add_step_of_no_workspace(&serde_json::json!(step).to_string(), &pins)
    }

    /// Takes back the last command that rewrote a change and still stands. Returns that change, or
    /// if this closes it, the one that has its edits again.
    pub fn undo(&mut self, id: &ChangeId) -> Result<ChangeId> {
        let Rearrangement { command, changes } = self.last_rearrangement(id)?;
        let moves: Vec<_> = changes.into_iter().map(ChangeMove::reversed).collect();
        for moved in &moves {
            (self.may_edit)(&self.record(&moved.change)?)?;
        }
        self.retrace(&moves)
            .map_err(|error| error.about(format!("`{UNDO_COMMAND}` of `{command}`")))?;
        let mut open = moves.iter().filter(|moved| moved.to.is_open).map(|moved| &moved.change);
        Ok(if open.clone().any(|open| open == id) { id } else { open.next().unwrap_or(id) }.clone())
    }

    fn last_rearrangement(&self, id: &ChangeId) -> Result<Rearrangement> {
        let mut undone = 0;
        for detail in self.repo.store.done_steps_mentioning(id)? {
            let Ok(step) = serde_json::from_str::<Rearrangement>(&detail) else { continue };
            // A merge moves a change too, but only with the files of its workspace.
            if !step.command.starts_with("change ")
                || step.changes.iter().all(|moved| moved.change != *id)
            {
                continue;
            } else if step.command == UNDO_COMMAND {
                undone += 1;
            } else if undone > 0 {
                undone -= 1;
            } else {
                return Ok(step);
            }
        }
        let message =
            format!("no restack, absorb, split or squash of the change {id} is left to undo");
        Err(Error::new(Code::NothingToDo, message)
            .hint("one is undone in the repository where it ran, until gc forgets it"))
    }
}
