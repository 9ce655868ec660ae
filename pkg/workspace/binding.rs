//! What ties a workspace to the agent layer. That layer gives it meaning; here it only decides
//! which files are the workspace's own, and whether it may move its branch.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::marks::Marks;
use super::turn::Turn;
use crate::error::{Code, Error, Result};
use crate::manifest::RepoPath;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Binding {
    /// The change that its edits go to.
    pub change: Option<String>,
    /// The view that its base is a snapshot of.
    pub view: Option<String>,
    /// The overlays that are switched on, each with the files and directories that are its own.
    pub overlays: BTreeMap<String, BTreeSet<RepoPath>>,
}

impl Binding {
    pub fn overlay_of(&self, path: &RepoPath) -> Option<&str> {
        self.overlays
            .iter()
            .find(|(_, own)| own.iter().any(|own| path.is_within(own)))
            .map(|(id, _)| id.as_str())
    }

    /// The base may hold work that hasn't landed, which a move of the branch would take along.
    pub fn refuse_moving(&self) -> Result<()> {
        let (place, hint) = match (&self.change, &self.view) {
            (Some(change), _) => (
                format!("the change {change}"),
                "`cambria change seal` records its edits, and `cambria change leave` frees the workspace",
            ),
            (_, Some(view)) => (
                format!("the view {view}"),
                "start a change with `cambria change new TITLE`, or check out a branch",
            ),
            _ => return Ok(()),
        };
        Err(Error::new(
            Code::InProgress,
            format!("this workspace is on {place}, so it doesn't move its branch"),
        )
        .hint(hint))
    }
}

impl Turn<'_> {
    /// The marks that a scan obeys. An overlay's files are seen even if they are ignored.
    pub(super) fn marks(&self) -> Marks {
        let mut marks = self.state.notes.marks.clone();
        marks.added.extend(self.state.notes.binding.overlays.values().flatten().cloned());
        marks
    }
}
