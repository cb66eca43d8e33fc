//! Whether a statement that failed can have left anything.
//!
//! Rows are written block by block, and a value in a late block can raise almost any error. So for a statement that
//! writes rows the server is asked. A change of definition is checked before it is made, and there the error tells.

use super::ClickHouse;
use super::query_error::code;
use super::query_log::Logged;
use super::session::statement;
use crate::database::Progress;
use crate::sql::clickhouse::{Rows, inserted_rows, keeps_its_own_rows};
use crate::sql::{Statement, Words};

/// Raised while a statement's names and rights are looked up: no such column, table, database, format, setting or
/// cluster; a table that exists; a read-only user or a missing grant.
const LOOKING_UP: [i32; 11] = [16, 57, 60, 73, 81, 115, 164, 291, 452, 497, 701];

/// Raised while a query is parsed and typed.
const ANALYSING: [i32; 14] = [10, 20, 42, 43, 46, 47, 50, 56, 62, 63, 184, 215, 352, 386];

/// Raised by a value that does not fit its column.
const READING_ROWS: [i32; 11] = [6, 26, 27, 33, 38, 41, 53, 70, 72, 117, 691];

/// Raised while a definition is checked.
const DEFINING: [i32; 18] = [
    8, 15, 36, 44, 48, 53, 80, 82, 119, 122, 169, 170, 253, 344, 455, 517, 524, 630,
];

/// An error with one of these in its message comes from another node, a materialized view or a mutation, so the
/// statement itself may have taken effect.
const AFTERWARDS: [&str; 3] = [
    "There was an error on",
    "while pushing to view",
    "during execution of mutation",
];

/// From this major version on, `EXPLAIN PIPELINE` takes an `INSERT`.
const EXPLAINS_INSERTS: u64 = 23;

/// From this major version on, `ALTER TABLE ... UPDATE` may write its changes itself, block by block.
const UPDATES_IN_PLACE: u64 = 25;

/// The server's answer to a statement that failed.
#[derive(Clone, Copy)]
pub(super) struct Failure<'a> {
    pub code: i32,
    pub message: &'a str,
}

impl Failure<'_> {
    /// An error of the parser, and not of a function that parses a value as SQL.
    fn is_in_the_syntax(self) -> bool {
        self.code == code::SYNTAX_ERROR
            && !self
                .message
                .to_ascii_lowercase()
                .contains("while executing")
    }

    fn is_from_analysis(self) -> bool {
        LOOKING_UP.contains(&self.code) || ANALYSING.contains(&self.code)
    }

    fn is_from_a_check(self) -> bool {
        self.is_from_analysis() || DEFINING.contains(&self.code)
    }

    /// Whether the error came from parsing the rows. New servers name the stage that failed. Old ones have no specific
    /// code for an unknown enum value, so the message is matched.
    fn is_from_reading_rows(self) -> bool {
        // One shard may refuse what another has taken.
        if self.message.contains("Received from") || self.message.contains("Insertion status") {
            return false;
        }
        READING_ROWS.contains(&self.code)
            || ANALYSING.contains(&self.code)
            || self.message.contains("InputFormat")
            || self.message.starts_with("Unknown element")
    }
}

/// How a statement changes the database.
#[derive(Debug, PartialEq, Eq)]
enum Change {
    Insert,
    /// Creates the table or view `name`, as written, and fills it from a query.
    Fill {
        name: String,
    },
    /// Writes rows that the query log does not count.
    Uncounted,
    /// Takes several steps, and the server does not say which of them are done.
    Piecemeal,
    Definition,
}

impl ClickHouse {
    /// Whether the failed statement is known to have had no effect. `false` if that cannot be known.
    pub(super) async fn left_nothing(
        &mut self,
        failed: &Statement,
        failure: Failure<'_>,
        progress: &Progress,
    ) -> bool {
        if failed.kind.is_repeatable() {
            return true;
        }
        if AFTERWARDS
            .iter()
            .any(|phrase| failure.message.contains(phrase))
        {
            return false;
        }
        if failure.is_in_the_syntax() && !has_inline_rows(failed) {
            return true;
        }
        match change(failed.words(), self.database.major) {
            Change::Insert => match self.logged(failure).await {
                Logged::NotStarted | Logged::NoRows => true,
                Logged::Rows => false,
                // Whatever is sent in the session now would be cancelled too.
                Logged::Unknown if progress.check().is_err() => false,
                Logged::Unknown => self.insert_failed_before_writing(failed, failure).await,
            },
            Change::Fill { name } => self.fill_left_nothing(failed, &name, failure).await,
            Change::Uncounted => {
                failure.is_from_a_check() && self.logged(failure).await == Logged::NotStarted
            }
            Change::Piecemeal => false,
            Change::Definition => failure.is_from_a_check(),
        }
    }

    /// Whether an `INSERT` failed before it wrote any rows, for use when the query log cannot tell.
    async fn insert_failed_before_writing(
        &mut self,
        insert: &Statement,
        failure: Failure<'_>,
    ) -> bool {
        // A block is read to its end before it is written.
        if has_inline_rows(insert)
            && failure.is_from_reading_rows()
            && self.is_one_block(insert).await
        {
            return true;
        }
        if self.database.major < EXPLAINS_INSERTS {
            // On these older servers no type varies from row to row, so all type errors come before the query runs.
            return if has_inline_rows(insert) {
                LOOKING_UP.contains(&failure.code)
            } else {
                failure.is_from_analysis()
            };
        }
        let without_rows = match inserted_rows(insert.words()) {
            Some(Rows::Inline { start, .. }) => &insert.text[..start],
            _ => &insert.text,
        };
        // If `EXPLAIN` fails with the same error, the `INSERT` failed in planning and wrote nothing.
        let planned = self
            .send(&statement(&format!("EXPLAIN PIPELINE {without_rows}")))
            .await;
        planned.is_err_and(|error| error.is(failure.code))
    }

    /// Whether the rows surely fit in one block. A row takes at least a byte, so the statement's length is an upper
    /// bound on their number.
    async fn is_one_block(&mut self, insert: &Statement) -> bool {
        if insert.words().contains("settings") {
            return false;
        }
        let bytes = insert.text.len();
        let check = format!(
            "SELECT throwIf(toUInt64OrZero(value) BETWEEN 1 AND {bytes}) FROM system.settings \
             WHERE name LIKE '%insert_block_size%' OR name = 'min_chunk_bytes_for_parallel_parsing'"
        );
        self.send(&statement(&check)).await.is_ok()
    }

    /// Whether a failed `CREATE ... AS SELECT` left nothing. Some servers drop a table that they could not fill, and
    /// some keep it, even empty.
    async fn fill_left_nothing(
        &mut self,
        fill: &Statement,
        name: &str,
        failure: Failure<'_>,
    ) -> bool {
        let words = fill.words();
        if words.contains("on cluster") {
            // This node cannot show what the others have done.
            return false;
        }
        if failure.code == code::TABLE_ALREADY_EXISTS {
            return true;
        }
        if words.starts_with_any(&["create or replace table", "replace table"]) {
            // The old table stays until the new one is full.
            return self.logged(failure).await == Logged::NotStarted && failure.is_from_a_check();
        }
        if !keeps_its_own_rows(words) {
            return false;
        }
        let described = self
            .send(&statement(&format!("DESCRIBE TABLE {name}")))
            .await;
        described
            .is_err_and(|error| error.is(code::UNKNOWN_TABLE) || error.is(code::UNKNOWN_DATABASE))
    }
}

fn has_inline_rows(statement: &Statement) -> bool {
    matches!(inserted_rows(statement.words()), Some(Rows::Inline { .. }))
}

fn change(mut words: Words<'_>, major: u64) -> Change {
    let is_update =
        words.starts_with_any(&["alter"]) && words.contains("update") && major >= UPDATES_IN_PLACE;
    let is_uncounted = is_update || words.starts_with_any(&["update", "delete"]);
    if is_piecemeal(&words) {
        Change::Piecemeal
    } else if words.starts_with_any(&["insert", "with"]) {
        Change::Insert
    } else if let Some(name) = eat_filled_name(&mut words) {
        // A view's rows go to the table that it names, and stay there if the view is dropped.
        if words.eat("to") {
            Change::Piecemeal
        } else {
            Change::Fill { name }
        }
    } else if is_uncounted {
        Change::Uncounted
    } else {
        Change::Definition
    }
}

fn is_piecemeal(words: &Words<'_>) -> bool {
    let has_list = words.contains(",");
    let moves_partitions = words.contains("partition") && !words.contains("in partition");
    (has_list && words.starts_with_any(&["rename", "exchange", "drop", "detach", "truncate"]))
        || (has_list && moves_partitions && words.starts_with_any(&["alter"]))
        || words.starts_with_any(&["restore", "execute as"])
        || words.contains("parallel with")
}

fn eat_filled_name(words: &mut Words<'_>) -> Option<String> {
    if !words.eat_any(&["create or replace", "create", "replace"]) {
        return None;
    }
    let is_filled = if words.eat_any(&["table", "temporary table"]) {
        [
            "as select",
            "as with",
            "as from",
            "as ( select",
            "as ( with",
            "as ( (",
        ]
        .iter()
        .any(|start| words.contains(start))
    } else {
        words.eat("materialized view") && words.contains("populate")
    };
    if !is_filled {
        return None;
    }
    words.eat("if not exists");
    let parts: Vec<_> = words.dotted_name()?.iter().map(|part| part.text).collect();
    Some(parts.join("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_that_write_rows_are_told_from_definitions() {
        let fill = |name: &str| Change::Fill { name: name.into() };
        for (sql, wanted) in [
            ("CREATE TABLE t (a Nosuch) ENGINE = Log", Change::Definition),
            (
                "CREATE TABLE IF NOT EXISTS d.`view` ENGINE = Log AS SELECT a FROM view",
                fill("d.`view`"),
            ),
            (
                "CREATE MATERIALIZED VIEW v ENGINE = Log POPULATE AS SELECT a FROM u",
                fill("v"),
            ),
            (
                "CREATE MATERIALIZED VIEW v TO t POPULATE AS SELECT a FROM u",
                Change::Piecemeal,
            ),
            (
                "CREATE MATERIALIZED VIEW v TO t AS SELECT a FROM u",
                Change::Definition,
            ),
            ("WITH 1 AS a INSERT INTO t SELECT a", Change::Insert),
            (
                "INSERT INTO t SELECT 1 PARALLEL WITH DROP TABLE u",
                Change::Piecemeal,
            ),
            ("RENAME TABLE a TO b, c TO d", Change::Piecemeal),
            (
                "ALTER TABLE t ADD COLUMN a Int8, ADD COLUMN a Int8",
                Change::Definition,
            ),
            ("ALTER TABLE t UPDATE a = a + 1 WHERE 1", Change::Uncounted),
            ("DELETE FROM t WHERE a", Change::Uncounted),
        ] {
            assert_eq!(change(statement(sql).words(), 26), wanted, "{sql}");
        }
    }
}
