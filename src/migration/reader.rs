//! Feeds a splitter from a file.

use std::sync::Arc;

use super::checksum::{Fingerprint, Hasher};
use super::decode::{PIECE, Text, Unreadable};
use super::sections::{Part, Sections};
use super::variables::Variables;
use crate::sql::{Item, Kind, Malformed, Splitter};

pub(super) const LONGEST_STATEMENT: usize = 256 << 20;

enum Feed {
    Whole(Text),
    Sections(Box<Sections>),
}

pub(super) struct Reader {
    feed: Feed,
    pub splitter: Splitter,
    hasher: Hasher,
    variables: Arc<Variables>,
}

impl Reader {
    pub fn new(text: Text, part: Option<Part>, splitter: Splitter, variables: Arc<Variables>) -> Self {
        let feed = match part {
            Some(part) => Feed::Sections(Box::new(Sections::new(text, part))),
            None => Feed::Whole(text),
        };
        Self { feed, splitter, hasher: Hasher::default(), variables }
    }

    /// Whether the markers read so far ask for no transaction.
    pub fn forbids_transaction(&self) -> bool {
        matches!(&self.feed, Feed::Sections(sections) if sections.no_transaction)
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
                self.hasher.update(text);
                if let Item::Statement(statement) = &mut item {
                    let goose_lines =
                        if let Feed::Sections(sections) = &self.feed { &sections.substituted[..] } else { &[] };
                    self.variables.substitute(statement, goose_lines).map_err(Unreadable::Text)?;
                }
                return Ok(Some((item, completes.then(|| self.hasher.end_statement()))));
            }
            let pending = self.splitter.pending();
            if pending > LONGEST_STATEMENT {
                let limit = LONGEST_STATEMENT >> 20;
                let problem = format!("this statement is longer than {limit} MiB; split it, or close its quotes");
                return Err(Unreadable::Text(Malformed { position: self.splitter.position(), problem }));
            }
            if !self.feed(pending.min(LONGEST_STATEMENT - pending).max(PIECE))? {
                return Ok(None);
            }
        }
    }

    /// Gives the splitter about `length` more bytes, in pieces so that they are held only once. Says whether that leaves
    /// it anything to do.
    fn feed(&mut self, length: usize) -> Result<bool, Unreadable> {
        let goal = self.splitter.pending() + length;
        loop {
            let piece = match &mut self.feed {
                Feed::Whole(text) => text.next_piece(PIECE)?.map(|piece| (piece, false)),
                Feed::Sections(sections) => sections.next_piece()?,
            };
            match piece {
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
