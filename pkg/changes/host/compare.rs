//! How a branch here stands to the host's, given what the two are known to have had in common.

use super::session::{HostSession, full_name};
use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::names::BranchName;

/// The host's head of a branch.
#[derive(Clone, Copy)]
pub struct Theirs {
    pub commit: GitId,
    pub checkin: ArtifactId,
}

pub enum Difference {
    /// The host lacks it, and is not known to have had it.
    OnlyHere,
    /// The host has deleted it. These heads here have work that it never had.
    DeletedThere(Vec<ArtifactId>),
    /// It has all that the host's has, and perhaps more.
    NotBehind(Theirs),
    /// It had the host's head, and has since been rewound, rewritten or deleted here.
    RewrittenHere(Theirs),
    /// The host has all that it has, and more.
    Behind(Theirs),
    /// The host has taken back something that it has. These heads here have work that the host never had.
    RewoundThere(Theirs, Vec<ArtifactId>),
    /// Each has moved forward.
    Diverged(Theirs),
    Unrelated(Theirs),
}

impl HostSession<'_> {
    /// `heads` are the branch's here.
    pub(super) fn compare(&self, branch: &BranchName, heads: &[ArtifactId]) -> Result<Difference> {
        let repo = self.repo;
        let agreed = self.agreed.get(&full_name(branch)).copied();
        let Some(&commit) = self.refs.branches.get(branch) else {
            // A host with no branches at all has been made anew, and not tidied.
            let once =
                if self.refs.branches.is_empty() { Vec::new() } else { self.once_there(branch)? };
            return Ok(match once.is_empty() {
                true => Difference::OnlyHere,
                false => Difference::DeletedThere(self.not_behind(heads, &once)?),
            });
        };
        let theirs = Theirs { commit, checkin: self.host.checkin_of(commit)? };
        if heads == [theirs.checkin] {
            return Ok(Difference::NotBehind(theirs));
        }
        let mut once_in_common = repo.merge_bases(heads, &self.once_there(branch)?)?;
        if !self.not_behind(&once_in_common, &[theirs.checkin])?.is_empty() {
            once_in_common.push(theirs.checkin);
            return Ok(Difference::RewoundThere(theirs, self.not_behind(heads, &once_in_common)?));
        }
        Ok(if repo.is_behind(theirs.checkin, heads)? {
            Difference::NotBehind(theirs)
        } else if agreed == Some(commit) || self.host.was_ours(branch, commit)? {
            Difference::RewrittenHere(theirs)
        } else if self.not_behind(heads, &[theirs.checkin])?.is_empty() {
            Difference::Behind(theirs)
        } else if repo.merge_bases(heads, &[theirs.checkin])?.is_empty() {
            Difference::Unrelated(theirs)
        } else {
            Difference::Diverged(theirs)
        })
    }

    /// The check-ins at which the host's branch is known to have been.
    fn once_there(&self, branch: &BranchName) -> Result<Vec<ArtifactId>> {
        let mut commits = self.host.seen_by_git(branch)?;
        commits.extend(self.agreed.get(&full_name(branch)));
        commits.extend(self.refs.earlier.get(branch));
        commits.sort_unstable();
        commits.dedup();
        // Git may have pruned one since, and then no branch here has it.
        Ok(commits.into_iter().flat_map(|commit| self.host.checkin_of(commit)).collect())
    }

    /// Those of `checkins` that `others` lack.
    fn not_behind(
        &self,
        checkins: &[ArtifactId],
        others: &[ArtifactId],
    ) -> Result<Vec<ArtifactId>> {
        let mut lacking = Vec::new();
        for &checkin in checkins {
            lacking.extend((!self.repo.is_behind(checkin, others)?).then_some(checkin));
        }
        Ok(lacking)
    }
}
