//! PostgreSQL, directly or behind a pooler.

mod connection;
mod create;
mod drop;
mod evidence;
mod give_way;
mod history;
mod index;
mod lock;
mod login;
mod message;
mod passfile;
mod pool;
mod procedures;
mod publication;
mod reuse;
mod session;
mod settings;
mod statements;
mod survey;
mod tables;
mod transaction;
mod transport;
mod watcher;

use std::sync::Arc;

use async_trait::async_trait;

use self::connection::Connection;
use self::history::History;
use self::login::Endpoint;
use self::pool::Pool;
use self::publication::Publication;
use self::session::FileSession;
use self::settings::Settings;
use self::survey::{Location, ServerInfo, survey};
use self::watcher::BackendWatcher;
use super::bookkeeping::{Row, cell};
use super::{
    Batch, Capabilities, ConnectOptions, Database, Evidence, ExternalConnection, Fault, Level,
    Lock, Query, Record, SessionState, SessionTracker, Target, Tenants, Transactions, Unwatched,
    Watcher,
};
use crate::database::login::Denied;

use crate::Error;
use crate::sql::postgres::Effects;
use crate::sql::{Statement, Syntax};
use crate::state::State;

pub(super) struct Postgres {
    endpoint: Endpoint,
    /// The target, for messages.
    description: String,
    connection: Connection,
    watcher: Arc<BackendWatcher>,
    info: ServerInfo,
    /// `None` if the schema for the version table does not exist.
    location: Option<Location>,
    /// Whether the state has yet to be read.
    is_unread: bool,
    /// Present behind a pooler.
    pool: Option<Pool>,
    lock: Option<lock::Held>,
    /// The connection that polls for the lock behind a pooler.
    spare: Option<Connection>,
    pool_wait: Option<lock::PoolWait>,
    holds_lock_row: bool,
    /// Whether `begin` has opened a transaction.
    has_begun: bool,
    session: FileSession,
    history: History,
    publication: Publication,
    path_before_dump: Option<String>,
    building: Option<index::Building>,
    /// Whether the database has any invalid index. `None` until a statement needs to know.
    has_invalid_index: Option<bool>,
}

impl Postgres {
    /// Tries each of the target's servers once.
    pub async fn connect(target: &Target, options: &ConnectOptions) -> Result<Self, Fault> {
        if let Some(ExternalConnection::Postgres(client)) = &options.external {
            return Self::on_external(Connection::external(Arc::clone(client)), target, options)
                .await;
        }
        let settings = Arc::new(Settings::new(target, options)?);
        let mut causes = Vec::new();
        for index in 0..settings.servers.len() {
            let endpoint = Endpoint {
                settings: Arc::clone(&settings),
                index,
                events: options.events.clone(),
            };
            match Self::connect_to(endpoint, target.to_string(), options).await {
                Ok(standby) if standby.info.read_only && settings.needs_primary => {
                    causes.push("it is read-only".into())
                }
                Err(Fault::Unavailable(cause)) => causes.push(cause),
                result => return result,
            }
        }
        Err(Fault::Unavailable(causes.join("; ")))
    }

    async fn on_external(
        connection: Connection,
        target: &Target,
        options: &ConnectOptions,
    ) -> Result<Self, Fault> {
        let login = connection
            .rows(
                "look at the connection",
                "SELECT session_user, current_database()",
            )
            .await;
        let login = login.map_err(Fault::into_error)?.pop().unwrap_or_default();
        let mut target = target.clone();
        target
            .set("user", cell(&login, 0))
            .set("dbname", cell(&login, 1))
            .set("sslmode", "disable");
        let endpoint = Endpoint {
            settings: Arc::new(Settings::new(&target, options)?),
            index: 0,
            events: options.events.clone(),
        };
        let database = Self::new(endpoint, String::new(), connection).await?;
        if database.pool.is_some() {
            return Err(Error::Unfit(
                "behind a pooler the lock needs a second connection; give a URL instead".into(),
            )
            .into());
        }
        Ok(database)
    }

    async fn connect_to(
        endpoint: Endpoint,
        description: String,
        options: &ConnectOptions,
    ) -> Result<Self, Fault> {
        let settings = &endpoint.settings;
        let connection = match endpoint.log_in(&settings.database).await {
            Err(Denied::NoSuchDatabase(_)) if options.creates => {
                create::database(&endpoint)
                    .await
                    .map_err(|why| why.into_fault(&description))??;
                endpoint.log_in(&settings.database).await
            }
            result => result,
        };
        let connection = connection.map_err(|why| why.into_fault(&description))?;
        if options.writes {
            create::schemas(&connection, settings, options.creates, &options.events).await?;
        }
        Self::new(endpoint, description, connection).await
    }

    async fn new(
        endpoint: Endpoint,
        description: String,
        connection: Connection,
    ) -> Result<Self, Fault> {
        let settings = &endpoint.settings;
        let (mut info, mut location) = survey(&connection, settings, "", None).await?;
        // A pooler invents the process id that it announces at login.
        let cancel_request = connection.cancel_request().await;
        let pooled = connection.refused_settings
            || cancel_request.get(8..12) != Some(&info.pid.to_be_bytes());
        let pool = pooled.then(Pool::default);
        let prelude = if pooled {
            settings.prelude(true)
        } else {
            settings.tenant_prelude()
        };
        if !prelude.is_empty() {
            (info, location) = survey(&connection, settings, &prelude, None).await?;
        }
        Ok(Self {
            watcher: Arc::new(BackendWatcher::new(
                endpoint.clone(),
                cancel_request,
                connection.encrypted,
                &info,
            )),
            endpoint,
            description,
            connection,
            info,
            location,
            is_unread: true,
            pool,
            lock: None,
            spare: None,
            pool_wait: None,
            holds_lock_row: false,
            has_begun: false,
            session: FileSession::default(),
            history: History::default(),
            publication: Publication::default(),
            path_before_dump: None,
            building: None,
            has_invalid_index: None,
        })
    }

    fn settings(&self) -> &Settings {
        &self.endpoint.settings
    }

    /// Statements that give one query the target's settings, where the session does not have them.
    fn prelude(&self) -> String {
        if self.pool.is_some() && !self.connection.holds_backend {
            self.settings().prelude(true)
        } else {
            String::new()
        }
    }

    async fn query_for_file(&mut self, statement: &Statement) -> Result<Vec<Row>, Fault> {
        self.session.expect(&Effects::of(statement));
        let results = self
            .connection
            .results(&statement.text, &mut |_| false)
            .await;
        Ok(results
            .map_err(|error| {
                message::rejection(&error, None).map_or_else(|lost| lost, Fault::from)
            })?
            .pop()
            .unwrap_or_default())
    }

    #[cfg(feature = "schema")]
    async fn query_for_us(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        self.connection
            .rows(doing, &format!("{}{sql}", self.prelude()))
            .await
    }
}

#[async_trait]
impl Database for Postgres {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            syntax: Syntax::postgres(self.info.backslash_escapes),
            pace: self.settings().pace,
            time_limit: self.settings().time_limit,
            user: self.info.user.clone(),
            quote: connection::literal,
            default_database: None,
        }
    }

    fn watcher(&self) -> Arc<dyn Watcher> {
        if self.connection.is_external() {
            return Arc::new(Unwatched);
        }
        self.watcher.clone()
    }

    async fn read_state(&mut self) -> Result<State, Fault> {
        let mut state = self.read_tables().await?;
        state.hidden_history = self.hidden_history();
        Ok(state)
    }

    async fn try_lock(&mut self) -> Result<Lock, Fault> {
        self.try_to_lock().await
    }

    async fn create_tables(&mut self) -> Result<Option<String>, Fault> {
        self.create_missing_tables().await
    }

    async fn record(&mut self, record: &Record) -> Result<(), Fault> {
        self.check_lock()?;
        if std::mem::take(&mut self.has_begun) {
            self.commit_function(record).await
        } else {
            self.store(record).await
        }
    }

    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        self.run_alone(batch).await
    }

    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        self.replay_settings(settings).await
    }

    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        self.drop_objects(dry_run).await
    }

    async fn query(&mut self, query: Query<'_>) -> Result<Vec<Row>, Fault> {
        match query {
            Query::File(statement) => self.query_for_file(statement).await,
            Query::OtherTable(table) => self.read_other_table(table).await,
            Query::TableNames(schemas) => self.read_table_names(schemas).await,
            Query::OtherObjects => self.read_other_objects().await,
            Query::History(sql) => {
                let sql = self.own(&sql(&self.tables()?.history));
                self.connection.rows("use the history", &sql).await
            }
            #[cfg(feature = "schema")]
            Query::Own { doing, sql } => self.query_for_us(doing, sql).await,
        }
    }

    fn transactions(&mut self) -> Option<&mut dyn Transactions> {
        Some(self)
    }

    fn session_tracker(&mut self) -> Option<&mut dyn SessionTracker> {
        Some(self)
    }

    fn evidence(&mut self) -> Option<&mut dyn Evidence> {
        Some(self)
    }

    fn tenants(&mut self) -> Option<&mut dyn Tenants> {
        Some(self)
    }

    async fn close(mut self: Box<Self>) {
        self.unlock().await;
        self.release_backend().await;
        self.connection.close().await;
    }
}

#[async_trait]
impl Transactions for Postgres {
    async fn transact(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        self.run_in_transaction(batch, Some(record)).await
    }

    async fn begin(&mut self) -> Result<bool, Fault> {
        self.check_lock()?;
        self.hold_backend().await?;
        self.has_begun = true;
        let begun = self
            .connection
            .client
            .batch_execute(&self.opening().join("; "))
            .await;
        begun
            .map(|()| true)
            .map_err(|error| connection::fault("begin", &error))
    }

    async fn roll_back(&mut self) -> Result<(), Fault> {
        self.has_begun = false;
        self.connection.roll_back("").await?;
        self.clear_failed_build().await
    }

    async fn flush(&mut self) -> Result<(), Fault> {
        self.touch_history().await
    }
}

#[async_trait]
impl SessionTracker for Postgres {
    async fn finish_file(&mut self) -> Result<(), Fault> {
        // The file's last record has already committed the transaction, unless the run keeps no records.
        if std::mem::take(&mut self.has_begun) {
            self.commit_function(&Record {
                durable: true,
                ..Record::NOTHING
            })
            .await?;
        }
        self.restore_path().await?;
        if self.session.publishes && self.history.is_kept {
            self.unpublish_history().await?;
        }
        self.session.finish_file();
        Ok(())
    }

    fn state(&self) -> SessionState {
        SessionState {
            settings: Some(self.session.script()),
            lost: self.session.lost_state(),
        }
    }
}

#[async_trait]
impl Tenants for Postgres {
    async fn list(&mut self, level: Level) -> Result<Vec<String>, Fault> {
        let sql = match level {
            Level::Schema => {
                "SELECT nspname FROM pg_catalog.pg_namespace WHERE nspname !~ '^pg_|^information_schema$'"
            }
            Level::Database => {
                "SELECT datname FROM pg_catalog.pg_database WHERE datallowconn AND NOT datistemplate AND datname <> 'postgres'"
            }
        };
        Ok(self
            .connection
            .rows("list the targets", sql)
            .await?
            .into_iter()
            .flatten()
            .flatten()
            .collect())
    }

    async fn reset(&mut self) -> bool {
        self.clear_session().await
    }

    async fn switch(&mut self, target: &Target, options: &ConnectOptions) -> Result<bool, Fault> {
        self.switch_target(target, options).await
    }
}
