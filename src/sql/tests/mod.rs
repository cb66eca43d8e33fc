mod kinds;
mod lookahead;
mod quoting;
mod sessions;
mod splitting;
mod units;

use super::{Dialect, Item, Malformed, Splitter, Statement};

/// Feeds `text` in pieces of `step` characters. Neighbouring rows are joined, since their grouping is arbitrary.
fn items_by(text: &str, dialect: Dialect, step: usize) -> Result<Vec<Item>, Malformed> {
    let mut splitter = Splitter::new(dialect.into(), false);
    let mut items = Vec::new();
    let characters: Vec<_> = text.chars().collect();
    for piece in characters.chunks(step).map(Some).chain([None]) {
        match piece {
            Some(piece) => splitter.push(&String::from_iter(piece)),
            None => splitter.finish(),
        }
        while let Some(item) = splitter.next_item()? {
            match (items.last_mut(), item) {
                (Some(Item::Rows(rows)), Item::Rows(more)) => {
                    *rows = format!("{rows}{more}").into()
                }
                (_, item) => items.push(item),
            }
        }
    }
    Ok(items)
}

fn items(text: &str, dialect: Dialect) -> Result<Vec<Item>, Malformed> {
    items_by(text, dialect, usize::MAX)
}

pub(super) fn statements(text: &str, dialect: Dialect) -> Vec<Statement> {
    let statement = |item| {
        if let Item::Statement(statement) = item {
            Some(statement)
        } else {
            None
        }
    };
    items(text, dialect)
        .unwrap()
        .into_iter()
        .filter_map(statement)
        .collect()
}
