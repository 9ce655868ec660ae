//! Erasing purged content from git too, as far as git can do without it.
//!
//! A commit's id covers its files, and git can't work with a commit that lacks one. So content stays
//! in git for as long as a ref or an index holds it, and the purge says which.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use bstr::ByteSlice;
use walkdir::WalkDir;

use super::head::Head;
use super::repository::GitSide;
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::git::export::format_of;
use crate::git::object::Kind;
use crate::git::odb::Odb;
use crate::git::plumbing::Git;
use crate::git::underway::worktree_git_dirs;
use crate::hash::{GitId, IdSet};
use crate::vcs::Repo;

/// Remembers what git calls these contents, while they can still be read. A git side that comes
/// later needs that too, to find its copies and to make trees without them.
pub fn note_purged_blobs(repo: &Repo, side: Option<&GitSide>, contents: &IdSet) -> Result<()> {
    let format = match side.and_then(|side| side.git().ok()) {
        Some(git) => git.format,
        None => format_of(repo)?,
    };
    let blob_of = |content| {
        let mut hasher = format.begin(Kind::Blob, repo.store.size(content)?);
        repo.stream(content, |part| {
            hasher.update(part);
            Ok(())
        })?;
        Ok::<_, Error>((content, hasher.finish()))
    };
    // What is damaged, or a gap already, must be erased all the same.
    let blobs: Vec<_> = contents.iter().flat_map(|&content| blob_of(content)).collect();
    repo.store
        .write(|tx| blobs.iter().try_for_each(|&(content, blob)| tx.add_git_gap(content, blob)))
}

/// Erases from the git side all that has been purged. Returns whether it had any of that, or fails
/// with what is left there.
pub fn purge_from_git(side: &GitSide) -> Result<bool> {
    let git = side.git()?;
    let present = || {
        let odb = Odb::open(git)?;
        let blobs = side.repo.store.git_gaps()?.into_iter().map(|(_, blob)| blob);
        Ok::<Vec<_>, Error>(blobs.filter(|&blob| odb.has(blob)).collect())
    };
    let blobs = present()?;
    if blobs.is_empty() {
        return Ok(false);
    }
    let _progress = side.repo.progress("Erasing git's copy", None);
    let writer = side.writer()?;
    drop_from_reflogs(&side.common, &only_in_reflogs(git, &commits_with(git, &blobs)?)?)?;
    drop(writer);
    // Nobody's other reflog entries are to expire because of this.
    let keep_reflogs = ["-c", "gc.reflogExpire=never", "-c", "gc.reflogExpireUnreachable=never"];
    git.run(&[&keep_reflogs[..], &["gc", "--quiet", "--prune=now"]].concat())?;
    let left = present()?;
    if left.is_empty() {
        return Ok(true);
    }
    let mut holders = holders(side, &commits_with(git, &left)?)?;
    if holders.is_empty() {
        holders.insert("an index, a stash or a borrowed repository".to_owned());
    }
    let left = left.iter().map(GitId::to_string).collect::<Vec<_>>().join(", ");
    Err(Error::new(Code::Incomplete, format!("it is erased in Cambria, but git still has it as the blob {left}, held by {}", some_of(holders)))
        .hint("revoke the secret; git can't lack a file of a commit, so rewrite or delete those in git, and purge again"))
}

fn ids(listed: &[u8]) -> impl Iterator<Item = GitId> {
    listed.fields().filter_map(GitId::from_hex)
}

/// The commits that bring one of these blobs in, or take it out.
fn commits_with(git: &Git, blobs: &[GitId]) -> Result<BTreeSet<GitId>> {
    let wanted: Vec<_> = blobs.iter().map(|blob| format!("--find-object={blob}")).collect();
    let mut arguments = vec![
        "log",
        "--all",
        "--reflog",
        "--root",
        "-m",
        "--no-patch",
        "--no-show-signature",
        "--format=%H",
    ];
    arguments.extend(wanted.iter().map(String::as_str));
    Ok(ids(&git.run(&arguments)?).collect())
}

/// These commits and all that follow them, as far as no ref leads to them.
fn only_in_reflogs(git: &Git, commits: &BTreeSet<GitId>) -> Result<BTreeSet<GitId>> {
    let listed = git.run(&[
        "rev-list",
        "--topo-order",
        "--reverse",
        "--parents",
        "--reflog",
        "--not",
        "--all",
    ])?;
    let mut doomed = BTreeSet::new();
    for line in listed.lines() {
        let family: Vec<_> = ids(line).collect();
        if let [commit, parents @ ..] = &family[..]
            && (commits.contains(commit) || parents.iter().any(|parent| doomed.contains(parent)))
        {
            doomed.insert(*commit);
        }
    }
    Ok(doomed)
}

fn drop_from_reflogs(common: &Path, commits: &BTreeSet<GitId>) -> Result<()> {
    for git_dir in worktree_git_dirs(common) {
        // `git reset` and `git merge` leave it, as a reflog of one entry.
        let earlier = git_dir.join("ORIG_HEAD");
        if ids(&fs::read(&earlier).unwrap_or_default()).any(|id| commits.contains(&id)) {
            fs::remove_file(&earlier).at("remove", &earlier)?;
        }
        for log in WalkDir::new(git_dir.join("logs")).into_iter().flatten() {
            // The log of the stash is the list of stashes, which are somebody's work.
            if !log.file_type().is_file() || log.path().ends_with("refs/stash") {
                continue;
            }
            let content = fs::read(log.path()).at("read", log.path())?;
            let is_kept = |line: &&[u8]| !ids(line).take(2).any(|id| commits.contains(&id));
            let kept = bstr::concat(content.lines_with_terminator().filter(is_kept));
            if kept != content {
                fs::write(log.path(), kept).at("write", log.path())?;
            }
        }
    }
    Ok(())
}

/// The refs and the detached HEADs that lead to one of these commits.
fn holders(side: &GitSide, commits: &BTreeSet<GitId>) -> Result<BTreeSet<String>> {
    let git = side.git()?;
    let mut holders = BTreeSet::new();
    for commit in commits {
        let listed =
            git.run(&["for-each-ref", "--format=%(refname)", &format!("--contains={commit}")])?;
        holders.extend(listed.lines().map(|name| name.to_str_lossy().into_owned()));
    }
    for git_dir in worktree_git_dirs(&side.common) {
        if let Ok(Head { commit: Some(head), attached: None }) = Head::read(&side.common, &git_dir)
            && commits.iter().any(|&commit| git.is_ancestor(commit, head))
        {
            let name = git_dir.strip_prefix(&side.common).unwrap_or(&git_dir).join("HEAD");
            holders.insert(name.display().to_string());
        }
    }
    Ok(holders)
}
