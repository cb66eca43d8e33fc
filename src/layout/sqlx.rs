//! sqlx: plain files or pairs, and a table with the SHA-384 of each.

use std::io;

use super::golang_migrate::GolangMigrate;
use super::marker::Markers;
use super::name::{self, FileName, Role};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, boolean, cell};
use super::{Layout, MissingDown, Rules};
use crate::Direction;
use crate::source::Content;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};

pub(super) struct Sqlx;

impl Rules for Sqlx {
    fn name(&self) -> &'static str {
        "sqlx"
    }

    fn read_file_name(&self, name: &str) -> Option<FileName> {
        let (version, rest) = name::split_number(name)?;
        let stem = rest.strip_prefix('_')?.strip_suffix(".sql")?;
        let (title, direction) = match stem.strip_suffix(".down") {
            Some(title) => (title, Direction::Down),
            None => (stem.strip_suffix(".up").unwrap_or(stem), Direction::Up),
        };
        Some(FileName::new(version, title, Role::Half(direction)))
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Pairs, Layout::Plain, Layout::Supabase]
    }

    fn no_transaction_header(&self) -> Option<&'static str> {
        Some("-- no-transaction")
    }

    fn connection_defaults(&self, dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        match dialect {
            Dialect::Postgres => &[("TimeZone", "UTC"), ("DateStyle", "ISO,MDY")],
            Dialect::MySql => &[
                ("time_zone", "'+00:00'"),
                (
                    "sql_mode",
                    "CONCAT(@@sql_mode, ',IGNORE_SPACE,PIPES_AS_CONCAT,NO_ENGINE_SUBSTITUTION')",
                ),
            ],
            Dialect::Sqlite => &[("_foreign_keys", "on")],
            Dialect::ClickHouse => &[],
        }
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        GolangMigrate.new_files(version, name, up, down)
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::Irreversible
    }

    fn wraps_file_in_transaction(&self) -> bool {
        true
    }

    fn pace(&self, kinds: &[Kind]) -> Pace {
        Pace::allowed_by(kinds)
    }

    fn version_table(&self) -> &'static dyn VersionTable {
        &Self
    }

    fn revisions(&self) -> Option<&'static dyn Revisions> {
        None
    }
}

fn lock_key(database: &str) -> i64 {
    0x3d32_ad9e * i64::from(crc32fast::hash(database.as_bytes()))
}

impl VersionTable for Sqlx {
    fn owner(&self) -> Layout {
        Layout::Sqlx
    }

    fn default_name(&self) -> &'static str {
        "_sqlx_migrations"
    }

    fn row_name(&self, title: &str) -> String {
        title.replace('_', " ")
    }

    fn checksums(&self, _: &Listed, content: &Content) -> io::Result<Vec<String>> {
        Ok(vec![table::hex_digest::<sha2::Sha384>(content)?])
    }

    fn postgres_lock(&self, database: &str, _: &str, _: &str) -> Option<i64> {
        Some(lock_key(database))
    }

    fn mysql_lock(&self, database: &str, _: &str) -> Option<String> {
        Some(format!("{:x}", lock_key(database)))
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        TableName::as_written_in_sql(name, dialect)
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        match dialect {
            Dialect::Postgres => Some(
                "version bigint primary key, description text not null, \
                 installed_on timestamptz not null default now(), success boolean not null, checksum bytea not null, \
                 execution_time bigint not null",
            ),
            Dialect::MySql | Dialect::Sqlite => Some(
                "version bigint primary key, description text not null, \
                 installed_on timestamp not null default current_timestamp, success boolean not null, \
                 checksum blob not null, execution_time bigint not null",
            ),
            Dialect::ClickHouse => None,
        }
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    /// Flyway's table has all of sqlx's columns. It also has `installed_rank`, which makes this query ambiguous, so it
    /// fails on that table as it should.
    fn select(&self, table: &str, dialect: Dialect) -> String {
        let checksum = match dialect {
            Dialect::Postgres => "pg_catalog.encode(checksum, 'hex')",
            Dialect::MySql | Dialect::Sqlite | Dialect::ClickHouse => "lower(hex(checksum))",
        };
        format!(
            "SELECT version, description, success, {checksum}, installed_rank \
             FROM {table}, (SELECT 0 AS installed_rank) AS not_flyway"
        )
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut applied = Vec::new();
        let mut failed = Vec::new();
        for row in rows {
            let listed = Listed {
                name: cell(row, 1).into(),
                checksum: Some(cell(row, 3).into()),
                ..Listed::of_version(cell(row, 0).parse().ok()?)
            };
            if boolean(cell(row, 2))? {
                applied.push(listed);
            } else {
                failed.push(listed);
            }
        }
        Some(State {
            failed,
            ..table::in_order_of_version(applied)
        })
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let checksum = |row: &Listed| {
            let hex = row.checksum.as_deref().unwrap_or_default();
            match table.dialect {
                Dialect::Postgres => format!("pg_catalog.decode('{hex}', 'hex')"),
                Dialect::MySql | Dialect::Sqlite | Dialect::ClickHouse => format!("X'{hex}'"),
            }
        };
        let is = |row: &Listed| format!("version = {}", row.version);
        vec![match change {
            Change::Mark(_) => return Vec::new(),
            Change::Applied(row) => table.insert(&[
                ("version", &row.version.to_string()),
                ("description", &table.text(&row.name)),
                ("success", "true"),
                ("checksum", &checksum(row)),
                // In nanoseconds.
                (
                    "execution_time",
                    &format!("{} * 1e6", table.stamp.duration_ms()),
                ),
            ]),
            Change::Reverted(row) | Change::Cleared(row) => table.delete(&is(row)),
            Change::Repaired(row) => {
                let name = table.text(&row.name);
                let assignments = format!("description = {name}, checksum = {}", checksum(row));
                table.update(&assignments, &is(row))
            }
        }]
    }
}
