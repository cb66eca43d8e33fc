//! A file's statements and its record as one transaction.

use std::sync::Arc;
use std::time::Instant;

use super::Sqlite;
use super::file::{File, Outcome, rejection};
use super::foreign_keys::Enforcement;
use crate::ServerError;
use crate::database::bookkeeping::Row;
use crate::database::{Batch, Fault, Reason, Record, Rejection};

struct Transaction {
    started: Instant,
    keys: Enforcement,
    rolls_back: bool,
    /// Whether a savepoint has opened it already.
    is_open: bool,
    /// `None` until it has begun.
    orphans_before: Option<Vec<Row>>,
}

impl Sqlite {
    pub(super) async fn run_in_transaction(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        let before = self.wrapping(|file| file.foreign_keys()).await?;
        let keys = Enforcement::of(batch.kinds, before);
        let mut transaction = Transaction {
            started: Instant::now(),
            keys,
            rolls_back: batch.rolls_back,
            is_open: self.in_savepoint,
            orphans_before: None,
        };
        self.foreign_keys_before = Some(before);
        while transaction.orphans_before.is_none() || !batch.is_exhausted() {
            let (chunk, progress) = (batch.next_chunk()?, Arc::clone(&batch.progress));
            let record = batch.is_exhausted().then(|| record.clone());
            let work = move |file: &mut File| {
                transaction.begin(file).map_err(|error| rejection(&error, None))?;
                file.run(&chunk, &progress)?;
                record.map_or(Ok(()), |record| transaction.commit(file, &record)).map(|()| transaction)
            };
            transaction = self.with(work).await??;
        }
        self.in_savepoint = false;
        self.foreign_keys_before = None;
        if keys.after != keys.during || keys.after != before {
            self.set_foreign_keys(keys.after).await?;
        }
        Ok(())
    }
}

impl Transaction {
    fn begin(&mut self, file: &File) -> Outcome<()> {
        if self.orphans_before.is_none() {
            if !self.is_open {
                file.set_foreign_keys(self.keys.during)?;
                file.begin()?;
            }
            // A key that names no usable parent cannot be checked, and the file may be about to mend it.
            self.orphans_before = Some(self.keys.checked.then(|| file.orphans().ok()).flatten().unwrap_or_default());
        }
        Ok(())
    }

    fn commit(&self, file: &File, record: &Record) -> Result<(), Fault> {
        let failed = |error| rejection(&error, None);
        if self.rolls_back {
            file.begin().map_err(failed)?;
        } else if self.keys.checked {
            check_orphans(self.orphans_before.as_deref().unwrap_or_default(), &file.orphans().map_err(failed)?)?;
        }
        file.commit_with(record, self.started.elapsed().as_millis()).map_err(failed)
    }
}

/// Fails if there are more rows without a parent than there were before the file.
fn check_orphans(before: &[Row], after: &[Row]) -> Result<(), Fault> {
    let count = |row: &Row| row[2].as_deref().and_then(|count| count.parse::<u64>().ok()).unwrap_or_default();
    let grew = after.iter().map(count).sum::<u64>() > before.iter().map(count).sum();
    let Some(row) = after.iter().find(|row| grew && !before.contains(row)) else {
        return Ok(());
    };
    let [child, parent] = [0, 1].map(|at| row[at].as_deref().unwrap_or_default());
    let message =
        format!("FOREIGN KEY constraint failed: {} rows of {child} would have no parent in {parent}", count(row));
    Err(Rejection::new(ServerError::new(message), Reason::Failed, None).into())
}
