//! The client of S3-compatible storage, and what its failures mean.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::{
    ClientOptions, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig,
};

use super::packing::Packed;
use super::runtime::Runtime;
use crate::error::{Code, Error, Result};
use crate::os::{self, hold};

const UPLOADS_AT_ONCE: usize = 8;
pub const SETTING: &str = "store.objects";

/// An object's URL, and when it was uploaded.
pub type Upload = Result<(String, SystemTime)>;

/// The clients of a process, by bucket.
pub struct Buckets {
    builder: AmazonS3Builder,
    clients: Mutex<BTreeMap<String, Arc<AmazonS3>>>,
    runtime: OnceLock<Result<Runtime>>,
}

/// What a request does, and so which permission it needs.
#[derive(Clone, Copy)]
enum Action {
    Get,
    GetVersion,
    Put,
    List,
    Delete,
}

impl Action {
    fn permission(self) -> &'static str {
        match self {
            // Without the second, S3 says that access is denied when an object is missing.
            Self::Get => "s3:GetObject and s3:ListBucket",
            Self::GetVersion => "s3:GetObjectVersion",
            Self::Put => "s3:PutObject",
            Self::List => "s3:ListBucket",
            Self::Delete => "s3:DeleteObject",
        }
    }
}

/// S3's own code for a failure, which says more than the status does. It is in the reply's body; or,
/// since DeleteObjects answers 200 and lists the keys that failed, in the client's account of one.
fn s3_code(error: &object_store::Error) -> Option<String> {
    let text = error.to_string();
    let between = |start, end| Some(text.split_once(start)?.1.split_once(end)?.0.to_owned());
    between("<Code>", "<").or_else(|| between("(code: ", ")"))
}

/// A reply's body may repeat the request's credentials, so only the kind of failure is told.
fn failure(action: Action, error: &object_store::Error) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};

    // An admin can put each of these right while servers run, so no change is blamed for one.
    let unavailable =
        |cause: &str| Error::new(Code::Unavailable, format!("the object store {cause}"));
    let refused = || unavailable("refuses this process's credentials");
    let wrong_region =
        || unavailable("has the bucket in another region").hint("set AWS_REGION to the bucket's");
    match (s3_code(error).as_deref(), error) {
        (Some("RequestTimeTooSkewed"), _) => {
            unavailable("refuses requests from a clock that is so far off").hint("set this machine's clock")
        }
        (Some("ExpiredToken" | "InvalidToken" | "TokenRefreshRequired"), _) => {
            refused().hint("renew AWS_SESSION_TOKEN and its keys, then start the process again")
        }
        (Some("InvalidObjectState"), _) => unavailable("has archived that object")
            .hint("restore it, and keep the bucket's lifecycle rules from archiving the folder"),
        (Some("PermanentRedirect" | "AuthorizationHeaderMalformed"), _) => wrong_region(),
        (Some("NoSuchBucket"), _) => {
            unavailable("has no such bucket").hint("check store.objects and AWS_ENDPOINT_URL, or make the bucket")
        }
        (Some("AccessDenied" | "AllAccessDisabled"), _) | (_, PermissionDenied { .. } | Unauthenticated { .. }) => {
            refused().hint(format!(
                "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and that the bucket's policy gives them {}",
                action.permission()
            ))
        }
        (_, NotFound { .. }) => Error::new(Code::Damaged, "the object store lacks that object, or its bucket")
            .hint("check store.objects, and that the bucket exists"),
        // The client drops the body of a redirect that says nowhere to go.
        _ if error.to_string().contains("redirect without LOCATION") => wrong_region(),
        _ => unavailable("is unavailable")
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
        // The client's own limit is 30 seconds for a whole request, body and all, which eight large
        // uploads that share a slow link don't meet.
        let options = ClientOptions::new().with_timeout(Duration::from_secs(120));
        let known = variables
            .iter()
            .filter(|(name, _)| name.starts_with("AWS_"))
            .filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value)));
        let builder = known.fold(
            AmazonS3Builder::new().with_retry(retry).with_client_options(options),
            |builder, (key, value)| builder.with_config(key, value),
        );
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

    async fn upload(&self, folder: &str, packed: &Packed) -> Upload {
        let url = format!("{folder}/{}-{}", packed.id, os::random_hex::<8>()?);
        let began = SystemTime::now();
        let (client, key) = self.find(&url)?;
        let put = client.put(&key, packed.bytes.clone().into()).await;
        put.map_err(|error| failure(Action::Put, &error))?;
        Ok((url, began))
    }

    /// Uploads each under a new name in `folder`, and returns what came of each, in their order.
    pub fn upload_all(&self, folder: &str, artifacts: &[&Packed]) -> Result<Vec<Upload>> {
        let uploads = stream::iter(artifacts).map(|packed| self.upload(folder, packed));
        self.wait(async { Ok(uploads.buffered(UPLOADS_AT_ONCE).collect().await) })
    }

    pub fn download(&self, url: &str) -> Result<Bytes> {
        let (client, key) = self.find(url)?;
        let download = async { client.get(&key).await?.bytes().await };
        self.wait(async { download.await.map_err(|error| failure(Action::Get, &error)) })
    }

    pub fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>> {
        let (client, key) = self.find(folder)?;
        let listed = client.list(Some(&key)).map_err(|error| failure(Action::List, &error));
        self.wait(listed.try_collect())
    }

    /// To S3, deleting what isn't there is no failure. Some of its imitators disagree.
    pub fn delete(&self, url: &str) -> Result<()> {
        let (client, key) = self.find(url)?;
        match self.wait(async { Ok(client.delete(&key).await) })? {
            Err(error) if !is_absent(&error) => Err(failure(Action::Delete, &error)),
            _ => Ok(()),
        }
    }

    /// The id of an object's version, if the object is there and its bucket keeps versions.
    pub fn current_version(&self, url: &str) -> Result<Option<String>> {
        Ok(self.describe(url, None)?.and_then(|object| object.version))
    }

    pub fn has_version(&self, url: &str, version: &str) -> Result<bool> {
        Ok(self.describe(url, Some(version))?.is_some())
    }

    /// This is a GET whose body is left unread, since a refused HEAD has no body to say why.
    fn describe(&self, url: &str, version: Option<&str>) -> Result<Option<ObjectMeta>> {
        let (client, key) = self.find(url)?;
        let action = if version.is_some() { Action::GetVersion } else { Action::Get };
        let options = GetOptions::new().with_version(version);
        self.wait(async {
            match client.get_opts(&key, options).await {
                Ok(found) => Ok(Some(found.meta)),
                Err(error) if is_absent(&error) => Ok(None),
                Err(error) => Err(failure(action, &error)),
            }
        })
    }
}

/// Whether the bucket is there and the object isn't. A missing bucket may be a wrong endpoint.
fn is_absent(error: &object_store::Error) -> bool {
    match s3_code(error).as_deref() {
        Some(code) => matches!(code, "NoSuchKey" | "NoSuchVersion"),
        None => matches!(error, object_store::Error::NotFound { .. }),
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
