//! A stream to a PostgreSQL server, with TLS negotiated here so that its modes and errors are ours.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::settings::{Server, Settings};
use crate::error::phrase::POSTGRES_WITHOUT_TLS;
use crate::net::socket::Stream;
use crate::net::tls::{self, Mode, Refused};

const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

pub(super) struct Transport {
    stream: Box<dyn Stream>,
    end_point: Option<Vec<u8>>,
    pub encrypted: bool,
}

impl Transport {
    pub fn plain(stream: Box<dyn Stream>) -> Self {
        Self {
            stream,
            end_point: None,
            encrypted: false,
        }
    }

    /// With `wants_tls`, asks for it; a server without it is accepted unless the mode requires it.
    pub async fn open(
        settings: &Settings,
        server: &Server,
        wants_tls: bool,
    ) -> Result<Self, Refused> {
        let mut stream = server.address.dial().await.map_err(Refused::Broken)?;
        let Some(config) = settings.tls.as_ref().filter(|_| wants_tls) else {
            return Ok(Self::plain(stream));
        };
        if !settings.direct_tls {
            stream
                .write_all(&SSL_REQUEST)
                .await
                .map_err(Refused::Broken)?;
            match stream.read_u8().await.map_err(Refused::Broken)? {
                b'S' => {}
                b'N' if server.mode < Mode::Require => return Ok(Self::plain(stream)),
                b'N' => {
                    return Err(Refused::Handshake(format!(
                        "SSL is not enabled on the server, and TLS is required.\n{POSTGRES_WITHOUT_TLS}"
                    )));
                }
                b'E' => {
                    return Err(Refused::Broken(io::Error::other(
                        "the server turned the connection away",
                    )));
                }
                _ => {
                    return Err(Refused::Handshake(
                        "what answers there is not PostgreSQL. Check the port.".into(),
                    ));
                }
            }
        }
        let tls::Secured { stream, end_point } = tls::secure(stream, &server.name, config).await?;
        Ok(Self {
            stream,
            end_point,
            encrypted: true,
        })
    }
}

/// Tells tokio-postgres that a [`Transport`] needs no further handshake, while letting it bind the login to the channel.
pub(super) struct Negotiated;

impl TlsConnect<Transport> for Negotiated {
    type Stream = Transport;
    type Error = Infallible;
    type Future = Ready<Result<Transport, Infallible>>;

    fn connect(self, stream: Transport) -> Self::Future {
        ready(Ok(stream))
    }
}

impl TlsStream for Transport {
    fn channel_binding(&self) -> ChannelBinding {
        self.end_point
            .clone()
            .map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

impl AsyncRead for Transport {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Transport {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
