//! Giving a merge that is in the files to the bound change, and taking it away again.

use super::Bindings;
use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::Result;
use crate::manifest::{Stamp, Tree};
use crate::workspace::{ChangeMove, LockedWorkspace, Purpose, State};

impl Bindings<'_> {
    /// Lets the bound change forget what was merged into it, before its edits are thrown away. It
    /// would otherwise land as a merge that has none of the other side's work.
    pub fn forget_merges(&self, stamp: &Stamp) -> Result<()> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        let next = locked.state.clone();
        let Some(id) = &next.notes.binding.change else { return Ok(()) };
        let record = Changes::of(locked.repo).record(id)?;
        if record.merged().is_empty() || record.is_closed() {
            return Ok(());
        }
        let mut edited = record.clone();
        edited.set_merged(&[]);
        save_merges(&mut locked, "merge --abort", next, [record, edited], stamp)
    }
}

/// Ends a paused merge that has no conflicts left, by giving it to the bound change. Its files are
/// then plain edits, and the change remembers the other parent.
pub fn finish_merge(locked: &mut LockedWorkspace, stamp: &Stamp) -> Result<()> {
    locked.finish_squash()?;
    let mut next = locked.state.clone();
    let Some((id, other)) = next.notes.binding.change.clone().zip(next.resolved_merge()) else {
        return Ok(());
    };
    let changes = Changes::of(locked.repo);
    let record = changes.record(&id)?;
    record.refuse_closed()?;
    let mut edited = record.clone();
    changes.add_merged(&mut edited, other)?;
    next.notes.pause = None;
    save_merges(locked, "merge --continue", next, [record, edited], stamp)
}

/// Takes a step that changes no file, and only what a change has merged.
fn save_merges(
    locked: &mut LockedWorkspace,
    command: &str,
    next: State,
    [old, mut new]: [ChangeRecord; 2],
    stamp: &Stamp,
) -> Result<()> {
    let changes = Changes::of(locked.repo);
    let work = changes.work_of(&old)?;
    let change = old.id().to_owned();
    let moves = vec![ChangeMove { change, from: old.state(&work), to: new.state(&work) }];
    locked.take_step_on_changes(command, next, [&Tree::default(); 2], moves, &mut |tx| {
        changes.save(tx, &mut new, command, stamp)
    })
}
