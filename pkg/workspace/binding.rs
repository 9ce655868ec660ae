//! What ties a workspace to the agent layer. That layer gives it meaning; here it only decides
//! which files are the workspace's own, and whether it may move its branch.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::lock::LockedWorkspace;
use super::marks::Marks;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Binding {
    /// The change that its edits go to.
    pub change: Option<String>,
    /// Who bound it to that change. Release 1 didn't note this.
    pub bound_by: Option<String>,
    /// The view that its base is a snapshot of.
    pub view: Option<String>,
    /// The overlays that are switched on, each with the files and directories that are its own.
    pub overlays: BTreeMap<String, BTreeSet<RepoPath>>,
    /// The operations from outside that were last merged into the files.
    pub taken_in: Option<TakenIn>,
}

/// Edits that came into the files from a change, and so count as captured while they are there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TakenIn {
    /// One more than that of the one before it.
    pub serial: u64,
    pub change: String,
    /// Manifests without those edits and with them.
    pub files: [ArtifactId; 2],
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

impl LockedWorkspace<'_> {
    /// If going to `next` takes edits in, or takes that back, what then counts as captured: the
    /// change, a base and a manifest. Without this, a capture after an undo would revert the edits.
    pub(super) fn recaptured(
        &self,
        next: &Binding,
    ) -> Result<Option<(String, Option<ArtifactId>, ArtifactId)>> {
        let serial = |binding: &Binding| binding.taken_in.as_ref().map(|taken| taken.serial);
        let (now, is_back) =
            (&self.state.notes.binding, serial(next) < serial(&self.state.notes.binding));
        let Some(TakenIn { change, files, .. }) = (if is_back { now } else { next })
            .taken_in
            .clone()
            .filter(|_| serial(next) != serial(now))
        else {
            return Ok(None);
        };
        let [from, to] = if is_back { [files[1], files[0]] } else { files }
            .map(|files| self.draft.tree(Some(files)));
        let (from, mut tree, mut base) = (from?, to?, self.state.base);
        if let Some(last) =
            self.repo.store.last_waypoint(self.workspace.id, Some(&change), i64::MAX)?
        {
            let merged =
                self.draft.merge(&from, [&self.draft.tree(Some(last.files))?, &tree], ["", ""])?;
            if merged.conflicts.is_empty() && (is_back || last.base == base) {
                (tree, base) = (merged.tree, last.base);
            }
        }
        Ok(Some((change, base, self.draft.waypoint(tree))))
    }

    /// The marks that a scan obeys. An overlay's files are seen even if they are ignored.
    pub(super) fn marks(&self) -> Marks {
        let mut marks = self.state.notes.marks.clone();
        marks.added.extend(self.state.notes.binding.overlays.values().flatten().cloned());
        marks
    }
}
