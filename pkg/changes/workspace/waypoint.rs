//! Using the waypoints that captures leave: any workspace's, in any workspace.

use super::Bindings;
use super::capture::{Trigger, capture, last_captured};
use crate::changes::record::ChangeRecord;
use crate::changes::waypoints::{Waypoints, files_before};
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::names::ChangeId;
use crate::store::Waypoint;
use crate::vcs::Side;
use crate::workspace::{Ending, Incoming, OnConflict, Outcome};

/// Which of a waypoint's edits are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WaypointEdits {
    /// All by which it differs from its base.
    All,
    /// Those since the waypoint before it.
    ItsOwn,
}

impl Bindings<'_> {
    /// This workspace's waypoints, newest first.
    pub fn waypoints(&self) -> Result<Vec<Waypoint>> {
        self.workspace.repo().store.waypoints(Some(self.workspace.id))
    }

    /// An overlay's files must not turn into ordinary edits, which would land.
    fn usable_waypoint(&self, id: i64) -> Result<Waypoint> {
        let waypoint = Waypoints::of(self.workspace.repo()).get(id)?;
        if let Some(change) = &waypoint.change
            && ChangeRecord::read(self.workspace.repo(), &ChangeId::new(change))?
                .overlay()
                .is_some()
            && !self.overlays()?.iter().any(|id| id == change)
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
        let waypoint = self.usable_waypoint(id)?;
        let mut locked = self.workspace.lock_unpaused()?;
        capture(&mut locked, Trigger::Asked, stamp)?;
        let layer = locked.draft.layer(waypoint.base, Some(waypoint.files))?;
        let next = locked.state.clone();
        let merged =
            locked.draft.replayed(&layer, &self.workspace.repo().tree(next.base)?, ["", ""])?;
        let binding = &next.notes.binding;
        let overlay = binding.overlays.keys().find(|id| waypoint.change.as_deref() == Some(id));
        let owner = overlay.or(binding.change.as_ref());
        let old = last_captured(&locked, owner)?.tree;
        let new = locked.draft.taking(merged, Side::Theirs)?;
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

    /// Merges into the files the edits of a waypoint.
    pub fn merge_waypoint(&self, id: i64, edits: WaypointEdits) -> Result<Outcome> {
        let waypoint = self.usable_waypoint(id)?;
        let mut locked = self.workspace.lock_unpaused()?;
        let old = if edits == WaypointEdits::ItsOwn {
            files_before(&locked.draft, &waypoint)
        } else {
            locked.draft.tree(waypoint.base)
        }?;
        let new = locked.draft.tree(Some(waypoint.files))?;
        let name = format!("waypoint {id}");
        let next = locked.state.clone();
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
