//! Git LFS content, which travels apart from the commits that point to it.

use bstr::ByteSlice;

use super::remote::Host;
use crate::error::{Code, Error, Result};
use crate::git::plumbing::{cant_run, reason};
use crate::hash::GitId;
use crate::manifest::Node;
use crate::vcs::Draft;

const MAX_ATTRIBUTES_BYTES: u64 = 1 << 20;

impl Host<'_> {
    /// Whether LFS has stored anything here, or one of these commits asks for it at its root.
    fn uses_lfs(&self, commits: &[GitId]) -> Result<bool> {
        let stored = self.git.git_dir.join("lfs/objects").read_dir();
        if stored.is_ok_and(|mut entries| entries.next().is_some()) {
            return Ok(!commits.is_empty());
        }
        let repo = self.repo;
        for &commit in commits {
            let file = repo.tree(repo.store.checkin_of(commit)?)?.get(repo, b".gitattributes")?;
            let Some(id) = file.and_then(Node::artifact) else { continue };
            let rules = Draft::new(repo).read(id, MAX_ATTRIBUTES_BYTES).ok().flatten();
            if rules.is_some_and(|rules| rules.contains_str("filter=lfs")) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn run_lfs(&self, action: &str, commits: &[GitId]) -> Result<()> {
        if !self.uses_lfs(commits)? {
            return Ok(());
        }
        // LFS takes a bare path only as the URL of a remote with a name.
        let scheme = if self.remote.starts_with('/') { "file://" } else { "" };
        let mut lfs = self.command(&["lfs", action, &format!("{scheme}{}", self.remote)])?;
        let done = lfs.args(commits.iter().map(GitId::to_string)).output().map_err(cant_run)?;
        if done.status.success() {
            return Ok(());
        }
        let said = reason(&[done.stdout, done.stderr].concat());
        Err(Error::new(Code::Git, format!("`git lfs {action}` failed: {said}")))
    }

    /// LFS's own hook would do this too, but it may be missing, or be skipped.
    pub(super) fn push_lfs_content(&self, commits: impl Iterator<Item = GitId>) -> Result<()> {
        self.run_lfs("push", &commits.collect::<Vec<_>>())
    }

    /// Brings the content of these commits' files, so that to check them out needs no network. With no
    /// git side nothing would use it.
    pub fn fetch_lfs_content(&self, commits: &[GitId]) {
        if self.has_side
            && let Err(error) = self.run_lfs("fetch", commits)
        {
            self.repo
                .notice(format!("{error}; a checkout tries again for the files that it needs"));
        }
    }
}
