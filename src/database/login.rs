//! What the logins of all servers share.

use std::time::Duration;

use super::Fault;
use super::target::Parameters;
use crate::Error;
use crate::error::phrase::TLS_MODES;
use crate::net::tls::{Files, Mode, Refused};

/// Why a login failed.
pub(super) enum Denied {
    /// A transient failure: waiting may help.
    ForNow(String),
    ForGood(String),
    NoSuchDatabase(String),
}

impl Denied {
    /// Gives up on a login at the `limit` that the URL sets.
    pub async fn unless_within<T>(
        limit: Option<Duration>,
        login: impl Future<Output = Result<T, Self>>,
    ) -> Result<T, Self> {
        match limit {
            Some(limit) => tokio::time::timeout(limit, login)
                .await
                .map_err(|_| Self::ForNow("no answer".into()))?,
            None => login.await,
        }
    }

    pub fn into_fault(self, target: &str) -> Fault {
        let cause = match self {
            Self::ForNow(cause) => return Fault::Unavailable(cause),
            Self::ForGood(cause) => cause,
            Self::NoSuchDatabase(cause) => {
                return Error::NoDatabase {
                    target: target.into(),
                    cause,
                }
                .into();
            }
        };
        Error::Connect {
            target: target.into(),
            cause,
        }
        .into()
    }
}

impl From<Refused> for Denied {
    fn from(refused: Refused) -> Self {
        match refused {
            Refused::Broken(cause) => Self::ForNow(cause.to_string()),
            Refused::Untrusted(why) | Refused::Handshake(why) => Self::ForGood(why),
        }
    }
}

impl Mode {
    pub(super) fn take(parameters: &mut Parameters<'_>) -> Result<Option<Self>, Error> {
        parameters.take_as("sslmode", TLS_MODES, |name| {
            match name.to_ascii_lowercase().as_str() {
                "disable" => Some(Self::Disable),
                "allow" => Some(Self::Allow),
                "prefer" => Some(Self::Prefer),
                "require" => Some(Self::Require),
                "verify-ca" => Some(Self::VerifyCa),
                "verify-full" => Some(Self::VerifyFull),
                _ => None,
            }
        })
    }
}

impl<'a> Files<'a> {
    pub(super) fn take(parameters: &mut Parameters<'a>) -> Self {
        Self {
            roots: parameters.take("sslrootcert"),
            certificate: parameters.take("sslcert"),
            key: parameters.take("sslkey"),
        }
    }
}
