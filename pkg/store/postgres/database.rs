//! Which PostgreSQL database holds a repository, and how to connect to it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::failure::{failure, unavailable};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::Algorithm;
use crate::store::s3::Buckets;
use crate::text::decode_text;

const CONNECTING: Duration = Duration::from_secs(10);

pub type Connection =
    tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

/// A place for one repository in PostgreSQL. It is shown without its user and its password.
#[derive(Clone)]
pub struct Database(Arc<Known>);

struct Known {
    config: Config,
    shown: String,
    schema: String,
    authorities: Option<PathBuf>,
    tls: OnceLock<Result<MakeRustlsConnect>>,
    cache: PathBuf,
    buckets: Buckets,
}

/// Nothing of the URL is repeated, since any part of a wrong one may be a password.
fn unusable(problem: &str) -> Error {
    Error::usage(format!("the store's URL {problem}"))
        .hint("write it as postgres://USER@HOST:PORT/DATABASE, with the password in PGPASSWORD")
}

impl Database {
    /// Reads a `postgres://` URL. Of the environment's `variables`, `PGPASSWORD` and those that start
    /// with `AWS_` count. The search index is cached somewhere in `caches`.
    pub fn new(url: &str, variables: &[(String, String)], caches: &Path) -> Result<Self> {
        let (address, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
        if !["postgres://", "postgresql://"].iter().any(|scheme| address.starts_with(scheme)) {
            return Err(unusable("must start with postgres://"));
        }
        let (mut schema, mut authorities, mut is_encrypted, mut rest) =
            ("cambria".to_owned(), None, None, Vec::new());
        for pair in query.split('&') {
            let Some((key, value)) = form_urlencoded::parse(pair.as_bytes()).next() else {
                continue;
            };
            match (&*key, &*value) {
                ("schema", _) => schema = value.into_owned(),
                ("sslrootcert", file) => authorities = (file != "system").then(|| file.into()),
                ("sslmode", "disable") => is_encrypted = Some(false),
                ("sslmode", "require" | "verify-ca" | "verify-full") => is_encrypted = Some(true),
                ("sslmode", _) => {
                    return Err(unusable("may have sslmode=verify-full, or sslmode=disable"));
                }
                _ => rest.push(pair),
            }
        }
        if !(1..=63).contains(&schema.len())
            || !schema.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        {
            return Err(unusable(
                "may name a schema of up to 63 small letters, digits and underscores",
            ));
        }
        let mut config: Config = format!("{address}?{}", rest.join("&"))
            .parse()
            .map_err(|_| unusable("can't be read"))?;
        let host = match config.get_hosts().first().ok_or_else(|| unusable("names no host"))? {
            Host::Tcp(name) => name.clone(),
            Host::Unix(directory) => directory.display().to_string(),
        };
        // A password with a bare / or @ in it would be taken for a host or a database, and shown.
        if address.matches('@').count() > 1
            || config.get_dbname().is_some_and(|name| name.contains('@'))
        {
            return Err(unusable("must spell @, / and ? in a password as %40, %2F and %3F"));
        }
        let is_encrypted = is_encrypted
            .unwrap_or(authorities.is_some() || !config.get_hosts().iter().all(is_local));
        config.ssl_mode(if is_encrypted { SslMode::Require } else { SslMode::Disable });
        if let Some((_, password)) = variables
            .iter()
            .find(|(name, _)| name == "PGPASSWORD" && config.get_password().is_none())
        {
            config.password(password);
        }
        config
            .application_name("cambria")
            .keepalives_idle(CONNECTING)
            .keepalives_interval(CONNECTING)
            .tcp_user_timeout(3 * CONNECTING);
        let (port, name) =
            (config.get_ports().first().unwrap_or(&5432), config.get_dbname().unwrap_or_default());
        let shown = format!("postgres://{host}:{port}/{name}?schema={schema}");
        let cache = caches.join(Algorithm::Sha256.hash(shown.as_bytes()).short());
        Ok(Self(Arc::new(Known {
            config,
            shown,
            schema,
            authorities,
            tls: OnceLock::new(),
            cache,
            buckets: Buckets::new(variables),
        })))
    }

    pub(in crate::store) fn schema(&self) -> &str {
        &self.0.schema
    }

    pub(crate) fn cache(&self) -> &Path {
        &self.0.cache
    }

    pub(crate) fn buckets(&self) -> &Buckets {
        &self.0.buckets
    }

    pub(super) async fn connect(&self) -> Result<(Client, Connection)> {
        let tls = self.0.tls.get_or_init(|| self.tls()).clone()?;
        let connected = tokio::time::timeout(CONNECTING, self.0.config.connect(tls)).await;
        connected.map_err(|_| unavailable("it doesn't answer"))?.map_err(failure)
    }

    /// Where TLS is used, the certificate and its name are always checked.
    fn tls(&self) -> Result<MakeRustlsConnect> {
        let wrong = |cause: &dyn fmt::Display| {
            Error::new(Code::InvalidSettings, format!("can't set up TLS for the database: {cause}"))
                .hint("sslrootcert in the store's URL names a file of PEM certificates")
        };
        let builder = ClientConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ));
        let builder =
            builder.with_safe_default_protocol_versions().map_err(|cause| wrong(&cause))?;
        let mut roots = RootCertStore::empty();
        let builder = match &self.0.authorities {
            _ if self.0.config.get_ssl_mode() == SslMode::Disable => {
                builder.with_root_certificates(roots)
            }
            None => builder.with_platform_verifier().map_err(|cause| wrong(&cause))?,
            Some(file) => {
                let pem = std::fs::read(file).at("read", file)?;
                if roots
                    .add_parsable_certificates(
                        CertificateDer::pem_slice_iter(&decode_text(&pem)).flatten(),
                    )
                    .0
                    == 0
                {
                    return Err(wrong(&format_args!("{} holds no certificate", file.display())));
                }
                builder.with_root_certificates(roots)
            }
        };
        Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
    }
}

fn is_local(host: &Host) -> bool {
    let Host::Tcp(name) = host else { return true };
    crate::os::is_loopback(name)
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.shown)
    }
}
