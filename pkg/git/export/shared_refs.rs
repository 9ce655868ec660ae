//! The shared branches and tags, as the refs that they are in git.

use std::collections::BTreeMap;

use super::history::{Destination, History};
use crate::error::{Code, Error, Result};
use crate::git::object::Kind;
use crate::git::plumbing::Git;
use crate::git::refs::RefKind;
use crate::git::tag;
use crate::hash::{ArtifactId, GitId};
use crate::vcs::{Live, Repo, check_name, values};

/// A branch or a tag that isn't private, and isn't deleted.
pub struct SharedRef {
    /// Its full name in git.
    pub name: String,
    pub kind: RefKind,
    /// Its check-ins, newest first. It has several if it is forked, and none if it is a tag of a blob.
    pub heads: Vec<ArtifactId>,
    live: Vec<Live>,
}

impl SharedRef {
    pub fn all(repo: &Repo, kind: RefKind) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for (short, mut live) in repo.store.snapshot(|| repo.live_of_kind(kind.subject()))? {
            live.retain(|live| !live.is_private && !live.record.details.attachments.is_empty());
            let heads = match kind {
                RefKind::Branch => repo.independent(&values(&live))?,
                RefKind::Tag => values(&live),
            };
            let name = format!("{}{short}", kind.prefix());
            all.extend((!live.is_empty()).then_some(Self { name, kind, heads, live }));
        }
        Ok(all)
    }

    pub fn has_valid_name(&self) -> bool {
        // Some names that can't be typed as a REV, such as `-x`, are good enough for a ref.
        let short = &self.name[self.kind.prefix().len()..];
        check_name(self.kind.subject(), &format!("x/{short}")).is_ok()
    }

    /// What its ref is to name, once `history` has been given its heads. Of a fork, that is the head
    /// that git has at `found` or can move forward to, or else the newest.
    pub fn write(&self, history: &mut History, found: Option<GitId>) -> Result<Option<GitId>> {
        let repo = history.repo;
        if self.kind == RefKind::Tag && self.heads.len() > 1 && found.is_some() {
            return Ok(found);
        }
        let mut head = self.heads.first().copied();
        if let Some(gits) = found.filter(|_| self.heads.len() > 1)
            && let Some(gits) = repo.store.checkin_of(gits)?
        {
            for &other in self.heads.iter().rev() {
                head = if repo.is_behind(gits, &[other])? { Some(other) } else { head };
            }
        }
        let commit = head.map(|head| history.commit(head));
        let records = self.live.iter().map(|live| &live.record).filter(|it| it.checkin() == head);
        let forms =
            records.filter_map(|it| Some((tag::in_git(it, commit, history.git.format)?, it)));
        let Some(((id, object), record)) = forms.min_by_key(|((id, _), _)| Some(*id) != found)
        else {
            return Ok(None);
        };
        if found != Some(id) {
            history.write_attached(&record.details)?;
            object.map(|object| history.pack.add(Kind::Tag, &object, None)).transpose()?;
        }
        Ok(Some(id))
    }
}

/// Gives git the objects of all shared refs of one kind, and returns what each ref is to name, or why
/// git can't have it. `found` is where git has them now.
pub fn write_shared_refs(
    repo: &Repo,
    git: &Git,
    destination: Destination,
    kind: RefKind,
    found: &BTreeMap<String, GitId>,
) -> Result<BTreeMap<String, Result<GitId>>> {
    let write = |refs: &[SharedRef]| {
        let mut history = History::new(repo, git, destination)?;
        history.write(&refs.iter().flat_map(|it| &it.heads).copied().collect::<Vec<_>>())?;
        let mut written = BTreeMap::new();
        for shared in refs {
            let id = shared.write(&mut history, found.get(&shared.name).copied())?;
            written.extend(id.map(|id| (shared.name.clone(), Ok(id))));
        }
        history.finish().map(|_| written)
    };
    let is_its_own_fault =
        |error: &Error| matches!(error.code, Code::Purged | Code::InvalidPath | Code::HashMismatch);
    let (refs, misnamed): (Vec<_>, _) =
        SharedRef::all(repo, kind)?.into_iter().partition(SharedRef::has_valid_name);
    let refusal =
        Error::new(Code::InvalidName, "git doesn't allow its name").hint("give it another");
    let mut written: BTreeMap<_, _> =
        misnamed.into_iter().map(|it| (it.name, Err(refusal.clone()))).collect();
    match write(&refs) {
        Err(error) if is_its_own_fault(&error) => {}
        all => return Ok(written.into_iter().chain(all?).collect()),
    }
    // One that git can't have must not hold up the others.
    for shared in refs {
        match write(std::slice::from_ref(&shared)) {
            Err(error) if is_its_own_fault(&error) => _ = written.insert(shared.name, Err(error)),
            one => written.extend(one?),
        }
    }
    Ok(written)
}
