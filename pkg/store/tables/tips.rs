//! The live records, and sums of the shared ones. A sum is kept up as tips come and go, so two peers
//! can compare theirs at a cost that doesn't grow with their number.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::blobs::by_hash;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Param, Row, params};

/// Tips whose ids share so many first hex digits are in one bucket.
pub const BUCKET_DIGITS: usize = 3;
const MODULUS: i64 = 1 << 56;

/// A live record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tip {
    pub subject: Subject,
    pub id: ArtifactId,
    pub is_private: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TipSum {
    pub tips: i64,
    pub high: i64,
    pub low: i64,
}

pub fn bucket_of(id: &ArtifactId) -> i64 {
    i64::from(id.as_bytes()[0]) << 4 | i64::from(id.as_bytes()[1] >> 4)
}

impl TipSum {
    pub fn of(id: &ArtifactId) -> Self {
        let number = |from: usize| {
            id.as_bytes()[from..from + 7]
                .iter()
                .fold(0, |number, &byte| number << 8 | i64::from(byte))
        };
        Self { tips: 1, high: number(18), low: number(25) }
    }

    pub fn plus(self, other: Self) -> Self {
        let sum = |a: i64, b| a.wrapping_add(b).rem_euclid(MODULUS);
        Self {
            tips: self.tips.wrapping_add(other.tips),
            high: sum(self.high, other.high),
            low: sum(self.low, other.low),
        }
    }
}

macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT subject, hash, bucket FROM tip JOIN blob USING (rid) WHERE ",
            $condition,
            " ORDER BY subject, hash"
        )
    };
}

fn from_row(row: &Row) -> Result<Tip> {
    let subject = row.parse(0, |subject| Subject::parse(subject).ok())?;
    Ok(Tip { subject, id: row.get(1)?, is_private: row.get::<Option<i64>>(2)?.is_none() })
}

impl Store {
    pub fn tips_of(&self, subject: &Subject) -> Result<Vec<Tip>> {
        self.rows(select!("subject = ?"), params![subject.as_str()], from_row)
    }

    /// The live records of one kind of subject, or of all, sorted by subject.
    pub fn tips(&self, kind: Option<&str>) -> Result<Vec<Tip>> {
        // `0` follows `/`, and no UTF-8 has the byte ff.
        let (from, to) = kind.map_or((String::new(), vec![0xff]), |kind| {
            (format!("{kind}/"), format!("{kind}0").into())
        });
        self.rows(
            select!("subject > ? AND subject < ?"),
            params![from, Param::Text(Some(&to))],
            from_row,
        )
    }

    pub fn has_tips(&self) -> Result<bool> {
        Ok(self.value::<i64>("SELECT rid FROM tip LIMIT 1", &[])?.is_some())
    }

    /// The subjects that have a live private record.
    pub fn private_subjects(&self) -> Result<Vec<Subject>> {
        self.rows(select!("bucket IS NULL"), &[], |row| Ok(from_row(row)?.subject))
    }

    /// The shared tips in a range, sorted.
    pub fn shared_tips(&self, ids: &RangeInclusive<ArtifactId>) -> Result<Vec<ArtifactId>> {
        // The record's own state has the last word on what stays home.
        let sql = "SELECT hash FROM tip JOIN record USING (rid) JOIN blob USING (rid)
            WHERE bucket BETWEEN ? AND ? AND state = 0 AND hash BETWEEN ? AND ? ORDER BY hash";
        self.values(
            sql,
            params![bucket_of(ids.start()), bucket_of(ids.end()), ids.start(), ids.end()],
        )
    }

    /// The sum of each bucket that isn't empty.
    pub fn tip_sums(&self) -> Result<BTreeMap<i64, TipSum>> {
        let read = |row: &Row| {
            Ok((row.get(0)?, TipSum { tips: row.get(1)?, high: row.get(2)?, low: row.get(3)? }))
        };
        Ok(self
            .rows("SELECT bucket, tips, high, low FROM tip_sum WHERE tips <> 0", &[], read)?
            .into_iter()
            .collect())
    }

    /// Whether each tip is in its bucket, and each bucket has its sum.
    pub fn tip_sums_are_right(&self) -> Result<bool> {
        let sql =
            "SELECT hash, bucket, state = 0 FROM tip JOIN record USING (rid) JOIN blob USING (rid)";
        let mut sums = BTreeMap::<_, TipSum>::new();
        for (id, bucket, is_shared) in self.rows(sql, &[], |row| {
            Ok((row.get(0)?, row.get::<Option<i64>>(1)?, row.get::<bool>(2)?))
        })? {
            if bucket != is_shared.then(|| bucket_of(&id)) {
                return Ok(false);
            }
            bucket
                .map(|bucket| sums.entry(bucket).or_default())
                .into_iter()
                .for_each(|sum| *sum = sum.plus(TipSum::of(&id)));
        }
        Ok(sums == self.tip_sums()?)
    }
}

impl Tx<'_> {
    /// Makes a record live. Its state must be set.
    pub fn add_tip(&self, subject: &Subject, id: ArtifactId) -> Result<()> {
        let sql = concat!(
            by_hash!(
                "INSERT INTO tip SELECT ?2, rid, CASE WHEN state = 0 THEN ?3 END FROM blob b JOIN record USING (rid)"
            ),
            " ON CONFLICT DO NOTHING RETURNING bucket"
        );
        self.add_to_sums(
            self.values(sql, params![id, subject.as_str(), bucket_of(&id)])?,
            TipSum::of(&id),
        )
    }

    pub fn remove_tip(&self, subject: &Subject, id: ArtifactId) -> Result<()> {
        let sql = concat!(
            "DELETE FROM tip WHERE subject = ?2 AND rid = (",
            by_hash!("SELECT rid FROM blob b"),
            ") RETURNING bucket"
        );
        let TipSum { high, low, .. } = TipSum::of(&id);
        self.add_to_sums(
            self.values(sql, params![id, subject.as_str()])?,
            TipSum { tips: -1, high: MODULUS - high, low: MODULUS - low },
        )
    }

    fn add_to_sums(
        &self,
        buckets: Vec<Option<i64>>,
        TipSum { tips, high, low }: TipSum,
    ) -> Result<()> {
        let sql = "INSERT INTO tip_sum VALUES (?1, ?2, ?3, ?4) ON CONFLICT (bucket) DO UPDATE
            SET tips = tip_sum.tips + ?2, high = (tip_sum.high + ?3) % ?5, low = (tip_sum.low + ?4) % ?5";
        buckets
            .into_iter()
            .flatten()
            .try_for_each(|bucket| self.run(sql, params![bucket, tips, high, low, MODULUS]))
    }
}
