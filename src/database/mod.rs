//! The one interface that a run has to a database, and the drivers behind it.
//!
//! A driver carries out what it is told and reports what happened. It makes no decision about what runs.

mod batch;
mod bookkeeping;
#[cfg(feature = "clickhouse")]
mod clickhouse;
mod fault;
#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "tls")]
pub(crate) mod net;
#[cfg(feature = "postgres")]
mod postgres;
mod record;
#[cfg(feature = "sqlite")]
mod sqlite;
#[cfg(test)]
pub(crate) mod suite;
mod target;
#[cfg(feature = "tls")]
pub(crate) mod tls;
mod version_table;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

pub(crate) use batch::{Batch, Carried, Progress};
pub(crate) use fault::{Fault, Reason, Rejection};
pub(crate) use record::{Record, Rows};
pub use target::{Driver, Target, UnknownDriver};

use self::bookkeeping::Row;
use crate::event::Events;
use crate::migration::Script;
use crate::sql::{Pace, Statement, Syntax};
use crate::state::{Borrowed, State};
use crate::{Error, Layout};

/// A logged-in session. Until `create_tables` is called it changes nothing.
#[async_trait]
pub(crate) trait Database: Send {
    fn manner(&self) -> Manner;

    /// The database that files start in, where `USE` can take them to another.
    fn default_database(&self) -> Option<&str> {
        None
    }

    /// A handle that works while a statement is running.
    fn watcher(&self) -> Arc<dyn Watcher>;

    /// Reads both tables as of one moment. A missing table reads as an empty one.
    async fn read_state(&mut self) -> Result<State, Fault>;

    /// Why the history that `read_state` gave is empty, if there is one that this user may not read.
    fn hidden_history(&self) -> Option<String> {
        None
    }

    /// What Atlas has recorded for this database.
    async fn read_atlas(&mut self) -> Result<Option<Borrowed>, Fault>;

    /// Tries once, without blocking. The lock lasts until `close`, or until this process or its connection dies.
    async fn try_lock(&mut self) -> Result<Lock, Fault>;

    /// Creates whichever table is missing. Gives the reason if the history table cannot be used.
    async fn create_tables(&mut self) -> Result<Option<String>, Fault>;

    /// Refuses, before anything runs, a file that this connection could not carry.
    fn vet(&self, _script: &Arc<Script>) -> Result<(), Error> {
        Ok(())
    }

    /// Looks at a file that is about to run from statement `start`, before its settings are replayed.
    async fn start_file(&mut self, _script: &Arc<Script>, _start: usize) -> Result<FileMode, Fault> {
        Ok(FileMode::default())
    }

    /// Stores a record by itself, all of it or none. Inside a file's own transaction the record joins that, and only
    /// one with a clean mark commits it.
    async fn record(&mut self, record: &Record) -> Result<(), Fault>;

    /// Waits until the records that were not durable are on disk. It changes nothing, so it does no harm if the server
    /// gets to it only after finishing work that we have given up on.
    async fn flush(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    /// Runs the statements and stores the record in one transaction, adding their time to the entry's duration.
    /// Where that cannot be done, it leaves nothing and reports [`Reason::NeedsNoTransaction`].
    async fn transact(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault>;

    /// Runs the batch's one statement in no transaction.
    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault>;

    /// Opens a transaction for `query` if the server has them, and says whether it did. The next clean record commits it.
    async fn begin(&mut self) -> Result<bool, Fault>;

    /// Runs one statement in the file's session, and gives its rows.
    async fn query(&mut self, statement: &Statement) -> Result<Vec<Row>, Fault>;

    /// What keeps a statement that stands alone from taking effect twice.
    async fn shelter(&mut self, statement: &Statement) -> Result<Shelter, Fault> {
        // With no doubt recorded for what exists already, finding it in effect later proves that this run made it.
        let needless = statement.kind.is_repeatable() || self.is_in_effect(statement).await? == Some(true);
        Ok(if needless { Shelter::Needless } else { Shelter::None })
    }

    /// Whether a transaction is open that `execute` started for the file.
    fn in_transaction(&self) -> bool {
        false
    }

    /// Whether the statement's effect is in place, if the catalog can tell for certain.
    async fn is_in_effect(&mut self, _statement: &Statement) -> Result<Option<bool>, Fault> {
        Ok(None)
    }

    /// SQL that gives a new session the settings that this one has, where the server can show them.
    fn saved_settings(&self) -> Option<String> {
        None
    }

    /// What the session holds by now that replaying the files' constant settings in a new one would not rebuild.
    fn lost_state(&self) -> Option<String> {
        None
    }

    /// Runs settings from a session that is gone.
    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault>;

    /// Clears away what a rejected statement left, so that the session can be used again.
    async fn recover(&mut self) -> Result<(), Fault>;

    /// Undoes the settings that must not carry into the next file.
    async fn finish_file(&mut self) -> Result<(), Fault>;

    /// Removes everything in the target schema, and describes what went. A `dry_run` only describes.
    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault>;

    /// The names of the schemas or databases beside this one, without the system's own.
    async fn list(&mut self, _level: Level) -> Result<Vec<String>, Fault> {
        Err(Error::Settings("this kind of database has no others beside it; list them in a --targets file".into())
            .into())
    }

    /// Releases the lock and clears the session, if that lets `switch` use it again.
    async fn park(&mut self) -> bool {
        false
    }

    /// Turns a parked session to another target, if it can serve that one as a new session would.
    async fn switch(&mut self, _target: &Target, _purpose: &Purpose) -> Result<bool, Fault> {
        Ok(false)
    }

    /// Sends SQL of Dunlin's own, and gives the rows of its last statement. `doing` completes "cannot ...".
    #[cfg(feature = "schema")]
    async fn ask(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault>;

    /// Releases the lock and logs out.
    async fn close(self: Box<Self>);
}

/// Looks at a session from outside.
#[async_trait]
pub(crate) trait Watcher: Send + Sync {
    /// Asks the server to cancel whatever is running. A request that finds nothing running is lost.
    async fn cancel(&self);

    /// Describes the sessions that the running statement is waiting for.
    async fn blockers(&self) -> Option<String> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    Schema,
    Database,
}

/// What a run must know about a database and its URL's parameters.
#[derive(Clone, Debug)]
pub(crate) struct Manner {
    pub syntax: Syntax,
    /// The fastest pace allowed.
    pub pace: Pace,
    /// For each unit of a file.
    pub time_limit: Option<Duration>,
    /// The database user, for the history.
    pub user: String,
    /// Writes text as a literal.
    pub quote: fn(&str) -> String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Lock {
    Taken,
    HeldBy(String),
}

/// How a stepwise file is run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FileMode {
    /// Whether it has the session to itself: one record precedes it, and nothing is sent between its statements.
    pub is_exclusive: bool,
    /// Whether its own tool opens a transaction before it, which then counts as the file's.
    pub opens_transaction: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shelter {
    /// Nothing: it must be recorded as in doubt first.
    None,
    /// Running it twice does no harm.
    Needless,
    /// The file's own transaction, which is open or which it opens.
    Open,
    /// `transact` can commit it together with its record.
    Available,
}

/// A connection of the caller's, to use in place of dialling.
#[derive(Clone)]
pub(crate) enum Lent {
    #[cfg(feature = "postgres")]
    Postgres(Arc<tokio_postgres::Client>),
    #[cfg(feature = "mysql")]
    MySql(mysql_async::Pool),
    #[cfg(feature = "sqlite")]
    Sqlite(Arc<std::sync::Mutex<rusqlite::Connection>>),
}

/// For a lent connection, whose server cannot be dialled.
struct Unwatched;

#[async_trait]
impl Watcher for Unwatched {
    async fn cancel(&self) {}
}

/// What a connection is for.
#[derive(Clone, Default)]
pub(crate) struct Purpose {
    /// Decides the version table.
    pub layout: Layout,
    pub lent: Option<Lent>,
    pub writes: bool,
    /// Whether to create a missing database or schema.
    pub creates: bool,
    /// Names this runner to others that wait for it.
    pub host: String,
    pub events: Events,
}

/// Makes one attempt at a login and a query.
pub(crate) async fn connect(target: &Target, purpose: &Purpose) -> Result<Box<dyn Database>, Fault> {
    match target.driver() {
        #[cfg(feature = "postgres")]
        Driver::Postgres => Ok(Box::new(postgres::Postgres::connect(target, purpose).await?)),
        #[cfg(feature = "mysql")]
        Driver::MySql => Ok(Box::new(mysql::MySql::connect(target, purpose).await?)),
        #[cfg(feature = "clickhouse")]
        Driver::ClickHouse => Ok(Box::new(clickhouse::ClickHouse::connect(target, purpose).await?)),
        #[cfg(feature = "sqlite")]
        Driver::Sqlite => Ok(Box::new(sqlite::Sqlite::open(target, purpose).await?)),
        #[allow(unreachable_patterns, reason = "reached when a driver's feature is off")]
        driver => Err(Error::Settings(format!("this build has no {driver} driver; build it with that feature")).into()),
    }
}
