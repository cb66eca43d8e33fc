//! Sockets to servers.

use std::net::IpAddr;
use std::time::Duration;
use std::{fmt, io};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;

/// Probes after this much silence, and then at this interval.
pub(crate) const KEEPALIVE: Duration = Duration::from_secs(5);

/// A peer that acknowledges nothing for this long is gone.
pub(crate) const SILENCE: Duration = Duration::from_secs(25);

/// How long one of a name's addresses may take before the next is tried too.
const NEXT_ADDRESS: Duration = Duration::from_millis(300);

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp { host: String, port: u16 },
    Socket(String),
}

impl Address {
    /// Whether traffic stays on this machine.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Socket(_) => true,
            Self::Tcp { host, .. } => {
                host.eq_ignore_ascii_case("localhost")
                    || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
            }
        }
    }

    pub async fn dial(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Tcp { host, port } => Ok(Box::new(dial_tcp(host, *port).await?)),
            #[cfg(unix)]
            Self::Socket(path) => Ok(Box::new(tokio::net::UnixStream::connect(path).await?)),
            #[cfg(not(unix))]
            Self::Socket(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
            Self::Socket(path) => f.write_str(path),
        }
    }
}

/// A task that serves a connection, and ends when this is dropped, even in the middle of a statement.
pub(crate) struct Task(JoinHandle<()>);

impl Task {
    pub fn spawn(work: impl Future<Output = ()> + Send + 'static) -> Self {
        Self(tokio::spawn(work))
    }

    /// Waits for it to end by itself.
    pub async fn finish(mut self) {
        let _ = (&mut self.0).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

async fn dial_tcp(host: &str, port: u16) -> io::Result<TcpStream> {
    use futures_util::stream::{FuturesUnordered, StreamExt};

    // An address that stays silent, as IPv6 does on many networks, must not hide one that answers.
    let mut addresses = tokio::net::lookup_host((host, port)).await?.peekable();
    let mut attempts = FuturesUnordered::new();
    let mut error = io::Error::other("the name has no address");
    let stream = loop {
        attempts.extend(addresses.next().map(TcpStream::connect));
        tokio::select! {
            attempt = attempts.next() => match attempt {
                Some(Ok(stream)) => break stream,
                Some(Err(latest)) => error = latest,
                None => return Err(error),
            },
            () = tokio::time::sleep(NEXT_ADDRESS), if addresses.peek().is_some() => {}
        }
    };
    // Dialling a local port on which nothing listens can, rarely, connect a socket to itself.
    if stream.local_addr()? == stream.peer_addr()? {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    stream.set_nodelay(true)?;
    let socket = SockRef::from(&stream);
    socket.set_tcp_keepalive(
        &TcpKeepalive::new()
            .with_time(KEEPALIVE)
            .with_interval(KEEPALIVE)
            .with_retries(4),
    )?;
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(SILENCE))?;
    Ok(stream)
}
