//! Finding and mending damage that lies below the level of history: in SQLite's pages, and in the
//! rows of `blob`.

use super::connection::{Store, Tx};
use super::packing::{Packed, Packing};
use super::schema::declared;
use super::tables::blobs::by_hash;
use super::value::params;
use crate::error::{Code, Result};
use crate::hash::ArtifactId;

/// The tables that `rebuild` makes again.
pub const DERIVED: [&str; 11] = [
    "manifest",
    "plink",
    "filename",
    "file_change",
    "label",
    "leaf",
    "tip",
    "tip_sum",
    "phantom",
    "git_commit",
    "footprint",
];
const INDEXES: &str = "type = 'index' AND sql NOT NULL";
/// Two hashes that differ in no more bytes than this are one hash, of which a copy is damaged.
const FLIPPED_BYTES: usize = 8;

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("'{name}'")).collect::<Vec<_>>().join(", ")
}

impl Store {
    /// What SQLite finds wrong with its own pages and indexes, with the table if it is in one.
    pub fn integrity_faults(&self) -> Result<Vec<(Option<String>, String)>> {
        let fault = |scope: &str| match self
            .value::<String>(&format!("PRAGMA integrity_check{scope}"), &[])
        {
            Err(error) if error.code == Code::Damaged => Ok(Some(error.message)),
            found => Ok::<_, crate::error::Error>(found?.filter(|found| found != "ok")),
        };
        let Some(first) = (if self.is_sqlite() { fault("")? } else { None }) else {
            return Ok(Vec::new());
        };
        let mut faults = Vec::new();
        for (table, _) in declared("type = 'table'")? {
            faults.extend(fault(&format!("({table})"))?.map(|fault| (Some(table), fault)));
        }
        faults.extend(faults.is_empty().then_some((None, first)));
        Ok(faults)
    }

    /// Whether reading it gives the bytes that its id promises.
    pub fn is_damaged(&self, id: ArtifactId) -> Result<bool> {
        match self.stream(id, |_| Ok(())) {
            Err(error) if error.code == Code::Damaged => Ok(true),
            Err(error) if error.code != Code::Purged => Err(error),
            _ => Ok(false),
        }
    }

    /// The hash of what an artifact unpacks to, whatever its row says.
    fn actual_id(&self, id: ArtifactId) -> Result<ArtifactId> {
        let (packed, mut hasher) = (self.packed(id)?, self.algorithm().hasher());
        match packed.packing {
            Packing::Chunks => packed.chunks().try_for_each(|chunk| {
                self.content_of(&self.packed(chunk)?).map(|content| hasher.update(&content))
            })?,
            Packing::Delta(base) => hasher.update(&packed.unpack(&self.base(base)?)?),
            _ => hasher.update(&packed.unpack(&[])?),
        }
        Ok(hasher.finish())
    }
}

impl Tx<'_> {
    /// Puts a good copy in the place of a stored artifact, if that is damaged. Returns whether it was.
    pub fn mend_with(&self, packed: &Packed) -> Result<bool> {
        let is_same = self.packed(packed.id).is_ok_and(|stored| {
            (stored.packing, stored.size, &stored.bytes)
                == (packed.packing, packed.size, &packed.bytes)
        });
        let is_damaged = !is_same && self.is_damaged(packed.id)?;
        if is_damaged {
            self.repack_all(std::slice::from_ref(packed))?;
        }
        Ok(is_damaged)
    }

    /// Gives a row its hash back, if the hash is what is damaged. Returns whether it was.
    pub fn mend_hash(&self, id: ArtifactId) -> Result<bool> {
        let is_near = |actual: &ArtifactId| {
            actual.as_bytes().iter().zip(id.as_bytes()).filter(|(a, b)| a != b).count()
                <= FLIPPED_BYTES
        };
        let Some(actual) =
            self.actual_id(id).ok().filter(is_near).filter(|&actual| self.has(actual) == Ok(false))
        else {
            return Ok(false);
        };
        let (rid, packed) = (self.existing_rid(id)?, Packed { id: actual, ..self.packed(id)? });
        let (packing, content) = self.shelve(&packed)?;
        self.collecting(|| {
            self.run("DELETE FROM blob WHERE rid = ?", params![rid])?;
            self.run(
                concat!(
                    "INSERT INTO blob (rid, hash, size, packing, crc, content, base) VALUES (?2, ?3, ?4, ?5, ?6, ?7, (",
                    by_hash!("SELECT rid FROM blob b"),
                    "))"
                ),
                params![packed.packing.base(), rid, actual, packed.size as i64, packing, packed.crc(), &content[..]],
            )
        })?;
        Ok(true)
    }

    /// Empties every table that `rebuild` derives.
    pub fn clear_derived(&self) -> Result<()> {
        DERIVED.iter().try_for_each(|table| self.script(&format!("DELETE FROM {table}")))
    }

    /// Makes the derived tables, empty, and every index anew, without reading the old ones, whose
    /// pages may be past reading. Those pages are lost to SQLite until the store is compacted.
    pub fn abandon_derived(&self) -> Result<()> {
        self.remake(&format!("{INDEXES} OR type = 'table' AND name IN ({})", listed(DERIVED)))
    }

    /// Likewise, but only the indexes that find artifacts.
    pub fn remake_indexes(&self) -> Result<()> {
        self.remake(&format!("{INDEXES} AND tbl_name = 'blob'"))
    }

    fn remake(&self, condition: &str) -> Result<()> {
        let things = declared(condition)?;
        let version: i64 = self.value("PRAGMA schema_version", &[])?.unwrap_or(0);
        self.script(&format!(
            "PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE name IN ({});
             PRAGMA schema_version = {}; PRAGMA writable_schema = RESET",
            listed(things.iter().map(|(name, _)| name.as_str())),
            version + 1,
        ))?;
        things.iter().try_for_each(|(_, sql)| self.script(sql))
    }
}
