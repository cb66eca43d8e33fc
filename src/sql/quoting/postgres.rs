//! Follows PostgreSQL's `standard_conforming_strings`.
//!
//! The server reads a whole message before it runs any of it. So under golang-migrate a change counts from the next
//! file, and under psql from the next statement. A plain `SET` is taken as psql takes it, because dumps rely on that.
//! Any other change is taken at once only where the two agree.

use super::{known_mode, set_mode};
use crate::sql::postgres::Routine;
use crate::sql::syntax::Mode;
use crate::sql::{Kind, Statement, Syntax, Token, Words};

const NAME: &str = "standard_conforming_strings";

pub(super) const DOUBT: &str = "where this statement ends depends on standard_conforming_strings, whose value here cannot \
    be known before the run; write its strings with backslashes as E'...', or put `SET standard_conforming_strings = on;` \
    or `off` before it";

/// In each of these, `None` is a value that cannot be known before the run.
#[derive(Clone, Copy)]
struct Value {
    /// What a commit would leave.
    lasting: Option<Mode>,
    /// Differs from `lasting` after `SET LOCAL`.
    current: Option<Mode>,
}

impl Value {
    fn of(mode: Option<Mode>) -> Self {
        Self {
            lasting: mode,
            current: mode,
        }
    }
}

pub(super) struct Session {
    at_file_start: Option<Mode>,
    value: Value,
    /// The value as of the last `BEGIN` or the end of the last transaction.
    committed: Option<Mode>,
    in_transaction: bool,
    savepoints: Vec<(String, Value)>,
}

enum Change {
    Set(Option<Mode>),
    SetLocal(Option<Mode>),
    Reset,
}

impl Session {
    pub fn new(syntax: Syntax) -> Self {
        let mode = known_mode(syntax);
        Self {
            at_file_start: mode,
            value: Value::of(mode),
            committed: mode,
            in_transaction: false,
            savepoints: Vec::new(),
        }
    }

    /// Whether the server reads the next statement by these rules, however the file is sent.
    pub fn reads_by(&self, syntax: Syntax) -> bool {
        self.value.current == Some(syntax.mode)
    }

    pub fn at_end(&self, mut syntax: Syntax) -> Syntax {
        set_mode(&mut syntax, self.value.lasting);
        syntax
    }

    pub fn follow(&mut self, statement: &Statement, syntax: &mut Syntax) {
        self.follow_transaction(statement);
        match change(statement.words(), syntax.default_mode) {
            Some(Change::Set(mode)) => {
                self.value = Value::of(mode);
                if mode.is_some() {
                    set_mode(syntax, mode);
                }
            }
            Some(Change::SetLocal(mode)) => self.value.current = mode,
            Some(Change::Reset) => self.value = Value::of(syntax.default_mode),
            None => {}
        }
        if self.value.current.is_some() && self.value.current == self.at_file_start {
            set_mode(syntax, self.at_file_start);
        }
    }

    fn follow_transaction(&mut self, statement: &Statement) {
        match statement.kind {
            Kind::Begin | Kind::BeginWith if !self.in_transaction => {
                self.committed = self.value.lasting;
                self.in_transaction = true;
            }
            Kind::End { commit, chain } => {
                let left = if commit || self.value.lasting == self.committed {
                    self.value.lasting
                } else if self.in_transaction {
                    self.committed
                } else {
                    // Without a BEGIN, what is rolled back depends on how the file is sent.
                    None
                };
                self.value = Value::of(left);
                self.committed = left;
                self.in_transaction = chain;
                self.savepoints.clear();
            }
            _ => self.follow_savepoint(statement.words()),
        }
    }

    fn follow_savepoint(&mut self, words: Words<'_>) {
        if !words.starts_with_any(&["savepoint", "release", "rollback"]) {
            return;
        }
        let name = match words.clone().last() {
            Some(name) if name.text.starts_with('"') => name.unquoted().to_owned(),
            Some(name) => name.text.to_ascii_lowercase(),
            None => return,
        };
        if words.starts_with_any(&["savepoint"]) {
            self.savepoints.push((name, self.value));
            return;
        }
        let Some(at) = self
            .savepoints
            .iter()
            .rposition(|(known, _)| *known == name)
        else {
            return;
        };
        if words.starts_with_any(&["release"]) {
            self.savepoints.truncate(at);
        } else {
            self.value = self.savepoints[at].1;
            self.savepoints.truncate(at + 1);
        }
    }
}

fn change(mut words: Words<'_>, default: Option<Mode>) -> Option<Change> {
    if words.starts_with_any(&["reset all", "discard all"]) {
        return Some(Change::Reset);
    }
    if words.eat("reset") {
        return is_the_name(words.next()?).then_some(Change::Reset);
    }
    if words.eat("set") {
        return set(words, default);
    }
    let may_change = words.starts_with_any(&["select", "with", "do", "update"])
        && words.mentions(NAME)
        && (Routine::run_by(words.clone())
            .is_some_and(|block| block.sets || words.mentions("local"))
            || words.mentions("set_config")
            || words.mentions("pg_settings"))
        && ["set_config", "set", "reset"]
            .iter()
            .any(|word| words.mentions(word));
    may_change.then(|| constant_set_config(words).unwrap_or(Change::Set(None)))
}

/// Reads what follows `SET`.
fn set(mut words: Words<'_>, default: Option<Mode>) -> Option<Change> {
    let is_local = words.eat("local");
    words.eat("session");
    if !is_the_name(words.next()?) {
        return None;
    }
    let mode = if !words.eat_any(&["=", "to"]) {
        None
    } else if words.eat("default") {
        default
    } else {
        words.next().and_then(mode_of)
    };
    Some(if is_local {
        Change::SetLocal(mode)
    } else {
        Change::Set(mode)
    })
}

fn constant_set_config(mut words: Words<'_>) -> Option<Change> {
    if !words.eat_any(&["select set_config (", "select pg_catalog . set_config ("]) {
        return None;
    }
    if !is_the_name(words.next()?) || !words.eat(",") {
        return None;
    }
    let mode = mode_of(words.next().filter(Token::is_string)?);
    let is_local = words.eat(", true )");
    if !(is_local || words.eat(", false )"))
        || words.mentions(NAME)
        || words.contains("from")
        || words.contains("where")
    {
        return None;
    }
    Some(if is_local {
        Change::SetLocal(mode)
    } else {
        Change::Set(mode)
    })
}

fn is_the_name(token: Token<'_>) -> bool {
    token.unquoted().eq_ignore_ascii_case(NAME)
}

fn mode_of(value: Token<'_>) -> Option<Mode> {
    match value.unquoted().to_ascii_lowercase().as_str() {
        "on" | "true" | "t" | "yes" | "y" | "1" => Some(Mode::NO_BACKSLASH_ESCAPES),
        "off" | "false" | "f" | "no" | "n" | "0" => Some(Mode::EMPTY),
        _ => None,
    }
}
