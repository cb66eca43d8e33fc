//! One attempt at one file, unit by unit.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::failure::{Ending, Rejected};
use super::function;
use super::journal::FileProgress;
use super::rounds::{Next, Rounds};
use super::session::Session;
use super::settle;
use super::task::Task;
use super::watch::{Seen, Watch};
use crate::database::{Batch, Fault, Progress, Protection, Reason, Record, Rejection, RowCount};
use crate::migration::{Cursor, Repeat, Script};
use crate::net::retry::Pauses;
use crate::plan::Start;
use crate::sql::{Pace, Statement, Unit, Wrap, database_in_use, next_unit};
use crate::state::Entry;
use crate::{Error, Event, ServerError, Step, Warning};

/// How long a file is retried after timing out on other sessions' locks, before it fails.
const GIVING_WAY: Duration = Duration::from_secs(600);

pub(super) struct Attempt<'a, 'm> {
    session: &'a mut Session<'m>,
    task: &'a Task,
    step: &'a Step,
    script: &'a Arc<Script>,
    progress: FileProgress<'a>,
    started: Instant,
    cursor: Cursor,
    pace: Pace,
    /// A statement that the server has refused to run in a transaction.
    unwrapped: Option<usize>,
    /// A statement that the user has asked to leave out.
    skip: Option<usize>,
    /// When the current unit first timed out on a lock, and the pauses between its retries.
    giving_way: Option<(Instant, Pauses)>,
    /// How long the file had run at its last report.
    reported: Duration,
    /// The constant settings that the file has made so far.
    settings: Vec<Statement>,
    /// Those of the statement that is being repeated.
    rounds: Option<Rounds>,
    /// The server's count for the last statement that changed rows.
    last_count: Option<RowCount>,
}

/// The records that are sent with a unit.
#[derive(Clone, Copy)]
enum Records<'a> {
    None,
    /// One record, committed in the same transaction as the unit.
    Joined(&'a Record),
    /// One record stored before the unit, and one after it.
    Around(&'a Record, &'a Record),
}

impl<'a, 'm> Attempt<'a, 'm> {
    /// With `durable`, the file's last record waits for the disk.
    pub fn new(session: &'a mut Session<'m>, task: &'a Task, start: Start, durable: bool) -> Self {
        let Task { step, script, .. } = task;
        Self {
            progress: FileProgress::new(
                &session.journal,
                task,
                start.at,
                durable,
                SystemTime::now(),
            ),
            task,
            pace: script.pace().max(session.database.capabilities().pace),
            session,
            step,
            script,
            started: Instant::now(),
            cursor: Cursor::new(script),
            unwrapped: None,
            skip: start.skip,
            giving_way: None,
            reported: Duration::ZERO,
            settings: start.replay,
            rounds: None,
            last_count: None,
        }
    }

    /// Runs the file. Returns the statements with which it changed session settings, for replay after a reconnect.
    pub async fn run(mut self) -> Result<Vec<Statement>, Fault> {
        self.start_file().await?;
        loop {
            if self.session.migrator.stop.is_requested()
                && self.progress.can_stop(self.session.in_transaction())
            {
                return Err(self.stop().await?.into());
            }
            let mut unit = next_unit(&self.script.kinds, self.progress.next(), self.pace);
            if let Some(rejected) = self.run_unit(&mut unit).await? {
                if !self.prepare_retry(&unit, &rejected) {
                    return Err(self.fail(rejected).await?.into());
                }
                self.pause(&unit, rejected).await?;
            } else if self.progress.is_finished() {
                self.warn_of_use();
                return Ok(self.settings);
            } else {
                self.giving_way = None;
            }
        }
    }

    async fn start_file(&mut self) -> Result<(), Fault> {
        let mode = self
            .session
            .start_file(self.script, self.progress.next())
            .await?;
        let record = self.progress.before_file(&self.session.journal, mode);
        self.store(record).await?;
        if mode.opens_transaction {
            self.session.begin().await?;
        }
        self.session.replay(&self.settings).await
    }

    /// Sets the unit's `wrap` to the way in which it was run.
    async fn run_unit(&mut self, unit: &mut Unit) -> Result<Option<Rejected>, Fault> {
        let start = unit.statements.start;
        let end = unit.statements.end;
        if start == end || (self.skip == Some(start) && end == start + 1) {
            self.store(self.progress.with_statements(&self.session.journal, end))
                .await?;
            self.progress
                .after_commit(end, self.session.in_transaction());
            return Ok(None);
        }
        if let Some(&repeat) = self.script.directives.repeats.get(&start) {
            unit.wrap = Wrap::None;
            return self.run_round(unit, repeat).await;
        }
        let in_transaction = self.session.in_transaction();
        // If a `SAVEPOINT` in the file has opened a transaction, the file must end it, so we do not wrap or commit.
        let is_inside = in_transaction && !self.script.kinds[start].controls_transaction();
        if unit.wrap == Wrap::None || self.unwrapped == Some(start) || is_inside {
            let protection = self.protection().await?;
            if protection != Protection::OurTransaction {
                unit.wrap = Wrap::None;
                return self.run_alone(unit, protection, in_transaction).await;
            }
            unit.wrap = Wrap::Commit;
        }
        self.run_in_transaction(unit).await
    }

    /// Runs a repeated statement once. It counts as finished only after a round that changes no row, and is written to be
    /// run again, so a round needs no record of its own.
    async fn run_round(&mut self, unit: &Unit, repeat: Repeat) -> Result<Option<Rejected>, Fault> {
        let statement = self.cursor.statement(unit.statements.start)?;
        let in_transaction = self.session.in_transaction();
        let refuse = |why: String| {
            Ok(Some(Rejected {
                rejection: Rejection::new(ServerError::new(why), Reason::Failed, Some(&statement)),
                seen: Seen::default(),
                in_transaction,
            }))
        };
        if self.rounds.is_none() {
            if !self.session.commits_each_statement() {
                return refuse(Repeat::IN_TRANSACTION.into());
            }
            let record = self.progress.before_rounds(&self.session.journal);
            self.store(record).await?;
            self.rounds = Some(Rounds::new(repeat));
        }
        if let Some(rejected) = self.send(unit, Records::None).await? {
            return Ok(Some(rejected));
        }
        let (Some(rounds), Some(count)) = (&mut self.rounds, self.last_count) else {
            return refuse("the server did not say how many rows the statement changed".into());
        };
        let next = rounds.add(&statement, count);
        if count.changed > 0 {
            self.progress.after_round();
        }
        let migrator = self.session.migrator;
        if let Some(event) = rounds.report(self.step, &statement, matches!(next, Next::Done)) {
            migrator.events.emit(event);
        }
        match next {
            Next::AnotherAfter(pause) => {
                let _ = migrator.stop.interrupts(tokio::time::sleep(pause)).await;
            }
            Next::Done => {
                self.rounds = None;
                let record = self.progress.after_statement(&self.session.journal, false);
                self.store(record).await?;
            }
            Next::GiveUp(why) => return refuse(why),
        }
        Ok(None)
    }

    /// Decides what keeps the next statement, which runs by itself, from taking effect twice after a crash.
    async fn protection(&mut self) -> Result<Protection, Fault> {
        if self.progress.is_exclusive() {
            return Ok(Protection::None);
        }
        let statement = self.cursor.statement(self.progress.next())?;
        let must_be_bare =
            self.script.directives.no_transaction || self.unwrapped == Some(statement.index);
        Ok(match self.session.protection(&statement).await? {
            Protection::OurTransaction if must_be_bare => Protection::None,
            protection => protection,
        })
    }

    async fn run_alone(
        &mut self,
        unit: &Unit,
        protection: Protection,
        in_transaction: bool,
    ) -> Result<Option<Rejected>, Fault> {
        if matches!(protection, Protection::None | Protection::OneMessage) {
            self.gather_evidence().await?;
        }
        let record =
            self.progress
                .before_statement(&self.session.journal, protection, in_transaction);
        if protection == Protection::OneMessage {
            return self.run_between_records(unit, record).await;
        }
        self.store(record).await?;
        let rejected = self.send(unit, Records::None).await?;
        if rejected.is_none() {
            let in_transaction = self.session.in_transaction();
            let record = self
                .progress
                .after_statement(&self.session.journal, in_transaction);
            self.store(record).await?;
        }
        Ok(rejected)
    }

    async fn gather_evidence(&mut self) -> Result<(), Fault> {
        if !self.progress.is_exclusive() && self.script.function.is_none() {
            let statement = self.cursor.statement(self.progress.next())?;
            let evidence = settle::gather(self.session, &statement).await?;
            self.progress.set_evidence(evidence);
        }
        Ok(())
    }

    async fn run_between_records(
        &mut self,
        unit: &Unit,
        before: Record,
    ) -> Result<Option<Rejected>, Fault> {
        let before = self.timed(before);
        self.session.journal.confirm(&before);
        let end = unit.statements.end;
        let after = self.timed(self.progress.with_statements(&self.session.journal, end));
        let rejected = self.send(unit, Records::Around(&before, &after)).await?;
        if rejected.is_none() {
            self.session.journal.confirm(&after);
            self.progress.after_commit(end, false);
        }
        Ok(rejected)
    }

    async fn run_in_transaction(&mut self, unit: &Unit) -> Result<Option<Rejected>, Fault> {
        let earlier = self.progress.catch_up(&self.session.journal);
        self.store(earlier).await?;
        let record = self.timed(
            self.progress
                .with_statements(&self.session.journal, unit.statements.end),
        );
        let rejected = self.send(unit, Records::Joined(&record)).await?;
        if rejected.is_none() {
            self.session.journal.confirm(&record);
            self.progress
                .after_commit(unit.statements.end, self.session.in_transaction());
        }
        Ok(rejected)
    }

    async fn send(&mut self, unit: &Unit, records: Records<'_>) -> Result<Option<Rejected>, Fault> {
        let joined = match records {
            Records::Joined(record) => Some(record),
            Records::None | Records::Around(..) => None,
        };
        let in_transaction = self.session.in_transaction();
        let is_atomic = joined.is_some() && unit.statements == (0..self.script.kinds.len());
        let mut batch = Batch::new(&mut self.cursor, &self.script.kinds, unit, self.skip);
        batch.lock_wait = self.session.migrator.options.ddl_lock_timeout;
        let events = self.session.migrator.events.clone();
        let step = self.step.clone();
        batch.progress = Arc::new(Progress::reporting_to(events, step));
        let watch = Watch::new(
            self.session,
            self.step,
            self.started,
            Arc::clone(&batch.progress),
            is_atomic,
        );
        let database = &mut *self.session.database;
        let work = async {
            if let Some(body) = &self.script.function {
                return function::call(body, database, joined, &watch.progress).await;
            }
            match (records, database.transactions()) {
                (Records::None, _) => database.execute(&mut batch).await,
                (Records::Joined(record), Some(transactions)) => {
                    transactions.transact(&mut batch, record).await
                }
                (Records::Around(before, after), Some(transactions)) => {
                    transactions.run_between(&mut batch, before, after).await
                }
                (_, None) => Err(Fault::needs_no_transaction(
                    "this database has no transactions",
                )),
            }
        };
        let (result, seen) = watch.over(work, &mut self.reported).await;
        self.last_count = batch.progress.last_count();
        match result {
            Ok(()) => {
                self.settings.append(&mut batch.settings);
                Ok(None)
            }
            Err(Fault::Rejected(rejection)) => Ok(Some(Rejected {
                rejection: *rejection,
                seen,
                in_transaction,
            })),
            Err(fault @ (Fault::Unavailable(_) | Fault::Fatal(Error::Stopped { .. }))) => {
                Err(fault)
            }
            // Any other error, such as a file that can no longer be read, leaves the transaction open.
            Err(fault) => {
                let _ = self.session.roll_back().await;
                Err(fault)
            }
        }
    }

    /// Returns whether the rejected unit should be retried. If the server refused to run it in a transaction, also
    /// arranges for the retry to use smaller units or no transaction.
    fn prepare_retry(&mut self, unit: &Unit, rejected: &Rejected) -> bool {
        if rejected.seen.cancelled.is_some() {
            return false;
        }
        let start = unit.statements.start;
        let is_lone_statement =
            unit.statements.len() == 1 && !self.script.kinds[start].controls_transaction();
        match rejected.rejection.reason {
            Reason::NeedsNoTransaction if !self.task.members.is_empty() => false,
            Reason::NeedsNoTransaction if is_lone_statement => {
                let is_first_refusal = self.unwrapped != Some(start);
                self.unwrapped = Some(start);
                is_first_refusal
            }
            Reason::NeedsNoTransaction if self.pace < Pace::Singly => {
                self.pace = Pace::Singly;
                true
            }
            Reason::LockWait => self
                .giving_way
                .as_ref()
                .is_none_or(|(since, _)| since.elapsed() < GIVING_WAY),
            _ => false,
        }
    }

    async fn pause(&mut self, unit: &Unit, rejected: Rejected) -> Result<(), Fault> {
        if rejected.rejection.reason != Reason::LockWait {
            return self.session.roll_back().await;
        }
        self.session.prepare_to_retry().await?;
        if unit.wrap == Wrap::None {
            let record = self.progress.withdraw_doubt(&self.session.journal);
            self.store(record).await?;
        }
        let first_time = || {
            (
                Instant::now(),
                Pauses::new(Duration::from_secs(1), Duration::from_secs(5)),
            )
        };
        let (_, pauses) = self.giving_way.get_or_insert_with(first_time);
        let pause = pauses.next();
        let migrator = self.session.migrator;
        migrator.events.emit(Event::GaveWay {
            step: self.step.clone(),
            blockers: rejected.seen.blockers,
            pause,
        });
        let _ = migrator.stop.interrupts(tokio::time::sleep(pause)).await;
        Ok(())
    }

    async fn stop(&mut self) -> Result<Error, Fault> {
        let in_transaction = self.session.in_transaction();
        if in_transaction || self.progress.has_begun(&self.session.journal) {
            let entry = self.roll_back(false, in_transaction).await?;
            self.store_ending(entry).await?;
        }
        Ok(Error::Stopped {
            mark: Some(self.session.journal.mark()),
        })
    }

    /// Records a rejection, and describes it.
    async fn fail(&mut self, mut rejected: Rejected) -> Result<Error, Fault> {
        rejected.explain(self.script);
        rejected.explain_clash(&self.session.table_name()?);
        let statement = rejected.rejection.statement.as_ref();
        let culprit = statement.map_or(self.task, |statement| self.task.file_of(statement.index));
        if culprit.step.kind.is_recorded() && !self.task.members.is_empty() {
            self.progress.blame(&self.session.journal, culprit);
        }
        if !self.task.members.is_empty() {
            let note = "no file was applied, since they share a single transaction";
            rejected.rejection.error.notes.push(("detail", note.into()));
        }
        if let Some(remains) = self.rounds.as_ref().and_then(Rounds::remains) {
            rejected.rejection.error.notes.push(("detail", remains));
        }
        let mut entry = self
            .roll_back(
                rejected.rejection.reason == Reason::Partly,
                rejected.in_transaction,
            )
            .await?;
        rejected.add_to(&mut entry, self.script);
        let entry = self.store_ending(entry).await?;
        let journal = &self.session.journal;
        let ending = Ending {
            entry,
            mark: journal.mark(),
            has_history: journal.keeps_history(),
        };
        Ok(rejected.into_error(&culprit.step, self.script, &ending))
    }

    /// Rolls back what is open, and gives the entry that ends the attempt. `partly` says that the next statement may
    /// have had an effect, and `in_transaction` that the file's own transaction was open before it.
    async fn roll_back(&mut self, partly: bool, in_transaction: bool) -> Result<Entry, Fault> {
        match (
            self.session.roll_back().await,
            self.progress.standing_doubt(),
        ) {
            (Ok(()), _) => {}
            (Err(Fault::Fatal(Error::Database { .. })), Some(doubt)) => return Ok(doubt),
            (Err(fault), _) => return Err(fault),
        }
        if !in_transaction {
            return Ok(self.progress.ending(partly));
        }
        let last_entry = if self.progress.is_exclusive() {
            None
        } else {
            self.session.read_last_entry().await?
        };
        Ok(self
            .progress
            .ending_in_transaction(&self.session.journal, partly, last_entry.as_ref()))
    }

    /// Stores the entry that ends the attempt, and returns the entry that describes the outcome. If the write fails but
    /// an earlier in-doubt entry already covers the file, returns that one.
    async fn store_ending(&mut self, entry: Entry) -> Result<Entry, Fault> {
        let record = self.progress.record(&self.session.journal, &entry);
        let changes_nothing = entry.mark() == self.session.journal.mark() && !entry.mark().dirty;
        match (self.store(record).await, self.progress.standing_doubt()) {
            (Ok(()), _) => Ok(entry),
            (Err(Fault::Fatal(Error::Database { .. })), Some(doubt)) => Ok(doubt),
            // The version table is right already, and the file's own error is the one to report.
            (Err(Fault::Fatal(_)), _) if changes_nothing => Ok(entry),
            (Err(fault), _) => Err(fault),
        }
    }

    async fn store(&mut self, record: Record) -> Result<(), Fault> {
        let record = self.timed(record);
        self.session.store(&record).await
    }

    fn timed(&self, mut record: Record) -> Record {
        if let Some(entry) = &mut record.entry {
            entry.duration = self.started.elapsed();
        }
        record
    }

    /// A later run starts in the default database again, so a `USE` that outlasts its file makes the next files depend
    /// on where runs happen to end.
    fn warn_of_use(&self) {
        let default = self.session.database.capabilities().default_database;
        let in_use = database_in_use(&self.settings);
        if let Some(name) = in_use.filter(|name| default.is_some_and(|default| *name != default)) {
            self.session.migrator.events.warn(Warning::OtherDatabase {
                file: self.script.file.clone(),
                database: self.script.variables.hide(&name),
            });
        }
    }
}
