//! `-- dunlin:ignore RULE` before, in or just after a statement, and `-- dunlin:ignore-file RULE` anywhere.

use super::Violation;
use super::rule::{NAMES, Rule};
use crate::sql::{Class, Position, Statement};

type Unknown = (Position, String);

#[derive(Default)]
pub(super) struct Suppressions {
    /// With a statement's index, or `None` for the whole file.
    rules: Vec<(Rule, Option<usize>)>,
    /// The index of the last statement, and the line on which it ends.
    last: Option<(usize, usize)>,
}

impl Suppressions {
    /// Takes in a comment between statements.
    pub fn comment(&mut self, text: &str, position: Position) -> Result<(), Unknown> {
        let statement = self.last.map_or(0, |(index, line)| {
            if line == position.line {
                index
            } else {
                index + 1
            }
        });
        self.read(text, statement)
            .map_err(|problem| (position, problem))
    }

    pub fn statement(&mut self, statement: &Statement) -> Result<(), Unknown> {
        let text = statement.as_written();
        let start = statement.position;
        self.last = Some((statement.index, start.after(text).line));
        for token in statement
            .tokens()
            .filter(|token| token.class == Class::LineComment)
        {
            self.read(token.text, statement.index)
                .map_err(|problem| (start.after(&text[..token.start]), problem))?;
        }
        Ok(())
    }

    fn read(&mut self, comment: &str, statement: usize) -> Result<(), String> {
        let comment = comment
            .trim_start_matches(['-', '#'])
            .trim()
            .to_ascii_lowercase();
        let Some(directive) = comment.strip_prefix("dunlin:") else {
            return Ok(());
        };
        let without_reason = directive.split("--").next().unwrap_or_default();
        let mut words = without_reason
            .split(|c: char| c == ',' || c.is_whitespace())
            .filter(|word| !word.is_empty());
        let scope = match words.next() {
            Some("ignore") => Some(statement),
            Some("ignore-file") => None,
            _ => return Ok(()),
        };
        for word in words {
            let Some((rule, _)) = NAMES.iter().find(|(_, name)| *name == word) else {
                let names = NAMES.map(|(_, name)| name).join(", ");
                return Err(format!(
                    "there is no rule {word}; a reason goes after another `--`. The rules are {names}"
                ));
            };
            self.rules.push((*rule, scope));
        }
        Ok(())
    }

    pub fn covers(&self, violation: &Violation) -> bool {
        self.rules.iter().any(|&(rule, scope)| {
            rule == violation.rule && scope.is_none_or(|index| index == violation.statement)
        })
    }
}
