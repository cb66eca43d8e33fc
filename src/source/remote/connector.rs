//! Connections for HTTP, direct or through a proxy.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use hyper::Uri;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::legacy::connect::{Connected, Connection};
use hyper_util::client::proxy::matcher::Matcher;
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio_rustls::TlsConnector;
use tower_service::Service;

use super::RemoteOptions;
use crate::net::socket::{Address, Stream};
use crate::net::tls::{Files, Mode, client_config};

#[derive(Clone)]
pub(super) struct Connector {
    tls: TlsConnector,
    proxies: Option<Arc<Matcher>>,
}

impl Connector {
    /// `roots` is a file of authorities to trust in place of the system's.
    pub fn new(options: &RemoteOptions, roots: Option<&str>, verify: bool) -> io::Result<Self> {
        let (mode, roots) = match verify {
            true => (
                Mode::VerifyFull,
                roots.or(options.variable(&["SSL_CERT_FILE"])),
            ),
            false => (Mode::Require, None),
        };
        let config = client_config(
            mode,
            Files {
                roots,
                ..Files::default()
            },
        )
        .map_err(io::Error::other)?;
        // Plain HTTP is for emulators and for a cloud's own credential service, neither of which a proxy can reach.
        let proxy = options.variable(&["HTTPS_PROXY", "https_proxy"]);
        let exceptions = options
            .variable(&["NO_PROXY", "no_proxy"])
            .unwrap_or_default();
        let proxies =
            proxy.map(|proxy| Arc::new(Matcher::builder().https(proxy).no(exceptions).build()));
        if proxy
            .and_then(|proxy| proxy.split_once("://"))
            .is_some_and(|(scheme, _)| !scheme.starts_with("http"))
        {
            return Err(io::Error::other(
                "HTTPS_PROXY must be an http:// or https:// URL",
            ));
        }
        Ok(Self {
            tls: Arc::new(config).into(),
            proxies,
        })
    }

    async fn dial(self, uri: Uri) -> io::Result<Box<dyn Stream>> {
        let host = uri
            .host()
            .unwrap_or_default()
            .trim_matches(['[', ']'])
            .to_owned();
        let is_secure = uri.scheme_str() == Some("https");
        let stream: Box<dyn Stream> = match self
            .proxies
            .as_ref()
            .and_then(|proxies| proxies.intercept(&uri))
        {
            Some(proxy) => {
                let mut tunnel = Tunnel::new(
                    proxy.uri().clone(),
                    Self {
                        tls: self.tls.clone(),
                        proxies: None,
                    },
                );
                if let Some(credentials) = proxy.basic_auth() {
                    tunnel = tunnel.with_auth(credentials.clone());
                }
                let failed = |cause| {
                    io::Error::other(format!("the proxy in HTTPS_PROXY: {}", root_cause(&cause)))
                };
                tunnel.call(uri).await.map_err(failed)?.into_inner()
            }
            None => {
                let port = uri.port_u16().unwrap_or(if is_secure { 443 } else { 80 });
                Address::Tcp {
                    host: host.clone(),
                    port,
                }
                .dial()
                .await?
            }
        };
        if !is_secure {
            return Ok(stream);
        }
        Ok(Box::new(
            self.tls
                .connect(
                    ServerName::try_from(host).map_err(io::Error::other)?,
                    stream,
                )
                .await?,
        ))
    }
}

impl Service<Uri> for Connector {
    type Response = TokioIo<Box<dyn Stream>>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let connector = self.clone();
        Box::pin(async move { connector.dial(uri).await.map(TokioIo::new) })
    }
}

impl Connection for Box<dyn Stream> {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

/// The innermost error. Those that wrap it say only which layer it passed through.
pub(super) fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    std::iter::successors(Some(error), |&error| error.source())
        .last()
        .unwrap_or(error)
}
