//! How the workspace's files differ from a check-in.

use serde::Serialize;

use super::Workspace;
use super::turn::Purpose;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, RepoPath};
use crate::vcs::{ChangeKind, Diff, PathChange};

/// Where a workspace stands.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The branch that it is on.
    pub branch: String,
    /// The parents that a check-in would have.
    pub parents: Vec<ArtifactId>,
    /// What a check-in would record.
    pub changes: Vec<PathChange>,
    /// The branch's heads, newest first.
    pub heads: Vec<ArtifactId>,
    /// Paths that no rule ignores, but that this workspace keeps out of check-ins.
    pub local: Vec<RepoPath>,
}

impl Workspace {
    /// Scans the files in `paths`.
    pub fn status(&self, paths: &PathFilter) -> Result<Status> {
        let mut turn = self.turn(Purpose::Look)?;
        let mut suspects = turn.suspects(paths)?;
        // A new file may be huge, and needs reading only if it could be a renamed one.
        let may_have_renames = suspects.iter().any(|suspect| suspect.found.is_none());
        let unread = suspects.extract_if(.., |suspect| suspect.old.is_none() && !may_have_renames);
        let mut changes: Vec<_> =
            unread.map(|new| PathChange::new(new.path, ChangeKind::Added)).collect();
        let edits = turn.examine(&suspects, Purpose::Look)?;
        turn.save_cache()?;
        changes.extend(Diff::new(turn.draft, &edits)?.changes);
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        let (parents, state) = (turn.state.parents(), turn.state);
        let is_there = |path: &RepoPath| turn.disk.file(path.as_bytes()).symlink_metadata().is_ok();
        let local = state.notes.marks.local.into_iter().filter(is_there).collect();
        let heads = self.repo.heads_of(&state.branch)?;
        Ok(Status { branch: state.branch, parents, changes, heads, local })
    }

    /// How the files in `paths` differ from a check-in: by default, from the base.
    pub fn diff(&self, from: Option<ArtifactId>, paths: &PathFilter) -> Result<Diff<'_>> {
        let mut turn = self.turn(Purpose::Look)?;
        let mut changes = turn.edits(paths, Purpose::Look)?;
        turn.save_cache()?;
        if from.is_some() && from != turn.state.base {
            let base = self.repo.tree(turn.state.base)?;
            changes =
                FileChange::chain(self.repo.tree(from)?.changes_to(&self.repo, &base)?, changes);
            changes
                .retain(|change| change.old != change.new && paths.matches(change.path.as_bytes()));
        }
        Diff::new(turn.draft, &changes)
    }
}
