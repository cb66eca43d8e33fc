//! What the rules need to know about a column.

use crate::schema::parse::Cursor;
use crate::sql::{Dialect, Words};

/// What starts something other than a column in a list of definitions, or after `ADD` or `DROP`.
const NOT_COLUMNS: &[&str] = &[
    "constraint",
    "primary key",
    "foreign key",
    "unique",
    "check",
    "like",
];

/// What ends a type in a migration file. `COLLATE` and `CHARACTER SET` do not, since changing either changes the type.
const AFTER_TYPE: &[&str] = &[
    "not",
    "null",
    "default",
    "primary",
    "unique",
    "references",
    "check",
    "constraint",
    "generated",
    "as",
    "auto_increment",
    "comment",
    "first",
    "after",
    "on",
    "using",
    "materialized",
    "alias",
    "ephemeral",
    "codec",
    "ttl",
    "remove",
    "modify",
    "reset",
    "settings",
    "invisible",
    "visible",
    "key",
];

const SYNONYMS: &[(&str, &str)] = &[
    ("integer", "int"),
    ("int4", "int"),
    ("int8", "bigint"),
    ("boolean", "bool"),
    ("decimal", "numeric"),
];

/// MySQL's `int(11)` is `int`, and its `tinyint(1)` is `bool`.
fn drop_display_width(type_tokens: &mut Vec<String>) {
    const INTEGERS: &[&str] = &["tinyint", "smallint", "mediumint", "int", "bigint"];
    if let [name, open, width, close, ..] = type_tokens.as_mut_slice()
        && INTEGERS.contains(&name.as_str())
        && open == "("
        && close == ")"
    {
        if name == "tinyint" && width == "1" {
            *name = "bool".into();
        }
        type_tokens.drain(1..4);
    }
}

pub(super) fn is_next(cursor: &Cursor<'_>) -> bool {
    let others = cursor.syntax.dialect.lint().non_column_keywords();
    !cursor.words.starts_with_any(NOT_COLUMNS) && !cursor.words.starts_with_any(others)
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    /// The tokens of its type.
    pub type_tokens: Vec<String>,
    pub not_null: bool,
    /// Whether the server fills it in when an insert leaves it out.
    pub is_filled: bool,
}

impl Column {
    /// Reads what follows the column's name.
    pub fn read(cursor: &Cursor<'_>) -> Self {
        let mut words = Words::new(cursor.column(AFTER_TYPE).type_name, cursor.syntax);
        let mut type_tokens = Vec::new();
        if words.eat("character varying") {
            type_tokens.push("varchar".into());
        }
        for token in words {
            let text = if token.is_string() {
                token.text.into()
            } else {
                token.text.to_lowercase()
            };
            match SYNONYMS.iter().find(|(synonym, _)| *synonym == text) {
                Some((_, usual)) => type_tokens.push((*usual).into()),
                None => type_tokens.push(text),
            }
        }
        drop_display_width(&mut type_tokens);
        let mut column = Self {
            type_tokens,
            not_null: cursor.has("not null"),
            is_filled: false,
        };
        column.is_filled = column.is_serial()
            || cursor.syntax.dialect.lint().has_implicit_defaults()
            || ["default", "generated", "as", "auto_increment"]
                .iter()
                .any(|keyword| cursor.has(keyword));
        column
    }

    pub fn is_serial(&self) -> bool {
        let serials = [
            "serial",
            "smallserial",
            "bigserial",
            "serial2",
            "serial4",
            "serial8",
        ];
        self.type_tokens
            .first()
            .is_some_and(|type_tokens| serials.contains(&type_tokens.as_str()))
    }

    /// Whether the type is the same as before, or only allows more, in a way that needs no rewrite.
    pub fn widens(&self, before: &Self, dialect: Dialect) -> bool {
        let old: Vec<_> = before.type_tokens.iter().map(String::as_str).collect();
        let new: Vec<_> = self.type_tokens.iter().map(String::as_str).collect();
        match (&old[..], &new[..]) {
            _ if old == new => true,
            (["varchar" | "text"] | ["varchar", "(", _, ")"], ["varchar" | "text"]) => {
                dialect.lint().can_remove_length_in_place()
            }
            (["varchar", "(", old, rest @ ..], ["varchar", "(", new, same @ ..])
                if rest == same =>
            {
                let Ok(old) = old.parse::<u32>() else {
                    return false;
                };
                let Ok(new) = new.parse::<u32>() else {
                    return false;
                };
                old <= new && dialect.lint().can_lengthen_in_place(old, new)
            }
            (["enum" | "enum8" | "enum16", ..], _) => {
                old.split_last().is_some_and(|(_, values)| {
                    new.starts_with(values) && new.get(values.len()) == Some(&",")
                })
            }
            _ => false,
        }
    }
}
