//! What gc alone may do to the database: repack artifacts, remove them, and give the space back.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::connection::{Engine, Hold, Store, Tx};
use super::packing::{Packed, Packing};
use super::sqlite;
use super::tables::blobs::Rid;
use super::tables::large_objects::AWAY;
use super::value::params;
use crate::error::Result;
use crate::hash::ArtifactId;

const GC: &str = "gc";
/// What each holder of that passes through first.
const TURNSTILE: &str = "turnstile";
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
const LONGEST_PATIENCE: Duration = Duration::from_secs(16);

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
    pub fn become_collector(&self) -> Result<Hold> {
        self.hold("collector")
    }

    /// Keeps gc from removing anything for as long as this is held, for work that finds an artifact
    /// stored and refers to it later.
    pub fn hold_off_gc(&self) -> Result<Arc<Hold>> {
        if let Some(held) = self.gc_held_off.borrow().upgrade() {
            return Ok(held);
        }
        let _passed = self.is_sqlite().then(|| self.hold_shared(TURNSTILE)).transpose()?;
        let held = Arc::new(self.hold_shared(GC)?);
        self.gc_held_off.replace(Arc::downgrade(&held));
        Ok(held)
    }

    /// Waits until nobody holds gc off, and makes them wait in turn.
    pub fn exclude_holders(&self) -> Result<Hold> {
        if !self.is_sqlite() {
            return self.hold(GC);
        }
        // A file's lock isn't fair, so new holders are stopped until the old ones are done. That is
        // never for long, since an old one may be waiting for a new one.
        let mut patience = FIRST_PATIENCE;
        loop {
            let (closed, began) = (self.hold(TURNSTILE)?, Instant::now());
            while began.elapsed() < patience {
                if let Some(alone) = self.try_hold(GC)? {
                    return Ok(alone);
                }
                thread::sleep(Duration::from_millis(5));
            }
            drop(closed);
            thread::sleep(patience);
            patience = LONGEST_PATIENCE.min(2 * patience);
        }
    }

    /// The last artifact that had arrived by `time`.
    pub fn last_arrived_by(&self, time: i64) -> Result<Rid> {
        Ok(self
            .value("SELECT max(rid) FROM arrival WHERE time <= ?", params![time])?
            .unwrap_or_default())
    }

    /// The last artifact that gc has packed as tightly as it can.
    pub fn last_packed(&self) -> Result<Rid> {
        Ok(self.value("SELECT packed FROM repository", &[])?.unwrap_or_default())
    }

    /// Every artifact, by rid.
    pub fn all_stored(&self) -> Result<Vec<Stored>> {
        self.rows(
            "SELECT rid, hash, base, packing, length(content) FROM blob ORDER BY rid",
            &[],
            |row| {
                Ok(Stored {
                    rid: row.get(0)?,
                    id: row.get(1)?,
                    base: row.get(2)?,
                    is_chunked: row.get::<u8>(3)? % AWAY == Packing::Chunks.number(),
                    packed_bytes: row.get::<i64>(4)? as u64,
                })
            },
        )
    }

    /// The size of the database, once its log is written back.
    pub fn bytes(&self) -> Result<u64> {
        let sql = match self.is_sqlite() {
            true => "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
            false => "SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
                      WHERE relkind = 'r' AND pg_table_is_visible(oid) AND relnamespace <> 'pg_catalog'::regnamespace",
        };
        Ok(self.value::<i64>(sql, &[])?.unwrap_or(0) as u64)
    }

    /// Gives back the space of what was removed. Writers wait meanwhile, and readers don't.
    pub fn compact(&self) -> Result<()> {
        match &self.engine {
            // If a reader holds the log for long, it shrinks at some later write.
            Engine::Sqlite(db) => self.rewrite_sqlite(db, Duration::from_secs(2)).map(drop),
            Engine::Postgres(link) => link.vacuum_blobs(),
        }
    }

    /// Writes the database afresh, so that its files keep no trace of what was removed. Returns false
    /// if readers kept that from ending in time.
    pub(super) fn rewrite_sqlite(
        &self,
        db: &sqlite::Connection,
        patience: Duration,
    ) -> Result<bool> {
        let _turn = self.take_write_turn()?;
        self.script("VACUUM")?;
        db.empty_log(patience)
    }
}

impl Tx<'_> {
    pub(super) fn collecting(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.run("UPDATE repository SET collecting = 1", &[])?;
        work()?;
        self.run("UPDATE repository SET collecting = 0", &[])
    }

    /// Replaces how stored artifacts are packed. Each is read back before this can commit.
    pub fn repack_all(&self, artifacts: &[Packed]) -> Result<()> {
        self.collecting(|| {
            artifacts.iter().try_for_each(|packed| {
                let base = packed.packing.base().map(|base| self.existing_rid(base)).transpose()?;
                let (packing, content) = self.shelve(packed)?;
                let row = params![
                    packed.size as i64,
                    packing,
                    base, packed.crc(), &content[..],
                    self.existing_rid(packed.id)?
                ];
                self.run(
                    "UPDATE blob SET size = ?, packing = ?, base = ?, crc = ?, content = ? WHERE rid = ?",
                    row,
                )?;
                if packed.packing.is_gap() {
                    Ok(())
                } else {
                    self.stream_packed(packed, |_| Ok(()))
                }
            })
        })
    }

    pub fn set_last_packed(&self, rid: Rid) -> Result<()> {
        self.run("UPDATE repository SET packed = ?", params![rid])
    }

    /// Forgets the steps and waypoints from up to `time`, but for the last waypoint of each owner.
    pub fn expire_steps(&self, time: i64) -> Result<()> {
        self.run(
            "DELETE FROM pin WHERE step IN (SELECT id FROM step WHERE time <= ?)",
            params![time],
        )?;
        self.run(
            "DELETE FROM waypoint WHERE time <= ? AND id NOT IN (SELECT id FROM last_waypoint)",
            params![time],
        )?;
        self.run("DELETE FROM step WHERE time <= ?", params![time])
    }

    /// Takes check-ins out of the index, and removes artifacts.
    pub fn remove(&self, checkins: &[Rid], artifacts: &[Rid]) -> Result<()> {
        for &rid in checkins {
            self.run("DELETE FROM manifest WHERE rid = ?", params![rid])?;
            self.run("DELETE FROM plink WHERE child = ?", params![rid])?;
        }
        if !checkins.is_empty() {
            self.script(
                "DELETE FROM file_change WHERE NOT EXISTS (SELECT 1 FROM manifest m WHERE m.rid = file_change.manifest);
                 DELETE FROM label WHERE NOT EXISTS (SELECT 1 FROM manifest m WHERE m.rid = label.manifest);
                 DELETE FROM git_commit WHERE NOT EXISTS (SELECT 1 FROM manifest m WHERE m.rid = git_commit.manifest);
                 DELETE FROM view_cache WHERE NOT EXISTS (SELECT 1 FROM manifest m WHERE m.rid = view_cache.rid);
                 DELETE FROM filename WHERE NOT EXISTS (SELECT 1 FROM file_change f WHERE f.fnid = filename.fnid);
                 DELETE FROM leaf;
                 INSERT INTO leaf SELECT rid FROM manifest EXCEPT SELECT parent FROM plink",
            )?;
        }
        self.collecting(|| {
            artifacts
                .iter()
                .try_for_each(|rid| self.run("DELETE FROM blob WHERE rid = ?", params![rid]))
        })?;
        self.script(
            "DELETE FROM footprint;
             UPDATE test_run SET tail = substr(tail, 1, 0) WHERE change_id NOT IN (SELECT change_id FROM queue);
             DELETE FROM record WHERE state = 2 AND NOT EXISTS (SELECT 1 FROM blob b WHERE b.rid = record.rid);
             DELETE FROM phantom WHERE NOT EXISTS (SELECT 1 FROM record r WHERE r.rid = phantom.record);
             DELETE FROM upload WHERE NOT EXISTS (SELECT 1 FROM blob b WHERE b.rid = upload.rid)",
        )
    }
}
