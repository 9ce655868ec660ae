//! TLS to PostgreSQL: libpq's `sslmode`, `sslrootcert`, `sslcert` and `sslkey`.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres::config::SslMode as Attempt;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::error::{Code, Error, IoContext, Result};
use crate::text::decode_text;

#[derive(Clone, Copy, PartialEq)]
pub enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Default)]
pub struct TlsOptions {
    pub mode: Option<SslMode>,
    /// The authorities to trust, in place of the system's.
    pub authorities: Option<PathBuf>,
    /// What this client proves itself with.
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

impl SslMode {
    /// The ways to connect, in their order. The second is for a server that refuses the first.
    pub fn attempts(self) -> &'static [Attempt] {
        match self {
            Self::Disable => &[Attempt::Disable],
            Self::Allow => &[Attempt::Disable, Attempt::Require],
            Self::Prefer => &[Attempt::Prefer, Attempt::Disable],
            Self::Require | Self::VerifyCa | Self::VerifyFull => &[Attempt::Require],
        }
    }
}

fn wrong(cause: impl Display) -> Error {
    Error::new(Code::InvalidSettings, format!("can't set up TLS for the database: {cause}"))
        .hint("sslrootcert, sslcert and sslkey in the store's URL each name a PEM file")
}

fn read_pem(file: &Path) -> Result<Vec<u8>> {
    Ok(decode_text(&std::fs::read(file).at("read", file)?).to_vec())
}

fn read_certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(&read_pem(file)?).flatten().collect();
    if certificates.is_empty() {
        return Err(wrong(format_args!("{} holds no certificate", file.display())));
    }
    Ok(certificates)
}

impl TlsOptions {
    pub fn connector(&self, mode: SslMode) -> Result<MakeRustlsConnect> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let algorithms = provider.signature_verification_algorithms;
        let builder = ClientConfig::builder_with_provider(provider);
        let builder = builder.with_safe_default_protocol_versions().map_err(wrong)?;
        let verifier = |check| Arc::new(Verifier { check, algorithms });
        let builder = match (mode, &self.authorities) {
            (SslMode::Disable, _) => builder.with_root_certificates(RootCertStore::empty()),
            // Whoever could forge a certificate could as well say that there is no TLS.
            (SslMode::Allow | SslMode::Prefer, None) => {
                builder.dangerous().with_custom_certificate_verifier(verifier(Check::Nothing))
            }
            // libpq would check nothing for `require`. URLs that say so have always been checked
            // here, and mustn't lose that in silence. The system's authorities sign for anybody, so
            // with them the name is checked too.
            (_, None) => builder.with_platform_verifier().map_err(wrong)?,
            (_, Some(file)) => {
                let trusted = read_certificates(file)?;
                let check = match mode {
                    SslMode::VerifyFull => Check::SignerAndName(trusted),
                    _ => Check::Signer(trusted),
                };
                builder.dangerous().with_custom_certificate_verifier(verifier(check))
            }
        };
        let config = match (&self.certificate, &self.key) {
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(key)) => {
                let key = PrivateKeyDer::from_pem_slice(&read_pem(key)?).map_err(|_| {
                    wrong(format_args!("{} holds no key without a passphrase", key.display()))
                })?;
                builder
                    .with_client_auth_cert(read_certificates(certificate)?, key)
                    .map_err(wrong)?
            }
            _ => return Err(wrong("sslcert and sslkey go together")),
        };
        Ok(MakeRustlsConnect::new(config))
    }
}

/// What must be true of the server's certificate, given the certificates that are trusted.
#[derive(Debug)]
enum Check {
    Nothing,
    Signer(Vec<CertificateDer<'static>>),
    SignerAndName(Vec<CertificateDer<'static>>),
}

#[derive(Debug)]
struct Verifier {
    check: Check,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let (Check::Signer(trusted) | Check::SignerAndName(trusted)) = &self.check else {
            return Ok(ServerCertVerified::assertion());
        };
        let parsed = ParsedCertificate::try_from(certificate)?;
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        let algorithms = self.algorithms.all;
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &roots,
            intermediates,
            now,
            algorithms,
        ) {
            // PostgreSQL's manual makes a self-signed certificate with `openssl req -x509`, which
            // marks it as an authority. rustls lets no authority be a server, and says so in this
            // way, after it has checked the dates. But this very certificate is trusted.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(cause)))
                if format!("{cause:?}").contains("CaUsedAsEndEntity")
                    && trusted.iter().any(|known| known == certificate) => {}
            outcome => outcome?,
        }
        if let Check::SignerAndName(_) = self.check {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
