//! One server: how to reach it, and what to say when its port speaks something else.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use rustls::ClientConfig;
use secrecy::SecretString;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use super::query_error::QueryError;
use crate::error::phrase::{CLICKHOUSE_WITH_TLS, USE_HTTP};
use crate::net::socket::{Address, Stream};
use crate::net::tls::{self, Files, Mode, Refused};

/// After this long without an answer, the port is probed to see whether it speaks another protocol.
const SUSPICIOUS: Duration = Duration::from_millis(300);

#[derive(Clone)]
pub(super) struct Endpoint {
    pub host: String,
    pub port: u16,
    pub is_http: bool,
    pub tls: Option<Arc<ClientConfig>>,
    pub user: String,
    pub password: SecretString,
}

impl Endpoint {
    pub async fn dial(&self) -> Result<Box<dyn Stream>, QueryError> {
        let stream = self.address().dial().await?;
        let Some(config) = &self.tls else {
            return Ok(stream);
        };
        match tls::secure(stream, &self.host, config).await {
            Ok(secured) => Ok(secured.stream),
            Err(Refused::Broken(error)) => Err(error.into()),
            Err(Refused::Untrusted(cause)) => Err(QueryError::Unfit(cause)),
            Err(Refused::Handshake(cause)) => Err(self.without_tls(&cause)),
        }
    }

    /// Awaits the first exchange with the server. If it hangs or is cut off because the port speaks another protocol,
    /// the error says so.
    pub async fn diagnosing<T>(
        &self,
        exchange: impl Future<Output = Result<T, QueryError>>,
    ) -> Result<T, QueryError> {
        let error = tokio::select! {
            result = exchange => match result {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            },
            mismatch = self.explain_silence() => return Err(mismatch),
        };
        if self.tls.is_none()
            && !matches!(error, QueryError::Server { .. })
            && self.speaks_tls().await
        {
            return Err(QueryError::Unfit(format!(
                "this port expects TLS.\n{CLICKHOUSE_WITH_TLS}"
            )));
        }
        Err(error)
    }

    /// Checks whether the server is silent because this is a plain HTTP port, which waits for the end of a line
    /// whatever it is sent. Never returns if that is not the cause.
    async fn explain_silence(&self) -> QueryError {
        sleep(SUSPICIOUS).await;
        if self.tls.is_some() && answers_ping(self.address().dial().await.ok()).await {
            return self.without_tls("the server speaks plain HTTP");
        }
        if !self.is_http && answers_ping(self.dial().await.ok()).await {
            return QueryError::Unfit(speaks_http());
        }
        pending().await
    }

    /// A TLS port hangs up on plain text just as a server that is starting does. Only a handshake tells them apart.
    async fn speaks_tls(&self) -> bool {
        let handshake = async {
            let config = Arc::new(tls::client_config(Mode::Require, Files::default()).ok()?);
            tls::secure(self.address().dial().await.ok()?, &self.host, &config)
                .await
                .ok()
        };
        matches!(
            timeout(Duration::from_secs(1), handshake).await,
            Ok(Some(_))
        )
    }

    fn without_tls(&self, cause: &str) -> QueryError {
        QueryError::Unfit(format!(
            "{cause}.\nIf this port has no TLS, use the one that has (usually {}), or set sslmode=disable in place of \
             secure=true or https.",
            if self.is_http { 8443 } else { 9440 }
        ))
    }

    fn address(&self) -> Address {
        Address::Tcp {
            host: self.host.clone(),
            port: self.port,
        }
    }

    pub fn bracketed_host(&self) -> String {
        if self.host.contains(':') {
            format!("[{}]", self.host)
        } else {
            self.host.clone()
        }
    }

    /// Completes a message about something that only HTTP can do.
    pub fn use_http(&self) -> String {
        let (scheme, port) = if self.tls.is_some() {
            ("https", 8443)
        } else {
            ("http", 8123)
        };
        let host = self.bracketed_host();
        format!(
            "Connect to the server's HTTP port instead, as in clickhouse+{scheme}://{host}:{port}."
        )
    }
}

/// The native port answers HTTP too, but with the status 400.
async fn answers_ping(stream: Option<Box<dyn Stream>>) -> bool {
    let Some(mut stream) = stream else {
        return false;
    };
    let mut status = [0; 12];
    stream
        .write_all(b"GET /ping HTTP/1.0\r\n\r\n")
        .await
        .is_ok()
        && stream.flush().await.is_ok()
        && stream.read_exact(&mut status).await.is_ok()
        && status.ends_with(b" 200")
}

/// The message for a native connection that has reached the HTTP port.
pub(super) fn speaks_http() -> String {
    format!("this port speaks HTTP, not the native protocol.\n{USE_HTTP}, or use the native port.")
}
