//! `ALTER` statements.

use super::create::{self, Header};
use super::names::{object, part_name, skip_placement};
use super::rename;
use crate::evidence::changes::{Expected, Object, ObjectKind, Operation, PartKind, Subject};
use crate::evidence::definition::{Part, inline_keys};
use crate::sql::{Dialect, Words};

/// Clauses that say how the work is done, or do what can be done again.
const NO_CHANGE: &[&str] = &[
    "algorithm",
    "auto_increment",
    "disable keys",
    "enable keys",
    "force",
    "lock",
];

const MYSQL_OPTIONS: &[&str] = &[
    "character set",
    "charset",
    "collate",
    "comment",
    "default",
    "engine",
    "row_format",
];

/// The keywords that name a kind of table part. For a column the keyword is optional.
const PART_KINDS: [(&str, PartKind); 8] = [
    ("check", PartKind::Constraint),
    ("column", PartKind::Column),
    ("constraint", PartKind::Constraint),
    ("foreign key", PartKind::Constraint),
    ("index", PartKind::Index),
    ("key", PartKind::Index),
    ("projection", PartKind::Projection),
    ("partition", PartKind::Partition),
];

pub(super) fn operations(mut words: Words<'_>) -> Option<Vec<Operation>> {
    words.eat_any(&["online", "ignore"]);
    let kind = Header::read(&mut words)?.kind;
    // These only set defaults, so they can run again.
    let sets_charset = ["character set", "charset", "collate"]
        .iter()
        .any(|it| words.contains(it));
    if kind == ObjectKind::Database && words.syntax().dialect == Dialect::MySql && sets_charset {
        return Some(Vec::new());
    }
    words.eat("if exists");
    if words.syntax().dialect == Dialect::Postgres {
        words.eat("only");
    }
    let object = object(&mut words, kind)?;
    skip_placement(&mut words);
    let operation = match kind {
        ObjectKind::Table => return table(&object, words),
        _ if words.eat("rename to") => rename(&object, &mut words).filter(|_| words.is_empty())?,
        ObjectKind::Type => label(object, words)?,
        ObjectKind::View if words.starts_with_any(&["as", "("]) => {
            Operation::Replace(Subject::Whole(object), create::expected(kind, words)?)
        }
        _ => return None,
    };
    Some(vec![operation])
}

fn label(enum_type: Object, mut words: Words<'_>) -> Option<Operation> {
    words.eat("add value").then_some(())?;
    words.eat("if not exists");
    let label = words.next().filter(|label| label.text.starts_with('\''))?;
    let subject = Subject::Part(enum_type, PartKind::Label, label.unescaped());
    Some(Operation::Create(subject, Expected::Exists))
}

fn table(table: &Object, mut words: Words<'_>) -> Option<Vec<Operation>> {
    let dialect = words.syntax().dialect;
    let mut alter = Alter {
        table,
        dialect,
        operations: Vec::new(),
    };
    if dialect == Dialect::ClickHouse {
        // A view's query keeps its `SETTINGS`. Any others are the statement's own.
        if !words.starts_with_any(&["modify query"]) {
            words = words.take_until("settings");
        }
        // These have commas of their own, and so are read as the statement's only action.
        if words.starts_with_any(&["modify query", "modify setting", "modify ttl", "update"]) {
            alter.clickhouse_action(words)?;
            return Some(alter.operations);
        }
    }
    let mut actions = words.items();
    for action in &mut actions {
        *action = action.clone().eat_group().unwrap_or(action.clone());
    }
    if actions.iter().all(rebuilds_in_place) {
        return Some(Vec::new());
    }
    // The order of columns is not compared, and moving several twice can give another order.
    let moves = |action: &&Words<'_>| {
        !action.starts_with_any(&["add"]) && (action.contains("after") || action.contains("first"))
    };
    if actions.iter().filter(moves).count() > 1 {
        return None;
    }
    let is_alone = actions.len() == 1;
    for action in actions {
        alter.action(action, is_alone)?;
    }
    if dialect != Dialect::ClickHouse {
        // Servers other than ClickHouse carry out the drops first, wherever they are in the statement.
        let is_drop = |operation: &Operation| matches!(operation, Operation::Drop { .. });
        alter
            .operations
            .sort_by_key(|operation| !is_drop(operation));
    }
    Some(alter.operations)
}

/// Whether the action only computes or checks what follows from the rows.
fn rebuilds_in_place(action: &Words<'_>) -> bool {
    action.starts_with_any(&[
        "clear index",
        "materialize index",
        "materialize projection",
        "materialize statistics",
        "validate constraint",
    ])
}

struct Alter<'a> {
    table: &'a Object,
    dialect: Dialect,
    operations: Vec<Operation>,
}

impl Alter<'_> {
    fn action(&mut self, mut words: Words<'_>, is_alone: bool) -> Option<()> {
        let is_mysql = self.dialect == Dialect::MySql;
        if words.eat("add") {
            self.add(words)
        } else if words.eat("drop") {
            self.drop(words)
        } else if words.eat("rename") {
            self.rename(words, is_alone)
        } else if words.eat("alter") {
            self.alter_column(words)
        } else if is_mysql {
            self.mysql_action(words)
        } else if self.dialect == Dialect::ClickHouse {
            self.clickhouse_action(words)
        } else {
            words.eat("detach partition").then_some(())?;
            let partition = object(&mut words, ObjectKind::Table)?;
            self.push(Operation::Drop {
                subject: self.part(PartKind::Partition, partition.name),
                if_exists: false,
            })
        }
    }

    fn push(&mut self, operation: Operation) -> Option<()> {
        self.operations.push(operation);
        Some(())
    }

    fn part(&self, kind: PartKind, name: impl Into<String>) -> Subject {
        Subject::Part(self.table.clone(), kind, name.into())
    }

    fn column(&self, words: &mut Words<'_>) -> Option<Subject> {
        words.eat("column");
        words.eat("if exists");
        Some(self.part(PartKind::Column, part_name(words)?))
    }

    /// `None` for a part of which the catalog tells too little, such as a partition.
    fn part_kind(&self, words: &mut Words<'_>) -> Option<PartKind> {
        let is_column = |kind| self.dialect == Dialect::Postgres && kind != PartKind::Constraint;
        let found = PART_KINDS
            .iter()
            .find(|(phrase, kind)| (*phrase == "column" || !is_column(*kind)) && words.eat(phrase));
        match found {
            Some((_, PartKind::Partition)) => None,
            Some((_, kind)) => Some(*kind),
            // With no keyword the part is a column, except on ClickHouse, which always needs `COLUMN` and can drop many
            // other things.
            None => (self.dialect != Dialect::ClickHouse).then_some(PartKind::Column),
        }
    }

    fn add(&mut self, mut words: Words<'_>) -> Option<()> {
        if words.starts_with_any(&["partition", "period", "statistics", "system versioning"]) {
            return None;
        }
        // ClickHouse makes a column of each member, and none with this name.
        if words.contains("nested (") {
            return None;
        }
        let is_column = words.eat("column");
        words.eat("if not exists");
        let definitions = match words.eat_group() {
            Some(list) => list.items(),
            None => vec![words],
        };
        for definition in definitions {
            let part = if is_column {
                Part::read_column(definition.clone())?
            } else {
                Part::read(definition.clone())?
            };
            let keys = inline_keys(&part, definition.syntax());
            self.create(part);
            keys.into_iter().for_each(|key| self.create(key));
        }
        Some(())
    }

    fn create(&mut self, part: Part) {
        let name = Some(part.name).filter(|name| !name.is_empty());
        let (subject, expected) = create::key(self.table, part.kind, name, part.text);
        self.operations.push(Operation::Create(subject, expected));
    }

    fn drop(&mut self, mut words: Words<'_>) -> Option<()> {
        if words.eat("primary key") {
            return self.push(Operation::Drop {
                subject: self.part(PartKind::Index, "primary"),
                if_exists: false,
            });
        }
        let kind = self.part_kind(&mut words)?;
        let if_exists = words.eat("if exists");
        let subject = self.part(kind, part_name(&mut words)?);
        words.eat_any(&["cascade", "restrict"]);
        words.is_empty().then_some(())?;
        self.push(Operation::Drop { subject, if_exists })
    }

    fn rename(&mut self, mut words: Words<'_>, is_alone: bool) -> Option<()> {
        let is_table = words.eat_any(&["to", "as"]) || !words.contains("to");
        if is_table {
            // Give up if there are other actions, since their effects would be looked for under the table's old name.
            let operation = rename(self.table, &mut words).filter(|_| is_alone)?;
            return self.push(operation);
        }
        let kind = self.part_kind(&mut words)?;
        words.eat("if exists");
        let old = self.part(kind, part_name(&mut words)?);
        words.eat("to").then_some(())?;
        let new = self.part(kind, part_name(&mut words)?);
        self.push(Operation::Rename(old, new))
    }

    fn alter_column(&mut self, mut words: Words<'_>) -> Option<()> {
        let column = self.column(&mut words)?;
        let expected = if words.eat("drop default") {
            Expected::Without("default")
        } else if words.eat("drop not null") {
            Expected::Without("not null")
        } else if words.starts_with_any(&["set default", "set not null"]) {
            words.next();
            Expected::AtLeast(words.rest().into())
        } else if words.eat_any(&["set data type", "type"]) && !words.contains("using") {
            // `USING` can change the values and leave the type as it was.
            Expected::AtLeast(words.rest().into())
        } else {
            return None;
        };
        self.push(Operation::Modify(column, expected))
    }

    fn mysql_action(&mut self, mut words: Words<'_>) -> Option<()> {
        if words.contains("partition") || words.contains("partitioning") {
            return None;
        }
        if words.eat("change") {
            let old = self.column(&mut words)?;
            let new = self.column(&mut words.clone())?;
            if old != new {
                self.operations.push(Operation::Rename(old, new));
            }
            self.redefine_column(words)
        } else if words.eat("modify") {
            words.eat("column");
            words.eat("if exists");
            self.redefine_column(words)
        } else if words.eat_any(&["convert to character set", "convert to charset"]) {
            let expected = Expected::CharacterSet(words.rest().into());
            self.push(Operation::Modify(
                Subject::Whole(self.table.clone()),
                expected,
            ))
        } else if words.starts_with_any(MYSQL_OPTIONS) {
            self.modify_options(Expected::AtLeast(words.rest().into()))
        } else {
            let is_only_that = words.clone().count() <= 3;
            (is_only_that && words.starts_with_any(NO_CHANGE)).then_some(())
        }
    }

    fn redefine_column(&mut self, words: Words<'_>) -> Option<()> {
        // Each run of the statement would add another unnamed constraint, so give up.
        if words.contains("check") || words.contains("references") {
            return None;
        }
        let syntax = words.syntax();
        let column = Part::read_column(words)?;
        let keys = inline_keys(&column, syntax);
        let subject = self.part(PartKind::Column, column.name);
        self.operations
            .push(Operation::Modify(subject, Expected::Exactly(column.text)));
        keys.into_iter().for_each(|key| self.create(key));
        Some(())
    }

    fn clickhouse_action(&mut self, mut words: Words<'_>) -> Option<()> {
        let rest = |words: Words<'_>| words.rest().to_owned();
        if words.starts_with_any(&["update", "delete"]) {
            let mutation = Subject::Unnamed(self.table.clone(), PartKind::Mutation, rest(words));
            self.push(Operation::Create(mutation, Expected::Exists))
        } else if words.eat("modify query") {
            let query = self.part(PartKind::Query, "");
            self.push(Operation::Modify(query, Expected::Exactly(rest(words))))
        } else if words.eat("modify column") {
            let column = self.column(&mut words)?;
            let removed = [
                "alias",
                "codec",
                "comment",
                "default",
                "materialized",
                "ttl",
            ]
            .into_iter()
            .find(|keyword| words.starts_with_any(&[&format!("remove {keyword}")]));
            let expected = removed.map_or(Expected::AtLeast(rest(words)), Expected::Without);
            self.push(Operation::Modify(column, expected))
        } else if words.eat("comment column") {
            let column = self.column(&mut words)?;
            let expected = Expected::AtLeast(format!("COMMENT {}", words.rest()));
            self.push(Operation::Modify(column, expected))
        } else if words.eat("modify setting") {
            self.modify_options(Expected::AtLeast(format!("SETTINGS {}", words.rest())))
        } else if words.starts_with_any(&["modify comment", "modify order by", "modify ttl"]) {
            words.next();
            self.modify_options(Expected::AtLeast(rest(words)))
        } else if words.eat("remove ttl") {
            self.modify_options(Expected::Without("ttl"))
        } else {
            None
        }
    }

    fn modify_options(&mut self, expected: Expected) -> Option<()> {
        self.push(Operation::Modify(
            self.part(PartKind::Options, ""),
            expected,
        ))
    }
}
