//! Merging somebody else's work into the files, with whatever edits they have.

use super::lock::{LockedWorkspace, Purpose};
use super::plan::InTheWay;
use crate::error::{Code, Error, Result, some_of};
use crate::manifest::{FileChange, PathFilter, Tree};
use crate::store::Tx;
use crate::vcs::{Conflict, Merged};
use crate::workspace::state::paused_command::{Continuation, Origin};
use crate::workspace::state::stored::State;

pub const OUR_NAME: &str = "your edits";

/// The work to merge in: what `theirs` did to `base`.
pub struct Incoming<'a> {
    pub command: &'a str,
    pub base: &'a Tree,
    pub theirs: &'a Tree,
    /// What markers call it.
    pub name: &'a str,
    pub on_conflict: OnConflict,
}

/// What to do if the work conflicts with the edits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnConflict {
    /// Write markers, and pause.
    Mark,
    /// Change nothing, and fail.
    Refuse,
    /// Change nothing.
    Leave,
}

/// How a merge into the files went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MergeResult {
    Clean,
    Conflicted,
}

impl LockedWorkspace<'_> {
    /// Merges, and goes to the state that `next` gives, told whether that was clean. `also` runs in
    /// the same transaction. Returns the conflicts.
    pub fn merge_into_files(
        &mut self,
        incoming: &Incoming,
        next: impl FnOnce(MergeResult) -> State,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<Vec<Conflict>> {
        let Incoming { command, name, on_conflict, .. } = *incoming;
        // With nothing to bring in, the files need no scan.
        let (origin, files) = match incoming.base == incoming.theirs {
            true => self.start_from_base()?,
            false => self.start_from_files()?,
        };
        let merged =
            self.draft.merge(incoming.base, [&files, incoming.theirs], [OUR_NAME, name])?;
        let conflicts = merged.conflicts.clone();
        if !conflicts.is_empty() && on_conflict != OnConflict::Mark {
            let message = format!(
                "your edits to {} conflict with {name}",
                some_of(conflicts.iter().map(|conflict| &conflict.path))
            );
            let refusal = self.unless_paused(
                Error::new(Code::Conflict, message)
                    .hint("run `cambria stash` first, and `cambria stash pop` after"),
            );
            return if on_conflict == OnConflict::Leave { Ok(conflicts) } else { Err(refusal) };
        }
        let plan = self.plan_merged(&format!("`{command}`"), &files, &merged)?;
        let result =
            if conflicts.is_empty() { MergeResult::Clean } else { MergeResult::Conflicted };
        let mut next = next(result);
        let verb = command.split(' ').next().unwrap_or(command);
        let written = merged.tree.clone();
        if files != written {
            self.keep_tracked(&mut next, &written)?;
        }
        if !conflicts.is_empty() {
            next.notes.pause = Some(self.pause(
                verb,
                Continuation::Nothing,
                merged,
                OUR_NAME.to_owned(),
                origin.clone(),
            ));
        }
        self.take_step_with(command, next, plan, None, also)?;
        let late = self.merge_late_saves(verb, name, &written, origin)?;
        Ok([conflicts, late].concat())
    }

    /// A file that was saved just as it was to be rewritten lacks what came in, so it is merged
    /// again. If that conflicts, the file is left alone and the conflict is noted.
    fn merge_late_saves(
        &mut self,
        verb: &str,
        name: &str,
        written: &Tree,
        origin: Origin,
    ) -> Result<Vec<Conflict>> {
        let mut conflicts = Vec::new();
        while !self.late.is_empty() {
            let late = std::mem::take(&mut self.late);
            let suspects = self.all_suspects(
                &late.iter().map(|change| change.path.clone()).collect::<PathFilter>(),
            )?;
            let edits = self.examine(&suspects, Purpose::Store)?;
            let saved = self.tree_with(&edits)?;
            let with = |side: fn(FileChange) -> FileChange| {
                self.draft.apply(&saved, late.iter().map(|change| side(change.clone()).edit()))
            };
            let merged = self.draft.merge(
                &with(FileChange::reversed)?,
                [&saved, &with(|change| change)?],
                [OUR_NAME, name],
            )?;
            let mut changes = saved.changes_to(&self.draft, &merged.tree)?;
            changes.retain(|change| {
                !merged.conflicts.iter().any(|conflict| conflict.written.contains(&change.path))
            });
            conflicts.extend(merged.conflicts.iter().cloned());
            let plan = self.plan(changes.clone(), InTheWay::Keep)?;
            let mut next = self.state.clone();
            if !merged.conflicts.is_empty() {
                let mut all =
                    next.notes.pause.take().map(|pause| pause.conflicts).unwrap_or_default();
                all.extend(merged.conflicts);
                let noted = Merged { tree: written.clone(), conflicts: all };
                next.notes.pause = Some(self.pause(
                    verb,
                    Continuation::Nothing,
                    noted,
                    OUR_NAME.to_owned(),
                    origin.clone(),
                ));
            }
            // A file that was saved yet again goes round once more.
            changes.retain(|change| plan.displaced.contains(&change.path));
            self.take_step(verb, next, plan, None)?;
            self.late = FileChange::chain(std::mem::take(&mut self.late), changes);
        }
        Ok(conflicts)
    }
}
