//! Sends a change of schema in one message with the records before and after it.
//!
//! The server finishes a message even if its client has died, so a killed runner seldom leaves such a statement in doubt.

use mysql_async::consts::StatusFlags;

use super::MySql;
use super::connection::server_error;
use super::tables::{COMMIT, ROLLBACK};
use crate::database::{Batch, Fault, Record};
use crate::sql::{Kind, Statement, Words, mysql};

impl MySql {
    /// Whether the statement commits by itself, has one result, and leaves the session as it found it.
    pub(super) fn fits_in_one_message(&self, statement: &Statement) -> bool {
        const CHANGES: &[&str] = &[
            "alter", "create", "drop", "grant", "rename", "revoke", "truncate",
        ];
        let words = statement.words();
        let is_plain_session = self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT)
            && !self.in_transaction()
            && !self.has_locked_tables;
        // The server may store whatever follows a routine's or an event's body as part of its text.
        let has_body = words.contains(";")
            || mysql::defined_routine(words.clone()).is_some()
            || words.contains("event");
        is_plain_session
            && statement.kind == Kind::Alone
            && words.starts_with_any(CHANGES)
            && !has_body
            && !is_about_partitions(&words)
            && !mysql::may_run_routines(statement)
            && statement.text.len() + 4 * Record::ROOM < self.longest_packet
    }

    pub(super) async fn run_between_records(
        &mut self,
        batch: &mut Batch<'_>,
        before: &Record,
        after: &Record,
    ) -> Result<(), Fault> {
        let [statement] = &batch.next_chunk()?[..] else {
            return Err(Fault::needs_no_transaction(
                "MySQL takes one statement at a time",
            ));
        };
        batch.progress.set_running(statement);
        self.note(statement);
        let opening = in_transaction(self.record_statements(before, "0"));
        let closing = in_transaction(self.record_statements(after, &self.clock.time_from_now()));
        let sql = [
            opening.join("; ").as_bytes(),
            b"; ",
            &statement.bytes(),
            b"; SHOW WARNINGS LIMIT 64; ",
            closing.join("; ").as_bytes(),
        ]
        .concat();
        let answer = self.connection.send(&sql).await?;
        let statement_at = opening.len();
        self.relay(
            answer
                .results
                .get(statement_at + 1)
                .map_or(&[], Vec::as_slice),
        );
        let Some(error) = answer.error else {
            return Ok(());
        };
        if answer.completed == statement_at {
            return Err(self.rejection_of(statement, &error, true).await?);
        }
        // A commit that failed may have been made all the same. A new session reads the truth from the records.
        if [statement_at - 1, statement_at + 1 + closing.len()].contains(&answer.completed) {
            return Err(Fault::Unavailable(server_error(&error).summary()));
        }
        // A record was cancelled or refused. The rest is sent piece by piece, which reports a lasting cause.
        self.connection.rows("roll back", ROLLBACK).await?;
        if answer.completed < statement_at {
            self.store(before).await?;
            batch.progress.check()?;
            self.run_statement(statement, &batch.progress).await?;
        }
        self.store(after).await
    }
}

/// Whether this is an `ALTER` on partitions. Some of those report an error as a row of their result.
fn is_about_partitions(words: &Words<'_>) -> bool {
    words.starts_with_any(&["alter"]) && words.contains("partition")
}

fn in_transaction(statements: Vec<String>) -> Vec<String> {
    let begin = "START TRANSACTION READ WRITE".to_owned();
    [vec![begin], statements, vec![COMMIT.into()]].concat()
}
