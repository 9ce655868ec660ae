//! Pushing refs, each only from where it was last seen.

use std::collections::BTreeMap;

use bstr::ByteSlice;

use super::memory::PUSHED;
use super::remote::Host;
use crate::choices::Hooks;
use crate::error::{Code, Error, Result};
use crate::git::export::{Destination, History, SharedRef};
use crate::git::plumbing::{cant_run, reason};
use crate::git::refs::{BRANCHES, RefKind};
use crate::hash::{ArtifactId, GitId};

/// The words with which hosts refuse a push that has lost a race to another.
const LOST_RACE: [&str; 3] = ["failed to update ref", "failed to lock", "cannot lock ref"];

/// One ref to make, move or delete on the host.
#[derive(Clone)]
pub struct RefPush {
    /// Its full name.
    pub name: String,
    /// Where it must be there; none if it must not exist.
    pub lease: Option<GitId>,
    /// None deletes it.
    pub new: Option<GitId>,
}

pub enum PushOutcome {
    Done,
    /// The ref was no longer at its lease.
    Moved,
    /// With the host's own words, or a hook's.
    Refused(String),
}

/// What came of each ref, and what the host printed.
pub struct Pushed {
    pub outcomes: Vec<PushOutcome>,
    pub said: Vec<String>,
}

impl Host<'_> {
    /// Gives git a check-in with its past, and returns its commit.
    pub fn commit_of(&self, checkin: ArtifactId) -> Result<GitId> {
        History::new(self.repo, &self.git, Destination::Side)?.write_one(checkin)
    }

    /// Likewise for the tags that `is_wanted` picks by their full names. Forked ones are passed over.
    pub fn tag_objects(&self, is_wanted: impl Fn(&str) -> bool) -> Result<BTreeMap<String, GitId>> {
        let mut tags = SharedRef::all(self.repo, RefKind::Tag)?;
        tags.retain(|tag| is_wanted(&tag.name) && tag.heads.len() < 2);
        let mut history = History::new(self.repo, &self.git, Destination::Side)?;
        history.write(&tags.iter().flat_map(|tag| &tag.heads).copied().collect::<Vec<_>>())?;
        let mut objects = BTreeMap::new();
        for tag in tags {
            objects.extend(tag.write(&mut history, None)?.map(|id| (tag.name, id)));
        }
        history.finish().map(|_| objects)
    }

    /// Fails only if the host can't be reached. One ref that is refused holds up no other.
    pub fn push(&self, refs: &[RefPush], hooks: Hooks) -> Result<Pushed> {
        let refused_all = |why: String| Pushed {
            outcomes: refs.iter().map(|_| PushOutcome::Refused(why.clone())).collect(),
            said: Vec::new(),
        };
        let _progress = self.repo.progress("Pushing", None);
        // The content goes first, so that the host never has a pointer that leads nowhere.
        if let Err(error) = self.push_lfs_content(refs.iter().filter_map(|it| it.new)) {
            return self.list().map(|_| refused_all(error.message));
        }
        let hex = |id: Option<GitId>| id.map(|id| id.to_string()).unwrap_or_default();
        let mut push = self.command(&["push", "--porcelain", "--no-follow-tags"])?;
        push.args((hooks == Hooks::Skip).then_some("--no-verify"));
        push.args(
            refs.iter().map(|it| format!("--force-with-lease={}:{}", it.name, hex(it.lease))),
        );
        push.arg(&self.remote).args(refs.iter().map(|it| format!("{}:{}", hex(it.new), it.name)));
        let done = push.output().map_err(cant_run)?;
        let said = host_lines(&done.stderr);
        let statuses: BTreeMap<_, _> = done.stdout.lines().filter_map(status_of).collect();
        if statuses.is_empty() {
            // Nothing tells a `pre-push` hook's refusal from a failed login, but that there is a hook.
            return match hooks == Hooks::Run && self.pre_push_hook().is_some() {
                true => {
                    self.list().map(|_| refused_all(reason(&[done.stdout, done.stderr].concat())))
                }
                false => Err(self.unreachable(&done.stderr)),
            };
        }
        let has_refusals = statuses.values().any(Option::is_some);
        let now = if has_refusals { self.list()? } else { BTreeMap::new() };
        let mut outcomes = Vec::new();
        for pushed in refs {
            outcomes.push(match statuses.get(&pushed.name) {
                None => return Err(self.unreachable(&done.stderr)),
                Some(None) => self.note_pushed(pushed).map(|()| PushOutcome::Done)?,
                Some(Some(why))
                    if now.get(&pushed.name) != pushed.lease.as_ref()
                        || LOST_RACE.iter().any(|words| why.contains(words)) =>
                {
                    PushOutcome::Moved
                }
                // The connection broke before the host had answered.
                Some(Some(why)) if why.starts_with("[remote failure]") => {
                    return Err(self.unreachable(&done.stderr));
                }
                Some(Some(why)) => {
                    PushOutcome::Refused([&said[..], std::slice::from_ref(why)].concat().join("; "))
                }
            });
        }
        Ok(Pushed { outcomes, said })
    }

    /// Git moves its own copy of a branch that it has pushed only for a remote with a name.
    fn note_pushed(&self, pushed: &RefPush) -> Result<()> {
        let Some(branch) = pushed.name.strip_prefix(BRANCHES).filter(|_| self.remote == self.url)
        else {
            return Ok(());
        };
        let name = format!("{}{branch}", self.tracking);
        match pushed.new {
            Some(id) => self.git.run(&["update-ref", "-m", PUSHED, &name, &id.to_string()]),
            None => self.git.run(&["update-ref", "-d", &name]),
        }
        .map(drop)
    }

    fn pre_push_hook(&self) -> Option<std::path::PathBuf> {
        let mut ask = self.command(&["rev-parse", "--path-format=absolute"]).ok()?;
        let said = ask.args(["--git-path", "hooks/pre-push"]).output().ok()?.stdout;
        Some(crate::os::path_of(said.trim_end()).to_owned()).filter(|hook| hook.exists())
    }

    /// The error for a ref that the host has refused.
    pub fn refusal(&self, name: &str, words: &str) -> Error {
        Error::new(Code::Git, format!("{} refused {name}: {words}", self.name()))
    }
}

/// A ref's name from a line of `git push --porcelain`, with the reason if it was refused.
fn status_of(line: &[u8]) -> Option<(String, Option<String>)> {
    let line = line.to_str_lossy();
    let [flag, refspec, summary] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (_, name) = refspec.split_once(':')?;
    Some((name.to_owned(), (flag == "!").then(|| summary.to_owned())))
}

/// What the host and its hooks printed.
fn host_lines(stderr: &[u8]) -> Vec<String> {
    let lines = stderr.lines().filter_map(|line| line.strip_prefix(b"remote:"));
    let lines = lines.map(|line| line.trim().to_str_lossy().into_owned());
    lines.filter(|line| !line.is_empty() && !line.contains('\r')).collect()
}
