//! One command's session with a database: its connection (reopened when lost), its lock and its journal.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::time::{sleep, timeout};

use super::Migrator;
use super::journal::Journal;
use crate::database::{
    self, Database, Fault, FileMode, Lock, Protection, Record, SessionState, read_records,
};
use crate::layout::table::TableName;
use crate::migration::{Script, StoredDown};
use crate::net::retry::{Pauses, Reminder};
use crate::plan::Situation;
use crate::sql::Statement;
use crate::state::{Entry, State};
use crate::{Direction, Error, Event, Layout, Migrations, Warning};

/// Limits reconnects, so that a file that kills its own connection or crashes the server is not retried for ever.
const MOST_LOSSES: u32 = 4;

/// The least time that a server gets to answer, whatever is left of `-lock-timeout`.
const ANSWER: Duration = Duration::from_secs(1);

/// How long logging out may take.
pub(super) const CLOSING: Duration = Duration::from_secs(3);

pub(super) struct Session<'a> {
    pub migrator: &'a Migrator,
    pub database: Box<dyn Database>,
    pub journal: Journal,
    /// The migrator's files, in the layout whose table this session uses.
    pub migrations: Option<Migrations>,
    /// Whether that layout is known to be the database's.
    has_chosen_table: bool,
    /// The tables that a database without records has, once they have been listed.
    pub table_names: Option<Vec<TableName>>,
    /// Whether those have been searched for another tool's records.
    pub has_checked_tables: bool,
    writes: bool,
    is_locked: bool,
    /// When the wait for the lock began.
    since: Instant,
    has_tables: bool,
    warned_of_history: bool,
    /// Connections lost since the last file was finished.
    losses: u32,
}

/// Opens a session, evaluates the body until it ends in anything but a lost connection, and closes the session.
macro_rules! in_session {
    ($migrator:expr, writes: $writes:expr, |$session:ident| $body:expr) => {{
        let mut $session = $crate::run::session::Session::open($migrator, $writes).await?;
        let result = loop {
            let result: Result<_, $crate::database::Fault> = async { $body }.await;
            match result {
                Err($crate::database::Fault::Unavailable(cause)) => {
                    $session = $session.reconnect(cause).await?
                }
                result => break result,
            }
        };
        $session.close(result).await
    }};
}
pub(super) use in_session;

impl<'a> Session<'a> {
    pub async fn open(migrator: &'a Migrator, writes: bool) -> Result<Self, Error> {
        let writes = writes && !migrator.options.dry_run;
        Ok(Self::new(
            migrator,
            migrator
                .dial(migrator.resolved_layout(), writes, true)
                .await?,
            writes,
        ))
    }

    pub fn new(migrator: &'a Migrator, database: Box<dyn Database>, writes: bool) -> Self {
        let options = &migrator.options;
        Self {
            migrator,
            journal: Journal::new(
                options.versioned,
                options.host.clone(),
                database.capabilities().user,
            ),
            database,
            migrations: migrator.migrations.clone(),
            has_chosen_table: false,
            table_names: None,
            has_checked_tables: false,
            writes,
            is_locked: false,
            since: Instant::now(),
            has_tables: false,
            warned_of_history: false,
            losses: 0,
        }
    }

    pub async fn reconnect(self, cause: String) -> Result<Self, Error> {
        let layout = self.layout();
        let Self {
            migrator,
            database,
            journal,
            migrations,
            writes,
            warned_of_history,
            losses,
            ..
        } = self;
        // Close the old connection first, so that it releases any lock that it still holds.
        drop(database);
        if losses >= MOST_LOSSES || migrator.stop.is_requested() {
            return Err(Error::ConnectionLost { cause });
        }
        migrator.events.emit(Event::Reconnecting { cause });
        let session = Self::new(
            migrator,
            migrator.dial(layout, writes, false).await?,
            writes,
        );
        Ok(Self {
            journal: journal.after_lost_connection(),
            migrations,
            warned_of_history,
            losses: losses + 1,
            ..session
        })
    }

    /// Flushes what was committed without a flush, and unlocks.
    pub async fn close<T>(mut self, mut result: Result<T, Fault>) -> Result<T, Error> {
        // After `NotReplicated`, skip the flush: it would wait for the same unresponsive standby.
        if self.journal.needs_flush() && !matches!(result, Err(Fault::Fatal(Error::NotReplicated)))
        {
            let mut flushed = self.flush().await;
            // The failure may have ended the session. Files that were reported before it must still reach the disk.
            if result.is_err()
                && matches!(flushed, Err(Fault::Unavailable(_)))
                && let Ok(database) = self.migrator.dial(self.layout(), self.writes, false).await
            {
                self.database = database;
                flushed = self.flush().await;
            }
            result = result.and_then(|value| flushed.map(|()| value));
        }
        let _ = match &self.migrator.idle_connections {
            Some(idle) if result.is_ok() => {
                timeout(CLOSING, idle.keep_or_close(self.database)).await
            }
            _ => timeout(CLOSING, self.database.close()).await,
        };
        result.map_err(Fault::into_error)
    }

    async fn flush(&mut self) -> Result<(), Fault> {
        match self.database.transactions() {
            Some(transactions) => self.migrator.stop.allows(transactions.flush()).await?,
            None => Ok(()),
        }
    }

    pub fn layout(&self) -> Layout {
        let of_files = self.migrations.as_ref().map(Migrations::layout);
        of_files.unwrap_or(self.migrator.resolved_layout())
    }

    /// The files that the migrator was given, in the layout whose table this session uses.
    pub fn files(&self, given: &Migrations) -> Migrations {
        self.migrations.as_ref().unwrap_or(given).clone()
    }

    /// Makes the next read look for the table of a layout that looks alike again.
    pub fn forget_tables(&mut self) {
        self.has_chosen_table = false;
        self.table_names = None;
    }

    /// Reads the records. The first time, it may find that they are in the table of a layout that looks alike, and
    /// connect again for that one.
    pub async fn read_state(&mut self) -> Result<State, Fault> {
        let mut state = self.read_records().await?;
        if !self.has_chosen_table
            && state.is_blank()
            && let Some(other) = self.find_look_alike().await?
        {
            let database = self
                .migrator
                .dial(other.layout(), self.writes, false)
                .await?;
            let _ = timeout(
                CLOSING,
                std::mem::replace(&mut self.database, database).close(),
            )
            .await;
            self.is_locked = false;
            self.migrations = Some(other);
            state = self.read_records().await?;
        }
        self.has_chosen_table = true;
        if let Some(migrations) = &self.migrations {
            migrations.align(&mut state);
        }
        self.journal.load(&state);
        Ok(state)
    }

    /// Settles whose table the session uses, for a command that takes the lock before it reads.
    pub async fn choose_table(&mut self) -> Result<(), Fault> {
        let has_choice =
            self.migrations.is_some() && !self.layout().rules().look_alikes().is_empty();
        if has_choice && !self.has_chosen_table {
            // Records that cannot be read are in this table, and the command may not need them.
            match self.read_state().await {
                Ok(_) | Err(Fault::Fatal(Error::Unfit(_) | Error::Database { .. })) => {}
                Err(fault) => return Err(fault),
            }
        }
        Ok(())
    }

    /// Without the lock this can block behind a migration that alters the version table, so the lock timeout applies.
    async fn read_records(&mut self) -> Result<State, Fault> {
        let layout = self.layout();
        const HOLDER: &str = "a session that has locked the version table";
        let migrator = self.migrator;
        let since = self.since;
        let limit = if self.is_locked {
            None
        } else {
            migrator.options.lock_timeout
        };
        let reminders = async {
            sleep(ANSWER).await;
            while limit.is_none_or(|limit| since.elapsed() < limit) {
                migrator.events.emit(Event::WaitingForLock {
                    holder: HOLDER.into(),
                    waited: since.elapsed(),
                });
                let left =
                    limit.map_or(Duration::MAX, |limit| limit.saturating_sub(since.elapsed()));
                sleep(left.min(Reminder::EVERY)).await;
            }
        };
        tokio::select! {
            state = migrator.stop.interrupts(read_records(&mut *self.database, layout)) => state?,
            () = reminders => {
                let waited = limit.unwrap_or_default();
                Err(Error::LockTimeout { waited, holder: HOLDER.into() }.into())
            }
        }
    }

    /// Reads the records again after a rollback, even if the run has been asked to stop.
    pub async fn read_last_entry(&mut self) -> Result<Option<Entry>, Fault> {
        let layout = self.layout();
        let reading = read_records(&mut *self.database, layout);
        let mut state = self.migrator.stop.allows(reading).await??;
        self.journal.load(&state);
        Ok(state.history.pop())
    }

    /// Whether a plan made now can be acted on: the lock is held, or nothing will be changed.
    pub fn is_settled(&self) -> bool {
        self.is_locked || self.migrator.options.dry_run
    }

    /// Waits for the lock, unless this is a dry run.
    pub async fn lock(&mut self) -> Result<(), Fault> {
        let Migrator {
            options,
            stop,
            events,
            ..
        } = self.migrator;
        let mut pauses = Pauses::polling();
        let mut reminder = Reminder::default();
        while !self.is_settled() {
            let Lock::HeldBy(holder) = stop.interrupts(self.database.try_lock()).await?? else {
                self.is_locked = true;
                break;
            };
            let waited = self.since.elapsed();
            if let Some(limit) = options.lock_timeout.filter(|&limit| waited >= limit) {
                return Err(Error::LockTimeout {
                    waited: limit,
                    holder,
                }
                .into());
            }
            if reminder.is_due(waited) {
                events.emit(Event::WaitingForLock { holder, waited });
            }
            stop.interrupts(sleep(pauses.next())).await?;
        }
        Ok(())
    }

    /// Makes the tables ready for records. The lock must be held, and the state read under it.
    pub async fn create_tables(&mut self) -> Result<(), Fault> {
        if self.has_tables || !self.migrator.options.versioned {
            return Ok(());
        }
        match self
            .migrator
            .stop
            .allows(self.database.create_tables())
            .await??
        {
            None => self.journal.keep_history(),
            Some(_) if self.warned_of_history => {}
            Some(cause) => {
                self.migrator.events.warn(Warning::NoHistory { cause });
                self.warned_of_history = true;
            }
        }
        self.has_tables = true;
        Ok(())
    }

    pub async fn prepare_down_column(&mut self) -> Result<(), Fault> {
        let preparing = database::prepare_down_column(&mut *self.database);
        if self.migrator.stop.allows(preparing).await?? {
            self.journal.store_down_texts();
        }
        Ok(())
    }

    /// `migrations`, with the stored down text of each applied migration that has no file among them.
    pub async fn with_stored_down(
        &mut self,
        migrations: &Migrations,
        state: &State,
    ) -> Result<Migrations, Fault> {
        let mut latest = BTreeMap::new();
        for entry in state
            .history
            .iter()
            .filter(|entry| entry.direction == Some(Direction::Up))
        {
            if let Some(version) = entry.version.filter(|&version| !migrations.has(version)) {
                latest.insert(version, entry);
            }
        }
        // A migration that has been reverted since must not come back among the files.
        let situation = Situation::new(migrations.list(), state).map_err(Error::from)?;
        latest.retain(|version, _| situation.ledger.applied.contains_key(version));
        if latest.is_empty() {
            return Ok(migrations.clone());
        }
        let ids: Vec<_> = latest.values().map(|entry| entry.id).collect();
        let reading = database::read_down_texts(&mut *self.database, &ids);
        let mut texts: BTreeMap<_, _> = self
            .migrator
            .stop
            .interrupts(reading)
            .await??
            .into_iter()
            .collect();
        let stored = latest.into_iter().filter_map(|(version, entry)| {
            let text = texts.remove(&entry.id)?;
            let name = entry.name.clone();
            Some(StoredDown {
                version,
                name,
                text,
            })
        });
        Ok(migrations.with_stored(stored.collect())?)
    }

    pub async fn store(&mut self, record: &Record) -> Result<(), Fault> {
        if !record.is_empty() {
            self.migrator
                .stop
                .allows(self.database.record(record))
                .await??;
            self.journal.confirm(record);
        }
        Ok(())
    }

    /// Records the adoption of a version that the history does not account for, such as one that another tool set.
    pub async fn adopt(&mut self) -> Result<(), Fault> {
        if let Some(record) = self.journal.adoption(SystemTime::now()) {
            self.store(&record).await?;
            self.migrator.events.emit(Event::Adopted {
                mark: self.journal.mark(),
            });
        }
        Ok(())
    }

    pub async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        if settings.is_empty() {
            return Ok(());
        }
        self.migrator
            .stop
            .interrupts(self.database.replay(settings))
            .await?
    }

    pub async fn start_file(
        &mut self,
        script: &Arc<Script>,
        start: usize,
    ) -> Result<FileMode, Fault> {
        match self.database.session_tracker() {
            Some(tracker) => {
                self.migrator
                    .stop
                    .allows(tracker.start_file(script, start))
                    .await?
            }
            None => Ok(FileMode::default()),
        }
    }

    pub async fn finish_file(&mut self) -> Result<(), Fault> {
        self.losses = 0;
        match self.database.session_tracker() {
            Some(tracker) => self.migrator.stop.allows(tracker.finish_file()).await?,
            None => Ok(()),
        }
    }

    pub fn state(&mut self) -> SessionState {
        self.database
            .session_tracker()
            .map(|tracker| tracker.state())
            .unwrap_or_default()
    }

    /// Whether a transaction of the file's own is open.
    pub fn in_transaction(&mut self) -> bool {
        self.database
            .transactions()
            .is_some_and(|transactions| transactions.is_open())
    }

    pub fn commits_each_statement(&mut self) -> bool {
        let transactions = self.database.transactions();
        transactions.is_none_or(|transactions| transactions.commits_each_statement())
    }

    pub async fn prepare_to_retry(&mut self) -> Result<(), Fault> {
        match self.database.transactions() {
            Some(transactions) => {
                self.migrator
                    .stop
                    .allows(transactions.prepare_to_retry())
                    .await?
            }
            None => Ok(()),
        }
    }

    pub async fn begin(&mut self) -> Result<(), Fault> {
        if let Some(transactions) = self.database.transactions() {
            self.migrator.stop.allows(transactions.begin()).await??;
        }
        Ok(())
    }

    pub async fn roll_back(&mut self) -> Result<(), Fault> {
        match self.database.transactions() {
            Some(transactions) => self.migrator.stop.allows(transactions.roll_back()).await?,
            None => Ok(()),
        }
    }

    /// Decides what keeps a statement that runs by itself from taking effect twice after a crash.
    pub async fn protection(&mut self, statement: &Statement) -> Result<Protection, Fault> {
        let stop = &self.migrator.stop;
        if let Some(transactions) = self.database.transactions() {
            let protection = stop.allows(transactions.protection(statement)).await??;
            if protection != Protection::None {
                return Ok(protection);
            }
        }
        if statement.kind.is_repeatable() {
            return Ok(Protection::Repeatable);
        }
        // Release 0.1.0 treats an existing index as proof that an in-doubt build has finished. So if the index exists
        // before the statement runs, the statement is not recorded as in doubt.
        if let Some(evidence) = self.database.evidence()
            && stop
                .allows(evidence.is_index_built(statement, &[]))
                .await??
                == Some(true)
        {
            return Ok(Protection::Repeatable);
        }
        Ok(Protection::None)
    }
}
