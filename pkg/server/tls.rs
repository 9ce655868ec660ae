//! Reading a server's certificate and key.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::error::{Code, Error, IoContext, Result};
use crate::text::decode_text;

pub fn acceptor(certificates: &Path, key: &Path) -> Result<TlsAcceptor> {
    let read = |file: &Path| {
        Ok::<_, Error>(decode_text(&std::fs::read(file).at("read", file)?).into_owned())
    };
    let chain = CertificateDer::pem_slice_iter(&read(certificates)?).collect::<Result<_, _>>();
    let chain = chain.map_err(|cause| unusable(certificates, cause))?;
    let secret =
        PrivateKeyDer::from_pem_slice(&read(key)?).map_err(|cause| unusable(key, cause))?;
    let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret));
    Ok(Arc::new(config.map_err(|cause| unusable(certificates, cause))?).into())
}

fn unusable(file: &Path, cause: impl Display) -> Error {
    Error::new(Code::InvalidSettings, format!("can't use {} for HTTPS: {cause}", file.display()))
        .hint("--tls-cert takes a PEM certificate chain, and --tls-key its PEM private key")
}
