use super::statements;
use crate::sql::{Dialect, Kind, Pace, Wrap, leaves_transaction_open, next_unit};

fn kinds(text: &str) -> Vec<Kind> {
    statements(text, Dialect::Postgres)
        .iter()
        .map(|statement| statement.kind)
        .collect()
}

/// The size of each unit: bare, `(committed)` or `<rolled back>`.
fn shape(text: &str, pace: Pace) -> String {
    let kinds = kinds(text);
    let mut at = 0;
    let mut shape = Vec::new();
    while at < kinds.len() {
        let unit = next_unit(&kinds, at, pace.max(Pace::allowed_by(&kinds)));
        let size = unit.statements.len();
        shape.push(match unit.wrap {
            Wrap::Commit => format!("({size})"),
            Wrap::Rollback => format!("<{size}>"),
            Wrap::None => size.to_string(),
        });
        at = unit.statements.end;
    }
    shape.join(" ")
}

#[test]
fn statements_are_grouped_as_the_server_would_commit_them() {
    for (text, pace, units) in [
        ("a; b; c", Pace::Together, "(3)"),
        ("SET x = 1; BEGIN; a; END; RESET x", Pace::Together, "(5)"),
        ("BEGIN; a; COMMIT; b; c", Pace::Together, "(3) (2)"),
        ("a; COMMIT; b", Pace::Together, "(2) (1)"),
        ("a; BEGIN; b; ROLLBACK; c", Pace::Together, "(1) <3> (1)"),
        (
            "a; b; VACUUM; BEGIN; c; COMMIT",
            Pace::Together,
            "(1) (1) 1 (3)",
        ),
        (
            "BEGIN; a; COMMIT AND CHAIN; b; c; COMMIT; d; e",
            Pace::Singly,
            "(3) (3) (1) (1)",
        ),
        (
            "a; b; COMMIT; c; d; BEGIN; e",
            Pace::Wrapped,
            "(3) (1) (1) (2)",
        ),
        ("a; BEGIN; b; COMMIT; c", Pace::Bare, "1 (3) 1"),
    ] {
        assert_eq!(shape(text, pace), units, "{text}");
    }
}

#[test]
fn a_transaction_left_open_is_noticed_unless_the_file_escapes_a_wrapper() {
    for (text, open) in [
        ("BEGIN; a", true),
        ("BEGIN; COMMIT; BEGIN", true),
        ("BEGIN; END", false),
        ("COMMIT; a; BEGIN", false),
    ] {
        assert_eq!(leaves_transaction_open(&kinds(text)), open, "{text}");
    }
}
