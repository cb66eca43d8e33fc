//! sql-migrate: one annotated file for each migration, known by its whole name.

use super::marker::{self, Marker, Markers};
use super::name::{self, FileName, Role};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};
use crate::{Direction, Version};

pub(super) struct SqlMigrate;

impl Rules for SqlMigrate {
    fn name(&self) -> &'static str {
        "sql-migrate"
    }

    fn read_file_name(&self, name: &str) -> Option<FileName> {
        let stem = name.strip_suffix(".sql")?;
        let title = stem.trim_start_matches(|c: char| c.is_ascii_digit() || c == '-' || c == '_');
        Some(FileName::new(name, title, Role::Whole))
    }

    /// As lib/pq has it.
    fn connection_defaults(&self, dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        match dialect {
            Dialect::Postgres => &[("DateStyle", "ISO,MDY")],
            Dialect::MySql | Dialect::Sqlite | Dialect::ClickHouse => &[],
        }
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        Some(&Self)
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        let text = format!(
            "-- +migrate Up\n{}\n\n-- +migrate Down\n{}\n",
            marker::protect_bodies(up, "+migrate"),
            marker::protect_bodies(down, "+migrate")
        );
        vec![(format!("{version}-{name}.sql"), text)]
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::NothingToRevert
    }

    fn wraps_file_in_transaction(&self) -> bool {
        true
    }

    fn pace(&self, kinds: &[Kind]) -> Pace {
        Pace::one_at_a_time(kinds)
    }

    fn version_table(&self) -> &'static dyn VersionTable {
        &Self
    }

    fn revisions(&self) -> Option<&'static dyn Revisions> {
        None
    }
}

impl Markers for SqlMigrate {
    fn read(&self, line: &str) -> Option<Result<Marker, &'static str>> {
        let words: Vec<_> = line
            .strip_prefix("-- +migrate ")?
            .split_whitespace()
            .collect();
        let section = |direction, options: &[&str]| Marker::Section {
            direction,
            no_transaction: options.contains(&"notransaction"),
        };
        Some(match words[..] {
            ["Up", ref options @ ..] => Ok(section(Direction::Up, options)),
            ["Down", ref options @ ..] => Ok(section(Direction::Down, options)),
            ["StatementBegin", ..] => Ok(Marker::BlockStart),
            ["StatementEnd", ..] => Ok(Marker::BlockEnd),
            _ => Err(
                "sql-migrate's commands are Up, Down, StatementBegin and StatementEnd, in exactly these letters",
            ),
        })
    }

    fn near_miss(&self, line: &str) -> Option<&'static str> {
        let letters = marker::letters(line, "+migrate")?;
        matches!(marker::without_option(&letters), "migrateup" | "migratedown").then_some(
            "write `-- +migrate Up` and `-- +migrate Down` exactly so, alone at the start of a line",
        )
    }

    fn allows_several_pairs(&self) -> bool {
        false
    }

    fn drops(&self, line: &str) -> bool {
        line.starts_with("-- ")
    }
}

impl VersionTable for SqlMigrate {
    fn owner(&self) -> Layout {
        Layout::SqlMigrate
    }

    fn default_name(&self) -> &'static str {
        "gorp_migrations"
    }

    fn has_keys(&self) -> bool {
        true
    }

    /// Names that start with a number come first, by that number and then as text.
    fn parse_version(&self, text: &str) -> Option<Version> {
        let (digits, _) = name::split_number(text).unwrap_or_default();
        let number = digits.parse().unwrap_or(u64::MAX);
        text.ends_with(".sql")
            .then(|| Version::with_key(text, number, text))
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        match dialect {
            Dialect::Postgres => {
                Some("id text not null primary key, applied_at timestamp with time zone")
            }
            Dialect::MySql | Dialect::Sqlite => {
                Some("id varchar(255) not null primary key, applied_at datetime")
            }
            Dialect::ClickHouse => None,
        }
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT id, applied_at IS NULL FROM {table}")
    }

    /// A program may give its migrations ids that name no file. Those could not be matched with ours.
    fn parse(&self, rows: &[Row]) -> Option<State> {
        let listed = |row| self.parse_version(cell(row, 0)).map(Listed::of_version);
        let listed: Option<_> = rows.iter().map(listed).collect();
        Some(table::in_order_of_version(listed?))
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        match change {
            Change::Mark(_) | Change::Repaired(_) | Change::Cleared(_) => Vec::new(),
            Change::Applied(row) => vec![table.insert(&[
                ("id", &table.text(&row.digits)),
                ("applied_at", &(table.time)(table.stamp.time)),
            ])],
            Change::Reverted(row) => vec![table.delete(&table.equals("id", &row.digits))],
        }
    }
}
