//! Moving git's refs: only forward, only from where they were found, and never under a work tree.

use bstr::ByteSlice;

use super::history::History;
use super::shared_refs::SharedRef;
use super::summary::Exported;
use crate::error::Result;
use crate::git::plumbing::Git;
use crate::git::refs::{BRANCHES, LeftOut, RefKind, TAGS};
use crate::git::underway::branches_underway;
use crate::hash::GitId;
use crate::vcs::{FIRST_BRANCH, INCOMING, Repo};

/// Where a branch goes that git's own can't follow.
const ASIDE: &str = "refs/remotes/cambria/";

/// A ref that git lacks, or has elsewhere.
pub struct Offer {
    name: String,
    id: GitId,
    found: Option<GitId>,
}

/// Writes all that the shared branches and tags need, and returns the refs that would change.
pub fn offers(history: &mut History, exported: &mut Exported) -> Result<Vec<Offer>> {
    let repo = history.repo;
    let git = history.git;
    let mut shared = SharedRef::all(repo, RefKind::Branch)?;
    shared.extend(SharedRef::all(repo, RefKind::Tag)?);
    shared.retain(|shared| {
        let (reason, hint) = match shared.kind {
            RefKind::Branch if shared.heads.len() > 1 => {
                ("it is forked", "`cambria merge` joins its heads")
            }
            RefKind::Tag if shared.heads.len() > 1 => {
                ("it is forked", "`cambria tag --force` settles it")
            }
            _ if !shared.has_valid_name() => ("git doesn't allow its name", "give it another"),
            _ => return true,
        };
        exported.left_out.push(LeftOut::new(&shared.name, reason, hint));
        false
    });
    history.write(&shared.iter().flat_map(|shared| &shared.heads).copied().collect::<Vec<_>>())?;

    let refs = git.refs(&[BRANCHES, TAGS])?;
    let seen = repo.store.seen_refs(&git.git_dir)?;
    let mut offers = Vec::new();
    for shared in shared {
        let found = refs.get(shared.name.as_bytes().as_bstr()).copied();
        let Some(id) = shared.write(history, found)? else { continue };
        let is_news = seen.get(&shared.name) != Some(&id);
        // A repository with no refs at all has been made anew, not tidied.
        let was_deleted_there = found.is_none() && !refs.is_empty() && !is_news;
        if !was_deleted_there && (is_news || found != Some(id)) {
            offers.push(Offer { name: shared.name, id, found });
        }
    }
    Ok(offers)
}

pub fn update(repo: &Repo, git: &Git, offers: Vec<Offer>, exported: &mut Exported) -> Result<()> {
    // This fails unless git now has every object that the refs will need.
    let ids: String = offers
        .iter()
        .filter(|offer| offer.found != Some(offer.id))
        .map(|offer| format!("{}\n", offer.id))
        .collect();
    git.run_on(&["rev-list", "--objects", "--quiet", "--stdin", "--not", "--all"], &ids)?;

    let work_trees = git.work_trees()?;
    let underway = branches_underway(&git.common_dir());
    let symbolic = git.symbolic_branches()?;
    let mut settled = Vec::new();
    let mut moves = Vec::new();
    let seen = repo.store.seen_refs(&git.git_dir)?;
    for offer in offers {
        let Offer { name, id, found } = &offer;
        let branch = offer.name.strip_prefix(BRANCHES);
        let aside = format!("cambria/{}", branch.unwrap_or_default());
        let (reason, hint) = match *found {
            Some(found) if found == *id => {
                settled.push(offer);
                continue;
            }
            // To move it would move the branch that it stands for, checked out or not.
            Some(found) if symbolic.iter().any(|other| other == name.as_str()) => {
                if git.is_ancestor(*id, found) {
                    continue;
                }
                (
                    "it is only another name for a branch in git",
                    "merge it into that branch".to_owned(),
                )
            }
            Some(_) if branch.is_none() => {
                ("git has that tag elsewhere", "delete it in git, then export again".to_owned())
            }
            Some(found)
                if git.is_ancestor(*id, found) && repo.store.checkin_of(found)?.is_none() =>
            {
                continue;
            }
            Some(found) if !git.is_ancestor(found, *id) => (
                "moving it would discard commits in git",
                match seen.get(name) == Some(&found) {
                    true => format!(
                        "it was rewritten here; to discard them, run `git update-ref {name} {aside}` there"
                    ),
                    false if repo.gate(&branch.unwrap_or_default().into())?.is_some() => format!(
                        "run `cambria import` and `cambria submit --branch {INCOMING}{} --wait`, then export again",
                        branch.unwrap_or_default()
                    ),
                    false => {
                        "run `cambria import` and `cambria merge`, then export again".to_owned()
                    }
                },
            ),
            _ if underway.contains(name) => {
                ("git is rebasing or bisecting it", "export again once git has finished".to_owned())
            }
            _ if work_trees.iter().any(|tree| tree.branch.as_ref() == Some(name)) => (
                "it is checked out in git",
                format!(
                    "run `git merge --ff-only {aside}` there; or `git reset {aside}`, if the files are there already"
                ),
            ),
            _ => {
                moves.push(offer);
                continue;
            }
        };
        if let Some(branch) = branch {
            git.run(&["update-ref", &format!("{ASIDE}{branch}"), &id.to_string()])?;
        }
        exported.left_out.push(LeftOut::new(name, reason, hint));
    }
    if apply(git, &moves).is_err() {
        moves.retain(|offer| {
            let refused = apply(git, std::slice::from_ref(offer)).err();
            exported.left_out.extend(refused.iter().map(|error| {
                LeftOut::new(&offer.name, &error.message, "export again once that is put right")
            }));
            refused.is_none()
        });
    }
    let moved = |prefix| {
        moves.iter().filter_map(|offer| Some(offer.name.strip_prefix(prefix)?.to_owned())).collect()
    };
    exported.branches = moved(BRANCHES);
    exported.tags = moved(TAGS);
    if work_trees.is_empty() {
        point_head(git, &exported.branches)?;
    }
    repo.store.write(|tx| {
        moves
            .iter()
            .chain(&settled)
            .try_for_each(|offer| tx.set_seen_ref(&git.git_dir, &offer.name, offer.id))
    })
}

/// Moves all of these refs, or none.
fn apply(git: &Git, moves: &[Offer]) -> Result<()> {
    let order = |Offer { name, id, found }: &Offer| match found {
        Some(found) => format!("update {name}\0{id}\0{found}\0"),
        None => format!("create {name}\0{id}\0"),
    };
    git.run_on(
        &["update-ref", "-m", "cambria export", "--no-deref", "--stdin", "-z"],
        &moves.iter().map(order).collect::<String>(),
    )
    .map(drop)
}

/// Gives a bare repository's HEAD a branch that exists, so that a clone of it has files.
fn point_head(git: &Git, branches: &[String]) -> Result<()> {
    let named = |name: &str| branches.iter().find(|branch| *branch == name);
    match named(FIRST_BRANCH).or(named("master")).or(branches.first()) {
        Some(branch) if git.run(&["rev-parse", "--verify", "HEAD"]).is_err() => {
            git.run(&["symbolic-ref", "HEAD", &format!("{BRANCHES}{branch}")]).map(drop)
        }
        _ => Ok(()),
    }
}
