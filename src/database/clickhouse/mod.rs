//! ClickHouse, over HTTP or the native protocol, on one server or a cluster.

mod cancel;
mod connection;
mod ddl_queue;
mod drop;
mod effect;
mod endpoint;
mod evidence;
mod http;
mod lease;
mod link;
mod listed;
mod location;
mod mutations;
mod native;
mod query_error;
mod query_log;
mod quote;
mod session;
mod settings;
mod tables;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use async_trait::async_trait;

use self::cancel::Canceller;
use self::connection::{Answer, Connection};
use self::endpoint::Endpoint;
use self::evidence::Trace;
use self::lease::{Lease, Runner};
use self::link::Link;
use self::location::{Location, Presence};
use self::settings::Settings;
use self::tables::Tables;
use super::bookkeeping::Row;
use super::{
    Batch, Capabilities, ConnectOptions, Database, Evidence, Fault, Level, Lock, Progress, Query,
    Reason, Record, Rejection, Target, Tenants, Watcher,
};
use crate::Error;
use crate::error::phrase::CANNOT_CREATE_LOCK;
use crate::event::Events;
use crate::migration::Script;
use crate::sql::{Dialect, Pace, Statement};
use crate::state::State;

pub(super) struct ClickHouse {
    settings: Arc<Settings>,
    endpoint: Arc<Endpoint>,
    runner: Runner,
    events: Events,
    writes: bool,
    /// The database that migrations start in.
    database: Location,
    link: Link,
    tables: Tables,
    lease: Lease,
    /// Opened once there is something to run.
    session: Option<Connection>,
    /// The error codes of the session's statements that failed.
    failures: Vec<i32>,
    /// How often the session has read the catalog.
    looks: u64,
    /// The trace from the catalog query that preceded the current statement.
    trace: Trace,
}

impl ClickHouse {
    /// Tries each of the target's servers once, and stays with the first that answers.
    pub async fn connect(target: &Target, options: &ConnectOptions) -> Result<Self, Fault> {
        let settings = Arc::new(Settings::new(target, options)?);
        let mut causes = Vec::new();
        for endpoint in &settings.endpoints {
            match Self::connect_to(Arc::new(endpoint.clone()), &settings, target, options).await {
                Err(Fault::Unavailable(cause)) => causes.push(cause),
                result => return result,
            }
        }
        Err(Fault::Unavailable(causes.join("; ")))
    }

    async fn connect_to(
        endpoint: Arc<Endpoint>,
        settings: &Arc<Settings>,
        target: &Target,
        options: &ConnectOptions,
    ) -> Result<Self, Fault> {
        let denied = |cause: String| {
            Fault::from(Error::Connect {
                target: target.to_string(),
                cause,
            })
        };
        let mut link = Link::new(&endpoint);
        if let Some(seconds) = settings.ddl_timeout {
            link.pin("distributed_ddl_task_timeout", seconds);
        }
        let greeting = endpoint
            .diagnosing(link.cells("SELECT currentDatabase(), version()"))
            .await;
        let [default_database, version] = match greeting {
            Ok(mut rows) => rows.pop().unwrap_or_default(),
            Err(error) if error.is_passing() => return Err(Fault::Unavailable(error.to_string())),
            Err(error) => return Err(denied(error.to_string())),
        };
        let major = version
            .split('.')
            .next()
            .and_then(|major| major.parse().ok());
        let major = major.ok_or_else(|| {
            denied("what answers there is not ClickHouse. Check the port.".into())
        })?;
        if options.writes {
            link.make_inserts_synchronous(major).await?;
        }
        let missing = |name| {
            let cause = format!("the database {name} does not exist, or this user may not see it");
            Error::NoDatabase {
                target: target.to_string(),
                cause,
            }
        };
        let name = settings.database.as_ref().unwrap_or(&default_database);
        let database = Location::find(&mut link, name, major, settings, options)
            .await?
            .ok_or_else(|| missing(name))?;
        let location = match &settings.table.0 {
            Some(name) => Location::find(&mut link, name, major, settings, options)
                .await?
                .ok_or_else(|| missing(name))?,
            None => database.clone(),
        };
        let table = &settings.table.1;
        let runner = Runner {
            family: format!(
                "dunlin-{:08x}-",
                crc32fast::hash(location.table(table).as_bytes())
            ),
            owner: format!("{:016x}", RandomState::new().hash_one(std::process::id())),
            host: options.host.clone(),
        };
        Ok(Self {
            lease: Lease::new(
                link.twin(),
                location.clone(),
                table,
                runner.clone(),
                settings.lease,
            ),
            tables: Tables::new(location, table, options.layout),
            settings: Arc::clone(settings),
            events: options.events.clone(),
            writes: options.writes,
            session: None,
            failures: Vec::new(),
            looks: 0,
            trace: Trace::default(),
            endpoint,
            runner,
            database,
            link,
        })
    }

    async fn query_for_file(&mut self, statement: &Statement) -> Result<Vec<Row>, Fault> {
        if !statement
            .words()
            .starts_with_any(&["select", "with", "show"])
        {
            self.run_statement(statement, &Progress::default()).await?;
            return Ok(Vec::new());
        }
        self.open_session().await?;
        self.request(statement, Answer::Rows)
            .await
            .map_err(|error| match error.fault("") {
                Fault::Fatal(Error::Database { error, .. }) => {
                    Rejection::new(*error, Reason::Failed, None).into()
                }
                other => other,
            })
    }

    #[cfg(feature = "schema")]
    async fn query_for_us(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        self.link.ask(sql).await.map_err(|error| error.fault(doing))
    }
}

#[async_trait]
impl Database for ClickHouse {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            syntax: Dialect::ClickHouse.into(),
            pace: Pace::Bare,
            time_limit: self.settings.time_limit,
            user: self.endpoint.user.clone(),
            quote: quote::text,
            default_database: Some(self.database.name.clone()),
        }
    }

    fn watcher(&self) -> Arc<dyn Watcher> {
        Arc::new(Canceller::new(
            Link::new(&self.endpoint),
            self.runner.query_id(),
            self.events.clone(),
        ))
    }

    async fn read_state(&mut self) -> Result<State, Fault> {
        self.tables.read(&mut self.link, self.writes).await
    }

    async fn try_lock(&mut self) -> Result<Lock, Fault> {
        self.lease.try_take().await
    }

    async fn create_tables(&mut self) -> Result<Option<String>, Fault> {
        let obstacle = self
            .tables
            .create(&mut self.link, self.settings.engine.as_deref())
            .await?;
        // Open the session before anything is recorded as in doubt, so that a bad setting in the URL fails cleanly.
        self.open_session().await?;
        match (obstacle, self.lease.obstacle().await) {
            (Some(cause), Some(_)) => {
                Ok(Some(format!("{cause}. There is no lock either, so start one runner at a time")))
            }
            (None, Some(cause)) => Err(Error::Unfit(format!(
                "{CANNOT_CREATE_LOCK}: {cause}.\nGrant this user CREATE TABLE, SELECT and INSERT on {}.",
                self.tables.location.table(&self.lease.table)
            ))
            .into()),
            (obstacle, None) => Ok(obstacle),
        }
    }

    fn check(&mut self, script: &Arc<Script>) -> Result<(), Error> {
        self.refuse_what_cannot_be_sent(script)
    }

    async fn record(&mut self, record: &Record) -> Result<(), Fault> {
        self.lease.check().await?;
        self.tables.write(&mut self.link, record).await
    }

    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        for statement in batch.next_chunk()? {
            self.run_statement(&statement, &batch.progress).await?;
        }
        Ok(())
    }

    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        for setting in settings {
            self.run_statement(setting, &Progress::default()).await?;
        }
        Ok(())
    }

    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        self.drop_objects(dry_run).await
    }

    async fn query(&mut self, query: Query<'_>) -> Result<Vec<Row>, Fault> {
        match query {
            Query::File(statement) => self.query_for_file(statement).await,
            Query::OtherTable(table) => self.tables.read_other(&mut self.link, table).await,
            Query::TableNames(_) => self.tables.read_names(&mut self.link).await,
            Query::OtherObjects => Ok(Vec::new()),
            Query::History(sql) => {
                let answer = self.link.ask(&sql(&self.tables.sql.history)).await;
                answer.map_err(|error| error.fault("use the history"))
            }
            #[cfg(feature = "schema")]
            Query::Own { doing, sql } => self.query_for_us(doing, sql).await,
        }
    }

    fn evidence(&mut self) -> Option<&mut dyn Evidence> {
        Some(self)
    }

    fn tenants(&mut self) -> Option<&mut dyn Tenants> {
        Some(self)
    }

    async fn close(self: Box<Self>) {
        self.lease.release().await;
    }
}

#[async_trait]
impl Tenants for ClickHouse {
    async fn list(&mut self, _: Level) -> Result<Vec<String>, Fault> {
        let query = "SELECT name FROM system.databases WHERE lower(name) NOT IN ('system', 'information_schema')";
        let rows = self
            .link
            .cells(query)
            .await
            .map_err(|error| error.fault("list the targets"))?;
        Ok(rows.into_iter().map(|[name]| name).collect())
    }
}
