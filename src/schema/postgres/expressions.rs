//! What the text of an expression says of how the server treats it.

use crate::schema::parse::items;
use crate::sql::Dialect::Postgres;
use crate::sql::Words;

const OPENING: &str = " ((ARRAY[";
const CAST: &str = "])::text[])";

/// What can stand before a parenthesis in a default without making it volatile. Squawk knows only calls with no argument.
const STABLE: &[&str] = &[
    "now",
    "timezone",
    "date_trunc",
    "extract",
    "current_timestamp",
    "localtimestamp",
    "current_setting",
    "cast",
    "coalesce",
    "to_timestamp",
    "to_json",
    "to_jsonb",
    "json_build_object",
    "jsonb_build_object",
    "jsonb_build_array",
    "lower",
    "upper",
    "varchar",
    "varying",
    "char",
    "character",
    "numeric",
    "decimal",
    "timestamp",
    "timestamptz",
];

/// `s IN ('a', 'b')` on a `varchar` is printed with a cast of the whole array. Parsed again, that becomes a cast of each
/// element. Without the cast, the server adds it as it did the first time.
pub(super) fn without_array_casts(sql: &str) -> String {
    if !sql.contains(CAST) {
        return sql.into();
    }
    let mut result = String::new();
    let mut copied = 0;
    let mut words = Words::new(sql, Postgres.into());
    while let Some(token) = words.next() {
        let is_list =
            ["ANY", "ALL"].contains(&token.text) && sql[token.end()..].starts_with(OPENING);
        if !is_list || token.start < copied {
            continue;
        }
        let Some(end) = closing_bracket(words.clone()) else {
            continue;
        };
        let elements = &sql[token.end() + OPENING.len()..end];
        if sql[end..].starts_with(CAST) && elements.ends_with("::character varying") {
            result += &sql[copied..token.end()];
            result += &format!(" (ARRAY[{elements}])");
            copied = end + CAST.len();
        }
    }
    result + &sql[copied..]
}

/// The form in which a definition is compared. A list of `varchar` that the server has parsed from its own text, as
/// after a restore, is the same list.
pub(super) fn comparable(sql: &str) -> String {
    const LIST: &str = " (ARRAY[";
    let sql = without_array_casts(sql);
    if !sql.contains("::character varying)::text]") {
        return sql;
    }
    let mut result = String::new();
    let mut copied = 0;
    let mut words = Words::new(&sql, Postgres.into());
    while let Some(token) = words.next() {
        let is_list = ["ANY", "ALL"].contains(&token.text) && sql[token.end()..].starts_with(LIST);
        if !is_list || token.start < copied {
            continue;
        }
        let Some(end) = closing_bracket(words.clone()) else {
            continue;
        };
        let start = token.end() + LIST.len();
        let elements = items(&sql[start..end], Postgres).into_iter();
        let uncast = elements.map(|element| {
            let inside = element.strip_prefix('(')?.strip_suffix(")::text")?;
            inside.ends_with("::character varying").then_some(inside)
        });
        if let Some(uncast) = uncast.collect::<Option<Vec<_>>>() {
            result += &sql[copied..start];
            result += &uncast.join(", ");
            copied = end;
        }
    }
    result + &sql[copied..]
}

/// Whether the server would print the definition differently after carrying it through a change of type.
pub(super) fn has_varchar_list(definition: &str) -> bool {
    definition.contains("::character varying])")
}

/// Where the first square bracket is closed.
fn closing_bracket(words: Words<'_>) -> Option<usize> {
    let mut depth = 0;
    for token in words {
        match token.text {
            "[" => depth += 1,
            "]" if depth == 1 => return Some(token.start),
            "]" => depth -= 1,
            _ => {}
        }
    }
    None
}

/// Whether a new column's default or generation clause has to be worked out for each row.
pub(super) fn rewrites(mut words: Words<'_>) -> bool {
    if words.contains("generated") {
        return !words.contains(") virtual");
    }
    while let Some(token) = words.next() {
        if token.is_name()
            && words.starts_with_any(&["("])
            && !STABLE.iter().any(|name| token.is(name))
        {
            return true;
        }
    }
    false
}

#[test]
fn only_a_list_of_varchar_loses_its_cast() {
    let printed = "(s)::text = ANY ((ARRAY['a]'::character varying])::text[])";
    assert_eq!(
        without_array_casts(printed),
        "(s)::text = ANY (ARRAY['a]'::character varying])"
    );
    for kept in ["s = ANY ((ARRAY[1, 2])::text[])", &format!("$${printed}$$")] {
        assert_eq!(without_array_casts(kept), kept);
    }
}
