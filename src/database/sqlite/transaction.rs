//! A file's statements and its record as one transaction.

use std::sync::Arc;
use std::time::Instant;

use super::Sqlite;
use super::file::{File, Outcome, rejection};
use super::foreign_keys::Enforcement;
use crate::ServerError;
use crate::database::bookkeeping::Row;
use crate::database::{Batch, Fault, Reason, Record, Rejection};
use crate::sql::{Kind, Statement};

struct Transaction {
    started: Instant,
    keys: Enforcement,
    rolls_back: bool,
    /// Whether a savepoint has opened it already.
    is_open: bool,
    has_begun: bool,
    /// Whether to look for rows that have lost their parent.
    checks_keys: bool,
    /// `None` if they could not be counted.
    orphans_before: Option<Vec<Row>>,
}

impl Sqlite {
    pub(super) async fn run_in_transaction(
        &mut self,
        batch: &mut Batch<'_>,
        record: &Record,
    ) -> Result<(), Fault> {
        let before = self.wrapping(|file| file.foreign_keys()).await?;
        let keys = Enforcement::of(batch.kinds, before);
        let mut transaction = Transaction {
            started: Instant::now(),
            keys,
            rolls_back: batch.rolls_back,
            is_open: self.in_savepoint,
            has_begun: false,
            // Where the tool that the file was written for honours the pragma, that tool checks no keys, so neither do
            // we.
            checks_keys: keys.suspended && !self.keeps_foreign_keys,
            orphans_before: None,
        };
        if let Some(count) = keys.late_suspension
            && !batch.kinds[..count].contains(&Kind::Begin)
            && batch.any_of_first(count, may_cascade)?
        {
            return Err(Fault::needs_no_transaction(
                "foreign keys cannot be switched off inside a transaction",
            ));
        }
        self.foreign_keys_before = Some(before);
        while !transaction.has_begun || !batch.is_exhausted() {
            let chunk = batch.next_chunk()?;
            let progress = Arc::clone(&batch.progress);
            let record = batch.is_exhausted().then(|| record.clone());
            let work = move |file: &mut File| {
                transaction
                    .begin(file)
                    .map_err(|error| rejection(&error, None))?;
                file.run(&chunk, &progress)?;
                record
                    .map_or(Ok(()), |record| transaction.commit(file, &record))
                    .map(|()| transaction)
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
        if !self.has_begun {
            self.has_begun = true;
            if !self.is_open {
                file.set_foreign_keys(self.keys.during)?;
                file.begin()?;
            }
            // A key that names no usable parent cannot be checked, and the file may be about to mend it.
            if self.checks_keys {
                self.orphans_before = file.orphans().ok();
            }
        }
        Ok(())
    }

    fn commit(&self, file: &File, record: &Record) -> Result<(), Fault> {
        let failed = |error| rejection(&error, None);
        if self.rolls_back {
            file.begin().map_err(failed)?;
        } else if self.checks_keys {
            match (file.orphans(), &self.orphans_before) {
                (Ok(after), before) => {
                    check_orphans(before.as_deref().unwrap_or_default(), &after)?
                }
                (Err(error), Some(_)) => return Err(failed(error)),
                // The key that cannot be checked was there before the file.
                (Err(_), None) => {}
            }
        }
        file.commit_with(record, self.started.elapsed().as_millis())
            .map_err(failed)
    }
}

/// Whether a foreign key's `ON DELETE` or `ON UPDATE` could act on the statement.
fn may_cascade(statement: &Statement) -> bool {
    let words = statement.words();
    words.starts_with_any(&[
        "delete",
        "update",
        "replace",
        "insert or replace",
        "drop table",
        "with",
    ]) || (words.starts_with_any(&["insert"]) && words.contains("do update"))
}

/// Fails if there are more rows without a parent than there were before the file.
fn check_orphans(before: &[Row], after: &[Row]) -> Result<(), Fault> {
    let count = |row: &Row| {
        row[2]
            .as_deref()
            .and_then(|count| count.parse::<u64>().ok())
            .unwrap_or_default()
    };
    let grew = after.iter().map(count).sum::<u64>() > before.iter().map(count).sum();
    let Some(row) = after.iter().find(|row| grew && !before.contains(row)) else {
        return Ok(());
    };
    let [child, parent] = [0, 1].map(|at| row[at].as_deref().unwrap_or_default());
    let message = format!(
        "FOREIGN KEY constraint failed: {} rows of {child} would have no parent in {parent}",
        count(row)
    );
    Err(Rejection::new(ServerError::new(message), Reason::Failed, None).into())
}
