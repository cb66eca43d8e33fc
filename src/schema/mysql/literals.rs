//! Recovers the labels and defaults that `SHOW CREATE TABLE` cannot print. It shows `?` for a character of four bytes,
//! and MariaDB's shows a binary default as raw bytes. A temporary copy of the column has the true values.

use super::read::Session;
use crate::Error;
use crate::run::Direct;
use crate::schema::parse::{Column, body_and_tail, items};
use crate::schema::text::literal;
use crate::sql::Dialect::MySql;

/// The character sets that have more characters than utf8mb3, in which the server describes tables.
const WIDE: &[&str] = &["utf8mb4", "utf16", "utf16le", "utf32", "gb18030"];

const AS_TEXT: &str = "CONVERT(v USING utf8mb4)";

/// The definition of a column, given what the server printed for it.
pub(super) async fn exact(
    database: &mut Direct,
    table: &str,
    printed: &str,
    character_set: &str,
    session: &Session,
) -> Result<String, Error> {
    let column = Column::read(printed, MySql);
    let base = column.type_name.split('(').next().unwrap_or_default();
    let is_doubtful = |text: &str| text.contains('?') && WIDE.contains(&character_set);
    let mut text = printed[column.name.len()..].to_owned();
    // MySQL prints such a default in hexadecimal, and MariaDB keeps that of a text or a blob as an expression.
    if let Some(default) = column.clause("default")
        && default.rest.starts_with('\'')
        && session.is_mariadb
    {
        let mut value = None;
        let row = ["(0, DEFAULT)".to_owned()];
        if ["char", "varchar", "enum", "set"].contains(&base) && is_doubtful(default.rest) {
            let found = probe(database, table, &column, &row, AS_TEXT).await?;
            value = wide_literal(&found.concat());
        } else if base.ends_with("binary") && default.rest.contains(char::REPLACEMENT_CHARACTER) {
            let found = probe(database, table, &column, &row, "HEX(v)").await?;
            value = Some(format!("0x{}", found.concat()));
        }
        if let Some(value) = value {
            text = text.replacen(default.text, &format!("DEFAULT {value}"), 1);
        }
    }
    if ["enum", "set"].contains(&base) && is_doubtful(column.type_name) {
        let (list, _) = body_and_tail(column.type_name, MySql).unwrap_or_default();
        let shown = items(list, MySql);
        let row = |at: usize| match base {
            "enum" => format!("({at}, {at} + 1)"),
            _ => format!("({at}, 1 << {at})"),
        };
        let rows: Vec<_> = (0..shown.len()).map(row).collect();
        let found = probe(database, table, &column, &rows, AS_TEXT).await?;
        let labels: Vec<_> = shown
            .iter()
            .zip(&found)
            .map(|(shown, found)| wide_literal(found).unwrap_or((*shown).into()))
            .collect();
        text = text.replacen(list, &labels.join(","), 1);
    }
    Ok(format!("{}{text}", column.name))
}

/// `None` if the server's own text was right.
fn wide_literal(text: &str) -> Option<String> {
    let is_wide = text.chars().any(|character| character.len_utf8() == 4);
    is_wide.then(|| literal(text, MySql))
}

/// Inserts `rows`, each a number and a value, into a copy of the column called `v`, and gives `expression` for each.
async fn probe(
    database: &mut Direct,
    table: &str,
    column: &Column<'_>,
    rows: &[String],
    expression: &str,
) -> Result<Vec<String>, Error> {
    let name = column.name;
    let mut made = database
        .rows(&format!(
            "CREATE TEMPORARY TABLE dunlin_probe (n int DEFAULT 0 PRIMARY KEY) SELECT {name} AS v FROM {table} LIMIT 0"
        ))
        .await;
    if let Err(Error::Database { error, .. }) = &mut made {
        error.notes.push((
            "hint",
            format!(
                "the labels and the default of {table}.{name} can be read exactly only from a temporary table; \
                 grant SELECT and CREATE TEMPORARY TABLES"
            ),
        ));
    }
    made?;
    let rows = rows.join(", ");
    database
        .rows(&format!("INSERT INTO dunlin_probe (n, v) VALUES {rows}"))
        .await?;
    let found = database
        .rows(&format!("SELECT {expression} FROM dunlin_probe ORDER BY n"))
        .await?;
    database.rows("DROP TEMPORARY TABLE dunlin_probe").await?;
    Ok(found.concat())
}
