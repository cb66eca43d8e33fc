//! Finds where one statement ends.

use super::lexer::{Class, Lexer, Token};
use super::mysql::oracle_mode;
use super::nesting::Nesting;
use super::syntax::Mode;
use super::{Dialect, Syntax, Words, clickhouse, mysql};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Boundary {
    /// The statement's text ends at `end`, and its terminator at `next`.
    Found { end: usize, next: usize },
    /// There is no terminator. If no more text comes, the statement ends at `end`.
    Open { end: usize },
    /// The string, name or comment at `start` is not closed.
    Unclosed { start: usize, what: &'static str },
}

/// `text` starts with a statement. `delimiter` is what MySQL's `DELIMITER` command has put in the semicolon's place.
pub(super) fn find(text: &str, syntax: Syntax, delimiter: Option<&str>) -> Boundary {
    let words = Words::new(text, syntax);
    if let Some(start) = (syntax.dialect == Dialect::ClickHouse)
        .then(|| clickhouse::raw_rows_start(words.clone()))
        .flatten()
    {
        let is_csv = Words::new(&text[..start], syntax)
            .last()
            .is_some_and(|format| format.text.to_uppercase().starts_with("CSV"));
        return match clickhouse::raw_rows_end(&text[start..], is_csv) {
            Some((end, next)) => Boundary::Found {
                end: start + end,
                next: start + next,
            },
            None => Boundary::Open {
                end: text
                    .trim_end_matches(['\n', '\r', ' '])
                    .strip_suffix(';')
                    .unwrap_or(text)
                    .len(),
            },
        };
    }
    let mut nesting = match (syntax.dialect, delimiter) {
        (Dialect::MySql, None)
            if syntax.mode.has(Mode::ORACLE) && oracle_mode::may_have_body(&words) =>
        {
            Nesting::Until(
                oracle_mode::terminator(words).map_or(usize::MAX, |semicolon| semicolon.start),
            )
        }
        (Dialect::MySql, Some(_)) if mysql::may_have_body(&words) => Nesting::Until(usize::MAX),
        (Dialect::MySql, None) if mysql::may_have_body(&words) => {
            Nesting::Until(mysql::terminator(words).map_or(usize::MAX, |semicolon| semicolon.start))
        }
        _ => Nesting::of(words, syntax.dialect),
    };
    let mut end = 0;
    let mut conditional = None;
    for token in Lexer::new(text, syntax).filter(|token| !token.is_blank()) {
        if let Some((at, delimiter)) =
            delimiter.and_then(|delimiter| Some((position_in(&token, text, delimiter)?, delimiter)))
        {
            return Boundary::Found {
                end: if at > token.start { at } else { end },
                next: at + delimiter.len(),
            };
        }
        match token.class {
            Class::Unclosed(what) => {
                return Boundary::Unclosed {
                    start: token.start,
                    what,
                };
            }
            Class::Condition => conditional = (token.text != "*/").then_some(token.start),
            Class::Symbol if token.is(";") && conditional.is_none() && !nesting.holds(&token) => {
                return Boundary::Found {
                    end,
                    next: token.end(),
                };
            }
            _ => nesting.follow(&token),
        }
        end = token.end();
    }
    conditional.map_or(Boundary::Open { end }, |start| Boundary::Unclosed {
        start,
        what: "comment",
    })
}

/// The position of the delimiter, if it starts within `token`. It may start in the middle of a word, as in `END$$`, and
/// takes precedence over a dollar quote that looks the same.
pub(super) fn position_in(token: &Token<'_>, text: &str, delimiter: &str) -> Option<usize> {
    let mut candidates = match token.class {
        Class::Word | Class::Symbol => token.start..token.end(),
        _ if token.text.starts_with('$') => token.start..token.start + 1,
        _ => return None,
    };
    candidates.find(|&at| text.as_bytes()[at..].starts_with(delimiter.as_bytes()))
}
