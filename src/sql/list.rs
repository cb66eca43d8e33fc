//! Lists with commas.

use std::ops::Range;

use super::Words;

/// Where each item of a list is. The list ends with the text, or at a closing bracket that it did not open.
pub(crate) fn item_ranges(words: Words<'_>) -> Vec<Range<usize>> {
    let mut items = Vec::new();
    let mut current: Option<Range<usize>> = None;
    let mut depth = 0_usize;
    for token in words {
        match token.text {
            ")" | "]" if depth == 0 => break,
            "," if depth == 0 => {
                items.extend(current);
                current = None;
                continue;
            }
            "(" | "[" => depth += 1,
            ")" | "]" => depth -= 1,
            _ => {}
        }
        let start = current.map_or(token.start, |item| item.start);
        current = Some(start..token.end());
    }
    items.extend(current);
    items
}
