//! Decides whether a MySQL file is text, to be decoded, or holds bytes that must reach the server as they are.
//!
//! A dump writes binary values as raw bytes between quotes. Decoding those, or changing their line endings, would
//! store other values without an error.

use crate::sql::{Charset, Class, Kind, Lexer, Malformed, Statement, Token, raw};

/// MariaDB's dumps start with this, even when they have no other header.
pub(super) const SANDBOX_LINE: &[u8] = b"/*M!999999\\-";

const STRAY: &str = "the text is not valid UTF-8 here, and the file also holds bytes that must stay as they are; \
    make this UTF-8, or write it in hexadecimal if it is binary data";

const MIXED: &str = "the file holds bytes that must stay as they are, so --encoding does not apply to it; make this \
    string UTF-8 if it is text, or put _binary before it if it is not";

const NOT_DECODABLE: &str = "decoding the file would change these bytes, or the session's character set would misread \
    them; save the file as UTF-8 after `SET NAMES utf8mb4`, with any binary values in hexadecimal";

/// What a token's bytes outside ASCII are.
#[derive(Clone, Copy, PartialEq)]
enum Bytes {
    /// The file shows that they are not for decoding.
    Verbatim,
    /// A value that is not UTF-8. It may be binary data or text in a code page, so by itself it is no reason to send
    /// the file as raw bytes. If the file is sent that way and the value is meant as text, the server rejects it.
    Unmarked,
    /// Bytes that are not UTF-8, in a place where binary data cannot be.
    Stray,
}

/// Inspects the statements of one file, which it must be given in order.
pub(super) struct Inspector {
    pub is_dump: bool,
    /// Whether `--encoding` was given.
    pub has_code_page: bool,
    /// Whether the byte of a backslash may be the end of a character, in the file's code page.
    pub is_multibyte: bool,
}

impl Inspector {
    /// Whether this statement shows that its file must be sent as raw bytes. The statement was read as bytes, from a
    /// file that is not UTF-8.
    pub fn forbids_decoding(&mut self, statement: &Statement) -> bool {
        self.findings(statement)
            .any(|(_, bytes)| bytes == Bytes::Verbatim)
    }

    /// Checks a statement of a file that is sent as bytes.
    pub fn check_raw(&mut self, statement: &Statement) -> Result<(), Malformed> {
        let has_code_page = self.has_code_page;
        for (token, bytes) in self.findings(statement) {
            match bytes {
                Bytes::Stray => return Err(refuse(statement, &token, STRAY)),
                Bytes::Unmarked if has_code_page => return Err(refuse(statement, &token, MIXED)),
                Bytes::Unmarked | Bytes::Verbatim => {}
            }
        }
        Ok(())
    }

    fn findings<'a>(
        &mut self,
        statement: &'a Statement,
    ) -> impl Iterator<Item = (Token<'a>, Bytes)> + use<'a> {
        self.is_dump |= is_dump_header(statement);
        let is_dump = self.is_dump;
        let has_escapes = statement.syntax.backslash_escapes() && !self.is_multibyte;
        tokens(statement)
            .filter(|(token, _)| !token.text.is_ascii())
            .filter_map(move |(token, is_marked)| {
                let is_text = !token.text.contains(raw::is_escaped);
                let bytes = match statement.syntax.charset() {
                    Charset::Legacy => Bytes::Verbatim,
                    Charset::Other => Bytes::Stray,
                    Charset::Utf8 if is_marked => Bytes::Verbatim,
                    Charset::Utf8 if is_text => return None,
                    Charset::Utf8 if !token.is_string() => Bytes::Stray,
                    Charset::Utf8 if is_dump || has_control_bytes(&token) => Bytes::Verbatim,
                    Charset::Utf8
                        if has_escapes && token.text.replace(r"\\", "").contains(r"\0") =>
                    {
                        Bytes::Verbatim
                    }
                    Charset::Utf8 if statement.kind == Kind::Plain => Bytes::Unmarked,
                    Charset::Utf8 => Bytes::Stray,
                };
                Some((token, bytes))
            })
    }
}

/// Checks a statement of a file that was decoded from a code page.
pub(super) fn check_decoded(statement: &Statement) -> Result<(), Malformed> {
    let is_utf8_session = statement.syntax.charset() == Charset::Utf8;
    match tokens(statement)
        .find(|(token, is_marked)| !token.text.is_ascii() && (*is_marked || !is_utf8_session))
    {
        Some((token, _)) => Err(refuse(statement, &token, NOT_DECODABLE)),
        None => Ok(()),
    }
}

/// Whether changing the file's line endings would change a binary value.
pub(super) fn has_binary_return(statement: &Statement) -> bool {
    statement.text.contains('\r')
        && tokens(statement).any(|(token, is_marked)| is_marked && token.text.contains('\r'))
}

/// Each token, and whether it is a string with an introducer such as `_binary` or `_latin1`.
fn tokens(statement: &Statement) -> impl Iterator<Item = (Token<'_>, bool)> {
    let mut follows_mark = false;
    Lexer::new(&statement.text, statement.syntax)
        .filter(|token| token.class != Class::Space)
        .map(move |token| {
            let is_marked = follows_mark && token.is_string();
            let names_charset = token.text.starts_with('_')
                && !token.text.to_ascii_lowercase().starts_with("_utf8");
            follows_mark = names_charset || token.is("binary");
            (token, is_marked)
        })
}

/// MariaDB's dumps do not mark binary values, but all dumps declare their character set in a version comment.
fn is_dump_header(statement: &Statement) -> bool {
    statement.text.starts_with("/*!")
        && statement
            .words()
            .starts_with_any(&["set names", "set character_set_client"])
}

/// Whether the token has control bytes, which text does not have in any code page.
fn has_control_bytes(token: &Token<'_>) -> bool {
    raw::unescape(token.text)
        .iter()
        .any(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31))
}

fn refuse(statement: &Statement, token: &Token<'_>, problem: &str) -> Malformed {
    Malformed {
        position: statement.position.after(&statement.text[..token.start]),
        problem: problem.into(),
    }
}
