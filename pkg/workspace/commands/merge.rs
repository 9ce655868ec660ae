//! Merging another check-in into the base.

use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Stamp};
use crate::names::BranchName;
use crate::vcs::{BranchMove, Merged};
use crate::workspace::Workspace;
use crate::workspace::state::paused_command::{Continuation, Origin};
use crate::workspace::steps::advice::Route;
use crate::workspace::steps::lock::LockedWorkspace;
use crate::workspace::steps::outcome::{Ending, Outcome};

/// What a merge does with its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MergeMode {
    /// Moves forward if it can, and otherwise checks in.
    #[default]
    Usual,
    /// Moves forward, or fails.
    FastForwardOnly,
    /// Checks in, even if it could move forward.
    NoFastForward,
    /// Leaves the result for the next check-in, which will have both parents.
    NoCommit,
    /// Leaves the result for the next check-in, which will have one parent.
    Squash,
}

/// What to merge, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewMerge {
    /// A REV; with none, the heads of the workspace's branch.
    pub rev: Option<String>,
    /// What to do with the result.
    pub mode: MergeMode,
    /// The message, if not the usual one.
    pub message: Option<String>,
    /// Whether to merge a history that has nothing in common with this one.
    pub allow_unrelated: bool,
}

impl Workspace {
    /// Merges a check-in into the workspace's base. Edits to other files stay as they are.
    pub fn merge(&self, request: &NewMerge, stamp: &Stamp) -> Result<Outcome> {
        let mut locked = self.lock_unpaused()?;
        let others = match request.rev.as_deref().filter(|rev| locked.state.branch != *rev) {
            Some(rev) => vec![(self.revisions()?.resolve(rev)?, rev.to_owned())],
            None => self
                .repo
                .heads_of(&locked.state.branch)?
                .into_iter()
                .map(|head| (head, head.short()))
                .collect(),
        };
        let joins_heads = request.rev.as_ref().is_none_or(|rev| locked.state.branch == *rev);
        let mut ending = Ending::UpToDate;
        for (other, name) in others {
            if locked.state.notes.pause.is_none()
                && !self.repo.is_behind(other, &locked.state.parents())?
            {
                let instead = if joins_heads && locked.route() == Route::Change {
                    "`cambria change leave` frees this workspace, so that it can join the heads"
                        .to_owned()
                } else {
                    format!(
                        "`cambria merge --no-commit {name}` brings it into the files for you to submit, and `cambria merge --squash {name}` only its edits"
                    )
                };
                ending = locked
                    .merge(other, &name, request, stamp)
                    .map_err(|error| locked.suggesting(error, &instead))?;
            }
        }
        if ending != Ending::UpToDate && locked.state.notes.pause.is_none() {
            self.repo.notice_fork(&locked.state.branch)?;
        }
        Ok(locked.outcome(ending))
    }

    /// The branch's head; of several, the one that continues `base`.
    pub(crate) fn head_for(
        &self,
        branch: &BranchName,
        base: Option<ArtifactId>,
    ) -> Result<Option<ArtifactId>> {
        let heads = self.repo.heads_of(branch)?;
        let mut ahead = Vec::new();
        for &head in &heads {
            ahead.extend(
                base.map_or(Ok(true), |base| self.repo.is_behind(base, &[head]))?.then_some(head),
            );
        }
        match (&heads[..], &ahead[..]) {
            ([], _) if base.is_none() => Ok(None),
            ([], _) => {
                Err(Error::new(Code::UnknownRev, format!("the branch {branch} has been deleted"))
                    .hint(
                        "`cambria heads` lists the branches; a check-in here starts this one again",
                    ))
            }
            ([head], _) | (_, [head]) => Ok(Some(*head)),
            _ => Err(Error::new(
                Code::AmbiguousRev,
                format!("{branch} is forked: {}", some_of(heads.iter().map(ArtifactId::short))),
            )
            .hint("`cambria merge` joins the heads, and `cambria checkout UUID` goes to one")),
        }
    }
}

impl LockedWorkspace<'_> {
    fn merge(
        &mut self,
        other: ArtifactId,
        name: &str,
        request: &NewMerge,
        stamp: &Stamp,
    ) -> Result<Ending> {
        let command = format!("merge {name}");
        let action = format!("merging {name}");
        let branch = self.state.branch.clone();
        let (origin, ours) = self.start_from_base()?;
        let mut next = self.state.clone();
        let can_move = origin.base.map_or(Ok(true), |base| self.repo.is_behind(base, &[other]))?;
        // With no base, or one that lies behind the other side, the merge is a fast-forward.
        let Some(base) = origin.base.filter(|_| {
            !can_move || !matches!(request.mode, MergeMode::Usual | MergeMode::FastForwardOnly)
        }) else {
            let plan = self.plan_merged(
                &action,
                &ours,
                &Merged { tree: self.repo.tree(Some(other))?, conflicts: Vec::new() },
            )?;
            next.base = Some(other);
            return self
                .take_step(
                    &command,
                    next,
                    plan,
                    Some((vec![BranchMove::to(&branch, other)], stamp)),
                )
                .map(|()| Ending::Moved);
        };
        if request.mode == MergeMode::FastForwardOnly {
            return Err(Error::new(
                Code::Diverged,
                format!("{branch} and {name} each have check-ins that the other lacks"),
            )
            .hint(format!("run `cambria merge {name}` or `cambria rebase {name}`")));
        }
        if !request.allow_unrelated {
            self.refuse_unrelated(base, other, name)?;
        }
        if !matches!(request.mode, MergeMode::Squash | MergeMode::NoCommit) {
            // Nobody should resolve conflicts for a check-in that will be refused in the end.
            self.refuse_bound()?;
        }
        let merged = self.draft.merge_checkins([base, other], [&branch, name])?;
        let plan = self.plan_merged(&action, &ours, &merged)?;
        let message =
            request.message.clone().unwrap_or_else(|| format!("Merge {name} into {branch}"));
        if merged.conflicts.is_empty()
            && matches!(request.mode, MergeMode::Usual | MergeMode::NoFastForward)
        {
            let made =
                self.draft.checkin(merged.tree, Details::new(vec![base, other], message, stamp))?;
            next.base = Some(made);
            return self
                .take_step(&command, next, plan, Some((vec![BranchMove::to(&branch, made)], stamp)))
                .map(|()| Ending::CheckedIn);
        }
        self.keep_tracked(&mut next, &merged.tree)?;
        let origin = Origin { bystanders: self.bystanders(&plan)?, ..origin };
        let continuation = Continuation::Checkin {
            other: (request.mode != MergeMode::Squash).then_some(other),
            message,
        };
        next.notes.pause = Some(self.pause("merge", continuation, merged, branch.into(), origin));
        self.take_step(&command, next, plan, None).map(|()| Ending::Applied)
    }

    pub fn refuse_unrelated(&self, base: ArtifactId, other: ArtifactId, name: &str) -> Result<()> {
        if !self.repo.merge_bases(&[base], &[other])?.is_empty() {
            return Ok(());
        }
        Err(Error::new(
            Code::Unrelated,
            format!("{name} has no history in common with {}", self.state.branch),
        )
        .hint(format!("`cambria merge {name} --allow-unrelated` joins them all the same")))
    }
}
