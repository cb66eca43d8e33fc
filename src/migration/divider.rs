//! Cuts a file at a text that ends a statement wherever it stands, such as Drizzle's breakpoint.

use super::decode::{PIECE, Text, Unreadable};

pub(super) struct Divided {
    text: Text,
    divider: &'static str,
    buffer: String,
}

impl Divided {
    pub fn new(text: Text, divider: &'static str) -> Self {
        Self {
            text,
            divider,
            buffer: String::new(),
        }
    }

    /// The next piece, and whether any statement must end with it. Spaces stand in for the divider, so columns hold.
    pub fn next_piece(&mut self) -> Result<Option<(String, bool)>, Unreadable> {
        let width = self.divider.len();
        loop {
            if let Some(at) = self.buffer.find(self.divider) {
                let piece = self.buffer[..at].to_owned();
                self.buffer.replace_range(..at + width, &" ".repeat(width));
                return Ok(Some((piece, true)));
            }
            if self.buffer.len() > PIECE {
                // The end may be the start of a divider.
                let safe = self.buffer.floor_char_boundary(self.buffer.len() - width);
                return Ok(Some((self.buffer.drain(..safe).collect(), false)));
            }
            match self.text.next_piece(PIECE)? {
                Some(more) => self.buffer += &more,
                None if self.buffer.is_empty() => return Ok(None),
                None => return Ok(Some((std::mem::take(&mut self.buffer), false))),
            }
        }
    }
}
