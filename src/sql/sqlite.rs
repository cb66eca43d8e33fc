//! What SQLite's statements mean for a run.

use super::kind::{switch, transaction_end};
use super::{Kind, Words};

/// Pragmas that SQLite refuses or ignores inside a transaction, and that are stored in the file or only do work.
const UPKEEP: &[&str] = &[
    "journal_mode",
    "wal_checkpoint",
    "synchronous",
    "page_size",
    "auto_vacuum",
];

/// Pragmas that belong to the connection and change what later statements do.
const SETTINGS: &[&str] = &[
    "busy_timeout",
    "cache_size",
    "case_sensitive_like",
    "ignore_check_constraints",
    "legacy_alter_table",
    "recursive_triggers",
    "temp_store",
    "trusted_schema",
    "writable_schema",
];

pub(super) fn classify(mut words: Words<'_>) -> Kind {
    if let Some(end) = transaction_end(words.clone()) {
        return end;
    }
    if words.eat("begin") {
        words.eat_any(&["deferred", "immediate", "exclusive"]);
        words.eat("transaction");
        return if words.is_empty() {
            Kind::Begin
        } else {
            Kind::BeginWith
        };
    }
    if words.eat("savepoint") {
        return Kind::Savepoint;
    }
    if words.eat("pragma") {
        return pragma(words).unwrap_or(Kind::Plain);
    }
    if words.eat("vacuum") {
        return if words.contains("into") {
            Kind::Alone
        } else {
            Kind::Upkeep
        };
    }
    if words.eat("detach") {
        Kind::Upkeep
    } else {
        Kind::Plain
    }
}

/// Whether the statement would notice a record that is stored just before or after it.
#[cfg(feature = "sqlite")]
pub(crate) fn notices_records(words: &Words<'_>) -> bool {
    let sets = |name| words.starts_with_any(&["pragma"]) && words.contains(name);
    words.contains("changes ( )")
        || words.contains("total_changes ( )")
        || sets("query_only")
        || sets("defer_foreign_keys")
}

fn pragma(mut words: Words<'_>) -> Option<Kind> {
    let name = words.dotted_name()?.last()?.unquoted().to_ascii_lowercase();
    let only_reads = words.is_empty() && name != "wal_checkpoint";
    if UPKEEP.contains(&name.as_str()) && !only_reads {
        return Some(Kind::Upkeep);
    }
    let value = words.eat_any(&["=", "("]).then(|| words.next())??;
    words.eat(")");
    if name == "foreign_keys" && words.is_empty() {
        let number = value
            .unquoted()
            .parse::<u8>()
            .ok()
            .map(|number| number != 0);
        return Some(Kind::ForeignKeys(
            number.or(switch(value.unquoted())).unwrap_or(false),
        ));
    }
    SETTINGS.contains(&name.as_str()).then_some(Kind::Setting)
}
