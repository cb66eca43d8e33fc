//! SQLite, on a blocking thread.

mod file;
mod foreign_keys;
mod lock;
mod settings;
mod transaction;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use rusqlite::{Connection, InterruptHandle};

use self::file::{File, Outcome, is_busy, rejection, server_error};
use self::lock::LockFile;
use self::settings::Settings;
use super::bookkeeping::{Row, double_quoted};
use super::{
    Batch, Capabilities, ConnectOptions, Database, ExternalConnection, Fault, FileMode, Lock,
    OtherTable, Protection, Query, Reason, Record, Rejection, SessionTracker, Target, Transactions,
    Watcher,
};
use crate::error::phrase::CHECK_DIRECTORY;
use crate::migration::Script;
use crate::sql::sqlite::notices_records;
use crate::sql::{Dialect, Kind, Pace, Statement, next_unit};
use crate::state::State;
use crate::{Error, ServerError};

pub(super) struct Sqlite {
    settings: Settings,
    host: String,
    /// `None` for a command that only reads, while there is no file.
    open: Option<(Arc<Mutex<Connection>>, Arc<InterruptHandle>)>,
    /// The version table's name, as it turns out to be spelt.
    table: Arc<Mutex<String>>,
    is_external: bool,
    /// Whether `begin` has opened a transaction.
    has_begun: bool,
    /// Whether a statement that ran by itself, which can only be a savepoint, has left a transaction open.
    in_savepoint: bool,
    /// Whether the current file's `PRAGMA foreign_keys` reaches the next file, as it does under the file's own tool.
    keeps_foreign_keys: bool,
    lock: Option<LockFile>,
    /// Whether foreign keys are enforced between files.
    foreign_keys: bool,
    /// The `foreign_keys` setting to restore if the open transaction fails.
    foreign_keys_before: Option<bool>,
}

impl Sqlite {
    pub async fn open(target: &Target, options: &ConnectOptions) -> Result<Self, Fault> {
        let mut target = target.clone();
        let mut open = None;
        if let Some(ExternalConnection::Sqlite(external)) = &options.external {
            let connection = external.lock().unwrap_or_else(PoisonError::into_inner);
            target.set(
                "dbname",
                connection
                    .path()
                    .filter(|path| !path.is_empty())
                    .unwrap_or(":memory:"),
            );
            open = Some((
                Arc::clone(external),
                Arc::new(connection.get_interrupt_handle()),
            ));
        }
        let settings = Settings::new(&target, options)?;
        let mut database = Self {
            table: Arc::new(settings.table.clone().into()),
            is_external: open.is_some(),
            settings,
            host: options.host.clone(),
            open,
            lock: None,
            has_begun: false,
            in_savepoint: false,
            keeps_foreign_keys: false,
            foreign_keys: false,
            foreign_keys_before: None,
        };
        let folder = database
            .settings
            .path
            .parent()
            .filter(|folder| options.creates && !folder.as_os_str().is_empty());
        folder
            .map_or(Ok(()), std::fs::create_dir_all)
            .map_err(|cause| database.cannot_open(&cause))?;
        database.open_file(options.writes)?;
        Ok(database)
    }

    fn open_file(&mut self, writes: bool) -> Result<(), Fault> {
        if self.open.is_none() && (writes || !matches!(self.settings.path.try_exists(), Ok(false)))
        {
            let file =
                file::open(&self.settings, writes).map_err(|error| self.cannot_open(&error))?;
            let interrupt = Arc::new(file.get_interrupt_handle());
            self.open = Some((Arc::new(Mutex::new(file)), interrupt));
        }
        Ok(())
    }

    fn cannot_open(&self, cause: &dyn std::fmt::Display) -> Fault {
        let cause = format!("{cause}.\n{CHECK_DIRECTORY}");
        Error::Connect {
            target: format!("sqlite {}", self.settings.path.display()),
            cause,
        }
        .into()
    }

    async fn read_other_table(&self, table: &OtherTable<'_>) -> Result<Vec<Row>, Fault> {
        if self.open.is_none() {
            return Ok(Vec::new());
        }
        let name = table.name.table.clone();
        let Some(name) = self.own(table.doing, move |file| file.find(&name)).await? else {
            return Ok(Vec::new());
        };
        let select = (table.select)(&format!("main.{}", double_quoted(&name)));
        self.own(table.doing, move |file| file.rows(&select)).await
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut File) -> T + Send + 'static,
    ) -> Result<T, Fault> {
        let (file, _) = self
            .open
            .clone()
            .ok_or_else(|| self.cannot_open(&"there is no such file"))?;
        let table = Arc::clone(&self.table);
        let layout = self.settings.layout;
        let task = tokio::task::spawn_blocking(move || {
            let connection = &mut *file.lock().unwrap_or_else(PoisonError::into_inner);
            work(&mut File {
                connection,
                table: &mut table.lock().unwrap_or_else(PoisonError::into_inner),
                layout,
            })
        });
        task.await
            .map_err(|error| Fault::Unavailable(error.to_string()))
    }

    /// Work of Dunlin's own, which waits while the file is busy unless the target sets a limit. `doing` completes
    /// "cannot ...".
    async fn own<T: Send + 'static>(
        &self,
        doing: &'static str,
        work: impl FnOnce(&mut File) -> Outcome<T> + Clone + Send + 'static,
    ) -> Result<T, Fault> {
        let another_runner =
            || self.lock.is_none() && lock::path_beside(&self.settings.path).exists();
        loop {
            match self.with(work.clone()).await? {
                Err(error)
                    if is_busy(&error)
                        && (self.settings.busy_timeout.is_none() || another_runner()) =>
                {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                result => {
                    return Ok(result.map_err(|error| Error::Database {
                        doing,
                        error: Box::new(server_error(&error)),
                    })?);
                }
            }
        }
    }

    /// Runs work of ours whose failure is reported as a failure of the migration file.
    async fn wrapping<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut File) -> Outcome<T> + Send + 'static,
    ) -> Result<T, Fault> {
        self.with(work)
            .await?
            .map_err(|error| rejection(&error, None))
    }

    async fn run(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        while !batch.is_exhausted() {
            let chunk = batch.next_chunk()?;
            let progress = Arc::clone(&batch.progress);
            self.with(move |file| file.run(&chunk, &progress)).await??;
        }
        Ok(())
    }

    /// Some errors end the transaction, after which statements would commit one by one.
    async fn check_transaction(&self) -> Result<(), Fault> {
        if self.with(|file| file.connection.is_autocommit()).await? {
            return Err(Rejection::new(
                ServerError::new("an earlier error has rolled the transaction back"),
                Reason::Failed,
                None,
            )
            .into());
        }
        Ok(())
    }

    async fn set_foreign_keys(&mut self, on: bool) -> Result<(), Fault> {
        self.own("set the foreign-key pragma", move |file| {
            file.set_foreign_keys(on)
        })
        .await
    }

    /// If the user set a busy timeout, reaching it is a failure. Otherwise the wait for the lock is retried.
    fn heed_busy_timeout(&self, result: Result<(), Fault>) -> Result<(), Fault> {
        result.map_err(|fault| fault.retried_if(self.settings.busy_timeout.is_none()))
    }

    async fn query_for_file(&mut self, statement: &Statement) -> Result<Vec<Row>, Fault> {
        let sql = Arc::clone(&statement.text);
        self.check_transaction().await?;
        self.wrapping(move |file| file.rows(&sql)).await
    }

    #[cfg(feature = "schema")]
    async fn query_for_us(&mut self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        let sql = sql.to_owned();
        self.own(doing, move |file| file.rows(&sql)).await
    }
}

#[async_trait]
impl Database for Sqlite {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            syntax: Dialect::Sqlite.into(),
            pace: self.settings.pace,
            time_limit: None,
            user: String::new(),
            quote: file::SPELLING.text,
            default_database: None,
        }
    }

    fn watcher(&self) -> Arc<dyn Watcher> {
        Arc::new(Interrupter(
            self.open
                .as_ref()
                .map(|(_, interrupt)| Arc::clone(interrupt)),
        ))
    }

    async fn read_state(&mut self) -> Result<State, Fault> {
        self.open_file(false)?;
        if self.open.is_none() {
            return Ok(self.settings.layout.version_table().missing());
        }
        Ok(self
            .own("read the version", |file| file.read_state())
            .await??)
    }

    async fn try_lock(&mut self) -> Result<Lock, Fault> {
        if !self.settings.is_in_memory() {
            let holder = format!("process {} (dunlin {})", std::process::id(), self.host);
            match LockFile::try_take(lock::path_beside(&self.settings.path), &holder)
                .map_err(|cause| self.cannot_open(&cause))?
            {
                Ok(lock) => self.lock = Some(lock),
                Err(holder) => return Ok(Lock::HeldBy(holder)),
            }
        }
        let settings = Some(self.settings.clone()).filter(|_| !self.is_external);
        let configure = move |file: &mut File| {
            settings
                .map_or(Ok(()), |settings| file.configure(&settings))
                .and_then(|()| file.foreign_keys())
        };
        self.foreign_keys = self.own("set the URL's pragmas", configure).await?;
        Ok(Lock::Taken)
    }

    async fn create_tables(&mut self) -> Result<Option<String>, Fault> {
        self.own("create the version table", |file| file.create_tables())
            .await?;
        Ok(None)
    }

    async fn record(&mut self, record: &Record) -> Result<(), Fault> {
        let record = record.clone();
        if self.in_savepoint && record.mark.is_none_or(|mark| mark.dirty) {
            return self.wrapping(move |file| file.store(&record, 0)).await;
        }
        if std::mem::take(&mut self.has_begun) | std::mem::take(&mut self.in_savepoint) {
            self.check_transaction().await?;
            return self
                .wrapping(move |file| file.commit_with(&record, 0))
                .await;
        }
        self.own("record the version", move |file| {
            file.begin().and_then(|()| file.commit_with(&record, 0))
        })
        .await
    }

    async fn execute(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        let result = self.run(batch).await;
        self.in_savepoint = !self.with(|file| file.connection.is_autocommit()).await?;
        let mut result = self.heed_busy_timeout(result);
        // `OR FAIL` keeps the rows that came before the one that failed.
        if let Err(Fault::Rejected(rejection)) = &mut result
            && rejection
                .statement
                .as_ref()
                .is_some_and(|statement| statement.words().contains("or fail"))
        {
            rejection.reason = Reason::Partly;
        }
        result
    }

    async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        let settings = settings.to_vec();
        let replay = move |file: &mut File| {
            settings
                .iter()
                .try_for_each(|setting| file.rows(&setting.text).map(drop))
        };
        self.own("make the earlier settings again", replay).await
    }

    async fn drop_all(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        if self.open.is_none() {
            return Ok(Vec::new());
        }
        self.own("drop the tables", move |file| file.drop_all(dry_run))
            .await
    }

    async fn query(&mut self, query: Query<'_>) -> Result<Vec<Row>, Fault> {
        match query {
            Query::File(statement) => self.query_for_file(statement).await,
            Query::OtherTable(table) => self.read_other_table(table).await,
            // Flyway counts only tables here.
            Query::OtherObjects => Ok(Vec::new()),
            Query::TableNames(_) | Query::History(_) if self.open.is_none() => Ok(Vec::new()),
            Query::TableNames(_) => {
                let sql = r"SELECT NULL, name FROM main.sqlite_schema WHERE type = 'table'
                    AND name NOT LIKE 'sqlite\_%' ESCAPE '\' AND name <> 'android_metadata' ORDER BY name";
                self.own("list the tables", |file| file.rows(sql)).await
            }
            Query::History(sql) => {
                let sql = sql(&self.with(|file| file.tables().history).await?);
                self.own("use the history", move |file| file.rows(&sql))
                    .await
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

    async fn close(mut self: Box<Self>) {
        // Closing checkpoints the write-ahead log, which should happen while we still hold the lock.
        self.open = None;
    }
}

#[async_trait]
impl Transactions for Sqlite {
    async fn transact(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        let result = self.run_in_transaction(batch, record).await;
        self.heed_busy_timeout(result)
    }

    async fn begin(&mut self) -> Result<bool, Fault> {
        self.has_begun = true;
        self.own("begin", |file| file.begin()).await.map(|()| true)
    }

    async fn roll_back(&mut self) -> Result<(), Fault> {
        self.has_begun = false;
        self.in_savepoint = false;
        self.own("roll back", |file| file.roll_back()).await?;
        match self.foreign_keys_before.take() {
            Some(on) => self.set_foreign_keys(on).await,
            None => Ok(()),
        }
    }

    fn is_open(&self) -> bool {
        self.in_savepoint
    }

    async fn protection(&mut self, statement: &Statement) -> Result<Protection, Fault> {
        let may_commit = statement.words().starts_with_any(&["release"]);
        Ok(match statement.kind {
            Kind::Savepoint => Protection::FilesTransaction,
            _ if self.in_savepoint && !may_commit => Protection::FilesTransaction,
            _ => Protection::None,
        })
    }
}

#[async_trait]
impl SessionTracker for Sqlite {
    async fn start_file(&mut self, script: &Arc<Script>, start: usize) -> Result<FileMode, Fault> {
        let pace = script.pace().max(self.settings.pace);
        let first_control = script.kinds.iter().find(|kind| kind.controls_transaction());
        // Inside the transaction that a tool puts around the file, the pragma has no effect.
        self.keeps_foreign_keys =
            pace == Pace::Bare || matches!(first_control, Some(Kind::End { .. }));
        let mut is_exclusive = false;
        if next_unit(&script.kinds, start, pace).statements.end < script.kinds.len() {
            for statement in script.statements().skip(start) {
                is_exclusive |= notices_records(&statement?.words());
            }
        }
        Ok(FileMode {
            is_exclusive,
            ..FileMode::default()
        })
    }

    async fn finish_file(&mut self) -> Result<(), Fault> {
        // The file's last record has already committed the transaction, unless the run keeps no records.
        if std::mem::take(&mut self.in_savepoint) {
            self.wrapping(|file| file.connection.execute_batch("COMMIT"))
                .await?;
        }
        if self.keeps_foreign_keys {
            self.foreign_keys = self
                .own("read the foreign-key pragma", |file| file.foreign_keys())
                .await?;
        }
        self.set_foreign_keys(self.foreign_keys).await
    }
}

struct Interrupter(Option<Arc<InterruptHandle>>);

#[async_trait]
impl Watcher for Interrupter {
    async fn cancel(&self) {
        self.0.iter().for_each(|handle| handle.interrupt());
    }
}
