//! Reading history: REVs, branches, check-ins and their differences.

use schemars::JsonSchema;
use serde::Serialize;

use super::Service;
use crate::changes::Oplog;
use crate::error::{Code, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{PathFilter, Subject};
use crate::store::Role;
use crate::vcs::{Checkin, Diff, Gate, Head, Log, LogQuery, unknown_rev};

/// A repository, as one caller sees it.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Repository")]
pub struct Overview {
    /// What gates call it.
    pub id: String,
    /// The hash that names its artifacts.
    pub hash: Algorithm,
    /// The branch that a clone starts on.
    pub default_branch: String,
    /// The branches that move only through a queue.
    pub gates: Vec<Gate>,
    /// Who the caller's changes and operations are put down to.
    pub agent: String,
    /// What the caller may do.
    pub role: Role,
    /// The seq of the oplog's last entry.
    pub seq: i64,
    /// The id of the last event.
    pub event: i64,
}

impl<'c> Service<'c> {
    /// Who is calling, and where the repository stands.
    pub fn overview(&self) -> Result<Overview> {
        let repo = self.repo();
        Ok(Overview {
            id: repo.id()?,
            hash: repo.algorithm(),
            default_branch: repo.default_branch()?,
            gates: repo.gates()?,
            agent: self.actor()?,
            role: self.caller.role(),
            seq: Oplog::of(repo).head()?,
            event: self.last_event()?,
        })
    }

    /// The branch that a clone starts on.
    pub fn default_branch(&self) -> Result<String> {
        self.repo().default_branch()
    }

    /// The branch of the caller's workspace; with no workspace, the default one.
    pub fn current_branch(&self) -> Result<String> {
        self.connection.place.branch()
    }

    /// The one check-in that a REV names.
    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        let found = self.connection.place.revisions()?.resolve(rev);
        if !self.caller.is_remote() {
            return found;
        }
        // Even an error, such as for a fork, would tell a client that a private branch is there.
        let name = rev.split(['~', '^']).next().unwrap_or(rev);
        if !self.may_see(Subject::BRANCH, name.strip_prefix("branch/").unwrap_or(name))? {
            return Err(unknown_rev(rev));
        }
        match found {
            Ok(checkin) if self.may_see_checkin(checkin)? => Ok(checkin),
            Err(error) if error.code != Code::UnknownRev => Err(error),
            _ => Err(unknown_rev(rev)),
        }
    }

    /// All that a REV names: more than one check-in only for a forked branch or tag.
    pub fn resolve_all(&self, rev: &str) -> Result<Vec<ArtifactId>> {
        if self.caller.is_remote() {
            return Ok(vec![self.resolve(rev)?]);
        }
        self.connection.place.revisions()?.resolve_all(rev)
    }

    /// The heads of every branch, by name and then newest first.
    pub fn heads(&self) -> Result<Vec<Head>> {
        let mut heads = self.repo().heads()?;
        heads.retain(|head| !(head.private && self.caller.is_remote()));
        Ok(heads)
    }

    /// The heads of the caller's branch, newest first; none before the first check-in.
    pub fn current_heads(&self) -> Result<Vec<ArtifactId>> {
        self.repo().heads_of(&self.current_branch()?)
    }

    /// What a check-in says.
    pub fn checkin_details(&self, checkin: ArtifactId) -> Result<Checkin> {
        self.repo().checkin(checkin)
    }

    /// Check-ins, newest first.
    pub fn log(&self, query: &LogQuery) -> Result<Log<'c>> {
        self.repo().log(query)
    }

    /// How the check-in `new` differs from `old`, by default from its first parent.
    pub fn diff(
        &self,
        old: Option<ArtifactId>,
        new: ArtifactId,
        paths: &PathFilter,
    ) -> Result<Diff<'c>> {
        let old = match old {
            Some(old) => Some(old),
            None => self.repo().checkin(new)?.parents.first().copied(),
        };
        self.repo().diff(old, new, paths)
    }
}
