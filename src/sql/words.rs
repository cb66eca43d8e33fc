//! A reader for the start of a statement, for the few questions that need more than its boundaries.

use super::Syntax;
use super::lexer::{Class, Lexer, Token};
use super::list::item_ranges;

/// The tokens of a statement, without blank space, comments and the brackets of version comments.
#[derive(Clone)]
pub(crate) struct Words<'a>(Lexer<'a>);

impl<'a> Iterator for Words<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.0
            .find(|token| !token.is_blank() && token.class != Class::Condition)
    }
}

impl<'a> Words<'a> {
    pub fn new(text: &'a str, syntax: Syntax) -> Self {
        Self(Lexer::new(text, syntax))
    }

    /// The next token, unless it is `stop`, which then stays next.
    pub fn next_unless(&mut self, stop: &str) -> Option<Token<'a>> {
        if self.starts_with_any(&[stop]) {
            None
        } else {
            self.next()
        }
    }

    /// Moves past `phrase`, whose words are separated by spaces, if it comes next.
    pub fn eat(&mut self, phrase: &str) -> bool {
        let mut ahead = self.clone();
        let found = phrase
            .split(' ')
            .all(|word| ahead.next().is_some_and(|token| token.is(word)));
        if found {
            *self = ahead;
        }
        found
    }

    pub fn eat_any(&mut self, phrases: &[&str]) -> bool {
        let Some(first) = self.clone().next() else {
            return false;
        };
        phrases
            .iter()
            .any(|phrase| may_start(phrase, &first) && self.eat(phrase))
    }

    pub fn starts_with_any(&self, phrases: &[&str]) -> bool {
        self.clone().eat_any(phrases)
    }

    /// Moves past the first `phrase`, or to the end if there is none.
    pub fn seek(&mut self, phrase: &str) -> bool {
        loop {
            let mut here = self.clone();
            let Some(token) = self.next() else {
                return false;
            };
            if may_start(phrase, &token) && here.eat(phrase) {
                *self = here;
                return true;
            }
        }
    }

    pub fn contains(&self, phrase: &str) -> bool {
        self.clone().seek(phrase)
    }

    pub fn is_empty(&self) -> bool {
        self.clone().next().is_none()
    }

    pub fn syntax(&self) -> Syntax {
        self.0.syntax()
    }

    /// The text from the next token on.
    pub fn rest(&self) -> &'a str {
        &self.0.text()[self.offset()..]
    }

    fn offset(&self) -> usize {
        self.clone()
            .next()
            .map_or(self.0.text().len(), |token| token.start)
    }

    /// Moves past a pair of round brackets if one comes next, and gives what they hold.
    pub fn eat_group(&mut self) -> Option<Self> {
        let mut ahead = self.clone();
        let start = ahead.next().filter(|token| token.is("("))?.end();
        let mut depth = 1_usize;
        let end = ahead.find(|token| {
            depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
            depth == 0
        })?;
        *self = ahead;
        Some(Self::new(&self.0.text()[start..end.start], self.syntax()))
    }

    /// Moves to the first `phrase` outside any brackets, or to the end, and gives what came before.
    pub fn take_until(&mut self, phrase: &str) -> Self {
        let start = self.offset();
        while !self.is_empty() && !self.starts_with_any(&[phrase]) {
            if self.eat_group().is_none() {
                self.next();
            }
        }
        Self::new(&self.0.text()[start..self.offset()], self.syntax())
    }

    /// The rest, cut at its outermost commas.
    pub fn items(&self) -> Vec<Self> {
        let ranges = item_ranges(self.clone()).into_iter();
        ranges
            .map(|range| Self::new(&self.0.text()[range], self.syntax()))
            .collect()
    }

    /// Reads a name such as `a."b c"` and gives its parts as written.
    pub fn dotted_name(&mut self) -> Option<Vec<Token<'a>>> {
        let mut parts = Vec::new();
        while parts.is_empty() || self.eat(".") {
            parts.push(self.next().filter(Token::is_name)?);
        }
        Some(parts)
    }

    /// Whether `word` stands anywhere in the rest, strings included: a routine's body is a string.
    pub fn mentions(&self, word: &str) -> bool {
        self.clone().any(|token| {
            let mut pieces = token.text.split(|c: char| !c.is_alphanumeric() && c != '_');
            token.unquoted().eq_ignore_ascii_case(word)
                || pieces.any(|piece| piece.eq_ignore_ascii_case(word))
        })
    }
}

/// A quick test, which spares reading the same token again for each phrase that cannot match.
fn may_start(phrase: &str, token: &Token<'_>) -> bool {
    phrase
        .as_bytes()
        .get(..token.text.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(token.text.as_bytes()))
}
