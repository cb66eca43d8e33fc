//! Notices another tool's markers in SQL that is about to run on the way up.

use crate::Layout;
use crate::layout::foreign::{self, DownSection};
use crate::sql::{Item, Malformed, Position};

#[derive(Default)]
pub(super) struct Intruder {
    markers: DownSection,
    /// Where a down section has started, and whose marker that is.
    down: Option<(Position, &'static str)>,
}

impl Intruder {
    /// Fails at the first statement of a down section. One that holds only comments does no harm.
    pub fn follow(&mut self, item: &Item, layout: Layout) -> Result<(), Malformed> {
        match item {
            Item::Comment(text, position) => self.read_comment(text, *position, layout),
            Item::Statement(statement) => {
                // Only MySQL and ClickHouse take `#` for the start of a comment.
                let comments = statement
                    .text
                    .lines()
                    .take_while(|line| line.starts_with('#') || line.is_empty());
                for comment in comments {
                    self.read_comment(comment, statement.position, layout)?;
                }
                match self.down.filter(|_| !statement.kind.controls_transaction()) {
                    Some((position, tool)) => Err(Malformed {
                        position,
                        problem: format!(
                            "this starts a down section, as {tool} writes it, and what follows would run on the way \
                             up; move that SQL to where the {layout} layout keeps it, or remove the line if it is \
                             only a comment"
                        ),
                    }),
                    None => Ok(()),
                }
            }
            Item::Rows(_) | Item::EndOfRows => Ok(()),
        }
    }

    fn read_comment(
        &mut self,
        text: &str,
        position: Position,
        layout: Layout,
    ) -> Result<(), Malformed> {
        if let Some(tool) = foreign::tool_of_header(text).filter(|_| layout == Layout::Plain) {
            let problem = format!(
                "this file is written for {tool}, whose markers mean nothing here; to switch, copy its SQL to \
                 VERSION_NAME.up.sql and VERSION_NAME.down.sql"
            );
            return Err(Malformed { position, problem });
        }
        if let Some(tool) = self.markers.starts_at(text) {
            self.down.get_or_insert((position, tool));
        }
        Ok(())
    }
}
