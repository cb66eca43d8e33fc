//! `drop`: every object in the target schema, and nothing outside it.

use tokio_postgres::error::SqlState;

use super::Postgres;
use super::connection::{fault, literal};
use crate::Error;
use crate::database::Fault;
use crate::database::bookkeeping::{Row, cell};
use crate::error::phrase::{NAME_SCHEMA, OUTSIDE_SCHEMA};
use crate::wording::list;

const DOING: &str = "drop the schema's objects";

impl Postgres {
    pub(super) async fn drop_objects(&mut self, dry_run: bool) -> Result<Vec<String>, Fault> {
        let tables = self.tables()?;
        let schema = self
            .info
            .current_schema
            .as_ref()
            .unwrap_or(&self.location()?.schema);
        if self.settings().is_tenant && *schema != self.location()?.schema {
            return Err(Error::Unfit(format!(
                "this role may not use the schema {}",
                self.location()?.schema
            ))
            .into());
        }
        if schema.starts_with("pg_") || schema == "information_schema" {
            return Err(Error::Unfit(format!("{schema} {NAME_SCHEMA}")).into());
        }
        let spared = self
            .lock_table()?
            .map_or("NULL".into(), |(table, _)| literal(&table));
        let survey = survey(
            &literal(schema),
            &[literal(&tables.version), literal(&tables.history)].join(", "),
            &spared,
        );
        let rows = self.connection.rows(DOING, &self.own(&survey)).await?;
        let (objects, outside): (Vec<_>, Vec<_>) = rows.iter().partition(|row| cell(row, 0) == "t");
        let describe = |row: &&Row| format!("{} {}", cell(row, 1), cell(row, 2));
        if !outside.is_empty() {
            return Err(Error::Unfit(format!(
                "{OUTSIDE_SCHEMA} {schema} and would be dropped with it: {}.\n\
                 Nothing was dropped. Remove them, or what ties them to the schema, and run again.",
                list(&outside.iter().map(describe).collect::<Vec<_>>())
            ))
            .into());
        }
        if dry_run {
            return Ok(objects.iter().map(describe).collect());
        }
        let drop = |row: &&Row| {
            format!(
                "DROP {} IF EXISTS {} CASCADE",
                cell(row, 1).trim_end_matches(" object"),
                cell(row, 2)
            )
        };
        let quietly =
            |sql: &str| self.own(&format!("SET LOCAL client_min_messages = warning; {sql}"));
        let statements: Vec<_> = objects.iter().map(drop).collect();
        match self
            .connection
            .query(&quietly(&statements.join("; ")))
            .await
        {
            Ok(_) => {}
            // One transaction cannot lock this many objects. The version is dirty meanwhile.
            Err(error) if error.code() == Some(&SqlState::OUT_OF_MEMORY) => {
                let dirty = format!("UPDATE {} SET dirty = true", tables.version);
                let has_flag =
                    self.location()?.has_version_table && tables.version_table.has_dirty_flag();
                for sql in has_flag.then_some(&dirty).into_iter().chain(&statements) {
                    self.connection.rows(DOING, &quietly(sql)).await?;
                }
            }
            Err(error) => return Err(fault(DOING, &error)),
        }
        Ok(objects.iter().map(describe).collect())
    }
}

/// Gives (true, type, name) for each object to drop, our tables last, and (false, type, name) for each object outside
/// that would go with them.
fn survey(schema: &str, our_tables: &str, spared: &str) -> String {
    format!(
        "SET LOCAL search_path = pg_catalog;
        WITH RECURSIVE ours AS (
            SELECT 'pg_class'::regclass::oid AS classid, to_regclass(name)::oid AS objid
            FROM unnest(ARRAY[{our_tables}]) name WHERE to_regclass(name) IS NOT NULL
        ), roots AS (
            SELECT d.classid, d.objid FROM pg_depend d JOIN pg_namespace n ON n.oid = d.refobjid
            WHERE d.refclassid = 'pg_namespace'::regclass AND n.nspname = {schema} AND d.deptype = 'n'
            AND d.classid <> 'pg_extension'::regclass
            AND (d.classid, d.objid) IS DISTINCT FROM ('pg_class'::regclass::oid, to_regclass({spared})::oid)
            -- Members of an extension stay, and parts of another object go with it.
            AND NOT EXISTS (
                SELECT FROM pg_depend e WHERE (e.classid, e.objid, e.objsubid) = (d.classid, d.objid, 0)
                AND e.deptype IN ('e', 'i') AND e.refobjid <> e.objid)
            UNION SELECT * FROM ours
        ), doomed AS (
            SELECT * FROM roots
            UNION SELECT d.classid, d.objid FROM pg_depend d JOIN doomed o ON (d.refclassid, d.refobjid) = (o.classid, o.objid)
            -- Casts and the like belong to no schema, and cannot outlive their types and functions.
            WHERE d.deptype <> 'n'
            OR d.classid IN ('pg_cast'::regclass, 'pg_event_trigger'::regclass, 'pg_transform'::regclass)
        ), outside AS (
            SELECT d.classid, d.objid, d.objsubid FROM pg_depend d JOIN doomed o ON (d.refclassid, d.refobjid) = (o.classid, o.objid)
            WHERE (d.classid, d.objid) NOT IN (SELECT * FROM doomed)
            -- A partition, or statistics, in another schema.
            UNION SELECT d.classid, d.objid, 0 FROM pg_depend d JOIN doomed o USING (classid, objid)
            JOIN pg_namespace n ON d.refclassid = 'pg_namespace'::regclass AND n.oid = d.refobjid
            WHERE n.nspname <> {schema} AND d.deptype = 'n' AND (d.classid, d.objid) NOT IN (SELECT * FROM ours)
        )
        SELECT true, i.type, i.identity, (classid, objid) IN (SELECT * FROM ours) AS last
        FROM roots, pg_identify_object(classid, objid, 0) i
        UNION ALL SELECT false, i.type, i.identity, false FROM outside, pg_identify_object(classid, objid, objsubid) i
        -- What an extension keeps in an internal schema of its own, such as a hypertable's chunks, is its to remove.
        WHERE NOT EXISTS (
            SELECT FROM pg_depend e WHERE e.classid = 'pg_namespace'::regclass AND e.deptype = 'e'
            AND e.objid = to_regnamespace(i.schema) AND starts_with(i.schema, '_'))
        ORDER BY last, 2, 3"
    )
}
