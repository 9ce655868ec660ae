//! Running git on one repository, and on no other, whatever the environment says.

use std::collections::BTreeMap;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bstr::{BString, ByteSlice};

use super::object::Format;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::GitId;
use crate::os;

const REDIRECTIONS: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_NAMESPACE",
];

pub struct Git {
    pub git_dir: PathBuf,
    pub format: Format,
}

/// A directory of files that git has checked out.
pub struct WorkTree {
    pub root: PathBuf,
    pub head: Option<GitId>,
    /// The full name of its branch, unless it is on none.
    pub branch: Option<String>,
}

fn git() -> Command {
    let mut command = Command::new("git");
    for name in REDIRECTIONS {
        command.env_remove(name);
    }
    // Objects are wanted as they are stored, and a missing one must not start a download.
    command
        .env("GIT_NO_REPLACE_OBJECTS", "1")
        .env("GIT_NO_LAZY_FETCH", "1")
        .env("GIT_ALLOW_PROTOCOL", "");
    command.stdin(Stdio::null());
    command
}

pub fn cant_run(cause: io::Error) -> Error {
    Error::new(Code::Git, format!("can't run git: {cause}"))
        .hint("import and export need git 2.36 or later on the PATH")
}

/// What a command printed, if it succeeded.
pub fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().map_err(cant_run)?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let said = output.stderr.trim().to_str_lossy().replace('\n', "; ");
    Err(Error::new(Code::Git, format!("git failed: {said}"))
        .hint("`git fsck` there shows whether it is damaged"))
}

impl Git {
    /// Opens the bare or ordinary repository at exactly `directory`.
    pub fn open(directory: &Path) -> Result<Self> {
        let inner = directory.join(".git");
        let mut git = Self {
            git_dir: if inner.exists() { inner } else { directory.to_owned() },
            format: Format::Sha1,
        };
        let mut asked = git.command(&["rev-parse", "--show-object-format", "--absolute-git-dir"]);
        let said = asked.output().map_err(cant_run)?;
        let Some((format, git_dir)) =
            said.stdout.split_once_str("\n").filter(|_| said.status.success())
        else {
            return Err(Error::new(
                Code::NoRepository,
                format!("{} isn't a git repository", directory.display()),
            )
            .hint("name a local one, bare or not; `git clone --bare URL DIR` makes a local copy"));
        };
        git.git_dir = os::path_of(git_dir.strip_suffix(b"\n").unwrap_or(git_dir)).to_owned();
        git.format = if format == b"sha256" { Format::Sha256 } else { Format::Sha1 };
        Ok(git)
    }

    pub fn create_bare(directory: &Path, format: Format) -> Result<Self> {
        let format = format!("--object-format={}", format.name());
        output(git().args(["init", "--bare", "--quiet", &format, "--"]).arg(directory))?;
        Self::open(directory)
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = git();
        command
            .arg("--git-dir")
            .arg(&self.git_dir)
            .args(["-c", "core.fsync=committed,reference"])
            .args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Result<Vec<u8>> {
        output(&mut self.command(arguments))
    }

    pub fn run_on(&self, arguments: &[&str], input: &str) -> Result<Vec<u8>> {
        let written = tempfile::tempfile_in(&self.git_dir).and_then(|mut file| {
            file.write_all(input.as_bytes())?;
            file.rewind().map(|()| file)
        });
        output(self.command(arguments).stdin(written.at("write to", &self.git_dir)?))
    }

    /// The refs whose names start with one of `prefixes`. A ref's object may be missing.
    pub fn refs(&self, prefixes: &[&str]) -> Result<BTreeMap<BString, GitId>> {
        let listed = output(
            self.command(&["for-each-ref", "--format=%(objectname) %(refname)"]).args(prefixes),
        )?;
        let parse = |line: &[u8]| {
            let (id, name) = line.split_once_str(" ")?;
            Some((name.into(), GitId::from_hex(id)?))
        };
        Ok(listed.lines().filter_map(parse).collect())
    }

    pub fn is_shallow(&self) -> bool {
        self.run(&["rev-parse", "--is-shallow-repository"]).is_ok_and(|said| said.trim() == b"true")
    }

    pub fn is_ancestor(&self, older: GitId, newer: GitId) -> bool {
        self.run(&["merge-base", "--is-ancestor", &older.to_string(), &newer.to_string()]).is_ok()
    }

    pub fn work_trees(&self) -> Result<Vec<WorkTree>> {
        let listed = self.run(&["worktree", "list", "--porcelain", "-z"])?;
        let parse = |entry: &[u8]| {
            let field = |name: &str| {
                entry.split_str("\0").find_map(|line| line.strip_prefix(name.as_bytes()))
            };
            Some(WorkTree {
                root: os::path_of(field("worktree ").filter(|_| field("bare").is_none())?)
                    .to_owned(),
                head: field("HEAD ").and_then(GitId::from_hex),
                branch: field("branch ").map(|name| name.to_str_lossy().into_owned()),
            })
        };
        Ok(listed.split_str("\0\0").filter_map(parse).collect())
    }
}
