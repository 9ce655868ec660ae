//! Reading live records and writing new ones, whatever their subject.

use super::Repo;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Record, Subject};
use crate::names::BranchName;
use crate::store::{EventType, Packed, RecordState, Tip, Tx};

/// A record that nothing replaces.
pub struct Live {
    pub id: ArtifactId,
    pub record: Record,
    pub is_private: bool,
}

impl Repo {
    pub(crate) fn live(&self, subject: &Subject) -> Result<Vec<Live>> {
        self.store.tips_of(subject)?.iter().map(|tip| self.read_live(tip)).collect()
    }

    /// The live records of each subject of one kind, in the order of their names.
    pub(crate) fn live_of_kind(&self, kind: &str) -> Result<Vec<(String, Vec<Live>)>> {
        let tips = self.store.tips(Some(kind))?;
        let read = |tips: &[Tip]| {
            let live = tips.iter().map(|tip| self.read_live(tip)).collect::<Result<_>>()?;
            Ok((tips[0].subject.name().to_owned(), live))
        };
        tips.chunk_by(|a, b| a.subject == b.subject).map(read).collect()
    }

    /// The check-ins that live records of one kind, or of any, hold: only shared records, or all.
    pub(crate) fn held_checkins(
        &self,
        kind: Option<&str>,
        only_shared: bool,
    ) -> Result<Vec<ArtifactId>> {
        let mut held = Vec::new();
        for tip in self.store.tips(kind)?.iter().filter(|tip| !(only_shared && tip.is_private)) {
            held.extend(self.record(tip.id)?.held_checkins());
        }
        Ok(held)
    }

    fn read_live(&self, tip: &Tip) -> Result<Live> {
        let record = Record::clone(&*self.live_record(tip.id)?);
        Ok(Live { id: tip.id, record, is_private: tip.is_private })
    }

    /// Stores a record and makes it live in place of those that it replaces. Every record that is
    /// made here passes through this.
    pub(crate) fn put_record(&self, tx: &Tx, record: Record, is_private: bool) -> Result<()> {
        self.put_new_record(tx, record, is_private).map(drop)
    }

    /// Likewise, and returns its id.
    pub(crate) fn put_new_record(
        &self,
        tx: &Tx,
        mut record: Record,
        is_private: bool,
    ) -> Result<ArtifactId> {
        if is_private {
            record.set_flag(Record::PRIVATE);
        }
        let mut packed = Packed::new(self.algorithm(), &record.encode_checked()?);
        // The same move, made twice in one second, must still be a new record.
        while tx.record_state(packed.id)?.is_some_and(|state| state != RecordState::Waiting) {
            record.replace([packed.id]);
            packed = Packed::new(self.algorithm(), &record.encode_checked()?);
        }
        tx.put_all(std::slice::from_ref(&packed))?;
        let state = if is_private { RecordState::Private } else { RecordState::Shared };
        tx.set_record_state(packed.id, state)?;
        for &replaced in record.replaces() {
            tx.remove_tip(&record.subject, replaced)?;
        }
        tx.add_tip(&record.subject, packed.id)?;
        self.note_move(tx, &record.subject).map(|()| packed.id)
    }

    /// Enters a branch's newest head in the oplog, if it isn't what it was.
    pub(crate) fn note_move(&self, tx: &Tx, subject: &Subject) -> Result<()> {
        if subject.kind() != Subject::BRANCH {
            return Ok(());
        }
        let (branch, head) = (subject.name(), self.newest_head(&BranchName::new(subject.name()))?);
        if head == tx.head_at(&BranchName::new(branch), i64::MAX)? {
            return Ok(());
        }
        let seq = tx.append_move(&BranchName::new(branch), head)?;
        tx.emit(
            EventType::BranchMoved,
            &serde_json::json!({ "branch": branch, "uuid": head, "seq": seq }),
        )
    }
}

/// The check-ins that these records give, each once.
pub fn values<'a>(live: impl IntoIterator<Item = &'a Live>) -> Vec<ArtifactId> {
    let mut values: Vec<_> = live.into_iter().filter_map(|live| live.record.checkin()).collect();
    values.sort_unstable();
    values.dedup();
    values
}
