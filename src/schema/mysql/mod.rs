//! MySQL's and MariaDB's schemas.

mod alter;
mod events;
mod hazard;
mod hcl;
mod implicit;
mod keys;
#[cfg(feature = "lint")]
mod lint;
mod literals;
mod online;
mod partitions;
mod programs;
mod read;
mod rows;

use async_trait::async_trait;

use super::dialect::{Change, OnlineDialect, SchemaDialect};
use super::hazard::Hazard;
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object};
use super::plan::{Action, Step};
use super::rename::recased_columns;
use super::text::literal;
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

pub(super) struct MySql;

#[async_trait]
impl SchemaDialect for MySql {
    fn online(&self) -> Option<&'static dyn OnlineDialect> {
        Some(&Self)
    }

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
        hazard::of_engine(name, before, after)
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
            (Kind::Table, Some(before), Some(after)) => alter::table(old, new, before, after),
            (Kind::Event, Some(before), Some(after)) => events::change(before, after),
            (Kind::View, _, Some(after)) => {
                Change::by([after.create.replacen("CREATE", "CREATE OR REPLACE", 1)])
            }
            _ => Change::Replace,
        }
    }

    fn finish(&self, old: &Catalog, new: &Catalog, steps: &mut Vec<Step>) {
        for step in steps {
            let Some(after) = step.id.as_ref().and_then(|id| new.get(id)) else {
                continue;
            };
            match (step.kind, step.action, old.get(&after.id)) {
                (Kind::ForeignKey, Action::Create, _) => keys::pin_in(step, old, new, after),
                (Kind::Table, Action::Alter, Some(before)) => {
                    step.hazards
                        .extend(hazard::cautions(old, new, before, after));
                }
                _ => {}
            }
        }
    }

    fn infer_renames(&self, old: &Catalog, new: &Catalog) -> Vec<String> {
        let tables = new.of_kind(Kind::Table).map(|table| &table.id.name);
        tables
            .flat_map(|table| recased_columns(old, table, new, table))
            .collect()
    }

    async fn prepare_squash(
        &self,
        scratch: &mut Direct,
        catalog: &mut Catalog,
    ) -> Result<(), Error> {
        implicit::keep(scratch, catalog).await
    }

    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error> {
        rows::copy(database, catalog).await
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
