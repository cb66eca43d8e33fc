//! `INSERT ... VALUES` for servers that expect the client to parse the rows: they are sent as a `SELECT`.

use std::fmt::Write;

use super::split_at_commas;
use crate::sql::clickhouse::{Format, Rows, inserted_rows};
use crate::sql::{Dialect, Statement, Words};

/// From this major version on, a server reads the rows in a statement's text itself.
pub(super) const PARSES_ROWS: u64 = 20;

/// With these the `SELECT` stays within a server's default limits on the size of a query and of its syntax tree.
const MOST_VALUES: usize = 2000;
const MOST_BYTES: usize = 64 << 10;

/// Why the native protocol cannot carry the statement to a server of this `major` version, if it cannot.
pub(in super::super) fn obstacle(statement: &Statement, major: u64) -> Option<String> {
    match inserted_rows(statement.words())? {
        Rows::Query if statement.words().contains("from input (") => {
            Some("rows for input()".into())
        }
        Rows::Inline { format, start, .. } if major < PARSES_ROWS => {
            let rows = &statement.text[start..];
            let count = || tuples(rows).map_or(0, |tuples| tuples.iter().map(Vec::len).sum());
            if format != Format::Values {
                Some(format!(
                    "rows in any format but VALUES to a server before version {PARSES_ROWS}"
                ))
            } else {
                (rows.len() > MOST_BYTES || count() > MOST_VALUES).then(|| {
                    format!("more than {MOST_VALUES} values or 64 KiB of rows to a server before version {PARSES_ROWS}")
                })
            }
        }
        _ => None,
    }
}

/// A `SELECT` that gives the `rows`, for columns of these `types`. It is empty if there are no rows.
pub(super) fn as_select(rows: &str, types: &[String]) -> Result<String, String> {
    let mut select = String::new();
    for (number, values) in
        (1..).zip(tuples(rows).ok_or("the rows after VALUES are not of the form (a, b), (c, d)")?)
    {
        if values.len() != types.len() {
            return Err(format!(
                "row {number} has {} values for {} columns",
                values.len(),
                types.len()
            ));
        }
        select += if number == 1 {
            "SELECT "
        } else {
            " UNION ALL SELECT "
        };
        for (at, (value, type_name)) in values.into_iter().zip(types).enumerate() {
            let _ = write!(
                select,
                "{}{} AS _{at}",
                if at == 0 { "" } else { ", " },
                cast(value, type_name)
            );
        }
    }
    Ok(select)
}

fn words(text: &str) -> Words<'_> {
    Words::new(text, Dialect::ClickHouse.into())
}

fn tuples(rows: &str) -> Option<Vec<Vec<&str>>> {
    let mut tuples = Vec::new();
    let mut depth = 0_usize;
    let mut start = 0;
    for token in words(rows) {
        match (token.text, depth) {
            ("(", 0) => {
                depth = 1;
                start = token.end();
            }
            (",", 0) => {}
            (_, 0) => return None,
            ("(", _) => depth += 1,
            (")", 1) => {
                depth = 0;
                tuples.push(split_at_commas(&rows[start..token.start]));
            }
            (")", _) => depth -= 1,
            _ => {}
        }
    }
    (depth == 0).then_some(tuples)
}

fn cast(value: &str, type_name: &str) -> String {
    let value = match type_name
        .strip_prefix("Nullable(")
        .and_then(|inner| inner.strip_suffix(')'))
    {
        // A cast straight to Nullable would turn text that does not parse into NULL.
        Some(inner) if !words(value).contains("null") => cast(value, inner),
        _ if type_name.contains("Decimal") => {
            numbers_as_text(value).unwrap_or_else(|| value.into())
        }
        _ => value.into(),
    };
    format!("CAST({value} AS {type_name})")
}

/// Quotes the numbers in a value, because a cast from a float would turn 0.29 into the decimal 0.28. `None` for an
/// expression, which is left as it is.
fn numbers_as_text(value: &str) -> Option<String> {
    let mut text = String::new();
    let mut number = String::new();
    for token in words(value).map(Some).chain([None]) {
        match token {
            Some(part) if !part.is_string() && !part.is("null") && !"[(,)]".contains(part.text) => {
                number += part.text
            }
            end => {
                if !number.is_empty() {
                    number.parse::<f64>().ok()?;
                    let _ = write!(text, "'{}'", std::mem::take(&mut number));
                }
                text += end.map_or("", |token| token.text);
            }
        }
    }
    Some(text)
}
