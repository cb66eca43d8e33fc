//! Follows MySQL's `sql_mode` and `character_set_client`, and the user variables that a file saves them in.

use std::collections::HashMap;

use super::expression::{self, Values};
use super::set_mode;
use crate::sql::mysql::Variables;
use crate::sql::syntax::Mode;
use crate::sql::{Charset, Class, Kind, Lexer, Statement, Syntax, Token, Words};

pub(super) const DOUBT: &str = "where this statement ends depends on sql_mode, whose value here cannot be known before the \
    run; double the quotes in its strings in place of escaping them, or set sql_mode to a constant before it";

#[derive(Default)]
pub(super) struct Session {
    /// The user variables that this file has set to a known text, by their names in lower case with the `@`.
    variables: HashMap<String, String>,
    /// Whether a string has named `sql_mode`, and so may be a statement that `EXECUTE` runs.
    has_quoted_mode: bool,
}

enum Target {
    User(String),
    Mode,
    GlobalMode,
    Charset,
}

/// The value is `None` if it cannot be known before the run.
type Assignment = (Target, Option<String>);

impl Session {
    pub fn follow(&mut self, statement: &Statement, syntax: &mut Syntax) {
        if statement.kind == Kind::Encoding
            || (statement.kind == Kind::Plain && !statement.text.contains(":="))
        {
            return;
        }
        let words = statement.words();
        if words.starts_with_any(&["set", "select", "prepare", "execute"]) {
            let names_mode =
                |token: Token<'_>| token.text.to_ascii_lowercase().contains("sql_mode");
            self.has_quoted_mode |= words.clone().filter(Token::is_string).any(names_mode);
        }
        if self.has_quoted_mode && words.starts_with_any(&["execute"]) {
            set_mode(syntax, None);
        }
        // The server works out all the values of a statement before it assigns the first.
        let assignments = self.assignments(statement);
        let is_run = tokens_that_run(statement).next().is_some();
        if is_run && !self.variables.is_empty() {
            for name in Variables::of(words).written {
                self.variables.remove(&name);
            }
        }
        for (target, value) in assignments {
            match target {
                Target::User(name) => self.variables.extend(value.map(|value| (name, value))),
                Target::Mode => set_mode(syntax, value.as_deref().map(Mode::parse)),
                Target::GlobalMode => syntax.default_mode = value.as_deref().map(Mode::parse),
                Target::Charset => {
                    syntax.charset = value.as_deref().map_or(Charset::Other, Charset::named)
                }
            }
        }
    }

    fn assignments(&self, statement: &Statement) -> Vec<Assignment> {
        let words = statement.words();
        if !words.starts_with_any(&["set", "select"]) || words.starts_with_any(&["set statement"]) {
            return Vec::new();
        }
        let values = Values {
            syntax: statement.syntax,
            variables: &self.variables,
        };
        let tokens: Vec<_> = tokens_that_run(statement).collect();
        match &tokens[..] {
            [first, list @ ..] if first.is("set") => set(list, &values),
            [_select, value @ .., into, at, name] if into.is("into") && at.is("@") => {
                vec![(Target::User(expression::variable(name)), values.of(value))]
            }
            [_select, at, name, colon, _equals, value @ ..] if at.is("@") && colon.is(":") => {
                vec![(Target::User(expression::variable(name)), values.of(value))]
            }
            _ => Vec::new(),
        }
    }
}

/// The statement's tokens, without blank space, comments, and the version comments that this server skips.
fn tokens_that_run(statement: &Statement) -> impl Iterator<Item = Token<'_>> {
    let mut is_skipped = false;
    Lexer::new(&statement.text, statement.syntax).filter(move |token| {
        if token.class == Class::Condition {
            is_skipped = token.text != "*/"
                && statement
                    .syntax
                    .server
                    .is_some_and(|server| !server.runs(token.text));
        }
        !is_skipped && !token.is_blank() && token.class != Class::Condition
    })
}

/// Reads what follows `SET`.
fn set(list: &[Token<'_>], values: &Values<'_>) -> Vec<Assignment> {
    let mut assignments = Vec::new();
    // A word such as GLOBAL holds for the rest of the list, until another takes its place.
    let mut scope = "session";
    for mut item in expression::items(list) {
        if let Some(name) = declared_charset(item) {
            assignments.push((Target::Charset, Some(name.unquoted().to_owned())));
            continue;
        }
        if let [first, second, ..] = item
            && first.is_name()
            && second.is_name()
        {
            scope = first.text;
            item = &item[1..];
        }
        let Some(equals) = item.iter().position(|token| token.is("=")) else {
            continue;
        };
        let value = &item[equals + 1..];
        let target = match &item[..equals] {
            [name @ .., colon] if colon.is(":") => target(name, scope),
            name => target(name, scope),
        };
        let Some(target) = target else { continue };
        let value = match (&target, value) {
            (Target::Mode, [word]) if word.is("default") => {
                values.syntax.default_mode.map(Mode::list)
            }
            (Target::GlobalMode, [word]) if word.is("default") => Some(String::new()),
            (Target::User(_), _) => values.of(value),
            (_, [word])
                if word.is_name() && !word.text.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                Some(word.unquoted().to_owned())
            }
            _ => values.of(value),
        };
        assignments.push((target, value));
    }
    assignments
}

fn declared_charset<'a>(item: &[Token<'a>]) -> Option<Token<'a>> {
    match item {
        [first, name, ..] if first.is("names") || first.is("charset") => Some(*name),
        [first, second, name]
            if (first.is("character") || first.is("char")) && second.is("set") =>
        {
            Some(*name)
        }
        _ => None,
    }
}

fn target(name: &[Token<'_>], scope: &str) -> Option<Target> {
    let (scope, name) = match name {
        [at, name] if at.is("@") => return Some(Target::User(expression::variable(name))),
        [name] => (scope, name),
        _ => expression::system_variable(name)?,
    };
    match (
        scope.to_ascii_lowercase().as_str(),
        name.unquoted().to_ascii_lowercase().as_str(),
    ) {
        ("session" | "local", "sql_mode") => Some(Target::Mode),
        ("global" | "persist", "sql_mode") => Some(Target::GlobalMode),
        ("session" | "local", "character_set_client") => Some(Target::Charset),
        _ => None,
    }
}

/// Whether all that the statement does is to say that the text which follows is not UTF-8.
pub(in crate::sql) fn declares_legacy_text(mut words: Words<'_>) -> bool {
    words.eat_any(&[
        "set names",
        "set character set",
        "set charset",
        "set character_set_client =",
    ]) && words.next().is_some_and(|name| {
        !name.is("@") && !name.unquoted().to_ascii_lowercase().starts_with("utf8")
    }) && !words.contains(",")
}
