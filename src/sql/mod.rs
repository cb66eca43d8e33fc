//! Statement splitting and classification for each dialect. Pure: text in, statements out.

mod boundary;
pub(crate) mod clickhouse;
mod kind;
mod lexer;
mod list;
mod lookahead;
pub(crate) mod mysql;
mod nesting;
pub(crate) mod postgres;
mod quoting;
pub(crate) mod raw;
mod session;
mod split;
pub(crate) mod sqlite;
mod syntax;
#[cfg(test)]
mod tests;
mod units;
mod words;

use std::sync::Arc;

pub(crate) use crate::position::Position;
pub(crate) use kind::Kind;
pub(crate) use lexer::{Class, Lexer, Token};
#[cfg(feature = "schema")]
pub(crate) use list::item_ranges;
pub(crate) use session::{LostState, SessionAudit};
pub(crate) use split::{Item, Malformed, Splitter};
pub(crate) use syntax::{Charset, Syntax};
pub(crate) use units::{Pace, Unit, Wrap, leaves_transaction_open, next_unit};
pub(crate) use words::Words;

/// A server's flavour of SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Dialect {
    Postgres,
    MySql,
    ClickHouse,
    Sqlite,
}

impl Dialect {
    pub fn has_transactional_ddl(self) -> bool {
        matches!(self, Self::Postgres | Self::Sqlite)
    }
}

/// One statement, without its terminator or the comments around it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Statement {
    /// The number of statements before this one in its file.
    pub index: usize,
    pub position: Position,
    pub text: Arc<str>,
    /// The text in the file, if variables have been put into `text` or it holds bytes that cannot be shown.
    pub written: Option<Arc<str>>,
    pub kind: Kind,
    /// The rules that the text was read by.
    pub syntax: Syntax,
}

impl Statement {
    /// Whether the count that the server gives for it is that of the rows which it has changed.
    pub fn changes_rows(&self) -> bool {
        const CHANGES: &[&str] = &["update", "delete", "insert", "replace", "merge"];
        let mut words = self.words();
        if words.eat("with") {
            // The main statement comes straight after the bracket that ends the last named query.
            while !words.is_empty() {
                if words.eat_group().is_none() {
                    words.next();
                } else if words.starts_with_any(CHANGES) || words.starts_with_any(&["select"]) {
                    break;
                }
            }
        }
        words.starts_with_any(CHANGES)
    }

    /// The text before any substitution, which is all that may be shown.
    pub fn as_written(&self) -> &str {
        self.written.as_ref().unwrap_or(&self.text)
    }

    /// The tokens of the text as written, before any substitution.
    pub fn tokens(&self) -> Lexer<'_> {
        Lexer::new(self.as_written(), self.syntax)
    }

    /// Whether there is an invisible character outside strings and comments. Text pasted from a web page often has
    /// them, and a server takes them for part of a name.
    pub fn has_invisible_character(&self) -> bool {
        let mut bare = self
            .tokens()
            .filter(|token| matches!(token.class, Class::Word | Class::Symbol));
        bare.any(|token| {
            token
                .text
                .contains(['\u{a0}', '\u{200b}', '\u{202f}', '\u{3000}', '\u{feff}'])
        })
    }

    /// What a server is sent.
    #[cfg(feature = "mysql")]
    pub fn bytes(&self) -> std::borrow::Cow<'_, [u8]> {
        if self.syntax.is_raw {
            raw::unescape(&self.text)
        } else {
            self.text.as_bytes().into()
        }
    }

    pub fn words(&self) -> Words<'_> {
        Words::new(&self.text, self.syntax)
    }
}

/// The database that the last `USE` among these settings names.
pub(crate) fn database_in_use(settings: &[Statement]) -> Option<String> {
    let last = settings
        .iter()
        .rfind(|setting| setting.words().eat("use"))?;
    last.words().nth(1).map(|name| name.unescaped())
}
