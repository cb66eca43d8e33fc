//! `drop`: empties the database, and removes our tables wherever they are.

use super::ClickHouse;
use super::query_error::{QueryError, code};
use super::quote;
use crate::database::Fault;

struct Object {
    kind: &'static str,
    name: String,
}

impl ClickHouse {
    pub(super) async fn drop_objects(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        let fault = |error: QueryError| error.fault("drop everything");
        let mut objects = self.list_objects().await.map_err(fault)?;
        let mut dropped = Vec::new();
        if dry_run {
            dropped.extend(
                objects
                    .drain(..)
                    .map(|object| format!("{} {}", object.kind, object.name)),
            );
        }
        // The server refuses to drop an object that another depends on, so repeat: each round unblocks more.
        while !objects.is_empty() {
            let before = dropped.len();
            let mut refusal = None;
            for object in std::mem::take(&mut objects) {
                self.lease.check().await?;
                let keyword = if object.kind == "dictionary" {
                    "DICTIONARY"
                } else {
                    "TABLE"
                };
                match self
                    .database
                    .remove(&mut self.link, keyword, &object.name)
                    .await
                {
                    Ok(()) => dropped.push(format!("{} {}", object.kind, object.name)),
                    Err(error) if error.is(code::HAVE_DEPENDENT_OBJECTS) => {
                        refusal = Some(error);
                        objects.push(object);
                    }
                    Err(error) => return Err(fault(error)),
                }
            }
            if let Some(refusal) = refusal.filter(|_| dropped.len() == before) {
                return Err(fault(refusal));
            }
        }
        let location = &self.tables.location;
        let ours = [self.tables.history.as_str(), &self.tables.version];
        let presence = location
            .presence(&mut self.link, ours)
            .await
            .map_err(fault)?;
        for (name, _) in ours
            .into_iter()
            .zip(presence)
            .filter(|(_, presence)| *presence != super::Presence::Missing)
        {
            if !dry_run {
                location
                    .remove(&mut self.link, "TABLE", name)
                    .await
                    .map_err(fault)?;
            }
            dropped.push(format!("table {name}"));
        }
        if !dry_run {
            self.lease.remove().await.map_err(fault)?;
        }
        Ok(dropped)
    }

    /// Views come first. The table behind a materialized view goes with it.
    async fn list_objects(&mut self) -> Result<Vec<Object>, QueryError> {
        let query = format!(
            "SELECT name, engine, toString(create_table_query LIKE 'CREATE DICTIONARY%') FROM system.tables \
             WHERE database = {} AND name NOT LIKE '.inner%' ORDER BY engine NOT LIKE '%View', name",
            quote::text(&self.database.name)
        );
        let ours = [
            &self.tables.version,
            &self.tables.history,
            &self.lease.table,
        ];
        let is_ours =
            |name: &String| self.tables.location.name == self.database.name && ours.contains(&name);
        let object = |[name, engine, is_dictionary]: [String; 3]| match engine.as_str() {
            _ if is_dictionary == "1" => Object {
                kind: "dictionary",
                name,
            },
            "MaterializedView" => Object {
                kind: "materialized view",
                name,
            },
            "View" => Object { kind: "view", name },
            _ => Object {
                kind: "table",
                name,
            },
        };
        Ok(self
            .link
            .cells(&query)
            .await?
            .into_iter()
            .map(object)
            .filter(|object| !is_ours(&object.name))
            .collect())
    }
}
