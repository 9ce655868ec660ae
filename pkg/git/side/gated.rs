//! What becomes of git's move of a gated branch, which only its queue may move.

use bstr::ByteSlice;

use super::commits::{GitCommits, base_among};
use super::repository::GitSide;
use crate::error::Result;
use crate::git::import::import_commit;
use crate::git::ref_files::Refs;
use crate::git::refs::{BRANCHES, REMOTES};
use crate::hash::GitId;
use crate::names::BranchName;

impl GitSide<'_> {
    /// A gate lets a branch have its first check-in.
    pub(super) fn is_gated(&self, branch: &BranchName) -> Result<bool> {
        Ok(self.repo.gate(branch)?.is_some() && !self.repo.heads_of(branch)?.is_empty())
    }

    /// The commits behind `commit` that a gated branch lacks, and that must go through its queue.
    pub(super) fn stopped_at_gate(
        &self,
        branch: &BranchName,
        commit: GitId,
    ) -> Result<Option<GitCommits>> {
        let tip = import_commit(self.repo, self.git()?, commit)?;
        self.accept_from_host(branch, commit)?;
        let base = base_among(self.repo, tip, &self.repo.heads_of(branch)?)?;
        GitCommits::between(self.repo, branch, base, tip)
    }

    /// What `git pull` has brought was merged on the host, where people review. The gate takes it as
    /// it is, if it only moves the branch forward.
    fn accept_from_host(&self, branch: &BranchName, commit: GitId) -> Result<()> {
        let repo = self.repo;
        if !repo.keeps_gate(branch)? {
            return Ok(());
        }
        let git = self.git()?;
        for (name, upstream) in Refs::read(&self.common, REMOTES)?.direct {
            let [head] = repo.heads_of(branch)?[..] else { break };
            if name.splitn(4, '/').nth(3) != Some(branch.as_str()) {
                continue;
            }
            // It fails if the two have nothing in common.
            let common = git.run(&["merge-base", &commit.to_string(), &upstream.to_string()]);
            let Some(pulled) = common.ok().and_then(|id| GitId::from_hex(id.trim())) else {
                continue;
            };
            let pulled = import_commit(repo, git, pulled)?;
            if pulled != head && repo.is_behind(head, &[pulled])? {
                let stamp = (self.stamp)()?;
                let heads = [Some(head), Some(pulled)];
                repo.store.write(|tx| repo.land_on(tx, branch, heads, "git pull", &stamp))?;
            }
        }
        Ok(())
    }

    /// Notes that git's `branch` at `commit` has been dealt with, so that it goes back to the gate's head.
    pub(super) fn overrule(&self, branch: &BranchName, commit: GitId) -> Result<()> {
        let name = format!("{BRANCHES}{branch}");
        self.repo.store.write(|tx| tx.set_seen_ref(&self.common, &name, commit))
    }
}
