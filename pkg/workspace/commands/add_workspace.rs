//! Making a further workspace of a repository, and giving a new one its files.

use std::fs;
use std::path::Path;

use super::checkout::{CheckedOut, destination};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::PathFilter;
use crate::names::BranchName;
use crate::workspace::Workspace;
use crate::workspace::dot_cambria::directory::{is_vacant, make_dot_cambria};
use crate::workspace::dot_cambria::linked_worktree::link_worktree;
use crate::workspace::dot_cambria::pointer::Pointer;
use crate::workspace::place::Place;
use crate::workspace::state::partial::PartialCheckout;
use crate::workspace::state::stored::{Rewriting, State};
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::plan::Plan;

impl Workspace {
    /// Gives a workspace that has no base yet its files. This is no step: nothing came before it.
    pub(crate) fn populate(
        &self,
        branch: BranchName,
        base: Option<ArtifactId>,
        partial: PartialCheckout,
    ) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        let is_empty = locked.state.base.is_none();
        if is_empty {
            locked.state.notes.partial = partial;
        }
        let changes = locked.held_files(base)?;
        if is_empty {
            locked.refuse_folded_clashes(&changes)?;
            locked.state = State { branch, base, ..locked.state.clone() };
            let rewriting = Rewriting { from: None, to: base };
            self.repo.store.write(|tx| locked.state.save(tx, self.id, Some(rewriting)))?;
            if let Err(error) = locked.finish(rewriting) {
                // If these files can't be written here, another check-in must be able to take their
                // place.
                self.repo.store.write(|tx| {
                    State { base: None, ..locked.state.clone() }.save(tx, self.id, None)
                })?;
                return Err(error);
            }
        }
        locked.notice_empty_paths()?;
        Ok(CheckedOut { files: changes.len(), ..CheckedOut::new(&locked.state, &Plan::default()) })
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
        Ok(self.add_workspace_at(branch.into(), base, directory, paths)?.1)
    }

    pub(crate) fn add_workspace_at(
        &self,
        branch: BranchName,
        base: Option<ArtifactId>,
        directory: &Path,
        paths: &PathFilter,
    ) -> Result<(Self, CheckedOut)> {
        let repo = self.repo();
        let partial = PartialCheckout::of(paths, self.repo(), base)?;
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
            Pointer::create(repo, &root, &branch)?;
        }
        let new = self.open_alike(directory)?;
        // This comes before the files, since git's rules for them hold only in a git checkout.
        if let Some(common) = repo.git_side()? {
            link_worktree(&common, new.workspace()?.root())?;
        }
        let done = new.workspace()?.populate(branch, base, partial)?;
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
