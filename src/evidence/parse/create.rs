//! `CREATE` statements.

use super::names::{object, object_kind, part_name, skip_placement};
use crate::evidence::changes::{Expected, Object, ObjectKind, Operation, PartKind, Subject};
use crate::sql::{Class, Dialect, Words, clickhouse};

/// What stands before the definition in a `CREATE`.
pub(in crate::evidence) struct Header<'a> {
    pub kind: ObjectKind,
    replaces: bool,
    /// `UNIQUE`, `FULLTEXT` or `SPATIAL`, for an index.
    index_type: &'a str,
}

impl<'a> Header<'a> {
    /// Reads up to the name. `words` start after `CREATE` or `ALTER`.
    pub fn read(words: &mut Words<'a>) -> Option<Self> {
        let replaces = words.eat("or replace");
        let mut index_type = "";
        loop {
            if words.starts_with_any(&["unique", "fulltext", "spatial"]) {
                index_type = words.next()?.text;
            } else if words.eat_any(&["algorithm =", "sql security"]) {
                words.next();
            } else if words.eat("definer =") {
                words.next();
                words.eat_group();
                if words.eat("@") {
                    words.next();
                }
            } else if !words.eat("unlogged") {
                break;
            }
        }
        let kind = object_kind(words)?;
        words.eat("concurrently");
        words.eat("if not exists");
        Some(Self {
            kind,
            replaces,
            index_type,
        })
    }
}

pub(super) fn operations(mut words: Words<'_>) -> Option<Vec<Operation>> {
    let dialect = words.syntax().dialect;
    let is_replace = words.next()?.is("replace");
    let header = Header::read(&mut words)?;
    let has_body = matches!(
        header.kind,
        ObjectKind::Event | ObjectKind::Function | ObjectKind::Procedure | ObjectKind::Trigger
    );
    if words.contains(";") && !has_body {
        return None;
    }
    let (subject, expected) = match (header.kind, dialect) {
        (ObjectKind::Index, _) => index(words, header.index_type)?,
        (ObjectKind::Trigger, Dialect::Postgres) => postgres_trigger(words)?,
        (kind, _) => {
            let object = object(&mut words, kind)?;
            skip_placement(&mut words);
            (Subject::Whole(object), expected(kind, words)?)
        }
    };
    let is_postgres_routine = dialect == Dialect::Postgres && has_body;
    // ClickHouse gives the new table another UUID. MariaDB's may look just like the old one.
    let drops_first = header.kind == ObjectKind::Table && dialect == Dialect::MySql;
    Some(if header.replaces && drops_first {
        let drop = Operation::Drop {
            subject: subject.clone(),
            if_exists: true,
        };
        vec![drop, Operation::Create(subject, expected)]
    } else if header.replaces || is_replace || is_postgres_routine {
        // PostgreSQL routines can be overloaded, so this may add to those that already have the name.
        vec![Operation::Replace(subject, expected)]
    } else {
        vec![Operation::Create(subject, expected)]
    })
}

/// `words` follow the name.
pub(super) fn expected(kind: ObjectKind, words: Words<'_>) -> Option<Expected> {
    let dialect = words.syntax().dialect;
    match kind {
        ObjectKind::Table => table(words),
        ObjectKind::Event if drops_itself(words.clone()) => None,
        ObjectKind::View if words.contains("populate") => filled(words),
        ObjectKind::Function | ObjectKind::Procedure if dialect == Dialect::Postgres => {
            let mut words = words;
            words.seek("as").then_some(())?;
            let body = words.next()?;
            let tag = body.dollar_tag()?;
            let text = body.text.strip_prefix(tag)?.strip_suffix(tag)?;
            Some(Expected::Body(text.into()))
        }
        ObjectKind::Database
        | ObjectKind::Extension
        | ObjectKind::Schema
        | ObjectKind::Sequence
        | ObjectKind::Tablespace => Some(Expected::Exists),
        _ => Some(Expected::Exactly(words.rest().into())),
    }
}

/// Whether the server drops the event after its last run, so that a missing one may have done its work.
fn drops_itself(mut words: Words<'_>) -> bool {
    let schedule = words.take_until("do");
    let has_last_run = schedule.contains("schedule at") || schedule.contains("ends");
    has_last_run && !schedule.contains("on completion preserve")
}

fn table(mut words: Words<'_>) -> Option<Expected> {
    let definition = words.clone();
    if words.contains("select") || words.contains("clone as") {
        return filled(words);
    }
    if words.eat_any(&["like", "( like", "as"]) {
        let model = object(&mut words, ObjectKind::Table)?;
        // A table function, or PostgreSQL's `AS VALUES` and `AS TABLE`.
        let is_table = !words.starts_with_any(&["("]) && !definition.starts_with_any(&["as table"]);
        return is_table.then_some(Expected::Like(model));
    }
    Some(Expected::Exactly(definition.rest().into()))
}

/// What to expect of a table that is filled from a query. If the table is missing afterwards, the statement left
/// nothing. `None` if the query may have written elsewhere.
fn filled(mut words: Words<'_>) -> Option<Expected> {
    let writes_elsewhere = if words.syntax().dialect == Dialect::ClickHouse {
        words.starts_with_any(&["to"]) || !clickhouse::keeps_its_own_rows(words)
    } else {
        // Any function may be one that writes.
        words.seek("select");
        words.contains("(")
    };
    (!writes_elsewhere).then_some(Expected::Unverifiable)
}

fn index(mut words: Words<'_>, index_type: &str) -> Option<(Subject, Expected)> {
    let name = if words.starts_with_any(&["on"]) {
        None
    } else {
        Some(part_name(&mut words)?)
    };
    if words.eat("using") {
        words.next();
    }
    words.eat_any(&["on only", "on"]).then_some(())?;
    let table = object(&mut words, ObjectKind::Table)?;
    skip_placement(&mut words);
    let definition = format!("{index_type} {}", words.rest());
    Some(key(&table, PartKind::Index, name, definition))
}

/// A key or an index, which the server names if the statement does not.
pub(super) fn key(
    table: &Object,
    kind: PartKind,
    name: Option<String>,
    definition: String,
) -> (Subject, Expected) {
    match name {
        Some(name) => (
            Subject::Part(table.clone(), kind, name),
            Expected::Exactly(definition),
        ),
        None => (
            Subject::Unnamed(table.clone(), kind, definition),
            Expected::Exists,
        ),
    }
}

fn postgres_trigger(mut words: Words<'_>) -> Option<(Subject, Expected)> {
    let name = part_name(&mut words)?;
    let definition = words.rest().to_owned();
    words.find(|token| token.class == Class::Word && token.is("on"))?;
    let table = object(&mut words, ObjectKind::Table)?;
    Some(key(&table, PartKind::Trigger, Some(name), definition))
}
