//! The blocking work on an open SQLite file.

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::settings::Settings;
use crate::database::bookkeeping::{Row, Spelling, Tables, Type, companion, double_quoted};
use crate::database::{Fault, Progress, Reason, Record, Rejection};
use crate::sql::{Dialect, Kind, Statement};
use crate::state::State;
use crate::{Error, Layout, ServerError};

pub(super) static SPELLING: Spelling = Spelling {
    type_name: |kind| match kind {
        Type::Number => "integer",
        Type::Text | Type::Time => "text",
    },
    text: |text| format!("'{}'", text.replace('\'', "''")),
    time: |time| format!("'{time:.3}'"),
    epoch_ms: |column| format!("CAST(round(unixepoch({column}, 'subsec') * 1000) AS integer)"),
    dialect: Dialect::Sqlite,
};

pub(super) struct File<'a> {
    pub connection: &'a mut Connection,
    pub table: &'a mut String,
    pub layout: Layout,
}

pub(super) type Outcome<T> = rusqlite::Result<T>;

pub(super) fn open(settings: &Settings, writes: bool) -> Outcome<Connection> {
    // Even a reader opens it for writing where it can, to roll back what a killed process left in the journal.
    let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    flags.set(OpenFlags::SQLITE_OPEN_CREATE, writes && settings.may_create);
    // The bundled SQLite would take a name that starts with `file:` for a URL.
    let path = if settings.is_in_memory() {
        settings.path.clone()
    } else {
        std::path::Path::new(".").join(&settings.path)
    };
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(
        settings
            .busy_timeout
            .unwrap_or(std::time::Duration::from_secs(5)),
    )?;
    Ok(connection)
}

impl File<'_> {
    /// Some pragmas change the file, so this waits until there is something to write.
    pub fn configure(&self, settings: &Settings) -> Outcome<()> {
        // Off is SQLite's own default, and golang-migrate's. The bundled build defaults to on.
        self.set_foreign_keys(false)?;
        for (name, value) in &settings.pragmas {
            self.rows(&format!(
                "PRAGMA {} = {}",
                double_quoted(name),
                (SPELLING.text)(value)
            ))?;
        }
        Ok(())
    }

    pub fn rows(&self, sql: &str) -> Outcome<Vec<Row>> {
        let mut statement = self.connection.prepare(sql)?;
        let columns = statement.column_count();
        let text = |value: ValueRef<'_>| match value {
            ValueRef::Null => None,
            ValueRef::Integer(number) => Some(number.to_string()),
            ValueRef::Real(number) => Some(number.to_string()),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                Some(String::from_utf8_lossy(bytes).into_owned())
            }
        };
        statement
            .raw_query()
            .map(|row| (0..columns).map(|at| row.get_ref(at).map(text)).collect())
            .collect()
    }

    fn has(&self, table: &str) -> Outcome<bool> {
        self.connection
            .prepare("SELECT 1 FROM main.sqlite_schema WHERE name = ?1 COLLATE NOCASE")?
            .exists([table])
    }

    fn names(&self) -> (&str, String) {
        (self.table, companion(self.table, "_history", usize::MAX))
    }

    pub fn tables(&self) -> Tables {
        let (version, history) = self.names();
        let [version, history] =
            [version, &history].map(|name| format!("main.{}", double_quoted(name)));
        Tables {
            clear: format!("DELETE FROM {version}"),
            version,
            history,
            version_table: self.layout.version_table(),
            spelling: &SPELLING,
        }
    }

    /// The name under which a table exists, if it does.
    pub fn find(&self, name: &str) -> Outcome<Option<String>> {
        // golang-migrate puts the name into its SQL as it is, so people have had to quote it themselves.
        let unquoted = name
            .strip_prefix("main.")
            .unwrap_or(name)
            .trim_matches(['"', '`', '\'', '[', ']']);
        for name in [name, unquoted] {
            if self.has(name)? {
                return Ok(Some(name.into()));
            }
        }
        Ok(None)
    }

    pub fn read_state(&mut self) -> Outcome<Result<State, Error>> {
        if let Some(name) = self.find(self.table)? {
            *self.table = name;
        }
        let _snapshot = self.connection.unchecked_transaction()?;
        let tables = self.tables();
        let (version, history) = self.names();
        let marks = match self
            .has(version)?
            .then(|| self.rows(&tables.select_versions()))
        {
            Some(Err(error)) if error.to_string().contains("column") => {
                return Ok(Err(tables.foreign_version_table()));
            }
            marks => marks.transpose()?,
        };
        let history = self
            .has(&history)?
            .then(|| self.rows(&tables.select_history()))
            .transpose()?;
        Ok(tables.parse_state(marks.unwrap_or_default(), history.unwrap_or_default()))
    }

    pub fn create_tables(&self) -> Outcome<()> {
        let (version, history) = self.names();
        let tables = self.tables();
        if !self.has(version)? {
            let mut sql = tables.create_version_table("");
            sql.push(tables.create_history());
            self.in_transaction(&sql.join("; "))
        } else if !self.has(&history)? {
            self.in_transaction(&tables.create_history())
        } else {
            Ok(())
        }
    }

    fn in_transaction(&self, sql: &str) -> Outcome<()> {
        let result = self
            .connection
            .execute_batch(&format!("BEGIN IMMEDIATE; {sql}; COMMIT"));
        result.or_else(|error| self.roll_back().and(Err(error)))
    }

    pub fn roll_back(&self) -> Outcome<()> {
        if self.connection.is_autocommit() {
            Ok(())
        } else {
            self.connection.execute_batch("ROLLBACK")
        }
    }

    /// Stores a record in the open transaction, and commits.
    pub fn commit_with(&self, record: &Record, more_ms: u128) -> Outcome<()> {
        self.store(record, more_ms)?;
        self.connection.execute_batch("COMMIT")
    }

    pub fn store(&self, record: &Record, more_ms: u128) -> Outcome<()> {
        let tables = self.tables();
        let rowid = self.connection.last_insert_rowid();
        let mut sql = tables.write(record, &more_ms.to_string());
        let starts_file = record.is_new
            && record
                .entry
                .as_ref()
                .is_some_and(|entry| entry.outcome.is_unfinished());
        if starts_file || record.mark.is_some_and(|mark| mark.dirty) {
            // The file's next statement may ask for `last_insert_rowid()`, and only an insert can put that back.
            sql.push(format!(
                "CREATE TEMP TABLE dunlin_rowid (a); INSERT INTO temp.dunlin_rowid (rowid) VALUES ({rowid}); \
                 DROP TABLE temp.dunlin_rowid"
            ));
        }
        self.connection.execute_batch(&sql.join("; "))
    }

    pub fn begin(&self) -> Outcome<()> {
        self.roll_back()?;
        self.connection.execute_batch("BEGIN IMMEDIATE")
    }

    pub fn foreign_keys(&self) -> Outcome<bool> {
        self.connection
            .pragma_query_value(None, "foreign_keys", |row| row.get(0))
    }

    pub fn set_foreign_keys(&self, on: bool) -> Outcome<()> {
        // Setting it makes SQLite prepare every statement again.
        if self.foreign_keys()? == on {
            Ok(())
        } else {
            self.connection.pragma_update(None, "foreign_keys", on)
        }
    }

    /// For each pair of a child table and its parent, the number of rows whose parent is missing.
    pub fn orphans(&self) -> Outcome<Vec<Row>> {
        self.rows(r#"SELECT "table", parent, count(*) FROM pragma_foreign_key_check GROUP BY 1, 2"#)
    }

    pub fn run(&self, statements: &[Statement], progress: &Progress) -> Result<(), Fault> {
        for statement in statements {
            progress.check()?;
            progress.set_running(statement);
            if self.connection.is_autocommit() || !matches!(statement.kind, Kind::ForeignKeys(_)) {
                let total_before = self.connection.total_changes();
                self.step_through(&statement.text)
                    .map_err(|error| rejection(&error, Some(statement)))?;
                // A change to a view counts no rows of its own, since its trigger makes them.
                let rows = match self.connection.changes() {
                    0 => self.connection.total_changes() - total_before,
                    own => own,
                };
                progress.count(statement, rows.into());
            }
        }
        Ok(())
    }

    fn step_through(&self, sql: &str) -> Outcome<()> {
        let mut batch = rusqlite::Batch::new(self.connection, sql);
        while let Some(mut statement) = batch.next()? {
            let mut rows = statement.raw_query();
            while rows.next()?.is_some() {}
        }
        Ok(())
    }

    pub fn drop_all(&self, dry_run: bool) -> Outcome<Vec<String>> {
        // Drop virtual tables first: dropping one fails if its shadow tables are gone.
        let objects = self.rows(
            r"SELECT type, name FROM main.sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'
              ORDER BY rootpage <> 0, name",
        )?;
        let objects: Vec<_> = objects
            .iter()
            .filter_map(|row| row[0].as_ref().zip(row[1].as_ref()))
            .collect();
        let drops: Vec<_> = objects
            .iter()
            .map(|(kind, name)| format!("DROP {kind} IF EXISTS main.{}", double_quoted(name)))
            .collect();
        if !dry_run {
            self.set_foreign_keys(false)?;
            self.in_transaction(&drops.join("; "))?;
            self.connection.execute_batch("VACUUM")?;
        }
        Ok(objects
            .iter()
            .map(|(kind, name)| format!("{kind} {name}"))
            .collect())
    }
}

pub(super) fn is_busy(error: &rusqlite::Error) -> bool {
    match error {
        rusqlite::Error::SqliteFailure(error, _) | rusqlite::Error::SqlInputError { error, .. } => {
            error.code == ErrorCode::DatabaseBusy
        }
        _ => false,
    }
}

pub(super) fn server_error(error: &rusqlite::Error) -> ServerError {
    match error {
        // Use only the message, because this error's full text quotes the whole statement.
        rusqlite::Error::SqlInputError { msg, .. } => ServerError::new(msg),
        other => {
            let storage = [
                ErrorCode::SystemIoFailure,
                ErrorCode::DiskFull,
                ErrorCode::ReadOnly,
                ErrorCode::CannotOpen,
            ];
            let hint =
                "SQLite needs room to write to the file, its directory and, for large sorts, /tmp";
            let note = other
                .sqlite_error_code()
                .filter(|code| storage.contains(code))
                .map(|_| ("hint", hint.into()));
            ServerError {
                notes: Vec::from_iter(note),
                ..ServerError::new(other.to_string())
            }
        }
    }
}

pub(super) fn rejection(error: &rusqlite::Error, statement: Option<&Statement>) -> Fault {
    let reason = if is_busy(error) {
        Reason::LockWait
    } else if error
        .to_string()
        .contains("temporary storage cannot be changed")
    {
        Reason::NeedsNoTransaction
    } else {
        Reason::Failed
    };
    let offset = match (error, statement) {
        (rusqlite::Error::SqlInputError { sql, offset, .. }, Some(statement)) => {
            usize::try_from(*offset)
                .ok()
                .map(|offset| offset + statement.text.len().saturating_sub(sql.len()))
        }
        _ => None,
    };
    Rejection {
        offset,
        ..Rejection::new(server_error(error), reason, statement)
    }
    .into()
}
