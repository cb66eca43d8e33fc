//! Finds statements in text that arrives in pieces, holding no more than one statement at a time.

use std::sync::Arc;

use super::boundary::{self, Boundary};
use super::lexer::{Class, Lexer, Token};
use super::lookahead::Lookahead;
use super::quoting::{Quoting, declares_legacy_text};
use super::{Dialect, Kind, Position, Statement, Syntax, Words, clickhouse};

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    Statement(Statement),
    /// A line comment between statements, which may be a directive.
    Comment(String, Position),
    /// Some of the rows of the `COPY` before it.
    Rows(Arc<str>),
    EndOfRows,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Malformed {
    pub position: Position,
    pub problem: String,
}

impl Malformed {
    pub(super) fn unclosed(what: &str, position: Position) -> Self {
        Self {
            position,
            problem: format!("the {what} that starts here is never closed"),
        }
    }
}

enum Mode {
    Sql,
    /// After the semicolon of a `COPY`, on its line.
    BeforeRows(Position),
    Rows(Position),
}

enum Scan {
    Item(Item),
    Skipped,
    /// What is left cannot be judged without more text, or nothing is left.
    Stalled,
}

pub(crate) struct Splitter {
    quoting: Quoting,
    /// Whether the file was in a legacy encoding, which its statements may still declare.
    transcoded: bool,
    /// What MySQL's `DELIMITER` has put in the semicolon's place.
    delimiter: Option<String>,
    buffer: String,
    consumed: usize,
    position: Position,
    statements: usize,
    mode: Mode,
    finished: bool,
}

impl Splitter {
    pub fn new(syntax: Syntax, transcoded: bool) -> Self {
        Self {
            quoting: Quoting::new(syntax),
            transcoded,
            delimiter: None,
            buffer: String::new(),
            consumed: 0,
            position: Position::START,
            statements: 0,
            mode: Mode::Sql,
            finished: false,
        }
    }

    pub fn push(&mut self, text: &str) {
        self.buffer.drain(..self.consumed);
        self.consumed = 0;
        self.finished = false;
        self.buffer.push_str(text);
    }

    /// Says that the text so far ends a statement, as the end of a file does.
    pub fn finish(&mut self) {
        self.finished = true;
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// The bytes held for an unfinished statement. They are scanned again after each push, so a caller keeps the time
    /// linear by pushing at least as many.
    pub fn pending(&self) -> usize {
        self.rest().len()
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// A scanner for the text that continues the unfinished statement. `None` where quotes mean nothing, as in rows of
    /// data.
    pub fn lookahead(&self) -> Option<Lookahead> {
        let rest = self.rest();
        let syntax = self.syntax();
        let is_rows = match self.mode {
            Mode::Sql => {
                syntax.dialect == Dialect::ClickHouse
                    && clickhouse::raw_rows_start(Words::new(rest, syntax)).is_some()
            }
            Mode::BeforeRows(_) | Mode::Rows(_) => true,
        };
        if is_rows || Lexer::new(rest, syntax).next()?.is_blank() {
            return None;
        }
        let mut lookahead = Lookahead::new(syntax, self.delimiter.clone(), self.position);
        lookahead.push(rest);
        Some(lookahead)
    }

    /// The rules for the next file, if this one ends with the statements found so far.
    pub fn syntax_after(&self) -> Syntax {
        self.quoting.syntax_after()
    }

    fn syntax(&self) -> Syntax {
        self.quoting.syntax()
    }

    /// The next item, or `None` when more text is needed or, after `finish`, at the end.
    pub fn next_item(&mut self) -> Result<Option<Item>, Malformed> {
        loop {
            let scan = match self.mode {
                Mode::Sql => self.scan_sql()?,
                Mode::BeforeRows(copy) => self.scan_copy_line(copy)?,
                Mode::Rows(copy) => self.scan_rows(copy)?,
            };
            match scan {
                Scan::Item(item) => return Ok(Some(item)),
                Scan::Stalled => return Ok(None),
                Scan::Skipped => {}
            }
        }
    }

    fn rest(&self) -> &str {
        &self.buffer[self.consumed..]
    }

    fn advance(&mut self, length: usize, scan: Scan) -> Scan {
        self.position = self.position.after(&self.rest()[..length]);
        self.consumed += length;
        scan
    }

    fn malformed(&self, offset: usize, problem: impl Into<String>) -> Malformed {
        Malformed {
            position: self.position.after(&self.rest()[..offset]),
            problem: problem.into(),
        }
    }

    /// The rest of the current line with its ending, once all of it is here.
    fn line(&self) -> Option<&str> {
        let rest = self.rest();
        rest.find('\n')
            .map(|end| &rest[..=end])
            .or(self.finished.then_some(rest))
    }

    fn scan_sql(&mut self) -> Result<Scan, Malformed> {
        // Joining files leaves a byte-order mark between statements.
        if self.rest().starts_with(BYTE_ORDER_MARK) {
            return Ok(self.advance(BYTE_ORDER_MARK.len_utf8(), Scan::Skipped));
        }
        let Some(first) = Lexer::new(self.rest(), self.syntax()).next() else {
            return Ok(Scan::Stalled);
        };
        if first.end() == self.pending() && !self.finished && first.class != Class::Space {
            return Ok(Scan::Stalled);
        }
        let scan = match first.class {
            Class::LineComment => Scan::Item(Item::Comment(first.text.to_owned(), self.position)),
            // It is no directive, but ignoring it would leave a backfill unfinished.
            _ if first.is_blank()
                && first
                    .text
                    .trim_start_matches(['/', '*', ' '])
                    .starts_with("dunlin:repeat") =>
            {
                Scan::Item(Item::Comment(first.text.to_owned(), self.position))
            }
            _ if first.is_blank() && !is_hint(&first) => Scan::Skipped,
            _ if first.is("delimiter") && self.syntax().dialect == Dialect::MySql => {
                return self.scan_delimiter();
            }
            _ if first.is("\\") && self.syntax().dialect == Dialect::Postgres => {
                return self.scan_psql_command();
            }
            _ => return self.scan_statement(),
        };
        Ok(self.advance(first.end(), scan))
    }

    fn scan_psql_command(&mut self) -> Result<Scan, Malformed> {
        let Some(line) = self.line() else {
            return Ok(Scan::Stalled);
        };
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["\\restrict" | "\\unrestrict", _key] => Ok(self.advance(line.len(), Scan::Skipped)),
            ref words => {
                let command: String = words
                    .iter()
                    .take(1)
                    .flat_map(|word| word.chars())
                    .take(20)
                    .collect();
                Err(self.malformed(
                    0,
                    format!("{command} is a psql command, which no server understands; remove it"),
                ))
            }
        }
    }

    fn scan_delimiter(&mut self) -> Result<Scan, Malformed> {
        let Some(line) = self.line() else {
            return Ok(Scan::Stalled);
        };
        let argument = line["delimiter".len()..].trim();
        let (delimiter, after) = argument
            .split_once(char::is_whitespace)
            .unwrap_or((argument, ""));
        let delimiter = delimiter.trim_matches(['\'', '"', '`']);
        if delimiter.is_empty()
            || delimiter.contains(['\\', '#'])
            || !Words::new(after, self.syntax()).is_empty()
        {
            return Err(self.malformed(
                0,
                "DELIMITER takes one word, such as // or $$, and stands on a line of its own",
            ));
        }
        let length = line.len();
        self.delimiter = (delimiter != ";").then(|| delimiter.into());
        Ok(self.advance(length, Scan::Skipped))
    }

    fn scan_statement(&mut self) -> Result<Scan, Malformed> {
        let rest = self.rest();
        let boundary = boundary::find(rest, self.syntax(), self.delimiter.as_deref());
        let (end, length) = match boundary {
            // What looks like a semicolon may be the start of a longer delimiter.
            Boundary::Found { end, next }
                if self.finished
                    || next + self.delimiter.as_ref().map_or(0, String::len) <= rest.len() =>
            {
                (end, next)
            }
            _ if !self.finished => return Ok(Scan::Stalled),
            Boundary::Found { end, .. } | Boundary::Open { end } => (end, rest.len()),
            Boundary::Unclosed { start, what } => {
                self.check_certainty(boundary)?;
                return Err(Malformed::unclosed(
                    what,
                    self.position.after(&rest[..start]),
                ));
            }
        };
        self.check_certainty(boundary)?;
        if end == 0 {
            return Ok(self.advance(length, Scan::Skipped));
        }
        let text = Arc::from(&rest[..end]);
        let mut kind =
            Kind::of(&text, self.syntax()).map_err(|problem| self.malformed(0, problem))?;
        if self.transcoded
            && kind == Kind::Setting
            && declares_legacy_text(Words::new(&text, self.syntax()))
        {
            kind = Kind::Encoding;
        }
        let statement = Statement {
            index: self.statements,
            position: self.position,
            text,
            written: None,
            kind,
            syntax: self.syntax(),
        };
        self.statements += 1;
        self.quoting.follow(&statement);
        if kind == Kind::Copy {
            self.mode = Mode::BeforeRows(self.position);
        }
        Ok(self.advance(length, Scan::Item(Item::Statement(statement))))
    }

    /// Fails if the server may read the statement by other rules, and would then end it elsewhere.
    fn check_certainty(&self, found: Boundary) -> Result<(), Malformed> {
        let Some((possible, problem)) = self.quoting.doubt() else {
            return Ok(());
        };
        for syntax in possible {
            if boundary::find(self.rest(), syntax, self.delimiter.as_deref()) != found {
                return Err(self.malformed(0, problem));
            }
        }
        Ok(())
    }

    fn scan_copy_line(&mut self, copy: Position) -> Result<Scan, Malformed> {
        let Some(line) = self.line() else {
            return Ok(Scan::Stalled);
        };
        if !Words::new(line, self.syntax()).is_empty() {
            return Err(self.malformed(
                0,
                "the rows of COPY ... FROM stdin start on the next line; move this text",
            ));
        }
        let length = line.len();
        self.mode = Mode::Rows(copy);
        Ok(self.advance(length, Scan::Skipped))
    }

    fn scan_rows(&mut self, copy: Position) -> Result<Scan, Malformed> {
        let ends_rows = |line: &str| line.trim_end_matches(['\r', '\n']) == "\\.";
        match self.line() {
            None => Ok(Scan::Stalled),
            // A dump that was cut short must not pass as a whole one.
            Some("") => Err(Malformed {
                position: copy,
                problem: "these rows never end with a line `\\.`".into(),
            }),
            Some(line) if ends_rows(line) => {
                let length = line.len();
                self.mode = Mode::Sql;
                Ok(self.advance(length, Scan::Item(Item::EndOfRows)))
            }
            Some(_) => {
                let lines = self.rest().split_inclusive('\n');
                let whole = lines
                    .take_while(|line| (line.ends_with('\n') || self.finished) && !ends_rows(line));
                let length = whole.map(str::len).sum();
                let rows = Item::Rows(self.rest()[..length].into());
                Ok(self.advance(length, Scan::Item(rows)))
            }
        }
    }
}

/// An optimiser hint belongs to the statement after it.
fn is_hint(token: &Token<'_>) -> bool {
    token.text.starts_with("/*+")
}
