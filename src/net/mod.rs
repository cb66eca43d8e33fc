//! Sockets, TLS and retries, for databases and sources alike.

pub(crate) mod retry;
#[cfg(feature = "tls")]
pub(crate) mod socket;
#[cfg(feature = "tls")]
pub(crate) mod tls;
