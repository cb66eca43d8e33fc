//! Writes SQL: names, strings and the statements that all dialects share.

use super::parse::unquote;
use crate::sql::{Dialect, Words};

pub(super) fn quote(name: &str, dialect: Dialect) -> String {
    dialect.schema().quote(name)
}

pub(super) fn literal(text: &str, dialect: Dialect) -> String {
    dialect.schema().literal(text)
}

/// `INSERT` statements for rows whose values are SQL literals.
pub(super) fn inserts(head: &str, rows: &[Vec<String>]) -> Vec<String> {
    const ROWS_PER_INSERT: usize = 100;
    let statement = |rows: &[Vec<String>]| {
        let rows: Vec<_> = rows
            .iter()
            .map(|row| format!("  ({})", row.join(", ")))
            .collect();
        format!("{head} VALUES\n{}", rows.join(",\n"))
    };
    rows.chunks(ROWS_PER_INSERT).map(statement).collect()
}

/// A table's statement from what stands before, between and after its brackets.
pub(super) fn create_table<'a>(
    head: &str,
    parts: impl IntoIterator<Item = &'a str>,
    tail: &str,
) -> String {
    let parts: Vec<_> = parts
        .into_iter()
        .map(|part| format!("\n  {part}"))
        .collect();
    format!("{head} ({}\n) {tail}", parts.join(","))
        .trim_end()
        .into()
}

/// A name as the model spells it, from a name as a server printed it.
pub(super) fn requoted(name: &str, dialect: Dialect) -> String {
    quote(&unquote(name), dialect)
}

/// The text without `database.` before names, so that it means the same in a database of any name.
pub(super) fn without_qualifier(text: &str, database: &str, dialect: Dialect) -> String {
    let tokens: Vec<_> = Words::new(text, dialect.into()).collect();
    let is_dot = |at: usize| tokens.get(at).is_some_and(|token| token.is("."));
    let mut result = String::new();
    let mut copied = 0;
    for (at, token) in tokens.iter().enumerate() {
        // `shop.id` may be a column of the table `shop`. A database stands before a table, or before two more parts.
        let before = at.checked_sub(1).map(|before| &tokens[before]);
        let names_object = is_dot(at + 3)
            || tokens.get(at + 3).is_some_and(|next| next.is("("))
            || before.is_some_and(|before| {
                ["from", "join", "to", "table", "view", "in"]
                    .iter()
                    .any(|w| before.is(w))
            });
        let starts_name = token.is_name() && !before.is_some_and(|before| before.is("."));
        if starts_name && is_dot(at + 1) && names_object && unquote(token.text) == database {
            result.push_str(&text[copied..token.start]);
            copied = tokens[at + 1].end();
        }
    }
    result + &text[copied..]
}

/// The statement with its semicolon, which a comment at its end would swallow.
pub(super) fn terminated(statement: &str, dialect: Dialect) -> String {
    let text = format!("{};", statement.trim_end());
    let is_seen = Words::new(&text, dialect.into())
        .last()
        .is_some_and(|last| last.end() == text.len());
    if is_seen {
        text
    } else {
        format!("{statement}\n;")
    }
}

/// Text that cannot leave the comment or the line that it is put in.
pub(super) fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn only_the_database_is_taken_from_a_name() {
    let view = "select `shop`.`shop`.`id`, `shop`.`id`, 'shop.a' from `shop`.`shop`";
    assert_eq!(
        without_qualifier(view, "shop", Dialect::MySql),
        "select `shop`.`id`, `shop`.`id`, 'shop.a' from `shop`"
    );
}
