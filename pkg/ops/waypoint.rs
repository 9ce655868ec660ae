//! Using the waypoints that captures leave: any workspace's, in any workspace.

use super::capture::Trigger;
use super::change::ChangeRecord;
use super::layer::Side;
use crate::error::{Code, Error, Result};
use crate::manifest::{Stamp, Tree};
use crate::store::{Waypoint, WorkspaceId};
use crate::vcs::{Diff, Draft, Repo};
use crate::workspace::{Ending, Incoming, OnConflict, Outcome, Workspace};

impl Repo {
    /// The waypoints of every workspace, removed ones too, newest first.
    pub fn waypoints(&self) -> Result<Vec<Waypoint>> {
        self.store.waypoints(None)
    }

    /// One waypoint.
    pub fn waypoint(&self, id: i64) -> Result<Waypoint> {
        self.store.waypoint(id)?.ok_or_else(|| {
            Error::new(Code::NotFound, format!("there is no waypoint {id}"))
                .hint("`cambria waypoint list --all` lists them")
        })
    }

    /// How the waypoint `to` differs from `from`, by default from the one before it.
    pub fn waypoint_diff(&self, from: Option<i64>, to: i64) -> Result<Diff<'_>> {
        let (draft, to) = (Draft::new(self), self.waypoint(to)?);
        let old = from.map_or_else(
            || before(&draft, &to),
            |from| draft.tree(Some(self.waypoint(from)?.files)),
        )?;
        let changes = old.changes_to(&draft, &draft.tree(Some(to.files))?)?;
        Diff::new(draft, &changes)
    }
}

/// The files just before a waypoint's own edits, on its base.
fn before(draft: &Draft, waypoint: &Waypoint) -> Result<Tree> {
    let workspace = WorkspaceId(waypoint.workspace);
    match draft.repo.store.last_waypoint(workspace, waypoint.change.as_deref(), waypoint.id)? {
        Some(last) => draft.rebased(&draft.layer(last.base, Some(last.files))?, waypoint.base),
        None => draft.tree(waypoint.base),
    }
}

impl Workspace {
    /// This workspace's waypoints, newest first.
    pub fn waypoints(&self) -> Result<Vec<Waypoint>> {
        self.repo().store.waypoints(Some(self.id))
    }

    /// An overlay's files must not turn into ordinary edits, which would land.
    fn usable_waypoint(&self, id: i64) -> Result<Waypoint> {
        let waypoint = self.repo().waypoint(id)?;
        if let Some(change) = &waypoint.change
            && ChangeRecord::read(self.repo(), change)?.overlay().is_some()
            && !self.overlays()?.contains(change)
        {
            return Err(Error::new(
                Code::WrongState,
                format!("waypoint {id} belongs to an overlay that is off here"),
            )
            .hint(format!("run `cambria overlay on {change}` first")));
        }
        Ok(waypoint)
    }

    /// Captures, and then makes the workspace's edits those of a waypoint. The base stays, so if it
    /// has moved since, they are merged into it.
    pub fn restore_waypoint(&self, id: i64, stamp: &Stamp) -> Result<Outcome> {
        let (waypoint, mut locked) = (self.usable_waypoint(id)?, self.lock_unpaused()?);
        locked.capture(Trigger::Asked, stamp)?;
        let (layer, next) =
            (locked.draft.layer(waypoint.base, Some(waypoint.files))?, locked.state.clone());
        let merged = locked.draft.replayed(&layer, &self.repo().tree(next.base)?, ["", ""])?;
        let binding = &next.notes.binding;
        let owner = waypoint
            .change
            .as_deref()
            .filter(|id| binding.overlays.contains_key(*id))
            .or(binding.change.as_deref());
        let (old, new) = (locked.captured(owner)?.tree, locked.draft.taking(merged, Side::Theirs)?);
        let incoming = Incoming {
            command: "waypoint restore",
            base: &old,
            theirs: &new,
            name: "the waypoint",
            on_conflict: OnConflict::Refuse,
        };
        locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?;
        Ok(locked.outcome(Ending::Applied))
    }

    /// Merges into the files all the edits that a waypoint has, or with `only_its_own` just those
    /// since the waypoint before it.
    pub fn merge_waypoint(&self, id: i64, only_its_own: bool) -> Result<Outcome> {
        let (waypoint, mut locked) = (self.usable_waypoint(id)?, self.lock_unpaused()?);
        let old = if only_its_own {
            before(&locked.draft, &waypoint)
        } else {
            locked.draft.tree(waypoint.base)
        }?;
        let (new, name, next) = (
            locked.draft.tree(Some(waypoint.files))?,
            format!("waypoint {id}"),
            locked.state.clone(),
        );
        let incoming = Incoming {
            command: "merge of a waypoint",
            base: &old,
            theirs: &new,
            name: &name,
            on_conflict: OnConflict::Mark,
        };
        locked.merge_into_files(&incoming, |_| next, &mut |_| Ok(()))?;
        Ok(locked.outcome(Ending::Applied))
    }
}
