//! dbmate: one file with sections for each migration, and a table that lists the applied versions as text.

use super::marker::{self, Marker, Markers};
use super::name::{self, FileName};
use super::table::{
    self, Change, ClickHouseTable, Engine, Revisions, Row, Table, TableName, VersionTable,
};
use super::{Layout, MissingDown, Rules};
use crate::Direction;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::State;

pub(super) struct Dbmate;

impl Rules for Dbmate {
    fn name(&self) -> &'static str {
        "dbmate"
    }

    fn read_file_name(&self, name: &str) -> Option<FileName> {
        name::numbered_sql(name)
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        Some(&Self)
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        let text = format!(
            "-- migrate:up\n{}\n\n-- migrate:down\n{}\n",
            up.trim_end(),
            down.trim_end()
        );
        vec![(format!("{version}_{name}.sql"), text)]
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

impl Markers for Dbmate {
    fn read(&self, line: &str) -> Option<Result<Marker, &'static str>> {
        let rest = marker::comment(line)?.strip_prefix("migrate:")?;
        let (word, options) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        let direction = match word {
            "up" => Direction::Up,
            "down" => Direction::Down,
            _ => return None,
        };
        let mut no_transaction = false;
        for option in options.split_whitespace() {
            match option {
                "transaction:false" => no_transaction = true,
                "transaction:true" => no_transaction = false,
                _ if option.to_ascii_lowercase().starts_with("transaction") => {
                    return Some(Err(
                        "write the option as transaction:false or transaction:true",
                    ));
                }
                _ => {}
            }
        }
        Some(Ok(Marker::Section {
            direction,
            no_transaction,
        }))
    }

    fn near_miss(&self, line: &str) -> Option<&'static str> {
        let letters = marker::letters(line, "migrate")?;
        let is_near = matches!(
            marker::without_option(&letters),
            "migrateup" | "migratedown"
        );
        is_near.then_some(
            "write `-- migrate:up` and `-- migrate:down` exactly so, alone at the start of a line",
        )
    }

    fn allows_several_pairs(&self) -> bool {
        true
    }
}

impl VersionTable for Dbmate {
    fn owner(&self) -> Layout {
        Layout::Dbmate
    }

    fn default_name(&self) -> &'static str {
        "schema_migrations"
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        Some(match dialect {
            Dialect::Postgres => "version varchar primary key",
            Dialect::MySql | Dialect::Sqlite => "version varchar(128) primary key",
            Dialect::ClickHouse => {
                "version String, ts DateTime DEFAULT now(), applied UInt8 DEFAULT 1"
            }
        })
    }

    fn on_clickhouse(&self) -> Option<ClickHouseTable> {
        Some(ClickHouseTable::Listed(Engine {
            family: "ReplacingMergeTree",
            argument: "ts",
            key: "version",
            reverts_by_mutation: false,
        }))
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, dialect: Dialect) -> String {
        match dialect {
            // golang-migrate's table has the same name and a `version` column too. It also has `dirty`, which makes
            // this query ambiguous, so it fails on that table as it should.
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                format!("SELECT version, dirty FROM {table}, (SELECT true AS dirty) AS applied")
            }
            Dialect::ClickHouse => format!("SELECT version, toString(applied) FROM {table} FINAL"),
        }
    }

    /// dbmate reverts the highest version first, whatever the order of applying.
    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut listed = table::applied_versions(rows);
        listed.sort_by_key(|row| row.version);
        Some(State {
            listed: Some(listed),
            is_shared: true,
            ..State::default()
        })
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let (row, is_applied) = match change {
            Change::Mark(_) | Change::Repaired(_) | Change::Cleared(_) => return Vec::new(),
            Change::Applied(row) => (row, true),
            Change::Reverted(row) => (row, false),
        };
        let version = (table.quote)(&row.digits);
        let statement = match table.dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                if is_applied {
                    table.insert(&[("version", &version)])
                } else {
                    format!("DELETE FROM {} WHERE version = {version}", table.name)
                }
            }
            Dialect::ClickHouse => table.insert(&[
                ("version", &version),
                ("applied", if is_applied { "1" } else { "0" }),
            ]),
        };
        vec![statement]
    }
}
