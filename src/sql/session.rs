//! Decides whether the rest of a file can run in a new session.

use std::collections::BTreeSet;

use super::mysql::{self, Unseen, Variables};
use super::postgres::Routine;
use super::{Dialect, Kind, Statement, Words};

/// State that a finished statement left in its session, and that the rest of the file may need.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LostState {
    pub line: usize,
    pub what: String,
}

/// Reads the finished statements of a file, then the remaining ones, in order.
#[derive(Default)]
pub(crate) struct SessionAudit {
    /// Lost state, such as a temporary table, that matters only to a statement which names it.
    named: Vec<(String, LostState)>,
    /// Lost state that any statement may depend on.
    unnamed: Option<LostState>,
    /// The line of the last finished statement. It is kept until the first remaining statement has been seen.
    last_line: usize,
    /// MySQL's routines, triggers and dynamic SQL.
    unseen: Unseen,
    /// The last finished statement that may have run a routine, which can set any variable that is not in `assigned`.
    routine_line: Option<usize>,
    assigned: BTreeSet<String>,
    /// Computed variables that no statement has read, and so may be meant for a trigger.
    unread: Vec<String>,
}

impl SessionAudit {
    pub fn finished(&mut self, statement: &Statement) {
        let line = statement.position.line;
        let words = statement.words();
        let variables = variables(statement);
        let inherited = self.lost_variable(statement, &variables);
        let is_mysql = statement.syntax.dialect == Dialect::MySql;
        self.last_line = line;
        self.unread.retain(|name| !variables.read.contains(name));
        if is_mysql {
            self.lose_what_code_leaves(statement);
        }
        for name in &variables.written {
            self.forget(name);
            self.assigned.insert(name.clone());
            if statement.kind != Kind::Setting || inherited.is_some() {
                self.lose(name, line, format!("the variable {name}"));
                if !variables.read.contains(name) {
                    self.unread.push(name.clone());
                }
            }
        }
        let is_computed = statement.kind != Kind::Setting || inherited.is_some();
        if variables.sets_system && is_computed && mysql::sets_session(&words) {
            self.unnamed = Some(LostState {
                line,
                what: "a computed setting".into(),
            });
        } else if let Some((what, name)) = defined_name(statement) {
            self.lose(&name, line, format!("the {what} {name}"));
        } else if let Some(what) = unnamed_state(statement) {
            self.unnamed = Some(LostState {
                line,
                what: what.into(),
            });
        } else if words.starts_with_any(FORGETTING) {
            self.named.retain(|(name, _)| !words.mentions(name));
        } else if !statement.kind.is_session_only() {
            for function in result_readers(statement.syntax.dialect) {
                self.lose(function, line, format!("the value of {function}()"));
            }
        }
    }

    pub fn remaining(&mut self, statement: &Statement) -> Result<(), LostState> {
        let words = statement.words();
        let variables = variables(statement);
        let line = std::mem::take(&mut self.last_line);
        if statement.kind == Kind::ReadsLastResult && line > 0 {
            return Err(LostState {
                line,
                what: "the result of the statement before".into(),
            });
        }
        let defined = defined_name(statement)
            .filter(|_| !keeps_existing(statement))
            .map(|(_, name)| name);
        // MySQL's driver lets a prepared statement that is gone be deallocated.
        let is_tolerated = statement.kind == Kind::Session && words.starts_with_any(FORGETTING);
        let needs = |name: &String| {
            !is_tolerated
                && defined.as_ref() != Some(name)
                && !name.starts_with('@')
                && words.mentions(name)
        };
        let named = self
            .named
            .iter()
            .find(|(name, _)| needs(name))
            .map(|(_, lost)| lost);
        if let Some(lost) = self.unnamed.as_ref().or(named) {
            return Err(lost.clone());
        }
        defined.iter().for_each(|name| self.forget(name));
        if statement.syntax.dialect == Dialect::MySql {
            return self.remaining_on_mysql(statement, &variables);
        }
        if words.starts_with_any(&["insert", "replace"]) {
            result_readers(statement.syntax.dialect)
                .iter()
                .for_each(|function| self.forget(function));
        }
        Ok(())
    }

    fn lose_what_code_leaves(&mut self, statement: &Statement) {
        let line = statement.position.line;
        let code = self.unseen.follow(statement);
        if code.is_some() || mysql::may_run_routines(statement) {
            self.routine_line = Some(line);
        }
        let Some(code) = code else { return };
        for name in &code.leaves {
            let what = if name.starts_with('@') {
                "variable"
            } else {
                "temporary object"
            };
            self.lose(name, line, format!("the {what} {name}"));
        }
        if code.changes_settings {
            self.unnamed = Some(LostState {
                line,
                what: "a setting made by a routine, a block or dynamic SQL".into(),
            });
        }
        if self.unseen.is_unknown(&code) {
            self.assigned.clear();
        }
    }

    fn remaining_on_mysql(
        &mut self,
        statement: &Statement,
        variables: &Variables,
    ) -> Result<(), LostState> {
        let words = statement.words();
        let mut read: Vec<String> = mysql::results_read(words.clone())
            .into_iter()
            .map(String::from)
            .collect();
        if mysql::may_run_routines(statement) {
            read.extend(self.unread.iter().cloned());
        }
        if let Some(code) = self.unseen.follow(statement) {
            if self.unseen.is_unknown(&code) {
                read.extend(
                    self.named
                        .iter()
                        .map(|(name, _)| name.clone())
                        .filter(|name| name.starts_with('@')),
                );
            }
            read.extend(code.reads);
            read.extend(
                code.leaves
                    .into_iter()
                    .filter(|name| !name.starts_with('@')),
            );
        }
        if let Some(lost) = self
            .lost_variable(statement, variables)
            .or(self.lost_among(&read).cloned())
        {
            return Err(lost);
        }
        if mysql::always_assigns(words.clone()) {
            variables.written.iter().for_each(|name| self.forget(name));
        }
        self.assigned.extend(variables.written.iter().cloned());
        if words.starts_with_any(&["select"]) {
            self.forget("found_rows");
        }
        // An `INSERT` may generate no id, in which case an earlier statement's id is still the one that is read.
        if words.starts_with_any(&["insert", "replace"]) && self.routine_line.is_none() {
            self.forget("last_insert_id");
            self.forget("lastval");
        }
        Ok(())
    }

    /// A variable that the statement reads, and that a new session may not have right.
    fn lost_variable(&self, statement: &Statement, variables: &Variables) -> Option<LostState> {
        if let Some(lost) = self.lost_among(&variables.read) {
            return Some(lost.clone());
        }
        let name = variables
            .read
            .iter()
            .find(|name| !self.assigned.contains(*name))?;
        let line = self
            .routine_line
            .filter(|_| !may_name_accounts(statement))?;
        Some(LostState {
            line,
            what: format!("the variable {name}"),
        })
    }

    /// Something that the finished statements have left, and that a later file could use without failing.
    pub fn leftover(&self, dialect: Dialect) -> Option<&LostState> {
        let mut objects = self
            .named
            .iter()
            .filter(|(name, _)| !result_readers(dialect).contains(&name.as_str()));
        self.unnamed
            .as_ref()
            .or(objects.next().map(|(_, lost)| lost))
    }

    fn lost_among(&self, names: &[String]) -> Option<&LostState> {
        self.named
            .iter()
            .find(|(name, _)| names.contains(name))
            .map(|(_, lost)| lost)
    }

    fn lose(&mut self, name: &str, line: usize, what: String) {
        self.forget(name);
        self.named.push((name.into(), LostState { line, what }));
    }

    fn forget(&mut self, name: &str) {
        self.named.retain(|(known, _)| known != name);
    }
}

const FORGETTING: &[&str] = &[
    "drop table",
    "drop temporary table",
    "drop view",
    "drop prepare",
    "deallocate",
    "close",
    "detach",
];

/// Whether the statement may name an account. The host in `user@host` would look like a variable.
fn may_name_accounts(statement: &Statement) -> bool {
    let starts = [
        "alter",
        "create",
        "drop",
        "grant",
        "rename",
        "revoke",
        "set default",
        "set password",
        "show",
    ];
    let words = statement.words();
    words.starts_with_any(&starts) && !words.starts_with_any(&["create table", "create temporary"])
}

/// Whether the statement would have left an object of the old session as it was.
fn keeps_existing(statement: &Statement) -> bool {
    statement.words().contains("if not exists")
}

fn variables(statement: &Statement) -> Variables {
    if statement.syntax.dialect == Dialect::MySql {
        Variables::of(statement.words())
    } else {
        Variables::default()
    }
}

/// Functions that read what an earlier statement of the session did.
fn result_readers(dialect: Dialect) -> &'static [&'static str] {
    match dialect {
        Dialect::Postgres => &["lastval", "currval"],
        Dialect::MySql => &["last_insert_id", "lastval", "found_rows"],
        Dialect::ClickHouse => &[],
        Dialect::Sqlite => &["last_insert_rowid"],
    }
}

/// What the statement creates in the session, and its name.
fn defined_name(statement: &Statement) -> Option<(&'static str, String)> {
    let mut words = statement.words();
    let what = if words.eat("create") {
        words.eat("or replace");
        words.eat_any(&["global", "local"]);
        let temporary = words.eat_any(&["temp", "temporary"]);
        words.eat("recursive");
        words
            .eat_any(&["table", "view", "sequence", "function", "procedure"])
            .then_some(())?;
        words.eat("if not exists");
        let temporary = temporary || words.starts_with_any(&["pg_temp .", "temp ."]);
        (temporary && !words.contains("on commit drop")).then_some("temporary object")?
    } else if words.eat("prepare") {
        "prepared statement"
    } else if words.eat("declare") {
        words.contains("with hold").then_some("cursor")?
    } else if statement.syntax.dialect == Dialect::Sqlite && words.eat("attach") {
        words.seek("as").then_some("attached database")?
    } else {
        selects_into_temporary(&mut words).then_some("temporary object")?
    };
    Some((what, words.dotted_name()?.last()?.unquoted().to_lowercase()))
}

fn selects_into_temporary(words: &mut Words<'_>) -> bool {
    words.eat_any(&["select", "with"])
        && words.seek("into")
        && words.eat_any(&["temp table", "temporary table", "temp", "temporary"])
}

fn unnamed_state(statement: &Statement) -> Option<&'static str> {
    let words = statement.words();
    if statement.kind != Kind::Plain {
        None
    } else if words.starts_with_any(&["create temp trigger", "create temporary trigger"]) {
        Some("a temporary trigger")
    } else if words.starts_with_any(&["select", "with", "do"]) && words.mentions("set_config") {
        Some("a computed setting")
    } else if words.starts_with_any(&["do"]) && changes_session(&words) {
        Some("whatever its DO block put in the session")
    } else {
        None
    }
}

fn changes_session(block: &Words<'_>) -> bool {
    ["search_path", "temp", "temporary"]
        .iter()
        .any(|word| block.mentions(word))
        || Routine::run_by(block.clone()).is_some_and(|routine| routine.sets)
}
