//! TLS with libpq's six modes, for every server.

mod certificate;
mod verifier;

use std::sync::Arc;
use std::{fs, io};

use rustls::crypto::ring;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{AlertDescription, CertificateError, ClientConfig};
use tokio_rustls::TlsConnector;

use super::socket::Stream;
use crate::Error;
use crate::error::phrase::{CERTIFICATE_WITHOUT_KEY, GIVE_AUTHORITY, KEY_WITHOUT_CERTIFICATE};
use verifier::Verifier;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// The certificates and the key for TLS. Each is a path, or PEM text.
#[derive(Clone, Copy, Default)]
pub(crate) struct Files<'a> {
    pub roots: Option<&'a str>,
    pub certificate: Option<&'a str>,
    pub key: Option<&'a str>,
}

pub(crate) fn client_config(mode: Mode, files: Files<'_>) -> Result<ClientConfig, Error> {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but the alternative does not fit in the image"
    )]
    let provider = Arc::new(ring::default_provider());
    let algorithms = provider.signature_verification_algorithms;
    let system = || rustls_native_certs::load_native_certs().certs;
    let verifier = match files.roots {
        Some("system") => Verifier::new(Some(system()), true, algorithms),
        Some(roots) => Verifier::new(
            Some(certificates("root certificate", roots)?),
            mode == Mode::VerifyFull,
            algorithms,
        ),
        None => Verifier::new(
            (mode >= Mode::VerifyCa).then(system),
            mode == Mode::VerifyFull,
            algorithms,
        ),
    };
    let builder = ClientConfig::builder_with_provider(Arc::clone(&provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::Settings(format!("cannot set up TLS: {error}")))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let Some(certificate) = files.certificate else {
        return match files.key {
            Some(_) => Err(Error::Settings(KEY_WITHOUT_CERTIFICATE.into())),
            None => Ok(builder.with_no_client_auth()),
        };
    };
    let chain = certificates("client certificate", certificate)?;
    let key = files.key.unwrap_or(certificate);
    let signer = PrivateKeyDer::from_pem_slice(&read("client key", key)?)
        .ok()
        .and_then(|der| provider.key_provider.load_private_key(der).ok())
        .ok_or_else(|| match files.key {
            Some(_) => unusable(
                "client key",
                key,
                "no unencrypted RSA, ECDSA or Ed25519 key in PEM form",
            ),
            None => unusable("client certificate", key, CERTIFICATE_WITHOUT_KEY),
        })?;
    // The usual `with_client_auth_cert` parses the certificate, and so refuses version 1.
    Ok(
        builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(CertifiedKey::new(
            chain, signer,
        )))),
    )
}

fn is_inline(source: &str) -> bool {
    source.contains("-----BEGIN") || source.contains('\n')
}

fn read(what: &str, source: &str) -> Result<Vec<u8>, Error> {
    if is_inline(source) {
        return Ok(source.into());
    }
    fs::read(source)
        .map_err(|cause| Error::Settings(format!("cannot read the {what} {source}: {cause}")))
}

fn unusable(what: &str, source: &str, holds: &str) -> Error {
    let name = if is_inline(source) {
        "that was given as text"
    } else {
        source
    };
    Error::Settings(format!("the {what} {name} holds {holds}"))
}

fn certificates(what: &str, source: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(what, source)?).collect();
    found
        .ok()
        .filter(|found| !found.is_empty())
        .ok_or_else(|| unusable(what, source, "no certificate in PEM form"))
}

/// Why a handshake failed.
pub(crate) enum Refused {
    /// The connection broke, which a server that is starting can cause.
    Broken(io::Error),
    /// The server's certificate is not trusted. The text names the fix.
    Untrusted(String),
    /// The two sides could not agree.
    Handshake(String),
}

pub(crate) struct Secured {
    pub stream: Box<dyn Stream>,
    /// The `tls-server-end-point` channel binding.
    pub end_point: Option<Vec<u8>>,
}

pub(crate) async fn secure(
    stream: Box<dyn Stream>,
    host: &str,
    config: &Arc<ClientConfig>,
) -> Result<Secured, Refused> {
    // A name that no certificate can hold still has to get through the modes that do not check it.
    let name =
        ServerName::try_from(host.to_owned()).unwrap_or(std::net::Ipv4Addr::UNSPECIFIED.into());
    let stream = TlsConnector::from(Arc::clone(config))
        .connect(name, stream)
        .await
        .map_err(|error| refused(error, host))?;
    let first = stream
        .get_ref()
        .1
        .peer_certificates()
        .and_then(|chain| chain.first());
    let end_point = first.and_then(|der| certificate::Certificate::parse(der).ok()?.end_point());
    Ok(Secured {
        stream: Box::new(stream),
        end_point,
    })
}

/// Sorts an error from a TLS stream. With TLS 1.3 a refused client certificate shows only after the handshake.
pub(crate) fn diagnose(error: &io::Error, host: &str) -> Option<Refused> {
    use CertificateError::{
        Expired, ExpiredContext, NotValidForName, NotValidYet, NotValidYetContext,
    };
    let problem = match error.get_ref()?.downcast_ref::<rustls::Error>()? {
        rustls::Error::InvalidCertificate(problem) => problem,
        refusal @ rustls::Error::AlertReceived(AlertDescription::DecryptError) => {
            let fix = "Check that the client key belongs to the client certificate.";
            return Some(Refused::Handshake(format!(
                "the TLS handshake failed: {refusal}.\n{fix}"
            )));
        }
        other => {
            return Some(Refused::Handshake(format!(
                "the TLS handshake failed: {other}"
            )));
        }
    };
    Some(Refused::Untrusted(match problem {
        NotValidForName => format!(
            "the server's certificate is not for the name {host}.\nUse a name that it lists, or sslmode=verify-ca."
        ),
        Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. } => {
            "the server's certificate has expired or is not valid yet.\nRenew it, or check this machine's clock.".into()
        }
        other => format!("the server's certificate is not trusted ({other}).\n{GIVE_AUTHORITY}"),
    }))
}

fn refused(error: io::Error, host: &str) -> Refused {
    diagnose(&error, host).unwrap_or(Refused::Broken(error))
}
