//! Reads a statement that a user wrote, from left to right.

use super::Column;
use super::list::group;
use crate::sql::{Class, Syntax, Token, Words, item_ranges};

/// A position in a statement, or in one item of a list in it.
#[derive(Clone)]
pub(in crate::schema) struct Cursor<'a> {
    pub words: Words<'a>,
    pub syntax: Syntax,
    text: &'a str,
    /// Where `text` starts in the statement.
    start: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, syntax: Syntax) -> Self {
        Self {
            words: Words::new(text, syntax),
            syntax,
            text,
            start: 0,
        }
    }

    /// Where the next word is in the statement.
    pub fn offset(&self) -> usize {
        self.start
            + self
                .words
                .clone()
                .next()
                .map_or(self.text.len(), |token| token.start)
    }

    /// Reads a name, in a form in which two spellings of it are equal.
    pub fn name(&mut self) -> Option<String> {
        let mut parts = vec![self.part()?];
        while self.words.eat(".") {
            parts.push(self.part()?);
        }
        let default_schema = self.syntax.dialect.lint().default_schema();
        if parts.len() > 1 && Some(parts[0].as_str()) == default_schema {
            parts.remove(0);
        }
        Some(parts.join("."))
    }

    fn part(&mut self) -> Option<String> {
        let is_name_token = |token: &Token<'_>| !["(", ")", ",", ".", "*"].contains(&token.text);
        let first = self.words.clone().next().filter(is_name_token)?;
        self.words.next();
        let mut end = first.end();
        // A placeholder such as ${SCHEMA} is several tokens with nothing between them.
        while let Some(token) = self
            .words
            .clone()
            .next()
            .filter(|token| is_name_token(token) && token.start == end)
        {
            if matches!(first.class, Class::QuotedName | Class::String) {
                break;
            }
            end = token.end();
            self.words.next();
        }
        let text = if end == first.end() {
            first.unquoted()
        } else {
            &self.text[first.start..end]
        };
        let keeps_case = self
            .syntax
            .dialect
            .lint()
            .is_case_sensitive(first.class == Class::QuotedName);
        Some(if keeps_case {
            text.into()
        } else {
            text.to_lowercase()
        })
    }

    /// The rest, cut at its outermost commas. If it starts with a parenthesis, only what that holds.
    pub fn list(&self) -> Vec<Self> {
        let mut words = self.words.clone();
        words.eat("(");
        self.split(words)
    }

    /// The actions of an `ALTER`, each of which ClickHouse allows in parentheses.
    pub fn actions(&self) -> Vec<Self> {
        let mut actions = self.split(self.words.clone());
        for action in &mut actions {
            action.words.eat("(");
        }
        actions
    }

    fn split(&self, words: Words<'a>) -> Vec<Self> {
        let mut items = Vec::new();
        for range in item_ranges(words) {
            let start = self.start + range.start;
            items.push(Self {
                start,
                ..Self::new(&self.text[range], self.syntax)
            });
        }
        items
    }

    /// The rest, as the definition of a column whose name has been read. Each of `keywords` starts a clause.
    pub fn column(&self, keywords: &[&str]) -> Column<'a> {
        let mut pieces = group(self.text, self.words.clone());
        // An action in parentheses ends at the closing one.
        if let Some(end) = pieces.iter().position(|piece| piece.is(")")) {
            pieces.truncate(end);
        }
        Column::from_pieces(self.text, "", &pieces, keywords)
    }

    /// Whether `phrase` is in the rest, outside any parentheses.
    pub fn has(&self, phrase: &str) -> bool {
        self.clone().seek(&[phrase])
    }

    /// Moves past the first of `phrases` that is outside any parentheses.
    pub fn seek(&mut self, phrases: &[&str]) -> bool {
        let mut depth = 0;
        loop {
            if depth == 0 && self.words.eat_any(phrases) {
                return true;
            }
            match self.words.next().map(|token| token.text) {
                Some("(") => depth += 1,
                Some(")") => depth -= 1,
                Some(_) => {}
                None => return false,
            }
        }
    }
}
