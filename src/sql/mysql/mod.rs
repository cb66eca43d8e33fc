//! What MySQL's and MariaDB's statements mean for a run.

mod body;
mod code;
pub(super) mod oracle_mode;
#[cfg(feature = "mysql")]
mod survey;
mod unseen;
mod variables;

pub(crate) use body::{is_compound, may_have_body, terminator};
#[cfg(feature = "mysql")]
pub(crate) use code::defined_routine;
pub(crate) use code::{may_run_routines, results_read};
#[cfg(feature = "mysql")]
pub(crate) use survey::{
    Survey, asks_for_wide_results, locks_tables, names_other_engine, reads_session_values,
};
pub(crate) use unseen::Unseen;
use variables::system_assignments;
pub(crate) use variables::{Variables, always_assigns};

use super::{Kind, Words};

/// Functions, and keywords that a bracket may follow, whose value depends on their arguments alone.
const CONSTANT: &[&str] = &[
    "and",
    "as",
    "cast",
    "char",
    "coalesce",
    "concat",
    "concat_ws",
    "convert",
    "database",
    "else",
    "hex",
    "if",
    "ifnull",
    "in",
    "lcase",
    "left",
    "length",
    "lower",
    "not",
    "nullif",
    "or",
    "quote",
    "replace",
    "right",
    "schema",
    "select",
    "substring",
    "substring_index",
    "then",
    "trim",
    "ucase",
    "unhex",
    "upper",
    "version",
    "when",
];

/// Further functions and keywords, which may read data but do not write. Any other function may be a stored one, which
/// can do anything.
const READING: &[&str] = &[
    "avg",
    "count",
    "curdate",
    "current_timestamp",
    "exists",
    "from",
    "group_concat",
    "join",
    "last_insert_id",
    "max",
    "min",
    "now",
    "on",
    "sum",
    "union",
    "unix_timestamp",
    "using",
    "utc_timestamp",
    "uuid",
    "where",
];

/// `SET` statements that do more than change the session.
const LASTING: &[&str] = &[
    "set password",
    "set default role",
    "set statement",
    "set resource group",
];

const CONTROL: &[&str] = &[
    "begin",
    "start transaction",
    "commit",
    "rollback",
    "savepoint",
    "release savepoint",
];

/// Keywords and variables whose value can differ each time, although they do not look like function calls.
const VARYING: &[&str] = &[
    "current_date",
    "current_time",
    "current_timestamp",
    "from",
    "identity",
    "last_insert_id",
    "localtime",
    "localtimestamp",
    "next value",
    "previous value",
    "utc_date",
    "utc_time",
    "utc_timestamp",
    "@ @ timestamp",
];

/// System variables whose value a later statement uses up.
const USED_UP: &[&str] = &[
    "gtid_next",
    "gtid_seq_no",
    "identity",
    "insert_id",
    "last_insert_id",
    "rand_seed1",
    "rand_seed2",
];

/// Set as `@@name`, these last for the next transaction only.
const OF_A_TRANSACTION: &[&str] = &[
    "transaction_isolation",
    "transaction_read_only",
    "tx_isolation",
    "tx_read_only",
];

pub(super) fn classify(words: Words<'_>) -> Kind {
    if is_compound(&words)
        || words.starts_with_any(&[
            "create procedure",
            "create function",
            "create trigger",
            "create definer",
        ])
    {
        Kind::Alone
    } else if reads_last_result(&words) {
        Kind::ReadsLastResult
    } else if words.starts_with_any(CONTROL) {
        Kind::Control
    } else if words.starts_with_any(&["lock table", "lock tables", "unlock table", "unlock tables"])
    {
        Kind::TableLock
    } else if words.starts_with_any(&["use"]) {
        Kind::Setting
    } else if words.starts_with_any(&["prepare", "deallocate", "drop prepare", "set transaction"]) {
        Kind::Session
    } else if words.starts_with_any(&["set"])
        && !words.starts_with_any(LASTING)
        && !is_global(&words)
    {
        classify_set(&words)
    } else if words.starts_with_any(&["select"])
        && !Variables::of(words.clone()).written.is_empty()
        && only_reads(&words)
    {
        Kind::Session
    } else if words.starts_with_any(&["insert", "replace", "update", "delete"]) {
        Kind::Plain
    } else {
        Kind::Alone
    }
}

/// The statement that MariaDB's `SET STATEMENT ... FOR` runs, or else the whole.
pub(crate) fn without_settings(words: Words<'_>) -> Words<'_> {
    let mut inner = words.clone();
    if inner.eat("set statement") && body::pass(&mut inner, &["for"]) {
        inner
    } else {
        words
    }
}

pub(crate) fn runs_unseen_statements(words: &Words<'_>) -> bool {
    let words = without_settings(words.clone());
    words.starts_with_any(&["call", "execute"]) || is_compound(&words)
}

/// Whether it is a `SET` of one of the session's system variables.
pub(crate) fn sets_session(words: &Words<'_>) -> bool {
    !words.starts_with_any(LASTING)
        && system_assignments(words.clone())
            .iter()
            .any(|assignment| !assignment.is_global)
}

fn classify_set(words: &Words<'_>) -> Kind {
    let is_used_up = system_assignments(words.clone()).iter().any(|assignment| {
        let name = assignment.name.as_str();
        USED_UP.contains(&name) || (assignment.is_bare && OF_A_TRANSACTION.contains(&name))
    });
    if !is_used_up
        && calls_only(words, &[CONSTANT])
        && !VARYING.iter().any(|phrase| words.contains(phrase))
    {
        Kind::Setting
    } else if only_reads(words) {
        Kind::Session
    } else {
        Kind::Alone
    }
}

/// Whether the statement asks about the one before it, or nothing may run between the two.
fn reads_last_result(words: &Words<'_>) -> bool {
    let starts = [
        "show warnings",
        "show errors",
        "show count",
        "get",
        "xa prepare",
        "xa commit",
        "xa rollback",
    ];
    let asks = ["row_count", "found_rows", "warning_count", "error_count"];
    let mut rest = words.clone();
    let mut previous = "";
    while let Some(token) = rest.next() {
        if asks.iter().any(|name| token.is(name))
            && (previous == "@" || previous == "." || rest.starts_with_any(&["("]))
        {
            return true;
        }
        previous = token.text;
    }
    words.starts_with_any(&starts)
}

fn is_global(words: &Words<'_>) -> bool {
    ["global", "persist", "persist_only"].iter().any(|scope| {
        ["set", ",", "set @ @", ", @ @"]
            .iter()
            .any(|before| words.contains(&format!("{before} {scope}")))
    })
}

fn only_reads(words: &Words<'_>) -> bool {
    calls_only(words, &[CONSTANT, READING]) && !words.contains("next value")
}

fn calls_only(words: &Words<'_>, known: &[&[&str]]) -> bool {
    let mut calls = words
        .clone()
        .zip(words.clone().skip(1))
        .filter(|(name, next)| name.is_name() && next.is("("));
    calls.all(|(name, _)| known.iter().copied().flatten().any(|known| name.is(known)))
}
