//! Reads the tables that a session was not opened for: a tool's own revisions, and other layouts' version tables.

use super::bookkeeping::{companion, longest_name};
use super::{Database, Fault, Query};
use crate::Layout;
use crate::layout::table::{Row, TableName, VersionTable, cell};
use crate::sql::Dialect;
use crate::state::{Mark, Outcome, State};

/// A table that may not exist. A missing one has no rows.
pub(crate) struct OtherTable<'a> {
    pub name: TableName,
    /// Whether to look in a schema that has the table's name, too.
    pub may_have_own_schema: bool,
    /// Completes "cannot ..." in an error.
    pub doing: &'static str,
    /// Makes the query from the table's quoted and qualified name.
    pub select: &'a (dyn Fn(&str) -> String + Sync),
}

/// Reads the version table and the history. While both are empty, also reads the revisions table of the layout's own
/// tool, such as Atlas.
pub(crate) async fn read_records(
    database: &mut dyn Database,
    layout: Layout,
) -> Result<State, Fault> {
    let mut state = database.read_state().await?;
    if let Some(revisions) = layout.rules().revisions()
        && state.marks.is_empty()
        && state.history.is_empty()
    {
        let dialect = database.capabilities().syntax.dialect;
        let table = OtherTable {
            name: TableName::unqualified(revisions.table_name()),
            may_have_own_schema: true,
            doing: revisions.doing(),
            select: &|table| revisions.select(table, dialect),
        };
        state.atlas = revisions.parse(&database.query(Query::OtherTable(&table)).await?);
    }
    Ok(state)
}

/// The state of another layout's version table, which the user calls `name`. It has no history, but for a first file
/// that is unfinished it has that file's mark.
pub(crate) async fn read_other_layout(
    database: &mut dyn Database,
    layout: Layout,
    name: &str,
) -> Result<State, Fault> {
    let dialect = database.capabilities().syntax.dialect;
    let version_table = layout.version_table();
    let name = version_table
        .parse_name(name, dialect)
        .filter(|_| version_table.columns(dialect).is_some());
    let Some(mut name) = name else {
        return Ok(State::default());
    };
    if dialect == Dialect::Postgres && name.schema.is_none() {
        name.schema = version_table.own_schema().map(Into::into);
    }
    let table = OtherTable {
        name,
        may_have_own_schema: false,
        doing: "read the version",
        select: &|table| version_table.select(table, dialect),
    };
    let rows = database.query(Query::OtherTable(&table)).await?;
    let state = version_table.parse(&rows).unwrap_or_default();
    if !rows.is_empty()
        && state.failed.is_empty()
        && state.listed.as_ref().is_some_and(Vec::is_empty)
    {
        let marks = Vec::from_iter(read_unfinished(database, &table.name, version_table).await?);
        return Ok(State {
            marks,
            ..State::default()
        });
    }
    Ok(state)
}

/// The mark of the last entry in a version table's history, if that entry is unfinished.
async fn read_unfinished(
    database: &mut dyn Database,
    version_table: &TableName,
    kind: &dyn VersionTable,
) -> Result<Option<Mark>, Fault> {
    let dialect = database.capabilities().syntax.dialect;
    let history = companion(&version_table.table, "_history", longest_name(dialect));
    let table = OtherTable {
        name: TableName {
            schema: version_table.schema.clone(),
            table: history,
        },
        may_have_own_schema: false,
        doing: "read the history",
        select: &|table| match dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                format!("SELECT outcome, version_after FROM {table} ORDER BY id DESC LIMIT 1")
            }
            Dialect::ClickHouse => {
                format!(
                    "SELECT outcome, toString(version_after) FROM {table} ORDER BY id DESC, revision DESC LIMIT 1"
                )
            }
        },
    };
    let last = database
        .query(Query::OtherTable(&table))
        .await?
        .pop()
        .unwrap_or_default();
    let is_unfinished = Outcome::from_stored(cell(&last, 0)).is_some_and(Outcome::is_unfinished);
    Ok(is_unfinished.then(|| Mark {
        version: kind.parse_version(cell(&last, 1)),
        dirty: true,
    }))
}

/// The tables in the target schema, and in the schemas that migration tools make for themselves.
pub(crate) async fn table_names(database: &mut dyn Database) -> Result<Vec<TableName>, Fault> {
    let mut schemas = vec!["graphile_migrate", "hdb_catalog", "pgroll", "sqitch"];
    schemas.extend(
        Layout::ALL
            .into_iter()
            .filter_map(|layout| layout.version_table().own_schema()),
    );
    let rows = database.query(Query::TableNames(&schemas)).await?;
    let name = |row: &Row| TableName {
        schema: row.first().cloned().flatten(),
        table: cell(row, 1).into(),
    };
    Ok(rows.iter().map(name).collect())
}

/// The first rows of a table whose columns are unknown. There are none if it may not be read.
pub(crate) async fn read_any_table(
    database: &mut dyn Database,
    name: &TableName,
) -> Result<Vec<Row>, Fault> {
    // Our ClickHouse client reads only text.
    let is_clickhouse = database.capabilities().syntax.dialect == Dialect::ClickHouse;
    let columns = if is_clickhouse {
        "toString(tuple(*))"
    } else {
        "*"
    };
    let table = OtherTable {
        name: name.clone(),
        may_have_own_schema: false,
        doing: "read another tool's table",
        select: &|table| format!("SELECT {columns} FROM {table} LIMIT 5000"),
    };
    let cells = |tuple: &Row| {
        let values = cell(tuple, 0).split(',');
        values
            .map(|value| Some(value.trim_matches(['(', ')', '\'']).into()))
            .collect()
    };
    match database.query(Query::OtherTable(&table)).await {
        Ok(rows) if is_clickhouse => Ok(rows.iter().map(cells).collect()),
        Err(Fault::Fatal(_)) => Ok(Vec::new()),
        result => result,
    }
}
