//! Making a test folder a git checkout of its candidate, for builds that ask git for a version or for
//! the list of files.
//!
//! It gets a git directory of its own, which borrows the mirror's objects. In a worktree of the git
//! side, a test's `git config` or `git tag` would change the real repository.

use std::fs;
use std::path::Path;

use super::export::{Destination, History};
use super::index::{Index, Remedy};
use super::lock_file::Writer;
use super::mirror::{Mirror, write_packed_refs};
use super::odb::Odb;
use super::plumbing::{output, users_git};
use super::ref_files::Target;
use crate::error::{Code, IoContext, Result};
use crate::hash::ArtifactId;
use crate::vcs::{DOT_GIT, Repo};

/// Gives `root`, which has exactly the files of `checkin` and no `.git`, a git directory.
pub fn make_test_checkout(repo: &Repo, root: &Path, checkin: ArtifactId) -> Result<()> {
    let _kept = repo.store.hold_off_gc()?;
    let mirror = Mirror::of(repo)?;
    let git = mirror.lend_to(&root.join(DOT_GIT))?;
    let commit = match History::new(repo, &git, Destination::Mirror)?.write_one(checkin) {
        Err(error) if matches!(error.code, Code::Purged | Code::InvalidPath) => {
            return commit_alone(root, &error.message);
        }
        written => written?,
    };
    write_packed_refs(&git.git_dir, &mirror.refs)?;
    let head = git.git_dir.join("HEAD");
    fs::write(&head, Target::Object(commit).encode()).at("write", &head)?;
    let mut index = Index::read(&git.git_dir, git.format)?;
    let files = index.compare(&Odb::open(&git)?, Some(commit), root)?;
    index.mend(files.into_iter().map(|file| (file, Remedy::ResetAsUnedited)));
    index.write(&Writer::new(&git.git_dir.join("cambria-worktree"))?, None)
}

/// Where git can't have the candidate's past, it gets the files as a first commit, which says why.
fn commit_alone(root: &Path, why: &str) -> Result<()> {
    let run = |arguments: &[&str]| {
        let identity =
            ["-c", "user.name=Cambria", "-c", "user.email=", "-c", "commit.gpgSign=false"];
        output(users_git().current_dir(root).args(identity).args(arguments))
    };
    run(&["add", "--all", "--ignore-errors"])?;
    let message = format!("The candidate, without its history: {why}");
    run(&["commit", "--quiet", "--no-verify", "--allow-empty", "-m", &message]).map(drop)
}
