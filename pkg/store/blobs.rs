//! The `blob` table: finding and adding packed artifacts.

use std::fmt;
use std::ops::RangeInclusive;

use rusqlite::params;
use serde::Serialize;

use super::sql::stored_as_number;
use super::{Packed, Packing, Store, Tx, bases_first};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::os;

/// An artifact's number in this repository alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Rid(pub i64);
stored_as_number!(Rid);

impl fmt::Display for Rid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}", self.0)
    }
}

/// The condition that finds the blob `b` by the hash `?1`, through its index.
macro_rules! by_hash {
    ($select:literal) => {
        concat!($select, " WHERE substr(b.hash, 1, 6) = substr(?1, 1, 6) AND b.hash = ?1")
    };
}
pub(super) use by_hash;

pub fn missing(id: ArtifactId) -> Error {
    Error::damaged(format!("artifact {id} is missing"))
}

impl Store {
    pub fn rid(&self, id: ArtifactId) -> Result<Option<Rid>> {
        self.value(by_hash!("SELECT rid FROM blob b"), [id])
    }

    pub fn existing_rid(&self, id: ArtifactId) -> Result<Rid> {
        self.rid(id)?.ok_or_else(|| missing(id))
    }

    pub fn has(&self, id: ArtifactId) -> Result<bool> {
        Ok(self.rid(id)?.is_some())
    }

    pub fn id_at(&self, rid: Rid) -> Result<Option<ArtifactId>> {
        self.value("SELECT hash FROM blob WHERE rid = ?", [rid])
    }

    pub fn size(&self, id: ArtifactId) -> Result<u64> {
        let size: Option<i64> = self.value(by_hash!("SELECT size FROM blob b"), [id])?;
        size.map(|size| size as u64).ok_or_else(|| missing(id))
    }

    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.value::<Rid>("SELECT rid FROM blob LIMIT 1", [])?.is_none())
    }

    /// Every artifact, in the order that is cheapest to read.
    pub fn artifacts(&self) -> Result<Vec<ArtifactId>> {
        let sql = "SELECT b.hash, base.hash FROM blob b LEFT JOIN blob base ON base.rid = b.base
                   ORDER BY b.rid";
        Ok(bases_first(&self.rows(sql, [], |row| Ok((row.get(0)?, row.get(1)?)))?))
    }

    pub fn artifacts_in(&self, ids: &RangeInclusive<ArtifactId>) -> Result<Vec<ArtifactId>> {
        self.values(
            "SELECT hash FROM blob
             WHERE substr(hash, 1, 6) BETWEEN substr(?1, 1, 6) AND substr(?2, 1, 6)
               AND hash BETWEEN ?1 AND ?2",
            [ids.start(), ids.end()],
        )
    }

    /// How an artifact is packed, without reading its content.
    pub fn packing(&self, id: ArtifactId) -> Result<Packing> {
        let sql = by_hash!(
            "SELECT b.packing, base.hash FROM blob b LEFT JOIN blob base ON base.rid = b.base"
        );
        let found =
            self.row(sql, [id], |row| Ok(Packing::from_number(row.get(0)?, row.get(1)?)))?;
        found.ok_or_else(|| missing(id))?.ok_or_else(|| badly_packed(id))
    }

    pub fn packed(&self, id: ArtifactId) -> Result<Packed> {
        let sql = by_hash!(
            "SELECT b.packing, base.hash, b.size, b.content
             FROM blob b LEFT JOIN blob base ON base.rid = b.base"
        );
        let found = self.row(sql, [id], |row| {
            let packing = Packing::from_number(row.get(0)?, row.get(1)?);
            let (size, bytes) =
                (row.get::<_, i64>(2)? as u64, row.get_ref(3)?.as_bytes()?.to_vec().into());
            Ok(packing.map(|packing| Packed { id, size, packing, bytes }))
        })?;
        found.ok_or_else(|| missing(id))?.ok_or_else(|| badly_packed(id))
    }
}

fn badly_packed(id: ArtifactId) -> Error {
    Error::damaged(format!("artifact {id} has lost its base, or how it is packed"))
}

impl Tx<'_> {
    /// Stores an artifact unless it is there already. Its base or its chunks must be.
    pub fn put(&self, packed: &Packed) -> Result<Rid> {
        if let Some(rid) = self.rid(packed.id)? {
            // Relying on a damaged copy would lose the good one, which can mend it instead.
            let is_whole = matches!(packed.packing, Packing::Plain | Packing::Zstd);
            let is_same = || {
                self.packed(packed.id).is_ok_and(|stored| {
                    (stored.packing, &stored.bytes) == (packed.packing, &packed.bytes)
                })
            };
            if is_whole
                && !is_same()
                && self.read(packed.id, packed.size).is_err_and(|error| error.code == Code::Damaged)
            {
                self.repack_all(std::slice::from_ref(packed))?;
            }
            return Ok(rid);
        }
        let base = packed.packing.base().map(|base| self.existing_rid(base)).transpose()?;
        for chunk in packed.chunks() {
            self.existing_rid(chunk)?;
        }
        self.run(
            "INSERT INTO blob (hash, size, packing, base, content) VALUES (?, ?, ?, ?, ?)",
            params![
                packed.id,
                packed.size as i64,
                packed.packing.number(),
                base,
                &packed.bytes[..]
            ],
        )?;
        let rid = Rid(self.db.last_insert_rowid());
        self.last_added.set(Some(rid));
        Ok(rid)
    }

    pub fn put_all<'a>(&self, artifacts: impl IntoIterator<Item = &'a Packed>) -> Result<()> {
        artifacts.into_iter().try_for_each(|packed| self.put(packed).map(drop))
    }

    pub(super) fn note_arrival(&self) -> Result<()> {
        if let Some(rid) = self.last_added.get() {
            self.run("REPLACE INTO arrival VALUES (?1 / 3600, ?2, ?1)", params![os::now(), rid])?;
        }
        Ok(())
    }
}
