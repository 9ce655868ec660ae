//! Keeping a change's local state, and the events about it, in step with its record and its edits.

use serde_json::json;

use super::Changes;
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Stamp, Tree};
use crate::store::{EventType, Operation, Tx, Work};
use crate::vcs::{Draft, Layer, Repo};

/// New files for a change, worked out with no lock held.
pub struct WorkUpdate {
    pub record: ChangeRecord,
    before: Work,
    after: Work,
    /// Paths whose edits changed, each with whether it now differs from the base.
    pub touched: Vec<(RepoPath, bool)>,
    pub operations: Vec<Operation>,
    /// Whether these operations took the change out of the queue.
    pub has_left_queue: bool,
}

impl Changes<'_> {
    pub fn work_of(&self, record: &ChangeRecord) -> Result<Work> {
        Ok(self
            .repo
            .store
            .work(record.id())?
            .unwrap_or_else(|| Work { change: record.id().to_owned(), ..Work::default() }))
    }

    /// Writes a change's record, and reports what became of it.
    pub fn save(&self, tx: &Tx, record: &mut ChangeRecord, why: &str, stamp: &Stamp) -> Result<()> {
        record.prune();
        record.0.save(self.repo, tx, why, stamp)?;
        self.report_status(tx, record)
    }

    pub fn report_status(&self, tx: &Tx, record: &ChangeRecord) -> Result<()> {
        let old = self.work_of(record)?;
        let id = record.id();
        let status = record.status();
        let work = Work { target: record.target(), status: Some(status), ..old.clone() };
        if work == old {
            return record.index_submission(tx);
        }
        if work.status != old.status {
            tx.emit(
                EventType::ChangeStatus,
                &json!({ "change": id, "from": old.status, "status": status }),
            )?;
        }
        tx.save_work(&work)?;
        if old.status == Some(ChangeStatus::Abandoned) && !status.is_closed() {
            // A squash or a prune was undone, and the paths that were forgotten with it count again.
            let files = self.repo.tree(work.files)?;
            for edit in self.repo.tree(work.base)?.changes_to(self.repo, &files)? {
                tx.set_touched(id, &edit.path, true)?;
            }
        }
        if let Some((uuid, _)) =
            record.landing().filter(|_| status == ChangeStatus::Landed && work.status != old.status)
        {
            let version = record.last_version().map(|(number, _)| number);
            let mut details =
                json!({ "change": id, "version": version, "target": work.target, "uuid": uuid });
            if record.0.get("already-there") == Some(true) {
                details["already_there"] = true.into();
            }
            tx.emit(EventType::ChangeLanded, &details)?;
        }
        record.index_submission(tx)?;
        if status.is_closed() {
            tx.set_unresolved(id, None)?;
            tx.remove_drafts(Some(id))?;
            tx.clear_touched(id).and_then(|()| tx.clear_reported(id))
        } else {
            Ok(())
        }
    }
}

impl WorkUpdate {
    /// The change goes from `work` to `next`, by these operations on `start`. That is what it had,
    /// unless its base moves or edits have come from elsewhere.
    pub fn new(
        draft: &Draft,
        record: ChangeRecord,
        work: Work,
        start: &Tree,
        next: &Layer,
        operations: Vec<Operation>,
    ) -> Result<Self> {
        let base = draft.tree(next.base)?;
        let old = draft.tree(work.files)?;
        let mut after = Work {
            base: next.base,
            files: Some(draft.file_list(next.tree.clone())),
            ..work.clone()
        };
        let changes =
            if work.base == next.base { &old } else { &base }.changes_to(draft, &next.tree)?;
        if *start != old || work.base != next.base {
            after.start = Some(draft.file_list(start.clone()));
            after.start_seq = draft.repo.store.last_seq(record.id())?.unwrap_or(0);
        }
        let touched = changes.into_iter().map(|change| {
            Ok((change.path.clone(), base.get(draft, change.path.as_bytes())? != change.new))
        });
        Ok(Self {
            touched: touched.collect::<Result<_>>()?,
            record,
            before: work,
            after,
            operations,
            has_left_queue: false,
        })
    }

    /// Makes it continue a version that lists its operations up to `seq`.
    pub fn continuing(mut self, version: ArtifactId, seq: i64) -> Self {
        self.after.version = Some(version);
        self.after.sealed_seq = seq;
        self
    }

    /// Sends a change that has new operations back to draft. Otherwise its last version would land
    /// without them, though they may be what mends it.
    pub fn return_to_draft(
        &mut self,
        repo: &Repo,
        tx: &Tx,
        why: &str,
        stamp: &Stamp,
    ) -> Result<()> {
        if self.operations.is_empty()
            || self.record.status() == ChangeStatus::Draft && !self.record.is_held()
        {
            return Ok(());
        }
        self.has_left_queue = self.record.is_submitted();
        self.record.set_status(ChangeStatus::Draft);
        Changes::of(repo).save(tx, &mut self.record, why, stamp)
    }

    /// Fails as moved if the change's work is no longer what this was built on.
    pub fn commit(&mut self, repo: &Repo, tx: &Tx) -> Result<()> {
        let id = self.record.id().to_owned();
        if Changes::of(repo).work_of(&self.record)? != self.before {
            return Err(Error::new(Code::Moved, format!("the change {id} was edited meanwhile"))
                .hint("run the command again"));
        }
        let mut parent_seq = tx.last_seq(&id)?;
        for op in &mut self.operations {
            op.parent_seq = parent_seq;
            op.seq = Some(tx.append(op)?);
            parent_seq = op.seq;
            let details = json!({ "seq": op.seq, "change": id, "agent_id": op.agent_id, "op_type": op.op_type, "path": op.path });
            tx.emit(EventType::OpAppended, &details)?;
        }
        if self.after.base != self.before.base {
            tx.clear_touched(&id)?;
        }
        // What will never land conflicts with nothing.
        if self.record.overlay().is_none() && !self.record.status().is_closed() {
            self.touched
                .iter()
                .try_for_each(|(path, is_touched)| tx.set_touched(&id, path, *is_touched))?;
        }
        tx.save_work(&self.after)
    }
}
