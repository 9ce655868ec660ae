//! Rewriting changes from a workspace, as a step that `undo` can take back.

use super::Bindings;
use super::capture::last_captured;
use crate::changes::stack::Rewrite;
use crate::error::Result;
use crate::manifest::Tree;
use crate::names::ChangeId;
use crate::store::Tx;

impl Bindings<'_> {
    /// Commits a rewrite. If that takes in the bound change, the files follow it. If it closes that,
    /// the workspace goes on with the change below it, or else with `heir`.
    pub fn rewrite(&self, command: &str, rewrite: &Rewrite, heir: &ChangeId) -> Result<()> {
        let mut locked = self.workspace.lock_unpaused()?;
        let mut next = locked.state.clone();
        let bound = next.notes.binding.change.clone();
        let outcome = bound.as_ref().and_then(|id| Some((id, rewrite.outcome_for(id)?)));
        let Some((bound, outcome)) = outcome else {
            let no_files = Tree::default();
            let commit = &mut |tx: &Tx| rewrite.commit(tx, command);
            return locked.take_step_on_changes(
                command,
                next,
                [&no_files; 2],
                rewrite.moves(),
                commit,
            );
        };
        let is_rewritten =
            |dep: &&ChangeId| rewrite.outcome_for(dep).is_some_and(|dep| dep.is_open);
        let change = match outcome.is_open {
            true => bound,
            false => outcome.deps.iter().find(is_rewritten).unwrap_or(heir),
        };
        let outcome = rewrite.outcome_for(change).unwrap_or(outcome);
        let old = locked.draft.rebased(&last_captured(&locked, Some(bound))?, locked.state.base)?;
        let new = locked.draft.tree(outcome.files)?;
        let files = locked.draft.file_list(new.clone());
        next.notes.binding.view.take_if(|_| next.base != outcome.base);
        next.notes.binding.change = Some(change.clone());
        next.base = outcome.base;
        locked.take_step_on_changes(command, next, [&old, &new], rewrite.moves(), &mut |tx| {
            rewrite.commit(tx, command)?;
            // With this the next capture finds only the edits that the change doesn't have.
            tx.add_waypoint(self.workspace.id, None, outcome.base, files, Some(change)).map(drop)
        })
    }
}
