//! A change's record: what every peer knows of it.

mod stack;
mod status;
mod submission;

pub use status::MAX_OUTPUT_BYTES;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::description::{Change, ChangeStatus, Reason, Rejection, Version};
use super::registers::Registers;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Record, RepoPath, Subject};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::store::{Priority, Tx};
use crate::vcs::{Repo, readable};

/// A change's record, to read and to edit.
#[derive(Clone)]
pub struct ChangeRecord(pub Registers, ChangeId);

impl ChangeRecord {
    pub fn read(repo: &Repo, id: &ChangeId) -> Result<Self> {
        Ok(Self(Registers::read(repo, Subject::new(Subject::CHANGE, id))?, id.clone()))
    }

    pub fn not_found(id: &str) -> Error {
        Error::new(Code::NotFound, format!("there is no change {id:?}")).suggest(Next::ListChanges)
    }

    pub fn id(&self) -> &ChangeId {
        &self.1
    }

    pub fn title(&self) -> String {
        self.0.get("title").unwrap_or_default()
    }

    pub fn target(&self) -> BranchName {
        self.0.get("target").unwrap_or_default()
    }

    pub fn author(&self) -> String {
        self.0.get("author").unwrap_or_default()
    }

    pub fn is_closed(&self) -> bool {
        self.0.get("status").is_some_and(ChangeStatus::is_closed)
    }

    /// Once a change has been submitted, whether it is queued counts for more than its status field,
    /// which the gate and a clone may have written at once.
    pub fn status(&self) -> ChangeStatus {
        match self.0.get("status").unwrap_or_default() {
            status if self.is_closed() || self.last_submission().is_none() => status,
            _ if self.submission().is_none() => ChangeStatus::Draft,
            ChangeStatus::Draft => ChangeStatus::Ready,
            status => status,
        }
    }

    /// Whatever peers did meanwhile, landed beats abandoned, and both beat the rest.
    pub fn set_status(&mut self, status: ChangeStatus) {
        match status {
            ChangeStatus::Landed => return self.0.set_at(u64::MAX, "status", status),
            ChangeStatus::Abandoned => return self.0.set_at(u64::MAX - 1, "status", status),
            ChangeStatus::Draft => {
                self.reject(&Rejection::new(Reason::Cancelled, "it was edited while it was queued"))
            }
            ChangeStatus::Ready if self.last_submission().is_some() => self.0.set("submission", ()),
            ChangeStatus::Ready | ChangeStatus::Testing => {}
        }
        self.0.set("status", status);
    }

    /// Writes a record by which it has landed, or hasn't, as `earlier` says.
    pub fn restore_landing(&mut self, repo: &Repo, tx: &Tx, earlier: &Self) -> Result<()> {
        self.0.set_at(1, "status", ChangeStatus::Draft);
        self.0.prune("landing");
        self.0.prune("already-there");
        self.0.held.remove("checkin/landed");
        self.0.take_over(&earlier.0);
        self.0.save_as(
            repo,
            tx,
            Record::unstamped(self.0.subject.clone(), None, "overrule a landing"),
        )
    }

    pub fn deps(&self) -> Vec<ChangeId> {
        self.0.group::<bool>("dep").into_keys().map(ChangeId::new).collect()
    }

    pub fn overlay(&self) -> Option<BTreeSet<RepoPath>> {
        self.0.get("overlay")
    }

    /// The check-in that it landed as, and the version that this was.
    pub fn landing(&self) -> Option<(ArtifactId, ArtifactId)> {
        self.0.get("landing")
    }

    /// Its versions in order. Two peers may have given one number twice, and then one moves up.
    pub fn versions(&self) -> Vec<(u32, ArtifactId)> {
        let held = |(uuid, number): (String, u32)| {
            Some((number, *self.0.held.get(&format!("checkin/{uuid}"))?))
        };
        let mut versions: Vec<_> = self.0.group("version").into_iter().filter_map(held).collect();
        versions.sort_unstable();
        for at in 1..versions.len() {
            versions[at].0 = versions[at].0.max(versions[at - 1].0.saturating_add(1));
        }
        if self.is_closed() {
            let last = self
                .landing()
                .map(|(_, version)| version)
                .or(versions.last().map(|&(_, uuid)| uuid));
            versions.retain(|&(_, uuid)| Some(uuid) == last);
        }
        versions
    }

    pub fn last_version(&self) -> Option<(u32, ArtifactId)> {
        self.versions().pop()
    }

    /// The number of a version, unless the change doesn't have it.
    pub fn number_of(&self, version: Option<ArtifactId>) -> Option<u32> {
        self.versions()
            .into_iter()
            .find(|&(_, uuid)| Some(uuid) == version)
            .map(|(number, _)| number)
    }

    pub fn next_number(&self) -> u32 {
        self.last_version().map_or(1, |(number, _)| number.saturating_add(1))
    }

    /// The artifact that lists a version's operations.
    pub fn list_of(&self, version: ArtifactId) -> Option<ArtifactId> {
        self.0.held.get(&format!("ops/{version}")).copied()
    }

    /// A version and those that it took in, nearest first.
    pub fn lineage(&self, version: Option<ArtifactId>) -> Vec<ArtifactId> {
        let mut lineage = Vec::from_iter(version);
        let mut seen = BTreeSet::from_iter(version);
        let mut opened = 0;
        while let Some(uuid) = lineage.get(opened) {
            for earlier in
                self.0.get::<Vec<ArtifactId>>(&format!("after/{uuid}")).unwrap_or_default()
            {
                lineage.extend(seen.insert(earlier).then_some(earlier));
            }
            opened += 1;
        }
        lineage
    }

    /// The versions that no later one took in: several only if peers sealed at once.
    pub fn newest_versions(&self) -> Vec<ArtifactId> {
        let mut newest = Vec::new();
        let mut passed = BTreeSet::new();
        for (_, uuid) in self.versions().into_iter().rev() {
            if !passed.contains(&uuid) {
                passed.extend(self.lineage(Some(uuid)));
                newest.insert(0, uuid);
            }
        }
        newest
    }

    pub fn add_version(&mut self, uuid: ArtifactId, list: ArtifactId) {
        self.0.set(&format!("after/{uuid}"), self.newest_versions());
        self.0.set(&format!("version/{uuid}"), self.next_number());
        self.0.held.extend([(format!("checkin/{uuid}"), uuid), (format!("ops/{uuid}"), list)]);
    }

    /// Lets go of the versions that a closed change no longer shows.
    pub fn prune(&mut self) {
        let Some((number, kept)) = self.last_version().filter(|_| self.status().is_closed()) else {
            return;
        };
        for uuid in
            self.0.group::<u32>("version").into_keys().filter(|uuid| *uuid != kept.to_string())
        {
            ["version", "test", "flaky"]
                .iter()
                .for_each(|group| self.0.prune(&format!("{group}/{uuid}")));
            ["checkin", "ops"]
                .iter()
                .for_each(|group| _ = self.0.held.remove(&format!("{group}/{uuid}")));
        }
        self.0.set(&format!("version/{kept}"), number);
    }

    pub fn refuse_closed(&self) -> Result<()> {
        if !self.status().is_closed() {
            return Ok(());
        }
        Err(Error::new(Code::WrongState, format!("the change {} is {}", self.id(), self.status()))
            .suggest(Next::StartChange))
    }

    pub fn describe(&self, repo: &Repo) -> Result<Change> {
        let version = |(number, uuid)| {
            let details = &repo.manifest(uuid)?.details;
            let test = self.0.get(&format!("test/{uuid}"));
            let (test_status, test_output) = test.unwrap_or_default();
            let base = details.parents.first().copied();
            let message = readable(&details.comment);
            let flaky = self.0.get(&format!("flaky/{uuid}")).unwrap_or_default();
            Ok(Version { version: number, uuid, base, message, test_status, test_output, flaky })
        };
        let versions = self.versions().into_iter().map(version).collect::<Result<Vec<_>>>()?;
        Ok(Change {
            id: self.id().to_string(),
            title: self.title(),
            author: self.author(),
            date: self.0.get("created"),
            target: self.target().into(),
            status: self.status(),
            version: versions.last().map_or(0, |last| last.version),
            versions,
            deps: self.deps().into_iter().map(String::from).collect(),
            metadata: self.0.group("meta"),
            landed: self.landing().map(|(checkin, _)| checkin),
            already_there: self.0.get("already-there").unwrap_or_default(),
            merges: self.merged(),
            unsealed_deps: Vec::new(),
            queued: self.submission().is_some(),
            rejection: self.rejection(),
            overlay: self.overlay(),
            private: self.0.is_private,
            additions: None,
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Submission {
    pub ticket: String,
    pub version: ArtifactId,
    /// The repository in which it was made, which lands it unless the target has a gate.
    pub origin: String,
    #[serde(default)]
    pub priority: Priority,
}

impl ChangeRecord {
    pub fn numbered(&self, number: u32) -> Result<ArtifactId> {
        self.versions().into_iter().find_map(|(found, uuid)| (found == number).then_some(uuid)).ok_or_else(|| {
                Error::new(
                    Code::NotFound,
                    format!("the change {} has no version {number}, or keeps only its last as it is closed", self.id()),
                ).suggest(Next::ShowChange(self.id().to_owned()))
            })
    }
}
