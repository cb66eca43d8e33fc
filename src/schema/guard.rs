//! Keeps what runs on a scratch database from touching anything else on its server. It guards against accidents: SQL
//! that builds its statements from pieces can get past it.

use std::sync::Arc;

use super::parse::unquote;
use crate::Error;
use crate::migration::Script;
use crate::sql::{Syntax, Token, Words};

/// Statements whose strings and blocks may be SQL that runs.
const DYNAMIC_SQL: &[&str] = &["do", "prepare", "execute", "set", "begin", "if", "declare"];
const ROUTINES: &[&str] = &["function", "procedure", "trigger", "event"];

/// What stands before a string that is SQL, and not a message. `_` is any word.
const BEFORE_SQL: &[&str] = &[
    "as",
    "do",
    "language _",
    "execute",
    "execute format (",
    "immediate",
    "prepare _ from",
    "@ _ =",
    "@ _ : =",
    "@ _ = concat (",
];

/// Words after which a statement starts inside a block.
const BEFORE_STATEMENT: &[&str] = &[";", "begin", "atomic", "then", "else", "loop", "do"];

/// Words after which a name is that of a table or a routine.
const BEFORE_NAME: &[&str] = &[
    "call",
    "event",
    "exists",
    "from",
    "function",
    "into",
    "join",
    "like",
    "procedure",
    "references",
    "table",
    "tables",
    "to",
    "trigger",
    "truncate",
    "update",
    "view",
];

/// Refuses a script that could affect anything but its own database. `other_databases` are those that it could name.
pub(super) fn check(script: &Arc<Script>, other_databases: &[String]) -> Result<(), Error> {
    for statement in script.statements() {
        let statement = statement?;
        let words = statement.words();
        let is_program = words.starts_with_any(&["create"])
            && words
                .clone()
                .take(10)
                .any(|word| ROUTINES.iter().any(|p| word.is(p)));
        let depth = if is_program || words.starts_with_any(DYNAMIC_SQL) {
            3
        } else {
            0
        };
        if escapes_database(&statement.text, statement.syntax, other_databases, depth) {
            return Err(Error::Unfit(format!(
                "{} cannot run on a scratch database: see {}\n  this statement may reach beyond the database that it runs in\n\
                 It was not run. For `diff`, `apply` and `verify`, give --dev-url a server where nothing matters, and add \
                 --dev-is-disposable.",
                script.file,
                script.place(statement.position, false)
            )));
        }
    }
    Ok(())
}

/// `depth` is how many levels of blocks and strings to look into.
fn escapes_database(text: &str, syntax: Syntax, other_databases: &[String], depth: u8) -> bool {
    let schema_dialect = syntax.dialect.schema();
    let words = Words::new(text, syntax);
    if schema_dialect.escapes_database(words.clone())
        || names_other_database(words.clone(), other_databases)
    {
        return true;
    }
    let tokens: Vec<_> = words.collect();
    let follows = |at: usize, phrase: &str| {
        let mut back = tokens[..at].iter().rev();
        phrase.rsplit(' ').all(|word| {
            back.next()
                .is_some_and(|token| word == "_" || token.is(word))
        })
    };
    let inside = |(at, token): (usize, &Token<'_>)| {
        if token.is_string() && BEFORE_SQL.iter().any(|phrase| follows(at, phrase)) {
            let body = token
                .dollar_tag()
                .map(|tag| token.text[tag.len()..token.text.len() - tag.len()].to_owned());
            let body = body.unwrap_or_else(|| unquote(token.text.trim_start_matches(['e', 'E'])));
            return escapes_database(&body, syntax, other_databases, depth - 1);
        }
        BEFORE_STATEMENT.iter().any(|word| token.is(word)) && {
            let end = tokens[at + 1..]
                .iter()
                .find(|token| token.is(";"))
                .map_or(text.len(), |end| end.start);
            schema_dialect.escapes_database(Words::new(&text[token.end()..end], syntax))
        }
    };
    depth > 0 && tokens.iter().enumerate().any(inside)
}

fn names_other_database(words: Words<'_>, other_databases: &[String]) -> bool {
    if other_databases.is_empty() {
        return false;
    }
    let tokens: Vec<_> = words.collect();
    let is = |at: Option<usize>, words: &[&str]| {
        at.and_then(|at| tokens.get(at))
            .is_some_and(|t| words.iter().any(|w| t.is(w)))
    };
    other_databases.iter().any(|other_database| {
        let is_named = |at: &usize| {
            tokens[*at].is_name() && unquote(tokens[*at].text).eq_ignore_ascii_case(other_database)
        };
        let uses = (0..tokens.len())
            .filter(is_named)
            .filter(|at| !is(at.checked_sub(1), &["."]));
        let (qualifying, bare): (Vec<_>, Vec<_>) = uses.partition(|at| is(Some(at + 1), &["."]));
        // `shop.id` is a column if the statement has a table or an alias `shop`.
        qualifying.iter().any(|at| {
            bare.is_empty() || is(at.checked_sub(1), BEFORE_NAME) || is(Some(at + 3), &[".", "("])
        })
    })
}

#[test]
fn statements_that_reach_beyond_their_database_are_told_from_those_that_do_not() {
    use crate::sql::Dialect::{ClickHouse, MySql, Postgres, Sqlite};
    for (dialect, sql, expected) in [
        (Postgres, "ALTER DATABASE shop SET timezone = 'UTC'", true),
        (
            Postgres,
            "DO $$ BEGIN IF true THEN CREATE ROLE r; END IF; END $$",
            true,
        ),
        (Postgres, "DO $$ BEGIN EXECUTE 'DROP ROLE r'; END $$", true),
        (
            Postgres,
            "DO $$ BEGIN RAISE 'Copy the rows first'; END $$",
            false,
        ),
        (Postgres, "GRANT admin TO app", true),
        (Postgres, "GRANT SELECT ON t TO app", false),
        (Postgres, "CREATE TABLE role (\"user\" text)", false),
        (MySql, "USE shop", true),
        (MySql, "ALTER TABLE `shop`.t ADD shop int", true),
        (MySql, "SET @sql = 'DROP TABLE shop.t'", true),
        (MySql, "UPDATE shop SET shop.n = 1", false),
        (
            MySql,
            "UPDATE t JOIN u ON t.a = u.a SET t.global = 1",
            false,
        ),
        (Sqlite, "ATTACH 'real.db' AS r", true),
        (
            ClickHouse,
            "CREATE TABLE t (a UInt8) ENGINE = ReplicatedMergeTree('/t', 'r') ORDER BY a",
            true,
        ),
        (
            ClickHouse,
            "CREATE TABLE t (a UInt8) ENGINE = SummingMergeTree ORDER BY a",
            false,
        ),
    ] {
        let other_databases =
            Vec::from_iter(matches!(dialect, MySql | ClickHouse).then(|| "shop".to_owned()));
        assert_eq!(
            escapes_database(sql, dialect.into(), &other_databases, 3),
            expected,
            "{sql}"
        );
    }
}
