//! The SQL for the history table, in the part that all servers share. The version table's SQL comes from the layout.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use super::Record;
use crate::checksum::{Checksum, Fingerprint};
use crate::error::phrase::{DAMAGED_HISTORY, FOREIGN_TABLE, NAME_TABLE, NEWER_HISTORY};
pub(super) use crate::layout::table::{Row, cell};
use crate::layout::table::{Table, VersionTable};
use crate::sql::Dialect;
use crate::state::{Entry, Outcome, State};
use crate::{Direction, Error, Version};

/// Stored in each history row. A release that adds to the format keeps the number; one that changes a meaning raises it.
const FORMAT: u64 = 1;

const LONGEST_ERROR: usize = 4000;

/// Starts the last line of the `error` column when that is an entry's evidence. A column of its own would mean altering
/// every existing history, which its user may not be allowed to do.
const EVIDENCE: &str = "evidence: ";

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
        }
    }

    pub fn version_columns(&self) -> &'static str {
        self.version_table.columns(self.spelling.dialect)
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
    pub fn write_versions(&self, record: &Record) -> Vec<String> {
        record
            .changes()
            .into_iter()
            .flat_map(|change| self.version_table.write(&self.table(), change))
            .collect()
    }

    /// The history's column definitions, without its key.
    pub fn history_columns(&self) -> String {
        let column = |(name, kind, nullable): &(&str, Type, bool)| {
            format!(
                "{name} {}{}",
                (self.spelling.type_name)(*kind),
                if *nullable { "" } else { " not null" }
            )
        };
        COLUMNS.iter().map(column).collect::<Vec<_>>().join(", ")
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

    /// `more_ms` is an expression for time to add to the entry's duration.
    pub fn write_entry(&self, record: &Record, more_ms: &str) -> Option<String> {
        let entry = record.entry.as_ref()?;
        let columns = self.columns(entry, more_ms);
        if record.is_new {
            let (names, values): (Vec<_>, Vec<_>) =
                columns.filter(|(_, value)| value != "NULL").unzip();
            return Some(format!(
                "INSERT INTO {} ({}) VALUES ({})",
                self.history,
                names.join(", "),
                values.join(", ")
            ));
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
        Some(format!(
            "UPDATE {} SET {} WHERE id = {}",
            self.history,
            changes.join(", "),
            entry.id
        ))
    }

    /// Each column's name, with its value.
    pub fn columns(
        &self,
        entry: &Entry,
        more_ms: &str,
    ) -> impl Iterator<Item = (&'static str, String)> + use<> {
        COLUMNS
            .map(|(name, ..)| name)
            .into_iter()
            .zip(self.values(entry, more_ms))
    }

    pub fn values(&self, entry: &Entry, more_ms: &str) -> [String; COLUMNS.len()] {
        let null = || "NULL".to_owned();
        let text = |value: &str| (self.spelling.text)(&value.replace('\0', ""));
        let optional = |value: Option<String>| value.map_or_else(null, |value| text(&value));
        let version =
            |version: Option<Version>| version.map_or_else(null, |version| version.to_string());
        [
            entry.id.to_string(),
            FORMAT.to_string(),
            version(entry.version),
            text(&entry.name),
            optional(entry.direction.map(|direction| direction.to_string())),
            optional(entry.checksum.map(|checksum| checksum.to_string())),
            text(entry.outcome.as_str()),
            entry.statements.to_string(),
            entry.statements_done.to_string(),
            optional(entry.done_checksum.map(|checksum| checksum.to_string())),
            optional(entry.doubt_checksum.map(|checksum| checksum.to_string())),
            optional(error_and_evidence(entry)),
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
            _ => entry(std::array::from_fn(cell)).ok_or_else(|| {
                let id = cell(0).unwrap_or_default();
                Error::Unfit(format!(
                    "row {id} of {history} {DAMAGED_HISTORY}. Restore or delete that row."
                ))
            }),
        }
    }
}

fn error_and_evidence(entry: &Entry) -> Option<String> {
    let error = entry
        .error
        .iter()
        .map(|error| error.chars().take(LONGEST_ERROR).collect());
    let evidence = entry
        .evidence
        .iter()
        .map(|evidence| format!("{EVIDENCE}{evidence}"));
    let lines: Vec<String> = error.chain(evidence).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

/// The reverse of `error_and_evidence`.
fn split_error(stored: Option<&str>) -> (Option<String>, Option<String>) {
    let last_line = stored.and_then(|text| text.rsplit('\n').next());
    match last_line.and_then(|line| line.strip_prefix(EVIDENCE)) {
        Some(evidence) => {
            let error = stored.and_then(|text| text.rsplit_once('\n'));
            (error.map(|(error, _)| error.into()), Some(evidence.into()))
        }
        None => (stored.map(Into::into), None),
    }
}

fn entry(row: [Option<&str>; COLUMNS.len()]) -> Option<Entry> {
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
    let (error, evidence) = split_error(error);
    Some(Entry {
        id: id?.parse().ok()?,
        version: nullable(version, |text| text.parse().ok())?,
        name: name?.into(),
        direction: nullable(direction, |text| match text {
            "up" => Some(Direction::Up),
            "down" => Some(Direction::Down),
            _ => None,
        })?,
        checksum: nullable(checksum, Checksum::from_stored)?,
        outcome: Outcome::from_stored(outcome?)?,
        statements: statements?.parse().ok()?,
        statements_done: done?.parse::<u32>().ok()? as usize,
        done_checksum: nullable(done_checksum, Fingerprint::from_stored)?,
        doubt_checksum: nullable(doubt_checksum, Fingerprint::from_stored)?,
        error,
        evidence,
        started_at: SystemTime::UNIX_EPOCH.checked_add(milliseconds(started_at)?)?,
        duration: milliseconds(duration)?,
        host: host?.into(),
        user: user?.into(),
        version_after: nullable(version_after, |text| text.parse().ok())?,
    })
}

/// The most bytes that a table's name may have.
pub(super) const fn longest_name(dialect: Dialect) -> usize {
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
pub(super) fn companion(version_table: &str, suffix: &str, limit: usize) -> String {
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
