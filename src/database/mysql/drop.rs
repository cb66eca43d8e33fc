//! `drop`: every table, view, sequence, routine, library and event in the database.

use super::MySql;
use super::connection::{fault, literal, quoted};
use super::tables;
use crate::Error;
use crate::database::Fault;
use crate::database::bookkeeping::cell;
use crate::error::phrase::OUTSIDE_DATABASE;
use crate::wording::list;

const DOING: &str = "drop the database's objects";

const NO_SUCH_TABLE: &[u16] = &[1109, 1146];

impl MySql {
    pub(super) async fn drop_objects(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        let name = &self.settings.database.clone();
        let mut ours = tables::names(&self.settings);
        if super::is_system(name) {
            return Err(Error::Unfit(format!(
                "{name} is a system database; name the one to empty"
            ))
            .into());
        }
        if cell(
            &self
                .connection
                .row(DOING, "SELECT @@lower_case_table_names")
                .await?,
            0,
        ) == "1"
        {
            ours = ours.map(|table| table.to_lowercase());
        }
        let schema = literal(name);
        let keys = format!(
            "SELECT CONCAT(constraint_schema, '.', table_name) FROM information_schema.referential_constraints \
             WHERE unique_constraint_schema = {schema} AND constraint_schema <> {schema}"
        );
        let outside: Vec<_> = self
            .connection
            .rows(DOING, &keys)
            .await?
            .iter()
            .map(|row| cell(row, 0).to_owned())
            .collect();
        if !outside.is_empty() {
            return Err(Error::Unfit(format!(
                "{OUTSIDE_DATABASE} {name} and have foreign keys into it: {}.\n\
                 Nothing was dropped. Remove those keys, and run again.",
                list(&outside)
            ))
            .into());
        }
        let mut objects = Vec::new();
        for (kind, name, catalog, column) in [
            ("'event'", "event_name", "events", "event_schema"),
            (
                "IF(table_type IN ('VIEW', 'SEQUENCE'), table_type, 'table')",
                "table_name",
                "tables",
                "table_schema",
            ),
            ("routine_type", "routine_name", "routines", "routine_schema"),
        ] {
            let sql = format!(
                "SELECT LOWER({kind}), {name} FROM information_schema.{catalog} WHERE {column} = {schema} ORDER BY 1, 2"
            );
            let rows = self.connection.rows(DOING, &sql).await?;
            objects.extend(
                rows.iter()
                    .map(|row| (cell(row, 0).to_owned(), cell(row, 1).to_owned())),
            );
        }
        objects.extend(
            self.libraries()
                .await?
                .into_iter()
                .map(|library| ("library".to_owned(), library)),
        );
        // Each `DROP` commits by itself, so the version is marked dirty first and the version table is dropped last.
        objects.sort_by_key(|(kind, name)| {
            ours.iter()
                .rev()
                .position(|table| kind == "table" && table == name)
        });
        let is_versioned = self.tables.version_table.has_dirty_flag()
            && objects.last().is_some_and(|(_, name)| *name == ours[0]);
        let dirty = is_versioned.then(|| {
            format!(
                "UPDATE {} SET dirty = true LIMIT 1000000",
                self.tables.version
            )
        });
        let drops = objects.iter().map(|(kind, object)| {
            format!("DROP {kind} IF EXISTS {}.{}", quoted(name), quoted(object))
        });
        for sql in ["SET foreign_key_checks = 0".into()]
            .into_iter()
            .chain(dirty)
            .chain(drops)
            .filter(|_| !dry_run)
        {
            self.connection.rows(DOING, &sql).await?;
        }
        Ok(objects
            .iter()
            .map(|(kind, name)| format!("{kind} {name}"))
            .collect())
    }

    /// Lists the database's libraries. Only MySQL has them, since version 9.2.
    async fn libraries(&mut self) -> Result<Vec<String>, Fault> {
        let sql = format!(
            "SELECT library_name FROM information_schema.libraries WHERE library_schema = {} ORDER BY 1",
            literal(&self.settings.database)
        );
        let answer = self.connection.send_keeping(&sql, usize::MAX).await?;
        match answer.error {
            Some(error) if !NO_SUCH_TABLE.contains(&error.code) => Err(fault(DOING, &error)),
            _ => Ok(answer
                .results
                .into_iter()
                .flatten()
                .flatten()
                .flatten()
                .collect()),
        }
    }
}
