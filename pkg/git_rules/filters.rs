//! Running the clean and smudge filters that git's settings name. One with the long-running
//! protocol is started once, and ends when this is dropped.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::path::Path;

use bstr::BStr;
use gix::filter::plumbing::Driver;
use gix::filter::plumbing::driver::{Operation, State, apply};

use super::open::{GitContext, distrusted, is_trusted};
use crate::error::{Code, Error, Result};
use crate::manifest::RepoPath;
use crate::os;

/// The folder in git's directory where git-crypt keeps its keys.
const GIT_CRYPT: &str = "git-crypt";

pub struct Filters<'a> {
    git: &'a gix::Repository,
    root: &'a Path,
    running: &'a RefCell<Option<State>>,
}

/// What came of asking for a filter that isn't required, or that worked.
pub enum Filtered {
    /// All its output has been written.
    Done,
    /// Git's settings have no such filter, or none for this direction. Nothing was read or written.
    Absent,
    /// It failed, and what it wrote is of no use. As in git, the content goes on without it.
    Failed(Error),
}

impl<'a> Filters<'a> {
    pub(super) fn new(
        git: &'a gix::Repository,
        root: &'a Path,
        running: &'a RefCell<Option<State>>,
    ) -> Self {
        Self { git, root, running }
    }

    /// Whether git's settings say anything of it.
    pub fn is_set_up(&self, name: &BStr) -> bool {
        let Driver { clean, smudge, process, required, .. } = self.driver(name);
        required || clean.or(smudge).or(process).is_some()
    }

    pub fn is_required(&self, name: &BStr) -> bool {
        self.driver(name).required
    }

    /// Turns a file's content into what is stored.
    pub fn clean(
        &self,
        name: &BStr,
        path: &RepoPath,
        content: impl Read,
        out: &mut impl Write,
    ) -> Result<Filtered> {
        self.apply(name, Operation::Clean, path, content, out)
    }

    /// Turns what is stored into a file's content.
    pub fn smudge(
        &self,
        name: &BStr,
        path: &RepoPath,
        content: impl Read,
        out: &mut impl Write,
    ) -> Result<Filtered> {
        self.apply(name, Operation::Smudge, path, content, out)
    }

    fn driver(&self, name: &BStr) -> Driver {
        let settings = self.git.config_snapshot();
        let settings = settings.plumbing();
        let command = |key: &str| settings.string_by("filter", Some(name), key);
        let process = command("process");
        // Even an empty `process` takes the place of the other two.
        let single = |key| command(key).filter(|it| process.is_none() && !it.is_empty());
        Driver {
            name: name.to_owned(),
            clean: single("clean"),
            smudge: single("smudge"),
            process: process.clone().filter(|it| !it.is_empty()),
            // A value that is no boolean must not let plain text through.
            required: settings
                .boolean_by("filter", Some(name), "required")
                .map_or(true, |value| value == Some(true)),
        }
    }

    fn apply(
        &self,
        name: &BStr,
        operation: Operation,
        path: &RepoPath,
        content: impl Read,
        out: &mut impl Write,
    ) -> Result<Filtered> {
        if !self.is_set_up(name) {
            return Ok(Filtered::Absent);
        } else if !is_trusted(self.git) {
            return Err(distrusted(self.root).about(format_args!("{path} needs the filter {name}")));
        }
        let driver = self.driver(name);
        let is_required = driver.required;
        let verb = operation.as_str();
        // Told that it is required, gix reports a failure instead of passing the content on.
        match self.run(&Driver { required: true, ..driver }, operation, path, content, out) {
            Ok(true) => Ok(Filtered::Done),
            Ok(false) if !is_required => Ok(Filtered::Absent),
            Ok(false) => {
                let message = format!(
                    "{path} needs the filter {name}, but git has no command to {verb} with"
                );
                Err(Error::new(Code::Git, message).hint(format!(
                    "set the filter up as its manual says, or with `git config filter.{name}.{verb} COMMAND`"
                )))
            }
            Err(failure) if failure.code != Code::Git => Err(failure),
            Err(failure) if !is_required => Ok(Filtered::Failed(failure)),
            Err(failure) => Err(failure.hint(format!(
                "install or mend its program, which `git config --get-regexp filter.{name}` shows"
            ))),
        }
    }

    /// Returns whether the driver has a command for the operation.
    fn run(
        &self,
        driver: &Driver,
        operation: Operation,
        path: &RepoPath,
        mut content: impl Read,
        out: &mut impl Write,
    ) -> Result<bool> {
        let action = format!("{} {path} with the filter {}", operation.as_str(), driver.name);
        let mut running = self.running.borrow_mut();
        let state = match &mut *running {
            Some(state) => state,
            unstarted => unstarted.insert(self.start()?),
        };
        let about = apply::Context {
            rela_path: path.as_bytes().into(),
            ref_name: None,
            treeish: None,
            blob: None,
        };
        let outcome = state.apply(driver, &mut content, operation, about).in_git(&action).and_then(
            |output| {
                let Some(output) = output else { return Ok(false) };
                copy_output(output, driver, out, path.as_path(), &action).map(|()| true)
            },
        );
        // A process that stopped in the middle of a file can't be asked about the next.
        running.take_if(|_| outcome.is_err());
        outcome
    }

    fn start(&self) -> Result<State> {
        share_git_crypt_keys(self.git.common_dir(), self.git.git_dir());
        let mut context = self.git.command_context().in_git("read git's settings")?;
        context.worktree_dir = Some(self.root.to_owned());
        Ok(State::new(context))
    }
}

/// git-crypt looks for its keys in a linked worktree's own directory, where there are none. If the
/// link can't be made, git-crypt says what it lacks.
pub fn share_git_crypt_keys(common_dir: &Path, git_dir: &Path) {
    let keys = common_dir.join(GIT_CRYPT);
    if git_dir != common_dir && keys.is_dir() {
        // A link that is relative still holds when the repository has been moved.
        let relative = Path::new("../..").join(GIT_CRYPT);
        let target = if git_dir.join(&relative).is_dir() { relative } else { keys };
        _ = os::symlink(target, git_dir.join(GIT_CRYPT));
    }
}

/// Tells a filter's failure from that of the disk which takes its output.
fn copy_output(
    mut output: impl Read,
    driver: &Driver,
    out: &mut impl Write,
    file: &Path,
    action: &str,
) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match output.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => {
                out.write_all(&buffer[..length])
                    .map_err(|cause| Error::io("write", file, cause))?;
            }
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            // A command may succeed without reading all its input.
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe && driver.process.is_none() => {
                return Ok(());
            }
            Err(cause) => return Err(Error::new(Code::Git, format!("can't {action}: {cause}"))),
        }
    }
}
