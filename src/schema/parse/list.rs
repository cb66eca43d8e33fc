//! Parentheses, and lists with commas.

use crate::sql::{Dialect, Words, item_ranges};

/// A token, or a whole pair of round brackets with what is inside.
#[derive(Clone, Copy, Debug)]
pub(in crate::schema) struct Piece<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl<'a> Piece<'a> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// What the brackets hold, if this is a pair of them.
    pub fn inside(&self) -> Option<&'a str> {
        self.text.strip_prefix('(')?.strip_suffix(')')
    }
}

pub(in crate::schema) fn pieces(text: &str, dialect: Dialect) -> Vec<Piece<'_>> {
    group(text, Words::new(text, dialect.into()))
}

/// The pieces that `words`, which are tokens of `text`, make up.
pub(super) fn group<'a>(text: &'a str, words: Words<'a>) -> Vec<Piece<'a>> {
    let mut pieces = Vec::new();
    let mut depth = 0_usize;
    let mut start = 0;
    for token in words {
        if depth == 0 {
            start = token.start;
        }
        match token.text {
            "(" => depth += 1,
            ")" => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth == 0 {
            pieces.push(Piece {
                text: &text[start..token.end()],
                start,
            });
        }
    }
    pieces
}

/// The items of a list with commas, without the comments between them.
pub(in crate::schema) fn items(text: &str, dialect: Dialect) -> Vec<&str> {
    let ranges = item_ranges(Words::new(text, dialect.into()));
    ranges.into_iter().map(|range| &text[range]).collect()
}

/// The text from the first of these pieces to the last.
pub(in crate::schema) fn span<'a>(text: &'a str, pieces: &[Piece<'_>]) -> &'a str {
    pieces
        .first()
        .zip(pieces.last())
        .map_or("", |(first, last)| &text[first.start..last.end()])
}

/// What stands inside the first brackets of a statement, and what follows them.
pub(in crate::schema) fn body_and_tail(text: &str, dialect: Dialect) -> Option<(&str, &str)> {
    let group = pieces(text, dialect)
        .into_iter()
        .find(|piece| piece.inside().is_some())?;
    Some((group.inside()?, text[group.end()..].trim()))
}

#[test]
fn lists_split_at_their_own_commas_only() {
    let list = "a numeric(3, 2) DEFAULT ',', -- one, two\n \"b,\" int";
    assert_eq!(
        items(list, Dialect::Sqlite),
        ["a numeric(3, 2) DEFAULT ','", "\"b,\" int"]
    );
}

#[test]
fn commas_in_an_array_do_not_split_a_list() {
    let list = "a Array(UInt8) DEFAULT [1, 2], b String";
    assert_eq!(
        items(list, Dialect::ClickHouse),
        ["a Array(UInt8) DEFAULT [1, 2]", "b String"]
    );
}
