//! Reads a file for what decides whether Dunlin's records may be written between its statements.
//!
//! The lists say what is known to be harmless. A file with anything else has the session to itself.

use std::collections::BTreeSet;

use super::code::Code;
use super::{Variables, is_compound, results_read, sets_session, system_assignments};
use crate::sql::{Kind, Statement, Words};

/// Statements that leave nothing in the session which a record could use up, or which could refuse one.
const ORDINARY_STATEMENTS: &[&str] = &[
    "(",
    "alter",
    "analyze",
    "begin",
    "call",
    "check",
    "commit",
    "create",
    "deallocate",
    "delete",
    "do",
    "drop",
    "execute",
    "flush privileges",
    "grant",
    "insert",
    "load data",
    "load xml",
    "lock table",
    "lock tables",
    "optimize",
    "prepare",
    "release savepoint",
    "rename",
    "repair",
    "replace",
    "revoke",
    "rollback",
    "savepoint",
    "select",
    "show",
    "signal",
    "start transaction",
    "truncate",
    "unlock table",
    "unlock tables",
    "update",
    "use",
    "with",
];

/// System variables that records neither change nor depend on, and the words that stand for them after `SET`.
const ORDINARY_VARIABLES: &[&str] = &[
    "auto_increment_increment",
    "auto_increment_offset",
    "character",
    "character_set_client",
    "character_set_connection",
    "character_set_database",
    "character_set_results",
    "charset",
    "check_constraint_checks",
    "collation_connection",
    "collation_database",
    "cte_max_recursion_depth",
    "default_storage_engine",
    "event_scheduler",
    "explicit_defaults_for_timestamp",
    "foreign_key_checks",
    "group_concat_max_len",
    "gtid_purged",
    "innodb_lock_wait_timeout",
    "innodb_strict_mode",
    "lock_wait_timeout",
    "log_bin_trust_function_creators",
    "lower_case_table_names",
    "names",
    "note_verbosity",
    "sql_generate_invisible_primary_key",
    "sql_log_bin",
    "sql_mode",
    "sql_notes",
    "sql_require_primary_key",
    "sql_safe_updates",
    "time_zone",
    "unique_checks",
    "version",
    "version_comment",
];

/// Where a session can see its own transaction and statements, ours among them.
const INTROSPECTION: &[&str] = &[
    "innodb_trx",
    "performance_schema",
    "processlist",
    "session_status",
    "session_variables",
];

/// Databases that hold no rows of their own.
const VIRTUAL: &[&str] = &["information_schema", "performance_schema", "sys"];

#[derive(Default)]
pub(crate) struct Survey {
    /// Whether any statement might be affected by a record written next to it, or might make that record fail.
    pub is_unusual: bool,
    /// Whether it has transactions or table locks, which records would have to join.
    pub groups_statements: bool,
    pub names_other_engine: bool,
    pub names_wait_timeout: bool,
    /// Whether it may hide one of our tables behind a temporary one.
    pub shadows_our_tables: bool,
    /// The names that may stand for a database in which it changes rows.
    pub databases: BTreeSet<String>,
    /// The first line that leaves session state for the next file which replaying constant settings would not restore.
    pub leaves_state: Option<usize>,
    holds_table_locks: bool,
    code: Code,
}

impl Survey {
    /// Whether an `EXECUTE` may run several statements, through a `CALL` or a block.
    pub fn may_execute_several(&self) -> bool {
        !self.code.calls.is_empty() || self.code.has_block
    }

    pub fn read(&mut self, statement: &Statement, our_tables: &[String]) {
        let words = statement.words();
        let mut names_ours = false;
        let mut has_variables = false;
        let mut rest = words.clone();
        while let Some(token) = rest.next() {
            if token.is("@") {
                has_variables = true;
                if rest.eat("@") {
                    rest.eat_any(&["session .", "local .", "global ."]);
                    let name = rest
                        .next()
                        .map(|name| name.unquoted().to_lowercase())
                        .unwrap_or_default();
                    self.read_system_variable(&name, statement);
                }
            } else if token.is_name() {
                let name = token.unquoted();
                names_ours |= our_tables
                    .iter()
                    .any(|table| table.eq_ignore_ascii_case(name));
                self.is_unusual |= INTROSPECTION
                    .iter()
                    .any(|table| table.eq_ignore_ascii_case(name));
            }
        }
        for assignment in system_assignments(words.clone()) {
            self.read_system_variable(&assignment.name, statement);
        }

        let is_temporary =
            words.starts_with_any(&["create temporary", "create or replace temporary"]);
        self.is_unusual |= names_ours || !is_ordinary(statement);
        // Dropping the last locked table ends LOCK TABLES, but not if ours are locked too.
        self.is_unusual |=
            self.holds_table_locks && words.starts_with_any(&["drop table", "drop tables"]);
        self.holds_table_locks = locks_tables(statement).unwrap_or(self.holds_table_locks);
        if !words.starts_with_any(&["call", "create"]) {
            self.code.read(statement);
        }
        self.shadows_our_tables |= names_ours && is_temporary;
        self.groups_statements |= matches!(statement.kind, Kind::Control | Kind::TableLock);
        self.names_other_engine |=
            statement.kind != Kind::Plain && names_other_engine(words.clone());
        self.read_databases(words.clone());

        let leaves_state = is_temporary
            || statement.kind == Kind::Session
            || (statement.kind != Kind::Setting && sets_session(&words))
            || words.starts_with_any(&["handler"])
            || (has_variables && computes_variables(statement));
        if leaves_state && self.leaves_state.is_none() {
            self.leaves_state = Some(statement.position.line);
        }
    }

    fn read_system_variable(&mut self, name: &str, statement: &Statement) {
        if name == "autocommit" && statement.kind == Kind::Setting {
            self.groups_statements = true;
        } else if !ORDINARY_VARIABLES.contains(&name) {
            self.is_unusual = true;
            self.names_wait_timeout |= name == "wait_timeout";
        }
    }

    /// A statement names the tables that it changes before any of these keywords.
    fn read_databases(&mut self, mut words: Words<'_>) {
        let is_use = words.eat("use");
        while let Some(token) = words.next() {
            if ["values", "value", "set", "select", "where", "on"]
                .iter()
                .any(|keyword| token.is(keyword))
            {
                break;
            }
            let name = token.unquoted();
            let is_number = name.bytes().all(|byte| byte.is_ascii_digit());
            let is_virtual = VIRTUAL
                .iter()
                .any(|database| database.eq_ignore_ascii_case(name));
            if (is_use || words.starts_with_any(&["."])) && !is_number && !is_virtual {
                self.databases.insert(name.to_owned());
            }
        }
    }
}

fn is_ordinary(statement: &Statement) -> bool {
    let words = statement.words();
    match statement.kind {
        Kind::ReadsLastResult => false,
        Kind::Control => !words.contains("read only"),
        _ => {
            words.starts_with_any(ORDINARY_STATEMENTS)
                || words.starts_with_any(&["set"])
                || is_compound(&words)
        }
    }
}

/// Whether a variable gets a value that depends on the moment, or on the order of the settings.
fn computes_variables(statement: &Statement) -> bool {
    let mut words = statement.words();
    let variables = Variables::of(words.clone());
    match statement.kind {
        Kind::Setting => !variables.read.is_empty() || (words.seek("=") && words.contains("@ @")),
        _ => !variables.written.is_empty(),
    }
}

/// Whether the statement uses a value that any earlier one may have set, through a trigger or a function.
pub(crate) fn reads_session_values(statement: &Statement) -> bool {
    let words = statement.words();
    let reads_variables =
        statement.kind != Kind::Setting && !Variables::of(words.clone()).read.is_empty();
    let mut code = Code::default();
    code.read(statement);
    reads_variables || !code.reads.is_empty() || !results_read(words).is_empty()
}

/// Whether the session holds table locks after the statement, if it changes that.
pub(crate) fn locks_tables(statement: &Statement) -> Option<bool> {
    match statement.kind {
        Kind::TableLock => Some(statement.words().eat("lock")),
        Kind::Control if statement.words().starts_with_any(&["begin", "start"]) => Some(false),
        _ => None,
    }
}

/// Whether the statement asks for results in a character set that does not contain ASCII.
pub(crate) fn asks_for_wide_results(mut words: Words<'_>) -> bool {
    if !words.eat("set") || !words.seek("character_set_results =") {
        return false;
    }
    let name = words
        .next()
        .map(|name| name.unquoted().to_lowercase())
        .unwrap_or_default();
    ["ucs2", "utf16", "utf16le", "utf32"].contains(&name.as_str())
}

/// Whether the statement may choose a storage engine other than InnoDB.
pub(crate) fn names_other_engine(mut words: Words<'_>) -> bool {
    while let Some(token) = words.next() {
        if token.is("engine") || token.is("default_storage_engine") {
            words.eat("=");
            if !words
                .next()
                .is_some_and(|engine| engine.unquoted().eq_ignore_ascii_case("innodb"))
            {
                return true;
            }
        }
    }
    false
}
