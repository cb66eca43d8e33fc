//! The questions about a certificate that rustls does not answer for the kinds that database servers commonly have:
//! X.509 version 1, a self-signed authority used as a server's own, and a host name in the subject alone.

use std::net::IpAddr;

use rustls::CertificateError;
use rustls::pki_types::{SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime};
use sha2::{Digest, Sha256, Sha384, Sha512};
use x509_cert::certificate::{CertificateInner, Raw, TbsCertificateInner};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::db::{rfc4519, rfc5912};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, NameConstraints, SubjectAltName};

pub(super) struct Certificate<'a> {
    der: &'a [u8],
    parsed: CertificateInner<Raw>,
}

impl<'a> Certificate<'a> {
    pub fn parse(der: &'a [u8]) -> Result<Self, CertificateError> {
        Ok(Self {
            der,
            parsed: CertificateInner::from_der(der).map_err(|_| CertificateError::BadEncoding)?,
        })
    }

    fn body(&self) -> &TbsCertificateInner<Raw> {
        self.parsed.tbs_certificate()
    }

    pub fn is_version_1(&self) -> bool {
        self.body().version() == x509_cert::Version::V1
    }

    /// Whether it may sign others, with no limit that would have to be checked.
    pub fn is_unconstrained_authority(&self) -> bool {
        matches!(self.body().get_extension::<BasicConstraints>(), Ok(Some((_, constraints))) if constraints.ca)
            && matches!(self.body().get_extension::<NameConstraints>(), Ok(None))
    }

    pub fn check_dates(&self, now: UnixTime) -> Result<(), CertificateError> {
        let validity = self.body().validity();
        match now.as_secs() {
            now if now < validity.not_before.to_unix_duration().as_secs() => {
                Err(CertificateError::NotValidYet)
            }
            now if now > validity.not_after.to_unix_duration().as_secs() => {
                Err(CertificateError::Expired)
            }
            _ => Ok(()),
        }
    }

    /// Whether this certificate's key made `signature`, by one of `algorithms`.
    pub fn has_signed(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let key = SubjectPublicKeyInfoDer::from(
            self.body()
                .subject_public_key_info()
                .to_der()
                .unwrap_or_default(),
        );
        webpki::RawPublicKeyEntity::try_from(&key).is_ok_and(|key| {
            algorithms
                .iter()
                .any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
        })
    }

    pub fn is_issued_by(
        &self,
        issuer: &Certificate<'_>,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let signed = || {
            Some((
                self.body().to_der().ok()?,
                self.parsed.signature().as_bytes()?,
            ))
        };
        self.body().issuer() == issuer.body().subject()
            && signed()
                .is_some_and(|(body, signature)| issuer.has_signed(&body, signature, algorithms))
    }

    /// Matches as libpq does: the alternative names, or the common name if there is none of the host's type.
    pub fn is_for(&self, host: &str) -> bool {
        let address = host.parse::<IpAddr>().ok();
        let alternatives = self
            .body()
            .get_extension::<SubjectAltName>()
            .ok()
            .flatten()
            .map(|(_, names)| names.0);
        let mut has_same_type = false;
        for name in alternatives.unwrap_or_default() {
            let (matches, same_type) = match (&name, address) {
                (GeneralName::DnsName(pattern), _) => {
                    (name_matches(pattern.as_str(), host), address.is_none())
                }
                (GeneralName::IpAddress(bytes), Some(IpAddr::V4(ip))) => {
                    (bytes.as_bytes() == ip.octets(), true)
                }
                (GeneralName::IpAddress(bytes), Some(IpAddr::V6(ip))) => {
                    (bytes.as_bytes() == ip.octets(), true)
                }
                _ => continue,
            };
            if matches {
                return true;
            }
            has_same_type |= same_type;
        }
        let common_name = self
            .body()
            .subject()
            .iter()
            .find(|attribute| attribute.oid == rfc4519::CN);
        let common_name =
            common_name.and_then(|name| str::from_utf8(AnyRef::from(&name.value).value()).ok());
        !has_same_type && common_name.is_some_and(|pattern| name_matches(pattern, host))
    }

    /// The certificate's hash by the rule of RFC 5929, section 4.1.
    pub fn end_point(&self) -> Option<Vec<u8>> {
        use rfc5912::{
            ECDSA_WITH_SHA_256, ECDSA_WITH_SHA_384, ECDSA_WITH_SHA_512, SHA_1_WITH_RSA_ENCRYPTION,
            SHA_256_WITH_RSA_ENCRYPTION, SHA_384_WITH_RSA_ENCRYPTION, SHA_512_WITH_RSA_ENCRYPTION,
        };
        match self.parsed.signature_algorithm().oid {
            SHA_1_WITH_RSA_ENCRYPTION | SHA_256_WITH_RSA_ENCRYPTION | ECDSA_WITH_SHA_256 => {
                Some(Sha256::digest(self.der).to_vec())
            }
            SHA_384_WITH_RSA_ENCRYPTION | ECDSA_WITH_SHA_384 => {
                Some(Sha384::digest(self.der).to_vec())
            }
            SHA_512_WITH_RSA_ENCRYPTION | ECDSA_WITH_SHA_512 => {
                Some(Sha512::digest(self.der).to_vec())
            }
            _ => None,
        }
    }
}

fn name_matches(pattern: &str, host: &str) -> bool {
    let below = pattern
        .strip_prefix("*.")
        .zip(host.split_once('.'))
        .filter(|_| host.parse::<IpAddr>().is_err());
    pattern.eq_ignore_ascii_case(host)
        || below.is_some_and(|(domain, (_, rest))| domain.eq_ignore_ascii_case(rest))
}
