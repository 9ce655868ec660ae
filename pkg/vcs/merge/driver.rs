//! Letting another program merge a file. It works on copies, and counts only if it succeeds.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

use bstr::ByteSlice;

use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::os;
use crate::vcs::{Draft, Repo, readable};

const DEFAULT_SECONDS: u32 = 60;
/// Raise this when the same trees come to merge differently, so that cached views are made again.
const REVISION: u32 = 2;

pub struct Driver {
    name: String,
    command: String,
    seconds: u32,
}

impl Repo {
    /// All that a merge's result may depend on besides its trees: settings, and the way of merging.
    pub(crate) fn merge_settings(&self) -> Result<Vec<String>> {
        let own = self.settings()?;
        let gits = self.gits_merge_drivers()?;
        let all = own.iter().chain(self.commands.users_settings.iter());
        Ok(all
            .chain(gits.iter().map(|(key, command)| (key.as_str(), command.as_str())))
            .filter(|(key, _)| key.starts_with("merge."))
            .map(|(key, value)| format!("{key}={value}"))
            .chain([format!("revision {REVISION}")])
            .collect())
    }

    /// The settings `merge.NAME.driver` of the git checkout that holds the repository.
    pub(crate) fn gits_merge_drivers(&self) -> Result<Vec<(String, String)>> {
        Ok(self.git_rules()?.map(|git| git.merge_drivers()).unwrap_or_default())
    }
}

/// Git's placeholders become variables, so that no path is ever read as part of the command.
fn with_variables(command: &str) -> String {
    let placeholders = [
        ("%O", r#""$BASE""#),
        ("%A", r#""$MERGED""#),
        ("%B", r#""$REMOTE""#),
        ("%P", r#""$FILE""#),
        ("%L", "7"),
        ("%S", "base"),
        ("%X", "ours"),
        ("%Y", "theirs"),
    ];
    let replaced = |part: &str| {
        placeholders.iter().fold(part.to_owned(), |part, (from, to)| part.replace(from, to))
    };
    command.split("%%").map(replaced).collect::<Vec<_>>().join("%")
}

impl Driver {
    pub fn named(repo: &Repo, name: &str) -> Result<Option<Self>> {
        let key = format!("merge.{name}.driver");
        let command = match repo.command(&key)? {
            None => repo.gits_merge_drivers()?.into_iter().rfind(|it| it.0 == key).map(|it| it.1),
            own => own,
        };
        let Some(command) = command else {
            repo.notice_once(format!("a rule names a merge driver, but there is no {key} to run, so its files merge as usual"));
            return Ok(None);
        };
        let users = repo.commands.users_settings.number("merge.timeout", 1)?;
        let seconds =
            repo.settings()?.number("merge.timeout", 1)?.or(users).unwrap_or(DEFAULT_SECONDS);
        Ok(Some(Self { name: name.to_owned(), command: with_variables(&command), seconds }))
    }

    /// The merged content, unless the driver fails.
    pub fn merge(
        &self,
        draft: &Draft,
        path: &RepoPath,
        base: Option<ArtifactId>,
        [ours, theirs]: [ArtifactId; 2],
    ) -> Result<Option<ArtifactId>> {
        let scratch = os::scratch_directory()?;
        // The extension tells the driver what language it is.
        let extension = os::path_of(path.name()).extension().unwrap_or_default();
        let copy = |role: &str| scratch.path().join(role).with_extension(extension);
        let mut command = Command::new("sh");
        command
            .args(["-c", &self.command])
            .current_dir(draft.repo.home_for_commands()?)
            .env("FILE", path.as_path());
        for (role, content) in [
            ("BASE", base),
            ("LOCAL", Some(ours)),
            ("REMOTE", Some(theirs)),
            ("MERGED", Some(ours)),
        ] {
            write_copy(draft, content, &copy(role))?;
            command.env(role, copy(role));
        }
        let failure =
            match (self.run(command, &scratch.path().join("output"))?, fs::read(copy("MERGED"))) {
                (None, Ok(merged)) => return Ok(Some(draft.add(merged))),
                (None, Err(cause)) => format!("left no $MERGED ({cause})"),
                (Some(failure), _) => failure,
            };
        draft.repo.notice_once(format!("on {path}, the merge driver {} {failure}", self.name));
        Ok(None)
    }

    /// Returns how it failed, if it did.
    fn run(&self, mut command: Command, log: &Path) -> Result<Option<String>> {
        let output = File::create(log).at("create", log)?;
        command.stdin(Stdio::null()).stdout(output.try_clone().at("open", log)?).stderr(output);
        let (group, mut child) = os::ProcessGroup::spawn(command).at("run", Path::new("sh"))?;
        let (exit, exited) = channel();
        std::thread::spawn(move || exit.send(child.wait()));
        let Ok(status) = exited.recv_timeout(Duration::from_secs(self.seconds.into())) else {
            group.kill();
            return Ok(Some(format!(
                "was stopped after {} s; the setting merge.timeout gives it longer",
                self.seconds
            )));
        };
        let (status, printed) =
            (status.at("wait for", Path::new("sh"))?, fs::read(log).at("read", log)?);
        let last_words =
            printed.trim().lines().next_back().map(|line| format!(": {:.200}", readable(line)));
        Ok((!status.success())
            .then(|| format!("failed ({status}){}", last_words.unwrap_or_default())))
    }
}

fn write_copy(draft: &Draft, content: Option<ArtifactId>, file: &Path) -> Result<()> {
    let mut out = File::create(file).at("create", file)?;
    let mut write = |part: &[u8]| out.write_all(part).at("write", file);
    match content {
        Some(id) if draft.repo.store.has(id)? => draft.repo.stream(id, write),
        Some(id) => write(&draft.read(id, u64::MAX)?.unwrap_or_default()),
        None => Ok(()),
    }
}
