//! Which host is meant, and the git repository from which it is reached.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bstr::ByteSlice;

use crate::error::{Code, Error, IoContext, Result};
use crate::git::export::format_of;
use crate::git::object::Format;
use crate::git::plumbing::{Git, reason, users_git};
use crate::git::refs::{BRANCHES, REMOTES};
use crate::git::side::GitUrl;
use crate::git_rules::open::{GitContext, distrusted, is_trusted};
use crate::names::BranchName;
use crate::os;
use crate::store::Hold;
use crate::vcs::Repo;

/// The setting that remembers the host: a git remote's name, or a URL.
pub const HOST_KEY: &str = "sync.host";
/// With no git side, this bare repository in the store holds what is fetched and pushed. It is a cache.
const CACHE: &str = "host.git";
const USUAL_REMOTE: &str = "origin";

/// Whether git may ask for a password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prompts {
    Allowed,
    Never,
}

pub struct Host<'r> {
    pub(super) repo: &'r Repo,
    pub(super) git: Git,
    /// What git is given: a remote's name, or else the URL.
    pub(super) remote: String,
    pub(super) url: String,
    /// Where git keeps the host's branches, such as `refs/remotes/origin/`.
    pub(super) tracking: String,
    /// The branches that git would pull from, and push to, those of the same name there.
    upstreams: BTreeSet<BranchName>,
    /// False for a clone that was made of only some branches.
    pub(super) fetches_all: bool,
    /// Whether `git` is the git side, where users see the host's branches as git shows them.
    pub has_side: bool,
    prompts: Prompts,
}

fn open_trusted(git_dir: &Path) -> Result<gix::Repository> {
    let options = gix::open::Options::default().clone_without_trust();
    let opened =
        gix::open_opts(git_dir, options).in_git(format_args!("open {}", git_dir.display()))?;
    if is_trusted(&opened) { Ok(opened) } else { Err(distrusted(git_dir)) }
}

/// The names and URLs of a git repository's remotes.
fn remotes_of(git: &gix::Repository) -> Vec<(String, String)> {
    let config = git.config_snapshot();
    let with_url = |name: String| {
        let url = config.string(format!("remote.{name}.url").as_str())?;
        Some((name, url.to_str_lossy().into_owned()))
    };
    git.remote_names().iter().map(ToString::to_string).filter_map(with_url).collect()
}

fn side_of(repo: &Repo) -> Result<Option<PathBuf>> {
    Ok(repo.git_side()?.filter(|common| common.join("HEAD").exists()))
}

fn has_remote(repo: &Repo, name: &str) -> Result<bool> {
    let Some(side) = side_of(repo)? else { return Ok(false) };
    Ok(remotes_of(&open_trusted(&side)?).iter().any(|(other, url)| other == name || url == name))
}

impl<'r> Host<'r> {
    /// The host that is remembered, or else the git side's `origin`.
    pub fn usual(repo: &Repo) -> Result<Option<String>> {
        match repo.settings()?.get(HOST_KEY) {
            Some(address) => Ok(Some(address.to_owned()).filter(|it| !it.is_empty())),
            None => Ok(has_remote(repo, USUAL_REMOTE)?.then(|| USUAL_REMOTE.to_owned())),
        }
    }

    /// The address that a word stands for, if it is a git remote's name or plainly git's URL.
    pub fn recognize(repo: &Repo, word: &Path) -> Result<Option<String>> {
        match word.to_str() {
            Some(name) if has_remote(repo, name)? => Ok(Some(name.to_owned())),
            _ => GitUrl::recognize(word).map(|url| url.anywhere()).transpose(),
        }
    }

    pub fn open(repo: &'r Repo, address: &str, prompts: Prompts) -> Result<Self> {
        if address.starts_with('-') {
            return Err(Error::usage(format!("a host can't be called {address:?}"))
                .hint("name a git remote, or give a URL"));
        }
        let side = side_of(repo)?;
        let has_side = side.is_some();
        let git_dir = side.map_or_else(|| cache_of(repo), Ok)?;
        let opened = open_trusted(&git_dir)?;
        let config = opened.config_snapshot();
        let named =
            remotes_of(&opened).into_iter().find(|(name, url)| name == address || url == address);
        let (remote, url) = named.unwrap_or((address.to_owned(), address.to_owned()));
        let label = match remote == url {
            true => format!("host-{}", &blake3::hash(url.as_bytes()).to_hex()[..8]),
            false => remote.clone(),
        };
        let has_upstream = |branch: &&str| {
            let value = |key| config.string(format!("branch.{branch}.{key}").as_str());
            value("remote").is_some_and(|it| it.as_bytes() == remote.as_bytes())
                && value("merge")
                    .is_some_and(|it| it.to_str_lossy() == format!("{BRANCHES}{branch}"))
        };
        let upstreams =
            opened.branch_names().into_iter().filter(has_upstream).map(BranchName::new).collect();
        let refspecs = config.plumbing().strings(format!("remote.{remote}.fetch").as_str());
        let fetches_all =
            refspecs.is_none_or(|all| all.iter().any(|spec| spec.contains_str("refs/heads/*:")));
        let is_sha1 = opened.object_hash() == Format::Sha1.in_gix();
        let git = Git { git_dir, format: if is_sha1 { Format::Sha1 } else { Format::Sha256 } };
        let tracking = format!("{REMOTES}{label}/");
        Ok(Self { repo, git, remote, url, tracking, upstreams, fetches_all, has_side, prompts })
    }

    /// What to call it in messages and in hints.
    pub fn name(&self) -> String {
        without_password(&self.remote)
    }

    pub fn url(&self) -> String {
        without_password(&self.url)
    }

    pub fn has_upstream(&self, branch: &BranchName) -> bool {
        self.upstreams.contains(branch)
    }

    /// Makes git's own `pull` and `push` on a branch go to the host's of that name.
    pub fn set_upstream(&self, branch: &BranchName) -> Result<()> {
        if !self.has_side || self.remote == self.url || self.has_upstream(branch) {
            return Ok(());
        }
        set_upstream(&self.git, branch, &self.remote)
    }

    /// Forgets the upstream of a branch that is gone, so that a later one of that name doesn't get it.
    pub fn unset_upstream(&self, branch: &BranchName) {
        if self.has_upstream(branch) {
            _ = self.git.run(&["config", "--remove-section", &format!("branch.{branch}")]);
        }
    }

    /// Waits until no other command is talking to a host. Two would fail at each other's ref locks.
    pub fn take_turn(&self) -> Result<Hold> {
        take_turn(self.repo)
    }

    /// The user's git, in the place where their own `git fetch` would run.
    pub(super) fn command(&self, arguments: &[&str]) -> Result<Command> {
        let mut command = users_git();
        if self.has_side && self.repo.is_stored_in_git() {
            command.current_dir(self.repo.home());
        } else {
            command.current_dir(&self.git.git_dir).arg("--git-dir=.");
        }
        if self.prompts == Prompts::Never {
            command.env("GIT_TERMINAL_PROMPT", "0");
        }
        // By itself git waits for ever on a silent web server, and the queue would wait with it.
        let seconds = self.repo.settings()?.number("sync.timeout", 1)?.unwrap_or(300);
        command.args(["-c", "http.lowSpeedLimit=1", "-c", &format!("http.lowSpeedTime={seconds}")]);
        command.args(arguments).stdin(Stdio::null());
        Ok(command)
    }

    /// The failure of a command that never got as far as any ref.
    pub(super) fn unreachable(&self, stderr: &[u8]) -> Error {
        let name = self.name();
        Error::new(Code::Network, format!("git can't reach {name}: {}", reason(stderr)))
            .hint(format!("nothing is lost; try again once `git ls-remote {name}` works"))
    }
}

pub(super) fn set_upstream(git: &Git, branch: &BranchName, remote: &str) -> Result<()> {
    git.run(&["config", &format!("branch.{branch}.remote"), remote])?;
    git.run(&["config", &format!("branch.{branch}.merge"), &format!("{BRANCHES}{branch}")])
        .map(drop)
}

fn without_password(address: &str) -> String {
    match url::Url::parse(address) {
        // A token may stand in either part of a web address's login.
        Ok(mut url) if url.scheme().starts_with("http") && address.contains('@') => {
            _ = url.set_password(None).and_then(|()| url.set_username(""));
            url.into()
        }
        _ => address.to_owned(),
    }
}

fn take_turn(repo: &Repo) -> Result<Hold> {
    repo.store.hold("host")
}

fn cache_of(repo: &Repo) -> Result<PathBuf> {
    let cache = repo.store.directory().join(CACHE);
    // Git writes HEAD last of what makes a repository.
    if !cache.join("HEAD").exists() {
        let _turn = take_turn(repo)?;
        Git::create_bare(&cache, format_of(repo)?)?;
    }
    Ok(cache)
}

/// Deletes the cache, which may hold what has been purged.
pub fn purge_host_cache(repo: &Repo) -> Result<()> {
    let cache = repo.store.directory().join(CACHE);
    os::if_exists(fs::remove_dir_all(&cache)).at("remove", &cache).map(drop)
}
