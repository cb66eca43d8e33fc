//! A layout's version table. The layout writes the SQL and reads the rows, and a driver runs that SQL.

use std::collections::HashMap;
use std::fmt;
use std::io::{self, Read};
use std::time::Duration;

use jiff::Timestamp;
use sha2::Digest;

use super::Layout;
use crate::Version;
use crate::source::Content;
use crate::sql::Dialect;
use crate::state::{AtlasRevisions, Listed, Mark, State};

/// A row as text, which every server can give.
pub(crate) type Row = Vec<Option<String>>;

/// The text of a cell; empty for a null.
pub(crate) fn cell(row: &Row, at: usize) -> &str {
    row.get(at).and_then(Option::as_deref).unwrap_or_default()
}

/// A tool's version table, exactly as the tool itself keeps it. A method's default says that the table has no such
/// feature, or that its versions are plain numbers.
pub(crate) trait VersionTable: Sync {
    /// The layout of the tool that defines it.
    fn owner(&self) -> Layout;

    fn default_name(&self) -> &'static str;

    /// The schema that the tool makes for the table on PostgreSQL.
    fn own_schema(&self) -> Option<&'static str> {
        None
    }

    /// Whether its versions can be keys. The history then has columns of text for them.
    fn has_keys(&self) -> bool {
        false
    }

    fn parse_version(&self, text: &str) -> Option<Version> {
        text.parse().ok()
    }

    /// A migration's name as the table has it. Empty if it has none.
    fn row_name(&self, _title: &str) -> String {
        String::new()
    }

    /// The values that the tool accepts as the checksum of the file for `row`. It stores the first.
    fn checksums(&self, _row: &Listed, _content: &Content) -> io::Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn stores_statements(&self) -> bool {
        false
    }

    /// Whether one row can stand for all the migrations up to a version.
    fn has_baseline_row(&self) -> bool {
        false
    }

    /// The key of the tool's advisory lock on PostgreSQL.
    fn postgres_lock(&self, _database: &str, _schema: &str, _table: &str) -> Option<i64> {
        None
    }

    /// The name of the tool's lock on MySQL.
    fn mysql_lock(&self, _database: &str, _table: &str) -> Option<String> {
        None
    }

    /// Reads a name that the user gave, as the tool would. `None` if its quotes are wrong.
    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName>;

    /// Whether it has a boolean column `dirty`. Without one, only the history shows an unfinished file.
    fn has_dirty_flag(&self) -> bool;

    /// The column definitions with which the tool creates it. `None` if the tool does not run on that server.
    fn columns(&self, dialect: Dialect) -> Option<&'static str>;

    fn on_clickhouse(&self) -> Option<ClickHouseTable> {
        None
    }

    /// The statements that follow `CREATE TABLE`.
    fn initialize(&self, table: &Table<'_>) -> Vec<String>;

    /// The query that reads the table. It must fail on another tool's table of the same name. Migrations may add
    /// columns, so it names those it needs.
    fn select(&self, table: &str, dialect: Dialect) -> String;

    /// Reads the rows of `select` into a state with no history. `None` if the tool cannot have written them.
    fn parse(&self, rows: &[Row]) -> Option<State>;

    /// The state of a database that has neither this table nor a history.
    fn missing(&self) -> State {
        self.parse(&[]).unwrap_or_default()
    }

    /// The statements that store a change. There are none for a kind of change that the table does not hold.
    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String>;
}

/// A table that another tool writes and we only read. It gives the version until we have records of our own.
pub(crate) trait Revisions: Sync {
    /// The table is beside the version table, or in a schema of this same name.
    fn table_name(&self) -> &'static str;

    /// Completes "cannot ..." in an error.
    fn doing(&self) -> &'static str;

    fn select(&self, table: &str, dialect: Dialect) -> String;

    /// Reads the rows of `select`. `None` if they hold no version.
    fn parse(&self, rows: &[Row]) -> Option<AtlasRevisions>;
}

/// One change to a version table.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Change<'a> {
    /// The current version and the dirty flag.
    Mark(Mark),
    Applied(&'a Listed),
    Reverted(&'a Listed),
    /// The row takes the name and the checksum of the file as it is now.
    Repaired(&'a Listed),
    /// The row of a failure no longer counts.
    Cleared(&'a Listed),
}

/// When and by whom a change was made.
#[derive(Clone, Default)]
pub(crate) struct Stamp {
    pub time: Timestamp,
    pub duration: Duration,
    /// An expression for milliseconds to add to the duration.
    pub more_ms: String,
    pub user: String,
}

impl Stamp {
    /// An expression for the whole duration.
    pub(super) fn duration_ms(&self) -> String {
        format!("({} + {})", self.duration.as_millis(), self.more_ms)
    }
}

/// How a version table is kept on ClickHouse, which has no transactions and cannot update a row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ClickHouseTable {
    /// Rows of `version`, `dirty` and `sequence`, of which the newest counts. The driver stores each `sequence` in the
    /// history too, so it has its own SQL for this table, and calls neither `select` nor `write`.
    Sequenced,
    /// Rows for each migration.
    Listed(Engine),
}

/// One of ClickHouse's MergeTree engines.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Engine {
    pub family: &'static str,
    pub argument: &'static str,
    /// For `ORDER BY`.
    pub key: &'static str,
    /// Whether a revert is a mutation, which takes effect some time after its statement has returned.
    pub reverts_by_mutation: bool,
}

/// A table's name, without quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TableName {
    /// On MySQL and ClickHouse, the database.
    pub schema: Option<String>,
    pub table: String,
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.schema {
            Some(schema) => write!(f, "{schema}.{}", self.table),
            None => f.write_str(&self.table),
        }
    }
}

impl TableName {
    /// A name with no schema. Any dot is part of the table's name.
    pub fn unqualified(name: &str) -> Self {
        Self {
            schema: None,
            table: name.into(),
        }
    }

    /// Reads `table` or `schema.table`.
    pub fn dotted(name: &str) -> Self {
        match name.split_once('.') {
            Some((schema, table)) => Self {
                schema: Some(schema.into()),
                table: table.into(),
            },
            None => Self::unqualified(name),
        }
    }

    /// Reads `schema.table` on PostgreSQL. The other servers keep the table in the database that is migrated.
    pub fn dotted_on_postgres(name: &str, dialect: Dialect) -> Self {
        match dialect {
            Dialect::Postgres => Self::dotted(name),
            Dialect::MySql | Dialect::ClickHouse | Dialect::Sqlite => Self::unqualified(name),
        }
    }

    /// Reads a name that a tool puts into its SQL as it is, so that PostgreSQL folds its case.
    pub fn as_written_in_sql(name: &str, dialect: Dialect) -> Option<Self> {
        match dialect {
            Dialect::Postgres if name.starts_with('"') => Self::quoted(name),
            Dialect::Postgres => Some(Self::dotted(&name.to_ascii_lowercase())),
            Dialect::MySql | Dialect::ClickHouse => Some(Self::dotted(name)),
            Dialect::Sqlite => Some(Self::unqualified(name)),
        }
    }

    /// Reads `"table"` or `"schema"."table"`.
    pub fn quoted(name: &str) -> Option<Self> {
        let inside = name.strip_prefix('"')?.strip_suffix('"')?;
        let mut parts: Vec<_> = inside
            .split("\".\"")
            .map(|part| part.replace("\"\"", "\""))
            .collect();
        let table = parts.pop()?;
        let schema = parts.pop();
        (!table.is_empty() && parts.is_empty()).then_some(Self { schema, table })
    }
}

/// With a limit, a statement passes MySQL's `sql_safe_updates`.
const SAFE_LIMIT: &str = " LIMIT 1000000";

/// A version table on one server.
pub(crate) struct Table<'a> {
    /// Quoted and qualified.
    pub name: &'a str,
    pub dialect: Dialect,
    /// The statement that empties it.
    pub clear: &'a str,
    /// Writes text as a literal.
    pub quote: fn(&str) -> String,
    /// Writes a time as a literal in UTC.
    pub time: fn(Timestamp) -> String,
    pub stamp: Stamp,
}

impl Table<'_> {
    pub(super) fn text(&self, value: &str) -> String {
        (self.quote)(value)
    }

    /// A quoted name for one of the table's indexes: the table's own name, and then `suffix`.
    pub(super) fn name_with(&self, suffix: &str) -> String {
        let Some(quote) = self.name.chars().last() else {
            return suffix.into();
        };
        let own = self
            .name
            .rsplit(&format!(".{quote}"))
            .next()
            .unwrap_or_default();
        // A long name is cut, since it would otherwise be too long, or become the table's own.
        let own: String = own.chars().filter(|&c| c != quote).take(50).collect();
        format!("{quote}{own}{suffix}{quote}")
    }

    pub(super) fn delete(&self, condition: &str) -> String {
        match self.dialect {
            Dialect::Postgres | Dialect::Sqlite => {
                format!("DELETE FROM {} WHERE {condition}", self.name)
            }
            Dialect::MySql => format!("DELETE FROM {} WHERE {condition}{SAFE_LIMIT}", self.name),
            Dialect::ClickHouse => format!("ALTER TABLE {} DELETE WHERE {condition}", self.name),
        }
    }

    pub(super) fn update(&self, assignments: &str, condition: &str) -> String {
        let table = self.name;
        match self.dialect {
            Dialect::Postgres | Dialect::Sqlite => {
                format!("UPDATE {table} SET {assignments} WHERE {condition}")
            }
            Dialect::MySql => {
                format!("UPDATE {table} SET {assignments} WHERE {condition}{SAFE_LIMIT}")
            }
            Dialect::ClickHouse => {
                format!("ALTER TABLE {table} UPDATE {assignments} WHERE {condition}")
            }
        }
    }

    /// A condition that a column of text has exactly this value, whatever MySQL's collation would say.
    pub(super) fn equals(&self, column: &str, value: &str) -> String {
        let value = self.text(value);
        match self.dialect {
            Dialect::MySql => {
                format!("CONVERT({column} USING utf8mb4) COLLATE utf8mb4_bin = {value}")
            }
            Dialect::Postgres | Dialect::Sqlite | Dialect::ClickHouse => {
                format!("{column} = {value}")
            }
        }
    }

    /// `values` holds each column's name and an expression for it.
    pub(super) fn insert(&self, values: &[(&str, &str)]) -> String {
        let table = self.name;
        let columns = values
            .iter()
            .map(|(column, _)| *column)
            .collect::<Vec<_>>()
            .join(", ");
        match self.dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                let values: Vec<_> = values.iter().map(|(_, value)| *value).collect();
                format!(
                    "INSERT INTO {table} ({columns}) VALUES ({})",
                    values.join(", ")
                )
            }
            // `SELECT` works over both protocols and on old servers. A replicated table would drop a row that equals a
            // recent one, as it does after `redo`, unless deduplication is off.
            Dialect::ClickHouse => {
                let values: Vec<_> = values
                    .iter()
                    .map(|(column, value)| format!("{value} AS `{column}`"))
                    .collect();
                format!(
                    "INSERT INTO {table} ({columns}) SELECT {} SETTINGS insert_deduplicate = 0",
                    values.join(", ")
                )
            }
        }
    }
}

/// Reads a boolean as any of the servers prints it.
pub(super) fn boolean(text: &str) -> Option<bool> {
    match text {
        "t" | "true" | "1" => Some(true),
        "f" | "false" | "0" => Some(false),
        _ => None,
    }
}

/// Reads rows of a version and whether it is applied. A version's last row decides both whether it is applied and its
/// position in the list.
pub(super) fn applied_versions(rows: &[Row]) -> Vec<Listed> {
    let mut last_rows = HashMap::new();
    for (place, row) in rows.iter().enumerate() {
        if let Ok(version) = cell(row, 0).parse::<Version>() {
            last_rows.insert(version, place);
        }
    }
    let mut last_rows: Vec<_> = last_rows.into_iter().collect();
    last_rows.sort_by_key(|(_, place)| *place);
    let mut applied = Vec::new();
    for (version, place) in last_rows {
        if boolean(cell(&rows[place], 1)) == Some(true) {
            applied.push(Listed::new(version, cell(&rows[place], 0)));
        }
    }
    applied
}

/// The state of a table whose tool reverts the highest version first, whatever the order of applying.
pub(super) fn in_order_of_version(mut listed: Vec<Listed>) -> State {
    listed.sort_by_key(|row| row.version);
    listed.dedup_by_key(|row| row.version);
    State {
        listed: Some(listed),
        ..State::default()
    }
}

/// Gives `take` a file's bytes, piece by piece.
pub(super) fn each_piece(content: &Content, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut reader = content.reader();
    let mut piece = vec![0; 16 << 10];
    loop {
        match reader.read(&mut piece)? {
            0 => return Ok(()),
            length => take(&piece[..length]),
        }
    }
}

/// The digest of a file's bytes, in hexadecimal.
pub(super) fn hex_digest<Hash: Digest>(content: &Content) -> io::Result<String> {
    let mut hash = Hash::new();
    each_piece(content, |piece| hash.update(piece))?;
    Ok(format!("{:x}", base16ct::HexDisplay(&hash.finalize())))
}
