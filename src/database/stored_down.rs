//! The history's column of down texts.

use super::bookkeeping::{DOWN_COLUMN, Row, cell};
use super::{Database, Fault, Query};
use crate::sql::Dialect;

/// `None` if the server refuses the statement, as it does when the column is missing.
async fn attempt(
    database: &mut dyn Database,
    sql: &(dyn Fn(&str) -> String + Sync),
) -> Result<Option<Vec<Row>>, Fault> {
    match database.query(Query::History(sql)).await {
        Ok(rows) => Ok(Some(rows)),
        Err(Fault::Fatal(_)) => Ok(None),
        Err(fault) => Err(fault),
    }
}

/// Adds the column to a history that lacks it, if this user may, and says whether it is there.
pub(crate) async fn prepare_down_column(database: &mut dyn Database) -> Result<bool, Fault> {
    let select = |table: &str| format!("SELECT {DOWN_COLUMN} FROM {table} WHERE id = 0");
    if attempt(database, &select).await?.is_some() {
        return Ok(true);
    }
    let (before, kind) = match database.capabilities().syntax.dialect {
        // A backup holds its locks for as long as it runs, and other runners would queue behind us.
        Dialect::Postgres => ("SET LOCAL lock_timeout = '1s'; ", "text"),
        Dialect::MySql | Dialect::Sqlite => ("", "text"),
        Dialect::ClickHouse => ("", "Nullable(String)"),
    };
    let alter =
        |table: &str| format!("{before}ALTER TABLE {table} ADD COLUMN {DOWN_COLUMN} {kind}");
    Ok(attempt(database, &alter).await?.is_some() && attempt(database, &select).await?.is_some())
}

/// The stored texts of the entries with these ids.
pub(crate) async fn read_down_texts(
    database: &mut dyn Database,
    ids: &[u64],
) -> Result<Vec<(u64, String)>, Fault> {
    let id = match database.capabilities().syntax.dialect {
        Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => "id",
        Dialect::ClickHouse => "toString(id)",
    };
    let ids = ids
        .iter()
        .map(u64::to_string)
        .collect::<Vec<_>>()
        .join(", ");
    let select = |table: &str| {
        format!(
            "SELECT {id}, {DOWN_COLUMN} FROM {table} WHERE id IN ({ids}) AND {DOWN_COLUMN} IS NOT NULL"
        )
    };
    let rows = attempt(database, &select).await?.unwrap_or_default();
    let text = |row: &Row| Some((cell(row, 0).parse().ok()?, cell(row, 1).to_owned()));
    Ok(rows.iter().filter_map(text).collect())
}
