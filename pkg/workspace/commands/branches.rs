//! Making, deleting and renaming branches. In a workspace each is a step that can be undone.

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::BranchName;
use crate::vcs::{BranchMove, Head, Repo, check_name};
use crate::workspace::Workspace;
use crate::workspace::place::Place;
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::plan::Plan;

/// Whether a branch travels to peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// It does.
    Shared,
    /// It is for this repository alone.
    Private,
}

/// Something to do to a branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum BranchAction {
    /// Make it, at this check-in.
    Create(ArtifactId),
    /// Make it, at this check-in, for this repository alone.
    CreatePrivate(ArtifactId),
    /// Make it or move it, so that this is its one head.
    Force(ArtifactId),
    /// Let a private branch travel to peers.
    Publish,
    /// Give it another name.
    Rename(BranchName),
    /// Delete it.
    Delete,
}

/// The moves that carry out `action`, and the command that they are recorded as.
pub(super) fn branch_moves(
    repo: &Repo,
    name: &BranchName,
    action: &BranchAction,
) -> Result<(Vec<BranchMove>, String)> {
    let heads = repo.heads_of(name)?;
    let is_private = repo.is_private(name)?;
    let all = |branch: &BranchName, to, is_private| BranchMove {
        branch: branch.to_owned(),
        from: Vec::new(),
        to,
        is_private,
    };
    let free = |branch: &BranchName| match repo.heads_of(branch)?.is_empty() {
        true => check_name("branch", branch),
        false => Err(Error::new(
            Code::AlreadyExists,
            format!("there is already a branch called {branch}"),
        )
        .hint(format!("`cambria checkout {branch}` goes to it"))),
    };
    let deletion = || match heads.is_empty() {
        true => Err(Error::new(Code::UnknownRev, format!("there is no branch called {name:?}"))
            .hint("`cambria branch` lists them")),
        false => Ok(all(name, Vec::new(), Some(is_private)).leaving(heads.clone())),
    };
    let (moves, flag) = match action {
        BranchAction::Create(at) => {
            (free(name).map(|()| vec![all(name, vec![*at], Some(false))])?, String::new())
        }
        BranchAction::CreatePrivate(at) => {
            (free(name).map(|()| vec![all(name, vec![*at], Some(true))])?, " --private".into())
        }
        BranchAction::Force(at) => {
            check_name("branch", name)?;
            (vec![all(name, vec![*at], None).leaving(heads.clone())], " --force".into())
        }
        BranchAction::Publish if !is_private => (deletion().map(|_| Vec::new())?, String::new()),
        BranchAction::Publish => {
            (vec![deletion()?, all(name, heads.clone(), Some(false))], " --publish".into())
        }
        BranchAction::Rename(new) => {
            free(new)?;
            (
                vec![deletion()?, all(new, heads.clone(), Some(is_private))],
                format!(" --rename {new}"),
            )
        }
        BranchAction::Delete => (vec![deletion()?], " --delete".into()),
    };
    Ok((moves, format!("branch {name}{flag}")))
}

impl Place {
    /// Does something to a branch, and returns the heads that it has now, or had if it is deleted.
    /// No files change.
    pub fn change_branch(
        &self,
        name: &BranchName,
        action: &BranchAction,
        stamp: &Stamp,
    ) -> Result<Vec<Head>> {
        let repo = self.repo();
        let heads_of = |name: &BranchName| {
            Ok::<_, Error>(repo.heads()?.into_iter().filter(|head| *name == head.branch).collect())
        };
        let before = heads_of(name)?;
        match self {
            Self::Workspace(workspace) => workspace.change_branch(name, action, stamp)?,
            Self::Bare(_) => repo.store.write(|tx| {
                let (moves, command) = branch_moves(repo, name, action)?;
                repo.move_branches(tx, &moves, &command, stamp).map(drop)
            })?,
        }
        match action {
            BranchAction::Delete => Ok(before),
            BranchAction::Rename(new) => heads_of(new),
            _ => heads_of(name),
        }
    }
}

impl Workspace {
    fn change_branch(&self, name: &BranchName, action: &BranchAction, stamp: &Stamp) -> Result<()> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let is_own = next.branch == name;
        match action {
            BranchAction::Rename(new)
                if is_own && next.base.is_none() && self.repo.heads_of(name)?.is_empty() =>
            {
                next.branch = check_name("branch", new).map(|()| new.clone())?;
                return locked.take_step("branch --rename", next, Plan::default(), None);
            }
            BranchAction::Rename(new) if is_own => next.branch = new.clone(),
            BranchAction::Delete if is_own => {
                return Err(Error::new(Code::Forbidden, format!("this workspace is on {name}"))
                    .hint("check out another branch first"));
            }
            _ => {}
        }
        let (moves, command) = branch_moves(&self.repo, name, action)?;
        locked.take_step(&command, next, Plan::default(), Some((moves, stamp)))
    }
}
