//! The tables that say which artifacts are records, and what the waiting ones lack.

use super::blobs::by_hash;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::store::connection::{Store, Tx};
use crate::store::value::{from_cell, params};

const MAX_PHANTOMS: usize = 250_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordState {
    /// In effect, and offered to peers.
    Shared = 0,
    /// In effect here alone.
    Private = 1,
    /// From a peer, and without effect until all that it reaches has arrived.
    Waiting = 2,
}

from_cell!(RecordState => |state: i64| [Self::Shared, Self::Private, Self::Waiting].get(usize::try_from(state).ok()?).copied());

impl Store {
    pub fn record_state(&self, id: ArtifactId) -> Result<Option<RecordState>> {
        self.value(by_hash!("SELECT state FROM blob b JOIN record USING (rid)"), params![id])
    }

    /// Every record, in the order of their arrival.
    pub fn records(&self) -> Result<Vec<(ArtifactId, RecordState)>> {
        let sql = "SELECT hash, state FROM record JOIN blob USING (rid) ORDER BY rid";
        self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The shared records that have been here longest.
    pub fn oldest_records(&self, most: u32) -> Result<Vec<ArtifactId>> {
        let sql =
            "SELECT hash FROM record JOIN blob USING (rid) WHERE state = 0 ORDER BY rid LIMIT ?";
        self.values(sql, params![most])
    }

    /// How many rows of `record` name an artifact that isn't there.
    pub fn lost_records(&self) -> Result<i64> {
        let sql = "SELECT count(*) FROM record WHERE NOT EXISTS (SELECT 1 FROM blob b WHERE b.rid = record.rid)";
        Ok(self.value(sql, &[])?.unwrap_or(0))
    }

    pub fn is_shared(&self, record: ArtifactId) -> Result<bool> {
        Ok(self.record_state(record)? == Some(RecordState::Shared))
    }

    pub fn phantom_count(&self) -> Result<usize> {
        Ok(self.value::<i64>("SELECT count(DISTINCT hash) FROM phantom", &[])?.unwrap_or(0)
            as usize)
    }

    /// Whether every phantom is wanted by a record that is still waiting.
    pub fn phantoms_are_right(&self) -> Result<bool> {
        let sql =
            "SELECT 1 FROM phantom WHERE record NOT IN (SELECT rid FROM record WHERE state = 2)";
        Ok(self.value::<i64>(sql, &[])?.is_none())
    }
}

impl Tx<'_> {
    pub fn set_record_state(&self, id: ArtifactId, state: RecordState) -> Result<()> {
        let rid = self.existing_rid(id)?;
        if self.record_state(id)? == Some(RecordState::Waiting) {
            self.run("DELETE FROM phantom WHERE record = ?", params![rid])?;
        }
        self.run("INSERT INTO record VALUES (?, ?) ON CONFLICT (rid) DO UPDATE SET state = excluded.state", params![rid, state as u8])
    }

    /// Makes a record a mere artifact again. The live records must be derived anew afterwards.
    pub fn forget_record(&self, id: ArtifactId) -> Result<()> {
        self.run("DELETE FROM record WHERE rid = ?", params![self.existing_rid(id)?])
    }

    /// Notes that a record can't take effect until `phantoms` have arrived.
    pub fn set_waiting(&self, id: ArtifactId, phantoms: &[ArtifactId]) -> Result<()> {
        self.set_record_state(id, RecordState::Waiting)?;
        let rid = self.existing_rid(id)?;
        let others: i64 = self.value("SELECT count(*) FROM phantom", &[])?.unwrap_or(0);
        if others as usize + phantoms.len() > MAX_PHANTOMS {
            return Err(Error::new(Code::TooLarge, "records can't wait for over 250,000 missing artifacts")
                .hint("send the content before its record; `cambria gc` drops records that have waited past its grace period"));
        }
        for phantom in phantoms {
            self.run(
                "INSERT INTO phantom (hash, record) VALUES (?, ?) ON CONFLICT DO NOTHING",
                params![phantom, rid],
            )?;
        }
        Ok(())
    }
}
