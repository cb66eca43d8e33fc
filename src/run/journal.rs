//! The records of one attempt at one file, which are true at every moment.

use std::sync::Arc;
use std::time::Instant;

use super::session::Session;
use crate::database::{Fault, Record, Shelter};
use crate::migration::{Fingerprint, Script};
use crate::plan::Start;
use crate::sql::{Kind, Statement};
use crate::state::{Entry, Listed, Outcome};
use crate::{Direction, Error, Step, Warning};

pub(super) struct Journal<'a, 'm> {
    pub session: &'a mut Session<'m>,
    pub step: &'a Step,
    pub script: &'a Arc<Script>,
    pub started: Instant,
    /// The next statement to run.
    pub at: usize,
    first: usize,
    entry: Entry,
    /// Whether statements have finished that the records do not show as finished.
    is_behind: bool,
    /// Whether the file's last record must reach the disk.
    durable: bool,
    /// `Some` while the file has the session to itself.
    exclusive: Option<Exclusive>,
}

/// One doubt is stored before such a file, and covers all of it.
#[derive(Clone, Copy)]
struct Exclusive {
    /// Where the file last had no transaction open. All before that has been committed or rolled back.
    settled: usize,
    /// Whether the file has left the session unable to write, so that the first doubt has to stand.
    is_stuck: bool,
}

impl<'a, 'm> Journal<'a, 'm> {
    pub fn new(
        session: &'a mut Session<'m>,
        step: &'a Step,
        script: &'a Arc<Script>,
        at: usize,
        durable: bool,
    ) -> Self {
        let entry = session.stamp(Entry {
            name: step.name.clone(),
            direction: Some(step.direction),
            checksum: (step.file.is_some() && script.function.is_none()).then_some(script.checksum),
            statements: script.kinds.len(),
            ..Entry::new(Outcome::Partial, Some(step.version))
        });
        let started = Instant::now();
        Self { session, step, script, started, at, first: at, entry, is_behind: false, durable, exclusive: None }
    }

    /// Asks the driver how the file must run, and stores what must be known before it does.
    pub async fn open(&mut self) -> Result<(), Fault> {
        let stop = &self.session.migrator.stop;
        let mode = stop.allows(self.session.database.start_file(self.script, self.at)).await??;
        if mode.is_exclusive {
            self.write(&self.open_ended(self.at)).await?;
            self.exclusive = Some(Exclusive { settled: self.at, is_stuck: false });
        } else if mode.opens_transaction {
            // Records made inside the transaction may roll back, so there must be one to roll back to.
            self.write(&self.partial(self.at)).await?;
        }
        if mode.opens_transaction {
            stop.allows(self.session.database.begin()).await??;
        }
        Ok(())
    }

    pub fn is_exclusive(&self) -> bool {
        self.exclusive.is_some()
    }

    /// Whether a later run could take the file up from here without anyone's help.
    pub fn can_stop(&self) -> bool {
        let reads_last_result = self.script.kinds.get(self.at) == Some(&Kind::Sequel);
        !self.is_exclusive() || !(self.session.database.in_transaction() || reads_last_result)
    }

    /// Records what must be known before the next statement runs outside a transaction of ours.
    pub async fn before_bare(&mut self, shelter: Shelter) -> Result<(), Fault> {
        let (kind, in_transaction) = (self.script.kinds[self.at], self.session.database.in_transaction());
        match shelter {
            // This record also says that the statement before has finished.
            Shelter::None => self.write(&self.in_doubt()).await,
            Shelter::Open if in_transaction => Ok(()),
            _ => {
                // A record made inside the file's own transaction may roll back, so there must be one to roll back to.
                self.is_behind |=
                    (shelter == Shelter::Open || kind == Kind::Control) && !self.session.has_stored(&self.entry);
                self.catch_up().await
            }
        }
    }

    pub async fn after_bare(&mut self) -> Result<(), Fault> {
        let kind = self.script.kinds[self.at];
        self.at += 1;
        // Inside a transaction, a rollback to a savepoint may have taken the last record with it.
        let has_effect = !kind.is_session_only() && (kind != Kind::Control || self.session.database.in_transaction());
        self.is_behind |= has_effect;
        self.note_settled();
        if self.at < self.entry.statements {
            return Ok(());
        }
        let ending = self.record_at(self.at);
        self.session.record(&ending).await
    }

    /// A later run starts in the default database again, so a `USE` that outlasts its file makes the next files depend
    /// on where runs happen to end.
    pub fn warn_of_use(&self, settings: &[Statement]) {
        let Some(default) = self.session.database.default_database() else { return };
        let Some(last_use) = settings.iter().rfind(|setting| setting.words().eat("use")) else { return };
        if let Some(name) = last_use.words().nth(1).filter(|name| name.unquoted() != default) {
            let database = self.script.variables.hide(name.text);
            self.session.migrator.events.warn(Warning::OtherDatabase { file: self.script.file.clone(), database });
        }
    }

    /// Records that the statements so far have finished, unless that is known.
    pub async fn catch_up(&mut self) -> Result<(), Fault> {
        if self.is_behind { self.write(&self.partial(self.at)).await } else { Ok(()) }
    }

    /// Takes back the doubt about a statement that is going to be tried again.
    pub async fn withdraw_doubt(&mut self) -> Result<(), Fault> {
        self.write(&self.partial(self.at)).await
    }

    /// The record that commits together with the statements before `end`.
    pub fn record_at(&self, end: usize) -> Record {
        if end == self.entry.statements {
            let applied = Entry { done_checksum: None, ..self.entry(Outcome::Applied, end) };
            let (mut record, Step { version, direction, file, .. }) =
                (self.session.record_of(&applied, self.durable), self.step);
            match direction {
                _ if record.is_empty() => {}
                Direction::Up => record.rows.added.push(Listed::of_file(*version, file.as_deref())),
                Direction::Down if self.step.to.is_none() => {
                    record.rows.removed.extend(self.session.listed.values().cloned())
                }
                Direction::Down => record.rows.removed.extend(self.session.listed.get(version).cloned()),
            }
            record
        } else if self.is_exclusive() {
            Record::NOTHING
        } else if self.is_behind || Start::rewind(&self.script.kinds, end) > self.at {
            self.session.record_of(&self.partial(end), false)
        } else {
            Record::NOTHING
        }
    }

    pub fn committed(&mut self, end: usize, record: &Record) {
        (self.at, self.is_behind) = (end, false);
        self.session.note(record);
        self.note_settled();
    }

    fn note_settled(&mut self) {
        if let Some(exclusive) = &mut self.exclusive
            && !self.session.database.in_transaction()
        {
            exclusive.settled = self.at;
        }
    }

    /// Rolls back what is open, and gives the entry that ends the attempt. `partly` says that the next statement may
    /// have had an effect, and `in_transaction` that the file's own transaction was open before it.
    pub async fn wind_up(&mut self, partly: bool, in_transaction: bool) -> Result<Entry, Fault> {
        if let Some(exclusive) = self.exclusive {
            return self.wind_up_exclusive(exclusive, partly, in_transaction).await;
        }
        self.session.recover().await?;
        let mut in_doubt = partly;
        if in_transaction {
            // Only the server knows whether a statement committed that transaction on its way to failing. The records
            // made inside it share its fate.
            match self.session.stored(&self.entry).await? {
                Some(stored) if stored.statements_done == self.at => {}
                Some(stored) => (self.at, in_doubt) = (stored.statements_done, stored.outcome == Outcome::InDoubt),
                None if self.session.keeps_history() => self.at = self.first,
                None => {}
            }
        }
        Ok(self.last_entry(in_doubt))
    }

    /// The file is over, so its first doubt can be narrowed to what is known by now.
    async fn wind_up_exclusive(
        &mut self,
        exclusive: Exclusive,
        partly: bool,
        in_transaction: bool,
    ) -> Result<Entry, Fault> {
        // Inside a transaction, `partly` speaks for all of its statements.
        if in_transaction {
            self.at = exclusive.settled;
        }
        let entry = if in_transaction && partly { self.open_ended(self.at) } else { self.last_entry(partly) };
        let mut stored = self.session.recover().await;
        if stored.is_ok() {
            stored = self.write(&entry).await;
        }
        match stored {
            Ok(()) => Ok(entry),
            Err(Fault::Fatal(Error::Database { .. })) => {
                self.exclusive = Some(Exclusive { is_stuck: true, ..exclusive });
                Ok(self.open_ended(self.first))
            }
            Err(fault) => Err(fault),
        }
    }

    fn last_entry(&self, in_doubt: bool) -> Entry {
        match self.partial(self.at) {
            _ if in_doubt => self.in_doubt(),
            nothing if nothing.statements_done == 0 => {
                Entry { outcome: Outcome::Failed, version_after: self.step.from, ..nothing }
            }
            partial => partial,
        }
    }

    /// Whether stopping here leaves anything to record.
    pub fn has_begun(&self) -> bool {
        self.is_behind || self.session.has_stored(&self.entry) || self.session.database.in_transaction()
    }

    pub async fn write(&mut self, entry: &Entry) -> Result<(), Fault> {
        if self.exclusive.is_some_and(|exclusive| exclusive.is_stuck) {
            return Ok(());
        }
        self.is_behind = false;
        self.session.record(&self.session.record_of(entry, true)).await
    }

    fn entry(&self, outcome: Outcome, done: usize) -> Entry {
        Entry {
            outcome,
            statements_done: done,
            done_checksum: self.script.fingerprint(done),
            duration: self.started.elapsed(),
            version_after: self.step.to,
            ..self.entry.clone()
        }
    }

    /// For a file that is known to have run as far as statement `at`, and no further.
    fn partial(&self, at: usize) -> Entry {
        self.entry(Outcome::Partial, Start::rewind(&self.script.kinds, at))
    }

    /// For a file of which any statement from `start` on may have run.
    fn open_ended(&self, start: usize) -> Entry {
        Entry { doubt_checksum: Some(Fingerprint::OPEN_ENDED), ..self.entry(Outcome::InDoubt, start) }
    }

    fn in_doubt(&self) -> Entry {
        Entry { doubt_checksum: self.script.fingerprint(self.at + 1), ..self.entry(Outcome::InDoubt, self.at) }
    }
}
