//! Checks a server's certificate as far as the mode asks, accepting what libpq accepts.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` encrypts without asking who the server is.
    roots: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(
        roots: Option<Vec<CertificateDer<'static>>>,
        checks_name: bool,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Self {
        Self {
            roots,
            checks_name,
            algorithms,
        }
    }

    fn verify_chain(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'static>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let leaf = Certificate::parse(der)?;
        leaf.check_dates(now)?;
        if roots.contains(der) {
            return Ok(());
        }
        if leaf.is_version_1() || leaf.is_unconstrained_authority() {
            return self.walk_chain(leaf, intermediates, roots, now);
        }
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        let parsed = ParsedCertificate::try_from(der)?;
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &store,
            intermediates,
            now,
            self.algorithms.all,
        )
    }

    /// Verifies a chain of certificates that webpki refuses, such as X.509 version 1. It relies on servers sending
    /// their chain in order.
    fn walk_chain<'a>(
        &self,
        mut current: Certificate<'a>,
        intermediates: &'a [CertificateDer<'_>],
        roots: &[CertificateDer<'static>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let roots = roots.iter().filter_map(|der| Certificate::parse(der).ok());
        let roots: Vec<_> = roots
            .filter(|root| root.is_version_1() || root.is_unconstrained_authority())
            .collect();
        let mut intermediates = intermediates.iter();
        while !roots
            .iter()
            .any(|root| current.is_issued_by(root, self.algorithms.all))
        {
            let issuer = Certificate::parse(
                intermediates
                    .next()
                    .ok_or(CertificateError::UnknownIssuer)?,
            )?;
            issuer.check_dates(now)?;
            if !issuer.is_unconstrained_authority()
                || !current.is_issued_by(&issuer, self.algorithms.all)
            {
                return Err(CertificateError::UnknownIssuer.into());
            }
            current = issuer;
        }
        Ok(())
    }

    fn verify_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let mapping = self
            .algorithms
            .mapping
            .iter()
            .find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = mapping.map_or(&[][..], |(_, algorithms)| algorithms);
        if Certificate::parse(der)?.has_signed(message, signed.signature(), algorithms) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(roots) = &self.roots {
            self.verify_chain(der, intermediates, roots, now)?;
        }
        if self.checks_name && !Certificate::parse(der)?.is_for(&name.to_str()) {
            return Err(CertificateError::NotValidForName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_signature(message, der, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_signature(message, der, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
