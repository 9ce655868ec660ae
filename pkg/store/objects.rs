//! Large content in S3-compatible storage, for a repository in PostgreSQL.
//!
//! An object is uploaded before the row that names it is written. Its name is never used again, so
//! one that no row names can be deleted as soon as no write that uploaded it can still commit.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use foldhash::HashSet;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, RetryConfig};

use super::runtime::Runtime;
use super::sql::Engine;
use super::{Packed, Store};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::os::{self, hold};

pub const SETTING: &str = "store.objects";
/// Added to `blob.packing` where `blob.content` is the URL of the packed bytes.
pub const AWAY: u8 = 16;
const LEAST_BYTES: usize = 128 << 10;
const AT_ONCE: usize = 8;
/// An upload is named in a row within the first of these, or not at all.
const FRESH: Duration = Duration::from_secs(3600);
const ORPHANED_SECONDS: i64 = 24 * 3600;

/// An object's URL, and when it was uploaded.
pub type Upload = Result<(String, SystemTime)>;

/// One artifact may be packed in several ways, so an upload is known by a hash of its very bytes.
fn name_of(packed: &Packed) -> ArtifactId {
    crate::hash::Algorithm::Blake3.hash(&packed.bytes)
}

/// The clients of a process, by bucket.
pub struct Buckets {
    builder: AmazonS3Builder,
    clients: Mutex<BTreeMap<String, Arc<AmazonS3>>>,
    runtime: OnceLock<Result<Runtime>>,
}

/// A reply's body may repeat the request's credentials, so only the kind of failure is told.
fn failure(error: object_store::Error) -> Error {
    match error {
        object_store::Error::PermissionDenied { .. } | object_store::Error::Unauthenticated { .. } => {
            Error::new(Code::Unavailable, "the object store refuses this process's credentials").hint("check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the bucket's policy")
        }
        object_store::Error::NotFound { .. } => {
            Error::new(Code::Damaged, "the object store lacks that object, or its bucket").hint("check store.objects, and that the bucket exists")
        }
        _ => Error::new(Code::Unavailable, "the object store is unavailable")
            .hint("try again shortly; if it lasts, check AWS_ENDPOINT_URL, AWS_REGION and, for plain HTTP, AWS_ALLOW_HTTP"),
    }
}

impl Buckets {
    pub fn new(variables: &[(String, String)]) -> Self {
        // A request is better failed soon than held: its client will send it again.
        let retry = RetryConfig {
            max_retries: 2,
            retry_timeout: Duration::from_secs(10),
            ..RetryConfig::default()
        };
        let known = variables
            .iter()
            .filter(|(name, _)| name.starts_with("AWS_"))
            .filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value)));
        let builder = known
            .fold(AmazonS3Builder::new().with_retry(retry), |builder, (key, value)| {
                builder.with_config(key, value)
            });
        Self { builder, clients: Mutex::default(), runtime: OnceLock::new() }
    }

    fn find(&self, url: &str) -> Result<(Arc<AmazonS3>, Path)> {
        let (bucket, key) = bucket_and_key(url)?;
        let mut clients = hold(&self.clients);
        if !clients.contains_key(bucket) {
            let client = self.builder.clone().with_bucket_name(bucket).build();
            let client = client.map_err(|_| {
                Error::new(
                    Code::Unavailable,
                    "the object store's variables are incomplete or wrong",
                )
                .hint("set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION")
            })?;
            clients.insert(bucket.to_owned(), Arc::new(client));
        }
        Ok((Arc::clone(&clients[bucket]), key.into()))
    }

    fn wait<T>(&self, future: impl Future<Output = Result<T>>) -> Result<T> {
        self.runtime.get_or_init(Runtime::shared).as_ref().map_err(Clone::clone)?.block_on(future)
    }

    async fn upload(&self, place: &str, packed: &Packed) -> Upload {
        let (url, began) =
            (format!("{place}/{}-{}", packed.id, os::random_hex::<8>()?), SystemTime::now());
        let (client, key) = self.find(&url)?;
        client.put(&key, packed.bytes.clone().into()).await.map_err(failure)?;
        Ok((url, began))
    }
}

pub fn bucket_and_key(url: &str) -> Result<(&str, &str)> {
    let is_plain = |rest: &&str| {
        rest.split('/').all(|part| {
            !matches!(part, "" | "." | "..")
                && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        })
    };
    let rest = url.strip_prefix("s3://").map(|rest| rest.trim_end_matches('/')).filter(is_plain).ok_or_else(|| {
        Error::new(Code::InvalidSettings, format!("{SETTING} is s3://BUCKET/FOLDER, in letters, digits, dots, dashes and underscores")).hint("credentials and the endpoint go in AWS_ variables")
    })?;
    Ok(rest.split_once('/').unwrap_or((rest, "")))
}

impl Store {
    fn buckets(&self) -> Result<&Buckets> {
        let Engine::Postgres(link) = &self.engine else {
            return Err(super::sql::damaged("a row names an object"));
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
        let buckets = self.buckets()?;
        let uploads = stream::iter(large)
            .map(async |packed| (name_of(packed), buckets.upload(&place, packed).await));
        let uploads: Vec<_> =
            buckets.wait(async { Ok(uploads.buffer_unordered(AT_ONCE).collect().await) })?;
        self.sent_ahead.borrow_mut().extend(uploads);
        Ok(())
    }

    /// What a row is to hold as its packing and its content.
    pub(super) fn shelve(&self, packed: &Packed) -> Result<(u8, Bytes)> {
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
    pub(super) fn unshelve(&self, packing: u8, content: Vec<u8>) -> Result<Bytes> {
        if packing < AWAY {
            return Ok(content.into());
        }
        let (client, key) = self.buckets()?.find(&String::from_utf8_lossy(&content))?;
        self.buckets()?
            .wait(async { client.get(&key).await.map_err(failure)?.bytes().await.map_err(failure) })
    }

    /// The URLs that rows name.
    pub fn objects(&self) -> Result<HashSet<String>> {
        let sql = "SELECT content FROM blob WHERE packing >= 16";
        Ok(if self.is_sqlite() { Vec::new() } else { self.values(sql, &[])? }.into_iter().collect())
    }

    /// Deletes the objects that no row names: those that one did `before`, those of purged content,
    /// and those that a write left behind long ago.
    pub fn sweep_objects(&self, before: HashSet<String>) -> Result<()> {
        let (mut doomed, purged) = (before, self.purged()?);
        if let Some(place) = self.place_for_objects()? {
            let (client, folder) = self.buckets()?.find(&place)?;
            let listed: Vec<_> =
                self.buckets()?.wait(client.list(Some(&folder)).map_err(failure).try_collect())?;
            for object in listed {
                let name = object.location.filename().unwrap_or_default();
                let is_purged = name
                    .get(..64)
                    .and_then(|id| id.parse::<ArtifactId>().ok())
                    .is_some_and(|id| purged.contains(&id));
                doomed.extend(
                    (is_purged || os::now() - object.last_modified.timestamp() > ORPHANED_SECONDS)
                        .then(|| format!("{place}/{name}")),
                );
            }
        }
        for url in doomed.difference(&self.objects()?) {
            let (client, key) = self.buckets()?.find(url)?;
            self.buckets()?.wait(async { client.delete(&key).await.map_err(failure) })?;
        }
        Ok(())
    }
}
