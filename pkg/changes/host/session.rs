//! One look at a host, and the branches that follow it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::report::HostReport;
use crate::error::Result;
use crate::git::{BRANCHES, Host, HostRefs};
use crate::hash::GitId;
use crate::manifest::Stamp;
use crate::names::BranchName;
use crate::store::Hold;
use crate::vcs::Repo;

/// The host's branches that hold changes, which are no branches here.
pub const CHANGE_BRANCHES: &str = "cambria/";

/// What the host had at one moment. No other command talks to it until this is dropped.
pub struct HostSession<'a> {
    pub(super) repo: &'a Repo,
    pub(super) host: &'a Host<'a>,
    /// Who is acting. Finding that out takes time, and with nothing to do it isn't needed.
    pub(super) stamp: &'a dyn Fn() -> Result<Stamp>,
    pub(super) refs: HostRefs,
    pub(super) agreed: BTreeMap<String, GitId>,
    /// The one branch or tag that was asked for, if one was.
    pub(super) only: Option<BranchName>,
    pub report: &'a mut HostReport,
    _holds: (Option<Hold>, Arc<Hold>),
}

pub fn full_name(branch: &BranchName) -> String {
    format!("{BRANCHES}{branch}")
}

impl<'a> HostSession<'a> {
    /// Waits for its turn, and fetches.
    pub fn begin(
        repo: &'a Repo,
        host: &'a Host<'a>,
        only: Option<BranchName>,
        stamp: &'a dyn Fn() -> Result<Stamp>,
        report: &'a mut HostReport,
    ) -> Result<Self> {
        Self::in_turn(repo, host, only, stamp, report, Some(host.take_turn()?))
    }

    /// Fetches. With no `turn`, the caller has it.
    pub(super) fn in_turn(
        repo: &'a Repo,
        host: &'a Host<'a>,
        only: Option<BranchName>,
        stamp: &'a dyn Fn() -> Result<Stamp>,
        report: &'a mut HostReport,
        turn: Option<Hold>,
    ) -> Result<Self> {
        // What is imported belongs to nothing until a branch has it.
        let _holds = (turn, repo.store.hold_off_gc()?);
        let is_here = |branch: &BranchName| repo.heads_of(branch).is_ok_and(|it| !it.is_empty());
        let refs = host.fetch(|branch| only.as_ref() == Some(branch) || is_here(branch))?;
        Ok(Self { repo, host, stamp, refs, agreed: host.agreed()?, only, report, _holds })
    }

    /// The branches that are kept in step with the host's.
    pub(super) fn followed(&self) -> Result<BTreeSet<BranchName>> {
        let mut heads = self.repo.heads()?;
        let private: BTreeSet<_> =
            heads.extract_if(.., |head| head.private).map(|head| head.branch).collect();
        let default = self.repo.default_branch()?;
        let is_followed = |branch: &BranchName| {
            // The default branch is published only to a host that has it, or has nothing yet.
            let is_default = *branch == default
                && (self.refs.branches.is_empty() || self.refs.branches.contains_key(branch));
            is_default
                || self.host.has_upstream(branch)
                || self.agreed.contains_key(&full_name(branch))
        };
        let ours = heads.iter().map(|head| BranchName::new(&head.branch));
        let mut followed: BTreeSet<_> = ours.filter(is_followed).collect();
        // A git side shows the host's other branches as git does. Without one, they must be taken.
        if !self.host.has_side || heads.is_empty() {
            let theirs = self.refs.branches.keys().filter(|it| !it.starts_with(CHANGE_BRANCHES));
            followed.extend(theirs.cloned());
        }
        if let Some(only) = &self.only {
            followed = BTreeSet::from([only.clone()]);
        }
        followed.retain(|branch| !private.contains(branch.as_str()));
        Ok(followed)
    }

    pub(super) fn agree(&mut self, name: &str, id: Option<GitId>) -> Result<()> {
        if self.agreed.get(name).copied() != id {
            self.repo.store.write(|tx| self.host.agree(tx, name, id))?;
            self.note_agreed(name, id);
        }
        Ok(())
    }

    pub(super) fn note_agreed(&mut self, name: &str, id: Option<GitId>) {
        _ = match id {
            Some(id) => self.agreed.insert(name.to_owned(), id),
            None => self.agreed.remove(name),
        };
    }
}
