//! Finding the commands that settings name, which are hooks and merge drivers.
//!
//! None ever comes from tracked files or from a peer. Nor does one come from a repository that
//! belongs to another user, since merely working in that would run their code.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Repo;
use crate::error::{Code, Error, IoContext, Result};
use crate::git_rules::{GitCheckout, Relation};
use crate::os;
use crate::settings::Settings;

const NEED_TRUST: [&str; 5] =
    ["ui.pager", "ui.editor", "merge.tool", "signing.key", "queue.directory"];

#[derive(Default)]
pub struct Commands {
    pub users_settings: Settings,
    /// The folder of the user's own files for git, such as `~/.config/git`.
    pub users_git_directory: Option<PathBuf>,
    /// One file may be merged many times in one command.
    noticed: RefCell<BTreeSet<String>>,
}

/// A command of the user's that may stop one of ours.
pub struct Hook {
    key: &'static str,
    command: String,
}

impl Hook {
    pub fn named(repo: &Repo, key: &'static str) -> Result<Option<Self>> {
        Ok(repo.command(key)?.map(|command| Self { key, command }))
    }

    /// Runs it in `directory`, with `lines` as its input, and each variable naming a file of its text.
    pub fn run(&self, directory: &Path, lines: &[String], texts: &[(&str, &str)]) -> Result<()> {
        let (scratch, mut command) = (os::scratch_directory()?, Command::new("sh"));
        let file_of = |name: &str, text: &str| {
            let file = scratch.path().join(name);
            fs::write(&file, text).at("write", &file).map(|()| file)
        };
        for (variable, text) in texts {
            command.env(variable, file_of(variable, text)?);
        }
        let input =
            file_of("input", &lines.iter().map(|line| format!("{line}\n")).collect::<String>())?;
        command.args(["-c", &self.command]).current_dir(directory).env("PWD", directory);
        // Standard output is for results, which may be JSON.
        command.stdin(File::open(&input).at("read", &input)?).stdout(std::io::stderr());
        match command.status().at("run", Path::new("sh"))? {
            status if status.success() => Ok(()),
            status => Err(Error::new(Code::HookFailed, format!("{} stopped this ({status})", self.key))
                .hint("mend what it reports, or go past it with --no-verify on `cambria checkin`, `push` or `sync`")),
        }
    }
}

impl Repo {
    /// The command that a setting names: the repository's own, or else the user's.
    pub(crate) fn command(&self, key: &str) -> Result<Option<String>> {
        let settings = self.settings()?;
        let mut own = settings.get(key);
        if own.take_if(|_| self.store.is_anothers()).is_some() {
            self.notice_once(format!("{key} isn't run, since this repository belongs to another user; if you trust it, set it with `cambria config --global`"));
        }
        let command = own.or(self.commands.users_settings.get(key));
        Ok(command.filter(|command| !command.trim().is_empty()).map(str::to_owned))
    }

    /// Its settings; but if it belongs to another user, not those that would run their programs or
    /// clear a folder of their choice.
    pub fn trusted_settings(&self) -> Result<Settings> {
        let (settings, is_own) = (self.settings()?, !self.store.is_anothers());
        let trusted = settings.iter().filter(|(key, _)| is_own || !NEED_TRUST.contains(key));
        Ok(trusted.map(|(key, value)| (key.to_owned(), value.to_owned())).collect())
    }

    /// Whether an edit or a submission may have to wait for a merge driver or for `ssh-keygen`.
    pub(crate) fn runs_programs(&self) -> Result<bool> {
        Ok(self.settings()?.iter().any(|(key, _)| {
            key.ends_with(".driver")
                || matches!(key, "queue.approvals" | "queue.signoffs" | "queue.protected")
        }) || !self.gits_merge_drivers()?.is_empty())
    }

    /// The git checkout at `root`, if it is one.
    pub(crate) fn git_checkout(
        &self,
        root: &Path,
        relation: Relation,
    ) -> Result<Option<GitCheckout>> {
        GitCheckout::open(root, relation, self.commands.users_git_directory.as_deref())
    }

    /// The git checkout that holds the repository, if one does, for work that is done elsewhere.
    pub(crate) fn git_rules(&self) -> Result<Option<GitCheckout>> {
        self.git_checkout(self.home(), Relation::Beside)
    }

    /// The repository's home, for a configured command to run in. With PostgreSQL it holds only caches, and
    /// so may not be there yet.
    pub(crate) fn home_for_commands(&self) -> Result<&Path> {
        let home = self.home();
        fs::create_dir_all(home).at("create", home).map(|()| home)
    }

    pub(crate) fn notice_once(&self, message: String) {
        if self.commands.noticed.borrow_mut().insert(message.clone()) {
            self.notice(message);
        }
    }
}
