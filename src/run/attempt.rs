//! One attempt at one file, unit by unit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::function;
use super::journal::Journal;
use super::pauses::Pauses;
use super::watch::{Cancelled, Seen, Watch};
use crate::database::{Batch, Fault, Reason, Rejection, Shelter};
use crate::error::{Failure, Remains};
use crate::migration::Cursor;
use crate::plan::Start;
use crate::sql::{Pace, Statement, Unit, Wrap, next_unit};
use crate::state::{Mark, Outcome};
use crate::{Error, Event, ServerError};

/// How long a file keeps giving way to other sessions' locks before it fails.
const GIVING_WAY: Duration = Duration::from_secs(600);

pub(super) struct Attempt<'a, 'm> {
    journal: Journal<'a, 'm>,
    cursor: Cursor,
    pace: Pace,
    /// A statement that the server has refused to run in a transaction.
    unwrapped: Option<usize>,
    skip: Option<usize>,
    /// Since when the current unit has been giving way.
    giving_way: Option<(Instant, Pauses)>,
    /// How long the file had run at its last report.
    reported: Duration,
    settings: Vec<Statement>,
}

/// A unit that the server rejected.
struct Setback {
    rejection: Rejection,
    seen: Seen,
    /// Whether the file's own transaction was open before it.
    in_transaction: bool,
}

impl<'a, 'm> Attempt<'a, 'm> {
    pub fn new(journal: Journal<'a, 'm>, Start { skip, replay: settings, .. }: Start) -> Self {
        let (cursor, pace) =
            (Cursor::new(journal.script), journal.script.pace().max(journal.session.database.manner().pace));
        Self { journal, cursor, pace, unwrapped: None, skip, giving_way: None, reported: Duration::ZERO, settings }
    }

    /// Gives the settings that the file made.
    pub async fn run(mut self) -> Result<Vec<Statement>, Fault> {
        self.journal.open().await?;
        self.journal.session.replay(&self.settings).await?;
        loop {
            if self.journal.session.migrator.stop.is_requested() && self.journal.can_stop() {
                return Err(self.stop().await?.into());
            }
            let mut unit = next_unit(&self.journal.script.kinds, self.journal.at, self.pace);
            match self.run_unit(&mut unit).await? {
                None if self.journal.at == self.journal.script.kinds.len() => {
                    self.journal.warn_of_use(&self.settings);
                    return Ok(self.settings);
                }
                None => self.giving_way = None,
                Some(setback) if self.makes_way(&unit, &setback) => self.pause(&unit, setback).await?,
                Some(setback) => return Err(self.fail(setback).await?.into()),
            }
        }
    }

    async fn run_unit(&mut self, unit: &mut Unit) -> Result<Option<Setback>, Fault> {
        let (at, end) = (unit.statements.start, unit.statements.end);
        if at == end || (self.skip == Some(at) && end == at + 1) {
            let record = self.journal.record_at(end);
            self.journal.session.record(&record).await?;
            self.journal.committed(end, &record);
            return Ok(None);
        }
        // A transaction that a savepoint has opened is the file's to end.
        let is_inside =
            self.journal.session.database.in_transaction() && !self.journal.script.kinds[at].controls_transaction();
        if unit.wrap == Wrap::None || self.unwrapped == Some(at) || is_inside {
            unit.wrap = self.shelter().await?;
        }
        let wrapped = unit.wrap != Wrap::None;
        if wrapped {
            self.journal.catch_up().await?;
        }
        let record = wrapped.then(|| self.journal.record_at(end));
        let is_atomic = wrapped && at == 0 && end == self.journal.script.kinds.len();
        let mut batch = Batch::new(&mut self.cursor, &self.journal.script.kinds, unit, self.skip);
        let watch = Watch::of(&self.journal, Arc::clone(&batch.progress), is_atomic);
        let Journal { session, script, .. } = &mut self.journal;
        let in_transaction = session.database.in_transaction();
        batch.lock_wait = session.migrator.options.ddl_lock_timeout;
        let work = match (&script.function, &record) {
            (Some(body), record) => {
                Box::pin(function::call(body, &mut *session.database, record.as_ref(), &watch.progress))
            }
            (None, Some(record)) => session.database.transact(&mut batch, record),
            (None, None) => session.database.execute(&mut batch),
        };
        match watch.over(work, &mut self.reported).await {
            (Ok(()), _) => self.settings.append(&mut batch.settings),
            (Err(Fault::Rejected(rejection)), seen) => {
                return Ok(Some(Setback { rejection: *rejection, seen, in_transaction }));
            }
            (Err(fault @ (Fault::Unavailable(_) | Fault::Fatal(Error::Stopped { .. }))), _) => return Err(fault),
            // A file that can no longer be read leaves its transaction open.
            (Err(fault), _) => {
                let _ = session.recover().await;
                return Err(fault);
            }
        }
        match record {
            Some(record) => self.journal.committed(end, &record),
            None => self.journal.after_bare().await?,
        }
        Ok(None)
    }

    /// Decides how the next statement, which stands alone, is protected against being run twice.
    async fn shelter(&mut self) -> Result<Wrap, Fault> {
        if self.journal.is_exclusive() {
            return Ok(Wrap::None);
        }
        let Journal { session, script, at, .. } = &mut self.journal;
        let statement = self.cursor.statement(*at)?;
        let shelter = match session.migrator.stop.allows(session.database.shelter(&statement)).await?? {
            Shelter::Available if !script.directives.no_transaction && self.unwrapped != Some(*at) => {
                return Ok(Wrap::Commit);
            }
            Shelter::Available => Shelter::None,
            shelter => shelter,
        };
        self.journal.before_bare(shelter).await?;
        Ok(Wrap::None)
    }

    /// Whether the unit is worth another try, which this prepares for.
    fn makes_way(&mut self, unit: &Unit, setback: &Setback) -> bool {
        let at = unit.statements.start;
        let own_transaction =
            self.journal.script.kinds[unit.statements.clone()].iter().any(|kind| kind.controls_transaction());
        match setback.rejection.reason {
            _ if setback.seen.cancelled.is_some() => false,
            Reason::NeedsNoTransaction if unit.statements.len() == 1 && !own_transaction => {
                self.unwrapped.replace(at) != Some(at)
            }
            Reason::NeedsNoTransaction if self.pace < Pace::Singly => {
                self.pace = Pace::Singly;
                true
            }
            Reason::LockWait => self.giving_way.as_ref().is_none_or(|(since, _)| since.elapsed() < GIVING_WAY),
            _ => false,
        }
    }

    async fn pause(&mut self, unit: &Unit, setback: Setback) -> Result<(), Fault> {
        let migrator = self.journal.session.migrator;
        self.journal.session.recover().await?;
        if setback.rejection.reason == Reason::LockWait {
            if unit.wrap == Wrap::None {
                self.journal.withdraw_doubt().await?;
            }
            let first = || (Instant::now(), Pauses::new(Duration::from_secs(1), Duration::from_secs(5)));
            let pause = self.giving_way.get_or_insert_with(first).1.next();
            migrator.events.emit(Event::GaveWay {
                step: self.journal.step.clone(),
                blockers: setback.seen.blockers,
                pause,
            });
            let _ = migrator.stop.interrupts(tokio::time::sleep(pause)).await;
        }
        Ok(())
    }

    async fn stop(&mut self) -> Result<Error, Fault> {
        if self.journal.has_begun() {
            let in_transaction = self.journal.session.database.in_transaction();
            let entry = self.journal.wind_up(false, in_transaction).await?;
            self.journal.write(&entry).await?;
        }
        Ok(Error::Stopped { mark: Some(self.journal.session.mark) })
    }

    /// Records a setback, and describes it.
    async fn fail(&mut self, Setback { rejection, seen, in_transaction }: Setback) -> Result<Error, Fault> {
        let Rejection { mut error, reason, statement, offset } = rejection;
        match seen.cancelled {
            Some(Cancelled::OnRequest) => error = ServerError::new("cancelled: the job was asked to stop"),
            Some(Cancelled::AfterLimit(limit)) => {
                error = ServerError::new(format!(
                    "cancelled: it ran past the x-statement-timeout of {} ms",
                    limit.as_millis()
                ));
            }
            None => error.notes.extend(seen.blockers.map(|blockers| ("blocked by", blockers))),
        }
        self.journal.script.variables.hide_in(&mut error);
        if statement.as_ref().is_some_and(Statement::has_invisible_character) {
            error.notes.push(("hint", "the statement has a no-break or zero-width space outside its quotes".into()));
        }
        let mut entry = self.journal.wind_up(reason == Reason::Partly, in_transaction).await?;
        entry.error = Some(error.summary());
        if let (Outcome::Partial, Some(statement)) = (entry.outcome, &statement) {
            entry.doubt_checksum = self.journal.script.fingerprint(statement.index + 1);
        }
        let recorded = self.journal.write(&entry).await;
        let (Journal { session, step, script, .. }, done, total) =
            (&self.journal, entry.statements_done, entry.statements);
        let remains = match (entry.outcome, recorded) {
            // Where the records were already right, the file's own error is the one to report.
            (Outcome::Failed, Err(Fault::Fatal(_))) if session.mark == Mark::clean(step.from) => Remains::Nothing,
            (_, Err(fault)) => return Err(fault),
            (Outcome::Failed, _) => Remains::Nothing,
            _ if !session.keeps_history() => Remains::Unrecorded,
            _ if entry.is_open_ended() => Remains::Unsettled { done, total },
            (Outcome::InDoubt, _) => Remains::InDoubt { done, total },
            _ => Remains::Some { done, total },
        };
        if seen.cancelled == Some(Cancelled::OnRequest) && matches!(remains, Remains::Nothing | Remains::Some { .. }) {
            return Ok(Error::Stopped { mark: Some(session.mark) });
        }
        let place = statement.map(|statement| {
            let before = offset.and_then(|offset| statement.text.get(..offset));
            let exact = before.is_some_and(|before| statement.as_written().starts_with(before));
            script.place(statement.position.after(before.unwrap_or_default()), exact)
        });
        Ok(Error::Migration(Box::new(Failure { step: (*step).clone(), place, error, remains, mark: session.mark })))
    }
}
