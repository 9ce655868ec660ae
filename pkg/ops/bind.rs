//! Putting a workspace on a change or a view, and taking it off again.
//!
//! What was captured for a change is safe in it, so it leaves the files along with the change. Edits
//! since then stay, and go to whatever comes next.

use std::path::Path;

use super::capture::Trigger;
use super::change::{Change, ChangeRecord};
use super::layer::{Layer, Side};
use super::lifecycle::NewChange;
use super::snapshot::Snapshot;
use super::unresolved::Remembered;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, Stamp};
use crate::store::Tx;
use crate::vcs::{Conflict, Draft};
use crate::workspace::{
    Ending, Incoming, LockedWorkspace, OnConflict, Outcome, Place, Purpose, Resolution, State,
    Workspace,
};

impl LockedWorkspace<'_> {
    /// Swaps the edits that were captured for the bound change for `layer`, and goes to `next`.
    pub(super) fn swap_in(
        &mut self,
        command: &str,
        layer: &Layer,
        next: State,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        let old = match &self.state.notes.binding.change {
            Some(change) => self.draft.rebased(&self.captured(Some(change))?, self.state.base)?,
            None => self.draft.tree(self.state.base)?,
        };
        let (next, name) = (State { base: layer.base, ..next }, "what is checked out");
        let incoming = Incoming {
            command,
            base: &old,
            theirs: &layer.tree,
            name,
            on_conflict: OnConflict::Refuse,
        };
        self.merge_into_files(&incoming, |_| next, also).map(drop)
    }

    /// Binds the workspace to a change that has these edits. `also` runs in the same transaction.
    fn bind(
        &mut self,
        command: &str,
        record: &ChangeRecord,
        layer: &Layer,
        stamp: &Stamp,
        also: &mut dyn FnMut(&Tx) -> Result<()>,
    ) -> Result<()> {
        let (mut next, id, files) =
            (self.state.clone(), self.workspace.id, self.draft.waypoint(layer.tree.clone()));
        next.notes.binding.view = next.notes.binding.view.filter(|_| layer.base == next.base);
        (next.branch, next.notes.binding.change) = (record.target(), Some(record.id().to_owned()));
        next.notes.binding.bound_by = Some(stamp.actor().to_owned());
        self.swap_in(command, layer, next, &mut |tx| {
            also(tx)?;
            tx.add_waypoint(id, Some(stamp.date), layer.base, files, Some(record.id())).map(drop)
        })
    }
}

impl Workspace {
    /// Locks the workspace for a command that hands the edits to a change. A squashed merge is only edits.
    fn lock_for_binding(&self) -> Result<LockedWorkspace<'_>> {
        let mut locked = self.lock(Purpose::Store)?;
        locked.finish_squash()?;
        locked.refuse_paused()?;
        Ok(locked)
    }

    /// Makes a change, binds the workspace to it, and captures the edits that are there already.
    pub fn new_change(&self, request: &NewChange, stamp: &Stamp) -> Result<Change> {
        let (repo, mut locked) = (self.repo(), self.lock_for_binding()?);
        let mut record = repo.draft_change(request, &locked.state.branch, None, stamp)?;
        let bound = locked.state.notes.binding.change.clone();
        if let Some(dep) = bound.as_ref().filter(|&bound| record.deps().contains(bound)) {
            repo.seal_if_edited(dep, stamp)?;
        }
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
        let base = if stays { locked.state.base } else { repo.base_for(&record)? };
        let (layer, drafted) = (locked.draft.layer(base, base)?, record.clone());
        locked.bind("change new", &drafted, &layer, stamp, &mut |tx| {
            repo.start_change(tx, &mut record, base, stamp)
        })?;
        locked.capture(Trigger::Asked, stamp)?;
        record.describe(repo)
    }

    /// Binds the workspace to a change that exists, and brings that change's edits into the files.
    pub fn switch_change(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        let (record, mut locked) = (self.repo().change_record(id)?, self.lock_for_binding()?);
        record.refuse_closed()?;
        if record.overlay().is_some() {
            return Err(Error::new(Code::WrongState, format!("the change {id} is an overlay"))
                .hint(format!("run `cambria overlay on {id}`")));
        }
        locked.capture(Trigger::Asked, stamp)?;
        let layer = self.repo().layer_of(&locked.draft, &record, None)?;
        locked.bind("change switch", &record, &layer, stamp, &mut |_| Ok(()))?;
        record.describe(self.repo())
    }

    /// Captures, takes the bound change's edits out of the files, and frees the workspace.
    pub fn leave_change(&self, stamp: &Stamp) -> Result<Change> {
        let (id, mut locked) = (self.bound_change()?, self.lock_for_binding()?);
        locked.capture(Trigger::Asked, stamp)?;
        let mut next = locked.state.clone();
        next.notes.binding.change = None;
        let head = self.repo().newest_head(&next.branch)?;
        let base = if next.notes.binding.view.is_some() { next.base } else { head };
        locked.swap_in("change leave", &locked.draft.layer(base, base)?, next, &mut |_| Ok(()))?;
        self.repo().change(&id)
    }

    /// The id of the change that the workspace is bound to.
    pub fn bound_change(&self) -> Result<String> {
        self.state()?.notes.binding.change.ok_or_else(|| {
            Error::new(Code::NotFound, "this workspace is bound to no change")
                .hint("name one by its id, or start one with `cambria change new TITLE`")
        })
    }

    /// Rebases the bound change in the files, and seals it unless that leaves conflicts to resolve.
    pub fn rebase_change(&self, stamp: &Stamp) -> Result<(Change, Vec<Conflict>)> {
        let (id, Outcome { result, conflicts, .. }) = (self.bound_change()?, self.update()?);
        if result == Ending::Conflicted {
            return Ok((self.repo().change(&id)?, conflicts));
        }
        self.capture(stamp)?;
        Ok((self.repo().seal_if_edited(&id, stamp)?, Vec::new()))
    }

    /// Likewise, but the workspace doesn't stop at conflicts: they become the change's own, to be
    /// resolved by whatever edits it. So do those at which it has stopped already.
    pub(crate) fn rebase_with_markers(&self, stamp: &Stamp) -> Result<(Change, Vec<Conflict>)> {
        let everything = PathFilter::default();
        if self.conflicts(&everything)?.is_empty() {
            let (change, conflicts) = self.rebase_change(stamp)?;
            if conflicts.is_empty() {
                return Ok((change, conflicts));
            }
        }
        let id = self.bound_change()?;
        let conflicts = self.conflicts(&everything)?;
        let draft = Draft::new(self.repo());
        let written = draft.tree(self.state()?.notes.pause.map(|pause| pause.written))?;
        let unresolved = Remembered::all(&draft, &id, &written, &conflicts, Side::Ours)?;
        // The change remembers them before the workspace forgets them, so a kill loses none.
        self.repo().store.write(|tx| Remembered::save(&unresolved, tx, &id))?;
        self.resolve(&everything, &Resolution::AsItIs)?;
        self.capture(stamp)?;
        Ok((self.repo().change(&id)?, conflicts))
    }

    /// Makes a view's snapshot the workspace's base, and keeps the edits that are there.
    pub fn checkout_view(&self, name: &str) -> Result<Snapshot> {
        let (view, mut locked) = (self.repo().view(name)?, self.lock_unpaused()?);
        let snapshot = locked.snapshot_under(view.clone())?;
        let (old, new) =
            (self.repo().tree(locked.state.base)?, self.repo().tree(Some(snapshot.uuid))?);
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

impl Place {
    /// Makes a further workspace in `directory`, at a check-in and on a branch.
    fn workspace_at(
        &self,
        directory: &Path,
        paths: &PathFilter,
        branch: Option<String>,
        base: Option<ArtifactId>,
    ) -> Result<Self> {
        let current = self.branch()?;
        Ok(self.add_workspace_at(branch.unwrap_or(current), base, directory, paths)?.0)
    }

    /// Makes a change, and a new workspace in `directory` that holds `paths` and is bound to it.
    pub fn new_change_in(
        &self,
        directory: &Path,
        paths: &PathFilter,
        request: &NewChange,
        stamp: &Stamp,
    ) -> Result<Change> {
        let branch = self.branch()?;
        let record = self.repo().draft_change(request, &branch, None, stamp)?;
        self.workspace_at(directory, paths, Some(record.target()), self.repo().base_for(&record)?)?
            .workspace()?
            .new_change(request, stamp)
    }

    /// Makes a new workspace in `directory` that holds `paths`, and is bound to a change.
    pub fn switch_change_in(
        &self,
        directory: &Path,
        paths: &PathFilter,
        id: &str,
        stamp: &Stamp,
    ) -> Result<Change> {
        let record = self.repo().change_record(id)?;
        record.refuse_closed()?;
        self.workspace_at(
            directory,
            paths,
            Some(record.target()),
            self.repo().work_of(&record)?.base,
        )?
        .workspace()?
        .switch_change(id, stamp)
    }

    /// Makes a new workspace in `directory` with a view's files.
    pub fn checkout_view_in(&self, directory: &Path, name: &str) -> Result<Snapshot> {
        let view = self.repo().view(name)?;
        let snapshot = self.repo().snapshot(&view)?;
        self.workspace_at(directory, &PathFilter::default(), view.base.branch, Some(snapshot.uuid))?
            .workspace()?
            .checkout_view(name)
    }
}
