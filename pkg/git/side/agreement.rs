//! What a workspace and its worktree last agreed on. Whichever differs from this has moved.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::head::Head;
use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::names::BranchName;
use crate::store::StepStatus;
use crate::workspace::{State, Workspace};

/// Cambria's own files about a worktree, in that worktree's git directory.
pub const WORKTREE_STATE: &str = "cambria-worktree";
const FILE: &str = "agreed";

#[derive(Serialize, Deserialize)]
pub struct Agreement {
    pub head: Head,
    /// The branch that HEAD named or stood for.
    pub branch: Option<BranchName>,
    /// The last line of HEAD's reflog.
    pub last_move: Option<String>,
    pub standing: Standing,
}

/// All of a workspace that git is shown.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    pub branch: BranchName,
    pub base: Option<ArtifactId>,
    /// Whether it is bound to a change.
    pub is_bound: bool,
    /// Whether a check-in here would move its branch.
    pub is_free: bool,
    /// The paths that it holds, if it is partial.
    held: Vec<RepoPath>,
    /// Its last step, since one may rewrite files and leave the base where it is.
    step: Option<i64>,
}

impl Standing {
    pub fn of(workspace: &Workspace, state: &State) -> Result<Self> {
        let notes = &state.notes;
        let is_half_way = notes.pause.as_ref().is_some_and(|pause| pause.origin.base != state.base);
        let is_bound = notes.binding.change.is_some();
        let step = workspace.repo().store.next_step(workspace.id, StepStatus::Done)?;
        Ok(Self {
            branch: state.branch.clone(),
            base: state.base,
            is_bound,
            is_free: !is_bound
                && !is_half_way
                && notes.binding.view.is_none()
                && notes.bisection.is_none(),
            held: notes.partial.held().chosen().to_vec(),
            step: step.map(|(id, _)| id.0),
        })
    }

    pub fn held(&self) -> PathFilter {
        self.held.iter().cloned().collect()
    }

    /// Whether the two call for the same HEAD.
    pub fn has_head_of(&self, other: &Self) -> bool {
        (&self.branch, self.base, self.is_free) == (&other.branch, other.base, other.is_free)
    }

    /// Whether the two hold the same paths.
    pub fn has_paths_of(&self, other: &Self) -> bool {
        self.held == other.held
    }
}

impl Agreement {
    /// None if there has been none, or it is past reading.
    pub fn read(git_dir: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(git_dir.join(WORKTREE_STATE).join(FILE)).ok()?).ok()
    }

    /// It isn't flushed, just as HEAD and the index aren't.
    pub fn write(&self, git_dir: &Path) -> Result<()> {
        let file = git_dir.join(WORKTREE_STATE).join(FILE);
        let draft = file.with_extension("new");
        let json = serde_json::to_vec(self).expect("an agreement has no map");
        fs::write(&draft, json).and_then(|()| fs::rename(&draft, &file)).at("write", &file)
    }
}
