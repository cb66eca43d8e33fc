//! Reads `.env` files.
//!
//! The `dotenvy` crate would drop `$word` from a password silently, reject a bare value with a space in it, and
//! quote the line, secret and all, in its error.

use crate::cli::environment::{Layer, is_ours};

/// `outer` looks up the variables of higher precedence. An error names the line, and never shows a value.
pub fn parse(text: &str, outer: impl Fn(&str) -> Option<String>) -> Result<Layer, String> {
    let mut layer = Layer::new();
    let mut rest = text;
    while !rest.is_empty() {
        let mut next = rest.split_once('\n').map_or("", |(_, next)| next);
        let entry = rest.trim_start_matches([' ', '\t', '\u{a0}', '\u{feff}']);
        let entry = entry
            .strip_prefix("export ")
            .unwrap_or(entry)
            .trim_start_matches([' ', '\t']);
        let (name, after) = entry.split_at(name_length(entry));
        let value = match after
            .trim_start_matches([' ', '\t'])
            .strip_prefix(['=', ':'])
        {
            _ if name.is_empty()
                || after
                    .lines()
                    .next()
                    .is_none_or(|rest| rest.trim().is_empty()) =>
            {
                Ok(None)
            }
            Some(start) => value(start, &|name| {
                outer(name).or_else(|| layer.get(name).cloned())
            })
            .map(Some),
            None => Err("is not of the form NAME=value"),
        };
        match value {
            Ok(Some((value, after))) => {
                layer.insert(name.into(), value);
                next = after;
            }
            Err(problem) if is_ours(name) => {
                let number = 1 + text[..text.len() - rest.len()].matches('\n').count();
                return Err(format!("line {number}: {name} {problem}"));
            }
            Ok(None) | Err(_) => {}
        }
        rest = next;
    }
    Ok(layer)
}

fn name_length(text: &str) -> usize {
    text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .unwrap_or(text.len())
}

/// A value, and the text after its last line.
fn value<'a>(
    text: &'a str,
    lookup: &dyn Fn(&str) -> Option<String>,
) -> Result<(String, &'a str), &'static str> {
    let start = text.trim_start_matches([' ', '\t', '\u{a0}']);
    let unclosed = "has a quote that is never closed";
    let (value, after) = if let Some(inside) = start.strip_prefix('\'') {
        inside
            .split_once('\'')
            .map(|(value, after)| (value.to_owned(), after))
            .ok_or(unclosed)?
    } else if let Some(inside) = start.strip_prefix('"') {
        let mut escaped = false;
        let closes = |c| {
            let plain = !escaped;
            escaped = plain && c == '\\';
            plain && c == '"'
        };
        let end = inside.find(closes).ok_or(unclosed)?;
        (expand(&inside[..end], true, lookup)?, &inside[end + 1..])
    } else if start.starts_with(['“', '‘', '„']) {
        return Err("is in typographic quotes; use plain ones");
    } else {
        let line = text.lines().next().unwrap_or_default();
        let end = [" #", "\t#"]
            .iter()
            .filter_map(|comment| line.find(comment))
            .min()
            .unwrap_or(line.len());
        (expand(text[..end].trim(), false, lookup)?, &text[end..])
    };
    let (trailer, next) = after.split_once('\n').unwrap_or((after, ""));
    match trailer.trim() {
        _ if value.contains(char::REPLACEMENT_CHARACTER) => {
            Err("is not valid UTF-8; save the file as UTF-8")
        }
        trailer if trailer.is_empty() || trailer.starts_with('#') => Ok((value, next)),
        _ => Err("has text after its closing quote"),
    }
}

/// Expands `${NAME}`, `${NAME:-default}`, and `$NAME` if it is set. Any other `$` is part of the value.
fn expand(
    mut text: &str,
    escapes: bool,
    lookup: &dyn Fn(&str) -> Option<String>,
) -> Result<String, &'static str> {
    let mut value = String::new();
    while let Some(at) = text.find(|c| c == '$' || (escapes && c == '\\')) {
        let before = &text[..at];
        let sign = &text[at..=at];
        let after = &text[at + 1..];
        let braced = after
            .strip_prefix('{')
            .and_then(|inside| inside.split_once('}'));
        let (piece, rest) = match (sign, after.as_bytes().first(), braced) {
            ("\\", Some(b'n'), _) => ("\n".into(), &after[1..]),
            ("\\", Some(b'\\' | b'"' | b'$'), _) => (after[..1].into(), &after[1..]),
            ("$", _, Some((inside, rest))) => {
                let (name, default) = inside
                    .split_once(":-")
                    .map_or((inside, None), |(name, default)| (name, Some(default)));
                let found = lookup(name).filter(|value| !value.is_empty() || default.is_none());
                let unset = "refers to a variable that is not set; to keep a `$` as it is, use single quotes";
                (found.or(default.map(str::to_owned)).ok_or(unset)?, rest)
            }
            _ => match after.split_at(name_length(after)) {
                (name, rest)
                    if sign == "$"
                        && let Some(found) = lookup(name) =>
                {
                    (found, rest)
                }
                _ => (sign.into(), after),
            },
        };
        value.extend([before, &piece]);
        text = rest;
        if value.len() > 1 << 20 {
            return Err("expands to more than the limit of 1 MiB");
        }
    }
    Ok(value + text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Option<String>, String> {
        parse(text, |name| (name == "OUTER").then(|| "o".into()))
            .map(|mut layer| layer.remove("DB_X"))
    }

    #[test]
    fn values_are_read_as_people_write_them() {
        for (text, value) in [
            ("DB_X=a b  ", "a b"),
            ("# DB_X=no\n\n  export DB_X = a#b # note\n", "a#b"),
            ("DB_X=pa$$w$ord\\n", "pa$$w$ord\\n"),
            ("DB_X='${OUTER} \"\n#' # note\nOTHER=1", "${OUTER} \"\n#"),
            (r#"DB_X="a\"b\\ \$OUTER\n\d""#, "a\"b\\ $OUTER\n\\d"),
            ("A=1\nDB_X=${A}-$OUTER-${B:-two}", "1-o-two"),
            (
                "APP='never closed\nnonsense here\nDB_X=1\nDB_X=2\nDB_Y",
                "2",
            ),
            ("DB_X= # note", ""),
        ] {
            assert_eq!(read(text), Ok(Some(value.into())), "{text}");
        }
    }

    #[test]
    fn faults_name_the_line_and_keep_the_value_back() {
        for line in [
            "DB_X='secret",
            "DB_X=\"secret\"s",
            "DB_X=${secret}",
            "DB_X secret",
            "DB_X=secret\u{fffd}",
            "DB_X=“secret”",
        ] {
            let problem = read(&format!("A='1\n2'\n{line}")).unwrap_err();
            assert!(
                problem.starts_with("line 3: DB_X ") && !problem.contains("secret"),
                "{problem}"
            );
        }
    }
}
