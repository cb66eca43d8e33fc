//! What ClickHouse's statements mean for a run.

use super::{Kind, Words};

pub(super) fn classify(words: Words<'_>) -> Kind {
    let sets =
        words.starts_with_any(&["set", "use"]) && !words.starts_with_any(&["set default role"]);
    if sets || switches_user(words.clone()) {
        Kind::Setting
    } else if only_reads(&words)
        || words.starts_with_any(&["optimize", "system reload", "system sync"])
    {
        Kind::Upkeep
    } else {
        Kind::Alone
    }
}

/// `EXECUTE AS name` holds for the session, unless a statement follows the name.
fn switches_user(mut words: Words<'_>) -> bool {
    words.eat("execute as") && words.count() == 1
}

fn only_reads(words: &Words<'_>) -> bool {
    words.starts_with_any(&["select", "show", "describe", "desc", "exists"])
        || (words.starts_with_any(&["with"]) && !words.contains("insert into"))
}

/// Whether a new table stores its rows itself, so that dropping it removes them. Other engines write to another table,
/// a file or a server.
pub(crate) fn keeps_its_own_rows(mut words: Words<'_>) -> bool {
    if !words.seek("engine") {
        return true;
    }
    words.eat("=");
    words.next().is_some_and(|engine| {
        ["Tree", "Log", "Memory"]
            .iter()
            .any(|end| engine.text.ends_with(end))
    })
}

/// Where an `INSERT` gets its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rows {
    Query,
    /// A file on the client's machine.
    File,
    /// The rows follow in the statement's text, from the byte `start`. What comes before the byte `head` names the
    /// table and columns.
    Inline {
        head: usize,
        start: usize,
        format: Format,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Values,
    Json,
    /// A format whose rows cannot be read as SQL, such as CSV.
    Raw,
}

/// Where an `INSERT` gets its rows. `None` for any other statement, and for an `INSERT` that is cut short.
pub(crate) fn inserted_rows(mut words: Words<'_>) -> Option<Rows> {
    words.eat("insert into").then_some(())?;
    words.eat("table");
    words.eat("function");
    words.dotted_name();
    let mut depth = 0_usize;
    while let Some(token) = words.next_unless(";") {
        depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
        let last = match token.text.to_ascii_lowercase().as_str() {
            _ if depth > 0 => continue,
            "from" if words.eat("infile") => return Some(Rows::File),
            "select" | "with" | "from" => return Some(Rows::Query),
            "values" => token,
            "format" => words.next()?,
            _ => continue,
        };
        let format = match last.text.to_ascii_lowercase() {
            name if name == "values" => Format::Values,
            name if name.starts_with("json") => Format::Json,
            _ => Format::Raw,
        };
        return Some(Rows::Inline {
            head: token.start,
            start: last.end(),
            format,
        });
    }
    None
}

/// For an `INSERT ... FORMAT name` whose rows cannot be read as SQL, the byte at which they start.
pub(super) fn raw_rows_start(words: Words<'_>) -> Option<usize> {
    match inserted_rows(words.clone())? {
        Rows::Inline {
            start,
            format: Format::Raw,
            ..
        } => Some(start),
        Rows::Query => raw_input_start(words),
        _ => None,
    }
}

/// Like `raw_rows_start`, for `INSERT ... SELECT ... FROM input(...) FORMAT name`.
fn raw_input_start(mut words: Words<'_>) -> Option<usize> {
    let mut has_input = false;
    while let Some(token) = words.next_unless(";") {
        has_input |= token.is("from") && words.starts_with_any(&["input ("]);
        if has_input && token.is("format") {
            let name = words.next_unless(";")?;
            let format = name.text.to_ascii_lowercase();
            if [
                "csv",
                "tsv",
                "tabseparated",
                "tskv",
                "lineasstring",
                "customseparated",
            ]
            .iter()
            .any(|raw| format.starts_with(raw))
            {
                return Some(name.end());
            }
        }
    }
    None
}

/// The length of raw rows, without and with their terminator. That is a semicolon at the end of a line, or an empty
/// line as in ClickHouse's own client. Neither counts inside a CSV field's quotes.
pub(super) fn raw_rows_end(rows: &str, is_csv: bool) -> Option<(usize, usize)> {
    let mut start = 0;
    let mut quoted = false;
    for line in rows
        .split_inclusive('\n')
        .take_while(|line| line.ends_with('\n'))
    {
        quoted ^= is_csv && line.matches('"').count() % 2 == 1;
        match line.trim_end_matches(['\n', '\r', ' ']).strip_suffix(';') {
            Some(last) if !quoted => return Some((start + last.len(), start + line.len())),
            None if !quoted && start > 0 && line.trim_end_matches(['\n', '\r']).is_empty() => {
                return Some((start, start));
            }
            _ => start += line.len(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::Dialect;

    #[test]
    fn switching_user_is_a_setting_unless_a_statement_follows() {
        let kind = |sql| classify(Words::new(sql, Dialect::ClickHouse.into()));
        assert_eq!(kind("EXECUTE AS app"), Kind::Setting);
        assert_eq!(kind("EXECUTE AS app DROP TABLE t"), Kind::Alone);
    }
}
