//! Follows the tables and columns from file to file, and judges each change by what it touches.
//!
//! A table that the same file created has no rows, and no release uses it, so any change to it is safe. It is also safe
//! to drop or rename something if its name exists again at the end of the file.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::Violation;
use super::change::{self, Change, ColumnChange};
use super::column::Column;
use super::rule::Rule;
use crate::sql::{Dialect, Statement};

#[derive(Default)]
pub(super) struct Catalog {
    tables: HashMap<String, Table>,
    /// Everything else, by name.
    objects: HashSet<String>,
    /// Those that the current file made.
    new_objects: HashSet<String>,
    violations: Vec<(Violation, Unless)>,
}

#[derive(Clone, Default)]
struct Table {
    columns: BTreeMap<String, Column>,
    /// Whether `columns` is all of them.
    is_complete: bool,
    file: InThisFile,
}

#[derive(Clone, Default)]
struct InThisFile {
    is_new: bool,
    /// The tables whose rows it was given, by the names that they had before the file.
    filled_from: HashSet<String>,
    old_name: Option<String>,
    new_columns: HashSet<String>,
}

/// The condition under which a violation is not reported. It is checked at the end of the file.
enum Unless {
    Nothing,
    Exists(String),
    HasColumn(String, String),
    /// A table of this name has taken the place of this one, and its rows.
    Rebuilt(String, Table, Dialect),
}

impl Catalog {
    /// Takes in a statement, and says whether it locks a table that is older than the file.
    pub fn follow(&mut self, statement: &Statement) -> bool {
        let mut locks = false;
        for (offset, change) in change::read(statement) {
            locks |= matches!(&change, Change::Lock(table) if !self.is_new(table));
            if let Some((rule, subject, unless)) = self.apply(change, statement.syntax.dialect) {
                self.violations
                    .push((Violation::new(rule, statement, offset, subject), unless));
            }
        }
        locks
    }

    fn is_new(&self, name: &str) -> bool {
        let in_new_schema = name
            .split_once('.')
            .is_some_and(|(schema, _)| self.new_objects.contains(schema));
        match self.tables.get(name) {
            Some(table) => table.file.is_new,
            None => self.new_objects.contains(name) || in_new_schema,
        }
    }

    /// A table that no file is known to have made is taken to be old.
    fn take(&mut self, name: &str) -> Table {
        let file = InThisFile {
            is_new: self.is_new(name),
            ..InThisFile::default()
        };
        self.tables.remove(name).unwrap_or(Table {
            file,
            ..Table::default()
        })
    }

    fn apply(&mut self, change: Change, dialect: Dialect) -> Option<(Rule, String, Unless)> {
        let of_old = |catalog: &Self, rule, name: String| {
            (!catalog.is_new(&name)).then_some((rule, name, Unless::Nothing))
        };
        match change {
            Change::CreateTable {
                table,
                if_missing: true,
                ..
            } if self.tables.contains_key(&table) => None,
            Change::CreateTable { table, columns, .. } => {
                let is_complete = columns.is_some();
                let file = InThisFile {
                    is_new: true,
                    ..InThisFile::default()
                };
                self.tables.insert(
                    table,
                    Table {
                        columns: columns.into_iter().flatten().collect(),
                        is_complete,
                        file,
                    },
                );
                None
            }
            Change::Create { name, replaces } => {
                let was_missing = self.objects.insert(name.clone());
                if was_missing || !replaces {
                    self.new_objects.insert(name);
                }
                None
            }
            Change::DropTable(name) => {
                let table = self.take(&name);
                if table.file.is_new {
                    return None;
                }
                let name = table.file.old_name.clone().unwrap_or(name);
                Some((
                    Rule::DropTable,
                    name.clone(),
                    Unless::Rebuilt(name, table, dialect),
                ))
            }
            Change::DropSchema(name) => of_old(self, Rule::DropSchema, name),
            Change::Drop(name) => {
                self.objects.remove(&name);
                self.tables.remove(&name);
                let was_new = self.new_objects.remove(&name);
                (!was_new).then(|| (Rule::DropObject, name.clone(), Unless::Exists(name)))
            }
            Change::RenameTable(old, new) => {
                let mut table = self.take(&old);
                self.objects.remove(&old);
                let is_used = !table.file.is_new && table.file.old_name.is_none();
                table.file.old_name.get_or_insert(old.clone());
                self.tables.insert(new, table);
                is_used.then(|| (Rule::RenameTable, old.clone(), Unless::Exists(old)))
            }
            Change::Exchange(first, second) => {
                for (mut table, old, new) in [
                    (self.take(&first), &first, &second),
                    (self.take(&second), &second, &first),
                ] {
                    table.file.old_name.get_or_insert(old.clone());
                    self.tables.insert(new.clone(), table);
                }
                None
            }
            Change::Copy(from, to) => {
                let source = self
                    .tables
                    .get(&from)
                    .map(|table| table.file.clone())
                    .unwrap_or_default();
                let original =
                    (!source.is_new || from == to).then(|| source.old_name.unwrap_or(from));
                self.tables
                    .get_mut(&to)?
                    .file
                    .filled_from
                    .extend(source.filled_from.into_iter().chain(original));
                None
            }
            Change::Empty(name) => of_old(self, Rule::DeleteRows, name),
            Change::DropPartition(name) => (!self.is_new(&name)).then(|| {
                (
                    Rule::DeleteRows,
                    format!("a partition of {name}"),
                    Unless::Nothing,
                )
            }),
            Change::Rewrite(name) => of_old(self, Rule::TableRewrite, name),
            Change::Lock(_) => None,
            Change::Column {
                table: name,
                name: column,
                change,
            } => {
                let mut table = self.take(&name);
                let rule = table
                    .apply(&column, change, dialect)
                    .filter(|_| !table.file.is_new);
                self.tables.insert(name.clone(), table);
                Some(match rule? {
                    Rule::TableRewrite => (Rule::TableRewrite, name, Unless::Nothing),
                    Rule::DropObject => (
                        Rule::DropObject,
                        format!("the identity of {name}.{column}"),
                        Unless::Nothing,
                    ),
                    Rule::RenameColumn => (
                        Rule::RenameColumn,
                        format!("{name}.{column}"),
                        Unless::HasColumn(name, column),
                    ),
                    rule => (rule, format!("{name}.{column}"), Unless::Nothing),
                })
            }
        }
    }

    /// The violations in the statements since the last call.
    pub fn finish_file(&mut self) -> Vec<Violation> {
        let mut violations = Vec::new();
        for (violation, unless) in std::mem::take(&mut self.violations) {
            match unless {
                Unless::Exists(name)
                    if self.tables.contains_key(&name) || self.objects.contains(&name) => {}
                Unless::HasColumn(table, column)
                    if self
                        .tables
                        .get(&table)
                        .is_some_and(|table| table.columns.contains_key(&column)) => {}
                Unless::Rebuilt(name, before, dialect)
                    if let Some(after) = self.tables.get(&name)
                        && after.file.filled_from.contains(&name) =>
                {
                    let is_named = violation.subject == name;
                    let subject = |column| {
                        if is_named {
                            format!("{name}.{column}")
                        } else {
                            violation.subject.clone()
                        }
                    };
                    let changes = before.differences(after, dialect);
                    violations.extend(changes.map(|(rule, column)| Violation {
                        rule,
                        subject: subject(column),
                        ..violation
                    }));
                }
                _ => violations.push(violation),
            }
        }
        self.new_objects.clear();
        for table in self.tables.values_mut() {
            table.file = InThisFile::default();
        }
        violations
    }
}

impl Table {
    /// The rule that the change breaks, if the table is old.
    fn apply(&mut self, name: &str, change: ColumnChange, dialect: Dialect) -> Option<Rule> {
        let is_old = !self.file.new_columns.contains(name);
        match change {
            // IF NOT EXISTS, or an error.
            ColumnChange::Add(_) if self.columns.contains_key(name) && self.is_complete => None,
            ColumnChange::Add(column) => {
                let rewrites = column.is_serial() && dialect.lint().serial_rewrites_table();
                let rule = if rewrites {
                    Some(Rule::TableRewrite)
                } else {
                    added(&column)
                };
                self.columns.insert(name.into(), column);
                self.file.new_columns.insert(name.into());
                rule
            }
            ColumnChange::Drop => {
                self.columns.remove(name);
                self.file.new_columns.remove(name);
                is_old.then_some(Rule::DropColumn)
            }
            ColumnChange::DropIdentity => is_old.then_some(Rule::DropObject),
            ColumnChange::Clear => is_old.then_some(Rule::DeleteRows),
            ColumnChange::Rename(new) => {
                let column = self.columns.remove(name);
                self.columns
                    .extend(column.map(|column| (new.clone(), column)));
                if self.file.new_columns.remove(name) {
                    self.file.new_columns.insert(new);
                }
                is_old.then_some(Rule::RenameColumn)
            }
            ColumnChange::Retype(column) => {
                let before = self.columns.insert(name.into(), column.clone());
                (!before.is_some_and(|before| column.widens(&before, dialect)))
                    .then_some(Rule::ChangeType)
            }
            ColumnChange::Redefine(column) => {
                match self.columns.insert(name.into(), column.clone()) {
                    Some(before) => redefined(&before, &column, dialect),
                    None => Some(Rule::ChangeType),
                }
            }
        }
    }

    /// What became of the columns when the table was rebuilt as `after`.
    fn differences<'a>(
        &'a self,
        after: &'a Self,
        dialect: Dialect,
    ) -> impl Iterator<Item = (Rule, &'a String)> {
        let kept =
            self.columns
                .iter()
                .filter_map(move |(name, before)| match after.columns.get(name) {
                    Some(column) => Some((redefined(before, column, dialect)?, name)),
                    None => after.is_complete.then_some((Rule::DropColumn, name)),
                });
        let new = after
            .columns
            .iter()
            .filter(|(name, _)| self.is_complete && !self.columns.contains_key(*name));
        kept.chain(new.filter_map(|(name, column)| Some((added(column)?, name))))
    }
}

fn added(column: &Column) -> Option<Rule> {
    (column.not_null && !column.is_filled).then_some(Rule::RequiredColumn)
}

fn redefined(before: &Column, after: &Column, dialect: Dialect) -> Option<Rule> {
    if dialect.lint().enforces_types() && !after.widens(before, dialect) {
        return Some(Rule::ChangeType);
    }
    (after.not_null && !before.not_null && !after.is_filled).then_some(Rule::SetNotNull)
}
