//! Which PostgreSQL database holds a repository, with what all of a process's connections to it share.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::connect::{Connected, Connector};
use super::url::{Server, Url};
use crate::error::Result;
use crate::hash::Algorithm;
use crate::store::s3::Buckets;

/// A place for one repository in PostgreSQL. It is shown without its user and its password.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    connector: Connector,
    shown: String,
    cache: PathBuf,
    buckets: Buckets,
}

impl Database {
    /// Reads a `postgres://` URL. Of the environment's `variables`, `PGPASSWORD` and those that start
    /// with `AWS_` count. The search index is cached somewhere in `caches`.
    pub fn new(url: &str, variables: &[(String, String)], caches: &Path) -> Result<Self> {
        let mut url = Url::parse(url)?;
        let password = variables.iter().find(|(name, _)| name == "PGPASSWORD");
        if let (Some((_, password)), None) = (password, url.login.get_password()) {
            url.login.password(password);
        }
        let Server { host, port, .. } = &url.servers[0];
        let name = url.login.get_dbname().unwrap_or_default();
        let shown = format!("postgres://{host}:{port}/{name}?schema={}", url.schema);
        let cache = caches.join(Algorithm::Sha256.hash(shown.as_bytes()).short());
        let buckets = Buckets::new(variables);
        Ok(Self(Arc::new(Shared { connector: Connector::new(url), shown, cache, buckets })))
    }

    pub(in crate::store) fn schema(&self) -> &str {
        &self.0.connector.url.schema
    }

    pub(crate) fn cache(&self) -> &Path {
        &self.0.cache
    }

    pub(crate) fn buckets(&self) -> &Buckets {
        &self.0.buckets
    }

    pub(super) async fn connect(&self) -> Result<Connected> {
        self.0.connector.connect().await
    }

    /// The number of the advisory lock that has this name in this repository.
    pub(super) fn lock_key(&self, name: &str) -> i64 {
        let hash = Algorithm::Sha256.hash(format!("cambria {} {name}", self.schema()).as_bytes());
        hash.as_bytes()[..7].iter().fold(0, |key, &byte| key << 8 | i64::from(byte))
    }
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.shown)
    }
}
