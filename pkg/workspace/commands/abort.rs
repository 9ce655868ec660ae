//! Giving up a paused command: `--abort`.

use crate::error::Result;
use crate::workspace::Workspace;
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::outcome::{Ending, Outcome};
use crate::workspace::steps::paused_command::nothing_paused;
use crate::workspace::steps::plan::InTheWay;

impl Workspace {
    /// Gives up the paused merge, rebase or other command. The files that it wrote go back to how
    /// they were, and edits to them since are set aside for `undo`.
    pub fn abort(&self) -> Result<Outcome> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let pause = next.notes.pause.take().ok_or_else(nothing_paused)?;
        next.base = pause.origin.base;
        next.notes.binding.taken_in = pause.origin.taken_in.clone();
        let written = self.repo.tree(Some(pause.written))?;
        let original = self.repo.tree(pause.origin.files)?;
        let changes = locked.changes_with_contested(&written, &original, &pause.contested)?;
        locked.wants_originals = true;
        locked.keep_tracked(&mut next, &original)?;
        let plan = locked.plan(changes, InTheWay::SetAside)?;
        locked.take_step(&format!("{} --abort", pause.command), next, plan, None)?;
        Ok(locked.outcome(Ending::Aborted))
    }
}
