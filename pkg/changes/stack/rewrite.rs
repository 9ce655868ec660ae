//! New contents for several changes, which take effect together or not at all.
//!
//! A rewrite only adds versions, so peers take it in like any other work, and earlier versions can
//! still be compared.

use std::collections::BTreeMap;

use bstr::BString;

use super::Skipped;
use crate::changes::change::{Changes, WorkUpdate, credit_of_next, operation_lines, renames};
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Stamp};
use crate::names::ChangeId;
use crate::store::{Operation, Tx, Work};
use crate::vcs::{Author, Credit, Draft, Layer, Repo};
use crate::workspace::{ChangeMove, ChangeState};

/// The key of the X card that names the version which a rewritten one follows. With it, going back
/// to earlier files is a new version too, which a peer that has seen them before will take in.
const FOLLOWS_KEY: &str = "follows";

/// Changes as they are about to become. Its maker holds off gc.
pub struct Rewrite<'r> {
    pub(super) repo: &'r Repo,
    pub(super) draft: Draft<'r>,
    pub(super) stamp: &'r Stamp,
    /// Refuses a change that the caller may not edit.
    pub(super) may_edit: &'r dyn Fn(&ChangeRecord) -> Result<()>,
    /// Each change's work as it was first read. It must still be so when this commits.
    works: BTreeMap<ChangeId, Work>,
    /// Each comes after those that it depends on.
    planned: Vec<Planned>,
    positions: BTreeMap<ChangeId, usize>,
    /// The changes above that stay where they are.
    pub skipped: Vec<Skipped>,
}

struct Planned {
    record: ChangeRecord,
    moved: ChangeMove,
    /// What its oplog gains.
    operations: Vec<Operation>,
    /// Whether its last version has all of its work.
    is_sealed: bool,
}

/// What of a change's new work becomes a version.
pub(super) enum Sealing {
    /// Nothing.
    Nothing,
    /// All of it, which has gained these operations from another change. The message and the
    /// author are those of its last version, unless they are given.
    All { gained: Vec<Operation>, message: Option<BString>, author: Option<Author> },
    /// These edits, as a repeat of the version `model`, which lists the operations up to `seq`.
    Like { model: ArtifactId, edits: Layer, seq: i64 },
}

impl Sealing {
    pub fn all() -> Self {
        Self::All { gained: Vec::new(), message: None, author: None }
    }
}

impl<'r> Rewrite<'r> {
    pub fn new(
        repo: &'r Repo,
        stamp: &'r Stamp,
        may_edit: &'r dyn Fn(&ChangeRecord) -> Result<()>,
    ) -> Self {
        Self {
            repo,
            draft: Draft::new(repo),
            stamp,
            may_edit,
            works: BTreeMap::new(),
            planned: Vec::new(),
            positions: BTreeMap::new(),
            skipped: Vec::new(),
        }
    }

    pub(super) fn changes(&self) -> Changes<'r> {
        Changes::of(self.repo)
    }

    fn planned(&self, id: &ChangeId) -> Option<&Planned> {
        self.positions.get(id).map(|&at| &self.planned[at])
    }

    /// A change's record as it will be.
    pub fn record(&self, id: &ChangeId) -> Result<ChangeRecord> {
        self.planned(id)
            .map_or_else(|| ChangeRecord::read(self.repo, id), |planned| Ok(planned.record.clone()))
    }

    /// What a change will be, if this rewrites it.
    pub fn outcome_for(&self, id: &ChangeId) -> Option<&ChangeState> {
        self.planned(id).map(|planned| &planned.moved.to)
    }

    /// What becomes of each change, from the bottom up.
    pub fn moves(&self) -> Vec<ChangeMove> {
        self.planned.iter().map(|planned| planned.moved.clone()).collect()
    }

    /// A change's work before the rewrite.
    pub(super) fn work(&mut self, record: &ChangeRecord) -> Result<Work> {
        if !self.works.contains_key(record.id()) {
            self.works.insert(record.id().to_string().into(), self.changes().work_of(record)?);
        }
        Ok(self.works[record.id()].clone())
    }

    /// The edits of that work.
    pub(super) fn edits(&mut self, record: &ChangeRecord) -> Result<Layer> {
        let work = self.work(record)?;
        self.draft.layer(work.base, work.files)
    }

    /// Refuses a change whose content the caller can't rewrite now.
    pub(super) fn refuse_fixed(&self, record: &ChangeRecord) -> Result<()> {
        record.refuse_unlandable()?;
        (self.may_edit)(record)?;
        record.refuse_queued()?;
        self.changes().refuse_unresolved(record)
    }

    /// Whether a change has edits that only its author, who isn't the caller, should seal.
    pub(super) fn has_anothers_unsealed_work(&self, record: &ChangeRecord) -> Result<bool> {
        Ok(record.author() != self.stamp.actor() && self.changes().has_unsealed_work(record)?)
    }

    /// Plans for a change to have this record and this work, and returns its last version. A change
    /// is planned once, after those that it depends on.
    pub(super) fn plan(
        &mut self,
        mut record: ChangeRecord,
        edits: Layer,
        sealing: Sealing,
    ) -> Result<Option<ArtifactId>> {
        let work = self.work(&record)?;
        let from = ChangeRecord::read(self.repo, record.id())?.state(&work);
        let mut sealed_seq = work.sealed_seq;
        let mut operations = Vec::new();
        let is_sealed = match sealing {
            Sealing::Nothing => false,
            Sealing::All { gained, message, author } => {
                let mut so_far = self.changes().operations_so_far(&record, &work, None)?;
                operations = adopted(&record, gained);
                so_far.all.extend(operations.iter().cloned());
                let unsealed = so_far.unsealed();
                let mut details = self.details_after(&record)?;
                let author = author.unwrap_or_else(|| Author::named_in(&details));
                let trees = [&self.draft.tree(edits.base)?, &edits.tree];
                credit_of_next(&self.draft, &record, author, unsealed, trees, self.stamp)?
                    .write_to(&mut details);
                details.comment = message.unwrap_or(details.comment);
                self.add_version(&mut record, &edits, details, &so_far.all)?;
                true
            }
            Sealing::Like { model, edits: sealed, seq } => {
                let listed = self.changes().listed_operations(&record, Some(model))?;
                let mut details = self.repo.manifest(model)?.details.clone();
                let trees = [&self.draft.tree(sealed.base)?, &sealed.tree];
                self.draft.carried_credit(model, trees)?.write_to(&mut details);
                self.add_version(&mut record, &sealed, details, &listed)?;
                sealed_seq = seq;
                sealed == edits
            }
        };
        let files = if edits.tree == self.draft.tree(work.files)? {
            work.files
        } else {
            Some(self.draft.file_list(edits.tree))
        };
        // What is built on this change next reads its version from the store.
        self.draft.store()?;
        let to = record.state(&Work { base: edits.base, files, sealed_seq, ..work });
        let version = to.version;
        if to != from {
            let change = record.id().to_owned();
            self.positions.insert(change.to_string().into(), self.planned.len());
            let moved = ChangeMove { change, from, to };
            self.planned.push(Planned { record, moved, operations, is_sealed });
        }
        Ok(version)
    }

    /// Plans for a change to have this record, and to keep its work.
    pub(super) fn plan_record(&mut self, record: ChangeRecord) -> Result<()> {
        let edits = self.edits(&record)?;
        self.plan(record, edits, Sealing::Nothing).map(drop)
    }

    /// The message and the author that a change's next version has, whoever makes it.
    pub(super) fn details_after(&self, record: &ChangeRecord) -> Result<Details> {
        if let Some((_, last)) = record.last_version() {
            return Ok(self.repo.manifest(last)?.details.clone());
        }
        let mut details = Details::new(Vec::new(), record.title(), self.stamp);
        let changes = self.changes();
        let so_far = changes.operations_so_far(record, &changes.work_of(record)?, None)?;
        changes.author_of_next(record, &so_far.all, self.stamp)?.write_to(&mut details);
        Ok(details)
    }

    /// Adds a version with the message and the credit of `model`, unless the last one is just that.
    fn add_version(
        &self,
        record: &mut ChangeRecord,
        edits: &Layer,
        model: Details,
        listed: &[Operation],
    ) -> Result<()> {
        let parents = self.changes().parents_of_version(&self.draft, record, edits)?;
        let mut details = Details::new(parents, model.comment.clone(), self.stamp);
        Credit::of(&model).write_to(&mut details);
        if let Some((_, uuid)) = record.last_version() {
            let last = self.repo.manifest(uuid)?;
            if last.tree == edits.tree
                && last.details.parents == details.parents
                && last.details.comment == details.comment
            {
                return Ok(());
            }
            details.extras.insert(FOLLOWS_KEY.to_owned(), uuid.to_string().into());
        }
        if !record.0.is_private {
            self.repo.refuse_private(edits.base)?;
        }
        details.renames = renames(&self.draft, listed, &self.draft.tree(edits.base)?, &edits.tree)?;
        let uuid = self.draft.checkin(edits.tree.clone(), details)?;
        record.set_status(ChangeStatus::Draft);
        record.add_version(uuid, self.draft.add(operation_lines(listed)));
        record.0.refuse_oversize()
    }

    /// Makes it all take effect. Fails as moved if one of the changes was edited meanwhile.
    pub fn commit(&self, tx: &Tx, why: &str) -> Result<()> {
        self.planned.iter().try_for_each(|planned| self.commit_one(tx, planned, why))
    }

    fn commit_one(&self, tx: &Tx, planned: &Planned, why: &str) -> Result<()> {
        let changes = self.changes();
        let ChangeMove { change: id, from, to } = &planned.moved;
        let mut record = planned.record.clone();
        if changes.work_of(&record)? != self.works[id] {
            return Err(Error::new(Code::Moved, format!("the change {id} was edited meanwhile"))
                .hint("run the command again"));
        }
        changes.save(tx, &mut record, why, self.stamp)?;
        if from.has_content_of(to) {
            return Ok(());
        }
        // An operation that was made at a peer may name content that never came here. The version
        // lists it all the same.
        let mut operations = Vec::new();
        for op in &planned.operations {
            let named = op.content_hash.into_iter().chain(op.diff_hash);
            let stored = named.map(|content| tx.has(content)).collect::<Result<Vec<_>>>()?;
            operations.extend((!stored.contains(&false)).then(|| op.clone()));
        }
        let next = self.draft.layer(to.base, to.files)?;
        let work = changes.work_of(&record)?;
        let mut update =
            WorkUpdate::new(&self.draft, record.clone(), work, &next.tree, &next, operations)?;
        self.draft.prepare().store(tx)?;
        update.commit(self.repo, tx)?;
        let work = changes.work_of(&record)?;
        let last_seq = tx.last_seq(id)?.unwrap_or(0);
        tx.save_work(&Work {
            version: if to.version == from.version { work.version } else { to.version },
            sealed_seq: if planned.is_sealed { last_seq } else { to.sealed_seq },
            start: work.files,
            start_seq: last_seq,
            ..work
        })
    }
}

/// Another change's operations as those of `record`, still with who made each and when.
fn adopted(record: &ChangeRecord, operations: Vec<Operation>) -> Vec<Operation> {
    let version = record.next_number();
    let adopt = |op| Operation {
        seq: None,
        parent_seq: None,
        change_id: record.id().to_owned(),
        version,
        ..op
    };
    operations.into_iter().map(adopt).collect()
}
