//! Reads what a statement does to tables and columns, from its words.

use super::column::{self, Column};
use crate::schema::parse::Cursor;
use crate::sql::Statement;

pub(super) enum Change {
    /// `columns` is `None` when they come from a query or another table.
    CreateTable {
        table: String,
        columns: Option<Vec<(String, Column)>>,
        if_missing: bool,
    },
    /// Of anything but a table.
    Create {
        name: String,
        replaces: bool,
    },
    DropTable(String),
    DropSchema(String),
    Drop(String),
    RenameTable(String, String),
    Exchange(String, String),
    /// Rows of the first table are copied to the second.
    Copy(String, String),
    Empty(String),
    DropPartition(String),
    Rewrite(String),
    /// Builds an index, or alters a table in any way.
    Lock(String),
    Column {
        table: String,
        name: String,
        change: ColumnChange,
    },
}

pub(super) enum ColumnChange {
    Add(Column),
    Drop,
    Clear,
    Rename(String),
    /// Only the type is given.
    Retype(Column),
    /// MySQL restates the whole definition.
    Redefine(Column),
}

/// Things without rows of their own that a release can depend on.
const OBJECTS: &[&str] = &[
    "materialized view",
    "view",
    "function",
    "procedure",
    "aggregate",
    "type",
    "domain",
    "sequence",
    "extension",
    "dictionary",
];

/// Each change, with its offset in the statement.
pub(super) fn read(statement: &Statement) -> Vec<(usize, Change)> {
    let mut changes = Changes { list: Vec::new(), at: 0 };
    changes.statement(Cursor::new(&statement.text, statement.syntax));
    changes.list
}

/// The table that a statement alters or builds an index on.
pub(in crate::schema) fn locked_table(statement: &Statement) -> Option<String> {
    read(statement).into_iter().find_map(|(_, change)| match change {
        Change::Lock(table) => Some(table),
        _ => None,
    })
}

struct Changes {
    list: Vec<(usize, Change)>,
    at: usize,
}

/// Each reader gives up, with `None`, at what it does not understand.
impl Changes {
    fn push(&mut self, change: Change) -> Option<()> {
        self.list.push((self.at, change));
        Some(())
    }

    fn each_name(&mut self, mut cursor: Cursor<'_>, change: fn(String) -> Change) -> Option<()> {
        cursor.words.eat("if exists");
        cursor.list().into_iter().try_for_each(|mut item| {
            item.words.eat("only");
            self.push(change(item.name()?))
        })
    }

    fn statement(&mut self, mut cursor: Cursor<'_>) -> Option<()> {
        let words = &mut cursor.words;
        if words.eat("create or replace") || (words.starts_with_any(&["replace table"]) && words.eat("replace")) {
            self.create(cursor, true)
        } else if words.eat("create") {
            self.create(cursor, false)
        } else if words.eat_any(&["drop table", "drop tables", "drop foreign table"]) {
            self.each_name(cursor, Change::DropTable)
        } else if words.eat_any(&["drop schema", "drop database"]) {
            self.each_name(cursor, Change::DropSchema)
        } else if words.eat("detach table") {
            self.each_name(cursor, Change::Drop)
        } else if words.eat("drop") {
            words.eat_any(OBJECTS).then(|| self.each_name(cursor, Change::Drop))?
        } else if words.eat_any(&[
            "alter table",
            "alter ignore table",
            "alter online table",
            "alter view",
            "alter materialized view",
        ]) {
            self.alter(cursor)
        } else if words.eat_any(&["rename table", "rename tables"]) {
            words.eat("if exists");
            cursor.list().into_iter().try_for_each(|mut pair| {
                let old = pair.name()?;
                pair.words.seek("to");
                self.push(Change::RenameTable(old, pair.name()?))
            })
        } else if words.eat("exchange tables") {
            let first = cursor.name()?;
            cursor.words.eat("and");
            self.push(Change::Exchange(first, cursor.name()?))
        } else if words.eat_any(&["truncate table", "truncate"]) {
            self.each_name(cursor, Change::Empty)
        } else if words.eat_any(&["delete from only", "delete from"]) {
            let table = cursor.name()?;
            (!cursor.seek(&["where", "limit", "using"])).then(|| self.push(Change::Empty(table)))?
        } else if words.eat("insert") {
            words.seek("into");
            words.eat("table");
            let table = cursor.name()?;
            self.copies(cursor, &table)
        } else if words.eat("reindex") {
            cursor.seek(&["index", "table", "schema", "database"]);
            self.push(Change::Lock(cursor.name().unwrap_or_else(|| "the database".into())))
        } else if words.eat_any(&[
            "vacuum full verbose",
            "vacuum full analyze",
            "vacuum full",
            "vacuum ( full )",
            "cluster",
        ]) {
            self.push(Change::Rewrite(cursor.name().unwrap_or_else(|| "the database".into())))
        } else {
            None
        }
    }

    fn create(&mut self, mut cursor: Cursor<'_>, replaces: bool) -> Option<()> {
        if cursor.words.eat_any(&["index", "unique index"]) {
            // On a partitioned table, ONLY builds nothing.
            (cursor.seek(&["on"]) && !cursor.words.eat("only")).then_some(())?;
            return self.push(Change::Lock(cursor.name()?));
        }
        while cursor.words.eat_any(&[
            "temporary",
            "temp",
            "unlogged",
            "global",
            "local",
            "virtual",
            "foreign",
            "recursive",
        ]) {}
        // MySQL's ALGORITHM and DEFINER come before the kind.
        if cursor.words.starts_with_any(&["algorithm", "definer", "sql security"]) {
            while !cursor.words.starts_with_any(&["view", "function", "procedure", "trigger", "event"]) {
                cursor.words.next()?;
            }
        }
        let is_object = cursor.words.eat_any(OBJECTS) || cursor.words.eat_any(&["schema", "database"]);
        if !is_object && !cursor.words.eat("table") {
            return None;
        }
        let (if_missing, table) = (cursor.words.eat("if not exists"), cursor.name()?);
        if is_object {
            return self.push(Change::Create { name: table, replaces: replaces || if_missing });
        }
        skip_cluster(&mut cursor);
        if replaces {
            self.push(Change::DropTable(table.clone()));
        }
        let items = Some(cursor.list()).filter(|_| cursor.words.starts_with_any(&["("]) && !cursor.has("select"));
        let items = items.filter(|items| !items.iter().any(|item| item.words.starts_with_any(&["like"])));
        let columns = items.map(|items| items.into_iter().filter_map(definition).collect());
        self.push(Change::CreateTable { table: table.clone(), columns, if_missing });
        self.copies(cursor, &table)
    }

    fn copies(&mut self, mut cursor: Cursor<'_>, to: &str) -> Option<()> {
        // Rows of values can be many, and name no table.
        while !cursor.words.eat("select") {
            cursor.words.next_unless("values")?;
        }
        while cursor.words.seek("from") {
            cursor.name().and_then(|table| self.push(Change::Copy(table, to.into())));
        }
        Some(())
    }

    fn alter(&mut self, mut cursor: Cursor<'_>) -> Option<()> {
        cursor.words.eat("if exists");
        cursor.words.eat("only");
        let table = cursor.name()?;
        cursor.words.eat("*");
        skip_cluster(&mut cursor);
        self.push(Change::Lock(table.clone()));
        for action in cursor.actions() {
            self.at = action.offset();
            self.action(table.clone(), action);
        }
        Some(())
    }

    fn action(&mut self, table: String, mut cursor: Cursor<'_>) -> Option<()> {
        let dialect = cursor.syntax.dialect.lint();
        let words = &mut cursor.words;
        if words.eat_any(dialect.partition_deletions()) {
            return self.push(Change::DropPartition(table));
        }
        if words.eat_any(&["set tablespace", "set logged", "set unlogged", "set access method", "convert to"]) {
            return self.push(Change::Rewrite(table));
        }
        if words.eat("set schema") {
            let new = format!("{}.{}", cursor.name()?, table.rsplit('.').next()?);
            return self.push(Change::RenameTable(table, new.trim_start_matches("public.").into()));
        }
        let verb = words.next()?.text.to_ascii_lowercase();
        let is_column = words.eat("column") || (!dialect.requires_column_keyword() && column::is_next(&cursor));
        if verb == "rename" && (cursor.words.eat_any(&["to", "as"]) || !cursor.has("to")) {
            let new = cursor.name()?;
            let schema = table.rsplit_once('.').filter(|_| dialect.rename_keeps_schema() && !new.contains('.'));
            let new = schema.map_or(new.clone(), |(schema, _)| format!("{schema}.{new}"));
            return self.push(Change::RenameTable(table, new));
        }
        is_column.then_some(())?;
        cursor.words.eat_any(&["if exists", "if not exists"]);
        if verb == "add" && !cursor.words.starts_with_any(&["("]) {
            let name = cursor.name()?;
            return self.push(Change::Column { table, name, change: ColumnChange::Add(Column::read(&cursor)) });
        }
        if verb == "add" {
            return cursor.list().into_iter().filter_map(definition).try_for_each(|(name, column)| {
                self.push(Change::Column { table: table.clone(), name, change: ColumnChange::Add(column) })
            });
        }
        let name = cursor.name()?;
        let mut push = |change| self.push(Change::Column { table: table.clone(), name: name.clone(), change });
        match verb.as_str() {
            "drop" => push(ColumnChange::Drop),
            "clear" => push(ColumnChange::Clear),
            "rename" if cursor.words.eat("to") => push(ColumnChange::Rename(cursor.name()?)),
            "change" => {
                let new = cursor.name()?;
                push(ColumnChange::Redefine(Column::read(&cursor)));
                (new != name).then(|| push(ColumnChange::Rename(new)))?
            }
            "modify" if dialect.modify_redefines_column() => push(ColumnChange::Redefine(Column::read(&cursor))),
            "modify" | "alter" if cursor.words.eat_any(&["type", "set data type"]) || verb == "modify" => {
                let converts = cursor.has("using");
                let mut column = Some(Column::read(&cursor)).filter(|column| !column.kind.is_empty())?;
                // An expression makes it a rewrite, whatever the types.
                column.kind.extend(converts.then(|| "using".into()));
                push(ColumnChange::Retype(column))
            }
            _ => None,
        }
    }
}

fn definition(mut cursor: Cursor<'_>) -> Option<(String, Column)> {
    column::is_next(&cursor).then_some(())?;
    Some((cursor.name()?, Column::read(&cursor)))
}

fn skip_cluster(cursor: &mut Cursor<'_>) {
    if cursor.words.eat("on cluster") {
        cursor.name();
    }
}
