//! golang-migrate: a file for each direction, and a table whose one row is the current version.

use super::marker::Markers;
use super::name::{self, FileName, Role};
use super::table::{
    Change, ClickHouseTable, Revisions, Row, Table, TableName, VersionTable, boolean, cell,
};
use super::{Layout, MissingDown, Rules};
use crate::Version;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Mark, State};

pub(super) struct GolangMigrate;

impl Rules for GolangMigrate {
    fn name(&self) -> &'static str {
        "golang-migrate"
    }

    /// `1_title.up.EXTENSION` or `1_title.down.EXTENSION`.
    fn read_file_name(&self, name: &str) -> Option<FileName> {
        let (version, rest) = name::split_number(name)?;
        let rest = rest.strip_prefix('_')?;
        let (at, direction) = name::find_direction(rest)?;
        Some(FileName::new(version, &rest[..at], Role::Half(direction)))
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Sqlx]
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        vec![
            (format!("{version}_{name}.up.sql"), up.into()),
            (format!("{version}_{name}.down.sql"), down.into()),
        ]
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::NothingToRevert
    }

    fn wraps_file_in_transaction(&self) -> bool {
        false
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

impl VersionTable for GolangMigrate {
    fn owner(&self) -> Layout {
        Layout::Pairs
    }

    fn default_name(&self) -> &'static str {
        "schema_migrations"
    }

    fn parse_name(&self, name: &str, _: Dialect) -> Option<TableName> {
        Some(TableName::unqualified(name))
    }

    fn has_dirty_flag(&self) -> bool {
        true
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        Some(match dialect {
            Dialect::Postgres | Dialect::MySql => {
                "version bigint not null primary key, dirty boolean not null"
            }
            Dialect::ClickHouse => "version Int64, dirty UInt8, sequence UInt64",
            Dialect::Sqlite => "version uint64,dirty bool",
        })
    }

    fn on_clickhouse(&self) -> Option<ClickHouseTable> {
        Some(ClickHouseTable::Sequenced)
    }

    fn initialize(&self, table: &Table<'_>) -> Vec<String> {
        match table.dialect {
            Dialect::Sqlite => {
                // SQLite wants the schema on the index's name, and not on the table's.
                let table = table.name.trim_start_matches("main.");
                vec![format!(
                    "CREATE UNIQUE INDEX IF NOT EXISTS main.version_unique ON {table} (version)"
                )]
            }
            Dialect::Postgres | Dialect::MySql | Dialect::ClickHouse => Vec::new(),
        }
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT version, dirty FROM {table} LIMIT 100")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut marks = Vec::new();
        for row in rows {
            let version = Version::from_stored(cell(row, 0).parse().ok()?);
            marks.push(Mark {
                version,
                dirty: boolean(cell(row, 1))?,
            });
        }
        Some(State {
            marks,
            ..State::default()
        })
    }

    /// The row is replaced and not updated, which resets any column that a migration has added, as golang-migrate does.
    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let Change::Mark(mark) = change else {
            return Vec::new();
        };
        let mut statements = vec![table.clear.to_owned()];
        if mark != Mark::default() {
            let version = Version::stored(mark.version);
            statements
                .push(table.insert(&[("version", &version), ("dirty", &mark.dirty.to_string())]));
        }
        statements
    }
}
