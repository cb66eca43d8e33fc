//! Quoted and dotted names.

use crate::sql::{Dialect, Words};

/// One name or string, without its quotes.
pub(in crate::schema) fn unquote(name: &str) -> String {
    let inside = name
        .get(1..name.len().saturating_sub(1))
        .unwrap_or_default();
    match name.chars().next() {
        Some(quote @ ('"' | '`' | '\'')) => {
            inside.replace(&format!("{quote}{quote}"), &quote.to_string())
        }
        Some('[') => inside.into(),
        _ => name.into(),
    }
}

/// The parts of a name such as `a."b c"` or `a.f(integer)`, without quotes and arguments.
pub(in crate::schema) fn name_parts(name: &str, dialect: Dialect) -> Vec<String> {
    let parts = Words::new(name, dialect.into()).dotted_name();
    parts.map_or_else(
        || vec![name.into()],
        |parts| parts.iter().map(|part| unquote(part.text)).collect(),
    )
}

/// A dotted name as what comes up to and with its last dot, and its last part.
pub(in crate::schema) fn split_name(name: &str, dialect: Dialect) -> (&str, &str) {
    let last = Words::new(name, dialect.into())
        .dotted_name()
        .and_then(|parts| Some(parts.last()?.start));
    name.split_at(last.unwrap_or(0))
}
