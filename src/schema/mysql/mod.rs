//! MySQL's and MariaDB's schemas.

mod hcl;
#[cfg(feature = "lint")]
mod lint;
mod read;

use async_trait::async_trait;

use self::read::options;
use super::compare::changed_parts;
use super::dialect::{Change, SchemaDialect};
use super::hazard::Hazard;
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object};
use super::parse::Column;
use super::rename::recased_columns;
use super::text::{inserts, literal};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

/// Types whose values are not text.
const BYTES: &[&str] = &[
    "binary",
    "blob",
    "bit",
    "geometry",
    "point",
    "linestring",
    "polygon",
    "geomcollection",
    "vector",
];

pub(super) struct MySql;

#[async_trait]
impl SchemaDialect for MySql {
    fn hcl(&self) -> Option<&'static dyn HclDialect> {
        Some(&Self)
    }

    #[cfg(feature = "lint")]
    fn lint(&self) -> &'static dyn LintDialect {
        &Self
    }

    fn column_keywords(&self) -> &'static [&'static str] {
        &[
            "auto_increment",
            "character set",
            "check",
            "collate",
            "comment",
            "default",
            "generated",
            "invisible",
            "not",
            "null",
            "on update",
        ]
    }

    fn quote(&self, name: &str) -> String {
        format!("`{}`", name.replace('`', "``"))
    }

    fn literal(&self, text: &str) -> String {
        format!("'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
    }

    fn text_is_unbounded(&self) -> bool {
        false
    }

    fn character_set<'a>(&self, column: &'a Object) -> Option<&'a str> {
        column.members.last().map(String::as_str)
    }

    fn table_hazard(&self, name: &str, before: &Object, after: &Object) -> Option<Hazard> {
        let engine = after.members.first()?;
        if before.members.first() == Some(engine) {
            return None;
        }
        Some(Hazard::Loss(format!(
            "moves {name} to the engine {engine}, which may not keep its rows"
        )))
    }

    async fn read(&self, database: &mut Direct) -> Result<Catalog, Error> {
        read::read(database).await
    }

    async fn ignores_case(&self, database: &mut Direct) -> Result<bool, Error> {
        Ok(database
            .rows("SELECT @@lower_case_table_names")
            .await?
            .concat()
            .concat()
            != "0")
    }

    fn change(&self, old: &Catalog, new: &Catalog, id: &Id) -> Change {
        match (id.kind, old.get(id), new.get(id)) {
            (Kind::Table, Some(before), Some(after)) => table(old, new, before, after),
            (Kind::View, _, Some(after)) => {
                Change::by([after.create.replacen("CREATE", "CREATE OR REPLACE", 1)])
            }
            _ => Change::Replace,
        }
    }

    fn infer_renames(&self, old: &Catalog, new: &Catalog) -> Vec<String> {
        let tables = new.of_kind(Kind::Table).map(|table| &table.id.name);
        tables
            .flat_map(|table| recased_columns(old, table, new, table))
            .collect()
    }

    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error> {
        let value = |object: &&Object| {
            let Column {
                name, type_name, ..
            } = Column::read(object.text(), Dialect::MySql);
            match type_name.split('(').next().unwrap_or_default() {
                base if BYTES.iter().any(|bytes| base.contains(bytes)) => {
                    format!("IFNULL(CONCAT('X''', HEX(CAST({name} AS BINARY)), ''''), 'NULL')")
                }
                // A float prints only six digits unless it is made a double.
                "float" => format!("QUOTE({name} + 0e0)"),
                _ => format!("QUOTE({name})"),
            }
        };
        let mut statements = Vec::new();
        for table in catalog.of_kind(Kind::Table) {
            let name = &table.id.name;
            let mut columns = catalog.parts(&table.id.name, Kind::Column);
            columns.retain(|column| column.holds_data);
            let values = columns.iter().map(value).collect::<Vec<_>>().join(", ");
            let rows = database
                .rows(&format!("SELECT {values} FROM {name}"))
                .await?;
            if !rows.is_empty() && table.definition.contains("WITH SYSTEM VERSIONING") {
                return Err(Error::Unfit(format!(
                    "{name} has rows with a history, which a squashed file cannot keep"
                )));
            }
            let names: Vec<_> = columns
                .iter()
                .map(|column| column.id.name.as_str())
                .collect();
            statements.extend(inserts(
                &format!("INSERT INTO {name} ({})", names.join(", ")),
                &rows,
            ));
            let counter = table.members.get(1).filter(|counter| !counter.is_empty());
            statements.extend(
                counter.map(|counter| format!("ALTER TABLE {name} AUTO_INCREMENT = {counter}")),
            );
        }
        Ok(statements)
    }

    async fn create_database(&self, server: &mut Direct, name: &str) -> Result<String, Error> {
        let collation = server
            .rows("SELECT @@collation_database")
            .await?
            .concat()
            .concat();
        Ok(format!(
            "CREATE DATABASE {name} COLLATE {}",
            literal(&collation, Dialect::MySql)
        ))
    }

    fn other_databases(&self) -> Option<&'static str> {
        Some(
            "SELECT schema_name FROM information_schema.schemata \
             WHERE schema_name NOT IN ('information_schema', 'performance_schema')",
        )
    }

    fn escapes_database(&self, mut words: Words<'_>) -> bool {
        const SHARED: &[&str] = &[
            "database",
            "schema",
            "user",
            "role",
            "server",
            "tablespace",
            "instance",
        ];
        const ADMINISTRATION: &[&str] = &[
            "use",
            "grant",
            "revoke",
            "install",
            "uninstall",
            "kill",
            "shutdown",
            "reset",
            "purge",
            "change",
            "xa",
        ];
        const ANYWHERE: &[&str] = &["into outfile", "into dumpfile", "soname", "data directory"];
        let is_global = ["global", "persist", "persist_only"]
            .iter()
            .any(|scope| words.contains(scope));
        let is_remote = words.starts_with_any(&["create table", "alter table"])
            && words.contains("connection =");
        if is_remote
            || words.starts_with_any(ADMINISTRATION)
            || ANYWHERE.iter().any(|phrase| words.contains(phrase))
        {
            return true;
        }
        if words.eat("set") {
            return is_global || words.starts_with_any(&["password", "default role"]);
        }
        words.eat_any(&["create or replace", "create", "alter", "drop", "rename"])
            && words.starts_with_any(SHARED)
    }
}

/// One statement makes all the changes to a table: it is atomic, and an `AUTO_INCREMENT` column is never without a key.
fn table(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Change {
    let (had, old_rest) = options(&before.definition);
    let (has, new_rest) = options(&after.definition);
    if old_rest != new_rest {
        return Change::Impossible("its partitioning or versioning differs");
    }
    let name = &before.id.name;
    let (old_parts, new_parts) = changed_parts(old, new, name);
    let mut actions = Vec::new();
    let mut invalidates = Vec::new();
    // A column cannot be modified into a virtual one, or out of being one.
    let is_virtual = |it: &Object| {
        Column::read(it.text(), Dialect::MySql)
            .formula()
            .is_some_and(|sql| sql.ends_with("VIRTUAL"))
    };
    let stays = |part: &Object| {
        part.id.kind == Kind::Column
            && old.get(&part.id).map(is_virtual) == new.get(&part.id).map(is_virtual)
    };
    for part in old_parts.iter().rev() {
        let label = &part.id.name;
        actions.extend(match part.id.kind {
            _ if stays(part) => None,
            Kind::Column => Some(format!("DROP COLUMN {label}")),
            Kind::PrimaryKey => Some("DROP PRIMARY KEY".into()),
            Kind::Index => Some(format!("DROP INDEX {label}")),
            Kind::Check => Some(format!("DROP CONSTRAINT {label}")),
            _ => Some(format!("DROP {label}")),
        });
        invalidates.push(part.id.clone());
    }
    let columns = new.parts(name, Kind::Column);
    for part in new_parts {
        let text = with_collation(part, &has);
        actions.push(
            match columns.iter().position(|column| column.id == part.id) {
                _ if stays(part) => format!("MODIFY COLUMN {text}"),
                Some(0) => format!("ADD COLUMN {text} FIRST"),
                Some(at) if at + 1 < columns.len() => {
                    format!("ADD COLUMN {text} AFTER {}", columns[at - 1].id.name)
                }
                Some(_) => format!("ADD COLUMN {text}"),
                None => format!("ADD {text}"),
            },
        );
    }
    actions.extend(
        has.iter()
            .filter(|option| !had.contains(option))
            .map(|(key, value)| format!("{key}={value}")),
    );
    let removed = had
        .iter()
        .filter(|(key, _)| *key != "COLLATE" && has.iter().all(|(kept, _)| kept != key));
    for (key, _) in removed {
        let nothing = if ["COMMENT", "COMPRESSION"].contains(key) {
            "''"
        } else {
            "DEFAULT"
        };
        actions.push(format!("{key}={nothing}"));
    }
    Change::InPlace {
        statements: vec![format!("ALTER TABLE {name}\n  {}", actions.join(",\n  "))],
        invalidates,
    }
}

/// The text of a column counts on its table's collation, which `apply` may have left as it was.
fn with_collation(part: &Object, table_options: &[(&str, &str)]) -> String {
    let option = |name: &str| {
        table_options
            .iter()
            .find(|(key, _)| *key == name)
            .map(|(_, value)| *value)
    };
    let collation = part.members.first().map(String::as_str);
    let character_set = part.members.get(1).map(String::as_str);
    // MySQL does not print a collation that is its character set's default.
    let is_inherited = match option("COLLATE") {
        Some(inherited) => collation == Some(inherited),
        None => character_set == option("DEFAULT CHARSET"),
    };
    let column = Column::read(part.text(), Dialect::MySql);
    match collation.filter(|_| !is_inherited) {
        Some(own) if column.clause("collate").is_none() && column.clause("character").is_none() => {
            let head = format!("{} {}", column.name, column.type_name);
            part.text()
                .replacen(&head, &format!("{head} COLLATE {own}"), 1)
        }
        _ => part.text().into(),
    }
}
