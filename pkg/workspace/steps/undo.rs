//! Taking steps back, and doing them again. Each workspace has its own steps.

use serde::Serialize;

use super::lock::LockedWorkspace;
use super::plan::{IfEdited, InTheWay};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::{BranchName, ChangeId};
use crate::store::Tx;
use crate::vcs::BranchMove;
use crate::workspace::state::step::{ChangeMove, Direction, Step};
use crate::workspace::state::stored::{Rewriting, State, from_json, to_json};

/// A command that was undone or redone.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Undone {
    /// The command.
    pub command: String,
    /// The branch that the workspace is on now.
    pub branch: BranchName,
    /// Its base now.
    pub uuid: Option<ArtifactId>,
}

/// A step that is about to be undone or redone.
pub struct Retracing {
    direction: Direction,
    /// It faces the way that the workspace is going.
    step: Step,
    /// Where the workspace will stand.
    pub next: State,
}

impl Retracing {
    /// The changes that the workspace was bound to, before the step and after it.
    pub fn changes(&self) -> impl Iterator<Item = &ChangeId> {
        [&self.step.after, &self.step.before].into_iter().flat_map(|it| &it.notes.binding.change)
    }

    /// What it will do to changes.
    pub fn change_moves(&self) -> &[ChangeMove] {
        &self.step.changes
    }

    /// Whether it would leave a workspace that stands at `now` as it is.
    pub fn changes_nothing(&self, now: &State) -> bool {
        let Rewriting { from, to } = self.step.files;
        let mut next = self.next.clone();
        if next.notes.binding.change.is_none() {
            // Who last bound it means nothing while it is free.
            next.notes.binding.bound_by.clone_from(&now.notes.binding.bound_by);
        }
        next == *now && from == to && self.step.moves.is_empty()
    }
}

impl LockedWorkspace<'_> {
    /// The nearest step in that direction.
    pub fn next_step(&self, direction: Direction) -> Result<Option<Retracing>> {
        let found = self.repo.store.next_step(self.workspace.id, direction.ahead())?;
        let Some((_, detail)) = found else { return Ok(None) };
        let step = direction.orient(from_json(&detail)?);
        let mut next = step.after.clone();
        if step.before.branch == step.after.branch {
            // Another workspace may have renamed it since.
            next.branch = self.state.branch.clone();
        }
        Ok(Some(Retracing { direction, step, next }))
    }

    /// The branch that the workspace was on before this one, of those that still exist.
    pub fn previous_branch(&self) -> Result<BranchName> {
        for row in self.repo.store.steps(self.workspace.id)?.into_iter().rev() {
            let Some(detail) = row.detail else { break };
            let Step { before, after, .. } = from_json(&detail)?;
            for branch in [after.branch, before.branch] {
                if branch != self.state.branch && !self.repo.heads_of(&branch)?.is_empty() {
                    return Ok(branch);
                }
            }
        }
        Err(Error::new(Code::UnknownRev, "this workspace remembers no earlier branch")
            .hint("name the branch; `cambria branch` lists them"))
    }

    /// Counts a step as retraced, and changes nothing else.
    pub fn pass_over(&self, retracing: Retracing) -> Result<()> {
        self.repo.store.write(|tx| self.note_retraced(tx, retracing.direction, retracing.step))
    }

    /// Puts the nearest step in that direction behind the workspace, as `taken` describes it.
    fn note_retraced(&self, tx: &Tx, direction: Direction, taken: Step) -> Result<()> {
        let workspace = self.workspace.id;
        let Some((id, _)) = tx.next_step(workspace, direction.ahead())? else { return Ok(()) };
        let step = direction.orient(taken);
        tx.update_step(workspace, id, direction.opposite().ahead(), &to_json(&step), &step.pins())
    }

    /// Undoes or redoes a step. `if_edited` is about later edits to the files that it wrote.
    /// `also` runs in the same transaction.
    pub fn retrace(
        &mut self,
        retracing: Retracing,
        if_edited: IfEdited,
        stamp: &Stamp,
        also: &dyn Fn(&Tx) -> Result<()>,
    ) -> Result<Undone> {
        let Retracing { direction, step, next } = retracing;
        let verb = direction.command();
        let action = format!("`{verb}` of `{}`", step.command);
        // This comes before the files, or their hint would name a --force that can't help.
        refuse_moves(self, &step.moves, &action)?;
        let hint = format!("`cambria {verb} --force` sets them aside, to be had back later");
        let policy = match if_edited {
            IfEdited::Refuse => InTheWay::Refuse { action: &action, hint: &hint },
            IfEdited::SetAside => InTheWay::SetAside,
        };
        let plan = self.plan_on_disk(self.changes_of(step.files)?, policy)?;
        let undone =
            Undone { command: step.command.clone(), branch: next.branch.clone(), uuid: next.base };
        let before = self.state.clone();
        self.wants_originals = true;
        self.advance(next, &plan, direction.opposite(), |locked, tx, files| {
            // Another workspace may have moved a branch since it was looked at.
            refuse_moves(locked, &step.moves, &action)?;
            locked.repo.move_branches(
                tx,
                &step.moves,
                &format!("{verb} {}", step.command),
                stamp,
            )?;
            also(tx)?;
            let captures =
                step.captures.map(|[_, after]| locked.recapture(tx, after)).transpose()?;
            locked.note_retraced(tx, direction, Step { before, files, captures, ..step })
        })?;
        Ok(undone)
    }

    /// The files are going back to an earlier time on a change, so what counted as captured then must
    /// count again. Otherwise the next capture would take all that the change has gained since for
    /// something that was deleted here. Returns the waypoints for the step to remember.
    fn recapture(&self, tx: &Tx, waypoint: Option<i64>) -> Result<[Option<i64>; 2]> {
        let leaving = self.last_capture(&self.state)?;
        if let Some(then) = waypoint.map(|id| tx.waypoint(id)).transpose()?.flatten() {
            let change = then.change.as_deref();
            let last = tx.last_waypoint(self.workspace.id, change, i64::MAX)?;
            if last.is_some_and(|last| (last.base, last.files) != (then.base, then.files)) {
                tx.add_waypoint(self.workspace.id, None, then.base, then.files, change)?;
            }
        }
        Ok([leaving, waypoint])
    }
}

/// Refuses if a branch has been built on since the step, or gated.
fn refuse_moves(locked: &LockedWorkspace, moves: &[BranchMove], action: &str) -> Result<()> {
    for BranchMove { branch, from, .. } in moves {
        let heads = locked.repo.heads_of(branch)?;
        if let Some(left) = from.iter().find(|head| !heads.contains(head)) {
            let left = left.short();
            let message = format!(
                "{action} would discard other work: {branch} has moved on from {left} since"
            );
            return Err(Error::new(Code::Moved, message)
                .hint(format!("nothing was changed; `cambria reflog {branch}` shows that work")));
        }
        locked.repo.refuse_gated_branch(branch).map_err(|error| {
            error.about(action).hint(
                "nothing was changed; to take a check-in back there, revert it with --no-commit and \
                 submit that; `cambria waypoint list` shows the edits that were set aside",
            )
        })?;
    }
    Ok(())
}
