//! Giving a repository a git side, and taking it away.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::agreement::WORKTREE_STATE;
use super::repository::{REFS_STATE, open_side};
use crate::error::{Code, Error, IoContext, Result};
use crate::git::export::format_of;
use crate::git::object::Format;
use crate::git::plumbing::{COMPLETE_IT, Git, cant_run, git, output, reason, users_git};
use crate::names::BranchName;
use crate::os;
use crate::vcs::{DOT_GIT, Repo};
use crate::workspace::{Place, StorePlace, is_place, move_store};

/// Fails if `home` is a git checkout that can't be a git side.
pub fn check_checkout(home: &Path) -> Result<Option<Format>> {
    if !home.join(DOT_GIT).exists() {
        return Ok(None);
    }
    let git = open_side(home)?;
    if git.is_shallow() {
        let message = format!(
            "the git clone in {} is shallow, and a check-in needs its whole past",
            home.display()
        );
        return Err(Error::new(Code::Git, message).hint("run `git fetch --unshallow` there first"));
    }
    let lacks_objects = || {
        let listed = git.run(&["rev-list", "--objects", "--quiet", "--missing=print", "--all"]);
        listed.is_ok_and(|missing| !missing.is_empty())
    };
    if git.is_partial() && lacks_objects() {
        let message = format!(
            "the git clone in {} is partial, and a check-in needs all its files",
            home.display()
        );
        return Err(Error::new(Code::Git, message).hint(COMPLETE_IT));
    }
    Ok(Some(git.format))
}

/// Makes a repository's git side, or gives it up, if `git.enabled` has changed. Its store may move, so
/// this takes what was opened, and gives it back only if it is still good.
pub fn follow_setting(place: Place) -> Result<Option<Place>> {
    let repo = place.repo();
    let is_wanted = repo.wants_git_side()?;
    if let Some(common) = repo.git_side()? {
        if !repo.is_stored_in_git() && !common.join("HEAD").exists() {
            Git::create_bare(&common, format_of(repo)?)?;
            forget_agreements(repo, &common)?;
        }
        return Ok(Some(place));
    }
    let to = match (is_wanted, repo.is_stored_in_git()) {
        // A backup has no files beside it, and a database no directory.
        (true, false) if place.workspace().is_ok() => StorePlace::InGit,
        (false, true) => StorePlace::DotCambria,
        _ => return Ok(Some(place)),
    };
    if to == StorePlace::InGit {
        prepare_checkout(repo)?;
    }
    move_store(place.into_repo(), to).map(|()| None)
}

fn prepare_checkout(repo: &Repo) -> Result<()> {
    let home = repo.home();
    let ours = repo.store.any_commit()?.map(Format::of);
    match check_checkout(home)? {
        Some(gits) if ours.is_some_and(|ours| ours != gits) => {
            let message =
                format!("this history came from a git repository that doesn't use {}", gits.name());
            return Err(Error::new(Code::HashMismatch, message).hint(format!(
                "move {} away, and a new one is made",
                home.join(DOT_GIT).display()
            )));
        }
        Some(_) => {}
        None => {
            let format = format!("--object-format={}", format_of(repo)?.name());
            let branch = format!("--initial-branch={}", repo.default_branch()?);
            output(git().args(["init", "--quiet", &format, &branch, "--"]).arg(home))?;
        }
    }
    forget_agreements(repo, &home.join(DOT_GIT))
}

/// They may be with another git repository that was in this place. Against that, a branch which this
/// one never had would count as deleted, and one that it has less of as rewound.
fn forget_agreements(repo: &Repo, common: &Path) -> Result<()> {
    let imported_head = repo.store.seen_refs(common)?.remove("HEAD");
    repo.store.write(|tx| {
        tx.forget_seen_refs(common)?;
        imported_head.iter().try_for_each(|&commit| tx.set_seen_ref(common, "HEAD", commit))
    })?;
    for state in [REFS_STATE, WORKTREE_STATE].map(|name| common.join(name)) {
        os::if_exists(fs::remove_dir_all(&state)).at("remove", &state)?;
    }
    Ok(())
}

/// What git can clone.
#[derive(Clone, Debug)]
pub struct GitUrl(OsString);

impl GitUrl {
    /// `source`, if its spelling or what lies there shows that it is git's and not Cambria's.
    pub fn recognize(source: &Path) -> Option<Self> {
        let bytes = os::bytes_of(source);
        if let Some(forced) = bytes.strip_prefix(b"git+") {
            return Some(Self(os::path_of(forced).into()));
        }
        let text = source.to_string_lossy();
        let is_gits_directory = |path: &Path| {
            let is_git = |path: &Path| {
                path.join(DOT_GIT).exists()
                    || path.join("objects").is_dir() && path.join("HEAD").exists()
            };
            !is_place(path) && is_git(path)
        };
        let is_gits = match text.split_once("://") {
            Some(("file", path)) => is_gits_directory(path.as_ref()),
            Some(("http" | "https", rest)) => rest.trim_end_matches('/').ends_with(".git"),
            Some((scheme, _)) => matches!(scheme, "ssh" | "git"),
            None if source.exists() => is_gits_directory(source),
            // As for git, `host:path` has no slash before its colon.
            None => text.split_once(':').is_some_and(|(host, path)| {
                !host.contains('/')
                    && path.split('/').next().is_none_or(|port| port.parse::<u16>().is_err())
            }),
        };
        is_gits.then(|| Self(source.into()))
    }

    /// Its spelling for use from any directory.
    pub fn anywhere(&self) -> Result<String> {
        let path = Path::new(&self.0);
        let whole = path.canonicalize().unwrap_or(path.to_owned());
        whole.into_os_string().into_string().map_err(|_| {
            Error::usage(format!("{} isn't UTF-8", path.display()))
                .hint("make it a git remote, and name that")
        })
    }

    /// Its last name, without `.git`.
    pub fn project_name(&self) -> Option<PathBuf> {
        let names = os::bytes_of(self.0.as_ref()).rsplit(|byte| b"/:".contains(byte));
        let mut names = names.map(|name| name.strip_suffix(DOT_GIT.as_bytes()).unwrap_or(name));
        let name =
            names.find(|name| !name.is_empty()).filter(|name| !matches!(*name, b"." | b".."));
        name.map(|name| os::path_of(name).to_owned())
    }

    /// `source`, if it is a web address at which git finds a repository.
    pub fn probe(source: &Path) -> Option<Self> {
        let text =
            source.to_str().filter(|it| it.starts_with("http://") || it.starts_with("https://"))?;
        let mut ask = users_git();
        // Git takes any empty page for a repository with no refs, so it must find one.
        ask.args(["ls-remote", "--exit-code", "--", text, "HEAD"])
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        ask.status().is_ok_and(|status| status.success()).then(|| Self(source.into()))
    }
}

/// Runs the user's own `git clone`, so that their credentials, proxies and filters all work.
pub fn git_clone(
    url: &GitUrl,
    directory: &Path,
    branch: Option<&BranchName>,
    is_watched: bool,
) -> Result<()> {
    let mut clone = users_git();
    clone.arg("clone").args(branch.map(|branch| format!("--branch={branch}")));
    if is_watched {
        clone.stderr(Stdio::inherit());
    } else {
        clone.arg("--quiet");
    }
    let done = clone.arg("--").arg(&url.0).arg(directory).output().map_err(cant_run)?;
    if done.status.success() {
        return Ok(());
    }
    let said = if is_watched { "see above".to_owned() } else { reason(&done.stderr) };
    Err(Error::new(Code::Git, format!("git can't clone that: {said}"))
        .hint("check the address, and that `git ls-remote URL` works for you"))
}
