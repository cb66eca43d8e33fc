//! A layout's version table. The layout writes the SQL and reads the rows, and a driver runs that SQL.

use std::collections::HashMap;

use super::Layout;
use crate::Version;
use crate::sql::Dialect;
use crate::state::{AtlasRevisions, Listed, Mark, State};

/// A row as text, which every server can give.
pub(crate) type Row = Vec<Option<String>>;

/// The text of a cell; empty for a null.
pub(crate) fn cell(row: &Row, at: usize) -> &str {
    row.get(at).and_then(Option::as_deref).unwrap_or_default()
}

/// A tool's version table, exactly as the tool itself keeps it.
pub(crate) trait VersionTable: Sync {
    /// The layout of the tool that defines it.
    fn owner(&self) -> Layout;

    fn default_name(&self) -> &'static str;

    /// Reads a name that the user gave, as the tool would. `None` if its quotes are wrong.
    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName>;

    /// Whether it has a boolean column `dirty`. Without one, only the history shows an unfinished file.
    fn has_dirty_flag(&self) -> bool;

    /// The column definitions with which the tool creates it.
    fn columns(&self, dialect: Dialect) -> &'static str;

    fn on_clickhouse(&self) -> ClickHouseTable;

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

/// A version table on one server.
pub(crate) struct Table<'a> {
    /// Quoted and qualified.
    pub name: &'a str,
    pub dialect: Dialect,
    /// The statement that empties it.
    pub clear: &'a str,
    /// Writes text as a literal.
    pub quote: fn(&str) -> String,
}

impl Table<'_> {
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
            applied.push(Listed {
                version,
                digits: cell(&rows[place], 0).into(),
            });
        }
    }
    applied
}
