//! Tells a semicolon that ends a statement from one inside the body of a routine, trigger or rule.

use super::lexer::Token;
use super::{Dialect, Words};

/// Follows the tokens of one statement.
pub(super) enum Nesting {
    /// No body: the first semicolon ends it, so a missing bracket cannot swallow the statements after it.
    Flat,
    /// Semicolons before this byte are inside the statement, and do not end it.
    Until(usize),
    /// A PostgreSQL rule, whose actions stand in brackets.
    Brackets(usize),
    /// A list of statements between an opening phrase and an `END` that stands where a statement would start.
    /// That position tells it from the `END` of a `CASE` and from a column of that name.
    Body {
        opening: &'static [&'static str],
        matched: usize,
        at_start: bool,
        closed: bool,
    },
}

impl Nesting {
    pub fn of(mut words: Words<'_>, dialect: Dialect) -> Self {
        let body = |opening| Self::Body {
            opening,
            matched: 0,
            at_start: false,
            closed: false,
        };
        if !words.eat("create") {
            return Self::Flat;
        }
        words.eat_any(&["or replace", "temp", "temporary"]);
        match dialect {
            Dialect::Postgres if words.eat("rule") => Self::Brackets(0),
            Dialect::Postgres if words.eat_any(&["function", "procedure"]) => {
                body(&["begin", "atomic"])
            }
            Dialect::Sqlite if words.eat("trigger") => body(&["begin"]),
            _ => Self::Flat,
        }
    }

    pub fn follow(&mut self, token: &Token<'_>) {
        match self {
            Self::Flat | Self::Until(_) => {}
            Self::Brackets(depth) if token.is("(") => *depth += 1,
            Self::Brackets(depth) if token.is(")") => *depth = depth.saturating_sub(1),
            Self::Brackets(_) => {}
            Self::Body {
                opening,
                matched,
                at_start,
                closed,
            } => match opening.get(*matched) {
                Some(word) => {
                    *matched = if token.is(word) {
                        *matched + 1
                    } else {
                        usize::from(token.is(opening[0]))
                    };
                    *at_start = true;
                }
                None => {
                    *closed |= *at_start && token.is("end");
                    *at_start = token.is(";");
                }
            },
        }
    }

    pub fn holds(&self, semicolon: &Token<'_>) -> bool {
        match self {
            Self::Flat => false,
            Self::Until(end) => semicolon.start < *end,
            Self::Brackets(depth) => *depth > 0,
            Self::Body {
                opening,
                matched,
                closed,
                ..
            } => *matched == opening.len() && !closed,
        }
    }
}
