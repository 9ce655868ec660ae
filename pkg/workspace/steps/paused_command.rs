//! Starting a command that may stop at conflicts, pausing it, and keeping its record true while it
//! waits.

use std::collections::BTreeSet;

use super::lock::{LockedWorkspace, Purpose};
use super::plan::{InTheWay, Plan};
use crate::error::{Code, Error, Result, some_of};
use crate::manifest::{FileChange, PathFilter, RepoPath, Tree};
use crate::vcs::Merged;
use crate::workspace::Workspace;
use crate::workspace::state::paused_command::{Continuation, Origin, PausedCommand};
use crate::workspace::state::stored::State;

impl Workspace {
    /// Locks the workspace for a command that can't start while another is paused.
    pub(crate) fn lock_unpaused(&self) -> Result<LockedWorkspace<'_>> {
        let locked = self.lock(Purpose::Store)?;
        locked.refuse_paused()?;
        Ok(locked)
    }
}

fn contested(merged: &Merged) -> BTreeSet<RepoPath> {
    merged.conflicts.iter().flat_map(|conflict| conflict.written.iter().cloned()).collect()
}

pub fn nothing_paused() -> Error {
    Error::new(Code::NothingToDo, "no merge, rebase or other command is in progress")
        .hint("`cambria status` shows where the workspace stands")
}

impl LockedWorkspace<'_> {
    /// Ends a squashed merge that has no conflicts left, and leaves its result as plain edits. It has
    /// no second parent to record, so a change can take it as well as a check-in.
    pub fn finish_squash(&mut self) -> Result<()> {
        let mut next = self.state.clone();
        let is_squashed = |pause: &mut PausedCommand| {
            matches!(pause.continuation, Continuation::Checkin { other: None, .. })
                && pause.conflicts.is_empty()
        };
        match next.notes.pause.take_if(is_squashed) {
            Some(_) => self.take_step("merge --continue", next, Plan::default(), None),
            None => Ok(()),
        }
    }

    /// Lets a paused command remember the files that a capture has found, for a backup to restore.
    pub fn note_capture(&mut self, files: &Tree) -> Result<()> {
        let Some(pause) = &mut self.state.notes.pause else { return Ok(()) };
        let captured = self.draft.file_list(files.clone());
        if pause.captured.replace(captured) == Some(captured) {
            return Ok(());
        }
        let prepared = self.draft.prepare();
        self.repo.store.write(|tx| {
            prepared.store(tx)?;
            self.state.save(tx, self.workspace.id, None)
        })
    }

    /// Keeps what [`Self::note_capture`] noted only through a step that leaves the files as they are.
    pub(super) fn carry_capture(&self, next: &mut State, plan: &Plan) {
        let Some(next) = &mut next.notes.pause else { return };
        let is_current =
            |now: &&PausedCommand| now.written == next.written && plan.changes().next().is_none();
        next.captured =
            self.state.notes.pause.as_ref().filter(is_current).and_then(|now| now.captured);
    }

    /// The base with these edits, in a state in which a merge can read them.
    pub fn tree_with(&self, edits: &[FileChange]) -> Result<Tree> {
        if self.draft.has_chunks() {
            self.draft.store()?;
        }
        self.draft.apply(&self.repo.tree(self.state.base)?, edits.iter().map(FileChange::edit))
    }

    /// The files as they are, for a command that takes edits in.
    pub fn start_from_files(&mut self) -> Result<(Origin, Tree)> {
        let suspects = self.all_suspects(&PathFilter::default())?;
        let edits = self.examine(&suspects, Purpose::Store)?;
        let tree = self.tree_with(&edits)?;
        let files = if edits.is_empty() {
            self.state.base
        } else {
            Some(self.draft.file_list(tree.clone()))
        };
        Ok((Origin { files, ..self.origin() }, tree))
    }

    /// The base, for a command that leaves edits where they are.
    pub fn start_from_base(&mut self) -> Result<(Origin, Tree)> {
        Ok((self.origin(), self.repo.tree(self.state.base)?))
    }

    fn origin(&self) -> Origin {
        let base = self.state.base;
        let taken_in = self.state.notes.binding.taken_in.clone();
        Origin { base, files: base, bystanders: BTreeSet::new(), taken_in }
    }

    /// The paths that have edits which a plan leaves alone.
    pub fn bystanders(&mut self, plan: &Plan) -> Result<BTreeSet<RepoPath>> {
        let mut paths: BTreeSet<_> = self
            .edits(&PathFilter::default(), Purpose::Look)?
            .into_iter()
            .map(|edit| edit.path)
            .collect();
        plan.changes().for_each(|change| _ = paths.remove(&change.path));
        Ok(paths)
    }

    /// The changes from one tree to another, and no change at each of `contested` that they share.
    /// So a plan also notices an edit to a file that a conflict leaves as it was.
    pub fn changes_with_contested(
        &self,
        from: &Tree,
        to: &Tree,
        contested: &BTreeSet<RepoPath>,
    ) -> Result<Vec<FileChange>> {
        let unchanged = |path: &RepoPath| {
            from.get(&self.draft, path.as_bytes()).map(|node| FileChange {
                path: path.clone(),
                old: node,
                new: node,
            })
        };
        Ok(FileChange::chain(
            contested.iter().map(unchanged).collect::<Result<_>>()?,
            from.changes_to(&self.draft, to)?,
        ))
    }

    /// Plans to turn the files from `from` into a merge's result, unless an edit is in the way.
    pub fn plan_merged(&self, action: &str, from: &Tree, merged: &Merged) -> Result<Plan> {
        let policy = InTheWay::Refuse { action, hint: self.how_to_make_way() };
        let contested = contested(merged);
        let held = self.state.notes.partial.held();
        let plan =
            self.plan(self.changes_with_contested(from, &merged.tree, &contested)?, policy)?;
        let unseen: Vec<_> =
            contested.iter().filter(|path| !held.matches(path.as_bytes())).collect();
        if !unseen.is_empty() {
            self.repo.notice(format!("this workspace doesn't hold {}; to edit a conflict there, run `cambria workspace widen PATH`", some_of(unseen)));
        }
        Ok(plan)
    }

    pub fn pause(
        &self,
        command: &str,
        continuation: Continuation,
        merged: Merged,
        our_name: String,
        origin: Origin,
    ) -> PausedCommand {
        PausedCommand {
            command: command.to_owned(),
            continuation,
            contested: contested(&merged),
            conflicts: merged.conflicts,
            our_name,
            origin,
            written: self.draft.file_list(merged.tree),
            resolved: None,
            captured: None,
        }
    }
}
