//! A worktree's HEAD.
//!
//! Git lets only one worktree have a branch, and only at its head. Cambria knows no such rule, so a
//! workspace on a branch often has a detached HEAD. That HEAD *stands for* the branch: a `git commit`
//! there moves the branch, as a check-in would. HEAD's reflog says which branch, until git itself
//! checks out something else.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::repository::GitSide;
use crate::error::Result;
use crate::git::lock_file::Writer;
use crate::git::ref_files::{Target, resolve};
use crate::git::reflog::{self, Entry};
use crate::git::refs::BRANCHES;
use crate::hash::GitId;
use crate::names::BranchName;
use crate::workspace::UNBORN;

/// The reflog's messages for a HEAD that Cambria has set. A branch's name follows the first.
const ON_BRANCH: &str = "cambria: on ";
const ON_NO_BRANCH: &str = "cambria: detached";

/// What git's files say of a HEAD.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    /// None before the first commit.
    pub commit: Option<GitId>,
    /// The branch that it names, unless it is detached.
    pub attached: Option<BranchName>,
}

impl Head {
    pub fn read(common: &Path, git_dir: &Path) -> Result<Self> {
        let (name, commit) = resolve(common, git_dir, "HEAD")?;
        Ok(Self { commit, attached: name.strip_prefix(BRANCHES).map(BranchName::new) })
    }

    /// The branch that it names or stands for, given the one that it did before these moves.
    pub fn branch(&self, before: Option<&BranchName>, moves: &[Entry]) -> Option<BranchName> {
        let after = |entry: &Entry| match entry.command() {
            "checkout" => Some(None),
            "cambria" => Some(entry.message().strip_prefix(ON_BRANCH).map(BranchName::new)),
            _ => None,
        };
        let stood_for = || moves.iter().rev().find_map(after).unwrap_or(before.cloned());
        self.attached.clone().or_else(stood_for)
    }
}

pub fn log_message(branch: Option<&BranchName>) -> String {
    branch.map_or(ON_NO_BRANCH.to_owned(), |branch| format!("{ON_BRANCH}{branch}"))
}

impl GitSide<'_> {
    /// Changes a worktree's HEAD, unless git has meanwhile. `branch` is the one that it is to name or
    /// stand for. Returns whether it did.
    pub(super) fn set_head(
        &self,
        writer: &Writer,
        git_dir: &Path,
        [old, new]: [&Head; 2],
        branch: Option<&BranchName>,
    ) -> Result<bool> {
        let target = match (&new.attached, new.commit) {
            (Some(branch), _) => Target::Symbolic(format!("{BRANCHES}{branch}")),
            (None, Some(commit)) => Target::Object(commit),
            (None, None) => Target::Symbolic(UNBORN.to_owned()),
        };
        let format = self.git()?.format;
        writer.replace(&git_dir.join("HEAD"), target.encode().as_bytes(), None, || {
            if Head::read(&self.common, git_dir)? != *old {
                return Ok(false);
            }
            if new.commit.is_none() {
                // A first commit on a HEAD that was detached has made it.
                _ = fs::remove_file(git_dir.join(UNBORN));
            }
            reflog::append(
                git_dir,
                "HEAD",
                format,
                [old.commit, new.commit],
                &log_message(branch),
            )?;
            Ok(true)
        })
    }
}
