//! Opening the git repository of a checkout, as git would if it were started there afresh.

use std::fmt;
use std::path::Path;

use gix::sec::Trust;

use crate::error::{Code, Error, Result};

pub const DOT_GIT: &str = ".git";

/// The variables that would point git at another repository than the one that it is started in.
pub const REDIRECTIONS: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_NAMESPACE",
];

/// Whether `root` has a git repository, or a linked worktree's pointer to one. Like git, this
/// passes over a `.git` folder with no `HEAD`.
pub fn is_checkout(root: &Path) -> bool {
    let dot = root.join(DOT_GIT);
    dot.metadata().is_ok_and(|found| found.is_file() || dot.join("HEAD").symlink_metadata().is_ok())
}

/// The repository of the git checkout at `root`, if it is one. One that git wouldn't trust is
/// refused, as git refuses it.
pub fn open_checkout(root: &Path) -> Result<Option<gix::Repository>> {
    match open_whoever_owns(root)? {
        Some(git) if !is_trusted(&git) => Err(distrusted(root)),
        opened => Ok(opened),
    }
}

/// Like [`open_checkout`], for reading only. Unless it [`is_trusted`], nothing that it names may
/// be run.
pub fn open_whoever_owns(root: &Path) -> Result<Option<gix::Repository>> {
    if !is_checkout(root) {
        return Ok(None);
    }
    // Inside a git hook, `GIT_INDEX_FILE` and the like describe git's own command, which may be in
    // another repository. The options for "another repository" are those that pass over them.
    let options = gix::open::Options::default().clone_without_trust();
    let opened = gix::open_opts(root.join(DOT_GIT), options);
    opened.in_git(format_args!("open the git repository of {}", root.display())).map(Some)
}

/// Whether the repository is the user's own, or `safe.directory` vouches for it.
pub fn is_trusted(git: &gix::Repository) -> bool {
    git.git_dir_trust() == Trust::Full
}

pub fn distrusted(root: &Path) -> Error {
    let root = root.display();
    Error::new(Code::Git, format!("the git repository of {root} belongs to another user"))
        .hint(format!("if you trust it, run `git config --global --add safe.directory {root}`"))
}

/// Names the action in an error of gix's, and keeps all its causes.
pub trait GitContext<T> {
    fn in_git(self, action: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<gix::Error>> GitContext<T> for Result<T, E> {
    fn in_git(self, action: impl fmt::Display) -> Result<T> {
        self.map_err(|error| {
            let mut causes: Vec<_> = error.into().iter_errors().map(ToString::to_string).collect();
            causes.dedup();
            Error::new(Code::Git, format!("can't {action}: {}", causes.join(": ")))
                .hint("`git status` there shows whether git has the same trouble")
        })
    }
}
