//! The SQL for the history table, in the part that all servers share. The version table's SQL comes from the layout.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use super::Record;
use super::stored_words::StoredWords;
use crate::checksum::{Checksum, Fingerprint};
use crate::error::phrase::{DAMAGED_HISTORY, FOREIGN_TABLE, NAME_TABLE, NEWER_HISTORY};
use crate::layout::table::{Change, Stamp, Table, VersionTable};
pub(super) use crate::layout::table::{Row, cell};
use crate::sql::Dialect;
use crate::state::{Entry, State};
use crate::{Direction, Error, Version};

/// Stored in each history row. A release that adds to the format keeps the number; one that changes a meaning raises it.
const FORMAT: u64 = 1;

/// The history's last column, which is not read with the others. A history from the first release lacks it.
pub(crate) const DOWN_COLUMN: &str = "down_sql";

#[derive(Clone, Copy)]
pub(super) enum Type {
    Number,
    Text,
    Time,
}

/// The history's columns, and whether each may be null. The first is the primary key.
pub(super) const COLUMNS: [(&str, Type, bool); 17] = [
    ("id", Type::Number, false),
    ("format", Type::Number, false),
    ("version", Type::Number, true),
    ("name", Type::Text, false),
    ("direction", Type::Text, true),
    ("checksum", Type::Text, true),
    ("outcome", Type::Text, false),
    ("statements", Type::Number, false),
    ("statements_done", Type::Number, false),
    ("done_checksum", Type::Text, true),
    ("doubt_checksum", Type::Text, true),
    ("error", Type::Text, true),
    ("started_at", Type::Time, false),
    ("duration_ms", Type::Number, false),
    ("run_host", Type::Text, false),
    ("run_user", Type::Text, false),
    ("version_after", Type::Number, true),
];

/// How one server spells what differs between servers.
pub(super) struct Spelling {
    pub type_name: fn(Type) -> &'static str,
    /// Quotes text so that it stays text, whatever the session's settings.
    pub text: fn(&str) -> String,
    pub time: fn(Timestamp) -> String,
    /// An expression for a time column, as milliseconds since 1970.
    pub epoch_ms: fn(&str) -> String,
    pub dialect: Dialect,
}

/// The two tables, by their quoted and qualified names.
#[derive(Clone)]
pub(super) struct Tables {
    pub version: String,
    pub history: String,
    /// The statement that empties the version table.
    pub clear: String,
    pub version_table: &'static dyn VersionTable,
    pub spelling: &'static Spelling,
}

impl Tables {
    /// The version table, as the layout needs it to write SQL.
    pub fn table(&self) -> Table<'_> {
        Table {
            name: &self.version,
            dialect: self.spelling.dialect,
            clear: &self.clear,
            quote: self.spelling.text,
            time: self.spelling.time,
            stamp: Stamp::default(),
        }
    }

    pub fn version_columns(&self) -> &'static str {
        // A layout that has no table on this server is refused before the connection is made.
        self.version_table
            .columns(self.spelling.dialect)
            .unwrap_or_default()
    }

    /// `options` follow the columns.
    pub fn create_version_table(&self, options: &str) -> Vec<String> {
        let mut statements = vec![format!(
            "CREATE TABLE {} ({}){options}",
            self.version,
            self.version_columns()
        )];
        statements.extend(self.version_table.initialize(&self.table()));
        statements
    }

    pub fn select_versions(&self) -> String {
        self.version_table
            .select(&self.version, self.spelling.dialect)
    }

    /// The statements that bring the version table into line with a record.
    /// `more_ms` is an expression for time to add to the entry's duration.
    pub fn write_versions(&self, record: &Record, more_ms: &str) -> Vec<String> {
        let changes = record.changes().into_iter().enumerate();
        changes
            .flat_map(|(number, change)| self.write_change(record, number, change, more_ms))
            .collect()
    }

    /// The statements for change `number` of a record.
    pub fn write_change(
        &self,
        record: &Record,
        number: usize,
        change: Change<'_>,
        more_ms: &str,
    ) -> Vec<String> {
        let entry = record.entry.as_ref();
        // Some tools order their rows by time, so each row of a record is a millisecond after the one before.
        let time = entry.map_or_else(SystemTime::now, |entry| entry.started_at)
            + Duration::from_millis(number as u64);
        let stamp = Stamp {
            time: Timestamp::try_from(time).unwrap_or_default(),
            duration: entry.map(|entry| entry.duration).unwrap_or_default(),
            more_ms: more_ms.into(),
            user: entry.map(|entry| entry.user.clone()).unwrap_or_default(),
        };
        self.version_table.write(
            &Table {
                stamp,
                ..self.table()
            },
            change,
        )
    }

    /// The name and the type of each of the history's columns, and whether it may be null.
    pub fn column_types(&self) -> impl Iterator<Item = (&'static str, &'static str, bool)> {
        let columns = COLUMNS.into_iter().chain([(DOWN_COLUMN, Type::Text, true)]);
        columns.map(|(name, kind, nullable)| {
            let holds_key = name.starts_with("version") && self.version_table.has_keys();
            let kind = if holds_key { Type::Text } else { kind };
            (name, (self.spelling.type_name)(kind), nullable)
        })
    }

    /// The history's column definitions, without its key.
    fn history_columns(&self) -> String {
        let column = |(name, kind, nullable)| {
            format!("{name} {kind}{}", if nullable { "" } else { " not null" })
        };
        self.column_types()
            .map(column)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn create_history(&self) -> String {
        format!(
            "CREATE TABLE IF NOT EXISTS {} ({}, PRIMARY KEY (id))",
            self.history,
            self.history_columns()
        )
    }

    pub fn select_history(&self) -> String {
        let column = |(name, kind, _): &(&str, Type, bool)| match kind {
            Type::Time => (self.spelling.epoch_ms)(name),
            _ => (*name).to_owned(),
        };
        format!(
            "SELECT {} FROM {}",
            COLUMNS.iter().map(column).collect::<Vec<_>>().join(", "),
            self.history
        )
    }

    /// All the statements that store a record.
    pub fn write(&self, record: &Record, more_ms: &str) -> Vec<String> {
        let mut statements = self.write_versions(record, more_ms);
        statements.extend(
            record
                .earlier
                .iter()
                .map(|entry| self.write_entry(entry, true, "0")),
        );
        statements.extend(
            record
                .entry
                .iter()
                .map(|entry| self.write_entry(entry, record.is_new, more_ms)),
        );
        statements
    }

    fn write_entry(&self, entry: &Entry, is_new: bool, more_ms: &str) -> String {
        let columns = self.columns(entry, more_ms);
        if is_new {
            let (names, values): (Vec<_>, Vec<_>) =
                columns.filter(|(_, value)| value != "NULL").unzip();
            return format!(
                "INSERT INTO {} ({}) VALUES ({})",
                self.history,
                names.join(", "),
                values.join(", ")
            );
        }
        const FIXED: [&str; 10] = [
            "id",
            "format",
            "version",
            "name",
            "direction",
            "checksum",
            "statements",
            "started_at",
            "run_host",
            "run_user",
        ];
        let changes = columns.filter(|(name, _)| !FIXED.contains(name));
        let changes: Vec<_> = changes
            .map(|(name, value)| format!("{name} = {value}"))
            .collect();
        format!(
            "UPDATE {} SET {} WHERE id = {}",
            self.history,
            changes.join(", "),
            entry.id
        )
    }

    /// Each column's name, with its value.
    pub fn columns(
        &self,
        entry: &Entry,
        more_ms: &str,
    ) -> impl Iterator<Item = (&'static str, String)> + use<> {
        let down = entry
            .down_sql
            .as_ref()
            .map(|sql| (DOWN_COLUMN, (self.spelling.text)(sql)));
        COLUMNS
            .map(|(name, ..)| name)
            .into_iter()
            .zip(self.values(entry, more_ms))
            .chain(down)
    }

    pub fn values(&self, entry: &Entry, more_ms: &str) -> [String; COLUMNS.len()] {
        let null = || "NULL".to_owned();
        let text = |value: &str| (self.spelling.text)(&value.replace('\0', ""));
        let optional = |value: Option<String>| value.map_or_else(null, |value| text(&value));
        let version = |version: Option<Version>| match version {
            Some(version) if self.version_table.has_keys() => text(&version.to_string()),
            Some(version) => version.to_string(),
            None => null(),
        };
        let words = StoredWords::of(entry);
        [
            entry.id.to_string(),
            FORMAT.to_string(),
            version(entry.version),
            text(&words.name),
            optional(entry.direction.map(|direction| direction.to_string())),
            optional(entry.checksum.map(|checksum| checksum.to_string())),
            text(&words.outcome),
            entry.statements.to_string(),
            entry.statements_done.to_string(),
            optional(entry.done_checksum.map(|checksum| checksum.to_string())),
            optional(entry.doubt_checksum.map(|checksum| checksum.to_string())),
            optional(words.error),
            (self.spelling.time)(Timestamp::try_from(entry.started_at).unwrap_or_default()),
            format!("{} + {more_ms}", entry.duration.as_millis()),
            text(&entry.host),
            text(&entry.user),
            version(entry.version_after),
        ]
    }

    /// Reads the rows of `select_versions` and of `select_history`.
    pub fn parse_state(&self, marks: Vec<Row>, history: Vec<Row>) -> Result<State, Error> {
        let entries = history
            .iter()
            .map(|row| self.parse_entry(&|at| row.get(at)?.as_deref()));
        self.state_of(&marks, entries.collect::<Result<_, _>>()?)
    }

    pub fn state_of(&self, marks: &[Row], mut history: Vec<Entry>) -> Result<State, Error> {
        // Sorting here is faster than ORDER BY, which a new session takes a while to plan.
        history.sort_by_key(|entry| entry.id);
        let state = self
            .version_table
            .parse(marks)
            .ok_or_else(|| self.foreign_version_table())?;
        Ok(State { history, ..state })
    }

    pub fn foreign_version_table(&self) -> Error {
        Error::Unfit(format!(
            "{} is not a {} {FOREIGN_TABLE}.\n\
             If it is another tool's (golang-migrate and dbmate use the same name), use that tool's files, or \
             {NAME_TABLE}",
            self.version,
            self.version_table.owner()
        ))
    }

    /// `cell` gives the text of each column of `select_history`, by its number.
    pub fn parse_entry<'a>(&self, cell: &dyn Fn(usize) -> Option<&'a str>) -> Result<Entry, Error> {
        let history = &self.history;
        match cell(1).and_then(|format| format.parse::<u64>().ok()) {
            Some(format) if format > FORMAT => Err(Error::Unfit(format!(
                "{history} {NEWER_HISTORY} (format {format}; this one reads {FORMAT}). Use the newer one."
            ))),
            _ => entry(std::array::from_fn(cell), self.version_table).ok_or_else(|| {
                let id = cell(0).unwrap_or_default();
                Error::Unfit(format!(
                    "row {id} of {history} {DAMAGED_HISTORY}. Restore or delete that row."
                ))
            }),
        }
    }
}

fn entry(row: [Option<&str>; COLUMNS.len()], table: &dyn VersionTable) -> Option<Entry> {
    /// `None` if there is text and it does not parse.
    fn nullable<T>(cell: Option<&str>, parse: impl Fn(&str) -> Option<T>) -> Option<Option<T>> {
        cell.map_or(Some(None), |text| parse(text).map(Some))
    }
    let [
        id,
        _,
        version,
        name,
        direction,
        checksum,
        outcome,
        statements,
        done,
        done_checksum,
        doubt_checksum,
        error,
        started_at,
        duration,
        host,
        user,
        version_after,
    ] = row;
    let milliseconds = |cell: Option<&str>| {
        Some(Duration::from_millis(
            cell?.parse::<i64>().ok()?.max(0).cast_unsigned(),
        ))
    };
    let words = StoredWords {
        name: name?.into(),
        outcome: outcome?.into(),
        error: error.map(Into::into),
    };
    let version = nullable(version, |text| table.parse_version(text))?;
    Some(Entry {
        id: id?.parse().ok()?,
        direction: nullable(direction, |text| match text {
            "up" => Some(Direction::Up),
            "down" => Some(Direction::Down),
            _ => None,
        })?,
        checksum: nullable(checksum, Checksum::from_stored)?,
        statements: statements?.parse().ok()?,
        statements_done: done?.parse::<u32>().ok()? as usize,
        done_checksum: nullable(done_checksum, Fingerprint::from_stored)?,
        doubt_checksum: nullable(doubt_checksum, Fingerprint::from_stored)?,
        started_at: SystemTime::UNIX_EPOCH.checked_add(milliseconds(started_at)?)?,
        duration: milliseconds(duration)?,
        host: host?.into(),
        user: user?.into(),
        version_after: nullable(version_after, |text| table.parse_version(text))?,
        ..words.into_entry(version)?
    })
}

/// The most bytes that a table's name may have.
pub(crate) const fn longest_name(dialect: Dialect) -> usize {
    match dialect {
        Dialect::Postgres => 63,
        Dialect::MySql => 64,
        // ClickHouse uses the name as a file name, and needs room for the suffixes that it adds.
        Dialect::ClickHouse => 160,
        Dialect::Sqlite => usize::MAX,
    }
}

/// The name of one of our tables: the version table's, then `suffix`. A name that would pass the server's `limit` in
/// bytes is shortened, with a hash to keep it distinct.
pub(crate) fn companion(version_table: &str, suffix: &str, limit: usize) -> String {
    if version_table.len() + suffix.len() <= limit {
        return format!("{version_table}{suffix}");
    }
    let start = &version_table[..version_table.floor_char_boundary(limit - suffix.len() - 9)];
    format!(
        "{start}_{:08x}{suffix}",
        crc32fast::hash(version_table.as_bytes())
    )
}

/// golang-migrate's lock key for a text.
pub(super) fn lock_key(text: &str) -> u32 {
    crc32fast::hash(text.as_bytes()).wrapping_mul(1_486_364_155)
}

/// Quotes a name as standard SQL does.
pub(super) fn double_quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
