//! Which changes have moved, and in what order. These queries read no record, so they stay quick
//! however many changes there are.

use super::changes::ChangeStatus;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::store::connection::Store;
use crate::store::value::params;

/// What differs whenever anything about an open change does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChangeMark {
    /// The rid of its newest live record.
    record: Option<i64>,
    /// The manifest of its work so far.
    files: Option<ArtifactId>,
    /// The seq of its last operation.
    pub last_seq: Option<i64>,
}

impl Store {
    /// Each open change with its mark.
    pub fn open_change_marks(&self) -> Result<Vec<(ChangeId, ChangeMark)>> {
        let sql = "SELECT change_id, files,
                          (SELECT max(rid) FROM tip WHERE subject = 'change/' || work.change_id),
                          (SELECT max(seq) FROM op WHERE op.change_id = work.change_id)
                   FROM work WHERE status IN ('draft', 'ready', 'testing')";
        self.rows(sql, &[], |row| {
            let mark =
                ChangeMark { files: row.get(1)?, record: row.get(2)?, last_seq: row.get(3)? };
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
