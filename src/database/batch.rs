//! The statements of one unit, as a driver takes them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::{Fault, Reason, Rejection};
use crate::event::Events;
use crate::migration::Cursor;
use crate::sql::{Kind, Statement, Unit, Wrap};
use crate::{Event, ServerError, Step};

/// A file up to this size reaches the server in one message.
const CHUNK: usize = 2 << 20;

pub(crate) struct Batch<'a> {
    cursor: &'a mut Cursor,
    remaining: Range<usize>,
    skip: Option<usize>,
    /// The indexes of earlier statements that set transaction options, which this transaction inherits through
    /// `AND CHAIN`.
    inherited: Vec<usize>,
    /// The first statement after the file's own `COMMIT`, or else the end of the unit.
    pub after_commit: usize,
    /// The kind of each statement in the unit.
    pub kinds: &'a [Kind],
    /// Whether the file rolls the statements back. The record is stored all the same.
    pub rolls_back: bool,
    /// How long a statement may wait for a table lock.
    pub lock_wait: Option<Duration>,
    pub progress: Arc<Progress>,
    /// The statements taken so far that change session settings, which a new session would have to replay.
    pub settings: Vec<Statement>,
}

impl<'a> Batch<'a> {
    pub fn new(
        cursor: &'a mut Cursor,
        kinds: &'a [Kind],
        unit: &Unit,
        skip: Option<usize>,
    ) -> Self {
        let remaining = unit.statements.clone();
        let rolls_back = unit.wrap == Wrap::Rollback;
        let inherited = chained_options(&kinds[..remaining.start]);
        let commit = remaining
            .clone()
            .rfind(|&at| matches!(kinds[at], Kind::End { .. }));
        let after_commit = commit.map_or(remaining.end, |at| at + 1);
        let kinds = &kinds[remaining.clone()];
        Self {
            cursor,
            remaining,
            skip,
            inherited,
            after_commit,
            kinds,
            rolls_back,
            lock_wait: None,
            progress: Arc::default(),
            settings: Vec::new(),
        }
    }

    /// The next statements to send together. A chunk ends at a `COPY`, whose rows come next, and where the rules for
    /// reading text change.
    pub fn next_chunk(&mut self) -> Result<Vec<Statement>, Fault> {
        self.progress.check()?;
        let mut chunk = Vec::<Statement>::new();
        let mut bytes = 0;
        for index in std::mem::take(&mut self.inherited) {
            chunk.push(self.cursor.statement(index)?);
        }
        while !self.remaining.is_empty()
            && bytes < CHUNK
            && chunk.last().is_none_or(|last| last.kind != Kind::Copy)
        {
            let statement = self.cursor.statement(self.remaining.start)?;
            if chunk
                .last()
                .is_some_and(|last| last.syntax != statement.syntax)
            {
                break;
            }
            self.remaining.start += 1;
            if !statement.kind.is_withheld() && Some(statement.index) != self.skip {
                bytes += statement.text.len() + size_of::<Statement>();
                self.settings.extend(
                    (statement.kind.is_replayable() && !self.rolls_back).then(|| statement.clone()),
                );
                chunk.push(statement);
            }
        }
        Ok(chunk)
    }

    /// Looks at the next `count` statements without taking them.
    #[cfg(feature = "sqlite")]
    pub fn any_of_first(
        &mut self,
        count: usize,
        is_wanted: fn(&Statement) -> bool,
    ) -> Result<bool, Fault> {
        for index in self.remaining.clone().take(count) {
            if is_wanted(&self.cursor.statement(index)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The next statement, without taking it.
    #[cfg(feature = "mysql")]
    pub fn peek(&mut self) -> Result<Statement, Fault> {
        Ok(self.cursor.statement(self.remaining.start)?)
    }

    pub fn is_exhausted(&self) -> bool {
        self.remaining.is_empty()
    }

    /// The next rows of the `COPY` that ended the last chunk.
    #[cfg(feature = "postgres")]
    pub fn next_rows(&mut self) -> Result<Option<Arc<str>>, Fault> {
        self.progress.check()?;
        Ok(self.cursor.rows()?)
    }
}

/// If `before` ends in `COMMIT AND CHAIN` or the like, the indexes of the statements that set the chain's transaction
/// options.
fn chained_options(before: &[Kind]) -> Vec<usize> {
    if !matches!(before.last(), Some(Kind::End { chain: true, .. })) {
        return Vec::new();
    }
    let start = before
        .iter()
        .rposition(|kind| matches!(kind, Kind::End { chain: false, .. }))
        .unwrap_or(0);
    (start..before.len())
        .filter(|&at| matches!(before[at], Kind::BeginWith | Kind::Characteristics))
        .collect()
}

/// Shared between a driver that is running a batch and the run that watches it.
#[derive(Default)]
pub(crate) struct Progress {
    running: Mutex<Option<Statement>>,
    cancelled: AtomicBool,
    /// Who is told how many rows each statement has changed, and whose statements they are.
    listener: Option<(Events, Step)>,
    last_count: Mutex<Option<RowCount>>,
}

/// What the server says that a statement has done.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowCount {
    pub changed: u64,
    /// On MySQL, this includes the rows that already had the new values, and those that an `INSERT` left out.
    pub matched: u64,
}

impl From<u64> for RowCount {
    fn from(changed: u64) -> Self {
        Self {
            changed,
            matched: changed,
        }
    }
}

impl Progress {
    pub fn reporting_to(events: Events, step: Step) -> Self {
        Self {
            listener: Some((events, step)),
            ..Self::default()
        }
    }

    /// Takes the server's count for a statement that has ended.
    #[cfg_attr(
        not(any(feature = "postgres", feature = "mysql", feature = "sqlite")),
        expect(dead_code, reason = "ClickHouse gives no counts")
    )]
    pub fn count(&self, statement: &Statement, rows: RowCount) {
        if statement.changes_rows() {
            *self
                .last_count
                .lock()
                .unwrap_or_else(PoisonError::into_inner) = Some(rows);
            if let Some((events, step)) = &self.listener {
                events.emit(Event::RowsChanged {
                    step: step.clone(),
                    number: statement.index + 1,
                    line: statement.position.line,
                    rows: rows.changed,
                });
            }
        }
    }

    pub fn last_count(&self) -> Option<RowCount> {
        *self
            .last_count
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_running(&self, statement: &Statement) {
        *self.running.lock().unwrap_or_else(PoisonError::into_inner) = Some(statement.clone());
    }

    #[cfg(feature = "postgres")]
    pub fn clear_running(&self) {
        *self.running.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub fn running(&self) -> Option<Statement> {
        self.running
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once the batch is cancelled, since a server does not remember a cancellation between statements.
    pub fn check(&self) -> Result<(), Fault> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Rejection::new(ServerError::new("cancelled"), Reason::Failed, None).into());
        }
        Ok(())
    }
}

/// Settings to make again, in order. Repeating one moves it to the end, so the list does not grow with each file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Carried(Vec<Statement>);

impl Carried {
    pub fn extend(&mut self, settings: impl IntoIterator<Item = Statement>) {
        for setting in settings {
            self.0.retain(|known| known.text != setting.text);
            self.0.push(setting);
        }
    }

    /// Forgets the settings that last for one file only.
    pub fn finish_file(&mut self) {
        self.0.retain(|setting| setting.kind == Kind::Setting);
    }

    pub fn as_slice(&self) -> &[Statement] {
        &self.0
    }
}
