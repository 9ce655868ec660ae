//! Which changes have moved, and in what order. These queries read no record, so they stay quick
//! however many changes there are.

use super::changes::ChangeStatus;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::store::connection::Store;
use crate::store::value::params;

/// What differs whenever anything about an open change does. One that was edited later is greater.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChangeMark {
    /// The seq of its last operation.
    last_seq: Option<i64>,
    /// The rid of its newest live record.
    record: Option<i64>,
    /// The manifest of its work so far.
    files: Option<ArtifactId>,
    /// The rid of its newest comment or verdict.
    review: Option<i64>,
    /// The event of its newest shared draft.
    draft: Option<i64>,
}

impl Store {
    /// The rid of the artifact that was stored last, or 0.
    pub fn last_rid(&self) -> Result<i64> {
        Ok(self.value("SELECT max(rid) FROM blob", &[])?.unwrap_or(0))
    }

    /// Each open change with its mark.
    pub fn open_change_marks(&self) -> Result<Vec<(ChangeId, ChangeMark)>> {
        let sql = "SELECT change_id, files,
                          (SELECT max(rid) FROM tip WHERE subject = 'change/' || work.change_id),
                          (SELECT max(seq) FROM op WHERE op.change_id = work.change_id),
                          (SELECT max(rid) FROM tip WHERE subject = 'review/' || work.change_id),
                          (SELECT max(event) FROM shared_draft WHERE shared_draft.change_id = work.change_id)
                   FROM work WHERE status IN ('draft', 'ready', 'testing')";
        self.rows(sql, &[], |row| {
            let mark = ChangeMark {
                files: row.get(1)?,
                record: row.get(2)?,
                last_seq: row.get(3)?,
                review: row.get(4)?,
                draft: row.get(5)?,
            };
            Ok((row.get(0)?, mark))
        })
    }

    /// Some of the changes with a status, those first whose records were written last.
    pub fn latest_changes(
        &self,
        status: ChangeStatus,
        skip: u32,
        most: u32,
    ) -> Result<Vec<ChangeId>> {
        let sql = "SELECT change_id FROM work WHERE status = ?
                   ORDER BY (SELECT max(rid) FROM tip WHERE subject = 'change/' || work.change_id) DESC
                   LIMIT ? OFFSET ?";
        self.values(sql, params![status.to_string(), most, skip])
    }
}
