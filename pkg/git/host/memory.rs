//! What this repository and a host are known to have had in common.
//!
//! With only the two heads, a rewind on the host looks just like work that is still to be pushed. So
//! each ref's last agreed id is stored. Users also fetch and push with git itself, of which only git's
//! reflogs tell.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::remote::Host;
use crate::error::Result;
use crate::git::import::Memory;
use crate::git::reflog;
use crate::git::refs::BRANCHES;
use crate::hash::GitId;
use crate::names::BranchName;
use crate::store::Tx;

/// Git's own words in a reflog for a push.
pub(super) const PUSHED: &str = "update by push";
/// Ours for a rewind that has been followed.
const FOLLOWED: &str = "cambria: followed";
/// So many of a reflog's last entries are looked at.
const RECENT: usize = 50;

impl Host<'_> {
    /// Agreements go by URL. Under a remote's name, another host in its place would seem to have
    /// deleted and rewound everything.
    fn key(&self) -> PathBuf {
        format!("host:{}", self.url()).into()
    }

    pub(super) fn memory(&self) -> Memory {
        Memory::Stored(self.key())
    }

    /// For each ref, by its full name, the last id of the host's that this repository has had too.
    pub fn agreed(&self) -> Result<BTreeMap<String, GitId>> {
        self.repo.store.seen_refs(&self.key())
    }

    pub fn agree(&self, tx: &Tx, name: &str, id: Option<GitId>) -> Result<()> {
        match id {
            Some(id) => tx.set_seen_ref(&self.key(), name, id),
            None => tx.forget_seen_ref(&self.key(), name),
        }
    }

    /// The commits at which git has seen the host's branch, since that was last settled from here.
    pub fn seen_by_git(&self, branch: &BranchName) -> Result<Vec<GitId>> {
        let entries = reflog::recent(&self.git.git_dir, &format!("{}{branch}", self.tracking))?;
        let mut seen = Vec::new();
        for entry in entries.iter().rev().take(RECENT) {
            seen.extend(entry.new);
            if matches!(entry.message(), PUSHED | FOLLOWED) {
                break;
            }
            seen.extend(entry.old);
        }
        Ok(seen)
    }

    /// Notes that a rewind to `commit` has been followed. What it took away may then be pushed again.
    pub fn note_followed(&self, branch: &BranchName, commit: GitId) -> Result<()> {
        let name = format!("{}{branch}", self.tracking);
        reflog::append(&self.git.git_dir, &name, self.git.format, [Some(commit); 2], FOLLOWED)
    }

    /// Whether the branch here has ever been at this commit, as git's `--force-if-includes` asks.
    pub fn was_ours(&self, branch: &BranchName, commit: GitId) -> Result<bool> {
        let entries = reflog::recent(&self.git.git_dir, &format!("{BRANCHES}{branch}"))?;
        Ok(entries.iter().any(|entry| entry.new == Some(commit)))
    }
}
