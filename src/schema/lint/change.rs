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
    DropIdentity,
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

const ALTERS: &[&str] = &[
    "alter table",
    "alter ignore table",
    "alter online table",
    "alter view",
    "alter materialized view",
];
const REWRITES: &[&str] = &[
    "vacuum full verbose",
    "vacuum full analyze",
    "vacuum full",
    "vacuum ( full )",
    "cluster",
];

/// What can stand between `CREATE` and the kind of object.
const MODIFIERS: &[&str] = &[
    "temporary",
    "temp",
    "unlogged",
    "global",
    "local",
    "virtual",
    "foreign",
    "recursive",
];

/// Each change, with its offset in the statement.
pub(super) fn read(statement: &Statement) -> Vec<(usize, Change)> {
    let mut changes = Changes {
        list: Vec::new(),
        offset: 0,
    };
    changes.statement(Cursor::new(&statement.text, statement.syntax));
    changes.list
}

/// The table that a statement alters or builds an index on.
pub(in crate::schema) fn locked_table(statement: &Statement) -> Option<String> {
    read(statement)
        .into_iter()
        .find_map(|(_, change)| match change {
            Change::Lock(table) => Some(table),
            _ => None,
        })
}

struct Changes {
    list: Vec<(usize, Change)>,
    /// Where in the statement the next change is.
    offset: usize,
}

/// Each method stops, with `None`, at what it does not understand. The changes that it found until then are kept.
impl Changes {
    fn push(&mut self, change: Change) {
        self.list.push((self.offset, change));
    }

    fn push_column(&mut self, table: &str, name: &str, change: ColumnChange) {
        self.push(Change::Column {
            table: table.into(),
            name: name.into(),
            change,
        });
    }

    fn each_name(&mut self, mut cursor: Cursor<'_>, change: fn(String) -> Change) -> Option<()> {
        cursor.words.eat("if exists");
        for mut item in cursor.list() {
            item.words.eat("only");
            self.push(change(item.name()?));
        }
        Some(())
    }

    fn statement(&mut self, mut cursor: Cursor<'_>) -> Option<()> {
        let words = &mut cursor.words;
        if words.eat("create or replace") {
            self.create(cursor, true)?;
        } else if words.starts_with_any(&["replace table"]) {
            words.eat("replace");
            self.create(cursor, true)?;
        } else if words.eat("create") {
            self.create(cursor, false)?;
        } else if words.eat_any(&["drop table", "drop tables", "drop foreign table"]) {
            self.each_name(cursor, Change::DropTable)?;
        } else if words.eat_any(&["drop schema", "drop database"]) {
            self.each_name(cursor, Change::DropSchema)?;
        } else if words.eat("detach table") {
            self.each_name(cursor, Change::Drop)?;
        } else if words.eat("drop") {
            if words.eat_any(OBJECTS) {
                self.each_name(cursor, Change::Drop)?;
            }
        } else if words.eat("alter type") {
            let name = cursor.name()?;
            for mut action in cursor.actions() {
                if action.words.eat("drop attribute") {
                    action.words.eat("if exists");
                    self.push_column(&name, &action.name()?, ColumnChange::Drop);
                }
            }
        } else if words.eat_any(ALTERS) {
            self.alter(cursor)?;
        } else if words.eat_any(&["rename table", "rename tables"]) {
            words.eat("if exists");
            for mut pair in cursor.list() {
                let old = pair.name()?;
                pair.words.seek("to");
                self.push(Change::RenameTable(old, pair.name()?));
            }
        } else if words.eat("exchange tables") {
            let first = cursor.name()?;
            cursor.words.eat("and");
            self.push(Change::Exchange(first, cursor.name()?));
        } else if words.eat_any(&["truncate table", "truncate"]) {
            self.each_name(cursor, Change::Empty)?;
        } else if words.eat_any(&["delete from only", "delete from"]) {
            let table = cursor.name()?;
            if !cursor.seek(&["where", "limit", "using"]) {
                self.push(Change::Empty(table));
            }
        } else if words.eat("insert") {
            words.seek("into");
            words.eat("table");
            let table = cursor.name()?;
            self.copies(cursor, &table)?;
        } else if words.eat("reindex") {
            cursor.seek(&["index", "table", "schema", "database"]);
            self.push(Change::Lock(
                cursor.name().unwrap_or_else(|| "the database".into()),
            ));
        } else if words.eat_any(REWRITES) {
            self.push(Change::Rewrite(
                cursor.name().unwrap_or_else(|| "the database".into()),
            ));
        }
        Some(())
    }

    fn create(&mut self, mut cursor: Cursor<'_>, replaces: bool) -> Option<()> {
        if cursor.words.eat_any(&["index", "unique index"]) {
            // On a partitioned table, ONLY builds nothing.
            if cursor.seek(&["on"]) && !cursor.words.starts_with_any(&["only"]) {
                self.push(Change::Lock(cursor.name()?));
            }
            return Some(());
        }
        while cursor.words.eat_any(MODIFIERS) {}
        // MySQL's ALGORITHM and DEFINER come before the kind.
        if cursor
            .words
            .starts_with_any(&["algorithm", "definer", "sql security"])
        {
            while !cursor.words.starts_with_any(&[
                "view",
                "function",
                "procedure",
                "trigger",
                "event",
            ]) {
                cursor.words.next()?;
            }
        }
        let is_object =
            cursor.words.eat_any(OBJECTS) || cursor.words.eat_any(&["schema", "database"]);
        if !is_object && !cursor.words.eat("table") {
            return None;
        }
        let if_missing = cursor.words.eat("if not exists");
        let name = cursor.name()?;
        if is_object {
            self.push(Change::Create {
                name,
                replaces: replaces || if_missing,
            });
            return Some(());
        }
        skip_cluster(&mut cursor);
        if replaces {
            self.push(Change::DropTable(name.clone()));
        }
        self.push(Change::CreateTable {
            table: name.clone(),
            columns: table_columns(&cursor),
            if_missing,
        });
        self.copies(cursor, &name)
    }

    fn copies(&mut self, mut cursor: Cursor<'_>, to: &str) -> Option<()> {
        // Stop at VALUES: the list can be long, and names no table.
        while !cursor.words.eat("select") {
            cursor.words.next_unless("values")?;
        }
        while cursor.words.seek("from") {
            if let Some(table) = cursor.name() {
                self.push(Change::Copy(table, to.into()));
            }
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
            self.offset = action.offset();
            self.action(table.clone(), action);
        }
        Some(())
    }

    fn action(&mut self, table: String, mut cursor: Cursor<'_>) -> Option<()> {
        let dialect = cursor.syntax.dialect.lint();
        let words = &mut cursor.words;
        if words.eat_any(dialect.partition_deletions()) {
            self.push(Change::DropPartition(table));
        } else if words.eat_any(&[
            "set tablespace",
            "set logged",
            "set unlogged",
            "set access method",
            "convert to",
        ]) {
            self.push(Change::Rewrite(table));
        } else if words.eat("set schema") {
            let new = format!("{}.{}", cursor.name()?, table.rsplit('.').next()?);
            self.push(Change::RenameTable(
                table,
                new.trim_start_matches("public.").into(),
            ));
        } else {
            let verb = words.next()?.text.to_ascii_lowercase();
            let is_column = words.eat("column")
                || (!dialect.requires_column_keyword() && column::is_next(&cursor));
            if verb == "rename" && (cursor.words.eat_any(&["to", "as"]) || !cursor.has("to")) {
                let mut new = cursor.name()?;
                if let Some((schema, _)) = table.rsplit_once('.')
                    && dialect.rename_keeps_schema()
                    && !new.contains('.')
                {
                    new = format!("{schema}.{new}");
                }
                self.push(Change::RenameTable(table, new));
            } else if is_column {
                self.column_action(&table, &verb, cursor)?;
            }
        }
        Some(())
    }

    fn column_action(&mut self, table: &str, verb: &str, mut cursor: Cursor<'_>) -> Option<()> {
        cursor.words.eat_any(&["if exists", "if not exists"]);
        if verb == "add" && cursor.words.starts_with_any(&["("]) {
            for (name, column) in cursor.list().into_iter().filter_map(definition) {
                self.push_column(table, &name, ColumnChange::Add(column));
            }
            return Some(());
        }
        let name = cursor.name()?;
        let change = match verb {
            "add" => ColumnChange::Add(Column::read(&cursor)),
            "drop" => ColumnChange::Drop,
            "clear" => ColumnChange::Clear,
            "rename" => {
                if !cursor.words.eat("to") {
                    return None;
                }
                ColumnChange::Rename(cursor.name()?)
            }
            "change" => {
                let new = cursor.name()?;
                self.push_column(table, &name, ColumnChange::Redefine(Column::read(&cursor)));
                if new == name {
                    return Some(());
                }
                ColumnChange::Rename(new)
            }
            "modify" if cursor.syntax.dialect.lint().modify_redefines_column() => {
                ColumnChange::Redefine(Column::read(&cursor))
            }
            "alter" if cursor.words.eat("drop identity") => ColumnChange::DropIdentity,
            "modify" | "alter" => {
                let says_type = cursor.words.eat_any(&["type", "set data type"]);
                if verb == "alter" && !says_type {
                    return None;
                }
                let mut column = Column::read(&cursor);
                if column.type_tokens.is_empty() {
                    return None;
                }
                // USING rewrites the table whatever the types are, so make the new type unlike any other.
                if cursor.has("using") {
                    column.type_tokens.push("using".into());
                }
                ColumnChange::Retype(column)
            }
            _ => return None,
        };
        self.push_column(table, &name, change);
        Some(())
    }
}

/// The columns of a `CREATE TABLE`. `None` if some come from a query or another table.
fn table_columns(cursor: &Cursor<'_>) -> Option<Vec<(String, Column)>> {
    if !cursor.words.starts_with_any(&["("]) || cursor.has("select") {
        return None;
    }
    let items = cursor.list();
    if items
        .iter()
        .any(|item| item.words.starts_with_any(&["like"]))
    {
        return None;
    }
    Some(items.into_iter().filter_map(definition).collect())
}

fn definition(mut cursor: Cursor<'_>) -> Option<(String, Column)> {
    if !column::is_next(&cursor) {
        return None;
    }
    let name = cursor.name()?;
    Some((name, Column::read(&cursor)))
}

fn skip_cluster(cursor: &mut Cursor<'_>) {
    if cursor.words.eat("on cluster") {
        cursor.name();
    }
}
