//! Reads what a statement changes. `None` means that it may do something which the catalog would not show.

mod alter;
pub(super) mod create;
pub(super) mod names;

use self::names::{object, object_kind, part_name};
use super::changes::{Changes, Object, ObjectKind, Operation, PartKind, Subject};
use crate::sql::{Dialect, Statement, Words, mysql};

/// Statements that leave the same state however often they run.
const REPEATABLE: &[&str] = &["analyze", "comment on", "grant", "optimize"];

impl Changes {
    pub fn of(statement: &Statement) -> Option<Self> {
        let words = statement.words();
        // With a custom `DELIMITER`, what we split as one MySQL statement can be several to the server.
        let is_several = words.contains(";") && !words.starts_with_any(&["create"]);
        if is_several || words.contains("parallel with") {
            return None;
        }
        let words = match statement.syntax.dialect {
            Dialect::MySql => mysql::without_settings(words),
            _ => words,
        };
        Some(Self {
            operations: operations(words)?,
            syntax: statement.syntax,
        })
    }
}

fn operations(mut words: Words<'_>) -> Option<Vec<Operation>> {
    if words.starts_with_any(REPEATABLE) {
        Some(Vec::new())
    } else if words.starts_with_any(&["create", "replace table"]) {
        create::operations(words)
    } else if words.eat("alter") {
        alter::operations(words)
    } else if words.eat("drop") {
        drops(words)
    } else if words.eat("rename") {
        pairs(words, "to", Operation::Rename)
    } else if words.eat("exchange") {
        pairs(words, "and", Operation::Exchange)
    } else {
        None
    }
}

fn drops(mut words: Words<'_>) -> Option<Vec<Operation>> {
    let dialect = words.syntax().dialect;
    let kind = object_kind(&mut words)?;
    words.eat("concurrently");
    let if_exists = words.eat("if exists");
    let part_kind = match (kind, dialect) {
        (ObjectKind::Index, Dialect::MySql | Dialect::ClickHouse) => Some(PartKind::Index),
        (ObjectKind::Trigger, Dialect::Postgres) => Some(PartKind::Trigger),
        _ => None,
    };
    if let Some(part_kind) = part_kind {
        let name = part_name(&mut words)?;
        words.eat("on").then_some(())?;
        let subject = Subject::Part(object(&mut words, ObjectKind::Table)?, part_kind, name);
        return Some(vec![Operation::Drop { subject, if_exists }]);
    }
    words.eat("if empty");
    let mut operations = Vec::new();
    while operations.is_empty() || words.eat(",") {
        let subject = Subject::Whole(object(&mut words, kind)?);
        // The types of a PostgreSQL routine's arguments.
        words.eat_group();
        operations.push(Operation::Drop { subject, if_exists });
    }
    Some(operations)
}

/// Reads `TABLE a TO b, c TO d` and its like.
fn pairs(
    mut words: Words<'_>,
    separator: &str,
    operation: fn(Subject, Subject) -> Operation,
) -> Option<Vec<Operation>> {
    let kind = if words.eat("tables") {
        ObjectKind::Table
    } else if words.eat("dictionaries") {
        ObjectKind::Dictionary
    } else {
        object_kind(&mut words)?
    };
    words.eat("if exists");
    let mut operations = Vec::new();
    while operations.is_empty() || words.eat(",") {
        let first = object(&mut words, kind)?;
        words.eat(separator).then_some(())?;
        let second = object(&mut words, kind)?;
        operations.push(operation(Subject::Whole(first), Subject::Whole(second)));
    }
    let is_complete = words.is_empty() || words.starts_with_any(&["on cluster", "settings"]);
    is_complete.then_some(operations)
}

/// For `ALTER ... RENAME TO`, which on PostgreSQL keeps the schema.
fn rename(old: &Object, words: &mut Words<'_>) -> Option<Operation> {
    let mut new = object(words, old.kind)?;
    if words.syntax().dialect == Dialect::Postgres {
        new.qualifier.clone_from(&old.qualifier);
    }
    Some(Operation::Rename(
        Subject::Whole(old.clone()),
        Subject::Whole(new),
    ))
}
