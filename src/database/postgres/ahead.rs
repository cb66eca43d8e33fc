//! Files that are sent before the one in front has answered, so that the server never waits for us.
//!
//! A file must not start unless the one in front has committed. So each message ends by opening an empty transaction,
//! and the next begins with a savepoint, which the server refuses unless that transaction is open and sound.

use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::Postgres;
use super::index::ANY_INVALID_INDEX;
use super::message::{Message, Sent};
use super::statements::{FIRE_TRIGGERS, gave_way};
use super::tables::TRANSACTION_MS;
use crate::Error;
use crate::database::bookkeeping::COLUMNS;
use crate::database::{Fault, Progress, Reason, Record};
use crate::sql::Statement;
use crate::state::Entry;

/// The history's columns in which one applied up file's row differs from another's, apart from its times.
/// The last is also the version table's.
const VARYING: [&str; 7] = ["id", "version", "name", "checksum", "statements", "statements_done", "version_after"];
const VARYING_TYPES: &str = "bigint, bigint, text, text, bigint, bigint, bigint";

/// A file whose answer has not been read.
pub(super) struct Awaited {
    sent: Sent,
    since: Instant,
    lock_wait: Option<Duration>,
}

impl Postgres {
    pub(super) async fn queue(
        &mut self,
        statements: &[Statement],
        record: &Record,
        lock_wait: Option<Duration>,
    ) -> Result<bool, Fault> {
        let Some(entry) = &record.entry else { return Ok(false) };
        let names_table = statements.iter().any(|statement| statement.may_name(&self.settings().table.1));
        if names_table || (self.awaited.is_empty() && !self.open_queue(entry).await?) {
            return Ok(false);
        }
        let mut message = Message::default();
        message.wrapper(["SAVEPOINT dunlin", "COMMIT", "BEGIN"]);
        message.wrapper(self.opening(lock_wait)?);
        self.append(&mut message, statements, &mut false).await?;
        message.wrapper([FIRE_TRIGGERS]);
        message.record(self.resume_identity());
        message.record(self.executions(record, entry)?);
        message.wrapper(["COMMIT"]);
        message.sequel("BEGIN");
        let sent = message.start(&self.connection.client).await?;
        self.awaited.push_back(Awaited { sent, since: Instant::now(), lock_wait });
        Ok(true)
    }

    pub(super) async fn dequeue(&mut self, progress: &Progress) -> Result<(), Fault> {
        let awaited = self.awaited.pop_front().ok_or_else(|| Error::Unfit("no file was sent ahead".into()))?;
        let result = awaited.sent.finish(progress).await;
        let mut result = result.map_err(|fault| fault.retried_if(gave_way(awaited.lock_wait, awaited.since)));
        // A function that the file called has deallocated the record.
        if let Err(Fault::Rejected(rejection)) = &mut result
            && rejection.statement.is_none()
            && rejection.error.code.as_deref() == Some(SqlState::INVALID_SQL_STATEMENT_NAME.code())
        {
            (rejection.reason, self.may_queue) = (Reason::OutOfTurn, false);
        }
        if result.is_err() {
            self.awaited.clear();
        }
        if self.awaited.is_empty() {
            // The file's outcome is settled, and a lost connection shows again at the next statement.
            let _ = self.connection.query("ROLLBACK; DEALLOCATE dunlin").await;
        }
        result
    }

    /// Planning a record costs the server more than storing it, so it is one prepared statement. That lasts only as long
    /// as the queue, whose files do not name its tables.
    async fn open_queue(&mut self, entry: &Entry) -> Result<bool, Fault> {
        let (tables, mut parameters) = (self.tables()?, 1..);
        let values = tables.columns(entry, "0").map(|(name, value)| match name {
            // The file may wait its turn for a long time after the runner has read its own clock.
            "started_at" => "pg_catalog.now()".into(),
            "duration_ms" => TRANSACTION_MS.into(),
            _ if VARYING.contains(&name) => format!("${}", parameters.next().unwrap_or_default()),
            _ => value,
        });
        let (names, values) = (COLUMNS.map(|(name, ..)| name).join(", "), values.collect::<Vec<_>>().join(", "));
        // Counting what was deleted makes the insert wait for that.
        let mark = self.prepares_mark()?.then(|| {
            format!(
                "WITH cleared AS ({} RETURNING 1), marked AS (INSERT INTO {} (version, dirty) \
                 SELECT ${}, false FROM (SELECT pg_catalog.count(*) FROM cleared) AS gone)",
                tables.clear,
                tables.version,
                VARYING.len()
            )
        });
        let sql = format!(
            "BEGIN; {}; PREPARE dunlin ({VARYING_TYPES}) AS {} INSERT INTO {} ({names}) VALUES ({values}); {ANY_INVALID_INDEX}",
            self.as_ourselves().join("; "),
            mark.unwrap_or_default(),
            tables.history
        );
        match self.connection.value("prepare the records", &sql).await {
            // With answers waiting to be read, nothing more can be asked.
            Ok(invalid_index) => self.has_invalid_index = Some(invalid_index.is_some()),
            // The files go one by one, and the first meets whatever is wrong.
            Err(Fault::Fatal(_)) => self.may_queue = false,
            Err(lost) => return Err(lost),
        }
        Ok(self.may_queue)
    }

    /// `TRUNCATE` cannot be prepared, and a table that lists the versions needs only one plain insert.
    fn prepares_mark(&self) -> Result<bool, Error> {
        Ok(self.home()?.may_delete && !self.settings().layout.lists_versions())
    }

    fn executions(&self, record: &Record, entry: &Entry) -> Result<Vec<String>, Error> {
        let tables = self.tables()?;
        let mut statements = if self.prepares_mark()? { Vec::new() } else { tables.write_versions(record) };
        let arguments: Vec<_> =
            tables.columns(entry, "0").filter_map(|(name, value)| VARYING.contains(&name).then_some(value)).collect();
        statements.extend([format!("EXECUTE dunlin ({})", arguments.join(", ")), self.commit_level(record.durable)]);
        Ok(statements)
    }
}
