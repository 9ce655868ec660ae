//! The `blob` table: finding and adding packed artifacts.

use std::fmt;
use std::ops::RangeInclusive;

use serde::Serialize;

use super::large_objects::AWAY;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdMap};
use crate::store::connection::{Store, Tx};
use crate::store::packing::{Packed, Packing, bases_first, gone};
use crate::store::value::{params, stored_as_number};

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
pub(in crate::store) use by_hash;

const WITHHELD: u8 = Packing::Withheld.number();
const PURGED: u8 = Packing::Purged.number();

pub fn missing(id: ArtifactId) -> Error {
    Error::damaged(format!("artifact {id} is missing"))
}

pub fn refused(id: ArtifactId) -> Error {
    Error::new(
        Code::Purged,
        format!(
            "the content {} was purged from this repository, and can't be stored again",
            id.short()
        ),
    )
    .hint("delete, edit or ignore the file that has it")
}

impl Store {
    pub fn rid(&self, id: ArtifactId) -> Result<Option<Rid>> {
        self.value(by_hash!("SELECT rid FROM blob b"), params![id])
    }

    pub fn existing_rid(&self, id: ArtifactId) -> Result<Rid> {
        self.rid(id)?.ok_or_else(|| missing(id))
    }

    pub fn has(&self, id: ArtifactId) -> Result<bool> {
        Ok(self.rid(id)?.is_some())
    }

    pub fn id_at(&self, rid: Rid) -> Result<Option<ArtifactId>> {
        self.value("SELECT hash FROM blob WHERE rid = ?", params![rid])
    }

    /// Whether each is stored, or was purged, so that its content is of no use here.
    pub fn has_each(&self, ids: &[ArtifactId]) -> Result<Vec<bool>> {
        Ok(self
            .packings(ids)?
            .into_iter()
            .map(|packing| packing.is_some_and(|packing| packing != WITHHELD))
            .collect())
    }

    fn packings(&self, ids: &[ArtifactId]) -> Result<Vec<Option<u8>>> {
        self.value_of_each(by_hash!("SELECT packing FROM blob b"), ids)
    }

    pub fn size(&self, id: ArtifactId) -> Result<u64> {
        let found = self.row(by_hash!("SELECT size, packing FROM blob b"), params![id], |row| {
            Ok((row.get::<i64>(0)?, row.get(1)?))
        })?;
        match found.ok_or_else(|| missing(id))? {
            (_, WITHHELD | PURGED) => Err(gone(id)),
            (size, _) => Ok(size as u64),
        }
    }

    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.value::<Rid>("SELECT rid FROM blob LIMIT 1", &[])?.is_none())
    }

    /// Every artifact, in the order that is cheapest to read.
    pub fn artifacts(&self) -> Result<Vec<ArtifactId>> {
        let sql = "SELECT b.hash, base.hash FROM blob b LEFT JOIN blob base ON base.rid = b.base
                   ORDER BY b.rid";
        Ok(bases_first(&self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))?))
    }

    pub fn artifacts_in(&self, ids: &RangeInclusive<ArtifactId>) -> Result<Vec<ArtifactId>> {
        self.values(
            "SELECT hash FROM blob
             WHERE substr(hash, 1, 6) BETWEEN substr(?1, 1, 6) AND substr(?2, 1, 6)
               AND hash BETWEEN ?1 AND ?2",
            params![ids.start(), ids.end()],
        )
    }

    /// How an artifact is packed, without reading its content.
    pub fn packing(&self, id: ArtifactId) -> Result<Packing> {
        let sql = by_hash!(
            "SELECT b.packing, base.hash FROM blob b LEFT JOIN blob base ON base.rid = b.base"
        );
        let found = self.row(sql, params![id], |row| {
            Ok(Packing::from_number(row.get::<u8>(0)? % AWAY, row.get(1)?))
        })?;
        found.ok_or_else(|| missing(id))?.ok_or_else(|| badly_packed(id))
    }

    pub fn packed(&self, id: ArtifactId) -> Result<Packed> {
        Ok(self.packed_with_crc(id)?.0)
    }

    /// An artifact as it is packed, and whether that is undamaged, though its base may not be.
    pub fn packed_and_intact(&self, id: ArtifactId) -> Result<(Packed, bool)> {
        let (packed, crc) = self.packed_with_crc(id)?;
        let is_intact = packed.crc() == crc;
        Ok((packed, is_intact))
    }

    fn packed_with_crc(&self, id: ArtifactId) -> Result<(Packed, i64)> {
        let sql = by_hash!(
            "SELECT b.packing, base.hash, b.size, b.crc, b.content
             FROM blob b LEFT JOIN blob base ON base.rid = b.base"
        );
        let found = self.row(sql, params![id], |row| {
            Ok((
                row.get::<u8>(0)?,
                row.get(1)?,
                row.get::<i64>(2)?,
                row.get(3).unwrap_or(0),
                row.get(4)?,
            ))
        })?;
        let (number, base, size, crc, content) = found.ok_or_else(|| missing(id))?;
        let is_possible = |packing: &Packing| !packing.is_gap() || Vec::is_empty(&content);
        let packing = Packing::from_number(number % AWAY, base)
            .filter(is_possible)
            .ok_or_else(|| badly_packed(id))?;
        let bytes = self
            .unshelve(number, content)
            .map_err(|error| error.about(format_args!("artifact {id}")))?;
        Ok((Packed { id, size: size as u64, packing, bytes }, crc))
    }
}

fn badly_packed(id: ArtifactId) -> Error {
    Error::damaged(format!("artifact {id} has lost its base, or how it is packed"))
}

impl Tx<'_> {
    /// Stores the artifacts that aren't there already. Bases and chunks must be, or come first.
    pub fn put_all(&self, artifacts: &[Packed]) -> Result<()> {
        let ids: Vec<_> =
            artifacts.iter().flat_map(|packed| packed.parts().chain([packed.id])).collect();
        let mut stored: IdMap<u8> = ids
            .iter()
            .zip(self.packings(&ids)?)
            .filter_map(|(&id, packing)| Some((id, packing?)))
            .collect();
        for packed in artifacts {
            match stored.get(&packed.id).copied() {
                Some(_) if packed.packing.is_gap() => {}
                Some(PURGED) => return Err(refused(packed.id)),
                Some(AWAY..) => {}
                found @ (None | Some(WITHHELD)) => {
                    packed.parts().try_for_each(|part| match stored.get(&part) {
                        None => Err(missing(part)),
                        Some(&WITHHELD | &PURGED) => Err(gone(part)),
                        Some(_) => Ok(()),
                    })?;
                    if found.is_none() {
                        self.add(packed)?;
                    } else {
                        self.repack_all(std::slice::from_ref(packed))?;
                        self.has_filled_gap.set(true);
                    }
                    stored.insert(packed.id, packed.packing.number());
                }
                Some(_) if packed.packing.base().is_some() => {}
                Some(_) => _ = self.mend_with(packed)?,
            }
        }
        Ok(())
    }

    fn add(&self, packed: &Packed) -> Result<()> {
        let sql = concat!(
            "INSERT INTO blob (hash, size, packing, crc, content, base) VALUES (?2, ?3, ?4, ?5, ?6, (",
            by_hash!("SELECT rid FROM blob b"),
            "))"
        );
        let (packing, content) = self.shelve(packed)?;
        self.has_added.set(true);
        self.run(
            sql,
            params![
                packed.packing.base(),
                packed.id,
                packed.size as i64,
                packing,
                packed.crc(),
                &content[..]
            ],
        )
    }
}
