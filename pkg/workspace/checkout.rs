//! Switching a workspace to another check-in, and making further workspaces.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::locate::{is_vacant, make_dot_cambria, write_pointer};
use super::part::Part;
use super::plan::{InTheWay, Plan};
use super::state::{Rewriting, State};
use super::turn::{Purpose, Turn};
use super::{BranchAction, Place, Workspace};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, RepoPath, Stamp, Tree};
use crate::vcs::{BranchMove, Revisions, check_name};

/// Where a workspace stands after its files were rewritten.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedOut {
    /// Its base; none on a branch that has no check-in yet.
    pub uuid: Option<ArtifactId>,
    /// Its branch.
    pub branch: String,
    /// How many files were written or removed.
    pub files: usize,
    /// Edits that were overwritten, which `undo` brings back.
    pub set_aside: Vec<RepoPath>,
}

impl CheckedOut {
    pub(super) fn new(next: &State, plan: &Plan) -> Self {
        let (files, set_aside) = (plan.rewrites.len(), plan.displaced.clone());
        Self { uuid: next.base, branch: next.branch.clone(), files, set_aside }
    }
}

/// The branch and check-in that `rev` leads to from the branch `current`.
fn destination(
    revisions: &Revisions,
    rev: &str,
    current: &str,
) -> Result<(String, Option<ArtifactId>)> {
    let name = rev.strip_prefix("branch/").unwrap_or(rev);
    for branch in [rev, name] {
        if let Some(&newest) = revisions.repo.heads_of(branch)?.first() {
            revisions.repo.notice_fork(branch)?;
            return Ok((branch.to_owned(), Some(newest)));
        }
    }
    match revisions.resolve(rev) {
        Err(error) if error.code == Code::UnknownRev && rev == current => {
            Ok((rev.to_owned(), None))
        }
        found => Ok((current.to_owned(), Some(found?))),
    }
}

impl Workspace {
    /// Switches to a branch, or to a check-in while staying on this branch. Edits to files that
    /// the switch doesn't touch are kept. With `force`, all edits are set aside for `undo`.
    pub fn checkout(&self, rev: &str, force: bool) -> Result<CheckedOut> {
        let turn = if force { self.turn(Purpose::Store) } else { self.unpaused_turn() }?;
        let (branch, base) = destination(&self.revisions()?, rev, &turn.state.branch)?;
        self.switch(turn, rev, (branch, base), force, None)
    }

    /// Makes a branch at a check-in, by default the base, and switches to it.
    pub fn checkout_new(
        &self,
        branch: &str,
        at: Option<ArtifactId>,
        is_private: bool,
        stamp: &Stamp,
    ) -> Result<CheckedOut> {
        let turn = self.unpaused_turn()?;
        check_name("branch", branch)?;
        let at = if is_private && at.is_none() {
            Some(self.revisions()?.resolve("@")?)
        } else {
            at.or(turn.state.base)
        };
        let action =
            at.map(if is_private { BranchAction::CreatePrivate } else { BranchAction::Create });
        let moves = action.map(|action| self.repo.moves_for(branch, &action)).transpose()?;
        self.switch(
            turn,
            branch,
            (branch.to_owned(), at),
            false,
            moves.map(|(moves, _)| (moves, stamp)),
        )
    }

    fn switch(
        &self,
        mut turn: Turn,
        rev: &str,
        (branch, base): (String, Option<ArtifactId>),
        force: bool,
        moving: Option<(Vec<BranchMove>, &Stamp)>,
    ) -> Result<CheckedOut> {
        let mut next = State { branch, base: base.or(turn.state.base), ..turn.state.clone() };
        next.notes.binding.view = None;
        if next.branch != turn.state.branch {
            next.notes.binding.refuse_moving()?;
        }
        let plan = if force {
            next.notes.pause = None;
            turn.plan_replacing_all(&mut next)?
        } else {
            let hint = format!(
                "check them in, or run `cambria stash`; `cambria checkout --force {rev}` sets them aside for `cambria undo`"
            );
            let policy = InTheWay::Refuse { action: &format!("checking out {rev}"), hint: &hint };
            turn.plan(turn.changes_to(next.base)?, policy)?
        };
        let done = CheckedOut::new(&next, &plan);
        turn.take_step(&format!("checkout {rev}"), next, plan, moving)?;
        Ok(done)
    }

    /// Takes the files as they are to have started from `base`, which git has checked out here.
    pub(crate) fn rebase_in_place(&self, branch: Option<&str>, base: ArtifactId) -> Result<()> {
        let mut turn = self.unpaused_turn()?;
        let branch = branch.unwrap_or(&turn.state.branch).to_owned();
        turn.take_step(
            "import",
            State { branch, base: Some(base), ..turn.state.clone() },
            Plan::default(),
            None,
        )
    }

    /// Gives a workspace that has no base yet its files. This is no step: nothing came before it.
    pub(crate) fn populate(
        &self,
        branch: String,
        base: Option<ArtifactId>,
        part: Part,
    ) -> Result<CheckedOut> {
        let mut turn = self.turn(Purpose::Store)?;
        let is_empty = turn.state.base.is_none();
        if is_empty {
            turn.state.notes.part = part;
        }
        let changes = turn.held_files(base)?;
        if is_empty {
            turn.refuse_folded_clashes(&changes)?;
            turn.state = State { branch, base, ..turn.state.clone() };
            let rewriting = Rewriting { from: None, to: base };
            self.repo.store.write(|tx| turn.state.save(tx, self.id, Some(rewriting)))?;
            if let Err(error) = turn.finish(rewriting) {
                // If these files can't be written here, another check-in must be able to take their place.
                self.repo.store.write(|tx| {
                    State { base: None, ..turn.state.clone() }.save(tx, self.id, None)
                })?;
                return Err(error);
            }
        }
        turn.notice_empty_paths()?;
        Ok(CheckedOut { files: changes.len(), ..CheckedOut::new(&turn.state, &Plan::default()) })
    }
}

impl Turn<'_> {
    /// How a check-in differs from the base.
    pub fn changes_to(&self, checkin: Option<ArtifactId>) -> Result<Vec<FileChange>> {
        self.repo.tree(self.state.base)?.changes_to(&self.draft, &self.draft.tree(checkin)?)
    }

    /// Plans to make the files exactly those of `next`'s base, setting every edit aside.
    pub fn plan_replacing_all(&mut self, next: &mut State) -> Result<Plan> {
        next.notes.marks.checked_in(&PathFilter::default());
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

impl Turn<'_> {
    /// Removes each file that holds what one of `trees` says, and so is stored.
    pub fn remove_files(&mut self, trees: &[Tree]) -> Result<()> {
        for tree in trees {
            let plan = self.plan(tree.changes_to(self.repo, &Tree::default())?, InTheWay::Keep)?;
            self.place(&plan, &self.stage(&plan)?)?;
        }
        Ok(())
    }
}

impl Place {
    /// Makes a further workspace of this repository in `directory`, which is new or empty. It
    /// holds only `paths`.
    pub fn add_workspace(
        &self,
        rev: &str,
        directory: &Path,
        paths: &PathFilter,
    ) -> Result<CheckedOut> {
        let current = self.branch()?;
        let (branch, base) = destination(&self.revisions()?, rev, &current)?;
        Ok(self.add_workspace_at(branch, base, directory, paths)?.1)
    }

    pub(crate) fn add_workspace_at(
        &self,
        branch: String,
        base: Option<ArtifactId>,
        directory: &Path,
        paths: &PathFilter,
    ) -> Result<(Self, CheckedOut)> {
        let (repo, part) = (self.repo(), Part::of(paths, self.repo(), base)?);
        if !is_vacant(directory)? && !self.is_unfinished(directory)? {
            return Err(Error::new(
                Code::AlreadyExists,
                format!("{} isn't an empty directory", directory.display()),
            )
            .hint("name a new directory; to bring back a file, use `cambria restore PATH`"));
        }
        if is_vacant(directory)? {
            make_dot_cambria(directory)?;
            let root = fs::canonicalize(directory).at("enter", directory)?;
            write_pointer(
                &root,
                repo.store.write(|tx| tx.add_workspace(Some(&root), &branch))?,
                repo,
            )?;
        }
        let mut new = Self::open(directory)?
            .reporting_to(Arc::clone(&repo.reporter))
            .with_users_settings(repo.commands.users_settings.clone());
        if let (Self::Workspace(new), Ok(this)) = (&mut new, self.workspace()) {
            new.options = this.options.clone();
        }
        let done = new.workspace()?.populate(branch, base, part)?;
        Ok((new, done))
    }

    /// Whether `directory` is a workspace of this repository whose making was cut short.
    fn is_unfinished(&self, directory: &Path) -> Result<bool> {
        let Ok(Self::Workspace(other)) = Self::open(directory) else { return Ok(false) };
        let (state, pending) = State::load(&other.repo.store, other.id)?;
        Ok(other.repo.store.directory() == self.repo().store.directory()
            && (state.base.is_none() || pending.is_some_and(|pending| pending.to == state.base)))
    }
}
