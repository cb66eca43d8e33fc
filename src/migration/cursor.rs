//! Walks a script's statements in order, and can start over.

use std::sync::Arc;

use super::Script;
use crate::Error;
use crate::sql::{Item, Statement};

pub(crate) struct Cursor {
    script: Arc<Script>,
    items: Box<dyn Iterator<Item = Result<Item, Error>> + Send>,
    last: Option<Statement>,
    rows_untouched: bool,
}

impl Cursor {
    pub fn new(script: &Arc<Script>) -> Self {
        Self {
            script: Arc::clone(script),
            items: script.items(),
            last: None,
            rows_untouched: true,
        }
    }

    /// Statement number `index`. Going forward is cheap; going back reads the file from its start.
    pub fn statement(&mut self, index: usize) -> Result<Statement, Error> {
        match &self.last {
            Some(last) if last.index == index && self.rows_untouched => return Ok(last.clone()),
            Some(last) if last.index >= index => *self = Self::new(&self.script),
            _ => {}
        }
        loop {
            match self.next_item()? {
                Item::Statement(statement) if statement.index == index => {
                    self.rows_untouched = true;
                    return Ok(self.last.insert(statement).clone());
                }
                _ => {}
            }
        }
    }

    /// The next rows of the `COPY` that was read last, or `None` at their end.
    #[cfg(feature = "postgres")]
    pub fn rows(&mut self) -> Result<Option<Arc<str>>, Error> {
        self.rows_untouched = false;
        match self.next_item()? {
            Item::Rows(rows) => Ok(Some(rows)),
            Item::EndOfRows => Ok(None),
            _ => Err(self.script.changed()),
        }
    }

    fn next_item(&mut self) -> Result<Item, Error> {
        self.items
            .next()
            .unwrap_or_else(|| Err(self.script.changed()))
    }
}
