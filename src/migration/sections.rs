//! Picks one direction's SQL out of a file with markers. Every other line becomes empty, so line numbers hold.

use std::ops::Range;

use super::decode::{PIECE, Text, Unreadable};
use crate::layout::marker::{self, Marker, Markers};
use crate::sql::{Malformed, Position};
use crate::{Direction, Layout};

/// No marker is longer, so a longer line need not be held until its end.
const LONGEST_MARKER: usize = 1024;

/// A file's text, in lines or parts of long ones.
struct Lines {
    text: Text,
    buffer: String,
    consumed: usize,
    /// The line number of the next part.
    number: usize,
    in_long_line: bool,
}

impl Lines {
    fn new(text: Text) -> Self {
        Self {
            text,
            buffer: String::new(),
            consumed: 0,
            number: 1,
            in_long_line: false,
        }
    }

    /// The next part, its line's number, and whether it is a whole line that could be a marker.
    fn next(&mut self) -> Result<Option<(&str, usize, bool)>, Unreadable> {
        let length = loop {
            let rest = &self.buffer[self.consumed..];
            match rest.find('\n') {
                Some(end) => break end + 1,
                None if rest.len() > LONGEST_MARKER => break rest.len(),
                None => match self.text.next_piece(PIECE)? {
                    Some(piece) => {
                        self.buffer = format!("{rest}{piece}");
                        self.consumed = 0;
                    }
                    None => break rest.len(),
                },
            }
        };
        let part = &self.buffer[self.consumed..self.consumed + length];
        let number = self.number;
        let is_short = !self.in_long_line && length <= LONGEST_MARKER;
        self.in_long_line = !part.ends_with('\n');
        self.consumed += length;
        self.number += usize::from(!self.in_long_line);
        Ok((length > 0).then_some((part, number, is_short)))
    }
}

/// What a file's markers say about it as a whole.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outline {
    /// The layout that the file's first marker belongs to.
    pub layout: Option<Layout>,
    pub ups: usize,
    pub has_down: bool,
}

impl Outline {
    pub fn of(text: Text) -> Result<Self, Unreadable> {
        let mut lines = Lines::new(text);
        let mut outline = Self::default();
        while let Some((line, _, is_short)) = lines.next()? {
            if let Some((layout, marker)) = is_short.then(|| marker::read(line)).flatten() {
                outline.layout.get_or_insert(layout);
                match marker {
                    Ok(Marker::Section {
                        direction: Direction::Up,
                        ..
                    }) => outline.ups += 1,
                    Ok(Marker::Section {
                        direction: Direction::Down,
                        ..
                    }) => outline.has_down = true,
                    _ => {}
                }
            }
        }
        Ok(outline)
    }
}

/// Which part of a file to read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub layout: Layout,
    pub direction: Direction,
    /// Whether each section is put in a transaction of its own, as dbmate does with a file that has several.
    pub wraps_sections: bool,
}

pub(super) struct Sections {
    lines: Lines,
    part: Part,
    section: Option<Direction>,
    /// The line of an open `StatementBegin`.
    block: Option<usize>,
    /// The `COMMIT;` or `BEGIN;` that starts the next piece, once a marker has ended the statement before it.
    due: String,
    in_transaction: bool,
    /// Whether the last line of SQL did not end its statement.
    in_statement: bool,
    /// How many lines were left out of the current statement. As many empty ones follow it.
    dropped: usize,
    pub no_transaction: bool,
    /// The lines on which goose's `ENVSUB` is on.
    pub substituted: Vec<Range<usize>>,
}

impl Sections {
    pub fn new(text: Text, part: Part) -> Self {
        Self {
            lines: Lines::new(text),
            part,
            section: None,
            block: None,
            due: String::new(),
            in_transaction: false,
            in_statement: false,
            dropped: 0,
            no_transaction: part.wraps_sections,
            substituted: Vec::new(),
        }
    }

    /// About [`PIECE`] bytes of SQL, and whether any statement must end with them; `None` after the last.
    pub fn next_piece(&mut self) -> Result<Option<(String, bool)>, Unreadable> {
        let mut sql = std::mem::take(&mut self.due);
        while sql.len() < PIECE {
            let Some((line, number, is_short)) = self.lines.next()? else {
                return self.end(sql);
            };
            match is_short.then(|| marker::read(line)).flatten() {
                Some((layout, marker)) if layout == self.part.layout => {
                    sql += &"\n".repeat(std::mem::take(&mut self.dropped));
                    self.in_statement = false;
                    let marker = marker.map_err(|problem| refuse(number, problem))?;
                    if self
                        .follow(marker, number)
                        .map_err(|problem| refuse(number, problem))?
                    {
                        self.due.push('\n');
                        return Ok(Some((sql, true)));
                    }
                    sql.push('\n');
                }
                Some((other, Ok(_))) => {
                    let own = self.part.layout;
                    let problem = format!(
                        "this file mixes {own}'s annotations with {other}'s; keep one kind"
                    );
                    return Err(refuse(number, &problem));
                }
                _ if self.section == Some(self.part.direction) => {
                    let markers = self.part.layout.rules().markers();
                    if self.in_statement
                        && is_short
                        && markers.is_some_and(|markers| markers.drops(line))
                    {
                        self.dropped += 1;
                        continue;
                    }
                    sql += line;
                    let code = line.split("--").next().unwrap_or_default().trim_end();
                    if !code.is_empty() {
                        self.in_statement = self.block.is_some() || !code.ends_with(';');
                    }
                    if !self.in_statement && line.ends_with('\n') {
                        sql += &"\n".repeat(std::mem::take(&mut self.dropped));
                    }
                }
                // Directives above the first section apply to both directions.
                _ if self.section.is_none()
                    && (line.trim().is_empty() || line.trim_start().starts_with("--")) =>
                {
                    sql += line
                }
                _ if self.section.is_none() => {
                    return Err(refuse(
                        number,
                        "only comments may stand before the up section's marker",
                    ));
                }
                _ => sql.extend(line.ends_with('\n').then_some('\n')),
            }
        }
        Ok(Some((sql, false)))
    }

    /// Applies a marker, and returns whether a statement must end here.
    fn follow(&mut self, marker: Marker, number: usize) -> Result<bool, &'static str> {
        match marker {
            Marker::Section { .. } | Marker::BlockStart if self.block.is_some() => {
                return Err("a StatementBegin above has no StatementEnd");
            }
            Marker::Section {
                direction,
                no_transaction,
            } => {
                let may_repeat = self
                    .part
                    .layout
                    .rules()
                    .markers()
                    .is_some_and(Markers::allows_several_pairs);
                let expected = match self.section {
                    Some(Direction::Up) => Some(Direction::Down),
                    Some(Direction::Down) if !may_repeat => None,
                    _ => Some(Direction::Up),
                };
                if expected != Some(direction) {
                    return Err(
                        "this marker is out of order: an up section comes first, and then its down section",
                    );
                }
                self.section = Some(direction);
                self.close_transaction();
                if direction == self.part.direction {
                    self.no_transaction |= no_transaction;
                    self.in_transaction = self.part.wraps_sections && !no_transaction;
                    if self.in_transaction {
                        self.due += "BEGIN;";
                    }
                }
            }
            Marker::BlockStart if self.section.is_none() => {
                return Err("StatementBegin must stand in the up or the down section");
            }
            Marker::BlockStart => self.block = Some(number),
            Marker::BlockEnd => drop(
                self.block
                    .take()
                    .ok_or("this StatementEnd has no StatementBegin")?,
            ),
            Marker::NoTransaction => self.no_transaction = true,
            Marker::Substitution(on) => match self
                .substituted
                .last_mut()
                .filter(|lines| lines.end == usize::MAX)
            {
                Some(lines) if !on => lines.end = number,
                None if on => self.substituted.push(number..usize::MAX),
                _ => {}
            },
        }
        Ok(matches!(marker, Marker::Section { .. } | Marker::BlockEnd))
    }

    fn close_transaction(&mut self) {
        if self.in_transaction {
            self.due += "COMMIT;";
            self.in_transaction = false;
        }
    }

    fn end(&mut self, sql: String) -> Result<Option<(String, bool)>, Unreadable> {
        if let Some(number) = self.block {
            return Err(refuse(number, "this StatementBegin has no StatementEnd"));
        }
        if self.section.is_none() {
            return Err(refuse(
                1,
                "the file has no up section; start it with `-- +goose Up`, `-- migrate:up` or `-- +migrate Up`",
            ));
        }
        self.close_transaction();
        Ok((!sql.is_empty() || !self.due.is_empty()).then_some((sql, true)))
    }
}

fn refuse(line: usize, problem: &str) -> Unreadable {
    Unreadable::Text(Malformed {
        position: Position { line, column: 1 },
        problem: problem.into(),
    })
}
