//! Who is asking, and finding what they name in a way that shows them nothing private.

use schemars::JsonSchema;
use serde::Deserialize;

use super::route::Request;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath, Stamp, Subject};
use crate::ops::{ChangeRecord, EarlyConflict, View};
use crate::server::access::Identity;
use crate::store::Role;
use crate::vcs::{Repo, Revisions, Standpoint, unknown_rev};

pub struct Caller<'a> {
    pub repo: &'a Repo,
    pub identity: &'a Identity,
    pub stamp: Stamp,
}

impl<'a> Caller<'a> {
    pub fn new(repo: &'a Repo, identity: &'a Identity, now: Stamp) -> Self {
        Self { repo, identity, stamp: Stamp::new(&identity.agent, now.date) }
    }

    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        let name = rev.split(['~', '^']).next().unwrap_or(rev);
        let is_private = self
            .repo
            .is_kept_home(Subject::BRANCH, name.strip_prefix("branch/").unwrap_or(name))?;
        match (Revisions { repo: self.repo, standpoint: Standpoint::Bare }).resolve(rev) {
            Ok(checkin) if !is_private && self.repo.is_shared_checkin(checkin)? => Ok(checkin),
            Err(error) if error.code != Code::UnknownRev && !is_private => Err(error),
            _ => Err(unknown_rev(rev)),
        }
    }

    /// Refuses a private branch as if it weren't there.
    pub fn branch(&self, name: &str) -> Result<()> {
        if self.repo.is_kept_home(Subject::BRANCH, name)? { Err(unknown_rev(name)) } else { Ok(()) }
    }

    pub fn change(&self, id: &str) -> Result<ChangeRecord> {
        let record = self.repo.change_record(id)?;
        if record.0.is_private {
            return Err(ChangeRecord::not_found(id));
        }
        self.repo.refuse_private_base(&record).map(|()| record)
    }

    /// The id of a change that this caller may edit.
    pub fn own_change(&self, id: &str) -> Result<String> {
        let record = self.change(id)?;
        self.refuse_others(&format!("the change {}", record.id()), &record.author())
            .map(|()| record.id().to_owned())
    }

    pub fn own_view(&self, name: &str) -> Result<View> {
        let view = self.repo.view(name)?;
        self.refuse_others(&format!("the view {name}"), &view.owner).map(|()| view)
    }

    fn refuse_others(&self, thing: &str, owner: &str) -> Result<()> {
        if owner == self.identity.agent || self.identity.role == Role::Admin {
            return Ok(());
        }
        Err(Error::new(Code::Forbidden, format!("{thing} belongs to {owner}"))
            .hint("start one of your own, or ask for an admin's token"))
    }

    pub fn readable(&self, artifact: ArtifactId) -> Result<ArtifactId> {
        if self.repo.may_read(&self.identity.agent, artifact)? {
            return Ok(artifact);
        }
        Err(Error::new(Code::NotFound, format!("no content with the hash {artifact} is shared"))
            .hint("POST it to /api/v1/blobs first"))
    }

    pub fn shared(&self, conflicts: Vec<EarlyConflict>) -> Result<Vec<EarlyConflict>> {
        let mut shared = Vec::new();
        for conflict in conflicts {
            let private = conflict
                .changes
                .iter()
                .map(|id| self.repo.is_kept_home(Subject::CHANGE, id))
                .collect::<Result<Vec<_>>>()?;
            shared.extend((!private.contains(&true)).then_some(conflict));
        }
        Ok(shared)
    }
}

/// A file or a directory; none for the root.
pub fn place(path: &str) -> Result<Option<RepoPath>> {
    let path = path.trim_start_matches("./").trim_end_matches('/');
    Some(path).filter(|path| !matches!(*path, "" | ".")).map(RepoPath::from_json).transpose()
}

pub fn filter(paths: &[String]) -> Result<PathFilter> {
    let places = paths.iter().map(|path| place(path)).collect::<Result<Vec<_>>>()?;
    Ok(places.into_iter().collect::<Option<_>>().unwrap_or_default())
}

/// Something that has files.
pub trait Source: Request {
    /// A manifest of them; none if there are none yet.
    fn files(&self, caller: &Caller) -> Result<Option<ArtifactId>>;
}

#[derive(Deserialize, JsonSchema)]
pub struct OfRev {
    /// A REV, such as a branch, a tag or a uuid.
    #[schemars(example = &"main")]
    pub rev: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct OfChange {
    /// The change's id, or the start of it.
    id: String,
    /// A version; by default, all its operations so far.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
}

#[derive(Deserialize, JsonSchema)]
pub struct OfView {
    /// The view's name.
    pub name: String,
}

impl Source for OfRev {
    fn files(&self, caller: &Caller) -> Result<Option<ArtifactId>> {
        caller.resolve(&self.rev).map(Some)
    }
}

impl Source for OfChange {
    fn files(&self, caller: &Caller) -> Result<Option<ArtifactId>> {
        caller.repo.change_files(caller.change(&self.id)?.id(), self.version)
    }
}

impl Source for OfView {
    fn files(&self, caller: &Caller) -> Result<Option<ArtifactId>> {
        Ok(Some(caller.repo.snapshot(&caller.repo.view(&self.name)?)?.uuid))
    }
}
