//! Reading history: REVs, branches, check-ins and their differences.

use schemars::JsonSchema;
use serde::Serialize;

use super::Service;
use crate::changes::Oplog;
use crate::error::{Code, Error, Result};
use crate::git_rules::{MAILMAP_FILE, Mailmap};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::Node;
use crate::manifest::{PathFilter, Subject};
use crate::names::BranchName;
use crate::store::Role;
use crate::vcs::{Checkin, Diff, Draft, Gate, Head, Log, LogQuery, qualified, unknown_rev};

const MAX_MAILMAP_BYTES: u64 = 16 << 20;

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

/// A check-in, and how it differs from its first parent.
pub struct ShownCheckin<'c> {
    /// The check-in.
    pub checkin: Checkin,
    /// What it changed.
    pub diff: Diff<'c>,
}

/// One end of a range such as `A..B`. If it is left out, it is the base.
pub(super) fn range_end(rev: &str) -> &str {
    if rev.is_empty() { "@" } else { rev }
}

impl<'c> Service<'c> {
    /// Who is calling, and where the repository stands.
    pub fn overview(&self) -> Result<Overview> {
        let repo = self.repo();
        Ok(Overview {
            id: repo.id()?,
            hash: repo.algorithm(),
            default_branch: repo.default_branch()?.into(),
            gates: repo.gates()?,
            agent: self.actor()?,
            role: self.caller.role(),
            seq: Oplog::of(repo).head()?,
            event: self.last_event()?,
        })
    }

    /// The branch that a clone starts on.
    pub fn default_branch(&self) -> Result<BranchName> {
        self.repo().default_branch()
    }

    /// The branch of the caller's workspace; with no workspace, the default one.
    pub fn current_branch(&self) -> Result<BranchName> {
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
        let branch = qualified(name).filter(|(kind, _)| *kind == Subject::BRANCH);
        if !self.may_see(Subject::BRANCH, branch.map_or(name, |(_, branch)| branch))? {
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

    pub(super) fn resolve_if_given(&self, rev: Option<&str>) -> Result<Option<ArtifactId>> {
        rev.map(|rev| self.resolve(rev)).transpose()
    }

    pub(super) fn resolve_each(&self, revs: &[String]) -> Result<Vec<ArtifactId>> {
        revs.iter().map(|rev| self.resolve(rev)).collect()
    }

    /// The check-in that `@` names, if there is one yet.
    pub fn base(&self) -> Result<Option<ArtifactId>> {
        match self.resolve_all("@") {
            Err(error) if error.code == Code::UnknownRev => Ok(None),
            found => Ok(found?.first().copied()),
        }
    }

    /// The one artifact, of any kind, whose uuid starts with `prefix`; else that REV's manifest.
    pub fn artifact(&self, prefix: &str) -> Result<ArtifactId> {
        self.local_place()?.revisions()?.artifact(prefix)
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
        let mut details = self.repo().checkin(checkin)?;
        self.mailmap()?.correct(&mut details.user);
        Ok(details)
    }

    /// The workspace's `.mailmap`; for a caller with none, that of the default branch.
    pub(super) fn mailmap(&self) -> Result<Mailmap> {
        if let Ok(workspace) = self.workspace() {
            // History can be read even while git's repository is broken.
            let git = workspace.git_rules().ok().flatten();
            return Mailmap::in_folder(workspace.root(), git.as_ref());
        }
        let repo = self.repo();
        let tree = repo.tree(repo.newest_head(&repo.default_branch()?)?)?;
        let file = tree.get(repo, MAILMAP_FILE.as_bytes())?.and_then(Node::artifact);
        let content = file.map(|id| Draft::new(repo).read(id, MAX_MAILMAP_BYTES)).transpose()?;
        Ok(Mailmap::parse(&content.flatten().unwrap_or_default()))
    }

    /// Check-ins, newest first.
    pub fn log(&self, query: &LogQuery) -> Result<Log<'c>> {
        Ok(self.repo().log(query)?.with_mailmap(self.mailmap()?))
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

    /// How a check-in differs from its first parent.
    pub fn changes_of(&self, checkin: &Checkin, paths: &PathFilter) -> Result<Diff<'c>> {
        self.repo().diff(checkin.parents.first().copied(), checkin.uuid, paths)
    }

    /// The check-in that a REV names, with what it changed in `paths`.
    pub fn show(&self, rev: &str, paths: &PathFilter) -> Result<ShownCheckin<'c>> {
        let checkin = self.checkin_details(self.resolve(rev)?)?;
        Ok(ShownCheckin { diff: self.changes_of(&checkin, paths)?, checkin })
    }

    /// How two check-ins differ, which are given as two REVs or as a range. With one REV, the new
    /// side is the workspace's files, and with none the old side is their base.
    pub fn compare(&self, revs: &[String], paths: &PathFilter) -> Result<Diff<'c>> {
        if let [range] = revs
            && let Some((old, new)) = range.split_once("...")
        {
            return self.since_fork(old, new, paths);
        }
        let ends = revs.iter().flat_map(|rev| rev.split(".."));
        let ends: Vec<_> = ends.map(|rev| self.resolve(range_end(rev))).collect::<Result<_>>()?;
        match ends[..] {
            [] => self.workspace()?.diff(None, paths),
            [old] => self.workspace()?.diff(Some(old), paths),
            [old, new] => self.diff(Some(old), new, paths),
            _ => Err(Error::usage("a diff has two ends at most").hint("put paths after --")),
        }
    }

    /// Git's `A...B`: what B has changed since it left A.
    fn since_fork(&self, old: &str, new: &str, paths: &PathFilter) -> Result<Diff<'c>> {
        let old = self.resolve(range_end(old))?;
        let new = self.resolve(range_end(new))?;
        let fork = self.repo().merge_bases(&[old], &[new])?.pop().ok_or_else(|| {
            Error::new(Code::Unrelated, "the two have no history in common")
                .hint("`cambria diff A B` compares them as they are")
        })?;
        self.diff(Some(fork), new, paths)
    }
}
