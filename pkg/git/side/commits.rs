//! Commits that git has made where no branch may move, and that become a change's work instead.

use bstr::{BString, ByteSlice};

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::vcs::Repo;

pub struct GitCommits {
    /// The branch that they are meant for.
    pub branch: BranchName,
    /// The newest check-in behind them that isn't their maker's own work.
    pub base: Option<ArtifactId>,
    /// The first of them.
    pub first: ArtifactId,
    /// The last of them.
    pub tip: ArtifactId,
    /// What they merged in, and the base lacks.
    pub merged: Vec<ArtifactId>,
    /// Their messages, oldest first.
    pub messages: Vec<String>,
}

impl GitCommits {
    /// The commits behind `tip` that `branch` lacks. There must be some, and they must start on it.
    pub fn beyond(repo: &Repo, branch: &BranchName, tip: ArtifactId) -> Result<Self> {
        let Some(base) = base_among(repo, tip, &repo.heads_of(branch)?)? else {
            return Err(Error::new(
                Code::Unrelated,
                format!("that has no history in common with {branch}"),
            )
            .hint(format!(
                "put your commits on {branch}, with `git rebase` or `git cherry-pick`"
            )));
        };
        Self::between(repo, branch, Some(base), tip)?.ok_or_else(|| {
            Error::new(Code::NothingToDo, format!("all of that is on {branch} already"))
                .hint("commit first")
        })
    }

    /// The commits that lead from `base` to `tip`, if there are any.
    pub(super) fn between(
        repo: &Repo,
        branch: &BranchName,
        base: Option<ArtifactId>,
        tip: ArtifactId,
    ) -> Result<Option<Self>> {
        let is_known = |checkin| repo.is_behind(checkin, base.as_slice());
        if is_known(tip)? {
            return Ok(None);
        }
        // `git commit --amend` on the base repeats that one's message.
        let inherited = base.map(|base| repo.details(base)).transpose()?.map(|base| base.comment);
        let mut merged = Vec::new();
        let mut messages = Vec::<BString>::new();
        let mut next = Some(tip);
        let mut first = tip;
        while let Some(checkin) = next
            && !is_known(checkin)?
        {
            first = checkin;
            let details = repo.details(checkin)?;
            let before = merged.len();
            for &other in details.parents.iter().skip(1) {
                merged.extend((!is_known(other)?).then_some(other));
            }
            let only_catches_up = details.parents.len() > 1 && merged.len() == before;
            let is_inherited = Some(&details.comment) == inherited.as_ref()
                && details.parents.first() != base.as_ref();
            next = details.parents.first().copied();
            messages.extend((!only_catches_up && !is_inherited).then_some(details.comment));
        }
        let messages =
            messages.iter().rev().map(|message| message.to_str_lossy().trim().to_owned());
        let messages = messages.filter(|message| !message.is_empty()).collect();
        Ok(Some(Self { branch: branch.clone(), base, first, tip, merged, messages }))
    }
}

/// The newest check-in behind `tip` that lies behind one of `known` too.
pub(super) fn base_among(
    repo: &Repo,
    tip: ArtifactId,
    known: &[ArtifactId],
) -> Result<Option<ArtifactId>> {
    Ok(repo.merge_bases(&[tip], known)?.pop())
}
