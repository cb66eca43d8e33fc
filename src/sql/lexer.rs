//! Cuts text into tokens, knowing only enough to tell code from strings, names and comments.

use super::syntax::Mode;
use super::{Dialect, Syntax};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Space,
    LineComment,
    BlockComment,
    /// A keyword, a bare name or a number.
    Word,
    QuotedName,
    String,
    Symbol,
    /// The start or end of MySQL's `/*!50003 ... */`, whose inside is SQL.
    Condition,
    /// A string, name or comment that runs to the end of the text.
    Unclosed(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_blank(&self) -> bool {
        matches!(
            self.class,
            Class::Space | Class::LineComment | Class::BlockComment
        )
    }

    pub fn is_name(&self) -> bool {
        matches!(self.class, Class::Word | Class::QuotedName)
    }

    pub fn is_unclosed(&self) -> bool {
        matches!(self.class, Class::Unclosed(_))
    }

    pub fn is_string(&self) -> bool {
        self.class == Class::String
    }

    /// The `$tag$` of a dollar-quoted string.
    pub fn dollar_tag(&self) -> Option<&str> {
        (self.is_string() && self.text.starts_with('$'))
            .then(|| dollar_tag(self.text))
            .flatten()
    }

    /// `value` as it must be written inside this quoted token.
    pub fn escape(&self, value: &str, syntax: Syntax) -> String {
        let backslashes = match self.class {
            Class::String => syntax.backslash_escapes() || self.text.starts_with(['e', 'E']),
            _ => syntax.dialect == Dialect::ClickHouse,
        };
        let quote = &self.text[self.text.len() - 1..];
        let value = if backslashes {
            value.replace('\\', "\\\\")
        } else {
            value.into()
        };
        value.replace(quote, &quote.repeat(2))
    }

    /// Whether this is the given keyword or symbol. Quoted text never is, because it keeps its quotes.
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    /// The text without one pair of quotes. Escapes stay as they are, so this is for comparing, not for reuse in SQL.
    pub fn unquoted(&self) -> &str {
        let quoted = matches!(self.class, Class::String | Class::QuotedName);
        self.text
            .get(1..self.text.len() - 1)
            .filter(|_| quoted)
            .unwrap_or(self.text)
    }

    /// Like `unquoted`, but also turns each doubled quote into a single one.
    pub fn unescaped(&self) -> String {
        let inside = self.unquoted();
        if inside.len() == self.text.len() {
            return inside.into();
        }
        let quote = &self.text[self.text.len() - 1..];
        inside.replace(&quote.repeat(2), quote)
    }
}

#[derive(Clone)]
pub(crate) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    syntax: Syntax,
    /// Whether the last token that was not blank is `AS`.
    follows_as: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, syntax: Syntax) -> Self {
        Self {
            text,
            at: 0,
            syntax,
            follows_as: false,
        }
    }

    pub(super) fn text(&self) -> &'a str {
        self.text
    }

    pub(super) fn syntax(&self) -> Syntax {
        self.syntax
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let start = self.at;
        let rest = &self.text[self.at..];
        if rest.is_empty() {
            return None;
        }
        // Anywhere else in MySQL, a dollar sign is part of a name or of a delimiter.
        let is_body = self.follows_as && rest.starts_with('$') && self.syntax.has_dollar_bodies();
        let (class, length) = if is_body {
            dollar_quoted(rest)
        } else {
            scan(rest, self.syntax)
        };
        self.at += length;
        let token = Token {
            class,
            text: &rest[..length],
            start,
        };
        if !token.is_blank() {
            self.follows_as = token.is("as");
        }
        Some(token)
    }
}

/// The class and length of the first token. Tokens end next to an ASCII byte, so lengths are character boundaries.
fn scan(text: &str, syntax: Syntax) -> (Class, usize) {
    use Dialect::{ClickHouse, MySql, Postgres, Sqlite};
    let bytes = text.as_bytes();
    let closed = |class, what, length: Option<usize>| {
        length.map_or((Class::Unclosed(what), bytes.len()), |n| (class, n))
    };
    let string = |length| closed(Class::String, "string", length);
    let name = |length| closed(Class::QuotedName, "quoted name", length);
    let comment = |length| closed(Class::BlockComment, "comment", length);
    match (syntax.dialect, bytes) {
        (_, [first, ..]) if is_space(*first) => (Class::Space, run(bytes, is_space)),
        (Postgres, [b'-', b'-', ..]) => (
            Class::LineComment,
            run(bytes, |byte| byte != b'\n' && byte != b'\r'),
        ),
        (Sqlite | ClickHouse, [b'-', b'-', ..])
        | (MySql, [b'-', b'-', ..=b' ', ..] | [b'-', b'-'] | [b'#', ..])
        | (ClickHouse, [b'#', b' ' | b'!' | b'\n', ..] | [b'/', b'/', ..]) => {
            (Class::LineComment, run(bytes, |byte| byte != b'\n'))
        }
        (Postgres | ClickHouse, [b'/', b'*', ..]) => comment(nested_comment(bytes)),
        (MySql, [b'/', b'*', ..]) => match condition(text) {
            Some(length) => (Class::Condition, length),
            None => comment(through(text, 2, "*/")),
        },
        (MySql, [b'*', b'/', after @ ..]) if !after.starts_with(b"*") => (Class::Condition, 2),
        // SQLite lets the end of the text close a comment.
        (Sqlite, [b'/', b'*', ..]) => (
            Class::BlockComment,
            through(text, 2, "*/").unwrap_or(bytes.len()),
        ),
        (Postgres, [b'e' | b'E', b'\'', ..]) => string(escape_string(bytes)),
        (Postgres | ClickHouse, [b'$', ..]) => dollar_quoted(text),
        (MySql, [b'"', ..]) if syntax.mode.has(Mode::ANSI_QUOTES) => name(quoted(bytes, false)),
        (MySql, [b'[', ..]) if syntax.mode.has(Mode::MSSQL) => name(closed_by(b']', bytes, false)),
        (_, [b'\'', ..]) | (MySql, [b'"', ..]) => string(quoted(bytes, syntax.backslash_escapes())),
        (ClickHouse, [b'"' | b'`', ..]) => name(quoted(bytes, true)),
        (_, [b'"', ..]) | (Sqlite | MySql, [b'`', ..]) => name(quoted(bytes, false)),
        (Sqlite, [b'[', ..]) => name(through(text, 1, "]")),
        // A dollar sign continues a name, but after a number it starts a string.
        (Postgres, [b'0'..=b'9', ..]) => (Class::Word, run(bytes, is_word)),
        (_, [first, ..]) if is_word(*first) => (
            Class::Word,
            run(bytes, |byte| is_word(byte) || byte == b'$'),
        ),
        _ => (Class::Symbol, 1),
    }
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn run(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes
        .iter()
        .position(|&byte| !belongs(byte))
        .unwrap_or(bytes.len())
}

/// The length up to and including the first `closer` at or after `from`.
fn through(text: &str, from: usize, closer: &str) -> Option<usize> {
    Some(from + text[from..].find(closer)? + closer.len())
}

/// The length of text enclosed by its first byte, in which a doubled quote stands for one.
fn quoted(bytes: &[u8], backslash_escapes: bool) -> Option<usize> {
    closed_by(bytes[0], bytes, backslash_escapes)
}

fn closed_by(quote: u8, bytes: &[u8], backslash_escapes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte != quote => at += 1,
            _ if bytes.get(at + 1) == Some(&quote) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// `E'...'`, with the strings on following lines that PostgreSQL joins to it and reads by the same rules.
fn escape_string(bytes: &[u8]) -> Option<usize> {
    let mut start = 1;
    loop {
        let end = start + quoted(&bytes[start..], true)?;
        start = end + run(&bytes[end..], is_space);
        while bytes[start..].starts_with(b"--") {
            start += run(&bytes[start..], |byte| byte != b'\n');
            start += run(&bytes[start..], is_space);
        }
        if bytes.get(start) != Some(&b'\'') || !bytes[end..start].contains(&b'\n') {
            return Some(end);
        }
    }
}

/// The length of `/*!` or `/*M!` with its version. A version that no server has makes it a plain comment.
fn condition(text: &str) -> Option<usize> {
    let after = text.strip_prefix("/*!").or(text.strip_prefix("/*M!"))?;
    let digits = run(after.as_bytes(), |byte| byte.is_ascii_digit()).min(6);
    (!after.starts_with("999999")).then_some(text.len() - after.len() + digits)
}

/// The token that starts with a dollar sign, where that may open a string.
fn dollar_quoted(text: &str) -> (Class, usize) {
    let Some(tag) = dollar_tag(text) else {
        return (Class::Symbol, 1);
    };
    match through(text, tag.len(), tag) {
        Some(length) => (Class::String, length),
        None => (Class::Unclosed("string"), text.len()),
    }
}

fn dollar_tag(text: &str) -> Option<&str> {
    let after = &text.as_bytes()[1..];
    let length = run(after, is_word);
    (after.get(length) == Some(&b'$') && !after[0].is_ascii_digit()).then(|| &text[..length + 2])
}

fn nested_comment(bytes: &[u8]) -> Option<usize> {
    let mut depth = 1_usize;
    let mut at = 2;
    while depth > 0 {
        match bytes.get(at..at + 2)? {
            b"/*" => {
                depth += 1;
                at += 2;
            }
            b"*/" => {
                depth -= 1;
                at += 2;
            }
            _ => at += 1,
        }
    }
    Some(at)
}
