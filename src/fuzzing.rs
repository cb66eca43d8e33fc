//! What the targets in `fuzz/` need and the public interface lacks. It is in no other build.

use crate::Driver;
use crate::sql::{Item, Splitter};

/// The line, column and text of each statement, and all `COPY` rows, when the text arrives in these pieces.
pub fn split(
    pieces: &[&str],
    driver: Driver,
) -> Result<(Vec<(usize, usize, String)>, String), String> {
    let mut splitter = Splitter::new(driver.dialect().into(), false);
    let mut statements = vec![];
    let mut rows = String::new();
    for piece in pieces.iter().map(Some).chain([None]) {
        match piece {
            Some(piece) => splitter.push(piece),
            None => splitter.finish(),
        }
        while let Some(item) = splitter
            .next_item()
            .map_err(|malformed| format!("{malformed:?}"))?
        {
            match item {
                Item::Statement(found) => {
                    statements.push((
                        found.position.line,
                        found.position.column,
                        found.text.to_string(),
                    ));
                }
                Item::Rows(more) => rows += &more,
                Item::Comment(..) | Item::EndOfRows => {}
            }
        }
    }
    Ok((statements, rows))
}
