//! How a driver says what went wrong, and what that left behind.

use crate::sql::Statement;
use crate::{Error, ServerError};

/// Why a call did not succeed.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The server is not there, or the session is gone. A new connection may do better.
    Unavailable(String),
    /// The server rejected a migration's statement.
    Rejected(Box<Rejection>),
    Fatal(Error),
}

impl Fault {
    /// Converts a fault that will not be retried into the error for the caller.
    pub fn into_error(self) -> Error {
        match self {
            Self::Unavailable(cause) => Error::ConnectionLost { cause },
            Self::Rejected(rejection) => Error::Database {
                doing: "go on",
                error: Box::new(rejection.error),
            },
            Self::Fatal(error) => error,
        }
    }

    /// Turns a lock timeout into an ordinary failure, unless `gives_way` says that it will be retried.
    #[cfg(feature = "sqlite")]
    pub(super) fn retried_if(mut self, gives_way: bool) -> Self {
        if let Self::Rejected(rejection) = &mut self
            && rejection.reason == Reason::LockWait
            && !gives_way
        {
            rejection.reason = Reason::Failed;
        }
        self
    }

    /// Turns a rejection into a fatal error, for when the rejected statement was ours and not the file's.
    #[cfg(feature = "postgres")]
    pub(super) fn not_the_files(self) -> Self {
        match self {
            Self::Rejected(_) => Self::Fatal(self.into_error()),
            other => other,
        }
    }

    /// A `NeedsNoTransaction` rejection that the driver makes itself, without the server having refused anything.
    pub fn needs_no_transaction(why: &str) -> Self {
        Rejection::new(ServerError::new(why), Reason::NeedsNoTransaction, None).into()
    }

    /// The fault for a new history entry whose id is already taken. That is the last defence if two runners ever hold
    /// the lock at once.
    pub(super) fn overtaken() -> Self {
        Self::Unavailable("another runner has recorded a migration meanwhile".into())
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl From<Rejection> for Fault {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(Box::new(rejection))
    }
}

#[derive(Debug)]
pub(crate) struct Rejection {
    pub error: ServerError,
    pub reason: Reason,
    pub statement: Option<Statement>,
    /// The byte of the statement's text that the server pointed at.
    pub offset: Option<usize>,
}

impl Rejection {
    pub fn new(error: ServerError, reason: Reason, statement: Option<&Statement>) -> Self {
        Self {
            error,
            reason,
            statement: statement.cloned(),
            offset: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// It failed and left nothing.
    Failed,
    /// It failed, and part of it may have taken effect.
    Partly,
    /// It cannot run in a transaction, and left nothing.
    NeedsNoTransaction,
    /// It gave up waiting for a lock, and left nothing.
    LockWait,
}
