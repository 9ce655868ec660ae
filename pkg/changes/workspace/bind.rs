//! Putting a workspace on a change or a view, and taking it off again.
//!
//! What was captured for a change is safe in it, so it leaves the files along with the change. Edits
//! since then stay, and go to whatever comes next.

use std::path::Path;

use super::Bindings;
use super::capture::{Trigger, capture, capture_suspects, last_captured};
use super::follow::snapshot_under;
use super::merges::finish_merge;
use crate::changes::change::{Changes, NewChange, Remembered};
use crate::changes::description::Change;
use crate::changes::record::ChangeRecord;
use crate::changes::snapshot::Snapshot;
use crate::changes::views::Views;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, Stamp};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::store::Tx;
use crate::vcs::{Conflict, Draft, Layer, Side};
use crate::workspace::{
    Ending, Incoming, LockedWorkspace, OnConflict, Outcome, Place, Purpose, Resolution, State,
};

/// What becomes of a new change in a workspace that has no edits for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfUnedited {
    Start,
    /// It was to be submitted at once.
    Refuse,
}

/// Swaps the edits that were captured for the bound change for `layer`, and goes to `next`.
fn swap_in(
    locked: &mut LockedWorkspace,
    command: &str,
    layer: &Layer,
    next: State,
    also: &mut dyn FnMut(&Tx) -> Result<()>,
) -> Result<()> {
    let old = match &locked.state.notes.binding.change {
        Some(change) => {
            locked.draft.rebased(&last_captured(locked, Some(change))?, locked.state.base)?
        }
        None => locked.draft.tree(locked.state.base)?,
    };
    let next = State { base: layer.base, ..next };
    let name = "what is checked out";
    let incoming = Incoming {
        command,
        base: &old,
        theirs: &layer.tree,
        name,
        on_conflict: OnConflict::Refuse,
    };
    locked.merge_into_files(&incoming, |_| next, also).map(drop)
}

/// Binds the workspace to a change that has these edits. `also` runs in the same transaction.
fn bind(
    locked: &mut LockedWorkspace,
    command: &str,
    record: &ChangeRecord,
    layer: &Layer,
    stamp: &Stamp,
    also: &mut dyn FnMut(&Tx) -> Result<()>,
) -> Result<()> {
    let mut next = locked.state.clone();
    let id = locked.workspace.id;
    let files = locked.draft.file_list(layer.tree.clone());
    // The workspace stays on its view only if the change starts on that.
    next.notes.binding.view = next.notes.binding.view.filter(|_| layer.base == next.base);
    next.branch = record.target();
    // Only a merge that the change has taken over can still be paused.
    next.notes.pause = None;
    next.notes.binding.change = Some(record.id().to_owned());
    next.notes.binding.bound_by = Some(stamp.actor().to_owned());
    swap_in(locked, command, layer, next, &mut |tx| {
        also(tx)?;
        // With this the next capture finds only the edits that the change doesn't have.
        tx.add_waypoint(id, Some(stamp.date), layer.base, files, Some(record.id())).map(drop)
    })
}

impl Bindings<'_> {
    /// Locks the workspace for a command that hands the edits to a change. A merge goes with them.
    fn lock_for_binding(&self, stamp: &Stamp) -> Result<LockedWorkspace<'_>> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        finish_merge(&mut locked, stamp)?;
        locked.refuse_paused()?;
        Ok(locked)
    }

    /// Makes a change, binds the workspace to it, and captures the edits that are there already.
    pub fn new_change(&self, request: &NewChange, stamp: &Stamp) -> Result<Change> {
        self.start_change(request, IfUnedited::Start, stamp)
    }

    pub fn start_change(
        &self,
        request: &NewChange,
        if_unedited: IfUnedited,
        stamp: &Stamp,
    ) -> Result<Change> {
        let repo = self.workspace.repo();
        let mut locked = self.workspace.lock(Purpose::Store)?;
        locked.finish_squash()?;
        // Like the other edits here, a merge that is ready becomes the new change's.
        let merged = locked.state.resolved_merge();
        if merged.is_none() {
            locked.refuse_paused()?;
        }
        let mut scanned = None;
        if if_unedited == IfUnedited::Refuse && merged.is_none() {
            let suspects = locked.all_suspects(&PathFilter::default())?;
            if !locked.has_own_edit_among(&suspects)? {
                let message = "nothing has changed, so there is nothing to submit";
                return Err(Error::new(Code::NothingToDo, message).hint("edit some files first"));
            }
            scanned = Some(suspects);
        }
        let mut record =
            Changes::of(repo).new_record(request, &locked.state.branch, None, stamp)?;
        merged
            .into_iter()
            .try_for_each(|other| Changes::of(repo).add_merged(&mut record, other))?;
        let bound = locked.state.notes.binding.change.clone();
        if let Some(dep) = bound.as_ref().filter(|&bound| record.deps().contains(bound)) {
            Changes::of(repo).seal_if_edited(dep, stamp)?;
        }
        // The edits that are here were made on this base, so the change starts on it if it can.
        let stays = record.deps().is_empty()
            && record.target() == locked.state.branch
            && locked.state.base.is_some();
        let is_on_target =
            || repo.is_behind(locked.state.base?, &repo.heads_of(&record.target()).ok()?).ok();
        // A base that the last change had from its dependency is no place for this one.
        let stays = stays
            && (bound.is_none()
                || locked.state.notes.binding.view.is_some()
                || is_on_target() == Some(true));
        let base = if stays { locked.state.base } else { Changes::of(repo).base_for(&record)? };
        let layer = locked.draft.layer(base, base)?;
        let drafted = record.clone();
        bind(&mut locked, "change new", &drafted, &layer, stamp, &mut |tx| {
            Changes::of(repo).save_new(tx, &mut record, base, stamp)
        })?;
        // The scan still holds unless the binding has rewritten files.
        match scanned.filter(|_| stays && bound.is_none()) {
            Some(suspects) => capture_suspects(&mut locked, suspects, Trigger::Asked, stamp)?,
            None => capture(&mut locked, Trigger::Asked, stamp)?,
        };
        record.describe(repo)
    }

    /// Binds the workspace to a change that exists, and brings that change's edits into the files.
    pub fn switch_change(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        let record = Changes::of(self.workspace.repo()).record(id)?;
        let mut locked = self.lock_for_binding(stamp)?;
        record.refuse_closed()?;
        if record.overlay().is_some() {
            return Err(Error::new(Code::WrongState, format!("the change {id} is an overlay"))
                .hint(format!("run `cambria overlay on {id}`")));
        }
        capture(&mut locked, Trigger::Asked, stamp)?;
        let layer = Changes::of(self.workspace.repo()).layer_of(&locked.draft, &record, None)?;
        bind(&mut locked, "change switch", &record, &layer, stamp, &mut |_| Ok(()))?;
        record.describe(self.workspace.repo())
    }

    /// Captures, takes the bound change's edits out of the files, and frees the workspace.
    pub fn leave_change(&self, stamp: &Stamp) -> Result<Change> {
        let id = self.bound_change()?;
        let mut locked = self.lock_for_binding(stamp)?;
        capture(&mut locked, Trigger::Asked, stamp)?;
        let mut next = locked.state.clone();
        next.notes.binding.change = None;
        let head = self.workspace.repo().newest_head(&next.branch)?;
        let base = if next.notes.binding.view.is_some() { next.base } else { head };
        let no_edits = locked.draft.layer(base, base)?;
        swap_in(&mut locked, "change leave", &no_edits, next, &mut |_| Ok(()))?;
        Changes::of(self.workspace.repo()).get(&id)
    }

    /// The id of the change that the workspace is bound to.
    pub fn bound_change(&self) -> Result<ChangeId> {
        self.workspace.state()?.notes.binding.change.ok_or_else(|| {
            Error::new(Code::NotFound, "this workspace is bound to no change")
                .hint("name one by its id, or start one with `cambria change new TITLE`")
                .meaning(Next::StartChange)
        })
    }

    /// Rebases the bound change in the files, and seals it unless that leaves conflicts to resolve.
    pub fn rebase_change(&self, stamp: &Stamp) -> Result<(Change, Vec<Conflict>)> {
        let id = self.bound_change()?;
        let Outcome { result, conflicts, .. } = self.update()?;
        if result == Ending::Conflicted {
            return Ok((Changes::of(self.workspace.repo()).get(&id)?, conflicts));
        }
        self.capture(stamp)?;
        Ok((Changes::of(self.workspace.repo()).seal_if_edited(&id, stamp)?, Vec::new()))
    }

    /// Likewise, but the workspace doesn't stop at conflicts: they become the change's own, to be
    /// resolved by whatever edits it. So do those at which it has stopped already.
    pub fn rebase_with_markers(&self, stamp: &Stamp) -> Result<(Change, Vec<Conflict>)> {
        let everything = PathFilter::default();
        if self.workspace.conflicts(&everything)?.is_empty() {
            let (change, conflicts) = self.rebase_change(stamp)?;
            if conflicts.is_empty() {
                return Ok((change, conflicts));
            }
        }
        let id = self.bound_change()?;
        let conflicts = self.workspace.conflicts(&everything)?;
        let draft = Draft::new(self.workspace.repo());
        let written = draft.tree(self.workspace.state()?.notes.pause.map(|pause| pause.written))?;
        let unresolved = Remembered::all(&draft, &id, &written, &conflicts, Side::Ours)?;
        // The change remembers them before the workspace forgets them, so a kill loses none.
        self.workspace.repo().store.write(|tx| Remembered::save(&unresolved, tx, &id))?;
        self.workspace.resolve(&everything, &Resolution::AsItIs)?;
        self.capture(stamp)?;
        Ok((Changes::of(self.workspace.repo()).get(&id)?, conflicts))
    }

    /// Makes a view's snapshot the workspace's base, and keeps the edits that are there.
    pub fn checkout_view(&self, name: &str) -> Result<Snapshot> {
        let view = Views::of(self.workspace.repo()).get(name)?;
        let mut locked = self.workspace.lock_unpaused()?;
        let snapshot = snapshot_under(&locked, view.clone())?;
        let old = self.workspace.repo().tree(locked.state.base)?;
        let new = self.workspace.repo().tree(Some(snapshot.uuid))?;
        let mut next = State { base: Some(snapshot.uuid), ..locked.state.clone() };
        next.branch =
            view.base.branch.filter(|_| next.notes.binding.change.is_none()).unwrap_or(next.branch);
        next.notes.binding.view = Some(view.name);
        let incoming = Incoming {
            command: "view checkout",
            base: &old,
            theirs: &new,
            name,
            on_conflict: OnConflict::Refuse,
        };
        locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(())).map(|_| snapshot)
    }
}

/// Makes a further workspace in `directory`, at a check-in and on a branch.
fn workspace_at(
    place: &Place,
    directory: &Path,
    paths: &PathFilter,
    branch: Option<BranchName>,
    base: Option<ArtifactId>,
) -> Result<Place> {
    let current = place.branch()?;
    Ok(place.add_workspace_at(branch.unwrap_or(current), base, directory, paths)?.0)
}

/// Makes a change, and a new workspace in `directory` that holds `paths` and is bound to it.
pub fn new_change_in(
    place: &Place,
    directory: &Path,
    paths: &PathFilter,
    request: &NewChange,
    stamp: &Stamp,
) -> Result<Change> {
    let changes = Changes::of(place.repo());
    // This refuses a bad request before any directory is made, and says which files to write.
    let record = changes.new_record(request, &place.branch()?, None, stamp)?;
    let base = changes.base_for(&record)?;
    let made = workspace_at(place, directory, paths, Some(record.target()), base)?;
    Bindings::of(made.workspace()?).new_change(request, stamp)
}

/// Makes a new workspace in `directory` that holds `paths`, and is bound to a change.
pub fn switch_change_in(
    place: &Place,
    directory: &Path,
    paths: &PathFilter,
    id: &ChangeId,
    stamp: &Stamp,
) -> Result<Change> {
    let changes = Changes::of(place.repo());
    let record = changes.record(id)?;
    record.refuse_closed()?;
    let base = changes.work_of(&record)?.base;
    let made = workspace_at(place, directory, paths, Some(record.target()), base)?;
    Bindings::of(made.workspace()?).switch_change(id, stamp)
}

/// Makes a new workspace in `directory` with a view's files.
pub fn checkout_view_in(place: &Place, directory: &Path, name: &str) -> Result<Snapshot> {
    let view = Views::of(place.repo()).get(name)?;
    let snapshot = Views::of(place.repo()).snapshot(&view)?;
    let everything = PathFilter::default();
    let made = workspace_at(place, directory, &everything, view.base.branch, Some(snapshot.uuid))?;
    Bindings::of(made.workspace()?).checkout_view(name)
}
