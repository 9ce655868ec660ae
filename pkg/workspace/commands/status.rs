//! How the workspace's files differ from a check-in.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, RepoPath};
use crate::names::{BranchName, ChangeId};
use crate::vcs::{ChangeKind, Conflict, Diff, PathChange};
use crate::workspace::Workspace;
use crate::workspace::state::binding::Binding;
use crate::workspace::steps::lock::Purpose;

/// Where a workspace stands.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The branch that it is on.
    pub branch: BranchName,
    /// The parents that a check-in would have.
    pub parents: Vec<ArtifactId>,
    /// What a check-in would record.
    pub changes: Vec<PathChange>,
    /// The branch's heads, newest first.
    pub heads: Vec<ArtifactId>,
    /// Paths that no rule ignores, but that this workspace keeps out of check-ins.
    pub local: Vec<RepoPath>,
    /// The command that hasn't finished, such as `merge`, `rebase` or `bisect`.
    pub in_progress: Option<String>,
    /// What to do about that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// The unresolved conflicts.
    pub conflicts: Vec<Conflict>,
    /// The change that the workspace is bound to.
    pub change: Option<ChangeId>,
    /// The view that it stands on.
    pub view: Option<String>,
    /// The overlays that are switched on. Their files aren't among the changes.
    pub overlays: Vec<ChangeId>,
    /// The paths that a partial workspace holds; none if it holds the whole tree.
    pub paths: Vec<RepoPath>,
}

impl Workspace {
    /// Scans the files in `paths`.
    pub fn status(&self, paths: &PathFilter) -> Result<Status> {
        let mut locked = self.lock(Purpose::Look)?;
        let mut suspects = locked.suspects(paths)?;
        locked.notice_unknown(paths, &suspects);
        // A new file may be huge, and needs reading only if it could be a renamed one.
        let may_have_renames = suspects.iter().any(|suspect| suspect.found.is_none());
        let unread = suspects.extract_if(.., |suspect| suspect.old.is_none() && !may_have_renames);
        let mut changes: Vec<_> =
            unread.map(|new| PathChange::new(new.path, ChangeKind::Added)).collect();
        let edits = locked.examine(&suspects, Purpose::Look)?;
        locked.save_cache()?;
        let pause = locked.state.notes.pause.as_ref();
        let bisection = locked.state.notes.bisection.as_ref();
        let paused = pause.map(|pause| (pause.command.clone(), locked.advice(pause)));
        let conflicts = pause.map(|pause| pause.conflicts.clone()).unwrap_or_default();
        let conflicted: BTreeSet<_> = conflicts
            .iter()
            .map(|conflict| &conflict.path)
            .filter(|path| paths.matches(path.as_bytes()))
            .collect();
        changes.extend(Diff::new(locked.draft, &edits)?.changes);
        changes.retain(|change| !conflicted.contains(&change.path));
        changes.extend(
            conflicted
                .into_iter()
                .map(|path| PathChange::new(path.clone(), ChangeKind::Conflicted)),
        );
        let bisecting = bisection.map(|_| {
            (
                "bisect".to_owned(),
                "run `cambria bisect good` or `bad`; `cambria bisect reset` ends it".to_owned(),
            )
        });
        let (in_progress, advice) = paused.or(bisecting).unzip();
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        let parents = locked.state.parents();
        let state = locked.state;
        let is_there =
            |path: &RepoPath| locked.disk.file(path.as_bytes()).symlink_metadata().is_ok();
        let local = state.notes.overrides.local.into_iter().filter(is_there).collect();
        let Binding { change, view, overlays, .. } = state.notes.binding;
        let heads = self.repo.heads_of(&state.branch)?;
        Ok(Status {
            branch: state.branch,
            parents,
            changes,
            heads,
            local,
            in_progress,
            advice,
            conflicts,
            change,
            view,
            overlays: overlays.into_keys().collect(),
            paths: state.notes.partial.paths,
        })
    }

    /// How the files in `paths` differ from a check-in: by default, from the base.
    pub fn diff(&self, from: Option<ArtifactId>, paths: &PathFilter) -> Result<Diff<'_>> {
        let mut locked = self.lock(Purpose::Look)?;
        let suspects = locked.suspects(paths)?;
        if from.is_none() {
            locked.notice_unknown(paths, &suspects);
        }
        let mut changes = locked.examine(&suspects, Purpose::Look)?;
        locked.save_cache()?;
        if from.is_some() && from != locked.state.base {
            let base = self.repo.tree(locked.state.base)?;
            changes =
                FileChange::chain(self.repo.tree(from)?.changes_to(&self.repo, &base)?, changes);
            changes
                .retain(|change| change.old != change.new && paths.matches(change.path.as_bytes()));
        }
        Diff::new(locked.draft, &changes)
    }
}
