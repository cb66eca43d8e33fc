//! What goes wrong with a query, on either transport.

use std::io;

use crate::database::Fault;
use crate::error::phrase::GIVE_CLIENT_CERTIFICATE;
use crate::net::tls::{self, Refused};
use crate::{Error, ServerError};

/// The server's error codes that the driver acts on.
pub(super) mod code {
    pub const ILLEGAL_FINAL: i32 = 181;
    pub const UNKNOWN_IDENTIFIER: i32 = 47;
    pub const TABLE_ALREADY_EXISTS: i32 = 57;
    pub const UNKNOWN_TABLE: i32 = 60;
    pub const SYNTAX_ERROR: i32 = 62;
    pub const UNKNOWN_DATABASE: i32 = 81;
    pub const DATABASE_ALREADY_EXISTS: i32 = 82;
    pub const UNKNOWN_SETTING: i32 = 115;
    pub const TIMEOUT_EXCEEDED: i32 = 159;
    pub const QUERY_ID_IN_USE: i32 = 216;
    pub const TABLE_IS_DROPPED: i32 = 218;
    pub const SESSION_NOT_FOUND: i32 = 372;
    pub const SESSION_IS_LOCKED: i32 = 373;
    pub const ACCESS_DENIED: i32 = 497;
    pub const CANNOT_ASSIGN_ALTER: i32 = 517;
    pub const HAVE_DEPENDENT_OBJECTS: i32 = 630;

    /// Transient errors: too many queries, the network, a replica without its Keeper, a quorum not yet met, and Keeper
    /// itself.
    pub const PASSING: [i32; 8] = [202, 209, 210, 242, 285, 286, 319, 999];
}

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum QueryError {
    #[error("{message} ({code})")]
    Server { code: i32, message: String },
    /// No answer came, so nothing is known of the query. A new connection may do better.
    #[error("{0}")]
    Broken(String),
    /// Trying again cannot help. The text names the fix.
    #[error("{0}")]
    Unfit(String),
}

impl QueryError {
    /// Strips what servers of various ages put around a message.
    pub fn server(code: i32, message: &str) -> Self {
        let message = message
            .split_once("Exception: ")
            .map_or(message, |(_, after)| after)
            .trim();
        let ends = [", e.what() = ", " (version "];
        let message = ends.iter().fold(message, |text, end| {
            text.rsplit_once(end).map_or(text, |(before, _)| before)
        });
        Self::Server {
            code,
            message: message.into(),
        }
    }

    pub fn is(&self, wanted: i32) -> bool {
        matches!(self, Self::Server { code, .. } if *code == wanted)
    }

    pub fn into_server_error(self) -> ServerError {
        match self {
            Self::Server { code, message } => ServerError {
                code: Some(code.to_string()),
                ..ServerError::new(message)
            },
            Self::Broken(cause) | Self::Unfit(cause) => ServerError::new(cause),
        }
    }

    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Broken(_)) || code::PASSING.iter().any(|&code| self.is(code))
    }

    /// Converts an error in one of our own statements. `doing` completes "cannot ...".
    pub fn fault(self, doing: &'static str) -> Fault {
        if self.is_passing() {
            return Fault::Unavailable(self.to_string());
        }
        Error::Database {
            doing,
            error: Box::new(self.into_server_error()),
        }
        .into()
    }
}

impl From<io::Error> for QueryError {
    fn from(error: io::Error) -> Self {
        Self::from(&error)
    }
}

impl From<&io::Error> for QueryError {
    fn from(error: &io::Error) -> Self {
        match tls::diagnose(error, "") {
            Some(Refused::Handshake(cause)) if cause.contains("alert") => {
                Self::Unfit(format!("{cause}.\n{GIVE_CLIENT_CERTIFICATE}"))
            }
            _ if error.kind() == io::ErrorKind::UnexpectedEof => {
                Self::Broken("the server closed the connection".into())
            }
            _ => Self::Broken(error.to_string()),
        }
    }
}
