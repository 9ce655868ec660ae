//! Large content in S3-compatible storage, for a repository in PostgreSQL.
//!
//! An object is uploaded before the row that names it is written. Its name is never used again, so
//! one that no row names can be deleted as soon as no write that uploaded it can still commit.

use std::time::Duration;

use bytes::Bytes;
use foldhash::HashSet;

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::os;
use crate::store::connection::{Engine, Store};
use crate::store::packing::Packed;
use crate::store::s3::{Buckets, SETTING, Upload};
use crate::store::value::damaged;

/// Added to `blob.packing` where `blob.content` is the URL of the packed bytes.
pub const AWAY: u8 = 16;
const LEAST_BYTES: usize = 128 << 10;
/// An upload is named in a row within the first of these, or not at all.
const FRESH: Duration = Duration::from_secs(3600);
const ORPHANED_SECONDS: i64 = 24 * 3600;

/// One artifact may be packed in several ways, so an upload is known by a hash of its very bytes.
fn name_of(packed: &Packed) -> ArtifactId {
    crate::hash::Algorithm::Blake3.hash(&packed.bytes)
}

impl Store {
    fn buckets(&self) -> Result<&Buckets> {
        let Engine::Postgres(link) = &self.engine else {
            return Err(damaged("a row names an object"));
        };
        Ok(link.database.buckets())
    }

    /// The URL below which new objects go, if any do.
    fn place_for_objects(&self) -> Result<Option<String>> {
        let settings = if self.is_sqlite() { Default::default() } else { self.settings()? };
        settings
            .get(SETTING)
            .map(|url| Ok(format!("{}/{}", url.trim_end_matches('/'), self.repository_id()?)))
            .transpose()
    }

    /// Uploads what is large and new, so that the next write needn't while others wait for it. That
    /// write reports any failure.
    pub fn send_ahead(&self, artifacts: &[Packed]) {
        if !self.is_sqlite() {
            _ = self.upload(
                artifacts
                    .iter()
                    .filter(|packed| {
                        packed.bytes.len() >= LEAST_BYTES && self.has(packed.id) == Ok(false)
                    })
                    .collect(),
            );
        }
    }

    fn upload(&self, large: Vec<&Packed>) -> Result<()> {
        let Some(place) =
            (!large.is_empty()).then(|| self.place_for_objects()).transpose()?.flatten()
        else {
            return Ok(());
        };
        let uploads = self.buckets()?.upload_all(&place, &large)?;
        self.sent_ahead.borrow_mut().extend(large.into_iter().map(name_of).zip(uploads));
        Ok(())
    }

    /// What a row is to hold as its packing and its content.
    pub(in crate::store) fn shelve(&self, packed: &Packed) -> Result<(u8, Bytes)> {
        let is_fresh = |upload: &Upload| {
            upload.as_ref().map_or(true, |(_, began)| began.elapsed().is_ok_and(|age| age < FRESH))
        };
        let sent = || self.sent_ahead.borrow_mut().remove(&name_of(packed)).filter(is_fresh);
        let upload = match packed.bytes.len() {
            length if length < LEAST_BYTES || self.is_sqlite() => None,
            _ => sent().map_or_else(
                || self.upload(vec![packed]).map(|()| sent()),
                |sent| Ok(Some(sent)),
            )?,
        };
        Ok(upload
            .transpose()?
            .map_or((packed.packing.number(), packed.bytes.clone()), |(url, _)| {
                (packed.packing.number() + AWAY, url.into())
            }))
    }

    /// The packed bytes of a row with this packing and this content.
    pub(in crate::store) fn unshelve(&self, packing: u8, content: Vec<u8>) -> Result<Bytes> {
        if packing < AWAY {
            return Ok(content.into());
        }
        self.buckets()?.download(&String::from_utf8_lossy(&content))
    }

    /// The URLs that rows name.
    pub fn objects(&self) -> Result<HashSet<String>> {
        let sql = "SELECT content FROM blob WHERE packing >= 16";
        Ok(if self.is_sqlite() { Vec::new() } else { self.values(sql, &[])? }.into_iter().collect())
    }

    /// The URLs of the objects in this repository's folder that `choose` takes, by name and by age
    /// in seconds.
    fn listed_objects(&self, choose: impl Fn(&str, i64) -> bool) -> Result<Vec<String>> {
        let Some(place) = self.place_for_objects()? else { return Ok(Vec::new()) };
        let listed = self.buckets()?.list(&place)?;
        let chosen = listed.iter().filter_map(|object| {
            let name = object.location.filename()?;
            let age = os::now() - object.last_modified.timestamp();
            choose(name, age).then(|| format!("{place}/{name}"))
        });
        Ok(chosen.collect())
    }

    /// The objects that are named for purged content, such as those of a write that failed.
    pub(in crate::store) fn stray_uploads_of_purged(&self) -> Result<Vec<String>> {
        let purged = self.purged()?;
        let id_in = |name: &str| name.get(..64)?.parse::<ArtifactId>().ok();
        self.listed_objects(|name, _| id_in(name).is_some_and(|id| purged.contains(&id)))
    }

    /// Deletes the objects that no row names: those that one did `before`, and those that a write
    /// left behind long ago.
    pub fn sweep_objects(&self, before: HashSet<String>) -> Result<()> {
        let mut doomed = before;
        doomed.extend(self.listed_objects(|_, age| age > ORPHANED_SECONDS)?);
        doomed.difference(&self.objects()?).try_for_each(|url| self.buckets()?.delete(url))
    }
}
