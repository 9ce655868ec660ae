//! Taking a branch through the queue, with its history.

use super::{AfterSubmit, Dependencies, Hooks, Priority, Service, Submit, WhichChange};
use crate::changes::{Change, Changes, retrying};
use crate::error::Result;
use crate::names::BranchName;

/// A branch to merge, test and land.
#[derive(Clone, Debug)]
pub struct SubmitBranch {
    /// Its name, or any REV.
    pub branch: BranchName,
    /// The branch that it is to land on; by default the caller's if that is another and is gated, and
    /// else the default branch.
    pub target: Option<BranchName>,
    /// The merge's message.
    pub message: Option<String>,
    /// What to do once it is queued.
    pub then: AfterSubmit,
    /// How soon it is to be tested.
    pub priority: Priority,
}

impl Service<'_> {
    /// Queues a change that merges a branch. No workspace is looked at.
    pub fn submit_branch(&self, request: SubmitBranch) -> Result<Change> {
        let SubmitBranch { branch, target, message, then, priority } = request;
        let stamp = self.contributor()?;
        let tip = self.resolve(&branch)?;
        let target = target.map_or_else(|| self.usual_target_of(&branch), Ok)?;
        self.refuse_hidden_branch(&target)?;
        self.refuse_one_more_change()?;
        let id = retrying(|| Changes::of(self.repo()).merge_branch(&branch, tip, &target, &stamp))?;
        let dependencies = Dependencies::MustBeAhead;
        // Its check-ins have passed the hooks one by one, and git runs no `pre-commit` on a merge.
        let hooks = Hooks::Skip;
        self.submit(Submit {
            change: WhichChange::Id(id),
            message,
            dependencies,
            then,
            priority,
            hooks,
        })
    }

    fn usual_target_of(&self, branch: &BranchName) -> Result<BranchName> {
        let current = self.current_branch()?;
        if current != branch && self.repo().gate(&current)?.is_some() {
            return Ok(current);
        }
        self.default_branch()
    }
}
