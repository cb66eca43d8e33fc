//! Pieces of messages.

/// The first items, and a count of the rest.
pub(crate) fn list(items: &[impl ToString]) -> String {
    const MOST: usize = 20;
    let shown = items
        .iter()
        .take(MOST)
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(", ");
    if items.len() > MOST {
        format!("{shown} and {} more", items.len() - MOST)
    } else {
        shown
    }
}
