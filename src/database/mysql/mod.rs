//! MySQL and MariaDB.

mod bridge;
mod clock;
mod connection;
mod drop;
mod evidence;
mod give_way;
mod history;
mod login;
mod lost_state;
mod one_message;
mod password;
mod settings;
mod sharing;
mod statements;
mod tables;
mod watcher;

use std::sync::Arc;

use async_trait::async_trait;
use mysql_async::consts::StatusFlags;

use self::clock::ServerClock;
use self::connection::{Connection, fault, quoted};
use self::give_way::giving_way;
use self::login::log_in;
use self::lost_state::LostState;
use self::settings::Settings;
use self::sharing::{Engines, File};
use super::bookkeeping::{Row, Tables, cell, lock_key};
use super::{
    Batch, Capabilities, ConnectOptions, Database, Evidence, ExternalConnection, Fault, FileMode,
    Level, Lock, Protection, Query, Reason, Record, Rejection, SessionState, SessionTracker,
    Target, Tenants, Transactions, Unwatched, Watcher,
};
use crate::database::login::Denied;
use crate::event::Events;
use crate::migration::Script;
use crate::sql::{Pace, Statement, Syntax, mysql};
use crate::state::State;
use crate::{Error, Event};

const DOING: &str = "set the session up";

/// The session's `wait_timeout`. The server has no per-session keepalives, so this is how it notices a runner that is
/// cut off, and frees its lock.
const IDLE_SECONDS: u32 = 30;

/// Lifts the session's `SELECT` limits. Only for a session that will run no more migrations, since a file could notice.
const NO_LIMITS: &str = "SET SESSION sql_big_selects = 1, sql_select_limit = 18446744073709551615";

pub(super) struct MySql {
    settings: Arc<Settings>,
    events: Events,
    connection: Connection,
    tables: Tables,
    syntax: Syntax,
    longest_packet: usize,
    /// In bytes, among the files that are to run.
    longest_statement: usize,
    has_version_table: bool,
    keeps_history: bool,
    /// Tells this server from others behind the same address.
    identity: Option<String>,
    /// The session's original `wait_timeout`, which we replaced with [`IDLE_SECONDS`]. It is restored for a file that
    /// refers to it.
    usual_wait_timeout: Option<u64>,
    file: File,
    engines: Engines,
    /// Whether the file holds table locks, with ours among them.
    has_locked_tables: bool,
    /// Whether the URL or a file has set `lock_wait_timeout`, which then decides how long a statement waits.
    has_own_lock_timeout: bool,
    lost_state: LostState,
    clock: ServerClock,
}

impl MySql {
    pub async fn connect(target: &Target, options: &ConnectOptions) -> Result<Self, Fault> {
        if let Some(ExternalConnection::MySql(pool)) = &options.external {
            let conn = pool.get_conn().await.map_err(|cause| match cause {
                mysql_async::Error::Io(cause) => Fault::Unavailable(cause.to_string()),
                other => Error::Connect {
                    target: "the pool's server".into(),
                    cause: other.to_string(),
                }
                .into(),
            })?;
            let mut connection = Connection::new(conn, None);
            let mut target = target.clone();
            let login = connection
                .row(
                    DOING,
                    "SELECT SUBSTRING_INDEX(USER(), '@', 1), DATABASE() LIMIT 1",
                )
                .await?;
            target
                .set("user", cell(&login, 0))
                .set("dbname", cell(&login, 1))
                .set("tls", "false");
            return Self::new(
                Arc::new(Settings::new(&target, options)?),
                connection,
                options.events.clone(),
            )
            .await;
        }
        let settings = Arc::new(Settings::new(target, options)?);
        let events = options.events.clone();
        let name = &settings.database;
        let denied = |why: Denied| why.into_fault(&target.to_string());
        let connection = match log_in(&settings, Some(name)).await {
            Err(Denied::NoSuchDatabase(_)) if options.creates => {
                let mut connection = log_in(&settings, None).await.map_err(denied)?;
                match connection
                    .send(&format!("CREATE DATABASE {}", quoted(name)))
                    .await?
                    .error
                {
                    None => events.emit(Event::Created {
                        what: format!("database {name}"),
                    }),
                    // Another runner created the database first.
                    Some(error) if error.code == 1007 => {}
                    Some(error) => return Err(fault("create the database", &error)),
                }
                connection
                    .rows(DOING, &format!("USE {}", quoted(name)))
                    .await?;
                connection
            }
            result => result.map_err(denied)?,
        };
        Self::new(settings, connection, events).await
    }

    async fn new(
        settings: Arc<Settings>,
        mut connection: Connection,
        events: Events,
    ) -> Result<Self, Fault> {
        for (at, sql) in settings.names.iter().enumerate() {
            match connection.send(sql).await?.error {
                Some(error) if at + 1 == settings.names.len() => return Err(fault(DOING, &error)),
                Some(_) => {}
                None => break,
            }
        }
        let mut statements = vec![format!("SELECT @@wait_timeout, {} LIMIT 1", clock::NOW)];
        let variables: String = settings
            .variables
            .iter()
            .map(|assignment| format!(", {assignment}"))
            .collect();
        statements.push(format!(
            "SET SESSION wait_timeout = {IDLE_SECONDS}{variables}"
        ));
        statements.push(
            "SELECT @@sql_mode, @@max_allowed_packet, @@global.sql_mode, @@character_set_client, @@version LIMIT 1"
                .into(),
        );
        statements.push(watcher::IDENTITY.into());
        let answer = connection.send(&statements.join("; ")).await?;
        // A server that cannot give its identity can still be migrated.
        if let Some(error) = answer
            .error
            .filter(|_| answer.completed + 1 < statements.len())
        {
            return Err(fault(DOING, &error));
        }
        let row = |at: usize| {
            answer
                .results
                .get(at)
                .and_then(|rows| rows.first())
                .cloned()
                .unwrap_or_default()
        };
        let facts = row(2);
        let url_sets_wait_timeout = variables.to_lowercase().contains("session wait_timeout =");
        Ok(Self {
            tables: tables::tables(&settings),
            syntax: Syntax::mysql(
                cell(&facts, 0),
                cell(&facts, 2),
                cell(&facts, 3),
                cell(&facts, 4),
            ),
            longest_packet: cell(&facts, 1).parse().unwrap_or(usize::MAX),
            longest_statement: 0,
            settings,
            events,
            connection,
            has_version_table: false,
            keeps_history: false,
            identity: row(3).into_iter().next().flatten(),
            usual_wait_timeout: cell(&row(0), 0)
                .parse()
                .ok()
                .filter(|_| !url_sets_wait_timeout),
            file: File::default(),
            engines: Engines::default(),
            has_locked_tables: false,
            has_own_lock_timeout: variables
                .to_lowercase()
                .contains("session lock_wait_timeout ="),
            lost_state: LostState::default(),
            clock: ServerClock::new(cell(&row(0), 1)),
        })
    }

    /// The lock name of the layout's own tool, or else golang-migrate's. Neither needs quoting.
    fn lock_name(&self) -> String {
        let Settings {
            database,
            table,
            layout,
            ..
        } = &*self.settings;
        let own = layout.version_table().mysql_lock(database, table);
        own.unwrap_or_else(|| lock_key(&format!("{database}:{table}")).to_string())
    }

    fn session_watcher(&self) -> watcher::SessionWatcher {
        watcher::SessionWatcher {
            settings: Arc::clone(&self.settings),
            id: self.connection.id(),
            identity: self.identity.clone(),
            connection: None.into(),
        }
    }

    fn in_transaction(&self) -> bool {
        self.connection.has(StatusFlags::SERVER_STATUS_IN_TRANS)
    }

    /// Commits what the file has left open, and releases its tables.
    async fn end_file(&mut self) -> Result<(), Fault> {
        if self.in_transaction() {
            self.connection
                .rows("commit the file's transaction", tables::COMMIT)
                .await?;
        }
        self.release_tables().await
    }

    /// Makes our tables reachable again. The file then no longer has the session to itself.
    async fn release_tables(&mut self) -> Result<(), Fault> {
        let file = std::mem::take(&mut self.file);
        if self.has_locked_tables || file.is_exclusive {
            self.connection
                .rows("unlock the file's tables", "UNLOCK TABLES")
                .await?;
            self.has_locked_tables = false;
        }
        if file.shadows_our_tables {
            let sql = format!(
                "DROP TEMPORARY TABLE IF EXISTS {}, {}",
                self.tables.version, self.tables.history
            );
            self.connection
                .rows("drop the temporary table that hides the version", &sql)
                .await?;
        }
        Ok(())
    }

    async fn query_for_file(&mut self, statement: &Statement) -> Result<Vec<Row>, Fault> {
        self.engines.note(statement);
        let mut answer = self
            .connection
            .send_keeping(&statement.bytes(), usize::MAX)
            .await?;
        match answer.error {
            Some(error) => {
                Err(Rejection::new(connection::server_error(&error), Reason::Failed, None).into())
            }
            None => Ok(answer.results.drain(..).next().unwrap_or_default()),
        }
    }

    #[cfg(feature = "schema")]
    async fn query_for_us(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        self.connection
            .rows(doing, &format!("{NO_LIMITS}; {sql}"))
            .await
    }
}

fn is_system(database: &str) -> bool {
    ["mysql", "sys", "information_schema", "performance_schema"]
        .contains(&database.to_lowercase().as_str())
}

#[async_trait]
impl Database for MySql {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            syntax: self.syntax,
            pace: Pace::Bare,
            time_limit: self.settings.time_limit,
            user: self.settings.user.clone(),
            quote: connection::literal,
            default_database: Some(self.settings.database.clone()),
        }
    }

    fn watcher(&self) -> Arc<dyn Watcher> {
        if self.connection.is_external() {
            return Arc::new(Unwatched);
        }
        Arc::new(self.session_watcher())
    }

    async fn read_state(&mut self) -> Result<State, Fault> {
        self.read_tables().await
    }

    async fn try_lock(&mut self) -> Result<Lock, Fault> {
        if !self.settings.locks {
            return Ok(Lock::Taken);
        }
        let name = self.lock_name();
        let session = watcher::SESSION_NAME;
        let row = self
            .connection
            .row(
                "take the lock",
                &format!("SELECT GET_LOCK('{name}', 0), IS_USED_LOCK('{name}') LIMIT 1"),
            )
            .await?;
        if cell(&row, 0) == "1" {
            return Ok(Lock::Taken);
        }
        let Ok(id) = cell(&row, 1).parse::<u64>() else {
            return Ok(Lock::HeldBy("another session".into()));
        };
        let work = "IF(p.command = 'Query', CONCAT(', whose statement has run for ', p.time, ' s: ', p.state), NULL)";
        let sql = format!(
            "SELECT CONCAT({session}, IFNULL({work}, '')) FROM information_schema.processlist p WHERE p.id = {id}"
        );
        let sql = connection::select_all(&sql);
        // MySQL cannot list its sessions while one runs a statement with raw bytes, which is no reason to fail.
        let named = self
            .connection
            .send(&sql)
            .await?
            .results
            .into_iter()
            .flatten()
            .flatten()
            .next()
            .flatten();
        Ok(Lock::HeldBy(
            named.unwrap_or_else(|| format!("connection {id}")),
        ))
    }

    async fn create_tables(&mut self) -> Result<Option<String>, Fault> {
        self.create_missing_tables().await
    }

    fn check(&mut self, script: &Arc<Script>) -> Result<(), Error> {
        let refuse = |position, problem| {
            Err(Error::Malformed {
                place: Box::new(script.place(position, false)),
                problem,
            })
        };
        for statement in script.statements() {
            let statement = statement?;
            let limit = self.longest_packet;
            let words = statement.words();
            let length = statement.bytes().len();
            self.longest_statement = self.longest_statement.max(length);
            if length + Record::ROOM > limit {
                let problem = format!(
                    "this statement has {length} bytes, too many for the server's max_allowed_packet of {limit}"
                );
                return refuse(
                    statement.position,
                    format!("{problem}; split it, or raise that setting"),
                );
            }
            if !self.settings.local_files
                && words.starts_with_any(&["load"])
                && words.contains("local infile")
            {
                return refuse(
                    statement.position,
                    "reading a local file needs allowAllFiles=true in the URL".into(),
                );
            }
            if mysql::asks_for_wide_results(words) {
                let problem = "Dunlin cannot read the server's answers in this character set; leave the setting out";
                return refuse(statement.position, problem.into());
            }
            self.lost_state.foresee(&statement);
        }
        Ok(())
    }

    async fn record(&mut self, record: &Record) -> Result<(), Fault> {
        self.store(record).await
    }

    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        let give_way = self.give_way(batch).await?;
        if self.file.is_exclusive {
            giving_way(give_way, self.run_exclusive(batch)).await
        } else {
            giving_way(give_way, self.run_alone(batch)).await
        }
    }

    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        self.replay_settings(settings).await
    }

    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        self.connection.rows(DOING, NO_LIMITS).await?;
        self.drop_objects(dry_run).await
    }

    async fn query(&mut self, query: Query<'_>) -> Result<Vec<Row>, Fault> {
        match query {
            Query::File(statement) => self.query_for_file(statement).await,
            Query::OtherTable(table) => self.read_other_table(table).await,
            Query::TableNames(_) => {
                let sql = format!(
                    "SELECT NULL, table_name FROM information_schema.tables \
                     WHERE table_schema = {} AND table_type = 'BASE TABLE' ORDER BY 2",
                    connection::literal(&self.settings.database)
                );
                self.connection
                    .rows("list the tables", &connection::select_all(&sql))
                    .await
            }
            Query::OtherObjects => {
                let database = connection::literal(&self.settings.database);
                let sql = format!(
                    "SELECT table_name FROM information_schema.views WHERE table_schema = {database} UNION ALL \
                     SELECT routine_name FROM information_schema.routines WHERE routine_schema = {database}"
                );
                self.connection
                    .rows("list the objects", &connection::select_all(&sql))
                    .await
            }
            Query::History(sql) => {
                let mut sql = sql(&self.tables.history);
                if sql.starts_with("SELECT ") {
                    sql = connection::select_all(&sql);
                }
                let rows = self.connection.rows("use the history", &sql).await;
                // Without autocommit, even a query opens a transaction, and the first file would join it.
                if self.in_transaction() {
                    self.connection
                        .rows("use the history", tables::COMMIT)
                        .await?;
                }
                rows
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
        // The lock would end with the session too, but only some time after we have disconnected.
        let _ = self
            .connection
            .send(&format!(
                "{}; DO RELEASE_LOCK('{}')",
                tables::ROLLBACK,
                self.lock_name()
            ))
            .await;
        self.connection.close().await;
    }
}

#[async_trait]
impl Transactions for MySql {
    async fn transact(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        self.run_with_record(batch, record).await
    }

    async fn run_between(
        &mut self,
        batch: &mut Batch<'_>,
        before: &Record,
        after: &Record,
    ) -> Result<(), Fault> {
        let give_way = self.give_way(batch).await?;
        giving_way(give_way, self.run_between_records(batch, before, after)).await
    }

    async fn begin(&mut self) -> Result<bool, Fault> {
        let rolls_back = !self.file.is_exclusive && self.is_all_transactional().await?;
        self.connection
            .rows("begin", "START TRANSACTION")
            .await
            .map(|_| rolls_back)
    }

    async fn roll_back(&mut self) -> Result<(), Fault> {
        let autocommit = u8::from(self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT));
        self.connection
            .rows(
                "roll back",
                &format!("{}; SET autocommit = {autocommit}", tables::ROLLBACK),
            )
            .await?;
        self.release_tables().await
    }

    /// The statement has committed any transaction before it waited. Only a statement that succeeds shows that.
    async fn prepare_to_retry(&mut self) -> Result<(), Fault> {
        if self.in_transaction() {
            self.connection.rows("try again", "DO 0").await?;
        }
        Ok(())
    }

    fn commits_each_statement(&self) -> bool {
        !self.in_transaction() && self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT)
    }

    fn is_open(&self) -> bool {
        self.in_transaction()
    }

    async fn protection(&mut self, statement: &Statement) -> Result<Protection, Fault> {
        self.protection_of(statement).await
    }
}

#[async_trait]
impl SessionTracker for MySql {
    async fn start_file(&mut self, script: &Arc<Script>, start: usize) -> Result<FileMode, Fault> {
        self.choose_mode(script, start).await
    }

    async fn finish_file(&mut self) -> Result<(), Fault> {
        self.lost_state.finish_file();
        // The file's last record has already committed its transaction, unless the run keeps no records.
        self.end_file().await
    }

    fn state(&self) -> SessionState {
        SessionState {
            settings: None,
            lost: self.lost_state.get(),
        }
    }
}

#[async_trait]
impl Tenants for MySql {
    async fn list(&mut self, _: Level) -> Result<Vec<String>, Fault> {
        let sql = format!("{NO_LIMITS}; SHOW DATABASES");
        let names = self
            .connection
            .rows("list the targets", &sql)
            .await?
            .into_iter()
            .flatten()
            .flatten();
        Ok(names.filter(|name| !is_system(name)).collect())
    }
}
