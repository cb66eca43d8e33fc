//! A command's hold on a database: its connection, which is made again when lost, its lock and its records.

use std::collections::BTreeMap;
use std::time::{Duration, Instant, SystemTime};

use tokio::time::{sleep, timeout};

use super::Migrator;
use super::pauses::{Pauses, Reminder};
use crate::database::{Database, Fault, Lock, Record};
use crate::sql::Statement;
use crate::state::{Entry, Listed, Mark, Outcome, State};
use crate::{Error, Event, Layout, Version, Warning, plan};

/// A file that takes its own connection down, or the server, must not be tried without end.
const MOST_LOSSES: u32 = 4;

/// The least time that a server gets to answer, whatever is left of `-lock-timeout`.
const ANSWER: Duration = Duration::from_secs(1);

pub(super) struct Session<'a> {
    pub migrator: &'a Migrator,
    pub database: Box<dyn Database>,
    writes: bool,
    locked: bool,
    /// When the wait for the lock began.
    since: Instant,
    /// `None` until the tables have been created.
    keeps_history: Option<bool>,
    warned_of_history: bool,
    last_id: u64,
    /// What the version table says, as far as this session knows.
    pub mark: Mark,
    /// Its rows, if it lists the applied migrations.
    pub listed: BTreeMap<Version, Listed>,
    /// Whether the mark is Atlas's, and not yet in our table.
    is_borrowed: bool,
    unflushed: bool,
    /// Connections lost since the last file was finished.
    pub losses: u32,
}

/// Opens a session, evaluates the body until it ends in anything but a lost connection, and closes the session.
macro_rules! in_session {
    ($migrator:expr, writes: $writes:expr, |$session:ident| $body:expr) => {{
        let mut $session = $crate::run::session::Session::open($migrator, $writes).await?;
        let result = loop {
            let result: Result<_, $crate::database::Fault> = async { $body }.await;
            match result {
                Err($crate::database::Fault::Unavailable(cause)) => $session = $session.redial(cause).await?,
                result => break result,
            }
        };
        $session.close(result).await
    }};
}
pub(super) use in_session;

/// Plain files are Atlas's, and so are its records until there are any of ours.
pub(super) async fn read_state(database: &mut dyn Database, layout: Layout) -> Result<State, Fault> {
    let mut state = database.read_state().await?;
    if layout == Layout::Plain && state.marks.is_empty() && state.history.is_empty() {
        state.borrowed = database.read_atlas().await?;
    }
    Ok(state)
}

impl<'a> Session<'a> {
    pub async fn open(migrator: &'a Migrator, writes: bool) -> Result<Self, Error> {
        let writes = writes && !migrator.options.dry_run;
        Ok(Self::new(migrator, migrator.dial(writes, true).await?, writes))
    }

    pub fn new(migrator: &'a Migrator, database: Box<dyn Database>, writes: bool) -> Self {
        Self {
            migrator,
            database,
            writes,
            locked: false,
            since: Instant::now(),
            keeps_history: None,
            warned_of_history: false,
            last_id: 0,
            mark: Mark::default(),
            listed: BTreeMap::new(),
            is_borrowed: false,
            unflushed: false,
            losses: 0,
        }
    }

    pub async fn redial(self, cause: String) -> Result<Self, Error> {
        // A commit may have been waiting for the disk or for a standby, and be visible all the same.
        let unflushed = self.unflushed || self.keeps_history();
        let Self { migrator, database, writes, warned_of_history, losses, .. } = self;
        // Whatever it still holds must go before the lock is taken again.
        drop(database);
        if losses >= MOST_LOSSES || migrator.stop.is_requested() {
            return Err(Error::ConnectionLost { cause });
        }
        migrator.events.emit(Event::Reconnecting { cause });
        let database = migrator.dial(writes, false).await?;
        Ok(Self { warned_of_history, unflushed, losses: losses + 1, ..Self::new(migrator, database, writes) })
    }

    /// Flushes what was committed without a flush, and unlocks.
    pub async fn close<T>(mut self, mut result: Result<T, Fault>) -> Result<T, Error> {
        // A flush would wait for the same standby.
        if self.unflushed && !matches!(result, Err(Fault::Fatal(Error::NotReplicated))) {
            let mut flushed = self.flush().await;
            // The failure may have ended the session. Files that were reported before it must still reach the disk.
            if result.is_err()
                && matches!(flushed, Err(Fault::Unavailable(_)))
                && let Ok(database) = self.migrator.dial(self.writes, false).await
            {
                self.database = database;
                flushed = self.flush().await;
            }
            result = result.and_then(|value| flushed.map(|()| value));
        }
        let (mut database, spares) = (self.database, self.migrator.spares.as_ref().filter(|_| result.is_ok()));
        let ending = async {
            match spares {
                Some(spares) if database.park().await => spares.put(database),
                _ => database.close().await,
            }
        };
        let _ = timeout(Duration::from_secs(3), ending).await;
        result.map_err(Fault::into_error)
    }

    async fn flush(&mut self) -> Result<(), Fault> {
        self.migrator.stop.allows(self.database.flush()).await?
    }

    pub fn is_locked(&self) -> bool {
        self.locked
    }

    /// Without the lock this can wait behind a migration that alters the version table, so the lock's limit applies.
    pub async fn read_state(&mut self) -> Result<State, Fault> {
        const HOLDER: &str = "a session that has locked the version table";
        let (migrator, since, limit) =
            (self.migrator, self.since, self.migrator.options.lock_timeout.filter(|_| !self.locked));
        let reminders = async {
            sleep(ANSWER).await;
            while limit.is_none_or(|limit| since.elapsed() < limit) {
                migrator.events.emit(Event::WaitingForLock { holder: HOLDER.into(), waited: since.elapsed() });
                sleep(
                    limit.map_or(Reminder::EVERY, |limit| limit.saturating_sub(since.elapsed()).min(Reminder::EVERY)),
                )
                .await;
            }
        };
        let state = tokio::select! {
            state = migrator.stop.interrupts(read_state(&mut *self.database, migrator.layout)) => state??,
            () = reminders => return Err(Error::LockTimeout { waited: limit.unwrap_or_default(), holder: HOLDER.into() }.into()),
        };
        self.last_id = state.history.last().map_or(0, |entry| entry.id);
        (self.mark, self.is_borrowed) = (plan::mark(&state).unwrap_or_default(), state.borrowed.is_some());
        self.listed = state.listed.iter().flatten().map(|row| (row.version, row.clone())).collect();
        Ok(state)
    }

    pub async fn lock(&mut self) -> Result<(), Fault> {
        let Migrator { options, stop, events, .. } = self.migrator;
        let (mut pauses, mut reminder) = (Pauses::polling(), Reminder::default());
        while !self.locked {
            let Lock::HeldBy(holder) = stop.interrupts(self.database.try_lock()).await?? else {
                self.locked = true;
                break;
            };
            let waited = self.since.elapsed();
            if let Some(limit) = options.lock_timeout.filter(|&limit| waited >= limit) {
                return Err(Error::LockTimeout { waited: limit, holder }.into());
            }
            if reminder.is_due(waited) {
                events.emit(Event::WaitingForLock { holder, waited });
            }
            stop.interrupts(sleep(pauses.next())).await?;
        }
        Ok(())
    }

    /// Makes the tables ready for records. The lock must be held, and the state read under it.
    pub async fn prepare(&mut self) -> Result<(), Fault> {
        if self.keeps_history.is_none() && self.migrator.options.versioned {
            let obstacle = self.migrator.stop.allows(self.database.create_tables()).await??;
            self.keeps_history = Some(obstacle.is_none());
            if let Some(cause) = obstacle.filter(|_| !std::mem::replace(&mut self.warned_of_history, true)) {
                self.migrator.events.warn(Warning::NoHistory { cause });
            }
        }
        Ok(())
    }

    pub async fn replay(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        if settings.is_empty() {
            return Ok(());
        }
        self.migrator.stop.interrupts(self.database.replay(settings)).await?
    }

    pub async fn recover(&mut self) -> Result<(), Fault> {
        self.migrator.stop.allows(self.database.recover()).await?
    }

    pub fn has_stored(&self, entry: &Entry) -> bool {
        entry.id <= self.last_id
    }

    /// What the history now holds for `entry`.
    pub async fn stored(&mut self, entry: &Entry) -> Result<Option<Entry>, Fault> {
        let mut state = self.migrator.stop.allows(self.database.read_state()).await??;
        self.mark = plan::mark(&state).unwrap_or_default();
        Ok(state.history.pop().filter(|last| last.id == entry.id))
    }

    pub fn keeps_history(&self) -> bool {
        self.keeps_history == Some(true)
    }

    /// Gives an entry the next id, and says who is making it and when.
    pub fn stamp(&self, entry: Entry) -> Entry {
        let (host, user) = (self.migrator.options.host.clone(), self.database.manner().user);
        Entry { id: self.last_id + 1, started_at: SystemTime::now(), host, user, ..entry }
    }

    /// The record that stores `entry` and moves the version table with it.
    pub fn record_of(&self, entry: &Entry, durable: bool) -> Record {
        // A later flush needs a row of the history to touch.
        let durable = durable || !self.keeps_history();
        if !self.migrator.options.versioned {
            return Record { durable, ..Record::NOTHING };
        }
        let mark = Some(entry.mark()).filter(|&mark| mark != self.mark || !mark.dirty);
        Record {
            mark,
            entry: self.keeps_history().then(|| entry.clone()),
            is_new: !self.has_stored(entry),
            durable,
            ..Record::NOTHING
        }
    }

    pub async fn record(&mut self, record: &Record) -> Result<(), Fault> {
        if !record.is_empty() {
            self.migrator.stop.allows(self.database.record(record)).await??;
            self.note(record);
        }
        Ok(())
    }

    /// Takes note of a record that the database has stored.
    pub fn note(&mut self, record: &Record) {
        if !record.is_empty() {
            self.mark = record.mark.unwrap_or(self.mark);
            self.last_id = record.entry.as_ref().map_or(self.last_id, |entry| entry.id);
            self.unflushed = !record.durable;
            record.rows.removed.iter().for_each(|row| drop(self.listed.remove(&row.version)));
            self.listed.extend(record.rows.added.iter().map(|row| (row.version, row.clone())));
        }
    }

    /// Records that the version table was found somewhere new, leaving that table as it is.
    pub async fn adopt(&mut self) -> Result<(), Fault> {
        if self.keeps_history() || self.is_borrowed {
            let entry = self.stamp(Entry::new(Outcome::Adopted, self.mark.version));
            self.record(&Record { mark: self.is_borrowed.then_some(self.mark), ..self.record_of(&entry, true) })
                .await?;
            self.migrator.events.emit(Event::Adopted { mark: self.mark });
        }
        Ok(())
    }
}
