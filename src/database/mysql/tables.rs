//! Reading, creating and writing the version table and the history.
//!
//! Records are written in the file's own session, so that they share the fate of its transactions and of the lock.

use mysql_async::consts::StatusFlags;

use super::MySql;
use super::connection::{Answer, fault, literal, quoted, select_all, server_error};
use super::settings::Settings;
use crate::Error;
use crate::database::bookkeeping::{Row, Spelling, Tables, Type, companion, longest_name};
use crate::database::{Fault, OtherTable, Record};
use crate::sql::Dialect;
use crate::state::{Entry, State};

const NO_SUCH_TABLE: u16 = 1146;
const DENIED: u16 = 1142;
const RECORDING: &str = "record the version";

/// Spelt out in full, so that the session's `completion_type` has no effect.
pub(super) const COMMIT: &str = "COMMIT AND NO CHAIN NO RELEASE";
pub(super) const ROLLBACK: &str = "ROLLBACK AND NO CHAIN NO RELEASE";

static SPELLING: Spelling = Spelling {
    type_name: |kind| match kind {
        Type::Number => "bigint",
        Type::Text => "text",
        Type::Time => "datetime(3)",
    },
    text: literal,
    time: |time| format!("'{}'", time.strftime("%Y-%m-%d %H:%M:%S%.3f")),
    epoch_ms: |column| format!("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {column}) DIV 1000"),
    dialect: Dialect::MySql,
};

pub(super) fn names(settings: &Settings) -> [String; 2] {
    [
        settings.table.clone(),
        companion(&settings.table, "_history", longest_name(Dialect::MySql)),
    ]
}

pub(super) fn tables(settings: &Settings) -> Tables {
    let [version, history] =
        names(settings).map(|name| format!("{}.{}", quoted(&settings.database), quoted(&name)));
    // With a condition and a limit, it passes `sql_safe_updates`.
    Tables {
        clear: format!(
            "DELETE FROM {version} WHERE version > -{} LIMIT 1000000",
            i64::MAX
        ),
        version,
        history,
        version_table: settings.layout.version_table(),
        spelling: &SPELLING,
    }
}

impl MySql {
    pub(super) async fn read_tables(&mut self) -> Result<State, Fault> {
        const DOING: &str = "read the version";
        let marks = select_all(&self.tables.select_versions());
        let history = select_all(&self.tables.select_history());
        let sql = format!("START TRANSACTION READ ONLY; {marks}; {history}; {COMMIT}");

        let Answer {
            mut results, error, ..
        } = self.connection.send_keeping(&sql, usize::MAX).await?;
        self.has_version_table = true;
        if error.is_some() {
            // A table is missing, not readable or newer than the snapshot. Query each one separately to find out which.
            self.connection.rows(DOING, COMMIT).await?;
            results = vec![Vec::new()];
            for (sql, is_history) in [(marks, false), (history, true)] {
                let mut answer = self.connection.send_keeping(&sql, usize::MAX).await?;
                match answer.error.map(|error| (error.code, error)) {
                    Some((NO_SUCH_TABLE | DENIED, _)) if is_history => {}
                    Some((NO_SUCH_TABLE, _)) => self.has_version_table = false,
                    Some((1052 | 1054, _)) if !is_history => {
                        return Err(self.tables.foreign_version_table().into());
                    }
                    Some((_, error)) => return Err(fault(DOING, &error)),
                    None => {}
                }
                results.push(answer.results.pop().unwrap_or_default());
            }
        }
        let mut results = results.into_iter().skip(1);
        Ok(self.tables.parse_state(
            results.next().unwrap_or_default(),
            results.next().unwrap_or_default(),
        )?)
    }

    pub(super) async fn read_other_table(
        &mut self,
        table: &OtherTable<'_>,
    ) -> Result<Vec<Row>, Fault> {
        const TABLES: &str = "SELECT table_schema FROM information_schema.tables WHERE";
        let database = literal(
            table
                .name
                .schema
                .as_ref()
                .unwrap_or(&self.settings.database),
        );
        let name = literal(&table.name.table);
        let mut sql = format!("{TABLES} table_schema = {database} AND table_name = {name}");
        if table.may_have_own_schema {
            // When Atlas manages the whole server, it keeps its table in a database of the same name. Ignore that table
            // if our database is still empty.
            sql += &format!(
                " UNION ALL {TABLES} table_schema = {name} AND table_name = {name} \
                 AND EXISTS ({TABLES} table_schema = {database})"
            );
        }
        let Some(found) = self
            .connection
            .row(table.doing, &select_all(&sql))
            .await?
            .into_iter()
            .flatten()
            .next()
        else {
            return Ok(Vec::new());
        };
        let select = (table.select)(&format!("{}.{}", quoted(&found), quoted(&table.name.table)));
        self.connection
            .rows(table.doing, &select_all(&select))
            .await
    }

    pub(super) async fn create_missing_tables(&mut self) -> Result<Option<String>, Fault> {
        let history = &self.tables.history;
        if !self.has_version_table {
            let sql = self
                .tables
                .create_version_table(" ENGINE = InnoDB")
                .join("; ");
            self.connection
                .rows("create the version table", &sql)
                .await?;
            self.has_version_table = true;
        }
        // Statements that change no rows are enough to test whether we may write to the history.
        let trial = format!(
            "UPDATE {history} SET id = id WHERE id = 0; INSERT INTO {history} SELECT * FROM {history} WHERE id = 0; {COMMIT}"
        );
        let mut error = self.connection.send(&trial).await?.error;
        let mut doing = "write to the database";
        if error
            .as_ref()
            .is_some_and(|error| error.code == NO_SUCH_TABLE)
        {
            let sql = format!(
                "{} ENGINE = InnoDB CHARACTER SET utf8mb4",
                self.tables.create_history()
            );
            error = self.connection.send(&sql).await?.error;
            doing = "create the history table";
        }
        self.keeps_history = error.is_none();
        match error {
            Some(error) if error.code == DENIED => Ok(Some(server_error(&error).message)),
            Some(error) => Err(fault(doing, &error)),
            None => Ok(None),
        }
    }

    /// `more_ms` is an expression for time to add to the entry's duration.
    pub(super) fn record_statements(&self, record: &Record, more_ms: &str) -> Vec<String> {
        // A message that would be too long with a down text goes without it.
        let room = self
            .longest_packet
            .saturating_sub(self.longest_statement + 4 * Record::ROOM);
        let record = record.with_entries(|entry| Entry {
            down_sql: entry.down_sql.clone().filter(|sql| 2 * sql.len() < room),
            ..entry.clone()
        });
        self.tables.write(&record, more_ms)
    }

    /// The SQL that begins and the SQL that commits a transaction of ours. With `only_records`, the transaction can
    /// write even if a file has made the session read-only.
    pub(super) fn transaction_brackets(&self, only_records: bool) -> [&'static str; 2] {
        if !self.has_locked_tables {
            return [
                if only_records {
                    "START TRANSACTION READ WRITE"
                } else {
                    "START TRANSACTION"
                },
                COMMIT,
            ];
        }
        // START TRANSACTION would release the locks.
        if self.connection.has(StatusFlags::SERVER_STATUS_AUTOCOMMIT) {
            [
                "SET autocommit = 0",
                "COMMIT AND NO CHAIN NO RELEASE; SET autocommit = 1",
            ]
        } else {
            ["DO 0", COMMIT]
        }
    }

    pub(super) async fn store(&mut self, record: &Record) -> Result<(), Fault> {
        let ends_file = record.mark.is_some_and(|mark| !mark.dirty);
        let is_read_only = self
            .connection
            .has(StatusFlags::SERVER_STATUS_IN_TRANS_READONLY);
        if ends_file && (self.file.is_exclusive || is_read_only) {
            self.end_file().await?;
        } else if is_read_only {
            // A routine has opened this transaction, and the file cannot write in it either.
            return Ok(());
        }
        let mut statements = self.record_statements(record, "0");
        if !self.in_transaction() {
            let [before, after] = self.transaction_brackets(true);
            statements.insert(0, before.into());
            statements.push(after.into());
        } else if ends_file {
            statements.push(COMMIT.into());
        } else if statements.is_empty() {
            return Ok(());
        }
        match self.connection.send(&statements.join("; ")).await?.error {
            Some(error) if error.code == 1062 => Err(Fault::overtaken()),
            Some(error) => Err(Error::Database {
                doing: RECORDING,
                error: Box::new(self.record_error(&error)),
            }
            .into()),
            None => Ok(()),
        }
    }
}
