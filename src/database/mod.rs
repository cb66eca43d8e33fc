//! The one interface that a run has to a database, and the drivers behind it.
//!
//! A driver carries out what it is told and reports what happened. It makes no decision about what runs.

mod abilities;
mod batch;
mod bookkeeping;
#[cfg(feature = "clickhouse")]
mod clickhouse;
mod fault;
#[cfg(feature = "tls")]
mod login;
#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "postgres")]
mod postgres;
mod record;
#[cfg(feature = "sqlite")]
mod sqlite;
mod stored_down;
mod stored_words;
#[cfg(test)]
pub(crate) mod suite;
mod target;
mod version_table;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

pub(crate) use abilities::{
    Evidence, FileMode, Protection, SessionState, SessionTracker, Tenants, Transactions,
};
pub(crate) use batch::{Batch, Carried, Progress, RowCount};
pub(crate) use bookkeeping::{companion, longest_name};
pub(crate) use fault::{Fault, Reason, Rejection};
pub(crate) use record::{Record, Rows};
pub(crate) use stored_down::{prepare_down_column, read_down_texts};
pub use target::{Driver, Target, UnknownDriver};
pub(crate) use version_table::{
    OtherTable, read_any_table, read_other_layout, read_records, table_names,
};

use self::bookkeeping::Row;
use crate::event::Events;
use crate::migration::Script;
use crate::sql::{Pace, Statement, Syntax};
use crate::state::State;
use crate::{Error, Layout};

/// A logged-in session. Until `create_tables` is called it changes nothing.
#[async_trait]
pub(crate) trait Database: Send {
    fn capabilities(&self) -> Capabilities;

    /// A handle that works while a statement is running.
    fn watcher(&self) -> Arc<dyn Watcher>;

    /// Reads both tables as of one moment. A missing table reads as an empty one.
    async fn read_state(&mut self) -> Result<State, Fault>;

    /// Tries once, without blocking. The lock lasts until `close`, or until this process or its connection dies.
    async fn try_lock(&mut self) -> Result<Lock, Fault>;

    /// Creates whichever table is missing. Gives the reason if the history table cannot be used.
    async fn create_tables(&mut self) -> Result<Option<String>, Fault>;

    /// Refuses, before anything runs, a file that this connection could not carry.
    fn check(&mut self, _script: &Arc<Script>) -> Result<(), Error> {
        Ok(())
    }

    /// Stores a record by itself, atomically. If the file's own transaction is open, the record joins it, and commits
    /// it only if the record's mark is clean.
    async fn record(&mut self, record: &Record) -> Result<(), Fault>;

    /// Runs the batch's one statement in no transaction.
    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault>;

    async fn query(&mut self, query: Query<'_>) -> Result<Vec<Row>, Fault>;

    /// Runs a lost session's setting statements again in this one.
    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault>;

    /// Removes everything in the target schema, and describes what went. A `dry_run` only describes.
    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault>;

    /// Releases the lock and logs out.
    async fn close(self: Box<Self>);

    fn transactions(&mut self) -> Option<&mut dyn Transactions> {
        None
    }

    fn session_tracker(&mut self) -> Option<&mut dyn SessionTracker> {
        None
    }

    fn evidence(&mut self) -> Option<&mut dyn Evidence> {
        None
    }

    fn tenants(&mut self) -> Option<&mut dyn Tenants> {
        None
    }
}

/// SQL whose rows are wanted.
#[derive(Clone, Copy)]
pub(crate) enum Query<'a> {
    /// A statement of a migration written in Rust. It runs in the files' session, and its failure is the migration's.
    File(&'a Statement),
    /// The rows of a table other than the session's own two.
    OtherTable(&'a OtherTable<'a>),
    /// The tables in the target schema, and on PostgreSQL in these other schemas too. Each row has the schema, which is
    /// null for the target's, and the name.
    TableNames(&'a [&'a str]),
    /// The names of the views, sequences, types and routines in the target schema. On PostgreSQL also those, and the
    /// tables, in the schemas that the target asks to have created.
    OtherObjects,
    /// A statement of ours, made from the quoted name of the history table.
    History(&'a (dyn Fn(&str) -> String + Sync)),
    /// The schema tools' own statements, of which the last gives the rows. `doing` completes "cannot ...".
    #[cfg(feature = "schema")]
    Own { doing: &'static str, sql: &'a str },
}

/// Inspects a session, or cancels its statement, from outside that session.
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
pub(crate) struct Capabilities {
    pub syntax: Syntax,
    /// The fastest pace allowed.
    pub pace: Pace,
    /// The time limit for each unit of a file.
    pub time_limit: Option<Duration>,
    /// The database user, for the history.
    pub user: String,
    /// Writes text as a literal.
    pub quote: fn(&str) -> String,
    /// The database that files start in, where `USE` can take them to another.
    pub default_database: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Lock {
    Taken,
    HeldBy(String),
}

/// A connection of the caller's, to use in place of dialling.
#[derive(Clone)]
pub(crate) enum ExternalConnection {
    #[cfg(feature = "postgres")]
    Postgres(Arc<tokio_postgres::Client>),
    #[cfg(feature = "mysql")]
    MySql(mysql_async::Pool),
    #[cfg(feature = "sqlite")]
    Sqlite(Arc<std::sync::Mutex<rusqlite::Connection>>),
}

/// A watcher that does nothing, for an external connection, whose server we cannot open a second connection to.
struct Unwatched;

#[async_trait]
impl Watcher for Unwatched {
    async fn cancel(&self) {}
}

/// What a connection is for.
#[derive(Clone, Default)]
pub(crate) struct ConnectOptions {
    /// Decides the version table.
    pub layout: Layout,
    pub external: Option<ExternalConnection>,
    pub writes: bool,
    /// Whether to create a missing database or schema.
    pub creates: bool,
    /// Names this runner to others that wait for it.
    pub host: String,
    pub events: Events,
}

/// Makes one attempt at a login and a query.
pub(crate) async fn connect(
    target: &Target,
    options: &ConnectOptions,
) -> Result<Box<dyn Database>, Fault> {
    match target.driver() {
        #[cfg(feature = "postgres")]
        Driver::Postgres => Ok(Box::new(
            postgres::Postgres::connect(target, options).await?,
        )),
        #[cfg(feature = "mysql")]
        Driver::MySql => Ok(Box::new(mysql::MySql::connect(target, options).await?)),
        #[cfg(feature = "clickhouse")]
        Driver::ClickHouse => Ok(Box::new(
            clickhouse::ClickHouse::connect(target, options).await?,
        )),
        #[cfg(feature = "sqlite")]
        Driver::Sqlite => Ok(Box::new(sqlite::Sqlite::open(target, options).await?)),
        #[allow(
            unreachable_patterns,
            reason = "reached when a driver's feature is off"
        )]
        driver => Err(Error::Settings(format!(
            "this build has no {driver} driver; build it with that feature"
        ))
        .into()),
    }
}
