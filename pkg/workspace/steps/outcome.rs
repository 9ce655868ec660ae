//! What a command that merges tells its caller.

use serde::Serialize;

use super::lock::LockedWorkspace;
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::vcs::Conflict;
use crate::workspace::additions::Additions;

/// Where a command that merges has left the workspace.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// What it came to.
    pub result: Ending,
    /// The workspace's base now.
    pub uuid: Option<ArtifactId>,
    /// Its branch.
    pub branch: BranchName,
    /// What is still to be resolved.
    pub conflicts: Vec<Conflict>,
    /// What to do next, if the command hasn't finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// What `--continue` took from the disk that is new.
    #[serde(flatten)]
    pub additions: Option<Additions>,
}

/// How a command that merges ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// There was nothing to bring in.
    UpToDate,
    /// The workspace moved to a check-in that existed.
    Moved,
    /// The result is checked in.
    CheckedIn,
    /// The result is in the files, and not checked in.
    Applied,
    /// It stopped at conflicts.
    Conflicted,
    /// It was given up.
    Aborted,
}

impl LockedWorkspace<'_> {
    pub fn outcome(&self, unless_conflicted: Ending) -> Outcome {
        let pause = self.state.notes.pause.as_ref();
        let conflicts = pause.map(|pause| pause.conflicts.clone()).unwrap_or_default();
        let result = if conflicts.is_empty() { unless_conflicted } else { Ending::Conflicted };
        Outcome {
            result,
            uuid: self.state.base,
            branch: self.state.branch.clone(),
            conflicts,
            advice: pause.map(|pause| self.advice(pause)),
            additions: None,
        }
    }
}
