//! What ties a workspace to the agent layer. That layer gives it meaning; here it only decides
//! which files are the workspace's own, and whether it may move its branch.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::names::ChangeId;

/// The change, view and overlays that a workspace is tied to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Binding {
    /// The change that its edits go to.
    pub change: Option<ChangeId>,
    /// Who bound it to that change. Release 1 didn't note this.
    pub bound_by: Option<String>,
    /// The view that its base is a snapshot of.
    pub view: Option<String>,
    /// The overlays that are switched on, each with the files and directories that are its own.
    pub overlays: BTreeMap<ChangeId, BTreeSet<RepoPath>>,
    /// The operations from outside that were last merged into the files.
    pub taken_in: Option<TakenIn>,
}

/// Edits that came into the files from a change, and so count as captured while they are there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TakenIn {
    /// One more than that of the one before it.
    pub serial: u64,
    pub change: ChangeId,
    /// File lists without those edits and with them.
    pub files: [ArtifactId; 2],
}

impl Binding {
    pub fn overlay_of(&self, path: &RepoPath) -> Option<&ChangeId> {
        self.overlays
            .iter()
            .find(|(_, own)| own.iter().any(|own| path.is_within(own)))
            .map(|(id, _)| id)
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
