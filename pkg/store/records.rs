//! The tables that say which artifacts are records, which of those are live, and what the waiting
//! ones lack.

use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{Row, params};

use super::blobs::by_hash;
use super::{Store, Tx};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Subject;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordState {
    /// In effect, and offered to peers.
    Shared = 0,
    /// In effect here alone.
    Private = 1,
    /// From a peer, and without effect until all that it reaches has arrived.
    Waiting = 2,
}

impl FromSql for RecordState {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        match value.as_i64()? {
            0 => Ok(Self::Shared),
            1 => Ok(Self::Private),
            2 => Ok(Self::Waiting),
            other => Err(FromSqlError::OutOfRange(other)),
        }
    }
}

/// A live record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tip {
    pub subject: Subject,
    pub id: ArtifactId,
    pub is_private: bool,
}

impl Tip {
    fn from_row(row: &Row) -> rusqlite::Result<Self> {
        let subject = Subject::parse(row.get(0)?).map_err(FromSqlError::other)?;
        let is_private = row.get::<_, RecordState>(2)? == RecordState::Private;
        Ok(Self { subject, id: row.get(1)?, is_private })
    }
}

impl Store {
    pub fn record_state(&self, id: ArtifactId) -> Result<Option<RecordState>> {
        self.value(by_hash!("SELECT state FROM blob b JOIN record USING (rid)"), [id])
    }

    /// Every record, in the order of their arrival.
    pub fn records(&self) -> Result<Vec<(ArtifactId, RecordState)>> {
        let sql = "SELECT hash, state FROM record JOIN blob USING (rid) ORDER BY rid";
        self.rows(sql, [], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The shared records that have been here longest.
    pub fn oldest_records(&self, most: u32) -> Result<Vec<ArtifactId>> {
        let sql =
            "SELECT hash FROM record JOIN blob USING (rid) WHERE state = 0 ORDER BY rid LIMIT ?";
        self.values(sql, [most])
    }

    /// How many rows of `record` name an artifact that isn't there.
    pub fn lost_records(&self) -> Result<i64> {
        let sql = "SELECT count(*) FROM record WHERE rid NOT IN (SELECT rid FROM blob)";
        Ok(self.value(sql, [])?.unwrap_or(0))
    }

    pub fn tips_of(&self, subject: &Subject) -> Result<Vec<Tip>> {
        let sql =
            "SELECT subject, hash, state FROM tip JOIN record USING (rid) JOIN blob USING (rid)
                   WHERE subject = ? ORDER BY hash";
        self.rows(sql, [subject.as_str()], Tip::from_row)
    }

    /// The live records of one kind of subject, or of all, sorted by subject.
    pub fn tips(&self, kind: Option<&str>) -> Result<Vec<Tip>> {
        let sql =
            "SELECT subject, hash, state FROM tip JOIN record USING (rid) JOIN blob USING (rid)
                   WHERE subject > coalesce(?1 || '/', '') AND subject < coalesce(?1 || '0', x'')
                   ORDER BY subject, hash";
        self.rows(sql, [kind], Tip::from_row)
    }

    pub fn is_shared(&self, record: ArtifactId) -> Result<bool> {
        Ok(self.record_state(record)? == Some(RecordState::Shared))
    }

    /// The subjects that have a live private record.
    pub fn private_subjects(&self) -> Result<Vec<Subject>> {
        if self.value::<i64>("SELECT 1 FROM record WHERE state = 1", [])?.is_none() {
            return Ok(Vec::new());
        }
        Ok(self
            .tips(None)?
            .into_iter()
            .filter(|tip| tip.is_private)
            .map(|tip| tip.subject)
            .collect())
    }

    pub fn phantom_count(&self) -> Result<usize> {
        Ok(self.value::<i64>("SELECT count(DISTINCT hash) FROM phantom", [])?.unwrap_or(0) as usize)
    }

    /// Whether every phantom is wanted by a record that is still waiting.
    pub fn phantoms_are_right(&self) -> Result<bool> {
        let sql =
            "SELECT 1 FROM phantom WHERE record NOT IN (SELECT rid FROM record WHERE state = 2)";
        Ok(self.value::<i64>(sql, [])?.is_none())
    }
}

impl Tx<'_> {
    pub fn set_record_state(&self, id: ArtifactId, state: RecordState) -> Result<()> {
        let rid = self.existing_rid(id)?;
        if self.record_state(id)? == Some(RecordState::Waiting) {
            self.run("DELETE FROM phantom WHERE record = ?", [rid])?;
        }
        self.run("REPLACE INTO record VALUES (?, ?)", params![rid, state as u8]).map(drop)
    }

    /// Notes that a record can't take effect until `phantoms` have arrived.
    pub fn set_waiting(&self, id: ArtifactId, phantoms: &[ArtifactId]) -> Result<()> {
        self.set_record_state(id, RecordState::Waiting)?;
        let rid = self.existing_rid(id)?;
        for phantom in phantoms {
            self.run("REPLACE INTO phantom (hash, record) VALUES (?, ?)", params![phantom, rid])?;
        }
        Ok(())
    }

    pub fn add_tip(&self, subject: &Subject, id: ArtifactId) -> Result<()> {
        self.run(
            "REPLACE INTO tip VALUES (?, ?)",
            params![subject.as_str(), self.existing_rid(id)?],
        )
        .map(drop)
    }

    pub fn remove_tip(&self, subject: &Subject, id: ArtifactId) -> Result<()> {
        let row = params![subject.as_str(), self.existing_rid(id)?];
        self.run("DELETE FROM tip WHERE subject = ? AND rid = ?", row).map(drop)
    }
}
