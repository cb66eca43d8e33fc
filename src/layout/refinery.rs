//! refinery: `V1__name.sql`, and a table with a SipHash of each file, its name and its version.

use std::hash::Hasher;
use std::io;

use siphasher::sip::SipHasher13;

use super::marker::Markers;
use super::name::{self, FileName, Found, Role, SettingsFiles};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::Direction;
use crate::source::Content;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};

pub(super) struct Refinery;

impl Rules for Refinery {
    fn name(&self) -> &'static str {
        "refinery"
    }

    fn read_file_name(&self, path: &str) -> Option<FileName> {
        let (stem, extension) = name::base_name(path).rsplit_once('.')?;
        let (version, rest) = name::split_number(stem.strip_prefix(['V', 'U'])?)?;
        let title = rest.strip_prefix("__")?;
        let is_word = !title.is_empty() && title.chars().all(|c| c.is_alphanumeric() || c == '_');
        let role = match extension {
            "sql" => Role::Half(Direction::Up),
            "rs" => Role::Program,
            _ => return None,
        };
        is_word.then(|| FileName::new(version, title, role))
    }

    fn has_folders(&self) -> bool {
        true
    }

    /// Its names are Flyway's, unless one is in Rust or is a `U` file that undoes nothing.
    fn is_shown_by(&self, paths: &[&str]) -> bool {
        let is_u = |path: &str| name::base_name(path).starts_with('U');
        let flyway = Layout::Flyway.rules();
        let version = |path: &str| Layout::Flyway.version(&flyway.read_file_name(path)?.version);
        let undoes = |path: &str| {
            let mut others = paths.iter().filter(|other| !is_u(other));
            others.any(|other| version(other) == version(path))
        };
        paths.iter().any(|path| {
            self.read_file_name(path)
                .is_some_and(|name| name.role == Role::Program || (is_u(path) && !undoes(path)))
        })
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Flyway]
    }

    /// `U` stands for "unversioned".
    fn configure(&self, files: &mut Vec<Found>, _: &SettingsFiles) -> Result<(), String> {
        for file in files {
            file.options.may_run_late = name::base_name(&file.path).starts_with('U');
        }
        Ok(())
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, _: &str) -> Vec<(String, String)> {
        let name = name.replace(|c: char| !c.is_alphanumeric(), "_");
        vec![(format!("V{version}__{name}.sql"), up.into())]
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::ForwardOnly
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

/// Rust ends each string that it hashes with the byte 0xff.
fn checksum(name: &str, version: &[u8], content: &Content) -> io::Result<String> {
    let mut hasher = SipHasher13::new();
    hasher.write(name.as_bytes());
    hasher.write(&[0xff]);
    hasher.write(version);
    table::each_piece(content, |piece| hasher.write(piece))?;
    hasher.write(&[0xff]);
    Ok(hasher.finish().to_string())
}

impl VersionTable for Refinery {
    fn owner(&self) -> Layout {
        Layout::Refinery
    }

    fn default_name(&self) -> &'static str {
        "refinery_schema_history"
    }

    fn row_name(&self, title: &str) -> String {
        title.into()
    }

    /// The version has 4 bytes, or 8 if refinery was built with `int8-versions`.
    fn checksums(&self, row: &Listed, content: &Content) -> io::Result<Vec<String>> {
        let version = row.version.get();
        let mut checksums = Vec::new();
        if let Ok(narrow) = i32::try_from(version) {
            checksums.push(checksum(&row.name, &narrow.to_le_bytes(), content)?);
        }
        checksums.push(checksum(&row.name, &version.to_le_bytes(), content)?);
        Ok(checksums)
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        TableName::as_written_in_sql(name, dialect)
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        (dialect != Dialect::ClickHouse).then_some(
            "version int4 primary key, name varchar(255), applied_on varchar(255), checksum varchar(255)",
        )
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT version, name, checksum, applied_on FROM {table}")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let listed = |row| {
            Some(Listed {
                name: cell(row, 1).into(),
                checksum: Some(cell(row, 2).into()),
                ..Listed::of_version(cell(row, 0).parse().ok()?)
            })
        };
        let listed: Option<_> = rows.iter().map(listed).collect();
        Some(table::in_order_of_version(listed?))
    }

    /// refinery panics on a checksum that is no number, or a time that is not RFC 3339.
    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let checksum = |row: &Listed| table.text(row.checksum.as_deref().unwrap_or("0"));
        let is = |row: &Listed| format!("version = {}", row.version);
        vec![match change {
            Change::Mark(_) | Change::Cleared(_) => return Vec::new(),
            Change::Applied(row) => table.insert(&[
                ("version", &row.version.to_string()),
                ("name", &table.text(&row.name)),
                ("applied_on", &table.text(&table.stamp.time.to_string())),
                ("checksum", &checksum(row)),
            ]),
            Change::Reverted(row) => table.delete(&is(row)),
            Change::Repaired(row) => {
                let name = table.text(&row.name);
                table.update(
                    &format!("name = {name}, checksum = {}", checksum(row)),
                    &is(row),
                )
            }
        }]
    }
}
