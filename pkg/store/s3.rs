//! The client of S3-compatible storage.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::{ObjectStoreExt, RetryConfig};

use super::packing::Packed;
use super::runtime::Runtime;
use crate::error::{Code, Error, Result};
use crate::os::{self, hold};

pub const SETTING: &str = "store.objects";

/// An object's URL, and when it was uploaded.
pub type Upload = Result<(String, SystemTime)>;

/// The clients of a process, by bucket.
pub struct Buckets {
    builder: AmazonS3Builder,
    clients: Mutex<BTreeMap<String, Arc<AmazonS3>>>,
    runtime: OnceLock<Result<Runtime>>,
}

/// A reply's body may repeat the request's credentials, so only the kind of failure is told.
pub fn failure(error: object_store::Error) -> Error {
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

    pub fn find(&self, url: &str) -> Result<(Arc<AmazonS3>, Path)> {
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

    pub fn wait<T>(&self, future: impl Future<Output = Result<T>>) -> Result<T> {
        self.runtime.get_or_init(Runtime::shared).as_ref().map_err(Clone::clone)?.block_on(future)
    }

    pub async fn upload(&self, place: &str, packed: &Packed) -> Upload {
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
