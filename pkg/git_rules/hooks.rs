//! Running git's `pre-commit` and `commit-msg` hooks on work that git isn't committing itself.
//!
//! The hooks get an index of their own, as they do from `git commit PATH`, so the checkout's stays as
//! it is. Git itself starts them, which gives them just the surroundings that they are written for.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use gix::ObjectId;
use tempfile::TempDir;

use super::checkout::{GitCheckout, Relation};
use super::open::{DOT_GIT, GitContext, REDIRECTIONS, distrusted, is_trusted};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::GitId;
use crate::manifest::{Mode, RepoPath, Stamp};
use crate::os::{self, Kind};

const PRE_COMMIT: &str = "pre-commit";
const COMMIT_MSG: &str = "commit-msg";
/// How much of a failed hook's output an error repeats.
const MOST_QUOTED_BYTES: usize = 4000;

/// Git's number for each mode.
const MODES: [(Mode, &str); 4] = [
    (Mode::File, "100644"),
    (Mode::Executable, "100755"),
    (Mode::Symlink, "120000"),
    (Mode::Submodule, "160000"),
];

/// Where a hook's output goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HookOutput {
    /// To standard error, as it comes.
    Shown,
    /// Into the error if the hook fails, for a caller who sees no terminal.
    #[default]
    Quoted,
}

/// A path in an index, with what it holds unless it is removed.
pub struct IndexEdit {
    pub path: RepoPath,
    pub entry: Option<(Mode, GitId)>,
}

/// The hooks of a checkout that has at least one of the two.
pub struct CommitHooks {
    checkout: GitCheckout,
    directory: PathBuf,
    output: HookOutput,
}

impl CommitHooks {
    pub fn of(checkout: GitCheckout, output: HookOutput) -> Result<Option<Self>> {
        let usual = checkout.git.common_dir().join("hooks");
        let directory = checkout.path_setting("core.hooksPath")?.unwrap_or(usual);
        let hooks = Self { checkout, directory, output };
        Ok((hooks.has(PRE_COMMIT) || hooks.has(COMMIT_MSG)).then_some(hooks))
    }

    fn has(&self, name: &str) -> bool {
        let found = self.directory.join(name).canonicalize();
        let found = found.and_then(|file| os::look_at(None, os::bytes_of(&file)));
        matches!(found, Ok(Some(os::Inode { kind: Kind::Executable, .. })))
    }

    /// Starts a commit that holds what git's `HEAD` does. Unless the work is in the checkout's own
    /// files, it gets a worktree of its own.
    pub fn begin<'a>(&'a self, stamp: &'a Stamp) -> Result<PendingCommit<'a>> {
        let GitCheckout { git, root, .. } = &self.checkout;
        if !is_trusted(git) {
            return Err(distrusted(root).about("git's hooks can't be run"));
        }
        let mut commit = PendingCommit {
            hooks: self,
            stamp,
            head: git.head_id().ok().map(gix::Id::detach),
            root: root.clone(),
            git_dir: git.git_dir().to_owned(),
            scratch: os::scratch_directory()?,
        };
        match self.checkout.relation {
            Relation::Same => commit.copy_index()?,
            Relation::Beside => commit.make_worktree()?,
        }
        // Entries that stay keep their stats and flags, so git needn't read every file again.
        match commit.head {
            Some(head) => commit.git(&["read-tree", "--reset", &head.to_string()], b"")?,
            None => commit.git(&["read-tree", "--empty"], b"")?,
        };
        Ok(commit)
    }
}

/// What the hooks are asked about.
pub struct PendingCommit<'a> {
    hooks: &'a CommitHooks,
    stamp: &'a Stamp,
    head: Option<ObjectId>,
    root: PathBuf,
    git_dir: PathBuf,
    scratch: TempDir,
}

impl PendingCommit<'_> {
    pub fn head(&self) -> Option<GitId> {
        GitId::from_bytes(self.head?.as_bytes())
    }

    pub fn has_own_worktree(&self) -> bool {
        self.hooks.checkout.relation == Relation::Beside
    }

    fn index(&self) -> PathBuf {
        self.scratch.path().join("index")
    }

    fn copy_index(&self) -> Result<()> {
        let original = self.hooks.checkout.git.index_path();
        let Some(mut from) = os::if_exists(File::open(&original)).at("read", &original)? else {
            return Ok(());
        };
        let copy = File::create(self.index()).and_then(|mut to| {
            io::copy(&mut from, &mut to)?;
            // Git distrusts the stats of files that are as young as their index.
            to.set_modified(from.metadata()?.modified()?)
        });
        copy.at("write", &self.index())
    }

    /// Makes a linked worktree that the repository doesn't list, so that nothing is left to clear.
    fn make_worktree(&mut self) -> Result<()> {
        let common = self.hooks.checkout.git.common_dir();
        self.root = self.scratch.path().join("files");
        self.git_dir = self.scratch.path().join("git");
        let link = [b"gitdir: ", os::bytes_of(&self.git_dir)].concat();
        let made = fs::create_dir(&self.root)
            .and_then(|()| fs::create_dir(&self.git_dir))
            .and_then(|()| fs::write(self.root.join(DOT_GIT), link))
            .and_then(|()| fs::write(self.git_dir.join("commondir"), os::bytes_of(common)));
        made.at("write to", self.scratch.path())?;
        super::filters::share_git_crypt_keys(common, &self.git_dir);
        self.write_head()
    }

    fn write_head(&self) -> Result<()> {
        let unborn = "ref: refs/heads/cambria/unborn".to_owned();
        let file = self.git_dir.join("HEAD");
        fs::write(&file, self.head.map_or(unborn, |head| head.to_string())).at("write", &file)
    }

    /// Gives git some content, and returns its id there.
    pub fn add_blob(&self, content: &[u8]) -> Result<Option<GitId>> {
        let id =
            self.hooks.checkout.git.write_blob(content).in_git("write a blob for git's hooks")?;
        Ok(GitId::from_bytes(id.as_bytes()))
    }

    pub fn read_blob(&self, id: GitId) -> Result<Vec<u8>> {
        let blob = self.hooks.checkout.git.find_blob(ObjectId::from_bytes_or_panic(id.as_bytes()));
        Ok(blob.in_git("read what a hook has staged")?.take_data())
    }

    pub fn stage(&self, edits: &[IndexEdit]) -> Result<()> {
        let nothing = self.hooks.checkout.git.object_hash().null();
        let mut lines = Vec::new();
        for IndexEdit { path, entry } in edits {
            let number =
                |mode| MODES.iter().find(|(known, _)| *known == mode).map_or("0", |it| it.1);
            let start = match entry {
                Some((mode, id)) => format!("{} {id}\t", number(*mode)),
                None => format!("0 {nothing}\t"),
            };
            lines.extend([start.as_bytes(), path.as_bytes(), b"\0"].concat());
        }
        self.git(&["update-index", "-z", "--index-info"], &lines).map(drop)
    }

    /// In a worktree of its own, makes what has been staged so far the `HEAD`.
    pub fn commit_base(&mut self) -> Result<()> {
        let tree = self.write_tree()?;
        let mut command = self.command(&["commit-tree", "--no-gpg-sign", "-m", "Base", &tree]);
        command.args(self.head.iter().flat_map(|head| ["-p".to_owned(), head.to_string()]));
        for variable in ["AUTHOR_NAME", "AUTHOR_EMAIL", "COMMITTER_NAME", "COMMITTER_EMAIL"] {
            command.env(format!("GIT_{variable}"), "cambria");
        }
        self.head = ObjectId::from_hex(self.output_of(command, b"")?.trim()).ok();
        self.write_head()
    }

    /// Runs `pre-commit`, and returns what it has changed in the index.
    pub fn run_pre_commit(&self) -> Result<Vec<IndexEdit>> {
        if !self.hooks.has(PRE_COMMIT) {
            return Ok(Vec::new());
        }
        match self.has_own_worktree() {
            true => self.git(&["checkout-index", "--all", "--index"], b"")?,
            false => self.git(&["update-index", "-q", "--refresh"], b"")?,
        };
        let before = self.write_tree()?;
        self.run(PRE_COMMIT, None)?;
        let listed = self.git(
            &[
                "diff-index",
                "--cached",
                "--ita-invisible-in-index",
                "--ignore-submodules=none",
                "-z",
                &before,
            ],
            b"",
        )?;
        // Each change is `:OLD_MODE NEW_MODE OLD_ID NEW_ID LETTER`, and then its path.
        let mut fields = listed.split_str("\0");
        let mut edits = Vec::new();
        while let Some((about, path)) = fields.next().zip(fields.next()) {
            let word = |at| about.split_str(" ").nth(at).unwrap_or_default();
            let mode = MODES.iter().find(|(_, number)| number.as_bytes() == word(1)).map(|it| it.0);
            edits.push(IndexEdit {
                path: RepoPath::new(path)?,
                entry: mode.zip(GitId::from_hex(word(3))),
            });
        }
        Ok(edits)
    }

    /// Runs `commit-msg`, and returns the message if that has changed it.
    pub fn run_commit_msg(&self, message: &[u8]) -> Result<Option<Vec<u8>>> {
        if !self.hooks.has(COMMIT_MSG) {
            return Ok(None);
        }
        let file = self.git_dir.join("COMMIT_EDITMSG");
        let given = [message.trim_end(), b"\n"].concat();
        fs::write(&file, &given).at("write", &file)?;
        self.run(COMMIT_MSG, Some(&file))?;
        let left = fs::read(&file).at("read", &file)?;
        if left == given {
            return Ok(None);
        }
        // Git tidies the blank lines and the trailing spaces of what a hook leaves.
        match self.git(&["stripspace"], &left)?.trim_end() {
            b"" => Err(self.stopped(format!("git's hook {COMMIT_MSG} left an empty message"))),
            tidied => Ok(Some(tidied.to_vec())),
        }
    }

    fn run(&self, name: &str, argument: Option<&PathBuf>) -> Result<()> {
        let mut command = self.command(&[]);
        if self.has_own_worktree() {
            // The hooks may lie in an untracked folder, which only the real checkout has.
            let setting = [b"core.hooksPath=", os::bytes_of(&self.hooks.directory)].concat();
            command.arg("-c").arg(os::path_of(&setting));
        }
        command.args(["hook", "run", name, "--"]).args(argument).stdin(Stdio::null());
        let user = self.stamp.user.as_str();
        let (author, email) = user.trim_end_matches('>').split_once('<').unwrap_or((user, ""));
        command.env("GIT_AUTHOR_NAME", author.trim()).env("GIT_AUTHOR_EMAIL", email);
        command.env("GIT_AUTHOR_DATE", self.stamp.date.to_string()).env("GIT_EDITOR", ":");
        let log = self.scratch.path().join("output");
        if self.hooks.output == HookOutput::Quoted {
            command.stderr(File::create(&log).at("create", &log)?);
        }
        // Git sends a hook's standard output to standard error too.
        let status = command.stdout(Stdio::null()).status().map_err(cant_run)?;
        if status.success() {
            return Ok(());
        }
        let printed = fs::read(&log).unwrap_or_default();
        let end = printed[printed.len().saturating_sub(MOST_QUOTED_BYTES)..].trim().to_str_lossy();
        let colon = if end.is_empty() { "" } else { ": " };
        Err(self.stopped(format!("git's hook {name} stopped this ({status}){colon}{end}")))
    }

    fn stopped(&self, message: String) -> Error {
        Error::new(Code::HookFailed, message).hint(match self.hooks.output {
            HookOutput::Shown => {
                "mend what it reports, or go past it with --no-verify on `cambria checkin`, `change seal` or `submit`"
            }
            HookOutput::Quoted => "mend what it reports, and try again",
        })
    }

    fn write_tree(&self) -> Result<String> {
        Ok(self.git(&["write-tree"], b"")?.trim().to_str_lossy().into_owned())
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("git");
        for name in REDIRECTIONS {
            command.env_remove(name);
        }
        command.current_dir(&self.root).env("PWD", &self.root).env("GIT_INDEX_FILE", self.index());
        command.args(arguments);
        command
    }

    fn git(&self, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        self.output_of(self.command(arguments), input)
    }

    fn output_of(&self, mut command: Command, input: &[u8]) -> Result<Vec<u8>> {
        let file = self.scratch.path().join("input");
        let opened = fs::write(&file, input).and_then(|()| File::open(&file)).at("write", &file)?;
        let output = command.stdin(opened).output().map_err(cant_run)?;
        if output.status.success() {
            return Ok(output.stdout);
        }
        let said = output.stderr.trim().to_str_lossy().replace('\n', "; ");
        Err(Error::new(Code::Git, format!("can't prepare an index for git's hooks: {said}"))
            .hint("mend that, or leave the hooks out with --no-verify"))
    }
}

fn cant_run(cause: io::Error) -> Error {
    Error::new(Code::Git, format!("can't run git: {cause}"))
        .hint("its hooks need git 2.36 or later on the PATH; --no-verify leaves them out")
}
