//! Logging in to one server.

use std::error::Error as _;
use std::io;
use std::sync::Arc;

use secrecy::ExposeSecret;
use tokio_postgres::config::{Config, SslMode, SslNegotiation};
use tokio_postgres::error::{DbError, SqlState};

use super::connection::{Connection, describe};
use super::settings::{Server, Settings};
use super::transport::{Negotiated, Transport};
use crate::database::login::Denied;
use crate::error::phrase::NO_PASSWORD;
use crate::event::Events;
use crate::net::tls::{self, Mode, Refused};

/// One of the target's servers.
#[derive(Clone)]
pub(super) struct Endpoint {
    pub settings: Arc<Settings>,
    pub index: usize,
    pub events: Events,
}

enum Failed {
    Transport(Refused),
    Server {
        error: Box<DbError>,
        encrypted: bool,
    },
    Client(String),
}

impl Endpoint {
    pub fn server(&self) -> &Server {
        &self.settings.servers[self.index]
    }

    pub async fn log_in(&self, database: &str) -> Result<Connection, Denied> {
        Denied::unless_within(self.settings.connect_timeout, self.negotiate(database)).await
    }

    /// `allow` and `prefer` try the other kind of connection when the server's rules turn the first away.
    async fn negotiate(&self, database: &str) -> Result<Connection, Denied> {
        let mode = self.server().mode;
        let first = match self.with_settings(database, mode >= Mode::Prefer).await {
            Ok(connection) => return Ok(connection),
            Err(failed) => failed,
        };
        let other = match (&first, mode) {
            (
                Failed::Server {
                    error,
                    encrypted: false,
                },
                Mode::Allow,
            ) if is_rule(error) => true,
            (
                Failed::Server {
                    error,
                    encrypted: true,
                },
                Mode::Prefer,
            ) if is_rule(error) => false,
            (Failed::Transport(Refused::Handshake(_)), Mode::Prefer) => false,
            _ => return Err(first.into()),
        };
        match self.with_settings(database, other).await {
            Ok(connection) => Ok(connection),
            Err(Failed::Server { error, .. }) if is_rule(&error) => Err(first.into()),
            Err(Failed::Client(_)) if matches!(first, Failed::Transport(_)) => Err(first.into()),
            Err(second) => Err(second.into()),
        }
    }

    /// Settings belong in the login, where `RESET` returns to them, but poolers refuse them there.
    async fn with_settings(&self, database: &str, wants_tls: bool) -> Result<Connection, Failed> {
        let options = self.settings.startup_options();
        match self.attempt(database, wants_tls, &options).await {
            Err(Failed::Server { error, .. })
                if error.message().contains("unsupported startup parameter") =>
            {
                let mut connection = self.attempt(database, wants_tls, "").await?;
                connection.refused_settings = true;
                Ok(connection)
            }
            result => result,
        }
    }

    async fn attempt(
        &self,
        database: &str,
        wants_tls: bool,
        options: &str,
    ) -> Result<Connection, Failed> {
        let settings = &self.settings;
        let server = self.server();
        let transport = Transport::open(settings, server, wants_tls)
            .await
            .map_err(Failed::Transport)?;
        let mut config = Config::new();
        let encrypted = transport.encrypted;
        config
            .user(&settings.user)
            .dbname(database)
            .application_name(&settings.application_name);
        config
            .ssl_mode(SslMode::Require)
            .ssl_negotiation(SslNegotiation::Direct)
            .channel_binding(settings.channel_binding);
        if let Some(password) = &server.password {
            config.password(password.expose_secret());
        }
        if !options.is_empty() {
            config.options(options);
        }
        match config.connect_raw(transport, Negotiated).await {
            Ok((client, driver)) => Ok(Connection::start(
                client,
                driver,
                encrypted,
                self.events.clone(),
            )),
            Err(error) => Err(
                match (
                    error.as_db_error(),
                    error.source().and_then(|e| e.downcast_ref::<io::Error>()),
                ) {
                    (Some(error), _) => Failed::Server {
                        error: Box::new(error.clone()),
                        encrypted,
                    },
                    (_, Some(cause)) => match tls::diagnose(cause, &server.name) {
                        Some(refused) => Failed::Transport(refused),
                        None if matches!(
                            cause.kind(),
                            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData
                        ) =>
                        {
                            Failed::Client(describe(&error))
                        }
                        None => {
                            Failed::Transport(Refused::Broken(io::Error::other(describe(&error))))
                        }
                    },
                    _ if error.is_closed() => {
                        Failed::Transport(Refused::Broken(io::Error::other(describe(&error))))
                    }
                    _ => Failed::Client(describe(&error)),
                },
            ),
        }
    }
}

/// Whether `pg_hba.conf`, or a pooler's equivalent, turned the connection away.
fn is_rule(error: &DbError) -> bool {
    *error.code() == SqlState::INVALID_AUTHORIZATION_SPECIFICATION
        || error.message().contains("SSL required")
}

impl From<Failed> for Denied {
    fn from(failed: Failed) -> Self {
        let error = match failed {
            Failed::Transport(refused) => return refused.into(),
            Failed::Client(why) if why.contains("password missing") => {
                return Self::ForGood(NO_PASSWORD.into());
            }
            Failed::Client(why) => return Self::ForGood(why),
            Failed::Server { error, .. } => error,
        };
        let code = error.code().code();
        let message = error.message();
        let text = format!("{message} ({code})");
        // PgBouncer uses one error code for everything, so its permanent refusals are recognised by their text.
        let lasting = [
            "authentication failed",
            "no such",
            "not allowed",
            "SSL required",
            "unsupported",
            "login rejected",
        ];
        match code {
            "3D000" => Self::NoSuchDatabase(text),
            _ if code == "28P01" || message.contains("authentication failed") => {
                Self::ForGood(format!("{text}.\nCheck the user and the password."))
            }
            _ if lasting.iter().any(|words| message.contains(words)) => Self::ForGood(text),
            _ if ["08", "53", "57"]
                .iter()
                .any(|class| code.starts_with(class)) =>
            {
                Self::ForNow(text)
            }
            _ => Self::ForGood(text),
        }
    }
}
