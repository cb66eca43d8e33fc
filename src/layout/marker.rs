//! The comment lines that divide a file into sections.

use super::Layout;
use crate::Direction;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Marker {
    Section {
        direction: Direction,
        no_transaction: bool,
    },
    BlockStart,
    BlockEnd,
    NoTransaction,
    Substitution(bool),
}

/// How one tool marks the sections of a file.
pub(crate) trait Markers: Sync {
    /// `None` unless the line has the form of this tool's markers. An error says how to correct it.
    fn read(&self, line: &str) -> Option<Result<Marker, &'static str>>;

    /// How to correct a line that is no tool's marker, but was probably meant as one of this tool's.
    fn near_miss(&self, line: &str) -> Option<&'static str>;

    /// Whether a file may hold several pairs of sections. Each section then runs in a transaction of its own.
    fn allows_several_pairs(&self) -> bool;

    /// Whether the tool leaves this line out even in the middle of a statement.
    fn drops(&self, _line: &str) -> bool {
        false
    }
}

/// A line that is a marker, or was meant as one. Taking a misspelt one for a comment would run a down section as part
/// of the up section, so it is an error.
pub(crate) fn read(line: &str) -> Option<(Layout, Result<Marker, &'static str>)> {
    if !line.contains(['-', '#', '*']) {
        return None;
    }
    let layouts = || {
        Layout::ALL
            .into_iter()
            .filter_map(|layout| Some((layout, layout.rules().markers()?)))
    };
    if let Some(found) = layouts().find_map(|(layout, markers)| Some((layout, markers.read(line)?)))
    {
        return Some(found);
    }
    layouts().find_map(|(layout, markers)| Some((layout, Err(markers.near_miss(line)?))))
}

/// Writes a section for a tool that ends a statement at any line that ends in a semicolon, unless told otherwise.
/// `keyword` starts the tool's markers.
pub(super) fn protect_bodies(sql: &str, keyword: &str) -> String {
    let sql = sql.trim_end();
    let has_body = sql.contains('$') || sql.to_ascii_uppercase().contains("BEGIN");
    if has_body {
        format!("-- {keyword} StatementBegin\n{sql}\n-- {keyword} StatementEnd")
    } else {
        sql.into()
    }
}

/// The text of a line that starts with `--`.
pub(super) fn comment(line: &str) -> Option<&str> {
    line.trim_end().strip_prefix("--").map(str::trim_start)
}

/// The letters of the line's last comment in lower case, or `None` if the line lacks `keyword`. Comparing these finds a
/// marker whatever its spacing and punctuation.
pub(super) fn letters(line: &str, keyword: &str) -> Option<String> {
    let keyword = keyword.as_bytes();
    if !line
        .as_bytes()
        .windows(keyword.len())
        .any(|window| window.eq_ignore_ascii_case(keyword))
    {
        return None;
    }
    let last_comment = line.rsplit_once("--").map_or(line, |(_, comment)| comment);
    Some(
        last_comment
            .chars()
            .filter(char::is_ascii_alphabetic)
            .map(|c| c.to_ascii_lowercase())
            .collect(),
    )
}

/// The result of [`letters`], without an option about transactions at its end.
pub(super) fn without_option(letters: &str) -> &str {
    letters
        .trim_end_matches("transactionfalse")
        .trim_end_matches("notransaction")
}

#[test]
fn near_misses_are_errors_and_prose_is_not() {
    for line in [
        " -- migrate:down",
        "-- migrate: down",
        "-- Migrate:Down",
        "-- +migrate down",
        "-- migrate:up transaction: false",
        "DROP TABLE a; -- migrate:down",
        "\t-- +goose Down",
        "-- goose Down",
        "/* +goose Down */",
        "-- +goose Dwon",
        "-- goose NO TRANSACTION",
    ] {
        assert!(matches!(read(line), Some((_, Err(_)))), "{line}");
    }
    for line in [
        "-- migrate down the old rows",
        "-- see migrate:down below",
        "-- goose",
        "SELECT 'a-goose'",
    ] {
        assert_eq!(read(line), None, "{line}");
    }
}
