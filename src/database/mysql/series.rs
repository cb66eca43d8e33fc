//! Changes to rows, which commit together with the record that counts them.

use std::borrow::Cow;

use super::MySql;
use super::connection::{Answer, server_error};
use super::statements::rejection;
use super::tables::COMMIT;
use crate::ServerError;
use crate::database::{Batch, Fault, Progress, Reason, Record, Rejection};
use crate::sql::{Kind, Statement, mysql};

/// From this many statements on, neighbours that insert constants share a commit.
const LONG: usize = 16;

const NO_SUCH_SAVEPOINT: u16 = 1305;

/// Where a statement of the series is among the results of the message. Each statement there gives one.
struct Place {
    /// Of its own result, which its warnings follow.
    start: usize,
    /// After its last result, which is a commit's unless the next statement shares its transaction.
    end: usize,
    /// The first statement of the series that is in its transaction.
    opener: usize,
}

impl MySql {
    pub(super) async fn run_with_record(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault> {
        let chunk = batch.next_chunk()?;
        let [statement @ Statement { kind: Kind::Plain, .. }] = &chunk[..] else {
            let error = ServerError::new("MySQL commits most statements by themselves");
            return Err(Rejection::new(error, Reason::NeedsNoTransaction, None).into());
        };
        self.run_series(&[(statement.clone(), record.clone())], &batch.progress, &mut 0).await
    }

    /// One message holds them all, and the server stops at the first error.
    pub(super) async fn run_series(
        &mut self,
        series: &[(Statement, Record)],
        progress: &Progress,
        done: &mut usize,
    ) -> Result<(), Fault> {
        self.known_mark = None;
        let (sql, places) = self.message(series);
        let running = |results: usize| places.partition_point(|place| place.end <= results).min(series.len() - 1);
        let follow = |results| progress.set_running(&series[running(results)].0);
        follow(0);
        let Answer { results, completed, error, .. } = self.connection.send_following(&sql, follow).await?;
        let at = running(completed);
        let Place { start, end, opener } = places[at];
        let is_before_commit = completed + 1 < end || places.get(at + 1).is_some_and(|next| next.opener == opener);
        *done = match error {
            None => series.len(),
            Some(_) if completed == start && opener < at && self.salvage(&series[at - 1].1).await? => at,
            Some(_) => opener,
        };
        places[..*done].iter().filter_map(|place| results.get(place.start + 1)).for_each(|rows| self.relay(rows));
        match error {
            None => Ok(()),
            Some(error) if completed <= start => Err(rejection(&error, Reason::Failed, &series[at].0)),
            Some(error) if is_before_commit && error.code != 1062 => {
                Err(Rejection::new(server_error(&error), Reason::Failed, None).into())
            }
            // It may have committed. A new session reads the truth from the records.
            Some(error) => Err(Fault::Unavailable(server_error(&error).summary())),
        }
    }

    fn message(&self, series: &[(Statement, Record)]) -> (String, Vec<Place>) {
        let shares =
            |(statement, _): &(Statement, _)| series.len() >= LONG && mysql::inserts_constants(statement.words());
        let (shares, [before, after]) = (series.iter().map(shares).collect::<Vec<_>>(), self.without_autocommit());
        let (mut statements, mut places, mut opener) = (vec![Cow::from(before)], Vec::new(), 0);
        for (at, (statement, record)) in series.iter().enumerate() {
            let commits = !shares[at] || shares.get(at + 1) != Some(&true);
            statements.extend((at == opener && !commits).then(|| "SAVEPOINT dunlin".into()));
            let start = statements.len();
            statements.extend([Cow::from(&*statement.text), "SHOW WARNINGS".into()]);
            if commits {
                match record.entry.as_ref().filter(|_| opener > 0) {
                    Some(entry) => statements.push(self.tables.write_count(entry).into()),
                    None => statements.extend(self.record_statements(record).into_iter().map(Cow::from)),
                }
                statements.push(COMMIT.into());
            }
            places.push(Place { start, end: statements.len(), opener });
            opener = if commits { at + 1 } else { opener };
        }
        statements.push(after.into());
        (statements.join("; "), places)
    }

    /// Commits the statements that shared a transaction with one that failed, and says whether it could. Some errors,
    /// such as a deadlock, have rolled them back too, and the savepoint with them.
    async fn salvage(&mut self, record: &Record) -> Result<bool, Fault> {
        let (statements, [_, after]) = (self.record_statements(record).join("; "), self.without_autocommit());
        match self.connection.send(&format!("RELEASE SAVEPOINT dunlin; {statements}; {COMMIT}; {after}")).await?.error {
            None => Ok(true),
            Some(error) if error.code == NO_SUCH_SAVEPOINT => Ok(false),
            Some(error) => Err(Fault::Unavailable(server_error(&error).summary())),
        }
    }
}
