//! Keeps names and text from being read as SQL.

pub(super) fn text(value: &str) -> String {
    enclosed(value, '\'')
}

pub(super) fn name(value: &str) -> String {
    enclosed(value, '`')
}

pub(super) fn table(database: &str, table: &str) -> String {
    format!("{}.{}", name(database), name(table))
}

fn enclosed(value: &str, quote: char) -> String {
    format!(
        "{quote}{}{quote}",
        value
            .replace('\\', "\\\\")
            .replace(quote, &format!("\\{quote}"))
    )
}
