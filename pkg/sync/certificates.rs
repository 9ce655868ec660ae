//! Which servers' certificates a client accepts: those that the system's authorities or the ones in
//! `sync.ca_file` vouch for, and those that are themselves in that file.
//!
//! The last kind needs code of its own. `openssl req -x509` marks a certificate as an authority, and
//! may give its host only as the common name. rustls refuses both in a server, and curl takes both.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::Verifier;
use tokio_rustls::TlsConnector;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::{Certificate, TbsCertificate};

use crate::error::{Code, Error, Result};
use crate::text::decode_text;

pub fn connector(ca_file: Option<&Path>) -> Result<TlsConnector> {
    let listed = ca_file.map(read_certificates).transpose()?.unwrap_or_default();
    let provider = Arc::new(aws_lc_rs::default_provider());
    let unusable = |cause: rustls::Error| {
        match ca_file {
        Some(file) => bad_file(file, cause),
        None => Error::new(Code::Network, format!("no server's certificate can be checked: {cause}"))
            .hint("install the system's certificates, or name a file of them with `cambria config --global sync.ca_file FILE`"),
    }
    };
    let authorities =
        Verifier::new_with_extra_roots(listed.clone(), Arc::clone(&provider)).map_err(unusable)?;
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Trusted { authorities, listed }))
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

fn read_certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = std::fs::read(file).map_err(|cause| Error::io("read sync.ca_file", file, cause))?;
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&decode_text(&pem)).collect();
    match found {
        Ok(found) if found.is_empty() => Err(bad_file(file, "it holds no certificate")),
        found => found.map_err(|cause| bad_file(file, cause)),
    }
}

fn bad_file(file: &Path, cause: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidSettings, format!("can't use {}: {cause}", file.display()))
        .hint("sync.ca_file names a file of PEM certificates")
}

/// What is wrong and what to do about it, for a handshake that failed.
pub fn explain(failure: &rustls::Error) -> (String, &'static str) {
    use CertificateError::*;
    const NAME_IT: &str = "to trust a private authority, or that very certificate: `cambria config --global sync.ca_file FILE`";
    let hint = match failure {
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "use a name that the certificate has in the URL, or make one with that subjectAltName"
        }
        rustls::Error::InvalidCertificate(
            Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. },
        ) => "check this machine's clock; if that is right, the server needs a new certificate",
        // rustls has no variant for this, and its own word for it explains nothing.
        rustls::Error::InvalidCertificate(_)
            if failure.to_string().contains("CaUsedAsEndEntity") =>
        {
            return (
                "its certificate is self-signed, and isn't in sync.ca_file".to_owned(),
                NAME_IT,
            );
        }
        rustls::Error::InvalidCertificate(_) => NAME_IT,
        rustls::Error::InvalidMessage(_) => {
            return (
                "it doesn't speak HTTPS".to_owned(),
                "check the port; a server without --tls-cert has an http:// URL",
            );
        }
        _ => {
            "check the server's TLS settings; it needs TLS 1.2 or later, and can't ask for a client certificate"
        }
    };
    (failure.to_string(), hint)
}

#[derive(Debug)]
struct Trusted {
    authorities: Verifier,
    /// What `sync.ca_file` holds.
    listed: Vec<CertificateDer<'static>>,
}

/// A certificate that the user listed needs nobody to vouch for it, but its dates and name still count.
fn verify_listed(
    der: &CertificateDer,
    host: &ServerName,
    now: UnixTime,
) -> Result<(), rustls::Error> {
    let certificate =
        Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)?.tbs_certificate;
    if now.as_secs() < certificate.validity.not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet.into());
    }
    if now.as_secs() > certificate.validity.not_after.to_unix_duration().as_secs() {
        return Err(CertificateError::Expired.into());
    }
    // The common name counts only where there are no alternative names (RFC 6125, section 6.4.4).
    if matches!(certificate.get::<SubjectAltName>(), Ok(None))
        && has_common_name(&certificate, host)
    {
        return Ok(());
    }
    verify_server_name(&ParsedCertificate::try_from(der)?, host)
}

fn has_common_name(certificate: &TbsCertificate, host: &ServerName) -> bool {
    let attributes = certificate.subject.0.iter().flat_map(|names| names.0.iter());
    attributes
        .filter(|attribute| attribute.oid == COMMON_NAME)
        .any(|name| name.value.value().eq_ignore_ascii_case(host.to_str().as_bytes()))
}

impl ServerCertVerifier for Trusted {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.authorities.verify_server_cert(certificate, intermediates, host, ocsp, now) {
            Err(_) if self.listed.iter().any(|listed| listed[..] == certificate[..]) => {
                verify_listed(certificate, host, now).map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    // These two prove that the server has the certificate's key, also for one that is listed.
    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.authorities.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.authorities.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.authorities.supported_verify_schemes()
    }
}
