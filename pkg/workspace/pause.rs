//! A command that has stopped halfway, for conflicts to be resolved or a result to be looked at.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Workspace;
use super::additions::Additions;
use super::binding::TakenIn;
use super::lock::{LockedWorkspace, Purpose};
use super::plan::{InTheWay, Plan};
use super::replay::Replay;
use super::state::State;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, RepoPath, Tree};
use crate::store::Pin;
use crate::vcs::{Conflict, Merged};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pause {
    /// The command's name.
    pub command: String,
    pub sequel: Sequel,
    /// Those that aren't resolved yet.
    pub conflicts: Vec<Conflict>,
    /// The files of all its conflicts, resolved or not.
    pub contested: BTreeSet<RepoPath>,
    /// What markers call our side.
    pub our_name: String,
    pub origin: Origin,
    /// A waypoint of the files as the command left them.
    pub written: ArtifactId,
    /// Likewise, with the files that were resolved by hand, if any were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resolved: Option<ArtifactId>,
    /// A waypoint of the files as a capture found them, unless a command has rewritten any since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub captured: Option<ArtifactId>,
}

/// What is left to do once the conflicts are resolved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sequel {
    Nothing,
    /// A check-in, with a further parent unless the merge is squashed.
    Checkin {
        other: Option<ArtifactId>,
        message: String,
    },
    Replay(Replay),
}

/// Where the command started, and where aborting it goes back to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub base: Option<ArtifactId>,
    /// A manifest of the files that it started from.
    pub files: Option<ArtifactId>,
    /// Paths that had edits which it didn't take in.
    pub bystanders: BTreeSet<RepoPath>,
    pub taken_in: Option<TakenIn>,
}

impl Pause {
    pub fn pins(&self) -> Vec<Pin> {
        let checkins = match &self.sequel {
            Sequel::Nothing => Vec::new(),
            Sequel::Checkin { other, .. } => Vec::from_iter(*other),
            Sequel::Replay(replay) => replay.todo.iter().copied().collect(),
        };
        let waypoints = self
            .origin
            .files
            .filter(|&files| Some(files) != self.origin.base)
            .into_iter()
            .chain(self.origin.taken_in.iter().flat_map(|taken| taken.files))
            .chain([self.written])
            .chain(self.resolved)
            .chain(self.captured);
        let files = self.conflicts.iter().flat_map(Conflict::artifacts).map(Pin::File);
        checkins
            .into_iter()
            .chain(self.origin.base)
            .map(Pin::Checkin)
            .chain(waypoints.map(Pin::Waypoint))
            .chain(files)
            .collect()
    }

    /// The command's result so far, with its conflicts as they have been resolved.
    pub fn result(&self) -> ArtifactId {
        self.resolved.unwrap_or(self.written)
    }

    /// Whether a check-in will end it, and so vouch that the files have all of its result.
    pub fn ends_in_checkin(&self) -> bool {
        match &self.sequel {
            Sequel::Nothing => false,
            Sequel::Checkin { .. } => true,
            Sequel::Replay(replay) => replay.checks_in(),
        }
    }
}

/// Where a command that merges has left the workspace.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// What it came to.
    pub result: Ending,
    /// The workspace's base now.
    pub uuid: Option<ArtifactId>,
    /// Its branch.
    pub branch: String,
    /// What is still to be resolved.
    pub conflicts: Vec<Conflict>,
    /// What to do next, if the command hasn't finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// What `--continue` took from the disk that is new.
    #[serde(flatten)]
    pub additions: Option<Additions>,
}

/// How a command that merges ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// There was nothing to bring in.
    UpToDate,
    /// The workspace moved to a check-in that existed.
    Moved,
    /// The result is checked in.
    CheckedIn,
    /// The result is in the files, and not checked in.
    Applied,
    /// It stopped at conflicts.
    Conflicted,
    /// It was given up.
    Aborted,
}

impl Workspace {
    /// Locks the workspace for a command that can't start while another is paused.
    pub(crate) fn lock_unpaused(&self) -> Result<LockedWorkspace<'_>> {
        let locked = self.lock(Purpose::Store)?;
        locked.refuse_paused()?;
        Ok(locked)
    }

    /// Gives up the paused merge, rebase or other command. The files that it wrote go back to how
    /// they were, and edits to them since are set aside for `undo`.
    pub fn abort(&self) -> Result<Outcome> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let pause = next.notes.pause.take().ok_or_else(nothing_paused)?;
        (next.base, next.notes.binding.taken_in) =
            (pause.origin.base, pause.origin.taken_in.clone());
        let (written, original) =
            (self.repo.tree(Some(pause.written))?, self.repo.tree(pause.origin.files)?);
        let changes = locked.rewriting(&written, &original, &pause.contested)?;
        locked.keep_tracked(&mut next, &original)?;
        let plan = locked.plan(changes, InTheWay::SetAside)?;
        locked.take_step(&format!("{} --abort", pause.command), next, plan, None)?;
        Ok(locked.outcome(Ending::Aborted))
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
    pub fn outcome(&self, unless_conflicted: Ending) -> Outcome {
        let pause = self.state.notes.pause.as_ref();
        let conflicts = pause.map(|pause| pause.conflicts.clone()).unwrap_or_default();
        let result = if conflicts.is_empty() { unless_conflicted } else { Ending::Conflicted };
        Outcome {
            result,
            uuid: self.state.base,
            branch: self.state.branch.clone(),
            conflicts,
            advice: pause.map(|pause| self.advice(pause)),
            additions: None,
        }
    }

    /// Ends a squashed merge that has no conflicts left, and leaves its result as plain edits. It has
    /// no second parent to record, so a change can take it as well as a check-in.
    pub fn finish_squash(&mut self) -> Result<()> {
        let mut next = self.state.clone();
        let is_squashed = |pause: &mut Pause| {
            matches!(pause.sequel, Sequel::Checkin { other: None, .. })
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
        let captured = self.draft.waypoint(files.clone());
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
            |now: &&Pause| now.written == next.written && plan.changes().next().is_none();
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
            Some(self.draft.waypoint(tree.clone()))
        };
        Ok((Origin { files, ..self.origin() }, tree))
    }

    /// The base, for a command that leaves edits where they are.
    pub fn start_from_base(&mut self) -> Result<(Origin, Tree)> {
        Ok((self.origin(), self.repo.tree(self.state.base)?))
    }

    fn origin(&self) -> Origin {
        let (base, taken_in) = (self.state.base, self.state.notes.binding.taken_in.clone());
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
    fn rewriting(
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
        let (contested, held) = (contested(merged), self.state.notes.part.held());
        let plan = self.plan(self.rewriting(from, &merged.tree, &contested)?, policy)?;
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
        sequel: Sequel,
        merged: Merged,
        our_name: String,
        origin: Origin,
    ) -> Pause {
        Pause {
            command: command.to_owned(),
            sequel,
            contested: contested(&merged),
            conflicts: merged.conflicts,
            our_name,
            origin,
            written: self.draft.waypoint(merged.tree),
            resolved: None,
            captured: None,
        }
    }
}
