//! Brings SQL into one spelling, so that what a statement says can be compared with what a server prints.
//!
//! Quotes, brackets, qualifiers and letter case are dropped, and a synonym becomes the word that the server prints.

use crate::sql::{Class, Dialect, Syntax, Token, Words};

const EVERYWHERE: &[(&str, &str)] = &[
    ("! =", "< >"),
    ("asc", ""),
    ("count *", "count 0"),
    ("false", "0"),
    ("inner join", "join"),
    ("outer join", "join"),
    ("true", "1"),
];

const MYSQL: &[(&str, &str)] = &[
    ("bool", "tinyint"),
    ("boolean", "tinyint"),
    ("character set", "charset"),
    ("character varying", "varchar"),
    ("cross join", "join"),
    ("curdate", "current_date"),
    ("dec", "decimal"),
    ("double precision", "double"),
    ("integer", "int"),
    ("lcase", "lower"),
    ("now", "current_timestamp"),
    ("numeric", "decimal"),
    ("real", "double"),
    ("serial", "bigint unsigned"),
    ("signed", ""),
    ("substring", "substr"),
    ("ucase", "upper"),
    ("utf8", "utf8mb3"),
    ("utf8_bin", "utf8mb3_bin"),
    ("utf8_general_ci", "utf8mb3_general_ci"),
    ("utf8_unicode_ci", "utf8mb3_unicode_ci"),
];

const POSTGRES: &[(&str, &str)] = &[
    ("< > all array [", "< >"),
    ("= any array [", "="),
    ("[ ]", "array"),
    ("]", ""),
    ("bigserial", "bigint"),
    ("bool", "boolean"),
    ("character varying", "varchar"),
    ("character", "char"),
    ("decimal", "numeric"),
    ("desc nulls first", "desc"),
    ("desc nulls last", "desc last"),
    ("double precision", "float8"),
    ("execute procedure", "execute function"),
    ("float", "float8"),
    ("ilike", "~ ~ *"),
    ("in", "="),
    ("int", "integer"),
    ("int2", "smallint"),
    ("int4", "integer"),
    ("int8", "bigint"),
    ("like", "~ ~"),
    ("not ilike", "! ~ ~ *"),
    ("not in", "< >"),
    ("not like", "! ~ ~"),
    ("nulls last", ""),
    ("serial", "integer"),
    ("smallserial", "smallint"),
    ("timestamptz", "timestamp with time zone"),
    ("using btree", ""),
    ("without time zone", ""),
    (";", ""),
];

const CLICKHOUSE: &[(&str, &str)] = &[
    ("= =", "="),
    ("bigint", "int64"),
    ("boolean", "bool"),
    ("decimal128", "decimal 38 ,"),
    ("decimal32", "decimal 9 ,"),
    ("decimal64", "decimal 18 ,"),
    ("double", "float64"),
    ("enum16", "enum"),
    ("enum8", "enum"),
    ("int", "int32"),
    ("integer", "int32"),
    ("min 0 max", ""),
    ("text", "string"),
    ("varchar", "string"),
];

/// The words of `text`. A string starts with a quote, unless it holds a number, which servers quote as they please.
pub(super) fn normalize(text: &str, syntax: Syntax) -> Vec<String> {
    let synonyms = match syntax.dialect {
        Dialect::MySql => MYSQL,
        Dialect::Postgres => POSTGRES,
        Dialect::ClickHouse => CLICKHOUSE,
        Dialect::Sqlite => &[],
    };
    let plain = plain_words(Words::new(text, syntax));
    let mut rest = plain.as_slice();
    let mut words = Vec::new();
    while let [first, after @ ..] = rest {
        let mut all = EVERYWHERE.iter().chain(synonyms);
        if let Some((phrase, usual)) = all.find(|(phrase, _)| starts_with(rest, phrase)) {
            words.extend(usual.split_whitespace().map(String::from));
            rest = &rest[phrase.split(' ').count()..];
        } else if let ("interval", Dialect::ClickHouse, [amount, unit, after @ ..]) =
            (first.as_str(), syntax.dialect, after)
        {
            words.push(format!("tointerval{}", unit.trim_end_matches('s')));
            words.push(amount.clone());
            rest = after;
        } else if let (Dialect::Postgres, [between, low, and, after @ ..]) = (syntax.dialect, after)
            && between == "between"
            && and == "and"
        {
            words.extend([first, ">", "=", low, "and", first, "<", "="].map(String::from));
            rest = after;
        } else {
            words.push(first.clone());
            rest = after;
        }
    }
    words
}

pub(super) fn starts_with(words: &[String], phrase: &str) -> bool {
    let mut words = words.iter();
    phrase
        .split(' ')
        .all(|wanted| words.next().is_some_and(|word| word == wanted))
}

pub(super) fn is_number(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
        && word.chars().all(|c| c.is_ascii_digit() || c == '.')
}

fn plain_words(mut words: Words<'_>) -> Vec<String> {
    let dialect = words.syntax().dialect;
    let mut plain = Vec::new();
    while let Some(token) = words.next() {
        let next = words.clone().next();
        // MySQL prints a string's character set before it, and a bit as `b'0'`.
        let is_introducer = next.is_some_and(|next| {
            (token.text.starts_with('_') && next.is_string())
                || (token.is("b") && ["'0'", "'1'"].contains(&next.text))
        });
        if token.is("(") || token.is(")") || is_introducer {
            continue;
        }
        if token.is_string() {
            push_string(&mut plain, &token);
        } else if token.class == Class::Word && is_number(token.text) {
            let mut number = token.text.to_owned();
            if words.eat(".") {
                number = format!("{number}.{}", words.next().map_or("", |digits| digits.text));
            }
            plain.push(shortest_form(&number));
        } else if dialect == Dialect::Postgres && token.is(":") && words.eat(":") {
            skip_type(&mut words);
        } else if !(token.is_name() && eat_dot_before_name(&mut words)) {
            plain.push(token.unescaped().to_lowercase());
        }
    }
    plain
}

fn push_string(plain: &mut Vec<String>, token: &Token<'_>) {
    let text = token.unescaped().replace("\\'", "'").replace("\\\"", "\"");
    // A server adds midnight to a date that stands for a time.
    let text = text.strip_suffix(" 00:00:00").unwrap_or(&text);
    let digits = text.strip_prefix('-').unwrap_or(text);
    let has_leading_zero = digits.starts_with('0') && digits.len() > 1 && !digits.starts_with("0.");
    if !is_number(digits) || has_leading_zero {
        plain.push(format!("'{text}"));
        return;
    }
    if digits.len() < text.len() {
        plain.push("-".into());
    }
    plain.push(shortest_form(digits));
}

fn shortest_form(number: &str) -> String {
    if number.contains('.') {
        number.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        number.into()
    }
}

/// Moves past a dot that a name follows. The dot of `tuple.1` is left.
fn eat_dot_before_name(words: &mut Words<'_>) -> bool {
    let after = words.clone().nth(1);
    after.is_some_and(|after| !is_number(after.text)) && words.eat(".")
}

/// Moves past the type of a cast, of which PostgreSQL adds many.
fn skip_type(words: &mut Words<'_>) {
    words.dotted_name();
    words.eat_any(&["precision", "varying"]);
    words.eat_group();
    words.eat_any(&["with time zone", "without time zone"]);
    words.eat("[ ]");
}
