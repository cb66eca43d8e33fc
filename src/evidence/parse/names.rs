//! The names in a statement, as the catalog has them.

use crate::evidence::changes::{Object, ObjectKind};
use crate::sql::{Class, Dialect, Token, Words};

/// PostgreSQL cuts a longer name to this many bytes.
const LONGEST_POSTGRES_NAME: usize = 63;

pub(in crate::evidence) fn object_kind(words: &mut Words<'_>) -> Option<ObjectKind> {
    use ObjectKind::{
        Database, Dictionary, Event, Extension, Function, Index, Procedure, Schema, Sequence,
        Table, Tablespace, Trigger, Type, View,
    };
    let dialect = words.syntax().dialect;
    if words.eat("materialized view") {
        return Some(View);
    }
    if dialect == Dialect::MySql && words.eat("schema") {
        return Some(Database);
    }
    let own_kinds: &[ObjectKind] = match dialect {
        Dialect::Postgres => &[
            Extension, Function, Procedure, Schema, Sequence, Tablespace, Trigger, Type,
        ],
        Dialect::MySql => &[Event, Function, Procedure, Trigger],
        Dialect::ClickHouse => &[Dictionary],
        Dialect::Sqlite => return None,
    };
    let kinds = [Database, Index, Table, View].iter().chain(own_kinds);
    kinds.copied().find(|kind| words.eat(kind.keyword()))
}

pub(in crate::evidence) fn object(words: &mut Words<'_>, kind: ObjectKind) -> Option<Object> {
    let dialect = words.syntax().dialect;
    let mut parts = words.dotted_name()?;
    let name = stored_name(&parts.pop()?, dialect)?;
    let qualifier = match parts.as_slice() {
        [] => None,
        [qualifier] => Some(stored_name(qualifier, dialect)?),
        _ => return None,
    };
    Some(Object {
        kind,
        qualifier,
        name,
    })
}

/// The name of a column, a key or the like. MySQL ignores the case of these.
pub(in crate::evidence) fn part_name(words: &mut Words<'_>) -> Option<String> {
    let dialect = words.syntax().dialect;
    // ClickHouse's nested columns have dots in their names.
    let mut parts = Vec::new();
    for token in words.dotted_name()? {
        parts.push(stored_name(&token, dialect)?);
    }
    match dialect {
        Dialect::MySql if parts.len() > 1 => None,
        Dialect::MySql => Some(parts.concat().to_lowercase()),
        _ => Some(parts.join(".")),
    }
}

/// Moves past ClickHouse's clauses between a name and its definition.
pub(in crate::evidence) fn skip_placement(words: &mut Words<'_>) {
    while words.syntax().dialect == Dialect::ClickHouse && words.eat_any(&["on cluster", "uuid"]) {
        words.next();
    }
}

/// `None` for a name with escapes that only the server can be trusted to read.
fn stored_name(token: &Token<'_>, dialect: Dialect) -> Option<String> {
    if dialect == Dialect::ClickHouse && token.text.contains('\\') {
        return None;
    }
    let mut name = token.unescaped();
    if dialect == Dialect::Postgres {
        if token.class == Class::Word {
            name.make_ascii_lowercase();
        }
        name.truncate(name.floor_char_boundary(LONGEST_POSTGRES_NAME));
    }
    Some(name)
}
