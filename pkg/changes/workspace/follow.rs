//! Bringing a workspace up to date with what others have done: to its change, its overlays, its
//! view and its branch.

use serde_json::json;

use super::Bindings;
use super::capture::last_captured;
use crate::changes::change::Changes;
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::changes::snapshot::Snapshot;
use crate::changes::views::{View, Views};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Tree;
use crate::names::ChangeId;
use crate::store::EventType;
use crate::vcs::{CHANGE_KEY, Conflict, Layer, Side, readable};
use crate::workspace::{
    Ending, Incoming, LockedWorkspace, OnConflict, Outcome, Purpose, State, TakenIn,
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

impl Bindings<'_> {
    /// Moves to the newest of what the workspace stands on, and merges its edits into that. That
    /// is its view, its change's dependency, or its branch. Conflicts are left to be resolved.
    pub fn update(&self) -> Result<Outcome> {
        let mut locked = self.workspace.lock_unpaused()?;
        let followed = follow(&mut locked, OnConflict::Mark)?;
        self.workspace.repo().notice_fork(&locked.state.branch)?;
        Ok(locked.outcome(if followed.has_moved { Ending::Moved } else { Ending::UpToDate }))
    }

    /// Merges into the files the operations that were appended to its change from outside.
    pub fn take_in_operations(&self) -> Result<()> {
        let mut locked = self.workspace.lock_unpaused()?;
        let Some(id) = locked.state.notes.binding.change.clone() else { return Ok(()) };
        take_in_others_edits(&mut locked, &id, OnConflict::Mark).map(drop)
    }

    /// Frees the workspace if its change is closed. If that landed, the workspace then stands on the
    /// landed check-in, with the edits that were made after its version.
    pub fn settle_change(&self) -> Result<()> {
        // Every command asks this, so the workspace is locked only once there is something to do.
        let State { notes, .. } = self.workspace.state()?;
        let Some(id) = notes.binding.change.filter(|_| notes.pause.is_none()) else {
            return Ok(());
        };
        if Changes::of(self.workspace.repo()).record(&id)?.status().is_closed() {
            free_if_closed(&mut self.workspace.lock(Purpose::Store)?, OnConflict::Mark)?;
        }
        Ok(())
    }
}

/// A view's snapshot without the workspace's own change, whose edits are in the files already.
pub fn snapshot_under(locked: &LockedWorkspace, mut view: View) -> Result<Snapshot> {
    view.overlays
        .retain(|overlay| Some(&overlay.change) != locked.state.notes.binding.change.as_ref());
    Views::of(locked.repo).snapshot(&view)
}

/// Takes in all that is new for the workspace, and stops at the first conflict.
pub fn follow(locked: &mut LockedWorkspace, on_conflict: OnConflict) -> Result<Followed> {
    let mut followed = free_if_closed(locked, on_conflict)?;
    let binding = locked.state.notes.binding.clone();
    for id in binding.change.iter().chain(binding.overlays.keys()) {
        if followed.conflicts.is_empty() {
            followed = followed.then(take_in_others_edits(locked, id, on_conflict)?);
        }
    }
    if !followed.conflicts.is_empty() || locked.state.notes.pause.is_some() {
        return Ok(followed);
    }
    let (goal, name) = match (&binding.view, &binding.change) {
        (Some(view), _) => {
            (Some(snapshot_under(locked, Views::of(locked.repo).get(view)?)?.uuid), view.clone())
        }
        (_, Some(change)) => (
            Changes::of(locked.repo).base_for(&Changes::of(locked.repo).record(change)?)?,
            locked.state.branch.to_string(),
        ),
        _ => (
            locked.workspace.head_for(&locked.state.branch, locked.state.base)?,
            locked.state.branch.to_string(),
        ),
    };
    if goal.is_none() || goal == locked.state.base {
        return Ok(followed);
    }
    let old = locked.repo.tree(locked.state.base)?;
    let new = locked.repo.tree(goal)?;
    let next = State { base: goal, ..locked.state.clone() };
    let incoming =
        Incoming { command: "update", base: &old, theirs: &new, name: &name, on_conflict };
    Ok(followed.then(Followed::after(
        locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?,
        goal,
    )))
}

/// Merges in the operations that were made on a change outside this workspace.
fn take_in_others_edits(
    locked: &mut LockedWorkspace,
    id: &ChangeId,
    on_conflict: OnConflict,
) -> Result<Followed> {
    let record = Changes::of(locked.repo).record(id)?;
    let last = last_captured(locked, Some(id))?;
    let base = locked.state.base;
    let work = Changes::of(locked.repo).layer_of(&locked.draft, &record, None)?;
    let binding = &locked.state.notes.binding;
    let is_bound = binding.change.as_deref() == Some(id) && binding.view.is_none();
    if is_bound && last.base == base && work.base != base {
        return follow_rebased_change(locked, id, [&last, &work], on_conflict);
    }
    let old = locked.draft.rebased(&last, base)?;
    let new = locked.draft.rebased(&work, base)?;
    if old == new {
        return Ok(Followed::default());
    }
    let mut next = locked.state.clone();
    let files = [&old, &new].map(|tree| locked.draft.file_list(tree.clone()));
    let serial = next.notes.binding.taken_in.as_ref().map_or(0, |taken| taken.serial + 1);
    // These edits are the change's already, so the next capture must not record them again.
    next.notes.binding.taken_in = Some(TakenIn { serial, change: id.to_owned(), files });
    let incoming = Incoming { command: "update", base: &old, theirs: &new, name: id, on_conflict };
    Ok(Followed::after(locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?, None))
}

/// Goes along with a change that was moved to another base elsewhere. Its edits may not fit the old
/// base any more, so they can't be brought back there first: those that don't would seem to be gone.
fn follow_rebased_change(
    locked: &mut LockedWorkspace,
    id: &str,
    [last, work]: [&Layer; 2],
    on_conflict: OnConflict,
) -> Result<Followed> {
    let workspace = locked.workspace.id;
    let files = locked.draft.file_list(work.tree.clone());
    let next = State { base: work.base, ..locked.state.clone() };
    let incoming =
        Incoming { command: "update", base: &last.tree, theirs: &work.tree, name: id, on_conflict };
    let conflicts = locked.merge_into_files(&incoming, |_| next, &mut |tx| {
        // With this the next capture finds only the edits that the change doesn't have.
        tx.add_waypoint(workspace, None, work.base, files, Some(id)).map(drop)
    })?;
    Ok(Followed::after(conflicts, work.base))
}

/// Unbinds the workspace if its change is closed, and moves it to where its next change should start.
fn free_if_closed(locked: &mut LockedWorkspace, on_conflict: OnConflict) -> Result<Followed> {
    let mut next = locked.state.clone();
    let Some(id) = next.notes.binding.change.take() else { return Ok(Followed::default()) };
    let record = Changes::of(locked.repo).record(&id)?;
    if !record.is_closed() || next.notes.pause.is_some() {
        return Ok(Followed::default());
    }
    let base = locked.state.base;
    let mut old = locked.repo.tree(base)?;
    match record.landing().filter(|_| record.status() == ChangeStatus::Landed) {
        // An update has brought it past the landing already.
        Some((landed, _)) if locked.repo.is_behind(landed, base.as_slice())? => {}
        Some((landed, version)) => {
            old = landed_part(locked, &record, version)?;
            next.base = Some(landed);
            next.branch = record.target();
            next.notes.binding.view = None;
        }
        // An abandoned change's edits stay, but what it had from a dependency doesn't.
        None => {
            let head = locked.repo.newest_head(&next.branch)?;
            if let Some(base) = base.filter(|_| next.notes.binding.view.is_none())
                && !locked.repo.is_behind(base, head.as_slice())?
            {
                next.base = head;
            }
        }
    }
    let goal = next.base;
    let new = locked.repo.tree(goal)?;
    let command = "update";
    let conflicts = locked.merge_into_files(
        &Incoming { command, base: &old, theirs: &new, name: &record.target(), on_conflict },
        |_| next,
        &mut |_| Ok(()),
    )?;
    if locked.state.notes.binding.change.is_none() {
        locked.repo.notice(format!(
            "the change {} is {}, so this workspace is free for the next",
            record.id(),
            record.status()
        ));
    }
    Ok(Followed::after(conflicts, goal))
}

/// The workspace's base with those of its edits that landed as `version`. The files differ from this
/// by what the change has beyond its version, and by what was never captured, and both must stay.
fn landed_part(
    locked: &LockedWorkspace,
    record: &ChangeRecord,
    version: ArtifactId,
) -> Result<Tree> {
    let draft = &locked.draft;
    let on_base = |layer| draft.rebased(&layer, locked.state.base);
    let landed = on_base(draft.version_layer(version)?)?;
    let captured = on_base(last_captured(locked, Some(record.id()))?)?;
    // The files may lack what others added to the change, so its work is the common ancestor.
    let work = on_base(Changes::of(locked.repo).layer_of(draft, record, None)?)?;
    draft.taking(draft.merge(&work, [&captured, &landed], ["", ""])?, Side::Ours)
}

/// Raises an event for each conflict that kept the workspace from following.
pub fn report_blocked(locked: &LockedWorkspace, followed: &Followed) -> Result<()> {
    let landed = followed.goal.map(|goal| locked.repo.manifest(goal)).transpose()?;
    let landed =
        landed.and_then(|goal| Some(ChangeId::new(readable(goal.details.extras.get(CHANGE_KEY)?))));
    let changes: Vec<_> = locked.state.notes.binding.change.iter().chain(&landed).collect();
    let workspace = locked.workspace.root().to_string_lossy();
    let checkin = followed.goal;
    locked.repo.store.write(|tx| {
        for Conflict { path, kind, .. } in &followed.conflicts {
            let details = json!({
                "path": path,
                "kind": kind,
                "changes": changes,
                "checkin": checkin,
                "workspace": workspace,
            });
            tx.emit(EventType::ConflictDetected, &details)?;
        }
        Ok(())
    })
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
