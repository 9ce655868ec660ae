//! Taking steps back, and doing them again. Each workspace has its own steps.

use serde::Serialize;

use super::Workspace;
use super::plan::InTheWay;
use super::state::{Rewriting, from_json, to_json};
use super::step::Step;
use super::turn::Purpose;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::store::StepStatus;
use crate::vcs::{BranchMove, Repo};

/// A command that was undone or redone.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Undone {
    /// The command.
    pub command: String,
    /// The branch that the workspace is on now.
    pub branch: String,
    /// Its base now.
    pub uuid: Option<ArtifactId>,
}

impl Workspace {
    /// Takes back this workspace's last step. With `force`, later edits to the files that it wrote
    /// are set aside for `redo`.
    pub fn undo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        self.retrace(StepStatus::Done, force, stamp)
    }

    /// Does the step that was last undone again.
    pub fn redo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        self.retrace(StepStatus::Undone, force, stamp)
    }

    fn retrace(&self, status: StepStatus, force: bool, stamp: &Stamp) -> Result<Undone> {
        let is_undo = status == StepStatus::Done;
        let (verb, opposite) = if is_undo { ("undo", "redo") } else { ("redo", "undo") };
        let mut turn = self.turn(Purpose::Store)?;
        let (id, detail) = self.repo.store.next_step(self.id, status)?.ok_or_else(|| {
            Error::new(Code::NothingToDo, format!("there is nothing to {verb} in this workspace"))
                .hint("`cambria status` shows where it stands")
        })?;
        let step: Step = from_json(&detail)?;
        let step = if is_undo { step.reversed() } else { step };
        let (command, mut next) = (step.command.clone(), step.after.clone());
        if step.before.branch == step.after.branch {
            // Another workspace may have renamed it since.
            next.branch = turn.state.branch.clone();
        }
        let action = format!("`{verb}` of `{command}`");
        let hint = format!(
            "`cambria {verb} --force` sets them aside, and `cambria {opposite}` brings them back"
        );
        let policy = if force {
            InTheWay::SetAside
        } else {
            InTheWay::Refuse { action: &action, hint: &hint }
        };
        let plan = turn.plan_on_disk(turn.changes_of(step.files)?, policy)?;
        let before = turn.state.clone();
        turn.advance(next.clone(), &plan, |tx, files| {
            step.moves
                .iter()
                .try_for_each(|moved| refuse_if_built_on(&self.repo, moved, &action))?;
            self.repo.move_branches(tx, &step.moves, &format!("{verb} {command}"), stamp)?;
            let taken = Step { before, files, ..step };
            let (step, status) = if is_undo {
                (taken.reversed(), StepStatus::Undone)
            } else {
                (taken, StepStatus::Done)
            };
            tx.update_step(self.id, id, status, &to_json(&step), &step.pins())
        })?;
        Ok(Undone { command, branch: next.branch, uuid: next.base })
    }
}

impl Step {
    fn reversed(self) -> Self {
        Self {
            before: self.after,
            after: self.before,
            files: Rewriting { from: self.files.to, to: self.files.from },
            moves: self.moves.iter().rev().map(BranchMove::reversed).collect(),
            command: self.command,
        }
    }
}

fn refuse_if_built_on(repo: &Repo, moved: &BranchMove, action: &str) -> Result<()> {
    let heads = repo.heads_of(&moved.branch)?;
    let Some(left) = moved.from.iter().find(|head| !heads.contains(head)) else { return Ok(()) };
    let (branch, left) = (&moved.branch, left.short());
    let message =
        format!("{action} would discard other work: {branch} has moved on from {left} since");
    Err(Error::new(Code::Moved, message)
        .hint(format!("nothing was changed; `cambria log {branch}` shows that work")))
}
