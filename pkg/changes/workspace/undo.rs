//! `undo` and `redo`, in a workspace whose changes may have closed since.
//!
//! A change lands or is abandoned for good, and a workspace that is bound to a closed one frees itself
//! at its next command. So going back to a time on such a change brings back its base and its files,
//! but not the binding: that would only be undone in turn, and bar the way to all earlier steps.

use super::Bindings;
use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::changes::stack::Rewrite;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::names::ChangeId;
use crate::workspace::{Direction, IfEdited, LockedWorkspace, Purpose, Retracing, Undone};

impl Bindings<'_> {
    /// Takes back this workspace's last step. `if_edited` is about later edits to the files that it
    /// wrote; if they are set aside, `redo` brings them back.
    pub fn undo(&self, if_edited: IfEdited, stamp: &Stamp) -> Result<Undone> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        if let Some(closed) = pass_over_bindings(&locked, Direction::Undo)? {
            // Going straight on would take back some older command that the user didn't have in mind.
            let id = closed.id();
            let status = closed.status();
            let message = format!("the change {id} is {status}, which `undo` can't take back");
            return Err(Error::new(Code::WrongState, message)
                .hint("nothing was changed; undo again to take back the command before it"));
        }
        let undone = retrace_next(&mut locked, Direction::Undo, if_edited, stamp)?;
        pass_over_bindings(&locked, Direction::Undo)?;
        Ok(undone)
    }

    /// Does the step that was last undone again.
    pub fn redo(&self, if_edited: IfEdited, stamp: &Stamp) -> Result<Undone> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        pass_over_bindings(&locked, Direction::Redo)?;
        retrace_next(&mut locked, Direction::Redo, if_edited, stamp)
    }
}

fn retrace_next(
    locked: &mut LockedWorkspace,
    direction: Direction,
    if_edited: IfEdited,
    stamp: &Stamp,
) -> Result<Undone> {
    let mut step = locked.next_step(direction)?.ok_or_else(|| {
        let message = format!("there is nothing to {} in this workspace", direction.command());
        Error::new(Code::NothingToDo, message).hint("`cambria status` shows where it stands")
    })?;
    // Whoever could rewrite these changes here may take that back.
    let mut rewrite = Rewrite::new(locked.repo, stamp, &|_| Ok(()));
    let repeated = rewrite.retrace(step.change_moves())?;
    step.next.base = repeated.base(step.next.base);
    let closed = unbind_closed(locked, &mut step)?;
    let undone =
        locked.retrace(step, if_edited, stamp, &|tx| rewrite.commit(tx, direction.command()))?;
    if let Some(closed) = closed {
        locked.repo.notice(match closed.landing() {
                Some((landed, _)) => format!(
                    "only this workspace has changed: the change {} stays on {} as {}, until that is reverted",
                    closed.id(),
                    closed.target(),
                    landed.short()
                ),
                None => format!("the change {} stays {}", closed.id(), closed.status()),
            });
    }
    Ok(undone)
}

/// Keeps a step from binding the workspace to a closed change, and returns that change.
fn unbind_closed(locked: &LockedWorkspace, step: &mut Retracing) -> Result<Option<ChangeRecord>> {
    let reopened = step.change_moves().iter().filter(|moved| !moved.from.is_open);
    if reopened
        .map(|moved| Some(&moved.change))
        .any(|id| id == step.next.notes.binding.change.as_ref())
    {
        return Ok(None);
    }
    let bound = &mut step.next.notes.binding.change;
    let closed = first_closed(locked, bound.iter())?;
    bound.take_if(|_| closed.is_some());
    if bound.is_none() {
        // With no change this means nothing, and so must not make the step seem to do something.
        step.next.notes.binding.bound_by = locked.state.notes.binding.bound_by.clone();
    }
    Ok(closed)
}

fn first_closed<'a>(
    locked: &LockedWorkspace,
    changes: impl Iterator<Item = &'a ChangeId>,
) -> Result<Option<ChangeRecord>> {
    for id in changes {
        let record = Changes::of(locked.repo).record(id)?;
        if record.status().is_closed() {
            return Ok(Some(record));
        }
    }
    Ok(None)
}

/// Passes over the nearest steps that did nothing but bind the workspace to a change that is closed
/// now, or free it from one. Returns that change, if there were any.
fn pass_over_bindings(
    locked: &LockedWorkspace,
    direction: Direction,
) -> Result<Option<ChangeRecord>> {
    let mut passed = None;
    while let Some(mut step) = locked.next_step(direction)? {
        let Some(closed) = first_closed(locked, step.changes())? else { break };
        unbind_closed(locked, &mut step)?;
        if !step.changes_nothing(&locked.state) || !step.change_moves().is_empty() {
            break;
        }
        locked.pass_over(step)?;
        passed = passed.or(Some(closed));
    }
    Ok(passed)
}
