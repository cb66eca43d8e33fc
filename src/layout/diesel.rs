//! Diesel: a folder for each migration, and a table of versions that are compared as text.

use super::marker::Markers;
use super::name::{self, FileName, Found, Role, SettingsFiles};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};
use crate::{Direction, Version};

pub(super) struct Diesel;

impl Rules for Diesel {
    fn name(&self) -> &'static str {
        "diesel"
    }

    fn read_file_name(&self, path: &str) -> Option<FileName> {
        let (folder, name) = name::in_one_folder(path)?;
        let role = match name {
            "up.sql" => Role::Half(Direction::Up),
            "down.sql" => Role::Half(Direction::Down),
            "metadata.toml" => Role::Settings,
            _ => return None,
        };
        let (version, title) = folder.split_once('_').unwrap_or((folder, ""));
        Some(FileName::new(&version.replace('-', ""), title, role))
    }

    fn has_folders(&self) -> bool {
        true
    }

    fn is_shown_by(&self, paths: &[&str]) -> bool {
        let mut files = paths.iter().filter_map(|path| name::in_one_folder(path));
        files.any(|(_, name)| name == "up.sql") && !super::foreign::is_hasura(paths)
    }

    fn configure(&self, files: &mut Vec<Found>, settings: &SettingsFiles) -> Result<(), String> {
        let paths: Vec<_> = files.iter().map(|file| file.path.clone()).collect();
        for file in files {
            let (folder, _) = name::in_one_folder(&file.path).unwrap_or_default();
            if !paths.contains(&format!("{folder}/up.sql")) {
                return Err(format!(
                    "{folder} has no up.sql. Add one, or remove the folder."
                ));
            }
            let path = format!("{folder}/metadata.toml");
            if let Some(text) = settings.get(&path) {
                file.options.no_transaction = !runs_in_transaction(text).ok_or_else(|| {
                    format!("{path} may only say `run_in_transaction = true` or `false`.")
                })?;
            }
        }
        Ok(())
    }

    fn connection_defaults(&self, dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        match dialect {
            Dialect::Postgres => &[("TimeZone", "UTC")],
            Dialect::MySql => &[("time_zone", "'+00:00'")],
            Dialect::Sqlite | Dialect::ClickHouse => &[],
        }
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        vec![
            (format!("{version}_{name}/up.sql"), up.into()),
            (format!("{version}_{name}/down.sql"), down.into()),
        ]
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

/// Reads `metadata.toml`, which has one key. As for Diesel, a file without it means no transaction.
fn runs_in_transaction(text: &str) -> Option<bool> {
    let mut value = false;
    for line in text.lines() {
        let setting = line.split('#').next().unwrap_or_default().trim();
        if !setting.is_empty() {
            let (key, text) = setting.split_once('=')?;
            (key.trim().trim_matches('"') == "run_in_transaction").then_some(())?;
            value = text.trim().parse().ok()?;
        }
    }
    Some(value)
}

impl VersionTable for Diesel {
    fn owner(&self) -> Layout {
        Layout::Diesel
    }

    fn default_name(&self) -> &'static str {
        "__diesel_schema_migrations"
    }

    fn has_keys(&self) -> bool {
        true
    }

    fn parse_version(&self, text: &str) -> Option<Version> {
        let text = text.replace('-', "");
        (!text.is_empty()).then(|| Version::with_key(&text, 0, text.as_str()))
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        (dialect != Dialect::ClickHouse).then_some(
            "version varchar(50) primary key not null, run_on timestamp not null default current_timestamp",
        )
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT version, run_on IS NULL FROM {table}")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let listed = |row| Some(Listed::new(self.parse_version(cell(row, 0))?, cell(row, 0)));
        Some(State {
            is_shared: true,
            ..table::in_order_of_version(rows.iter().filter_map(listed).collect())
        })
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        match change {
            Change::Mark(_) | Change::Repaired(_) | Change::Cleared(_) => Vec::new(),
            Change::Applied(row) => vec![table.insert(&[("version", &table.text(&row.digits))])],
            Change::Reverted(row) => vec![table.delete(&table.equals("version", &row.digits))],
        }
    }
}
