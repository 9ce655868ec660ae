//! Names for what git has fetched and no branch here has: `origin/main`, a branch that only the host
//! has, and a commit's id.

use super::remote::set_upstream;
use crate::error::Result;
use crate::git::import::import_commit;
use crate::git::plumbing::Git;
use crate::git::ref_files::{Refs, Target, resolve};
use crate::git::refs::REMOTES;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::Stamp;
use crate::names::BranchName;
use crate::vcs::{BranchMove, Repo, check_name};

/// The remote and the commit of the branch `name`, if just one remote has such a branch.
fn only_on_a_host(git: &Git, name: &str) -> Result<Option<(String, GitId)>> {
    let refs = Refs::read(&git.git_dir, REMOTES)?.direct;
    let mut found = refs.iter().filter_map(|(full, &id)| {
        let (remote, branch) = full[REMOTES.len()..].split_once('/')?;
        (branch == name).then(|| (remote.to_owned(), id))
    });
    Ok(found.next().filter(|_| found.next().is_none()))
}

fn side_for(repo: &Repo, name: &str) -> Result<Option<Git>> {
    // The name becomes a part of a path.
    let side = repo.git_side()?.filter(|_| check_name("branch", name).is_ok());
    Ok(side.and_then(|common| Git::open(&common).ok()))
}

/// The check-in that only git has this name for. It is brought in if need be.
pub fn named_in_git(repo: &Repo, name: &str) -> Result<Option<ArtifactId>> {
    let Some(git) = side_for(repo, name)? else { return Ok(None) };
    let short = name.strip_prefix("refs/").unwrap_or(name);
    let tracking = format!("{REMOTES}{}", short.strip_prefix("remotes/").unwrap_or(short));
    let mut commit = resolve(&git.git_dir, &git.git_dir, &tracking)?.1;
    if commit.is_none() {
        commit = only_on_a_host(&git, name)?.map(|(_, id)| id);
    }
    if commit.is_none() && name.len() >= 7 && name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        let said = git.run(&["rev-parse", "--verify", "--quiet", &format!("{name}^{{commit}}")]);
        commit = said.ok().and_then(|id| GitId::from_hex(id.trim_ascii()));
    }
    let _kept = repo.store.hold_off_gc()?;
    commit.map(|commit| import_commit(repo, &git, commit)).transpose()
}

/// Makes the branch that git's clone has found to be the host's default the default here too.
pub fn take_hosts_default(repo: &Repo) -> Result<()> {
    let origin = format!("{REMOTES}origin/");
    let head = repo.git_side()?.and_then(|common| Target::read(&common.join(&origin).join("HEAD")));
    let Some(Target::Symbolic(name)) = head else { return Ok(()) };
    let Some(branch) = name.strip_prefix(&origin) else { return Ok(()) };
    repo.store.write(|tx| repo.keep_as_default(tx, &branch.into()))
}

/// As git's `switch` does, makes a branch that follows the host's, if only the host has one by this name.
pub fn start_from_host(repo: &Repo, name: &str, stamp: &dyn Fn() -> Result<Stamp>) -> Result<()> {
    let branch = BranchName::new(name);
    if !repo.heads_of(&branch)?.is_empty() || repo.has_tag(name)? {
        return Ok(());
    }
    let Some(git) = side_for(repo, name)? else { return Ok(()) };
    let Some((remote, commit)) = only_on_a_host(&git, name)? else { return Ok(()) };
    let _kept = repo.store.hold_off_gc()?;
    let start = BranchMove::to(&branch, import_commit(repo, &git, commit)?);
    let stamp = stamp()?;
    repo.store.write(|tx| repo.move_branches(tx, &[start], "checkout", &stamp))?;
    // A host that was named by its URL has no remote that an upstream could name.
    if git.run(&["config", &format!("remote.{remote}.url")]).is_ok() {
        set_upstream(&git, &branch, &remote)?;
    }
    repo.notice(format!("{name} is a new branch here, which follows the host's"));
    Ok(())
}
