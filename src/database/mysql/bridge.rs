//! Carries mysql_async's traffic over a stream of ours.
//!
//! That crate dials for itself and takes no TLS configuration, so it could offer neither libpq's modes, nor X.509
//! version 1 certificates, nor keepalives that notice a partition. It is therefore given a listener in this process to
//! dial, and what it sends there is passed on.

use std::io;

use mysql_async::OptsBuilder;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;

use super::password;
use super::settings::Settings;
use crate::error::phrase::MYSQL_WITHOUT_TLS;
use crate::net::socket::{Address, Stream};
use crate::net::tls::{self, Mode, Refused};

/// `CLIENT_SSL`, in the second byte of the capability flags.
const TLS_FLAG: u8 = 0x08;

/// The part of a login request that also serves as the request for TLS.
const TLS_REQUEST: usize = 32;

struct Packet {
    sequence: u8,
    payload: Vec<u8>,
}

impl Packet {
    async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        const LONGEST: u32 = 1 << 17;
        let header = stream.read_u32_le().await?;
        let length = header & 0x00ff_ffff;
        if length > LONGEST {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let mut payload = vec![0; length as usize];
        stream.read_exact(&mut payload).await?;
        Ok(Self {
            sequence: (header >> 24) as u8,
            payload,
        })
    }

    /// Writes the packet with its sequence number shifted. Our request for TLS uses up a number that mysql_async does
    /// not know about.
    async fn write(&self, shift: i8, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        let header =
            self.payload.len() as u32 | u32::from(self.sequence.wrapping_add_signed(shift)) << 24;
        stream
            .write_all(&[&header.to_le_bytes()[..], &self.payload].concat())
            .await?;
        stream.flush().await
    }

    /// For a greeting: its protocol, a version ending in NUL, an id, 8 bytes of salt and a filler precede the flags.
    fn offers_tls(&self) -> bool {
        let version_end = self.payload.iter().position(|&byte| byte == 0);
        let flags = version_end.and_then(|end| self.payload.get(end + 15));
        self.payload.first() == Some(&10) && flags.is_some_and(|flags| flags & TLS_FLAG != 0)
    }
}

enum Listener {
    /// A Unix socket. mysql_async treats one as a secure channel, and will send MySQL 8 the plain password over it.
    #[cfg(unix)]
    Private(tokio::net::UnixListener, Option<std::path::PathBuf>),
    Public(TcpListener),
}

/// A server that has sent its greeting, and the listener at which mysql_async will find it.
pub(super) struct Bridge {
    server: Box<dyn Stream>,
    greeting: Packet,
    listener: Listener,
    encrypts: bool,
    pub is_private: bool,
}

impl Bridge {
    /// With `wants_tls`, a server without it is accepted unless the mode requires it.
    pub async fn open(
        settings: &Settings,
        wants_tls: bool,
    ) -> Result<(Self, OptsBuilder), Refused> {
        let mut server = settings.address.dial().await.map_err(Refused::Broken)?;
        let greeting = Packet::read(&mut server)
            .await
            .map_err(|error| match error.kind() {
                io::ErrorKind::InvalidData => {
                    Refused::Handshake("what answers there is not MySQL. Check the port.".into())
                }
                _ => Refused::Broken(error),
            })?;
        let encrypts = wants_tls && greeting.offers_tls();
        let is_error = greeting.payload.first() == Some(&0xff);
        if settings.mode >= Mode::Require && !encrypts && !is_error {
            return Err(Refused::Handshake(format!(
                "the server does not offer TLS, and TLS is required.\n{MYSQL_WITHOUT_TLS}"
            )));
        }
        let is_private = encrypts || matches!(settings.address, Address::Socket(_));
        let (listener, options) = Listener::bind(is_private).await.map_err(Refused::Broken)?;
        Ok((
            Self {
                server,
                greeting,
                listener,
                encrypts,
                is_private,
            },
            options,
        ))
    }

    /// Relays the login, and returns the client's and the server's streams. From then on bytes pass between them
    /// unchanged.
    pub async fn join(mut self, settings: &Settings) -> Result<[Box<dyn Stream>; 2], Refused> {
        let mut client = self.listener.accept().await.map_err(Refused::Broken)?;
        self.greeting
            .write(0, &mut client)
            .await
            .map_err(Refused::Broken)?;
        let channel = password::Channel {
            is_private: self.is_private,
            encrypts: self.encrypts,
        };
        let screen = |request| password::screen(request, channel, settings);
        let mut login = Packet::read(&mut client).await.map_err(Refused::Broken)?;
        let (Some(config), Address::Tcp { host, .. }, true) =
            (&settings.tls, &settings.address, self.encrypts)
        else {
            authenticate(login, 0, &mut client, &mut self.server, screen).await?;
            return Ok([client, self.server]);
        };
        login
            .payload
            .iter_mut()
            .skip(1)
            .take(1)
            .for_each(|flags| *flags |= TLS_FLAG);
        let request = Packet {
            sequence: login.sequence,
            payload: login.payload.iter().copied().take(TLS_REQUEST).collect(),
        };
        request
            .write(0, &mut self.server)
            .await
            .map_err(Refused::Broken)?;
        let mut server = tls::secure(self.server, host, config).await?.stream;
        match authenticate(login, 1, &mut client, &mut server, screen).await {
            Ok(()) => Ok([client, server]),
            Err(Refused::Broken(error)) => {
                Err(tls::diagnose(&error, host).unwrap_or(Refused::Broken(error)))
            }
            Err(refused) => Err(refused),
        }
    }
}

/// `screen` sees each packet from the server, and gives what the client is to get, or the reason to give up.
async fn authenticate(
    login: Packet,
    shift: i8,
    client: &mut Box<dyn Stream>,
    server: &mut Box<dyn Stream>,
    screen: impl Fn(Vec<u8>) -> Result<Vec<u8>, String>,
) -> Result<(), Refused> {
    login.write(shift, server).await.map_err(Refused::Broken)?;
    let (mut from_client, mut to_client) = tokio::io::split(client);
    let (mut from_server, mut to_server) = tokio::io::split(server);
    let requests = async {
        loop {
            let request = Packet::read(&mut from_client)
                .await
                .map_err(Refused::Broken)?;
            request
                .write(shift, &mut to_server)
                .await
                .map_err(Refused::Broken)?;
        }
    };
    let answers = async {
        loop {
            let mut answer = Packet::read(&mut from_server)
                .await
                .map_err(Refused::Broken)?;
            answer.payload = screen(answer.payload).map_err(Refused::Handshake)?;
            answer
                .write(-shift, &mut to_client)
                .await
                .map_err(Refused::Broken)?;
            // OK or ERR. The next command starts its own sequence.
            if matches!(answer.payload.first(), Some(0x00 | 0xff)) {
                return Ok(());
            }
        }
    };
    tokio::select! {
        biased;
        done = answers => done,
        broken = requests => broken,
    }
}

impl Listener {
    async fn bind(private: bool) -> io::Result<(Self, OptsBuilder)> {
        #[cfg(unix)]
        if private {
            use std::hash::{BuildHasher, RandomState};
            let name = format!("dunlin-{:016x}", RandomState::new().hash_one(0));
            // On Linux use an abstract socket, which needs no file and so works on a read-only file system.
            let file =
                (!cfg!(target_os = "linux")).then(|| std::path::Path::new("/tmp").join(&name));
            let path = file
                .as_ref()
                .map_or(format!("\0{name}"), |file| file.display().to_string());
            return Ok((
                Self::Private(tokio::net::UnixListener::bind(&path)?, file),
                OptsBuilder::default().socket(Some(path)),
            ));
        }
        let listener = TcpListener::bind(("127.0.0.1", 0)).await?;
        let options = OptsBuilder::default()
            .ip_or_hostname("127.0.0.1")
            .tcp_port(listener.local_addr()?.port());
        Ok((Self::Public(listener), options))
    }

    async fn accept(self) -> io::Result<Box<dyn Stream>> {
        match self {
            #[cfg(unix)]
            Self::Private(listener, file) => loop {
                // Accept only this process. Another one could otherwise log in with our client certificate.
                let (stream, _) = listener.accept().await?;
                if stream.peer_cred()?.pid() == Some(std::process::id().cast_signed()) {
                    file.map_or(Ok(()), std::fs::remove_file)?;
                    return Ok(Box::new(stream));
                }
            },
            Self::Public(listener) => {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true)?;
                Ok(Box::new(stream))
            }
        }
    }
}
