//! Switching a workspace to another check-in.

use serde::Serialize;

use super::branches::{BranchAction, Sharing, branch_moves};
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::manifest::{FileChange, PathFilter, RepoPath, Stamp};
use crate::names::BranchName;
use crate::vcs::qualified;
use crate::vcs::{BranchMove, Revisions, check_name};
use crate::workspace::Workspace;
use crate::workspace::state::stored::State;
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::plan::{IfEdited, InTheWay, Plan};

/// Where a workspace stands after its files were rewritten.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedOut {
    /// Its base; none on a branch that has no check-in yet.
    pub uuid: Option<ArtifactId>,
    /// Its branch.
    pub branch: BranchName,
    /// How many files were written or removed.
    pub files: usize,
    /// Edits that were overwritten, which `undo` brings back.
    pub set_aside: Vec<RepoPath>,
}

impl CheckedOut {
    pub(super) fn new(next: &State, plan: &Plan) -> Self {
        let files = plan.rewrites.len();
        let set_aside = plan.displaced.clone();
        Self { uuid: next.base, branch: next.branch.clone(), files, set_aside }
    }
}

/// The branch and check-in that `rev` leads to from the branch `current`.
pub fn destination(
    revisions: &Revisions,
    rev: &str,
    current: &str,
) -> Result<(String, Option<ArtifactId>)> {
    let names = match qualified(rev) {
        Some((Subject::BRANCH, name)) => vec![name, rev],
        Some((_, tag)) if revisions.repo.has_tag(tag)? => Vec::new(),
        _ => vec![rev],
    };
    // A branch is tried first, since only naming one changes the branch that the workspace is on.
    for branch in names {
        if let Some(&newest) = revisions.repo.heads_of(&BranchName::new(branch))?.first() {
            revisions.repo.notice_fork(&BranchName::new(branch))?;
            return Ok((branch.to_owned(), Some(newest)));
        }
    }
    match revisions.resolve(rev) {
        // The workspace's own branch exists even before its first check-in.
        Err(error) if error.code == Code::UnknownRev && rev == current => {
            Ok((rev.to_owned(), None))
        }
        found => Ok((current.to_owned(), Some(found?))),
    }
}

impl Workspace {
    /// Switches to a branch, or to a check-in while staying on this branch. Edits to files that
    /// the switch doesn't touch are kept. With [`IfEdited::SetAside`], all edits are set aside for
    /// `undo`, and a paused command is given up.
    pub fn checkout(&self, rev: &str, if_edited: IfEdited) -> Result<CheckedOut> {
        let locked = match if_edited {
            IfEdited::Refuse => self.lock_unpaused()?,
            IfEdited::SetAside => self.lock(Purpose::Store)?,
        };
        // As in git, a dash means the branch that the workspace was on before.
        let previous = (rev == "-").then(|| locked.previous_branch()).transpose()?;
        let rev = previous.as_deref().unwrap_or(rev);
        let (branch, base) = destination(&self.revisions()?, rev, &locked.state.branch)?;
        self.switch(locked, rev, (branch, base), if_edited, None)
    }

    /// Makes a branch at a check-in, by default the base, and switches to it.
    pub fn checkout_new(
        &self,
        branch: &BranchName,
        at: Option<ArtifactId>,
        sharing: Sharing,
        stamp: &Stamp,
    ) -> Result<CheckedOut> {
        let locked = self.lock_unpaused()?;
        check_name("branch", branch)?;
        // Only a record can say that a branch is private, and that needs a check-in. Resolving `@`
        // says so if there is none.
        let at = if sharing == Sharing::Private && at.is_none() {
            Some(self.revisions()?.resolve("@")?)
        } else {
            at.or(locked.state.base)
        };
        let action = at.map(match sharing {
            Sharing::Shared => BranchAction::Create,
            Sharing::Private => BranchAction::CreatePrivate,
        });
        let moves = action.map(|action| branch_moves(&self.repo, branch, &action)).transpose()?;
        self.switch(
            locked,
            branch,
            (branch.to_string(), at),
            IfEdited::Refuse,
            moves.map(|(moves, _)| (moves, stamp)),
        )
    }

    fn switch(
        &self,
        mut locked: LockedWorkspace,
        rev: &str,
        (branch, base): (String, Option<ArtifactId>),
        if_edited: IfEdited,
        moving: Option<(Vec<BranchMove>, &Stamp)>,
    ) -> Result<CheckedOut> {
        let mut next = State {
            branch: branch.into(),
            base: base.or(locked.state.base),
            ..locked.state.clone()
        };
        next.notes.binding.view = None;
        if next.branch != locked.state.branch {
            locked.refuse_bound_by(&next.notes.binding)?;
        }
        let plan = if if_edited == IfEdited::SetAside {
            next.notes.pause = None;
            locked.plan_replacing_all(&mut next)?
        } else {
            let hint = format!(
                "check them in, or run `cambria stash`; `cambria checkout --force {rev}` sets them aside for `cambria undo`"
            );
            let policy = InTheWay::Refuse { action: &format!("checking out {rev}"), hint: &hint };
            locked.plan(locked.changes_to(next.base)?, policy)?
        };
        let done = CheckedOut::new(&next, &plan);
        locked.take_step(&format!("checkout {rev}"), next, plan, moving)?;
        Ok(done)
    }

    /// Takes the files as they are to have started from `base`, which git has checked out here.
    pub(crate) fn rebase_in_place(
        &self,
        branch: Option<&BranchName>,
        base: ArtifactId,
    ) -> Result<()> {
        let mut locked = self.lock_unpaused()?;
        let branch = branch.unwrap_or(&locked.state.branch).to_owned();
        locked.take_step(
            "import",
            State { branch, base: Some(base), ..locked.state.clone() },
            Plan::default(),
            None,
        )
    }
}

impl LockedWorkspace<'_> {
    /// Plans to make the files exactly those of `next`'s base, setting every edit aside.
    pub fn plan_replacing_all(&mut self, next: &mut State) -> Result<Plan> {
        next.notes.overrides.checked_in(&PathFilter::default());
        let changes = self.restoring(&PathFilter::default(), next.base)?;
        self.plan(changes, InTheWay::SetAside)
    }

    /// The changes that make the files in `paths` those of `source`, whatever they hold now.
    pub fn restoring(
        &mut self,
        paths: &PathFilter,
        source: Option<ArtifactId>,
    ) -> Result<Vec<FileChange>> {
        let suspects = self.suspects(paths)?.into_iter();
        let restored = suspects.map(|suspect| FileChange {
            path: suspect.path,
            old: suspect.old,
            new: suspect.old,
        });
        let mut changes = FileChange::chain(restored.collect(), self.changes_to(source)?);
        changes.retain(|change| paths.matches(change.path.as_bytes()));
        Ok(changes)
    }
}
