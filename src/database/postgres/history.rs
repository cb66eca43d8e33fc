//! Keeps the history usable when a file goes through every table but the version table.
//!
//! Such a file was written before the history existed. It may drop it, empty it or put a trigger on it.

use std::collections::BTreeMap;

use super::Postgres;
use super::connection::literal;
use super::message::{Answers, Message};
use super::survey::{history_name, label};
use crate::Error;
use crate::database::bookkeeping::COLUMNS;
use crate::database::{Fault, Record, Rejection};
use crate::state::Entry;

/// A copy of the history table.
#[derive(Default)]
pub(super) struct History {
    /// Whether this run writes to it.
    pub is_kept: bool,
    pub entries: BTreeMap<u64, Entry>,
    /// Whether the copy has an entry that a crash has taken from the table.
    pub is_recovered: bool,
}

impl Postgres {
    /// The statements that create the table.
    pub(super) fn create_history(&self) -> Result<Vec<String>, Error> {
        let tables = self.tables()?;
        let mut statements = vec![tables.create_history()];
        statements.push(format!(
            "COMMENT ON TABLE {} IS {}",
            tables.history,
            literal(&label(self.settings()))
        ));
        if self.publication.covers_history {
            statements.push(format!("ALTER TABLE {} SET UNLOGGED", tables.history));
        }
        Ok(statements)
    }

    /// Adds the queries whose answers `note_privileges` and `mend_history` need. They check what the open transaction
    /// has done, unless `has_committed` says that the file's statement has already committed.
    pub(super) fn ask_about_tables(&self, message: &mut Message, has_committed: bool) {
        let Ok(location) = self.location() else {
            return;
        };
        let table_named = |name: &str| {
            format!(
                "FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace \
                 WHERE c.relname = {}::name AND n.nspname = {}::name",
                literal(name),
                literal(&location.schema)
            )
        };
        message.question(&format!(
            "SELECT pg_catalog.has_table_privilege({}::name, c.oid, 'DELETE') AS may_delete {}",
            literal(self.our_role()),
            table_named(&self.settings().table.1)
        ));
        if !self.history.is_kept {
            return;
        }
        let is_new = |row: &str| format!("({has_committed} OR pg_catalog.age({row}.xmin) <= 0)");
        message.question(&format!(
            "SELECT true AS has_history, \
             {} OR pg_catalog.pg_stat_get_xact_tuples_deleted(c.oid) > 0 AS history_may_lack_rows, \
             EXISTS (SELECT FROM pg_catalog.pg_trigger t WHERE t.tgrelid = c.oid AND NOT t.tgisinternal \
             AND t.tgenabled <> 'D' AND {}) AS history_has_triggers {}",
            is_new("c"),
            is_new("t"),
            table_named(&history_name(self.settings()))
        ));
    }

    /// A file may revoke `DELETE` on all tables, which golang-migrate does not need.
    pub(super) fn note_privileges(&mut self, answers: &Answers) {
        if let (Some(location), Some(may_delete)) = (&mut self.location, answers.get("may_delete"))
        {
            location.may_delete = may_delete == "t";
        }
    }

    /// The statements that undo what a file has done to the history table. A trigger is disabled and not dropped, since
    /// a down file may expect to drop it.
    pub(super) fn mend_history(&self, answers: &Answers) -> Result<Vec<String>, Error> {
        if !self.history.is_kept {
            return Ok(Vec::new());
        }
        let tables = self.tables()?;
        let says = |question: &str| answers.get(question).is_some_and(|answer| answer == "t");
        let mut statements = if says("has_history") {
            Vec::new()
        } else {
            self.create_history()?
        };
        if says("history_has_triggers") {
            statements.push(format!(
                "ALTER TABLE {} DISABLE TRIGGER USER",
                tables.history
            ));
        }
        if !says("has_history") || says("history_may_lack_rows") {
            statements.extend(self.refill_history()?);
        }
        Ok(statements)
    }

    /// The statement that puts back the rows which the table lacks.
    pub(super) fn refill_history(&self) -> Result<Option<String>, Error> {
        let tables = self.tables()?;
        let row = |entry| format!("({})", tables.values(&self.storable(entry), "0").join(", "));
        let rows: Vec<_> = self.history.entries.values().map(row).collect();
        let columns = COLUMNS.map(|(name, ..)| name).join(", ");
        let sql = format!(
            "INSERT INTO {} ({columns}) VALUES {} ON CONFLICT DO NOTHING",
            tables.history,
            rows.join(", ")
        );
        Ok((!rows.is_empty()).then_some(sql))
    }

    /// Repairs the history table at once, after a statement that ran outside a transaction.
    pub(super) async fn mend_history_now(&mut self) -> Result<(), Fault> {
        if !self.history.is_kept {
            return Ok(());
        }
        let mut message = Message::default();
        self.ask_about_tables(&mut message, true);
        let answers = message
            .send(&self.connection.client, &Default::default())
            .await;
        let answers = answers.map_err(Fault::not_the_files)?;
        self.note_privileges(&answers);
        let statements = self.mend_history(&answers)?;
        if !statements.is_empty() {
            self.connection
                .rows("mend the history table", &self.own(&statements.join("; ")))
                .await?;
        }
        Ok(())
    }

    /// Takes note of a record that has been committed.
    pub(super) fn note_record(&mut self, record: Option<&Record>) -> Result<(), Fault> {
        for entry in record
            .iter()
            .flat_map(|record| record.earlier.iter().chain(&record.entry))
        {
            self.history.entries.insert(entry.id, entry.clone());
        }
        self.check_replication()
    }

    /// Explains an error about the history in a statement that does not name it.
    pub(super) fn hint_at_history(&self, rejection: &mut Rejection) {
        let name = history_name(self.settings());
        let error = &mut rejection.error;
        let is_about_it = error.message.contains(&name)
            || error.notes.iter().any(|(_, text)| text.contains(&name));
        if is_about_it
            && rejection
                .statement
                .as_ref()
                .is_none_or(|statement| !statement.text.contains(&name))
        {
            let hint = format!(
                "{name} is Dunlin's history. Where a file goes through all tables, leave it out together with {}",
                self.settings().table.1
            );
            error.notes.push(("hint", hint));
        }
    }

    /// The server refuses a whole message for one character that the database's encoding lacks, so such characters in
    /// names and errors are written as escapes.
    pub(super) fn storable(&self, entry: &Entry) -> Entry {
        let highest = match self.info.encoding.as_str() {
            "UTF8" | "SQL_ASCII" => return entry.clone(),
            "LATIN1" => '\u{ff}',
            _ => '\u{7f}',
        };
        let escape = |text: &str| -> String {
            text.chars()
                .map(|c| {
                    if c > highest {
                        c.escape_unicode().to_string()
                    } else {
                        c.to_string()
                    }
                })
                .collect()
        };
        Entry {
            name: escape(&entry.name),
            host: escape(&entry.host),
            error: entry.error.as_deref().map(escape),
            // SQL must not be changed, so it is not stored.
            down_sql: entry.down_sql.clone().filter(|sql| escape(sql) == **sql),
            ..entry.clone()
        }
    }
}
