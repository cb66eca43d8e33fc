//! Supabase: plain files, and a table in a schema of its own that keeps their statements.

use super::marker::Markers;
use super::name::{self, FileName, Found, Role, SettingsFiles};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::sql::{Dialect, Kind, Pace, Statement};
use crate::state::{Listed, State};
use crate::{Direction, Version};

pub(super) struct Supabase;

impl Rules for Supabase {
    fn name(&self) -> &'static str {
        "supabase"
    }

    /// Supabase would run a down file on the way up, so such a name is not accepted.
    fn read_file_name(&self, name: &str) -> Option<FileName> {
        let (version, rest) = name::split_number(name)?;
        let title = rest.strip_prefix('_')?.strip_suffix(".sql")?;
        (!title.ends_with(".down"))
            .then(|| FileName::new(version, title, Role::Half(Direction::Up)))
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Plain, Layout::Sqlx]
    }

    /// Early releases wrote a first file that repeats what every project starts with, and later ones leave it out.
    fn configure(&self, files: &mut Vec<Found>, _: &SettingsFiles) -> Result<(), String> {
        if let Some(FileName { version, title, .. }) = files.first().map(|file| &file.name)
            && title == "init"
            && version.len() == 14
            && version.as_str() < "20211209000000"
        {
            files.remove(0);
        }
        Ok(())
    }

    fn no_transaction_header(&self) -> Option<&'static str> {
        Some("-- pg-delta: transaction=false")
    }

    fn reset_session(&self, _: Dialect, _: &[Statement], _: Option<&str>) -> String {
        "RESET ALL;".into()
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, _: &str) -> Vec<(String, String)> {
        vec![(format!("{version}_{name}.sql"), up.into())]
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::ForwardOnly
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

impl VersionTable for Supabase {
    fn owner(&self) -> Layout {
        Layout::Supabase
    }

    fn default_name(&self) -> &'static str {
        "schema_migrations"
    }

    fn own_schema(&self) -> Option<&'static str> {
        Some("supabase_migrations")
    }

    fn has_keys(&self) -> bool {
        true
    }

    /// Files run in order of name, so `10_` comes before `1_` and `2_`.
    fn parse_version(&self, text: &str) -> Option<Version> {
        let is_number = name::split_number(text).is_some_and(|(_, rest)| rest.is_empty());
        is_number.then(|| Version::with_key(text, 0, format!("{text}_")))
    }

    fn row_name(&self, title: &str) -> String {
        title.into()
    }

    fn stores_statements(&self) -> bool {
        true
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        (dialect == Dialect::Postgres)
            .then_some("version text not null primary key, statements text[], name text")
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT version, name, statements IS NULL FROM {table}")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let listed = |row| {
            Some(Listed {
                name: cell(row, 1).into(),
                ..Listed::of_version(self.parse_version(cell(row, 0))?)
            })
        };
        Some(table::in_order_of_version(
            rows.iter().filter_map(listed).collect(),
        ))
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        match change {
            Change::Mark(_) | Change::Repaired(_) | Change::Cleared(_) => Vec::new(),
            Change::Applied(row) => {
                let statements: Vec<_> = row.statements.iter().map(|sql| table.text(sql)).collect();
                vec![table.insert(&[
                    ("version", &table.text(&row.digits)),
                    ("name", &table.text(&row.name)),
                    (
                        "statements",
                        &format!("ARRAY[{}]::text[]", statements.join(", ")),
                    ),
                ])]
            }
            Change::Reverted(row) => vec![table.delete(&table.equals("version", &row.digits))],
        }
    }
}
