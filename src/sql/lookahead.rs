//! Finds out whether a long statement ever ends, without keeping it in memory.
//!
//! One quote too many makes the rest of a file one statement. Holding that until it passes the limit would take more
//! memory than a small container has.

use std::collections::VecDeque;

use super::boundary::position_in;
use super::lexer::{Class, Lexer, Token};
use super::{Malformed, Position, Syntax};

/// This many trailing tokens are enough context to read the text that follows.
const KEPT_TOKENS: usize = 16;

/// About this many bytes are kept at each end of a long token.
const KEPT_ENDS: usize = 256;

const MOST_KEPT: usize = 1 << 20;

pub(crate) struct Lookahead {
    syntax: Syntax,
    delimiter: Option<String>,
    /// The last tokens, with the middle cut out of long ones.
    kept: String,
    end: Position,
    /// Where the last token starts.
    last_start: Position,
    /// What the last token is, if it is not closed.
    unclosed: Option<&'static str>,
}

impl Lookahead {
    pub(super) fn new(syntax: Syntax, delimiter: Option<String>, start: Position) -> Self {
        Self {
            syntax,
            delimiter,
            kept: String::new(),
            end: start,
            last_start: start,
            unclosed: None,
        }
    }

    /// Takes in the statement's next text, and says whether the statement may end in it.
    pub fn push(&mut self, more: &str) -> bool {
        let text = format!("{}{more}", self.kept);
        let mut may_end = false;
        let mut last = VecDeque::new();
        for token in Lexer::new(&text, self.syntax) {
            may_end |= self.is_terminator(&token, &text);
            if last.len() == KEPT_TOKENS {
                last.pop_front();
            }
            last.push_back(token);
        }
        if let Some(token) = last.back() {
            if let Some(offset) = token.start.checked_sub(self.kept.len()) {
                self.last_start = self.end.after(&more[..offset]);
            }
            self.unclosed = if let Class::Unclosed(what) = token.class {
                Some(what)
            } else {
                None
            };
        }
        self.end = self.end.after(more);
        self.kept = last
            .iter()
            .map(|token| shortened(token).unwrap_or_else(|| token.text.to_owned()))
            .collect();
        may_end || self.kept.len() > MOST_KEPT
    }

    /// Fails if the text cannot end here.
    pub fn finish(&self) -> Result<(), Malformed> {
        match self.unclosed {
            Some(what) => Err(Malformed::unclosed(what, self.last_start)),
            None => Ok(()),
        }
    }

    fn is_terminator(&self, token: &Token<'_>, text: &str) -> bool {
        token.is(";")
            || self
                .delimiter
                .as_ref()
                .is_some_and(|delimiter| position_in(token, text, delimiter).is_some())
    }
}

/// A long token without its middle, if what follows it is then still read in the same way.
fn shortened(token: &Token<'_>) -> Option<String> {
    let text = token.text;
    let may_be_nested = text.starts_with("/*") && text[2..].contains("/*");
    if text.len() < 4 * KEPT_ENDS || may_be_nested {
        return None;
    }
    let head = plain_cut(text, KEPT_ENDS)?;
    let tail = plain_cut(text, text.len() - 2 * KEPT_ENDS)?;
    Some(format!("{}{}", &text[..head], &text[tail..]))
}

/// A position soon after `from` that is not inside an escape, a doubled quote or a closing mark.
fn plain_cut(text: &str, from: usize) -> Option<usize> {
    (from..from + KEPT_ENDS)
        .find(|&at| text.is_char_boundary(at) && !b"\\'\"`]*/$".contains(&text.as_bytes()[at - 1]))
}
