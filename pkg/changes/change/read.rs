//! Reading changes: what they say, their files and their diffs.

use super::Changes;
use crate::changes::description::{Change, ChangeStatus};
use crate::changes::record::ChangeRecord;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Subject};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::Operation;
use crate::vcs::{Diff, Draft, Layer};

impl<'r> Changes<'r> {
    /// The change whose id is `id`, or starts with it.
    pub fn get(&self, id: &ChangeId) -> Result<Change> {
        self.record(id)?.describe(self.repo)
    }

    /// Every change, oldest first.
    pub fn all(&self) -> Result<Vec<Change>> {
        let mut tips = self.repo.store.tips(Some(Subject::CHANGE))?;
        tips.dedup_by(|a, b| a.subject == b.subject);
        let changes = tips.iter().map(|tip| {
            ChangeRecord::read(self.repo, &ChangeId::new(tip.subject.name()))?.describe(self.repo)
        });
        let mut changes = changes.collect::<Result<Vec<_>>>()?;
        changes.sort_by_key(|change| change.date.map(|date| date.seconds()));
        Ok(changes)
    }

    /// The records of the changes that are neither landed nor abandoned.
    pub fn open_records(&self) -> Result<Vec<ChangeRecord>> {
        let mut records = Vec::new();
        for status in [ChangeStatus::Draft, ChangeStatus::Ready, ChangeStatus::Testing] {
            for id in self.repo.store.changes_after("", Some(&status.to_string()), u32::MAX)? {
                records.push(ChangeRecord::read(self.repo, &id)?);
            }
        }
        Ok(records)
    }

    /// Whether a change has edits here that its last version lacks.
    pub fn has_unsealed_work(&self, record: &ChangeRecord) -> Result<bool> {
        let work = self.work_of(record)?;
        let sealed = record.last_version().map(|(_, uuid)| uuid).or(work.base);
        Ok(self.repo.tree(sealed)? != self.repo.tree(work.files)?)
    }

    /// The changes that one depends on, directly or not, in an order in which they can land.
    pub fn dependencies(&self, id: &ChangeId) -> Result<Vec<Change>> {
        self.chain_of(&self.record(id)?)?.iter().map(|dep| dep.describe(self.repo)).collect()
    }

    /// A version's edits; with none, all that the change has here, sealed or not.
    pub fn layer_of(
        &self,
        draft: &Draft,
        record: &ChangeRecord,
        version: Option<u32>,
    ) -> Result<Layer> {
        match version {
            Some(number) => draft.version_layer(record.numbered(number)?),
            None => self.work_of(record).and_then(|work| draft.layer(work.base, work.files)),
        }
    }

    /// How the version `to` of a change, by default its work so far, differs from its base or from
    /// the version `from`. What only came with a newer base is left out.
    pub fn diff(&self, id: &ChangeId, from: Option<u32>, to: Option<u32>) -> Result<Diff<'r>> {
        let record = self.record(id)?;
        let draft = Draft::new(self.repo);
        let new = self.shown_layer(&draft, &record, to)?;
        let old = match from {
            Some(_) => draft.rebased(&self.layer_of(&draft, &record, from)?, new.base)?,
            None => draft.tree(new.base)?,
        };
        let changes = old.changes_to(&draft, &new.tree)?;
        Diff::new(draft, &changes)
    }

    /// A manifest of a version of a change, or by default of all that it has so far. It can be listed
    /// and searched like a check-in.
    pub fn files(&self, id: &ChangeId, version: Option<u32>) -> Result<Option<ArtifactId>> {
        let record = self.record(id)?;
        version.map_or_else(
            || Ok(self.work_of(&record)?.files),
            |number| record.numbered(number).map(Some),
        )
    }

    /// The id of the content that a change has at `path` so far.
    pub fn file(&self, id: &ChangeId, path: &RepoPath) -> Result<ArtifactId> {
        self.repo
            .file_in(self.files(id, None)?, path, format_args!("the change {id}"))?
            .map_err(|error| error.suggest(Next::ListChangeFiles))
    }

    /// The operations that led to a version, by default the last, on whichever peer they were made.
    pub fn sealed_operations(&self, id: &ChangeId, version: Option<u32>) -> Result<Vec<Operation>> {
        let record = self.record(id)?;
        self.listed_operations(&record, version.map(|number| record.numbered(number)).transpose()?)
    }
}
