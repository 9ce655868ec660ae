//! Moving git's refs: only forward, only from where they were found, and never under a work tree.

use bstr::ByteSlice;

use super::history::History;
use super::summary::Exported;
use crate::error::Result;
use crate::git::object::Kind;
use crate::git::plumbing::Git;
use crate::git::refs::{BRANCHES, LeftOut, TAGS};
use crate::git::tag;
use crate::hash::GitId;
use crate::manifest::Subject;
use crate::vcs::{FIRST_BRANCH, Repo, check_name, values};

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
    let mut subjects = Vec::new();
    for (kind, prefix) in [(Subject::BRANCH, BRANCHES), (Subject::TAG, TAGS)] {
        for (short, mut live) in repo.store.snapshot(|| repo.live_of_kind(kind))? {
            live.retain(|live| !live.is_private && !live.record.details.attachments.is_empty());
            let heads = if kind == Subject::BRANCH {
                repo.independent(&values(&live))?
            } else {
                values(&live)
            };
            live.retain(|live| live.record.checkin() == heads.first().copied());
            let name = format!("{prefix}{short}");
            if heads.len() > 1 {
                let hint = if kind == Subject::BRANCH {
                    "`cambria merge` joins its heads"
                } else {
                    "`cambria tag --force` settles it"
                };
                exported.left_out.push(LeftOut::new(&name, "it is forked", hint));
            } else if check_name(kind, &format!("x/{short}")).is_err() {
                exported.left_out.push(LeftOut::new(
                    &name,
                    "git doesn't allow its name",
                    "give it another",
                ));
            } else if !live.is_empty() {
                subjects.push((name, live));
            }
        }
    }
    history.write(
        &subjects.iter().filter_map(|(_, live)| live[0].record.checkin()).collect::<Vec<_>>(),
    )?;

    let refs = git.refs(&[BRANCHES, TAGS])?;
    let seen = repo.store.seen_refs(&git.git_dir)?;
    let mut offers = Vec::new();
    for (name, live) in subjects {
        let found = refs.get(name.as_bytes().as_bstr()).copied();
        let commit = live[0].record.checkin().map(|head| history.commit(head));
        let mut forms: Vec<_> = live
            .iter()
            .filter_map(|live| Some((tag::in_git(&live.record, commit, git.format)?, live)))
            .collect();
        forms.sort_by_key(|((id, _), _)| Some(*id) != found);
        let Some(((id, object), live)) = forms.into_iter().next() else { continue };
        // A repository with no refs at all has been made anew, not tidied.
        let was_deleted_there = found.is_none() && !refs.is_empty() && seen.get(&name) == Some(&id);
        if was_deleted_there || found == Some(id) && seen.get(&name) == Some(&id) {
            continue;
        }
        if found != Some(id) {
            history.write_attached(&live.record.details)?;
            object.map(|object| history.pack.add(Kind::Tag, &object, None)).transpose()?;
        }
        offers.push(Offer { name, id, found });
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
                    false => {
                        "run `cambria import` and `cambria merge`, then export again".to_owned()
                    }
                },
            ),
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
        &["update-ref", "-m", "cambria export", "--stdin", "-z"],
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
