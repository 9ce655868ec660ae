//! What gc alone may do to the database: repack artifacts, remove them, and give the space back.

use std::fs::File;
use std::time::Duration;

use rusqlite::params;

use super::open::PATIENCE;
use super::{GC_LOCK, Packed, Packing, Rid, Store, Tx, WRITE_LOCK};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::os;

/// A row of `blob`, without its content.
pub struct Stored {
    pub rid: Rid,
    pub id: ArtifactId,
    pub base: Option<Rid>,
    pub is_chunked: bool,
    pub packed_bytes: u64,
}

impl Store {
    /// Waits until no other gc is running. Two could make deltas of each other's.
    pub fn become_collector(&self) -> Result<File> {
        os::lock(&self.directory.join("collector.lock"))
    }

    /// Waits until nobody holds gc off, and makes them wait in turn.
    pub fn exclude_holders(&self) -> Result<File> {
        os::lock(&self.directory.join(GC_LOCK))
    }

    /// The last artifact that had arrived by `time`.
    pub fn last_arrived_by(&self, time: i64) -> Result<Rid> {
        Ok(self.value("SELECT max(rid) FROM arrival WHERE time <= ?", [time])?.unwrap_or_default())
    }

    /// The last artifact that gc has packed as tightly as it can.
    pub fn last_packed(&self) -> Result<Rid> {
        Ok(self.value("SELECT packed FROM repository", [])?.unwrap_or_default())
    }

    /// Every artifact, by rid.
    pub fn all_stored(&self) -> Result<Vec<Stored>> {
        self.rows(
            "SELECT rid, hash, base, packing, length(content) FROM blob ORDER BY rid",
            [],
            |row| {
                Ok(Stored {
                    rid: row.get(0)?,
                    id: row.get(1)?,
                    base: row.get(2)?,
                    is_chunked: row.get::<_, u8>(3)? == Packing::Chunks.number(),
                    packed_bytes: row.get::<_, i64>(4)? as u64,
                })
            },
        )
    }

    /// The size of the database, once its log is written back.
    pub fn bytes(&self) -> Result<u64> {
        let sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        Ok(self.value::<i64>(sql, [])?.unwrap_or(0) as u64)
    }

    /// Writes the database afresh, with no gaps. Writers wait meanwhile, and readers don't.
    pub fn compact(&self) -> Result<()> {
        let _turn = os::lock(&self.directory.join(WRITE_LOCK))?;
        self.db.execute_batch("VACUUM")?;
        // If a reader holds the log for long, it shrinks at some later write.
        self.db.busy_timeout(Duration::from_secs(2))?;
        self.db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))?;
        Ok(self.db.busy_timeout(PATIENCE)?)
    }
}

impl Tx<'_> {
    fn collecting(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.run("UPDATE repository SET collecting = 1", [])?;
        work()?;
        self.run("UPDATE repository SET collecting = 0", []).map(drop)
    }

    /// Replaces how stored artifacts are packed. Each is read back before this can commit.
    pub(super) fn repack_all(&self, artifacts: &[Packed]) -> Result<()> {
        self.collecting(|| {
            artifacts.iter().try_for_each(|packed| {
                let base = packed.packing.base().map(|base| self.existing_rid(base)).transpose()?;
                let row = params![
                    packed.packing.number(),
                    base,
                    &packed.bytes[..],
                    self.existing_rid(packed.id)?
                ];
                self.run("UPDATE blob SET packing = ?, base = ?, content = ? WHERE rid = ?", row)?;
                self.content_of(packed).map(drop)
            })
        })
    }

    pub fn set_last_packed(&self, rid: Rid) -> Result<()> {
        self.run("UPDATE repository SET packed = ?", [rid]).map(drop)
    }

    /// Forgets the steps and waypoints from up to `time`, but for the last waypoint of each owner.
    pub fn expire_steps(&self, time: i64) -> Result<()> {
        self.run("DELETE FROM pin WHERE step IN (SELECT id FROM step WHERE time <= ?)", [time])?;
        self.run("DELETE FROM waypoint WHERE time <= ? AND id NOT IN last_waypoint", [time])?;
        self.run("DELETE FROM step WHERE time <= ?", [time]).map(drop)
    }

    /// Takes check-ins out of the index, and removes artifacts.
    pub fn remove(&self, checkins: &[Rid], artifacts: &[Rid]) -> Result<()> {
        for &rid in checkins {
            self.run("DELETE FROM manifest WHERE rid = ?", [rid])?;
            self.run("DELETE FROM plink WHERE child = ?", [rid])?;
        }
        if !checkins.is_empty() {
            self.db.execute_batch(
                "DELETE FROM file_change WHERE manifest NOT IN (SELECT rid FROM manifest);
                 DELETE FROM label WHERE manifest NOT IN (SELECT rid FROM manifest);
                 DELETE FROM git_commit WHERE manifest NOT IN (SELECT rid FROM manifest);
                 DELETE FROM view_cache WHERE rid NOT IN (SELECT rid FROM manifest);
                 DELETE FROM filename WHERE fnid NOT IN (SELECT fnid FROM file_change);
                 DELETE FROM leaf;
                 INSERT INTO leaf SELECT rid FROM manifest EXCEPT SELECT parent FROM plink",
            )?;
        }
        self.collecting(|| {
            artifacts
                .iter()
                .try_for_each(|rid| self.run("DELETE FROM blob WHERE rid = ?", [rid]).map(drop))
        })?;
        Ok(self.db.execute_batch(
            "DELETE FROM record WHERE state = 2 AND rid NOT IN (SELECT rid FROM blob);
             DELETE FROM phantom WHERE record NOT IN (SELECT rid FROM record)",
        )?)
    }
}
