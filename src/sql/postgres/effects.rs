//! What a PostgreSQL statement may do to its session, as far as its text shows.
//!
//! Each answer errs on the side of "it may". A driver takes a shortcut only where the answer is no.

use std::collections::BTreeSet;

use crate::sql::{Statement, Words};

const DEFINITIONS: &[&str] = &["create", "alter", "drop", "comment", "grant", "revoke"];
const ROW_CHANGES: &[&str] = &[
    "insert", "update", "delete", "merge", "with", "truncate", "copy",
];

/// Definitions that run scripts, or can take away tables or privileges that a record needs.
const SWEEPING: &[&str] = &[
    "create extension",
    "alter extension",
    "drop schema",
    "drop owned",
    "revoke",
    "create publication",
    "alter publication",
    "drop publication",
];

/// Statements whose effect on the session outlives a rollback.
const NOT_TRANSACTIONAL: &[&str] = &[
    "prepare",
    "deallocate",
    "fetch",
    "move",
    "close",
    "load",
    "discard",
];

/// Signs of something that lasts for one transaction.
const TRANSACTION_SCOPED: &[&str] = &[
    "set local",
    "set_config",
    "set constraints",
    "set transaction",
    "on commit",
    "deferred",
    "_xact_",
];

/// The conditions by which a handler can catch a cancellation. `WHEN others` does not.
pub(crate) const CANCEL_CONDITIONS: [&str; 3] =
    ["query_canceled", "operator_intervention", "57014"];

/// How far a statement's effects can go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    /// It changes the objects that it names, and runs no query.
    #[default]
    Schema,
    /// It runs a query, and so perhaps triggers and functions.
    Rows,
    /// Anything else. It may change the role, the transaction's mode or tables that it does not name.
    Session,
}

/// The possible effects of one statement, or of several together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effects {
    pub reach: Reach,
    /// Whether cancelling it, rolling back and sending it again could differ from waiting.
    pub forbids_retry: bool,
    pub sets_lock_timeout: bool,
    pub sets_message_level: bool,
    pub sets_encoding: bool,
    /// Names such as `app.tenant`, which the server's list of settings leaves out.
    pub custom_settings: BTreeSet<String>,
    pub seeds_random: bool,
    /// What it leaves that the server will not show, and that a new session would lack.
    pub hidden_state: Option<&'static str>,
    /// Whether the statements could behave differently if each had its own transaction, apart from what a failure
    /// leaves behind.
    pub needs_one_transaction: bool,
    pub takes_advisory_lock: bool,
    pub prepares: bool,
    pub publishes: bool,
}

impl Effects {
    pub fn of(statement: &Statement) -> Self {
        let mut effects = Self::default();
        effects.add(statement);
        effects
    }

    pub fn add(&mut self, statement: &Statement) {
        let words = statement.words();
        let text = statement.text.to_ascii_lowercase();
        self.reach = self.reach.max(reach(&words, &text));
        self.forbids_retry |= words.starts_with_any(NOT_TRANSACTIONAL)
            || (words.starts_with_any(&["copy"])
                && (words.contains("to") || words.contains("program")))
            || text.contains("dblink")
            || CANCEL_CONDITIONS
                .iter()
                .any(|condition| text.contains(condition));
        self.seeds_random |= text.contains("setseed") || words.starts_with_any(&["set seed"]);
        self.takes_advisory_lock |= text.contains("advisory_lock");
        self.prepares |= text.contains("prepare");
        self.publishes |= self.reach == Reach::Session && text.contains("publication");
        self.hidden_state = self.hidden_state.or(hidden_state(&text));
        self.needs_one_transaction |= words.starts_with_any(&["lock", "declare"])
            || TRANSACTION_SCOPED
                .iter()
                .any(|phrase| text.contains(phrase));
        for name in assigned_names(&text.replace('"', "")) {
            match name {
                "lock_timeout" => self.sets_lock_timeout = true,
                "client_min_messages" => self.sets_message_level = true,
                "client_encoding" | "names" => self.sets_encoding = true,
                _ if name.contains('.') => drop(self.custom_settings.insert(name.into())),
                _ => {}
            }
        }
    }
}

fn reach(words: &Words<'_>, text: &str) -> Reach {
    if words.starts_with_any(SWEEPING) || text.contains("set_config") {
        Reach::Session
    } else if words.starts_with_any(ROW_CHANGES) {
        Reach::Rows
    } else if !words.starts_with_any(DEFINITIONS) {
        Reach::Session
    } else if words.clone().any(|word| {
        ["as", "temp", "temporary", "pg_temp"]
            .iter()
            .any(|known| word.is(known))
    }) {
        Reach::Rows
    } else {
        Reach::Schema
    }
}

fn hidden_state(text: &str) -> Option<&'static str> {
    let alters_defaults = ["alter database", "alter role", "alter user"]
        .iter()
        .any(|start| text.contains(start));
    if alters_defaults && !assigned_names(text).is_empty() {
        return Some("the settings from before an ALTER DATABASE or ALTER ROLE");
    }
    let mut first_arguments = text
        .split("set_config(")
        .skip(1)
        .filter_map(|rest| rest.split(',').next());
    let is_constant =
        |argument: &str| argument.trim().ends_with('\'') && !argument.contains(['|', '(']);
    first_arguments
        .any(|argument| !is_constant(argument))
        .then_some("a setting whose name was computed")
}

/// The names after `SET`, `RESET` and `set_config`, also inside strings, since a routine's body is one.
fn assigned_names(text: &str) -> Vec<&str> {
    if !text.contains("set") {
        return Vec::new();
    }
    let is_part_of_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let words = text
        .split(|c| !is_part_of_name(c))
        .filter(|word| !["", "local", "session", "e"].contains(word));
    let assigns =
        |word: &str| ["set", "reset", "set_config", "pg_catalog.set_config"].contains(&word);
    words
        .clone()
        .zip(words.skip(1))
        .filter(|(word, _)| assigns(word))
        .map(|(_, name)| name)
        .collect()
}

/// Whether the transaction is sure to have its snapshot after this statement.
pub(crate) fn takes_snapshot(words: &Words<'_>) -> bool {
    [
        DEFINITIONS,
        ROW_CHANGES,
        &["select", "do", "call", "analyze", "refresh"],
    ]
    .iter()
    .any(|starts| words.starts_with_any(starts))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::Dialect;
    use crate::sql::tests::statements;

    fn effects(text: &str) -> Effects {
        Effects::of(&statements(text, Dialect::Postgres)[0])
    }

    #[test]
    fn what_is_not_recognised_may_change_the_session() {
        for (text, reach) in [
            ("ALTER TABLE t ADD c int", Reach::Schema),
            ("CREATE TEMP TABLE t ()", Reach::Rows),
            ("CREATE TABLE t AS TABLE u", Reach::Rows),
            ("UPDATE t SET n = 1", Reach::Rows),
            (
                "INSERT INTO t SELECT set_config('role', 'r', true)",
                Reach::Session,
            ),
            ("DROP SCHEMA s CASCADE", Reach::Session),
            ("SELECT f()", Reach::Session),
            ("SECURITY LABEL ON TABLE t IS 'x'", Reach::Session),
        ] {
            assert_eq!(effects(text).reach, reach, "{text}");
        }
    }

    #[test]
    fn settings_are_found_inside_bodies_and_not_among_columns() {
        let block = effects(
            "DO $$ BEGIN EXECUTE 'SET LOCAL Lock_Timeout = 1'; PERFORM set_config('a.b', '', false); END $$",
        );
        assert!(block.sets_lock_timeout);
        assert_eq!(Vec::from_iter(&block.custom_settings), ["a.b"]);
        assert!(!effects("ALTER TABLE t ADD lock_timeout int").sets_lock_timeout);
        assert_eq!(
            Vec::from_iter(effects(r#"SET app."user" = 1"#).custom_settings),
            ["app.user"]
        );
        assert_eq!(block.hidden_state, None);
        assert!(
            effects("SELECT set_config('app.' || k, '', false) FROM t")
                .hidden_state
                .is_some()
        );
    }
}
