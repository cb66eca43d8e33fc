//! PostgreSQL's schemas.

mod alter;
mod expressions;
mod finish;
mod hcl;
#[cfg(feature = "lint")]
mod lint;
#[cfg(feature = "lint")]
mod locks;
mod numbering;
mod online;
mod partitions;
mod privileges;
mod read;

use async_trait::async_trait;

use super::dialect::{Change, Frame, Moves, OnlineDialect, SchemaDialect};
use super::hcl::HclDialect;
#[cfg(feature = "lint")]
use super::lint::LintDialect;
use super::model::{Catalog, Id, Kind, Object};
use super::plan::{Action, Step};
use super::text::{inserts, literal};
use crate::Error;
use crate::run::Direct;
use crate::sql::{Dialect, Words};

/// What all of a server's databases share.
const SHARED: &[&str] = &[
    "role",
    "user",
    "group",
    "database",
    "tablespace",
    "subscription",
    "system",
];

pub(super) struct Postgres;

#[async_trait]
impl SchemaDialect for Postgres {
    fn online(&self) -> Option<&'static dyn OnlineDialect> {
        Some(&Self)
    }

    fn runs_alone(&self, statement: &str) -> bool {
        Words::new(statement, Dialect::Postgres.into()).starts_with_any(&[
            "create index concurrently",
            "create unique index concurrently",
            "drop index concurrently",
        ])
    }

    fn hcl(&self) -> Option<&'static dyn HclDialect> {
        Some(&Self)
    }

    #[cfg(feature = "lint")]
    fn lint(&self) -> &'static dyn LintDialect {
        &Self
    }

    fn column_keywords(&self) -> &'static [&'static str] {
        &["collate", "generated", "not"]
    }

    fn has_schemas(&self) -> bool {
        true
    }

    fn reads_privileges(&self) -> bool {
        true
    }

    fn reprints_expressions(&self) -> bool {
        true
    }

    async fn read(&self, database: &mut Direct) -> Result<Catalog, Error> {
        read::read(database).await
    }

    fn alters_tables_whole(&self) -> bool {
        false
    }

    fn change(&self, old: &Catalog, new: &Catalog, id: &Id) -> Change {
        old.get(id)
            .zip(new.get(id))
            .map_or(Change::Replace, |(before, after)| {
                alter::change(old, new, before, after)
            })
    }

    fn survives(&self, dependent: &Object, before: &Object, after: &Object) -> bool {
        alter::survives(dependent, before, after)
    }

    fn moves(&self, old: &Catalog, new: &Catalog) -> Moves {
        partitions::moves(old, new)
    }

    fn finish(&self, old: &Catalog, new: &Catalog, steps: &mut Vec<Step>) {
        finish::finish(old, new, steps);
    }

    fn frame(&self, steps: &[Step]) -> Frame {
        let mut frame = Frame::default();
        // The server does not record what a function's body uses, so the body may name what comes later.
        if steps.iter().any(|step| {
            step.action != Action::Drop && matches!(step.kind, Kind::Function | Kind::Procedure)
        }) {
            frame.before.push("SET check_function_bodies = off");
            frame.after.push("RESET check_function_bodies");
        }
        // A label cannot be used in the transaction that adds it.
        let label = |statement| {
            let mut words = Words::new(statement, Dialect::Postgres.into());
            words.seek("add value");
            Some(words.next()?.unquoted().to_owned())
        };
        let (enums, others): (Vec<_>, Vec<_>) =
            (0..steps.len()).partition(|&at| steps[at].kind == Kind::Enum);
        let is_used = |label: String| {
            others
                .iter()
                .flat_map(|&at| &steps[at].statements)
                .any(|sql| sql.contains(&label))
        };
        frame.early = enums;
        frame.early.retain(|&at| {
            steps[at]
                .statements
                .iter()
                .filter_map(|sql| label(sql))
                .any(is_used)
        });
        frame
    }

    fn infer_renames(&self, old: &Catalog, new: &Catalog) -> Vec<String> {
        alter::infer_renames(old, new)
    }

    async fn copy_rows(
        &self,
        database: &mut Direct,
        catalog: &Catalog,
    ) -> Result<Vec<String>, Error> {
        const TABLES: &str = "SELECT owner, string_agg(name, ', ' ORDER BY name COLLATE \"C\"), \
            string_agg(format('quote_nullable(%s)', name), ', ' ORDER BY name COLLATE \"C\"), bool_or(attidentity = 'a') \
            FROM attribute WHERE relkind = 'r' AND attgenerated = '' GROUP BY owner ORDER BY owner COLLATE \"C\"";
        const SEQUENCES: &str =
            "SELECT name, refobjid::regclass FROM counter ORDER BY name COLLATE \"C\"";
        if !database
            .rows("SELECT 1 FROM pg_catalog.pg_largeobject_metadata LIMIT 1")
            .await?
            .is_empty()
        {
            return Err(Error::Unfit(
                "the files make large objects, which a squashed file cannot keep".into(),
            ));
        }
        let default_schema = &catalog.default_schema;
        let mut statements = Vec::new();
        for table in read::run_query(database, default_schema, TABLES)
            .await?
            .iter()
            .filter(|row| catalog.has(&Id::table(&row[0])))
        {
            let [name, columns, values, overrides] = table.as_slice() else {
                continue;
            };
            // With this setting a policy that would hide rows is an error.
            let query = format!(
                "SELECT 1; SET LOCAL row_security = off; SELECT {values} FROM ONLY {name} ORDER BY ctid"
            );
            let overriding = if overrides == "t" {
                " OVERRIDING SYSTEM VALUE"
            } else {
                ""
            };
            let rows = read::run_query(database, default_schema, &query).await?;
            statements.extend(inserts(
                &format!("INSERT INTO {name} ({columns}){overriding}"),
                &rows,
            ));
        }
        for row in read::run_query(database, default_schema, SEQUENCES).await? {
            let [name, table] = row.as_slice() else {
                continue;
            };
            if catalog.has(&Id::new(Kind::Sequence, "", name)) || catalog.has(&Id::table(table)) {
                let query = format!(
                    "SELECT format('SELECT setval(%L, %s, %s)', {0}, last_value, is_called::text) FROM {name}, pg_sequence \
                     WHERE seqrelid = {0}::regclass AND (is_called OR last_value <> seqstart)",
                    literal(name, Dialect::Postgres)
                );
                statements.extend(
                    read::run_query(database, default_schema, &query)
                        .await?
                        .concat(),
                );
            }
        }
        Ok(statements)
    }

    async fn count_other_rows(&self, database: &mut Direct) -> Result<Vec<String>, Error> {
        const OF_EXTENSIONS: &str = "SELECT name FROM relation JOIN pg_depend ON (classid, objid) = ('pg_class'::regclass, oid) \
            WHERE deptype = 'e' AND relkind = 'r' AND has_table_privilege(oid, 'SELECT') ORDER BY 1";
        let mut counts = Vec::new();
        for table in read::run_query(database, "", OF_EXTENSIONS).await?.concat() {
            counts.extend(
                database
                    .rows(&format!("SELECT count(*) FROM {table}"))
                    .await?
                    .concat(),
            );
        }
        Ok(counts)
    }

    async fn create_database(&self, _server: &mut Direct, name: &str) -> Result<String, Error> {
        // template1 may hold objects of the site's, and cannot be copied while anyone is logged in to it.
        Ok(format!("CREATE DATABASE {name} TEMPLATE template0"))
    }

    fn drop_database(&self, name: &str) -> Vec<String> {
        vec![
            format!("DROP DATABASE IF EXISTS {name} WITH (FORCE)"),
            format!("DROP DATABASE IF EXISTS {name}"),
        ]
    }

    fn escapes_database(&self, mut words: Words<'_>) -> bool {
        let is_shared = |words: &Words<'_>| {
            words.starts_with_any(SHARED) && !words.starts_with_any(&["user mapping"])
        };
        if words.eat_any(&["create", "alter", "drop", "comment on"]) {
            return is_shared(&words) || words.starts_with_any(&["owned", "foreign table"]);
        }
        if words.eat_any(&["grant", "revoke"]) {
            // Without ON it is about the members of a role.
            return !words.seek("on")
                || words.starts_with_any(&["database", "tablespace", "parameter"]);
        }
        let copies_out = words.starts_with_any(&["copy"])
            && !words.contains("from stdin")
            && !words.contains("to stdout");
        let calls_out = ["dblink", "dblink_exec", "pg_terminate_backend", "lo_export"]
            .iter()
            .any(|f| words.contains(&format!("{f} (")));
        copies_out
            || calls_out
            || words.starts_with_any(&[
                "reassign owned",
                "import foreign schema",
                "prepare transaction",
            ])
    }
}
