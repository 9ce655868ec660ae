//! Branches and tags: making, moving and deleting them, and where they have been.

use super::{Service, Signing};
use crate::error::Result;
use crate::names::BranchName;
use crate::vcs::{Head, Move, NewTag, Tag};
use crate::workspace::BranchAction;

/// A tag to make or move.
#[derive(Clone, Debug)]
pub struct SetTag {
    /// Its name.
    pub name: String,
    /// The REV of its check-in.
    pub rev: String,
    /// What it says.
    pub message: Option<String>,
    /// Whether it can be moved later.
    pub kind: TagKind,
    /// What to do if there is one of that name.
    pub if_exists: IfExists,
    /// Whether it is signed.
    pub signing: Signing,
}

/// Whether a tag can be moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TagKind {
    /// It can.
    Movable,
    /// It can never be moved or deleted.
    Milestone,
}

/// What to do about a name that is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfExists {
    /// Refuse.
    Refuse,
    /// Move what has it.
    Move,
}

impl Service<'_> {
    /// Makes, moves, renames, publishes or deletes a branch. Returns its heads, or after a deletion
    /// those that it had.
    pub fn change_branch(&self, name: &str, action: &BranchAction) -> Result<Vec<Head>> {
        self.local_place()?.change_branch(&BranchName::new(name), action, &self.writer()?)
    }

    /// Makes a branch the one that clones start on, here and wherever this repository syncs.
    pub fn set_default_branch(&self, name: &str) -> Result<()> {
        self.local_place()?.repo().set_default_branch(&name.into(), &self.admin()?)
    }

    /// Where a branch or tag has been, newest first; by default, the caller's branch.
    pub fn reflog(&self, name: Option<&str>) -> Result<Vec<Move>> {
        let repo = self.local_place()?.repo();
        match name.filter(|name| !matches!(*name, "@" | "HEAD")) {
            Some(name) => repo.reflog(name),
            // Before the first check-in, the caller's branch has no record yet.
            None if repo.heads()?.is_empty() && self.base()?.is_none() => Ok(Vec::new()),
            None => repo.reflog(&self.current_branch()?),
        }
    }

    /// Every tag, by name.
    pub fn tags(&self) -> Result<Vec<Tag>> {
        self.repo().tags()
    }

    /// Makes or moves a tag.
    pub fn set_tag(&self, request: SetTag) -> Result<Tag> {
        let stamp = self.writer()?;
        let repo = self.local_place()?.repo();
        let signer = self.signer_for(request.signing)?;
        let new = NewTag {
            message: request.message,
            milestone: request.kind == TagKind::Milestone,
            force: request.if_exists == IfExists::Move,
        };
        let tag = repo.set_tag(&request.name, self.resolve(&request.rev)?, &new, &stamp)?;
        if let Some(signer) = signer
            && let Some(claim) = repo.tag_claim(&request.name, tag.uuid)?
        {
            self.sign_new(&claim, &signer)?;
        }
        Ok(tag)
    }

    /// Deletes a tag, here and wherever this repository syncs.
    pub fn delete_tag(&self, name: &str) -> Result<()> {
        self.local_place()?.repo().delete_tag(name, &self.writer()?)
    }
}
