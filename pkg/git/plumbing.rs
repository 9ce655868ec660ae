//! Running git on one repository, and on no other, whatever the environment says.

use std::collections::BTreeMap;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bstr::{BString, ByteSlice};

use super::object::Format;
use super::refs::BRANCHES;
use crate::error::{Code, Error, IoContext, Result};
use crate::git_rules::open::REDIRECTIONS;
use crate::hash::GitId;
use crate::os;
use crate::workspace::common_git_dir;

/// The way to make a partial clone whole.
pub const COMPLETE_IT: &str = "run `git config --unset remote.origin.partialclonefilter` and `git fetch --refetch origin` there, then try again";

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

/// Git as the user would run it, outside any hook of another repository.
pub fn users_git() -> Command {
    let mut command = Command::new("git");
    for name in REDIRECTIONS {
        command.env_remove(name);
    }
    // The git side's refs are read and written as files.
    command.env("GIT_DEFAULT_REF_FORMAT", "files");
    command
}

pub fn git() -> Command {
    let mut command = users_git();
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
        .hint("this needs git 2.36 or later on the PATH")
}

/// What a command printed, if it succeeded.
pub fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().map_err(cant_run)?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    Err(Error::new(Code::Git, format!("git failed: {}", reason(&output.stderr)))
        .hint("`git fsck` there shows whether it is damaged"))
}

/// What git printed when it failed, in one line.
pub fn reason(stderr: &[u8]) -> String {
    let lines = stderr.lines().map(|line| line.trim().to_str_lossy());
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("; ")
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
            let shown = directory.display();
            if git.git_dir.join("HEAD").exists() || git.git_dir.is_file() {
                let message = format!("git can't open {shown}: {}", reason(&said.stderr));
                return Err(Error::new(Code::NoRepository, message)
                    .hint("put that right, until `git status` works there"));
            }
            return Err(Error::new(Code::NoRepository, format!("{shown} isn't a git repository"))
                .hint(
                    "name a local one, bare or not; `git clone --bare URL DIR` makes a local copy",
                ));
        };
        git.git_dir = os::path_of(git_dir.strip_suffix(b"\n").unwrap_or(git_dir)).to_owned();
        git.format = if format == b"sha256" { Format::Sha256 } else { Format::Sha1 };
        Ok(git)
    }

    /// Fails where git itself would refuse to work: in another user's repository that
    /// `safe.directory` doesn't vouch for. Naming it with `--git-dir` would go past that check, and
    /// a write would then run that user's hooks.
    pub fn refuse_distrusted(directory: &Path) -> Result<()> {
        let mut asked = git();
        asked.current_dir(directory).env("LC_ALL", "C").args(["rev-parse", "--git-dir"]);
        let said = asked.output().map_err(cant_run)?.stderr;
        if !said.contains_str("safe.directory") {
            return Ok(());
        }
        let (cause, advice) = said.split_once_str("\n").unwrap_or((&said, b""));
        Err(Error::new(Code::Git, format!("git refuses to work there: {}", reason(cause)))
            .hint(reason(advice).replace(":;", ":")))
    }

    /// The directory with its objects and refs, which isn't its own if it is a linked worktree.
    pub fn common_dir(&self) -> PathBuf {
        common_git_dir(&self.git_dir)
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

    /// The branches that are only other names for branches.
    pub fn symbolic_branches(&self) -> Result<Vec<BString>> {
        let format = "--format=%(if)%(symref)%(then)%(refname)%(end)";
        let listed = self.run(&["for-each-ref", format, BRANCHES])?;
        Ok(listed.lines().filter(|name| !name.is_empty()).map(Into::into).collect())
    }

    pub fn is_shallow(&self) -> bool {
        self.run(&["rev-parse", "--is-shallow-repository"]).is_ok_and(|said| said.trim() == b"true")
    }

    /// Whether it was cloned with a filter, and fetches some objects only when they are needed.
    pub fn is_partial(&self) -> bool {
        self.run(&["config", "--get-regexp", r"^remote\..*\.partialclonefilter$"]).is_ok()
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
