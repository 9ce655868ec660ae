//! Listing a repository's workspaces, and removing one without losing its work.

use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use super::capture::{Trigger, capture, last_captured};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Stamp};
use crate::names::{BranchName, ChangeId};
use crate::os;
use crate::store::WorkspaceId;
use crate::vcs::Repo;
use crate::workspace::{
    Place, Purpose, Stashed, State, dismantle, forget_worktree, has_workspace_at,
    reconnect_workspaces,
};

/// A workspace of a repository.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WorkspaceInfo {
    /// Its number. The one that holds the repository is 0.
    pub id: i64,
    /// Its directory, when it was last used.
    #[serde(serialize_with = "lossy")]
    pub root: PathBuf,
    /// Whether it is still there, and still belongs to this repository.
    pub exists: bool,
    /// Its branch.
    pub branch: BranchName,
    /// Its base.
    pub base: Option<ArtifactId>,
    /// The change that it is bound to.
    pub change: Option<ChangeId>,
    /// Who bound it to that change, if that is known.
    #[serde(skip)]
    pub(crate) bound_by: Option<String>,
    /// The view that it stands on.
    pub view: Option<String>,
    /// The paths that it holds, if it is partial.
    pub paths: Vec<RepoPath>,
}

fn lossy<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

/// A workspace that was removed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Removed {
    /// What it was.
    #[serde(flatten)]
    pub workspace: WorkspaceInfo,
    /// The waypoint of its files as they last were, if it ever had edits.
    pub waypoint: Option<i64>,
    /// The waypoints that its stashes became.
    pub stashes: Vec<i64>,
    /// Whether its directory remains, with the ignored files that it had.
    pub has_leftovers: bool,
}

/// The workspaces, oldest first.
pub fn workspaces(repo: &Repo) -> Result<Vec<WorkspaceInfo>> {
    let describe = |id: WorkspaceId| {
        let (State { branch, base, notes }, _) = State::load(&repo.store, id)?;
        let further = repo.store.workspace_root(id)?;
        let exists = further.as_ref().map_or(Ok(true), |root| has_workspace_at(repo, id, root))?;
        let root = further.unwrap_or_else(|| repo.home().to_owned());
        let binding = notes.binding;
        Ok(WorkspaceInfo {
            id: id.0,
            root,
            exists,
            branch,
            base,
            change: binding.change,
            bound_by: binding.bound_by,
            view: binding.view,
            paths: notes.partial.paths,
        })
    };
    repo.store.snapshot(|| repo.store.workspace_ids()?.into_iter().map(describe).collect())
}

/// Captures the workspace in `directory`, and removes it. Ignored files aren't stored, so they
/// stay where they are. If the workspace is gone, only the repository's record of it goes.
pub fn remove_workspace(place: &Place, directory: &Path, stamp: &Stamp) -> Result<Removed> {
    let store = &place.repo().store;
    reconnect_workspaces(place.repo())?;
    let root = os::real_path(directory).at("find", directory)?;
    let opened = place
        .open_alike(&root)
        .ok()
        .filter(|place| place.repo().store.directory() == store.directory());
    let is_gone = |info: &WorkspaceInfo| {
        !info.exists && os::real_path(&info.root).is_ok_and(|real| real == root)
    };
    let open = opened.as_ref().and_then(|place| place.workspace().ok());
    let info = workspaces(place.repo())?
        .into_iter()
        .rfind(|info| open.map_or_else(|| is_gone(info), |open| open.id.0 == info.id))
        .ok_or_else(|| {
            Error::new(
                Code::NotFound,
                format!("{} is no workspace of this repository", directory.display()),
            )
            .hint("`cambria workspace list` lists them")
        })?;
    let id = WorkspaceId(info.id);
    if id == WorkspaceId::HOME {
        return Err(Error::new(Code::Forbidden, "that workspace holds the repository")
            .hint("only further workspaces can be removed"));
    }
    let mut locked = open.map(|open| open.lock(Purpose::Store)).transpose()?;
    if let Some(locked) = &mut locked {
        // A change takes no files that are in conflict, but a waypoint does.
        if locked.state.notes.pause.is_some() {
            locked.state.notes.binding.change = None;
        }
        capture(locked, Trigger::Asked, stamp)?;
    }
    let (state, _) = State::load(store, id)?;
    let change =
        locked.as_ref().map_or(&state, |locked| &locked.state).notes.binding.change.clone();
    let waypoint = store.last_waypoint(id, change.as_deref(), i64::MAX)?.map(|last| last.id);
    let stashes = store.write(|tx| {
        tx.remove_workspace(id)?;
        // Each gets a name of its own, since gc keeps the last waypoint under every name.
        let keep = |(number, stashed): (usize, &Stashed)| {
            tx.add_waypoint(
                id,
                Some(stamp.date),
                stashed.base(),
                stashed.files,
                Some(&format!("stash-{number}")),
            )
        };
        state.notes.stashes.iter().enumerate().map(keep).collect()
    })?;
    if let Some(locked) = &mut locked {
        let layers =
            [change.as_ref()].into_iter().chain(state.notes.binding.overlays.keys().map(Some));
        let trees = layers
            .map(|change| Ok(last_captured(locked, change)?.tree))
            .collect::<Result<Vec<_>>>()?;
        locked.remove_files(&trees)?;
    }
    if let Some(common) = place.repo().git_side()? {
        forget_worktree(&common, &root)?;
    }
    let has_leftovers = locked.is_some() && dismantle(&root)?;
    Ok(Removed { workspace: info, waypoint, stashes, has_leftovers })
}
