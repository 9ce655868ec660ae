//! Turning git's refs into records.
//!
//! A ref counts only if it has moved since it was last seen, so that an import never takes back
//! what was done to a branch here. The records say nothing of who imported them or when, so two
//! people who import the same refs write the same records.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use bstr::ByteSlice;

use super::history::History;
use super::summary::Imported;
use crate::error::{Code, Error, Result};
use crate::git::cat_file::lacking;
use crate::git::commit::identity;
use crate::git::object::Kind;
use crate::git::plumbing::{COMPLETE_IT, Git};
use crate::git::refs::{BRANCHES, LeftOut, TAGS};
use crate::git::tag;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::{Record, Subject};
use crate::names::BranchName;
use crate::store::Tx;
use crate::vcs::{BranchMove, Draft, Repo, Walk, values};
use crate::workspace::Workspace;

const WHY: &str = "import";

/// Where it is remembered at which ids the refs were last seen.
pub enum Memory {
    /// In the store, under this key.
    Stored(PathBuf),
    /// Nowhere, so that each counts as new.
    None,
}

/// A ref that has moved.
pub struct Wanted {
    name: String,
    id: GitId,
    /// Where it was last seen.
    seen: Option<GitId>,
    /// The commit that it leads to, unless it is a tag of something else.
    pub commit: Option<GitId>,
    /// What it leads through, or to in place of a commit.
    objects: Vec<(Kind, GitId)>,
}

fn leave_out(git: &Git, name: &str, error: Error, imported: &mut Imported) -> Result<()> {
    imported.left_out.push(match error.code {
        Code::NotFound if git.is_shallow() => LeftOut::new(
            name,
            "the clone is shallow, and a check-in needs its whole past",
            "run `git fetch --unshallow` there, then import again",
        ),
        Code::NotFound if git.is_partial() => LeftOut::new(
            name,
            "the clone is partial, and a check-in needs all its files",
            COMPLETE_IT,
        ),
        Code::NotFound | Code::TooLarge => {
            LeftOut::new(name, error.message, error.hint.unwrap_or_default())
        }
        _ => return Err(error),
    });
    Ok(())
}

/// Git's branches and tags.
pub fn all(repo: &Repo, git: &Git, imported: &mut Imported) -> Result<BTreeMap<String, GitId>> {
    let mut named = BTreeMap::new();
    let refs = git.refs(&[BRANCHES, TAGS])?;
    for (name, &id) in &refs {
        let Ok(name) = name.to_str() else {
            imported.left_out.push(LeftOut::new(
                &name.to_str_lossy(),
                "its name isn't UTF-8",
                "rename it in git",
            ));
            continue;
        };
        named.insert(name.to_owned(), id);
    }
    let is_remote_only = |name: &&bstr::BString| {
        let short = name.splitn_str(4, "/").nth(3).unwrap_or_default();
        short != b"HEAD" && !refs.contains_key([BRANCHES.as_bytes(), short].concat().as_bstr())
    };
    let remote_only = git.refs(&["refs/remotes/"])?.keys().filter(is_remote_only).count();
    if remote_only > 0 && repo.store.seen_refs(&git.git_dir)?.is_empty() {
        repo.notice(format!(
            "remote-tracking branches with no local branch ({remote_only}) aren't brought; import a `git clone --bare` to get them"
        ));
    }
    Ok(named)
}

/// Those of these refs that have moved.
pub fn wanted(
    history: &mut History,
    refs: BTreeMap<String, GitId>,
    memory: &Memory,
    imported: &mut Imported,
) -> Result<Vec<Wanted>> {
    let seen = match memory {
        Memory::Stored(key) => history.repo.store.seen_refs(key)?,
        Memory::None => BTreeMap::new(),
    };
    let mut wanted = Vec::new();
    for (name, id) in refs {
        let seen = seen.get(&name).copied();
        match peel(history, id) {
            Ok((commit, objects)) if seen != Some(id) => {
                wanted.push(Wanted { name, id, seen, commit, objects })
            }
            Ok(_) => {}
            Err(error) => leave_out(history.git, &name, error, imported)?,
        }
    }
    Ok(wanted)
}

type Peeled = (Option<GitId>, Vec<(Kind, GitId)>);

fn peel(history: &mut History, mut id: GitId) -> Result<Peeled> {
    let trees = &mut history.trees;
    let mut objects = Vec::new();
    let mut kind = trees.reader.kind(id)?.ok_or_else(|| lacking(Kind::Commit, id))?;
    while kind == Kind::Tag {
        objects.push((kind, id));
        (kind, id) = tag::target(&trees.reader.read(kind, id)?).ok_or_else(|| lacking(kind, id))?;
    }
    if kind != Kind::Commit {
        objects.extend(trees.closure(kind, id)?);
    }
    Ok(((kind == Kind::Commit).then_some(id), objects))
}

pub fn record(
    history: &mut History,
    wanted: Vec<Wanted>,
    memory: &Memory,
    imported: &mut Imported,
) -> Result<()> {
    let repo = history.repo;
    let git = history.git;
    let mut ready = Vec::new();
    let draft = Draft::new(repo);
    for wanted in wanted {
        match record_for(history, &draft, &wanted) {
            Ok(record) => ready.push((wanted, record)),
            Err(error) => leave_out(git, &wanted.name, error, imported)?,
        }
    }
    let prepared = draft.prepare();
    repo.store.write(|tx| {
        prepared.store(tx)?;
        for (wanted, record) in ready {
            let name = record.subject.name().to_owned();
            if wanted.name.starts_with(TAGS) {
                imported.tags.extend(move_tag(repo, tx, git, &wanted, record)?.then_some(name));
            } else {
                // A write within a write is taken back alone, so the other refs still come.
                let head = record.checkin().expect("a branch's record has a check-in");
                match repo.store.write(|tx| move_branch(repo, tx, git, &wanted, record)) {
                    Err(error) if error.code == Code::Gated => {
                        let incoming = repo.keep_incoming(tx, &BranchName::new(&name), head)?;
                        let hint = format!(
                            "`cambria submit --branch {incoming}` takes git's commits through the gate"
                        );
                        imported.left_out.push(LeftOut::new(
                            &wanted.name,
                            "it is gated here",
                            hint,
                        ));
                        continue;
                    }
                    moved => imported.branches.extend(moved?.then_some(name)),
                }
            }
            if let Memory::Stored(key) = memory {
                tx.set_seen_ref(key, &wanted.name, wanted.id)?;
            }
        }
        Ok(())
    })?;
    imported.branches.iter().try_for_each(|branch| repo.notice_fork(&BranchName::new(branch)))
}

fn record_for(history: &mut History, draft: &Draft, wanted: &Wanted) -> Result<Record> {
    let checkin = wanted.commit.map(|commit| history.checkin(commit)).transpose()?;
    let subject = match wanted.name.strip_prefix(BRANCHES) {
        Some(_) if checkin.is_none() => return Err(lacking(Kind::Commit, wanted.id)),
        Some(branch) => Subject::branch(branch),
        None => Subject::tag(&wanted.name[TAGS.len()..]),
    };
    let mut record = Record::unstamped(subject, checkin, WHY);
    if let Some(&(kind, id)) = wanted.objects.first().filter(|_| wanted.name.starts_with(TAGS)) {
        record.details.attachments.extend(history.attach(draft, wanted.objects.iter().copied())?);
        tag::set_object(&mut record, id);
        if kind == Kind::Tag {
            tag::describe(&mut record, &history.trees.reader.read(kind, id)?);
        }
    }
    // Found out here, a tag that is too large is left out alone, and doesn't stop the others.
    record.encode_checked()?;
    Ok(record)
}

/// Follows git, rewinds included, but never away from work that was added here.
fn move_branch(repo: &Repo, tx: &Tx, git: &Git, wanted: &Wanted, record: Record) -> Result<bool> {
    let branch = BranchName::new(record.subject.name());
    let heads = repo.heads_of(&branch)?;
    let Some(head) = record.checkin() else { return Ok(false) };
    let seen = wanted.seen.map(|seen| tx.checkin_of(seen)).transpose()?.flatten();
    if heads.contains(&head)
        || repo.is_behind(head, &heads)? && !seen.is_some_and(|seen| heads.contains(&seen))
    {
        return Ok(false);
    }
    let mut leaving = seen;
    // In the git side, a rewind is the user's own doing. Any other git repository may be a mirror that
    // has only been set back to its host, before what was exported to it got there.
    if let Some(left) = leaving.filter(|left| heads.contains(left))
        && repo.git_side()?.as_ref() != Some(&git.git_dir)
        && lacks_own_checkins(repo, head, left)?
    {
        if repo.is_behind(head, &[left])? {
            let rescue = repo.rescue(tx, &branch, left)?;
            repo.notice(format!(
                "git has rewound {branch} past check-ins from here, which are kept on {rescue}"
            ));
        } else {
            leaving = None;
        }
    }
    let wanted =
        BranchMove { is_private: Some(false), ..BranchMove::to(&branch, head).leaving(leaving) };
    Ok(repo.move_branch(tx, &wanted, record)?.is_some())
}

/// Whether `head` lacks any check-in behind `left` that didn't come from git. One that git has
/// rebased or reworded isn't lacking: it has the same author and date, and the same message or files.
fn lacks_own_checkins(repo: &Repo, head: ArtifactId, left: ArtifactId) -> Result<bool> {
    let mut by_author = HashMap::<_, Vec<_>>::new();
    for vertex in Walk::new(repo, &[head], &[left])? {
        let id = vertex?.id;
        let details = repo.details(id)?;
        by_author.entry(identity(&details.user, details.date)).or_default().push(id);
    }
    for vertex in Walk::new(repo, &[left], &[head])? {
        let own = repo.manifest(vertex?.id)?;
        let mut is_kept = own.details.git_commit().is_some();
        let author = identity(&own.details.user, own.details.date);
        for &other in by_author.get(&author).into_iter().flatten() {
            let other = repo.manifest(other)?;
            is_kept |= other.tree == own.tree
                || other.details.comment.trim() == own.details.comment.trim();
        }
        if !is_kept {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Replaces the tag's records that stand for where git had it. Any other stays, as a fork.
fn move_tag(repo: &Repo, tx: &Tx, git: &Git, wanted: &Wanted, mut record: Record) -> Result<bool> {
    let seen_commit = wanted.seen.map(|seen| tx.checkin_of(seen)).transpose()?.flatten();
    let mut live = repo.live(&record.subject)?;
    live.retain(|live| !live.is_private);
    let mut replaced = Vec::new();
    for old in &live {
        let commit = if old.record.checkin() == record.checkin() { wanted.commit } else { None };
        let id = tag::in_git(&old.record, commit, git.format).map(|(id, _)| id);
        if id == Some(wanted.id) {
            return Ok(false);
        }
        let is_gits = id.is_some() && id == wanted.seen
            || seen_commit.is_some() && old.record.checkin() == seen_commit;
        let is_deletion = old.record.details.attachments.is_empty();
        replaced.extend((is_deletion || is_gits && !old.record.is_milestone()).then_some(old.id));
    }
    let subject = record.subject.clone();
    record.replace(replaced);
    repo.put_record(tx, record, false)?;
    if values(&repo.live(&subject)?).len() > 1 {
        repo.notice(format!(
            "{subject} is elsewhere in git, so it is forked; `cambria tag --force` settles it"
        ));
    }
    Ok(true)
}

/// If git has checked out another commit in this very directory, that is where the files started.
pub fn follow_work_tree(git: &Git, workspace: &Workspace) -> Result<()> {
    let store = &workspace.repo().store;
    // For a submodule, or after `--separate-git-dir`, git lists its own directory as the files'.
    let is_here = |root: &std::path::Path| {
        root.canonicalize().is_ok_and(|root| root == workspace.root())
            || (root == git.git_dir || root.join(".git") == git.git_dir)
                && Git::open(workspace.root()).is_ok_and(|here| here.git_dir == git.git_dir)
    };
    let Some(tree) = git.work_trees()?.into_iter().find(|tree| is_here(&tree.root)) else {
        return Ok(());
    };
    let Some(head) = tree.head else { return Ok(()) };
    let is_news = store.seen_refs(&git.git_dir)?.get("HEAD") != Some(&head);
    let Some(base) = store.checkin_of(head)?.filter(|_| is_news) else { return Ok(()) };
    workspace.rebase_in_place(
        tree.branch
            .as_deref()
            .and_then(|name| name.strip_prefix(BRANCHES))
            .map(BranchName::new)
            .as_ref(),
        base,
    )?;
    store.write(|tx| tx.set_seen_ref(&git.git_dir, "HEAD", head))
}
