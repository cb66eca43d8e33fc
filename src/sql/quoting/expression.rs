//! Works out the MySQL expressions with which files save, change and restore a setting.
//!
//! `@@sql_mode` stands for only those of its names that change how text is read.

use std::collections::HashMap;

use super::known_mode;
use crate::sql::syntax::Mode;
use crate::sql::{Syntax, Token};

/// No list of modes is longer.
const LONGEST_VALUE: usize = 1024;

const DEEPEST: usize = 32;

pub(super) struct Values<'a> {
    pub syntax: Syntax,
    pub variables: &'a HashMap<String, String>,
}

impl Values<'_> {
    /// `None` if it cannot be known before the run.
    pub fn of(&self, expression: &[Token<'_>]) -> Option<String> {
        self.evaluate(expression, 0)
    }

    fn evaluate(&self, expression: &[Token<'_>], depth: usize) -> Option<String> {
        if depth > DEEPEST {
            return None;
        }
        let value = match expression {
            [zero] if zero.is("0") => Some(String::new()),
            [text] => literal(text),
            [charset, text] if charset.text.starts_with('_') => literal(text),
            [at, name] if at.is("@") => self.variables.get(&variable(name)).cloned(),
            [select, inner @ ..] if select.is("select") => self.evaluate(inner, depth + 1),
            [open, inner @ .., close] if open.is("(") && close.is(")") => {
                self.evaluate(inner, depth + 1)
            }
            [schema, dot, call @ ..] if schema.is("sys") && dot.is(".") => {
                self.evaluate(call, depth + 1)
            }
            [function, open, list @ .., close] if open.is("(") && close.is(")") => {
                let arguments: Vec<_> = items(list)
                    .map(|argument| self.evaluate(argument, depth + 1))
                    .collect();
                call(&function.text.to_ascii_lowercase(), &arguments)
            }
            _ => self.setting(expression),
        };
        value.filter(|value| value.len() <= LONGEST_VALUE)
    }

    fn setting(&self, expression: &[Token<'_>]) -> Option<String> {
        let (scope, name) = system_variable(expression)?;
        let is_global = scope.eq_ignore_ascii_case("global");
        if name.is("sql_mode") {
            let mode = if is_global {
                self.syntax.default_mode
            } else {
                known_mode(self.syntax)
            };
            return mode.map(Mode::list);
        }
        (name.is("character_set_client") && !is_global)
            .then(|| self.syntax.charset.example().to_owned())
    }
}

/// The value of a string literal. `None` if it has a backslash, or a dollar sign, which may be a placeholder that is
/// yet to be filled in.
fn literal(token: &Token<'_>) -> Option<String> {
    (token.is_string() && !token.text.contains(['\\', '$'])).then(|| token.unquoted().to_owned())
}

fn call(function: &str, arguments: &[Option<String>]) -> Option<String> {
    match (function, arguments) {
        ("ifnull" | "coalesce", [first, ..]) => first.clone(),
        ("if", [_, Some(one), Some(other)]) if is_alike(one, other) => Some(one.clone()),
        ("concat", _) => join(arguments, ""),
        ("concat_ws", [Some(separator), parts @ ..]) => join(parts, separator),
        ("list_add", [_, _]) => join(arguments, ","),
        ("list_drop", [Some(list), Some(dropped)]) => {
            let kept: Vec<_> = list.split(',').filter(|name| name != dropped).collect();
            Some(kept.join(","))
        }
        ("replace", [Some(list), Some(old), Some(new)]) => replace(list, old, new),
        _ => None,
    }
}

fn is_alike(one: &str, other: &str) -> bool {
    Mode::parse(one) == Mode::parse(other)
}

fn join(parts: &[Option<String>], separator: &str) -> Option<String> {
    let known: Option<Vec<_>> = parts.iter().map(Option::as_deref).collect();
    Some(known?.join(separator))
}

/// Evaluates `REPLACE` on a list of modes. Our list may lack modes that the server's has, so the result is `None` if it
/// could depend on them.
fn replace(list: &str, old: &str, new: &str) -> Option<String> {
    if Mode::parse(new) != Mode::EMPTY {
        return None;
    }
    let is_affected = old
        .split(',')
        .any(|part| !part.is_empty() && list.contains(part));
    if !is_affected {
        return Some(list.to_owned());
    }
    (!old.contains(',')).then(|| list.replace(old, new))
}

/// Cuts a list at the commas that are outside brackets.
pub(super) fn items<'a, 'b>(list: &'a [Token<'b>]) -> impl Iterator<Item = &'a [Token<'b>]> {
    let mut depth = 0_usize;
    list.split(move |token| {
        if token.is("(") {
            depth += 1;
        } else if token.is(")") {
            depth = depth.saturating_sub(1);
        }
        depth == 0 && token.is(",")
    })
}

/// The key of the user variable whose name follows an `@`.
pub(super) fn variable(name: &Token<'_>) -> String {
    format!("@{}", name.unquoted().to_lowercase())
}

/// The scope and the name in `@@name` or `@@scope.name`.
pub(super) fn system_variable<'a, 'b>(tokens: &'a [Token<'b>]) -> Option<(&'a str, &'a Token<'b>)> {
    match tokens {
        [first, second, ..] if !first.is("@") || !second.is("@") => None,
        [_, _, name] => Some(("session", name)),
        [_, _, scope, dot, name] if dot.is(".") => Some((scope.text, name)),
        _ => None,
    }
}
