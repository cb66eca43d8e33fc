//! Files that share one commit, since SQLite cannot commit safely without waiting for the disk.
//!
//! It is only a try. If a file fails or is slow, all are rolled back and then run one by one, so that a failure or a
//! kill finds the file before it committed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Sqlite;
use super::file::{File, Outcome, rejection};
use crate::ServerError;
use crate::database::bookkeeping::{cell, double_quoted};
use crate::database::{Fault, Progress, Reason, Record, Rejection};
use crate::sql::{Pace, Statement};

/// The most work that a group holds uncommitted.
const PATIENCE: Duration = Duration::from_millis(50);

/// How many of SQLite's instructions run between two looks at the clock.
const INSTRUCTIONS: i32 = 1000;

#[derive(Default)]
pub(super) struct Group {
    waiting: Vec<(Vec<Statement>, Record)>,
    /// Files that are committed, and not yet collected.
    committed: usize,
    /// How many files must run alone before the next try.
    alone: usize,
}

impl Group {
    pub fn len(&self) -> usize {
        self.waiting.len() + self.committed
    }

    /// Says whether the file has joined.
    pub fn join(&mut self, statements: &[Statement], record: &Record) -> bool {
        match self.alone.checked_sub(1) {
            Some(fewer) => self.alone = fewer,
            None => self.waiting.push((statements.to_vec(), record.clone())),
        }
        !self.waiting.is_empty()
    }
}

impl Sqlite {
    /// Deferred foreign keys are checked by each file's own commit. A lent connection may have functions whose effects
    /// do not roll back, and a limit on waiting must not be spent twice.
    pub(super) fn may_group(&self) -> bool {
        let settings = &self.settings;
        self.foreign_keys_now == Some(false)
            && !self.is_lent
            && settings.busy_timeout.is_none()
            && settings.pace == Pace::Together
    }

    pub(super) async fn collect_from_group(&mut self, progress: &Arc<Progress>) -> Result<(), Fault> {
        if self.group.committed == 0 {
            let (files, progress) = (std::mem::take(&mut self.group.waiting), Arc::clone(progress));
            let count = files.len();
            if self.with(move |file| commit_together(file, &files, &progress)).await?.is_err() {
                self.group.alone = count.saturating_sub(1);
                self.own("roll back", |file| file.roll_back()).await?;
                return Err(out_of_turn());
            }
            self.group.committed = count;
        }
        self.group.committed = self.group.committed.saturating_sub(1);
        Ok(())
    }
}

fn out_of_turn() -> Fault {
    Rejection::new(ServerError::new("the group left nothing"), Reason::OutOfTurn, None).into()
}

/// Without a journal, a rollback leaves whatever has spilled to the disk. A file may switch it off, or attach a
/// database that has none.
fn can_roll_back(file: &File) -> Outcome<bool> {
    for database in file.rows("PRAGMA database_list")? {
        let mode = file.rows(&format!("PRAGMA {}.journal_mode", double_quoted(cell(&database, 1))))?;
        if mode.iter().any(|row| cell(row, 0) == "off") {
            return Ok(false);
        }
    }
    Ok(true)
}

fn commit_together(file: &mut File, files: &[(Vec<Statement>, Record)], progress: &Progress) -> Result<(), Fault> {
    let failed = |error| rejection(&error, None);
    progress.check()?;
    if !can_roll_back(file).map_err(failed)? {
        return Err(out_of_turn());
    }
    file.begin().map_err(failed)?;
    let deadline = Instant::now() + PATIENCE;
    file.connection.progress_handler(INSTRUCTIONS, Some(move || Instant::now() > deadline)).map_err(failed)?;
    let result = files.iter().try_for_each(|(statements, record)| {
        let started = Instant::now();
        file.run(statements, progress)?;
        file.store(record, started.elapsed().as_millis()).map_err(failed)
    });
    file.connection.progress_handler(0, None::<fn() -> bool>).map_err(failed)?;
    result?;
    file.connection.execute_batch("COMMIT").map_err(failed)
}
