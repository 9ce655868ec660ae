//! Bringing a workspace up to date with what others have done: to its change, its overlays, its
//! view and its branch.

use serde_json::json;

use super::change::ChangeStatus;
use super::land::CHANGE_KEY;
use super::layer::Side;
use super::snapshot::Snapshot;
use super::view::View;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::store::EventType;
use crate::vcs::{Conflict, readable};
use crate::workspace::{
    Ending, Incoming, LockedWorkspace, OnConflict, Outcome, Purpose, State, TakenIn, Workspace,
};

/// How an attempt to catch up went.
#[derive(Default)]
pub struct Followed {
    pub has_moved: bool,
    /// What stopped it.
    pub conflicts: Vec<Conflict>,
    /// The check-in that it was heading for.
    pub goal: Option<ArtifactId>,
}

impl Workspace {
    /// Moves to the newest of what the workspace stands on, and merges its edits into that. That
    /// is its view, its change's dependency, or its branch. Conflicts are left to be resolved.
    pub fn update(&self) -> Result<Outcome> {
        let mut locked = self.lock_unpaused()?;
        let followed = locked.follow(OnConflict::Mark)?;
        self.repo().notice_fork(&locked.state.branch)?;
        Ok(locked.outcome(if followed.has_moved { Ending::Moved } else { Ending::UpToDate }))
    }

    /// Merges into the files the operations that were appended to its change from outside.
    pub(crate) fn take_in_operations(&self) -> Result<()> {
        let mut locked = self.lock_unpaused()?;
        locked
            .state
            .notes
            .binding
            .change
            .clone()
            .map_or(Ok(()), |id| locked.take_in_others_edits(&id, OnConflict::Mark).map(drop))
    }

    /// Frees the workspace if its change is closed. If that landed, the workspace then stands on the
    /// landed check-in, with the edits that were made after its version.
    pub fn settle_change(&self) -> Result<()> {
        let State { notes, .. } = self.state()?;
        let Some(id) = notes.binding.change.filter(|_| notes.pause.is_none()) else {
            return Ok(());
        };
        if self.repo().change_record(&id)?.status().is_closed() {
            self.lock(Purpose::Store)?.free_if_closed(OnConflict::Mark)?;
        }
        Ok(())
    }
}

impl LockedWorkspace<'_> {
    /// A view's snapshot without the workspace's own change, whose edits are in the files already.
    pub(super) fn snapshot_under(&self, mut view: View) -> Result<Snapshot> {
        view.overlays
            .retain(|overlay| Some(&overlay.change) != self.state.notes.binding.change.as_ref());
        self.repo.snapshot(&view)
    }

    pub(super) fn follow(&mut self, on_conflict: OnConflict) -> Result<Followed> {
        let mut followed = self.free_if_closed(on_conflict)?;
        let binding = self.state.notes.binding.clone();
        for id in binding.change.iter().chain(binding.overlays.keys()) {
            if followed.conflicts.is_empty() {
                followed = followed.then(self.take_in_others_edits(id, on_conflict)?);
            }
        }
        if !followed.conflicts.is_empty() || self.state.notes.pause.is_some() {
            return Ok(followed);
        }
        let (goal, name) = match (&binding.view, &binding.change) {
            (Some(view), _) => {
                (Some(self.snapshot_under(self.repo.view(view)?)?.uuid), view.clone())
            }
            (_, Some(change)) => {
                (self.repo.base_for(&self.repo.change_record(change)?)?, self.state.branch.clone())
            }
            _ => (
                self.workspace.head_for(&self.state.branch, self.state.base)?,
                self.state.branch.clone(),
            ),
        };
        if goal.is_none() || goal == self.state.base {
            return Ok(followed);
        }
        let (old, new, next) = (
            self.repo.tree(self.state.base)?,
            self.repo.tree(goal)?,
            State { base: goal, ..self.state.clone() },
        );
        let incoming =
            Incoming { command: "update", base: &old, theirs: &new, name: &name, on_conflict };
        Ok(followed.then(Followed::after(
            self.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?,
            goal,
        )))
    }

    /// Merges in the operations that were made on a change outside this workspace.
    fn take_in_others_edits(&mut self, id: &str, on_conflict: OnConflict) -> Result<Followed> {
        let (record, last, base) =
            (self.repo.change_record(id)?, self.captured(Some(id))?, self.state.base);
        let work = self.repo.layer_of(&self.draft, &record, None)?;
        let (old, new) = (self.draft.rebased(&last, base)?, self.draft.rebased(&work, base)?);
        if old == new {
            return Ok(Followed::default());
        }
        let (mut next, files) =
            (self.state.clone(), [&old, &new].map(|tree| self.draft.waypoint(tree.clone())));
        let serial = next.notes.binding.taken_in.as_ref().map_or(0, |taken| taken.serial + 1);
        next.notes.binding.taken_in = Some(TakenIn { serial, change: id.to_owned(), files });
        let incoming =
            Incoming { command: "update", base: &old, theirs: &new, name: id, on_conflict };
        Ok(Followed::after(self.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?, None))
    }

    fn free_if_closed(&mut self, on_conflict: OnConflict) -> Result<Followed> {
        let mut next = self.state.clone();
        let record =
            next.notes.binding.change.take().map(|id| self.repo.change_record(&id)).transpose()?;
        let Some(record) =
            record.filter(|record| record.status().is_closed() && next.notes.pause.is_none())
        else {
            return Ok(Followed::default());
        };
        let (base, head) = (self.state.base, self.repo.newest_head(&next.branch)?);
        let (mut old, mut goal) = (self.repo.tree(base)?, base);
        match record.landing().filter(|_| record.status() == ChangeStatus::Landed) {
            Some((landed, _)) if self.repo.is_behind(landed, base.as_slice())? => {}
            Some((landed, version)) => {
                // The files differ from what landed by what the change has beyond its version, and
                // by what was never captured. They may lack what others added to the change.
                let on_base = |layer| self.draft.rebased(&layer, base);
                let (version, work) = (
                    on_base(self.draft.version_layer(version)?)?,
                    on_base(self.repo.layer_of(&self.draft, &record, None)?)?,
                );
                let merged = self.draft.merge(
                    &work,
                    [&on_base(self.captured(Some(record.id()))?)?, &version],
                    ["", ""],
                )?;
                (old, goal) = (self.draft.taking(merged, Side::Ours)?, Some(landed));
                (next.branch, next.notes.binding.view) = (record.target(), None);
            }
            // An abandoned change's edits stay, but what it had from a dependency doesn't.
            None if next.notes.binding.view.is_none()
                && base.map_or(Ok(false), |base| {
                    self.repo.is_behind(base, head.as_slice()).map(|is| !is)
                })? =>
            {
                goal = head
            }
            None => {}
        }
        let (new, command) = (self.repo.tree(goal)?, "update");
        next.base = goal;
        let conflicts = self.merge_into_files(
            &Incoming { command, base: &old, theirs: &new, name: &record.target(), on_conflict },
            |_| next,
            &mut |_| Ok(()),
        )?;
        if self.state.notes.binding.change.is_none() {
            self.repo.notice(format!(
                "the change {} is {}, so this workspace is free for the next",
                record.id(),
                record.status()
            ));
        }
        Ok(Followed::after(conflicts, goal))
    }

    /// Raises an event for each conflict that kept the workspace from following.
    pub(super) fn report_blocked(&self, followed: &Followed) -> Result<()> {
        let landed = followed.goal.map(|goal| self.repo.manifest(goal)).transpose()?;
        let landed = landed.and_then(|goal| Some(readable(goal.details.extras.get(CHANGE_KEY)?)));
        let changes: Vec<_> = self.state.notes.binding.change.iter().chain(&landed).collect();
        let (workspace, checkin) = (self.workspace.root().to_string_lossy(), followed.goal);
        self.repo.store.write(|tx| {
            followed.conflicts.iter().try_for_each(|Conflict { path, kind, .. }| {
                let details = json!({ "path": path, "kind": kind, "changes": changes, "checkin": checkin, "workspace": workspace });
                tx.emit(EventType::ConflictDetected, &details)
            })
        })
    }
}

impl Followed {
    fn after(conflicts: Vec<Conflict>, goal: Option<ArtifactId>) -> Self {
        Self { has_moved: conflicts.is_empty(), conflicts, goal }
    }

    fn then(self, later: Self) -> Self {
        Self {
            has_moved: self.has_moved || later.has_moved,
            conflicts: later.conflicts,
            goal: later.goal.or(self.goal),
        }
    }
}
