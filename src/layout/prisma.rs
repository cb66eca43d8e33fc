//! Prisma: a folder for each migration, known by its whole name, and a table with a row for each attempt.

use std::hash::{BuildHasher, RandomState};
use std::io;

use sha2::Sha256;

use super::marker::Markers;
use super::name::{self, FileName, Role};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, boolean, cell};
use super::{Layout, MissingDown, Rules};
use crate::source::Content;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};
use crate::{Direction, Version};

pub(super) struct Prisma;

impl Rules for Prisma {
    fn name(&self) -> &'static str {
        "prisma"
    }

    /// Prisma does not run a `down.sql`, but its manual says to keep one there.
    fn read_file_name(&self, path: &str) -> Option<FileName> {
        let (folder, name) = name::in_one_folder(path)?;
        let direction = match name {
            "migration.sql" => Direction::Up,
            "down.sql" => Direction::Down,
            _ => return None,
        };
        let (_, title) = folder.split_once('_').unwrap_or(("", folder));
        Some(FileName::new(folder, title, Role::Half(direction)))
    }

    fn has_folders(&self) -> bool {
        true
    }

    fn is_shown_by(&self, paths: &[&str]) -> bool {
        let mut files = paths.iter().filter_map(|path| name::in_one_folder(path));
        files.any(|(_, name)| name == "migration.sql") && !super::foreign::is_drizzle_1(paths)
    }

    fn needs_empty_schema(&self) -> bool {
        true
    }

    fn connection_defaults(&self, dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        match dialect {
            Dialect::Sqlite => &[("_foreign_keys", "on")],
            Dialect::Postgres | Dialect::MySql | Dialect::ClickHouse => &[],
        }
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        let mut files = vec![(format!("{version}_{name}/migration.sql"), up.into())];
        if !down.is_empty() {
            files.push((format!("{version}_{name}/down.sql"), down.into()));
        }
        files
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::Irreversible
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

impl VersionTable for Prisma {
    fn owner(&self) -> Layout {
        Layout::Prisma
    }

    fn default_name(&self) -> &'static str {
        "_prisma_migrations"
    }

    fn has_keys(&self) -> bool {
        true
    }

    /// Names are ordered as JavaScript's `localeCompare` orders ASCII: punctuation, digits, then letters of either case.
    fn parse_version(&self, text: &str) -> Option<Version> {
        let weight = |byte: u8| match b" _-,.".iter().position(|&mark| mark == byte) {
            Some(place) => place as u8 + 1,
            None => byte.to_ascii_lowercase(),
        };
        let order: Vec<_> = text
            .bytes()
            .map(weight)
            .chain([0])
            .chain(text.bytes())
            .collect();
        (!text.is_empty()).then(|| Version::with_key(text, 0, order))
    }

    /// Prisma accepts a file whose line endings git has converted.
    fn checksums(&self, _: &Listed, content: &Content) -> io::Result<Vec<String>> {
        let mut checksums = vec![table::hex_digest::<Sha256>(content)?];
        if let Some(text) = content.held().and_then(|bytes| str::from_utf8(bytes).ok()) {
            for converted in [text.replace("\r\n", "\n"), text.replace('\n', "\r\n")] {
                checksums.push(table::hex_digest::<Sha256>(&converted.into_bytes().into())?);
            }
        }
        Ok(checksums)
    }

    fn postgres_lock(&self, _: &str, _: &str, _: &str) -> Option<i64> {
        Some(72_707_369)
    }

    fn mysql_lock(&self, _: &str, _: &str) -> Option<String> {
        Some("prisma_migrate".into())
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        match dialect {
            Dialect::Postgres => Some(
                "id varchar(36) primary key not null, checksum varchar(64) not null, finished_at timestamptz, \
                 migration_name varchar(255) not null, logs text, rolled_back_at timestamptz, \
                 started_at timestamptz not null default now(), applied_steps_count integer not null default 0",
            ),
            Dialect::MySql => Some(
                "id varchar(36) primary key not null, checksum varchar(64) not null, finished_at datetime(3), \
                 migration_name varchar(255) character set utf8mb4 not null, logs text character set utf8mb4, \
                 rolled_back_at datetime(3), started_at datetime(3) not null default current_timestamp(3), \
                 applied_steps_count integer unsigned not null default 0",
            ),
            Dialect::Sqlite => Some(
                "id text primary key not null, checksum text not null, finished_at datetime, \
                 migration_name text not null, logs text, rolled_back_at datetime, \
                 started_at datetime not null default current_timestamp, \
                 applied_steps_count integer unsigned not null default 0",
            ),
            Dialect::ClickHouse => None,
        }
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!(
            "SELECT migration_name, checksum, finished_at IS NOT NULL FROM {table} WHERE rolled_back_at IS NULL"
        )
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let mut applied = Vec::new();
        let mut failed = Vec::new();
        for row in rows {
            let listed = Listed {
                // Early releases left out the leading zero of each byte.
                checksum: Some(cell(row, 1).to_owned()).filter(|hex| hex.len() == 64),
                ..Listed::of_version(self.parse_version(cell(row, 0))?)
            };
            if boolean(cell(row, 2))? {
                applied.push(listed);
            } else {
                failed.push(listed);
            }
        }
        Some(State {
            failed,
            is_shared: true,
            ..table::in_order_of_version(applied)
        })
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let time = |time: jiff::Timestamp| match table.dialect {
            Dialect::Sqlite => time.as_millisecond().to_string(),
            Dialect::Postgres | Dialect::MySql | Dialect::ClickHouse => (table.time)(time),
        };
        let started = table.stamp.time;
        let finished = started.checked_add(table.stamp.duration).unwrap_or(started);
        let checksum = |row: &Listed| table.text(row.checksum.as_deref().unwrap_or_default());
        let is = |row: &Listed| {
            let name = table.equals("migration_name", &row.digits);
            format!("{name} AND rolled_back_at IS NULL")
        };
        vec![match change {
            Change::Mark(_) => return Vec::new(),
            Change::Applied(row) => table.insert(&[
                ("id", &table.text(&random_uuid())),
                ("checksum", &checksum(row)),
                ("finished_at", &time(finished)),
                ("migration_name", &table.text(&row.digits)),
                ("started_at", &time(started)),
                ("applied_steps_count", "1"),
            ]),
            Change::Reverted(row) => table.delete(&is(row)),
            Change::Repaired(row) => {
                table.update(&format!("checksum = {}", checksum(row)), &is(row))
            }
            Change::Cleared(row) => table.update(
                &format!("rolled_back_at = {}", time(started)),
                &format!("{} AND finished_at IS NULL", is(row)),
            ),
        }]
    }
}

/// A version 4 UUID. It only has to be unique.
fn random_uuid() -> String {
    let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
    format!(
        "{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}",
        high >> 32,
        (high >> 16) & 0xffff,
        high & 0xfff,
        (low >> 50) | 0x8000,
        low & 0xffff_ffff_ffff
    )
}
