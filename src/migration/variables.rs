//! `${NAME}` and `${NAME:-default}` in statements. The values may be secrets, and are kept out of all messages.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use secrecy::{ExposeSecret, SecretString};

use crate::ServerError;
use crate::error::phrase::GIVE_PLACEHOLDER;
use crate::sql::{Class, Kind, Lexer, Malformed, Statement, Syntax};

#[derive(Default)]
pub(crate) struct Variables {
    values: HashMap<String, SecretString>,
    /// The rules for the statements that goose's `ENVSUB` does not mark, if those are expanded too.
    everywhere: Option<Rules>,
    used: Mutex<BTreeSet<String>>,
}

/// Where in a statement's text a problem is, and what it is.
type Problem = (usize, String);

impl Variables {
    pub fn new(values: impl IntoIterator<Item = (String, String)>, everywhere: bool) -> Self {
        Self {
            values: values
                .into_iter()
                .map(|(name, value)| (name, value.into()))
                .collect(),
            everywhere: everywhere.then_some(Rules::Ours),
            used: Mutex::default(),
        }
    }

    pub fn placeholders(values: impl IntoIterator<Item = (String, String)>) -> Self {
        let values = values
            .into_iter()
            .map(|(name, value)| (name.to_lowercase(), value));
        Self {
            everywhere: Some(Rules::Flyway),
            ..Self::new(values, true)
        }
    }

    pub fn are_placeholders(&self) -> bool {
        self.everywhere == Some(Rules::Flyway)
    }

    /// A whole file's text as Flyway would see it, with the placeholders that have values replaced.
    pub(super) fn fill_placeholders(&self, text: &str) -> String {
        let mut filled = String::new();
        let mut rest = text;
        while let Some(at) = rest.find("${").filter(|_| self.are_placeholders()) {
            let (value, length) = match self.placeholder_at(&rest[at..]) {
                Some((Ok(Value::Set(value)), length)) => (value, length),
                _ => ("${", 2),
            };
            filled.extend([&rest[..at], value]);
            rest = &rest[at + length..];
        }
        filled + rest
    }

    /// Like `value_at`, by Flyway's rules.
    fn placeholder_at<'a>(&'a self, text: &str) -> Option<(Result<Value<'a>, String>, usize)> {
        let (written, _) = text.strip_prefix("${")?.split_once('}')?;
        let name = written.to_lowercase();
        let value = match self.values.get(&name) {
            Some(value) => {
                let mut used = self.used.lock().unwrap_or_else(PoisonError::into_inner);
                // Flyway's own placeholders hold the names of things, and no secrets.
                used.extend(Some(name).filter(|name| !name.starts_with("flyway:")));
                Ok(Value::Set(value.expose_secret()))
            }
            None => {
                let shown: String = written.chars().take(60).collect();
                Err(format!(
                    "the placeholder ${{{shown}}} has no value; {GIVE_PLACEHOLDER}"
                ))
            }
        };
        Some((value, written.len() + "${}".len()))
    }

    /// `goose_lines` are those on which goose's `ENVSUB` is on.
    pub(super) fn substitute(
        &self,
        statement: &mut Statement,
        goose_lines: &[Range<usize>],
    ) -> Result<(), Malformed> {
        if (self.everywhere.is_none() && goose_lines.is_empty()) || !statement.text.contains('$') {
            return Ok(());
        }
        let written = statement.text.clone();
        let syntax = statement.syntax;
        let refuse = |(at, problem): Problem| Malformed {
            position: statement.position.after(&written[..at]),
            problem,
        };
        let rules = |at: usize| match goose_lines {
            [_, ..]
                if goose_lines.iter().any(|lines| {
                    lines.contains(&statement.position.after(&written[..at]).line)
                }) =>
            {
                Some(Rules::Goose)
            }
            _ => self.everywhere,
        };
        let text = self.expand(&written, syntax, &rules).map_err(refuse)?;
        if text == *written {
            return Ok(());
        }
        let ends = |text| {
            Lexer::new(text, syntax)
                .filter(|token| token.is(";") || token.is_unclosed())
                .count()
        };
        let kind = Kind::of(&text, syntax).map_err(|problem| refuse((0, problem.into())))?;
        if ends(&text) != ends(&written) || (kind == Kind::Copy) != (statement.kind == Kind::Copy) {
            return Err(refuse((
                0,
                "a variable's value would end this statement or open a quote; put the variable in quotes, and under ENVSUB double the quotes in its value".into(),
            )));
        }
        statement.text = text.into();
        statement.kind = kind;
        statement.written = Some(written);
        Ok(())
    }

    /// `rules` says which apply at a byte of the text, if any.
    fn expand(
        &self,
        text: &str,
        syntax: Syntax,
        rules: &dyn Fn(usize) -> Option<Rules>,
    ) -> Result<String, Problem> {
        let mut expanded = String::new();
        let mut copied = 0;
        for token in Lexer::new(text, syntax).filter(|token| !token.is_blank()) {
            let start = token.start.max(copied);
            let inside = |(at, problem): Problem| (token.start + at, problem);
            if let Some(tag) = token.dollar_tag().filter(|_| token.start >= copied) {
                // Such a string is usually a routine's body, with strings of its own.
                let body = &token.text[tag.len()..token.text.len() - tag.len()];
                let body = self
                    .expand(body, syntax, &|at| rules(token.start + tag.len() + at))
                    .map_err(|(at, problem)| inside((tag.len() + at, problem)))?;
                if body.contains(tag) {
                    return Err(inside((
                        0,
                        format!(
                            "a variable's value holds {tag}, which would end this string; use another tag"
                        ),
                    )));
                }
                expanded.extend([&text[copied..token.start], tag, &body, tag]);
                copied = token.end();
                continue;
            }
            for (at, _) in text
                .get(start..token.end())
                .unwrap_or_default()
                .match_indices('$')
            {
                let at = start + at;
                let rules = (at >= copied && !text[..at].ends_with('$'))
                    .then(|| rules(at))
                    .flatten();
                let Some((value, length)) =
                    rules.and_then(|rules| self.value_at(&text[at..], rules))
                else {
                    continue;
                };
                let value = value.map_err(|problem| (at, problem))?;
                if !syntax.is_certain()
                    && matches!(value, Value::Set(value) if value.contains('\\'))
                {
                    let problem = "this variable's value holds a backslash, and whether the session reads that as an \
                                   escape cannot be known before the run; set the mode to a constant first";
                    return Err((at, problem.into()));
                }
                expanded += &text[copied..at];
                expanded += &match value {
                    // Under other tools' rules nothing is escaped, because their users escape their values themselves.
                    Value::Set(value)
                        if rules == Some(Rules::Ours)
                            && matches!(token.class, Class::String | Class::QuotedName) =>
                    {
                        token.escape(value, syntax)
                    }
                    Value::Set(value) | Value::Default(value) => value.into(),
                };
                copied = at + length;
            }
        }
        Ok(expanded + &text[copied..])
    }

    /// The value of the placeholder that `text` starts with, if it does, and the placeholder's length.
    fn value_at<'a>(
        &'a self,
        text: &'a str,
        rules: Rules,
    ) -> Option<(Result<Value<'a>, String>, usize)> {
        if rules == Rules::Flyway {
            return self.placeholder_at(text);
        }
        let is_goose = rules == Rules::Goose;
        let is_braced = text.starts_with("${");
        let inside = &text[1 + usize::from(is_braced)..];
        let (name, after) = inside.split_at(
            inside
                .find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                .unwrap_or(inside.len()),
        );
        if !name.starts_with(|c: char| !c.is_ascii_digit()) {
            return None;
        }
        let operation = match after.split_once('}') {
            // `$body$` is a dollar quote, not a variable.
            _ if !is_braced => (is_goose && !after.starts_with('$')).then_some("")?,
            Some((operation, _))
                if is_goose || operation.is_empty() || operation.starts_with(":-") =>
            {
                operation
            }
            None if after.starts_with(":-") => {
                return Some((
                    Err(format!("${{{name}:- is not closed within its statement")),
                    0,
                ));
            }
            _ => return None,
        };
        let found = self.values.get(name).map(ExposeSecret::expose_secret);
        let found =
            found.filter(|value| !value.is_empty() || (is_goose && !operation.starts_with(':')));
        let value = match (found, operation.strip_prefix(':').unwrap_or(operation)) {
            (_, other) if !other.is_empty() && !other.starts_with(['-', '?']) => Err(format!(
                "${{{name}...}} may only be followed by :-default, -default or ?message"
            )),
            (Some(value), _) => {
                self.used
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(name.into());
                Ok(Value::Set(value))
            }
            (None, other) if other.starts_with('-') => Ok(Value::Default(&other[1..])),
            (None, _) => Err(format!(
                "the variable {name} is not set; set it, or write ${{{name}:-default}}"
            )),
        };
        Some((
            value,
            name.len() + operation.len() + if is_braced { "${}".len() } else { "$".len() },
        ))
    }

    /// Puts the placeholders back in a server's message. Servers fold case and quote fragments, so those count too.
    pub fn hide(&self, message: &str) -> String {
        let used = self.used.lock().unwrap_or_else(PoisonError::into_inner);
        if used.is_empty() {
            return message.into();
        }
        let values: Vec<_> = used
            .iter()
            .filter_map(|name| {
                Some((
                    name,
                    self.values.get(name)?.expose_secret().to_ascii_lowercase(),
                ))
            })
            .collect();
        let folded = message.to_ascii_lowercase();
        let mut hidden = String::new();
        let mut at = 0;
        while let Some(next) = message[at..].chars().next() {
            match values
                .iter()
                .map(|(name, value)| (fragment_at(&folded, at, value), name))
                .max()
            {
                Some((length @ 1.., name)) => {
                    hidden.extend(["${", name, "}"]);
                    at += length;
                }
                _ => {
                    hidden.push(next);
                    at += next.len_utf8();
                }
            }
        }
        hidden
    }

    pub fn hide_in(&self, error: &mut ServerError) {
        error.message = self.hide(&error.message);
        error
            .notes
            .iter_mut()
            .for_each(|(_, note)| *note = self.hide(note));
    }

    /// Whether any value has gone into a statement.
    #[cfg(feature = "schema")]
    pub fn are_used(&self) -> bool {
        !self
            .used
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .is_empty()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rules {
    Ours,
    /// goose's rules. They also allow `$NAME`, `${NAME-default}` and `${NAME?message}`, count an empty variable as set,
    /// and escape nothing.
    Goose,
    /// Flyway's rules. A name may hold anything and be in any case, there are no defaults, and nothing is escaped.
    Flyway,
}

enum Value<'a> {
    Set(&'a str),
    /// A default from the file itself, which therefore needs no escaping.
    Default(&'a str),
}

/// The length of the longest piece of `value` at `at` that is worth hiding: all of it, or whole words of the message.
fn fragment_at(message: &str, at: usize, value: &str) -> usize {
    const TELLING: usize = 4;
    let is_edge = |at: usize| {
        !(message[..at].ends_with(char::is_alphanumeric)
            && message[at..].starts_with(char::is_alphanumeric))
    };
    let ends = message[at..]
        .char_indices()
        .map(|(offset, c)| at + offset + c.len_utf8());
    let is_telling = |&end: &usize| match (end - at == value.len(), end - at >= TELLING) {
        (true, true) => true,
        (false, false) => false,
        _ => is_edge(at) && is_edge(end),
    };
    ends.take_while(|&end| value.contains(&message[at..end]))
        .filter(is_telling)
        .last()
        .map_or(0, |end| end - at)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::Dialect::{self, MySql, Postgres};

    fn variables() -> Variables {
        let values = [
            ("T", "Orders"),
            ("PW", r"it's \ hunter2-x"),
            ("N", "7"),
            ("TAG", "$$"),
        ];
        Variables::new(
            values.map(|(name, value)| (name.into(), value.into())),
            true,
        )
    }

    fn expanded(dialect: Dialect, text: &str) -> Result<String, String> {
        variables()
            .expand(text, dialect.into(), &|_| Some(Rules::Ours))
            .map_err(|(_, problem)| problem)
    }

    #[test]
    fn values_stay_inside_the_quotes_that_they_stand_in() {
        for (dialect, text, wanted) in [
            (
                Postgres,
                "TABLE a_${T}${N} /* ${UNSET} */",
                "TABLE a_Orders7 /* ${UNSET} */",
            ),
            (
                Postgres,
                "SELECT '${PW}', E'${PW}'",
                r"SELECT 'it''s \ hunter2-x', E'it''s \\ hunter2-x'",
            ),
            (
                Postgres,
                "DO $$ BEGIN RAISE '${PW}'; END $$",
                r"DO $$ BEGIN RAISE 'it''s \ hunter2-x'; END $$",
            ),
            (
                Postgres,
                "SELECT $1, $${a}$$, $$${N}$$, '${1}', '$T ${T-x}'",
                "SELECT $1, $${a}$$, $$7$$, '${1}', '$T ${T-x}'",
            ),
            (
                Postgres,
                "SELECT ${UNSET:-'a'}, '${UNSET:-}', ${N:-1}",
                "SELECT 'a', '', 7",
            ),
            (
                MySql,
                "SELECT \"${PW}\" FROM `${T}`",
                r#"SELECT "it's \\ hunter2-x" FROM `Orders`"#,
            ),
        ] {
            assert_eq!(expanded(dialect, text).as_deref(), Ok(wanted));
        }
    }

    #[test]
    fn what_cannot_be_expanded_safely_is_refused() {
        for (text, says) in [
            ("SELECT ${UNSET}", "UNSET is not set"),
            ("SELECT ${T:-a", "not closed"),
            ("DO $$ '${TAG}' $$", "another tag"),
        ] {
            assert!(
                expanded(Postgres, text).is_err_and(|problem| problem.contains(says)),
                "{text}"
            );
        }
    }

    #[test]
    fn used_values_and_their_fragments_are_hidden() {
        let variables = variables();
        variables
            .expand("${T} '${PW}' ${N}", Postgres.into(), &|_| Some(Rules::Ours))
            .unwrap();
        let message = r#"relation "a_orders" near 'hunter2...' at 7, not 17, costs $$"#;
        assert_eq!(
            variables.hide(message),
            r#"relation "a_${T}" near '${PW}...' at ${N}, not 17, costs $$"#
        );
    }
}
