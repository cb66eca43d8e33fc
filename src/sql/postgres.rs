//! What PostgreSQL's statements mean for a run.

mod effects;
mod routine;

pub(crate) use effects::{CANCEL_CONDITIONS, Effects, Reach, takes_snapshot};
pub(crate) use routine::Routine;

use super::kind::transaction_end;
use super::lexer::{Class, Token};
use super::{Kind, Words};

/// Statements that cannot run in a transaction. The list is not complete: the server reports the others with an error.
const ALONE: &[&str] = &[
    "create index concurrently",
    "create unique index concurrently",
    "drop index concurrently",
    "create database",
    "drop database",
    "create tablespace",
    "drop tablespace",
    "alter system",
    "commit prepared",
    "rollback prepared",
];

pub(super) fn classify(mut words: Words<'_>) -> Result<Kind, &'static str> {
    if let Some(end) = transaction_end(words.clone()) {
        return Ok(end);
    }
    if words.eat_any(&[
        "begin work",
        "begin transaction",
        "begin",
        "start transaction",
    ]) {
        return Ok(if words.is_empty() {
            Kind::Begin
        } else {
            Kind::BeginWith
        });
    }
    if words.eat("prepare transaction") && !words.starts_with_any(&["as", "("]) {
        return Err("PREPARE TRANSACTION would leave the migration uncommitted; use COMMIT");
    }
    if words.eat("copy") {
        return copy(words);
    }
    if let Some((name, value)) = assignment(words.clone()) {
        return Ok(match value {
            Some(value) if name.eq_ignore_ascii_case("search_path") && value.text == "''" => {
                Kind::BlankPath
            }
            _ => Kind::Setting,
        });
    }
    Ok(if words.starts_with_any(&["set transaction"]) {
        Kind::Characteristics
    } else if words.starts_with_any(&["reset"]) {
        Kind::Setting
    } else if words.starts_with_any(&["vacuum"]) || is_reindex_alone(&words) {
        Kind::Upkeep
    } else if words.starts_with_any(ALONE) || detaches_concurrently(&words) {
        Kind::Alone
    } else {
        Kind::Plain
    })
}

fn copy(words: Words<'_>) -> Result<Kind, &'static str> {
    if words.contains("to stdout") {
        return Err("COPY ... TO stdout has nowhere to write in a migration; remove it");
    }
    let mut depth = 0_usize;
    let mut rest = words;
    while let Some(token) = rest.next() {
        match token.text {
            "(" => depth += 1,
            ")" => depth = depth.saturating_sub(1),
            _ if depth == 0 && token.is("from") && rest.eat("stdin") => return Ok(Kind::Copy),
            _ => {}
        }
    }
    Ok(Kind::Plain)
}

fn is_reindex_alone(words: &Words<'_>) -> bool {
    words.starts_with_any(&["reindex schema", "reindex database", "reindex system"])
        || (words.starts_with_any(&["reindex"]) && words.contains("concurrently"))
}

fn detaches_concurrently(words: &Words<'_>) -> bool {
    words.starts_with_any(&["alter table"])
        && words
            .clone()
            .last()
            .is_some_and(|last| last.is("concurrently"))
}

/// The name and the first value of a `SET` or a constant `set_config` that lasts for the session.
fn assignment(mut words: Words<'_>) -> Option<(String, Option<Token<'_>>)> {
    if words.eat("select") {
        words.eat("pg_catalog .");
        let mut argument = |before| {
            words
                .eat(before)
                .then(|| words.next())?
                .filter(|t| t.class == Class::String)
        };
        let name = argument("set_config (")?;
        let value = argument(",")?;
        return (words.eat(", false )") && words.is_empty())
            .then(|| (name.unquoted().to_owned(), Some(value)));
    }
    if !words.eat("set") || words.starts_with_any(&["local", "transaction", "constraints"]) {
        return None;
    }
    words.eat("session");
    let name = if words.eat("names") {
        "client_encoding".to_owned()
    } else {
        words.next()?.unquoted().to_owned()
    };
    words.eat_any(&["=", "to"]);
    Some((name, words.next()))
}

/// Whether the statement can commit part of its work and then fail.
#[cfg(feature = "postgres")]
pub(crate) fn commits_by_itself(words: Words<'_>) -> bool {
    words.starts_with_any(&["call"])
        || (words.starts_with_any(&["do"])
            && ["commit", "rollback", "call"]
                .iter()
                .any(|word| words.mentions(word)))
        || detaches_concurrently(&words)
}

/// The names in a `CREATE INDEX`, as written.
#[cfg(feature = "postgres")]
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct IndexBuild {
    pub index: Option<String>,
    pub table: String,
}

#[cfg(feature = "postgres")]
impl IndexBuild {
    pub fn concurrent(mut words: Words<'_>) -> Option<Self> {
        if !words.eat_any(&[
            "create index concurrently",
            "create unique index concurrently",
        ]) {
            return None;
        }
        words.eat("if not exists");
        Self::named_in(words)
    }

    /// Reads a `CREATE INDEX IF NOT EXISTS` that is not concurrent. It does nothing if an index of that name exists.
    pub fn conditional(mut words: Words<'_>) -> Option<Self> {
        words
            .eat_any(&[
                "create index if not exists",
                "create unique index if not exists",
            ])
            .then_some(())?;
        Self::named_in(words)
    }

    fn named_in(mut words: Words<'_>) -> Option<Self> {
        let index = if words.starts_with_any(&["on"]) {
            None
        } else {
            Some(words.next()?.text.to_owned())
        };
        if !words.eat_any(&["on only", "on"]) {
            return None;
        }
        let parts: Vec<_> = words.dotted_name()?.iter().map(|part| part.text).collect();
        Some(Self {
            index,
            table: parts.join("."),
        })
    }
}

/// The index or the table that a `REINDEX ... CONCURRENTLY` names, as it is written.
#[cfg(feature = "postgres")]
pub(crate) fn reindexed_concurrently(mut words: Words<'_>) -> Option<String> {
    (words.eat("reindex") && words.contains("concurrently")).then_some(())?;
    words.eat_group();
    words.eat_any(&["index", "table"]).then_some(())?;
    words.eat("concurrently");
    let parts: Vec<_> = words.dotted_name()?.iter().map(|part| part.text).collect();
    Some(parts.join("."))
}
