//! The one way in which a workspace changes: its state, its branch and a note of what its files
//! are to become commit together, and then the files follow.

use super::lock::LockedWorkspace;
use super::plan::{InTheWay, Plan, Rewrite};
use crate::error::{Code, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{Edit, FileChange, Node, Stamp, Tree};
use crate::store::{SET_ASIDE, Tx};
use crate::vcs::{BranchMove, Merged};
use crate::workspace::ignore::is_ignore_file;
use crate::workspace::state::step::{ChangeMove, Direction, Step};
use crate::workspace::state::stored::{Rewriting, State, to_json};

impl LockedWorkspace<'_> {
    /// Stores the draft and goes to the state `next`, as a step that `undo` can take back.
    pub fn take_step(
        &mut self,
        command: &str,
        next: State,
        plan: Plan,
        moving: Option<(Vec<BranchMove>, &Stamp)>,
    ) -> Result<()> {
        // A command that changes nothing leaves no step, or `undo` would seem to do nothing.
        if next == self.state
            && plan.changes().next().is_none()
            && plan.spared.is_empty()
            && plan.reclaimed.is_empty()
            && moving.as_ref().is_none_or(|(moves, _)| moves.is_empty())
        {
            return self.save_cache();
        }
        self.take_step_with(command, next, plan, moving, &mut |_| Ok(()))
    }

    /// Likewise, with `also` in the same transaction.
    pub fn take_step_with(
        &mut self,
        command: &str,
        next: State,
        plan: Plan,
        moving: Option<(Vec<BranchMove>, &Stamp)>,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        self.record_step(command, next, plan, moving, Vec::new(), also)
    }

    /// A step that turns the files from one tree into another, while `also` makes these moves of
    /// changes.
    pub fn take_step_on_changes(
        &mut self,
        command: &str,
        mut next: State,
        [old, new]: [&Tree; 2],
        changes: Vec<ChangeMove>,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        let result = Merged { tree: new.clone(), conflicts: Vec::new() };
        let plan = self.plan_merged(&format!("`{command}`"), old, &result)?;
        if old != new {
            self.keep_tracked(&mut next, new)?;
        }
        self.record_step(command, next, plan, None, changes, also)
    }

    fn record_step(
        &mut self,
        command: &str,
        mut next: State,
        plan: Plan,
        moving: Option<(Vec<BranchMove>, &Stamp)>,
        changes: Vec<ChangeMove>,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        if next.base != self.state.base
            && moving.iter().flat_map(|(moves, _)| moves).any(|moved| moved.branch == next.branch)
        {
            self.refuse_bound()?;
        }
        self.carry_outside_edits(&mut next, &plan)?;
        self.untrack_last_copies(&mut next, &plan)?;
        let after = next.clone();
        let advanced = self.advance(next, &plan, Direction::Undo, |locked, tx, files| {
            let moves = moving.map_or(Ok(Vec::new()), |(wanted, stamp)| {
                let made = locked.repo.move_branches(tx, &wanted, command, stamp);
                made.map_err(|error| locked.past_another_gate(error, &wanted))
            })?;
            let before = locked.state.clone();
            let captured = locked.last_capture(&before)?;
            also(tx)?;
            let captures = [captured, locked.last_capture(&after)?];
            let captures = (captures[0] != captures[1]).then_some(captures);
            let step = Step {
                command: command.to_owned(),
                before,
                after,
                files,
                moves,
                captures,
                changes,
            };
            tx.add_step(locked.workspace.id, &to_json(&step), &step.pins())
        });
        advanced.map_err(|error| match error.code {
            Code::Gated => self.unless_paused(error),
            _ => error,
        })
    }

    /// The waypoint of the last capture for the change that `state` is bound to.
    pub(super) fn last_capture(&self, state: &State) -> Result<Option<i64>> {
        let Some(change) = &state.notes.binding.change else { return Ok(None) };
        let last = self.repo.store.last_waypoint(self.workspace.id, Some(change), i64::MAX)?;
        Ok(last.map(|last| last.id))
    }

    /// Goes to the state `next`, with `also` in the same transaction. `way_back` is how the user can
    /// return from there.
    pub fn advance(
        &mut self,
        mut next: State,
        plan: &Plan,
        way_back: Direction,
        also: impl FnOnce(&Self, &Tx, Rewriting) -> Result<()>,
    ) -> Result<()> {
        // The new files are written before anything is recorded, so a full disk leaves all as it
        // was.
        let staged =
            (!plan.rewrites.is_empty()).then(|| self.stage(plan, next.base)).transpose()?;
        // With other rules, a file that is ignored now would become an edit.
        if plan.rewrites.iter().any(|rewrite| is_ignore_file(&rewrite.change.path)) {
            self.keep_ignored(&mut next, plan)?;
        }
        self.untrack_last_copies(&mut next, plan)?;
        self.note_submodules_left_behind(&mut next, plan);
        self.carry_capture(&mut next, plan);
        let files = Rewriting {
            from: self.file_list_of(plan, |file| file.old)?,
            to: self.file_list_of(plan, |file| file.new)?,
        };
        let aside = self.displaced_files(plan)?;
        let recaptured = self.recaptured(&next.notes.binding)?;
        let prepared = self.draft.prepare();
        let waypoint = self.repo.store.write(|tx| {
            prepared.store(tx)?;
            also(self, tx, files)?;
            // The note of the rewriting commits with the state, so the next command can finish it
            // after a kill.
            next.save(tx, self.workspace.id, staged.is_some().then_some(files))?;
            if let Some((change, base, files)) = &recaptured {
                tx.add_waypoint(self.workspace.id, None, *base, *files, Some(change))?;
            }
            aside
                .map(|(base, files)| {
                    tx.add_waypoint(self.workspace.id, None, base, files, Some(SET_ASIDE))
                })
                .transpose()
        })?;
        self.state = next;
        if let Some(waypoint) = waypoint {
            self.notice_set_aside(plan, waypoint, way_back);
        }
        self.notice_spared(plan);
        if let Some(staged) = staged {
            self.move_into_place(&staged).and_then(|()| self.note_files_written()).map_err(|error| {
                error.hint("the command is recorded; once the disk works again, `cambria status` finishes its files")
            })?;
        }
        self.save_cache()
    }

    fn notice_set_aside(&self, plan: &Plan, waypoint: i64, way_back: Direction) {
        let later = match self.state.notes.pause {
            // Nothing can be merged in until the paused command has ended.
            Some(_) => format!("they are also kept as waypoint {waypoint}"),
            None => format!("so does `cambria waypoint merge {waypoint}`"),
        };
        self.repo.notice(format!(
            "your edits to {} are set aside; `cambria {}` brings them back, and {later}",
            some_of(&plan.displaced),
            way_back.command()
        ));
    }

    /// Keeps as a waypoint work that is on no disk, and that a step is about to let go of. `undo`
    /// alone won't do, since a landing or another workspace's check-in can bar it at any time.
    pub fn set_aside(&self, base: Option<ArtifactId>, files: ArtifactId) -> Result<i64> {
        let prepared = self.draft.prepare();
        self.repo.store.write(|tx| {
            prepared.store(tx)?;
            tx.add_waypoint(self.workspace.id, None, base, files, Some(SET_ASIDE))
        })
    }

    /// A base and a file list with the edits that a plan overwrites, so that they can be had back
    /// even when the step can no longer be undone.
    fn displaced_files(&self, plan: &Plan) -> Result<Option<(Option<ArtifactId>, ArtifactId)>> {
        if plan.displaced.is_empty() {
            return Ok(None);
        }
        let displaced =
            plan.changes().filter(|change| plan.displaced.binary_search(&change.path).is_ok());
        let mut edits: Vec<_> =
            displaced.map(|change| Edit { path: change.path.clone(), node: change.old }).collect();
        edits.sort_by(|a, b| a.path.cmp(&b.path));
        // An edit that turned a directory into a file can't stand beside the base's files.
        let (base, tree) = match self.draft.apply(&self.repo.tree(self.state.base)?, edits.clone())
        {
            Ok(tree) => (self.state.base, tree),
            Err(_) => (None, self.draft.apply(&Tree::default(), edits)?),
        };
        Ok(Some((base, self.draft.file_list(tree))))
    }

    /// Rewrites those of the files that haven't been rewritten yet.
    pub fn finish(&mut self, rewriting: Rewriting) -> Result<()> {
        let changes = match rewriting {
            // For a new workspace that is its whole base, of which it may hold only a part.
            Rewriting { from: None, to } => self.held_files(to)?,
            _ => self.changes_of(rewriting)?,
        };
        // A file that is neither as it was nor as it will be has been edited since, and stays.
        let plan = self.plan_on_disk(changes, InTheWay::Keep)?;
        self.move_into_place(&self.stage(&plan, self.state.base)?)?;
        self.notice_kept(plan.displaced.iter().collect());
        self.note_files_written()?;
        self.save_cache()
    }

    /// The additions of those of a manifest's files that the workspace holds.
    pub fn held_files(&self, manifest: Option<ArtifactId>) -> Result<Vec<FileChange>> {
        Tree::default().changes_within(
            self.repo,
            &self.repo.tree(manifest)?,
            &self.state.notes.partial.held(),
        )
    }

    pub fn changes_of(&self, rewriting: Rewriting) -> Result<Vec<FileChange>> {
        self.repo.tree(rewriting.from)?.changes_to(self.repo, &self.repo.tree(rewriting.to)?)
    }

    /// Notes that the files are all in place.
    fn note_files_written(&mut self) -> Result<()> {
        self.state.notes.overrides = self.needed_overrides()?;
        self.repo.store.write(|tx| self.state.save(tx, self.workspace.id, None))
    }

    /// A file list of the plan's files, before or after it.
    fn file_list_of(
        &self,
        plan: &Plan,
        side: fn(&FileChange) -> Option<Node>,
    ) -> Result<Option<ArtifactId>> {
        let files = || {
            plan.rewrites
                .iter()
                .map(|Rewrite { change, .. }| change)
                .filter(|file| side(file).is_some())
        };
        // A submodule's directory may hold files that are set aside, and a path can't be both.
        let is_hollow = |link: &FileChange| {
            !files().any(|file| file != link && file.path.is_within(&link.path))
        };
        let files =
            files().filter(|file| side(file).and_then(Node::artifact).is_some() || is_hollow(file));
        let edits = files.map(|file| Edit { path: file.path.clone(), node: side(file) });
        let tree = self.draft.apply(&Tree::default(), edits)?;
        Ok((!tree.is_empty()).then(|| self.draft.file_list(tree)))
    }
}
