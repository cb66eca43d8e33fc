//! SQLite's schemas.

mod hazard;
mod hcl;
#[cfg(feature = "lint")]
mod lint;
mod read;

use async_trait::async_trait;

use super::compare::changed_parts;
use super::dialect::{Change, Frame, SchemaDialect};
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object};
use super::parse::{Column, unquote};
use super::plan::{Action, Step};
use super::rename::recased_columns;
use super::text::{create_table, inserts, literal, quote};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

const DIALECT: Dialect = Dialect::Sqlite;

pub(super) struct Sqlite;

#[async_trait]
impl SchemaDialect for Sqlite {
    fn hcl(&self) -> Option<&'static dyn HclDialect> {
        Some(&Self)
    }

    #[cfg(feature = "lint")]
    fn lint(&self) -> &'static dyn LintDialect {
        &Self
    }

    fn column_keywords(&self) -> &'static [&'static str] {
        &[
            "as",
            "check",
            "collate",
            "constraint",
            "default",
            "generated",
            "not",
            "null",
            "primary",
            "references",
            "unique",
        ]
    }

    fn has_grants(&self) -> bool {
        false
    }

    /// SQLite keeps a type's name as it was typed.
    fn is_same_type(&self, first: &str, second: &str) -> bool {
        first.eq_ignore_ascii_case(second)
    }

    fn in_memory_database(&self) -> Option<&'static str> {
        Some(":memory:")
    }

    async fn read(&self, database: &mut Direct) -> Result<Catalog, Error> {
        read::read(database).await
    }

    fn change(&self, old: &Catalog, new: &Catalog, id: &Id) -> Change {
        if id.kind != Kind::Table {
            return Change::Replace;
        }
        let Some(before) = old.get(id) else {
            return Change::Replace;
        };
        let Some(after) = new.get(id) else {
            return Change::Replace;
        };
        if is_virtual(before) || is_virtual(after) {
            return Change::Impossible("it is a virtual table");
        }
        let (old_parts, new_parts) = changed_parts(old, new, &id.name);
        if old_parts.is_empty()
            && before.definition == after.definition
            && new_parts.iter().all(|part| can_be_added(part))
        {
            return Change::by(
                new_parts
                    .iter()
                    .map(|column| format!("ALTER TABLE {} ADD COLUMN {}", id.name, column.text())),
            );
        }
        rebuild(old, new, after)
    }

    fn finish(&self, old: &Catalog, new: &Catalog, steps: &mut Vec<Step>) {
        for step in steps.iter_mut().filter(|step| step.kind == Kind::Table) {
            let ends = step.id.as_ref().and_then(|id| old.get(id).zip(new.get(id)));
            if let Some((before, after)) = ends {
                step.hazards
                    .extend(hazard::cautions(old, new, before, after));
            }
        }
    }

    fn frame(&self, steps: &[Step]) -> Frame {
        // With foreign keys on, dropping a table deletes its children's rows. Rows are also inserted table by table.
        let risks_keys = |step: &Step| {
            let inserts = step.statements.iter().any(|sql| sql.starts_with("INSERT"));
            inserts || (step.kind == Kind::Table && step.action == Action::Drop)
        };
        Frame {
            before: Vec::from_iter(
                steps
                    .iter()
                    .any(risks_keys)
                    .then_some("PRAGMA foreign_keys = off"),
            ),
            ..Frame::default()
        }
    }

    fn infer_renames(&self, old: &Catalog, new: &Catalog) -> Vec<String> {
        let mut statements = Vec::new();
        for after in new.of_kind(Kind::Table).map(|table| &table.id.name) {
            let mut names = old.of_kind(Kind::Table).map(|table| &table.id.name);
            let Some(before) = names.find(|before| before.eq_ignore_ascii_case(after)) else {
                continue;
            };
            if before != after {
                statements.push(format!("ALTER TABLE {before} RENAME TO dunlin_renamed"));
                statements.push(format!("ALTER TABLE dunlin_renamed RENAME TO {after}"));
            }
            statements.extend(recased_columns(old, before, new, after));
        }
        statements
    }

    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error> {
        let mut statements = Vec::new();
        for table in catalog.of_kind(Kind::Table) {
            let name = &table.id.name;
            if is_virtual(table) {
                if !database
                    .rows(&format!("SELECT 1 FROM {name} LIMIT 1"))
                    .await?
                    .is_empty()
                {
                    return Err(Error::Unfit(format!(
                        "the virtual table {name} has rows, which a squashed file cannot keep"
                    )));
                }
                continue;
            }
            let mut columns = Vec::from_iter(has_hidden_rowid(catalog, table).then_some("rowid"));
            columns.extend(
                catalog
                    .parts(name, Kind::Column)
                    .iter()
                    .filter(|c| c.holds_data)
                    .map(|c| c.id.name.as_str()),
            );
            let values: Vec<_> = columns
                .iter()
                .map(|column| format!("quote({column})"))
                .collect();
            let rows = database
                .rows(&format!(
                    "SELECT {} FROM {name} NOT INDEXED",
                    values.join(", ")
                ))
                .await?;
            statements.extend(inserts(
                &format!("INSERT INTO {name} ({})", columns.join(", ")),
                &rows,
            ));
            if has_autoincrement(catalog, name) {
                let key = literal(&unquote(name), DIALECT);
                for last in database
                    .rows(&format!(
                        "SELECT seq FROM sqlite_sequence WHERE name = {key}"
                    ))
                    .await?
                    .concat()
                {
                    statements.push(format!("DELETE FROM sqlite_sequence WHERE name = {key}"));
                    statements.push(format!(
                        "INSERT INTO sqlite_sequence VALUES ({key}, {last})"
                    ));
                }
            }
        }
        Ok(statements)
    }

    fn escapes_database(&self, words: Words<'_>) -> bool {
        words.starts_with_any(&["attach"])
            || (words.starts_with_any(&["vacuum"]) && words.contains("into"))
    }
}

fn is_virtual(table: &Object) -> bool {
    table.definition.starts_with("create virtual")
}

/// Whether the table has `AUTOINCREMENT`.
fn has_autoincrement(catalog: &Catalog, table: &str) -> bool {
    catalog
        .parts(table, Kind::PrimaryKey)
        .iter()
        .any(|key| key.definition.contains(" autoincrement )"))
}

fn has_rowid(table: &Object) -> bool {
    !table.definition.contains("WITHOUT ROWID")
}

/// The `INTEGER PRIMARY KEY` column, which stands for the rowid.
fn rowid_alias<'a>(catalog: &'a Catalog, table: &Object) -> Option<&'a Object> {
    let [only] = &catalog.primary_key(&table.id.name)[..] else {
        return None;
    };
    let column = catalog.column(&table.id.name, only)?;
    let is_integer = Column::read(column.text(), DIALECT)
        .type_name
        .eq_ignore_ascii_case("integer");
    (is_integer && has_rowid(table)).then_some(column)
}

/// Whether the table has a rowid that none of its columns stands for.
fn has_hidden_rowid(catalog: &Catalog, table: &Object) -> bool {
    has_rowid(table)
        && rowid_alias(catalog, table).is_none()
        && catalog.column(&table.id.name, "rowid").is_none()
}

/// Whether `ADD COLUMN` takes it, on a table with rows too.
fn can_be_added(part: &Object) -> bool {
    let column = Column::read(part.text(), DIALECT);
    let default = column
        .rest("default")
        .map(str::to_lowercase)
        .filter(|value| value != "null");
    let is_constant = default
        .as_ref()
        .is_none_or(|value| !value.starts_with('(') && !value.starts_with("current_"));
    let is_plain = column.formula().is_none() && column.clause("primary").is_none();
    part.id.kind == Kind::Column
        && is_plain
        && is_constant
        && (default.is_some() || !column.is_required())
}

/// The procedure of SQLite's manual: make the new table, copy the rows, drop the old one and take its name.
fn rebuild(old: &Catalog, new: &Catalog, table: &Object) -> Change {
    let name = &table.id.name;
    let plain_name = unquote(&table.id.name);
    let fresh = quote(&format!("dunlin_new_{plain_name}"), DIALECT);
    let fresh_key = literal(&format!("dunlin_new_{plain_name}"), DIALECT);
    let parts = new.embedded(name);
    let kept = parts
        .iter()
        .filter(|part| part.id.kind == Kind::Column && part.holds_data && old.has(&part.id));
    let mut columns: Vec<_> = kept.map(|column| column.id.name.as_str()).collect();
    let had_rowid = old.get(&table.id).is_some_and(has_rowid);
    if had_rowid && (has_hidden_rowid(new, table) || columns.is_empty()) {
        columns.insert(0, "rowid");
    }
    let columns = columns.join(", ");
    let mut statements = vec![
        create_table(
            &format!("CREATE TABLE {fresh}"),
            parts.iter().map(|part| part.text()),
            &table.definition,
        ),
        // A constraint that says ON CONFLICT IGNORE or REPLACE would otherwise lose rows.
        format!("INSERT OR ABORT INTO {fresh} ({columns}) SELECT {columns} FROM {name}"),
    ];
    if has_autoincrement(old, name) && has_autoincrement(new, name) {
        let key = literal(&plain_name, DIALECT);
        statements.push(format!(
            "DELETE FROM sqlite_sequence WHERE name = {fresh_key}"
        ));
        statements.push(format!(
            "INSERT INTO sqlite_sequence SELECT {fresh_key}, seq FROM sqlite_sequence WHERE name = {key}"
        ));
    }
    statements.extend([
        format!("DROP TABLE {name}"),
        format!("ALTER TABLE {fresh} RENAME TO {name}"),
    ]);
    Change::InPlace {
        statements,
        invalidates: vec![table.id.clone()],
    }
}
