//! The calls that carry shared drafts. Release 1 has neither, and its survey says nothing of drafts.

use serde::{Deserialize, Serialize};

use super::calls::Call;
use super::peer::Party;
use crate::changes::{
    ChangeRecord, Changes, EditedPaths, MAX_DRAFT_BYTES, Rivals, SharedDraft, drafts_near,
};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::names::ChangeId;
use crate::queue::Pusher;
use crate::store::Role;
use crate::vcs::Repo;

/// Keep this draft in place of my last.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub draft: SharedDraft,
    #[serde(skip)]
    pub pusher: Option<Pusher>,
}

impl Call for Share {
    const NAME: &str = "share";
    const ROLE: Role = Role::Agent;
    type Reply = ();

    fn answer(&self, repo: &Repo) -> Result<()> {
        let changes = Changes::of(repo);
        let id = &self.draft.change;
        let record = changes.record(id)?;
        if record.id() != id || record.0.is_private {
            return Err(ChangeRecord::not_found(id));
        }
        if let Some(Pusher { name, role: Role::Agent, .. }) = &self.pusher
            && !changes.belongs_to(&record, name)?
        {
            return Err(Error::new(
                Code::Forbidden,
                format!("the change {id} isn't one of the token {name}"),
            )
            .hint("share it with its author's token, or with one that has the role write"));
        }
        if !is_shared(repo, &record, self.draft.about.base)? {
            return Err(Error::new(
                Code::NotFound,
                "the peer lacks the check-in that these edits are made on",
            )
            .hint(
                "`cambria push` sends it; for a change with several dependencies, seal it once",
            ));
        }
        changes.keep_draft(&self.draft)?;
        changes.report_draft_conflicts(id, Rivals::All)
    }

    fn asked_by(&mut self, pusher: Pusher) {
        self.pusher = Some(pusher);
    }
}

/// Whether anyone may read this base. A draft on any other would show its files, to a client that
/// only knew its uuid.
fn is_shared(repo: &Repo, record: &ChangeRecord, base: Option<ArtifactId>) -> Result<bool> {
    let Some(base) = base else { return Ok(true) };
    let mut heads = repo.held_checkins(Some(Subject::BRANCH), true)?;
    for record in
        Changes::of(repo).chain_of(record)?.iter().chain([record]).filter(|it| !it.0.is_private)
    {
        heads.extend(record.versions().into_iter().map(|(_, uuid)| uuid));
    }
    Ok(repo.store.vertex(base)?.is_some() && repo.is_behind(base, &heads)?)
}

/// Which drafts do you have that are newer than mine?
#[derive(Serialize, Deserialize)]
pub struct Drafts {
    /// The asker's id. It needs none of its own.
    origin: String,
    /// The change, origin and serial of each that it has.
    known: Vec<(ChangeId, String, i64)>,
    /// Of the others, only those that may conflict with edits at these paths.
    near: Option<EditedPaths>,
}

#[derive(Serialize, Deserialize)]
pub struct SomeDrafts {
    drafts: Vec<SharedDraft>,
    has_more: bool,
}

impl Call for Drafts {
    const NAME: &str = "drafts";
    const ROLE: Role = Role::Read;
    type Reply = SomeDrafts;

    fn items(&self) -> usize {
        self.near.as_ref().map_or(0, Vec::len)
    }

    fn answer(&self, repo: &Repo) -> Result<SomeDrafts> {
        let changes = Changes::of(repo);
        repo.store.snapshot(|| {
            let near = self
                .near
                .as_ref()
                .map(|paths| Ok::<_, Error>(drafts_near(&changes.shared_paths()?, paths)))
                .transpose()?;
            let mut drafts = Vec::new();
            let mut bytes = 0;
            for row in
                repo.store.shared_drafts(None)?.into_iter().filter(|row| row.origin != self.origin)
            {
                let known = self
                    .known
                    .iter()
                    .find(|(change, origin, _)| *change == row.change && *origin == row.origin);
                // One that the asker has must stay fresh, or a conflict with it would never end.
                let is_wanted = match known {
                    Some(&(_, _, serial)) => row.serial > serial,
                    None => near.as_ref().is_none_or(|near| near.contains(&row.change)),
                };
                if is_wanted && bytes > MAX_DRAFT_BYTES {
                    return Ok(SomeDrafts { drafts, has_more: true });
                } else if is_wanted && let Some(draft) = changes.kept_draft(row)? {
                    bytes += draft
                        .files
                        .values()
                        .flat_map(|file| &file.content)
                        .map(String::len)
                        .sum::<usize>();
                    drafts.push(draft);
                }
            }
            Ok(SomeDrafts { drafts, has_more: false })
        })
    }
}

/// Takes the peer's drafts, or only those that bear on edits at the paths `near`.
pub fn pull_drafts(repo: &Repo, peer: &Party, near: Option<&EditedPaths>) -> Result<()> {
    let changes = Changes::of(repo);
    let rows = repo.store.shared_drafts(None)?;
    let mut call = Drafts {
        origin: repo.id()?,
        known: rows.into_iter().map(|row| (row.change, row.origin, row.serial)).collect(),
        // One call may ask about only so many things.
        near: near.filter(|paths| paths.len() <= 4096).cloned(),
    };
    loop {
        let SomeDrafts { drafts, has_more } = peer.call(&call)?;
        for draft in &drafts {
            call.known.insert(0, (draft.change.clone(), draft.origin.clone(), draft.serial));
            let has_base = draft
                .about
                .base
                .map_or(Ok(true), |base| repo.store.vertex(base).map(|it| it.is_some()))?;
            // If its change or its base came to the peer just now, the next pull brings all of it.
            if !has_base || repo.store.work(&draft.change)?.is_none() {
                continue;
            }
            match changes.keep_draft(draft) {
                // The change has closed here.
                Err(error) if error.code == Code::WrongState => {}
                kept => kept
                    .and_then(|()| changes.report_draft_conflicts(&draft.change, Rivals::Local))?,
            }
        }
        if !has_more || drafts.is_empty() {
            return Ok(());
        }
    }
}
