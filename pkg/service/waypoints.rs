//! Waypoints: what captures have recorded, and going back to it.

use super::Service;
use crate::changes::{Bindings, WaypointEdits, Waypoints};
use crate::error::Result;
use crate::store::Waypoint;
use crate::vcs::Diff;
use crate::workspace::Outcome;

impl<'c> Service<'c> {
    /// The waypoints of the caller's workspace, newest first.
    pub fn waypoints(&self) -> Result<Vec<Waypoint>> {
        Bindings::of(self.workspace()?).waypoints()
    }

    /// The waypoints of every workspace, removed ones too, newest first.
    pub fn all_waypoints(&self) -> Result<Vec<Waypoint>> {
        Waypoints::of(self.local_place()?.repo()).all()
    }

    /// How the waypoint `to` differs from `from`, by default from the one before it.
    pub fn waypoint_diff(&self, from: Option<i64>, to: i64) -> Result<Diff<'c>> {
        Waypoints::of(self.local_place()?.repo()).diff(from, to)
    }

    /// Captures, and then makes the workspace's edits those of a waypoint.
    pub fn restore_waypoint(&self, id: i64) -> Result<Outcome> {
        Bindings::of(self.workspace()?).restore_waypoint(id, &self.contributor()?)
    }

    /// Merges into the files all the edits that a waypoint has.
    pub fn merge_waypoint(&self, id: i64) -> Result<Outcome> {
        Bindings::of(self.workspace_to_write()?).merge_waypoint(id, WaypointEdits::All)
    }

    /// Merges into the files only the edits that a waypoint added to the one before it.
    pub fn pick_waypoint(&self, id: i64) -> Result<Outcome> {
        Bindings::of(self.workspace_to_write()?).merge_waypoint(id, WaypointEdits::ItsOwn)
    }
}
