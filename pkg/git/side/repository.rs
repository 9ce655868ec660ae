//! Finding a repository's git side, and opening it once there is something to do.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use crate::error::{Code, Error, Result};
use crate::git::lock_file::Writer;
use crate::git::object::Format;
use crate::git::plumbing::Git;
use crate::git_rules::open::open_checkout;
use crate::manifest::Stamp;
use crate::vcs::{DOT_GIT, Repo};

/// Cambria's own files about the refs, in the common git directory.
pub const REFS_STATE: &str = "cambria-refs";

pub struct GitSide<'r> {
    pub(super) repo: &'r Repo,
    /// The git directory that all worktrees share.
    pub(super) common: PathBuf,
    /// Who is acting. Finding that out takes time, and is seldom needed.
    pub(super) stamp: &'r dyn Fn() -> Result<Stamp>,
    git: OnceCell<Git>,
}

impl<'r> GitSide<'r> {
    /// A repository's git side, if it has one.
    pub fn of(repo: &'r Repo, stamp: &'r dyn Fn() -> Result<Stamp>) -> Result<Option<Self>> {
        let common = repo.git_side()?.filter(|common| common.join("HEAD").exists());
        Ok(common.map(|common| Self { repo, common, stamp, git: OnceCell::new() }))
    }

    pub(super) fn git(&self) -> Result<&Git> {
        if let Some(git) = self.git.get() {
            return Ok(git);
        }
        let git = match self.repo.is_stored_in_git() {
            true => open_side(self.repo.home())?,
            false => Git::open(&self.common)?,
        };
        Ok(self.git.get_or_init(|| git))
    }

    /// The right to write refs and HEADs.
    pub(super) fn writer(&self) -> Result<Writer> {
        Writer::new(&self.common.join(REFS_STATE))
    }
}

/// The git repository of the checkout in `home`, if it can be a git side.
pub fn open_side(home: &Path) -> Result<Git> {
    let git_dir = home.join(DOT_GIT);
    let shown = home.display();
    if git_dir.join("reftable").exists() {
        return Err(Error::new(
            Code::Git,
            format!("git keeps the refs of {shown} in a reftable, which Cambria can't read"),
        )
        .hint("run `git refs migrate --ref-format=files` there"));
    }
    let Some(opened) = open_checkout(home)?.filter(|_| git_dir.is_dir()) else {
        return Err(Error::new(
            Code::Git,
            format!(
                "{shown} is a linked worktree or a submodule, with its git repository elsewhere"
            ),
        )
        .hint(format!(
            "do this in the main checkout, or make one with `cambria clone git+{shown} DIR`"
        )));
    };
    let is_sha1 = opened.object_hash() == Format::Sha1.in_gix();
    Ok(Git { git_dir, format: if is_sha1 { Format::Sha1 } else { Format::Sha256 } })
}
