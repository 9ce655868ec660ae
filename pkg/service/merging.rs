//! Merging, updating, rebasing and picking in the caller's workspace, and going on from a stop.

use super::history::range_end;
use super::{IfUnrelated, Service};
use crate::changes::Bindings;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::vcs::{LogQuery, MergePreview};
use crate::workspace::{CheckedIn, MergeMode, NewCheckin, NewMerge, Outcome, PickOptions, Resume};

/// A merge into the workspace.
#[derive(Clone, Debug)]
pub struct Merge {
    /// What to merge; by default, the other heads of the branch.
    pub rev: Option<String>,
    /// How the result is recorded.
    pub mode: MergeMode,
    /// The check-in's message; by default, one that names the two sides.
    pub message: Option<String>,
    /// What to do if the two have no history in common.
    pub if_unrelated: IfUnrelated,
}

/// A branch's own check-ins to make again on top of another.
#[derive(Clone, Debug)]
pub struct Rebase {
    /// The REV whose check-ins are left out; by default, another head of the branch.
    pub upstream: Option<String>,
    /// The REV to build on; by default, the upstream.
    pub onto: Option<String>,
}

/// Check-ins whose changes are to be made, or taken back, in the workspace.
#[derive(Clone, Debug)]
pub struct Pick {
    /// REVs, or ranges such as `A..B`.
    pub revs: Vec<String>,
    /// What to do with each.
    pub kind: PickKind,
    /// Where the result goes.
    pub into: PickInto,
    /// The number of the parent that a merge is compared with.
    pub mainline: Option<usize>,
}

/// What a pick does with a check-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PickKind {
    /// It makes the same changes.
    Copy,
    /// It makes the same changes, and names the original in the message.
    CopyNamingOrigin,
    /// It makes the opposite changes.
    Revert,
}

/// Where the result of a pick goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PickInto {
    /// Into a new check-in for each one that is picked.
    Checkins,
    /// Only into the files.
    Files,
}

impl<'c> Service<'c> {
    /// Merges a branch or a check-in into the workspace, or joins a forked branch's heads.
    pub fn merge(&self, request: Merge) -> Result<Outcome> {
        let Merge { rev, mode, message, if_unrelated } = request;
        let allow_unrelated = if_unrelated == IfUnrelated::Allow;
        self.workspace()?.merge(&NewMerge { rev, mode, message, allow_unrelated }, &self.writer()?)
    }

    /// Checks in the merge that is in progress, and fails if there is none.
    pub fn finish_merge(&self, message: Option<String>) -> Result<CheckedIn> {
        let hook_output = self.caller.hook_output();
        let new = NewCheckin { message, only_merge: true, hook_output, ..NewCheckin::default() };
        self.workspace()?.checkin(&new, &self.writer()?)
    }

    /// What merging the REV `theirs` into `ours` would give. Nothing changes.
    pub fn preview_merge(&self, ours: &str, theirs: &str) -> Result<MergePreview<'c>> {
        self.repo().preview_merge(self.resolve(ours)?, self.resolve(theirs)?)
    }

    /// Moves the workspace to the head of its branch, and merges its edits into that.
    pub fn update(&self) -> Result<Outcome> {
        Bindings::of(self.workspace_to_write()?).update()
    }

    /// Makes the branch's own check-ins again, on top of another.
    pub fn rebase(&self, request: Rebase) -> Result<Outcome> {
        let stamp = self.writer()?;
        let workspace = self.workspace()?;
        let branch = workspace.branch()?;
        // The branch's own name means its other head, as no name does. As a REV, a fork is ambiguous.
        let upstream = request.upstream.filter(|rev| branch != *rev || request.onto.is_some());
        let upstream = self.resolve_if_given(upstream.as_deref())?;
        let onto = self.resolve_if_given(request.onto.as_deref())?;
        workspace.rebase(upstream, onto, &stamp)
    }

    /// Cherry-picks or reverts check-ins.
    pub fn pick(&self, request: Pick) -> Result<Outcome> {
        let stamp = self.writer()?;
        let workspace = self.workspace()?;
        let mut checkins = Vec::new();
        for rev in &request.revs {
            checkins.extend(self.checkins_to_pick(rev, request.kind)?);
        }
        let options = PickOptions {
            revert: request.kind == PickKind::Revert,
            record_origin: request.kind == PickKind::CopyNamingOrigin,
            no_commit: request.into == PickInto::Files,
            mainline: request.mainline,
        };
        workspace.pick(&checkins, &options, &stamp)
    }

    fn checkins_to_pick(&self, rev: &str, kind: PickKind) -> Result<Vec<ArtifactId>> {
        let Some((hidden, head)) = rev.split_once("..") else {
            return Ok(vec![self.resolve(rev)?]);
        };
        let query = LogQuery {
            hidden: vec![self.resolve(range_end(hidden))?],
            heads: vec![self.resolve(range_end(head))?],
            ..LogQuery::default()
        };
        let mut range: Vec<_> =
            self.log(&query)?.map(|checkin| Ok(checkin?.uuid)).collect::<Result<_>>()?;
        // Each check-in builds on those before it, so a range is copied from its oldest one, and
        // taken back from its newest.
        if kind != PickKind::Revert {
            range.reverse();
        }
        Ok(range)
    }

    /// Goes on with a rebase or a pick that has stopped.
    pub fn resume(&self, how: Resume) -> Result<Outcome> {
        self.workspace()?.resume(how, &self.writer()?)
    }

    /// Gives up whatever the workspace is in the middle of, and goes back to how things were.
    pub fn abort(&self) -> Result<Outcome> {
        self.workspace_to_write()?.abort()
    }
}
