//! Logging in.

use std::fs::File;
use std::io::{self, Read};

use futures_util::future::BoxFuture;
use futures_util::stream::{self, StreamExt};
use mysql_async::prelude::GlobalHandler;
use mysql_async::{Conn, DriverError, InfileData, LocalInfileError};
use secrecy::ExposeSecret;

use super::bridge::Bridge;
use super::connection::{Connection, server_error};
use super::settings::Settings;
use crate::database::login::Denied;
use crate::net::socket::Task;
use crate::net::tls::{Mode, Refused};

const ACCESS_DENIED: u16 = 1045;
const TLS_REQUIRED: u16 = 3159;

/// Transient errors: too many connections, shutting down, a user's limits, and a cluster node that is not ready.
const PASSING: &[u16] = &[1040, 1047, 1053, 1135, 1203, 1226, 1927];

/// The protocol's own limit. The server's is checked before a run.
const LONGEST_PACKET: usize = 1 << 30;

enum Failed {
    Transport(Refused),
    Login(mysql_async::Error),
}

/// `allow` and `prefer` try the other kind of connection when the first is turned away.
pub(super) async fn log_in(
    settings: &Settings,
    database: Option<&str>,
) -> Result<Connection, Denied> {
    let negotiation = async {
        let first = attempt(settings, database, settings.mode >= Mode::Prefer).await;
        let other = match (&first, settings.mode) {
            (Err(Failed::Login(mysql_async::Error::Server(error))), Mode::Allow)
                if [ACCESS_DENIED, TLS_REQUIRED].contains(&error.code) =>
            {
                true
            }
            (Err(Failed::Transport(Refused::Handshake(_))), Mode::Prefer) => false,
            _ => return first,
        };
        attempt(settings, database, other).await
    };
    Denied::unless_within(settings.connect_timeout, async {
        negotiation.await.map_err(Denied::from)
    })
    .await
}

async fn attempt(
    settings: &Settings,
    database: Option<&str>,
    wants_tls: bool,
) -> Result<Connection, Failed> {
    let (bridge, options) = Bridge::open(settings, wants_tls)
        .await
        .map_err(Failed::Transport)?;
    let options = options
        .user(Some(&settings.user))
        .pass(settings.password.as_ref().map(ExposeSecret::expose_secret))
        .db_name(database)
        // The bridge decides whether a request for the password itself gets this far.
        .enable_cleartext_plugin(bridge.is_private)
        .client_found_rows(settings.found_rows)
        .local_infile_handler(Some(LocalFiles {
            allowed: settings.local_files,
        }))
        // If these three are unset, mysql_async queries the server for them. `prefer_socket` would also open a second
        // connection, to whatever socket the server names.
        .prefer_socket(false)
        .max_allowed_packet(Some(LONGEST_PACKET))
        .wait_timeout(Some(u32::MAX as usize))
        .stmt_cache_size(0);
    let pump = async {
        let [mut client, mut server] = bridge.join(settings).await?;
        Ok(Task::spawn(async move {
            drop(
                tokio::io::copy_bidirectional_with_sizes(
                    &mut client,
                    &mut server,
                    1 << 16,
                    1 << 16,
                )
                .await,
            )
        }))
    };
    let mut pump = std::pin::pin!(futures_util::future::maybe_done(pump));
    let mut login = Conn::new(options);
    let login = tokio::select! {
        biased;
        () = &mut pump => login.await,
        early = &mut login => early,
    };
    match (pump.take_output(), login) {
        (Some(Ok(pump)), Ok(conn)) => Ok(Connection::new(conn, Some(pump))),
        (
            Some(Err(refused)),
            Ok(_)
            | Err(
                mysql_async::Error::Io(_)
                | mysql_async::Error::Driver(DriverError::ConnectionClosed),
            ),
        ) => Err(Failed::Transport(refused)),
        (_, login) => Err(Failed::Login(
            login.err().unwrap_or(DriverError::ConnectionClosed.into()),
        )),
    }
}

impl From<Failed> for Denied {
    fn from(failed: Failed) -> Self {
        use mysql_async::Error::{Driver, Io, Server};
        match failed {
            Failed::Transport(refused) => refused.into(),
            Failed::Login(Server(error)) => match (error.code, server_error(&error).summary()) {
                (1049, text) => Self::NoSuchDatabase(text),
                (ACCESS_DENIED, text) => Self::ForGood(format!(
                    "{text}.\nCheck the user and the password, and whether the account requires TLS."
                )),
                (code, text) if PASSING.contains(&code) => Self::ForNow(text),
                (_, text) => Self::ForGood(text),
            },
            Failed::Login(Driver(DriverError::UnknownAuthPlugin { name })) => {
                Self::ForGood(format!(
                    "the server asks for a login with the plugin {name}, which Dunlin does not have.\n\
                 Check the user's name, or give the account another plugin."
                ))
            }
            Failed::Login(Io(error)) => Self::ForNow(error.to_string()),
            Failed::Login(Driver(DriverError::ConnectionClosed)) => {
                Self::ForNow("connection closed".into())
            }
            Failed::Login(other) => Self::ForGood(other.to_string()),
        }
    }
}

/// Serves `LOAD DATA LOCAL INFILE`, where the URL allows it.
struct LocalFiles {
    allowed: bool,
}

impl GlobalHandler for LocalFiles {
    fn handle(&self, name: &[u8]) -> BoxFuture<'static, Result<InfileData, LocalInfileError>> {
        let pieces = |file| {
            stream::try_unfold(file, |mut file: File| async move {
                let mut piece = Vec::new();
                file.by_ref().take(1 << 16).read_to_end(&mut piece)?;
                Ok((!piece.is_empty()).then(|| (piece.into(), file)))
            })
        };
        let file = if self.allowed {
            File::open(&*String::from_utf8_lossy(name))
        } else {
            Err(io::ErrorKind::PermissionDenied.into())
        };
        Box::pin(std::future::ready(
            file.map(|file| pieces(file).boxed())
                .map_err(LocalInfileError::ReadError),
        ))
    }
}
