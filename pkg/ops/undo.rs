//! `undo` and `redo`, in a workspace whose changes may have closed since.
//!
//! A change lands or is abandoned for good, and a workspace that is bound to a closed one frees itself
//! at its next command. So going back to a time on such a change brings back its base and its files,
//! but not the binding: that would only be undone in turn, and bar the way to all earlier steps.

use super::change::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::workspace::{Direction, LockedWorkspace, Purpose, Retracing, Undone, Workspace};

impl Workspace {
    /// Takes back this workspace's last step. With `force`, later edits to the files that it wrote
    /// are set aside for `redo`.
    pub fn undo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        let mut locked = self.lock(Purpose::Store)?;
        if let Some(closed) = locked.pass_over_bindings(Direction::Undo)? {
            // Going straight on would take back some older command that the user didn't have in mind.
            let (id, status) = (closed.id(), closed.status());
            let message = format!("the change {id} is {status}, which `undo` can't take back");
            return Err(Error::new(Code::WrongState, message)
                .hint("nothing was changed; undo again to take back the command before it"));
        }
        let undone = locked.retrace_next(Direction::Undo, force, stamp)?;
        locked.pass_over_bindings(Direction::Undo)?;
        Ok(undone)
    }

    /// Does the step that was last undone again.
    pub fn redo(&self, force: bool, stamp: &Stamp) -> Result<Undone> {
        let mut locked = self.lock(Purpose::Store)?;
        locked.pass_over_bindings(Direction::Redo)?;
        locked.retrace_next(Direction::Redo, force, stamp)
    }
}

impl LockedWorkspace<'_> {
    fn retrace_next(&mut self, direction: Direction, force: bool, stamp: &Stamp) -> Result<Undone> {
        let mut step = self.next_step(direction)?.ok_or_else(|| {
            let message = format!("there is nothing to {} in this workspace", direction.command());
            Error::new(Code::NothingToDo, message).hint("`cambria status` shows where it stands")
        })?;
        let closed = self.unbind_closed(&mut step)?;
        let undone = self.retrace(step, force, stamp)?;
        if let Some(closed) = closed {
            self.repo.notice(match closed.landing() {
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
    fn unbind_closed(&self, step: &mut Retracing) -> Result<Option<ChangeRecord>> {
        let bound = &mut step.next.notes.binding.change;
        let closed = self.first_closed(bound.iter())?;
        bound.take_if(|_| closed.is_some());
        Ok(closed)
    }

    fn first_closed<'a>(
        &self,
        changes: impl Iterator<Item = &'a String>,
    ) -> Result<Option<ChangeRecord>> {
        for id in changes {
            let record = self.repo.change_record(id)?;
            if record.status().is_closed() {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    /// Passes over the nearest steps that did nothing but bind the workspace to a change that is closed
    /// now, or free it from one. Returns that change, if there were any.
    fn pass_over_bindings(&self, direction: Direction) -> Result<Option<ChangeRecord>> {
        let mut passed = None;
        while let Some(mut step) = self.next_step(direction)? {
            let Some(closed) = self.first_closed(step.changes())? else { break };
            self.unbind_closed(&mut step)?;
            if !step.changes_nothing(&self.state) {
                break;
            }
            self.pass_over(step)?;
            passed = passed.or(Some(closed));
        }
        Ok(passed)
    }
}
