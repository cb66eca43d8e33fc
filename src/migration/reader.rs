//! Feeds a splitter from a file.

use std::sync::Arc;

use super::decode::{Form, PIECE, Text, Unreadable};
use super::divider::Divided;
use super::sections::{Part, Sections};
use super::variables::Variables;
use crate::checksum::{Fingerprint, Hasher};
use crate::source::Content;
use crate::sql::{Item, Kind, Malformed, Splitter, Syntax, raw};

const LONGEST_STATEMENT: usize = 256 << 20;

/// A statement is buffered beyond this size only once it is known to have an end.
const LONG_STATEMENT: usize = 2 << 20;

/// How a layout divides a file, beyond its statements' own ends.
#[derive(Clone, Copy)]
pub(super) enum Cut {
    Whole,
    At(&'static str),
    Sections(Part),
}

enum Pieces {
    Whole(Text),
    Divided(Box<Divided>),
    Sections(Box<Sections>),
}

/// A file's SQL, piece by piece.
struct Feed {
    pieces: Pieces,
    /// The bytes given so far.
    length: usize,
}

impl Feed {
    fn new(content: &Content, form: Form, cut: Cut) -> Self {
        let text = Text::new(content, form);
        let pieces = match cut {
            Cut::Whole => Pieces::Whole(text),
            Cut::At(divider) => Pieces::Divided(Box::new(Divided::new(text, divider))),
            Cut::Sections(part) => Pieces::Sections(Box::new(Sections::new(text, part))),
        };
        Self { pieces, length: 0 }
    }

    /// The next piece, and whether any statement must end with it.
    fn next(&mut self) -> Result<Option<(String, bool)>, Unreadable> {
        let next = match &mut self.pieces {
            Pieces::Whole(text) => text.next_piece(PIECE)?.map(|piece| (piece, false)),
            Pieces::Divided(divided) => divided.next_piece()?,
            Pieces::Sections(sections) => sections.next_piece()?,
        };
        self.length += next.as_ref().map_or(0, |(piece, _)| piece.len());
        Ok(next)
    }

    fn sections(&self) -> Option<&Sections> {
        match &self.pieces {
            Pieces::Whole(_) | Pieces::Divided(_) => None,
            Pieces::Sections(sections) => Some(sections),
        }
    }
}

pub(super) struct Reader {
    feed: Feed,
    /// A second reader of the same text, for finding the end of a long statement.
    second_feed: Feed,
    form: Form,
    pub splitter: Splitter,
    hasher: Hasher,
    variables: Arc<Variables>,
}

impl Reader {
    pub fn new(
        content: &Content,
        form: Form,
        cut: Cut,
        syntax: Syntax,
        variables: Arc<Variables>,
    ) -> Self {
        let splitter = if form.is_raw() {
            Splitter::new(syntax.for_raw_text(), false)
        } else {
            Splitter::new(syntax, form.is_legacy())
        };
        Self {
            feed: Feed::new(content, form, cut),
            second_feed: Feed::new(content, form, cut),
            form,
            splitter,
            hasher: Hasher::default(),
            variables,
        }
    }

    /// Whether the markers read so far ask for no transaction.
    pub fn forbids_transaction(&self) -> bool {
        self.feed
            .sections()
            .is_some_and(|sections| sections.no_transaction)
    }

    /// The next item, with a fingerprint if it completes a statement.
    pub fn next(&mut self) -> Result<Option<(Item, Option<Fingerprint>)>, Unreadable> {
        loop {
            if let Some(mut item) = self.splitter.next_item().map_err(Unreadable::Text)? {
                let (text, completes) = match &item {
                    Item::Statement(statement) => (&*statement.text, statement.kind != Kind::Copy),
                    Item::Rows(rows) => (&**rows, false),
                    Item::EndOfRows => ("", true),
                    Item::Comment(..) => ("", false),
                };
                self.hasher.update(&self.form.hashed(text));
                if let Item::Statement(statement) = &mut item {
                    let goose_lines = self
                        .feed
                        .sections()
                        .map_or(&[][..], |sections| &sections.substituted);
                    self.variables
                        .substitute(statement, goose_lines)
                        .map_err(Unreadable::Text)?;
                    if self.form.is_raw() && statement.as_written().contains(raw::is_escaped) {
                        statement.written = Some(raw::printable(statement.as_written()).into());
                    }
                }
                return Ok(Some((item, completes.then(|| self.hasher.end_statement()))));
            }
            let pending = self.splitter.pending();
            if pending > LONGEST_STATEMENT {
                return Err(self.too_long());
            }
            let mut length = pending.min(LONGEST_STATEMENT - pending).max(PIECE);
            if pending > LONG_STATEMENT {
                length = length.max(self.distance_to_end()?);
            }
            if !self.feed(length)? {
                return Ok(None);
            }
        }
    }

    /// How many more bytes there are before the unfinished statement may end. Fails if it cannot, within the limit.
    fn distance_to_end(&mut self) -> Result<usize, Unreadable> {
        let Some(mut lookahead) = self.splitter.lookahead() else {
            return Ok(0);
        };
        while self.second_feed.length < self.feed.length && self.second_feed.next()?.is_some() {}
        let mut distance = 0;
        while let Some((piece, ends_statement)) = self.second_feed.next()? {
            distance += piece.len();
            if lookahead.push(&piece) {
                return Ok(distance);
            }
            if ends_statement {
                break;
            }
            if self.splitter.pending() + distance > LONGEST_STATEMENT {
                return Err(self.too_long());
            }
        }
        lookahead.finish().map_err(Unreadable::Text)?;
        Ok(distance)
    }

    fn too_long(&self) -> Unreadable {
        let limit = LONGEST_STATEMENT >> 20;
        let problem =
            format!("this statement is longer than {limit} MiB; split it, or close its quotes");
        Unreadable::Text(Malformed {
            position: self.splitter.position(),
            problem,
        })
    }

    /// Gives the splitter about `length` more bytes, in pieces so that they are held only once. Says whether that leaves
    /// it anything to do.
    fn feed(&mut self, length: usize) -> Result<bool, Unreadable> {
        let goal = self.splitter.pending() + length;
        loop {
            match self.feed.next()? {
                None if self.splitter.is_finished() => return Ok(false),
                None => self.splitter.finish(),
                Some((piece, ends_statement)) => {
                    self.splitter.push(&piece);
                    if ends_statement {
                        self.splitter.finish();
                    }
                }
            }
            if self.splitter.is_finished() || self.splitter.pending() >= goal {
                return Ok(true);
            }
        }
    }
}
