//! Drizzle before 1.0: a journal lists the files, and the table has the time that the journal gives each.

use std::io;

use serde_json::Value;

use super::marker::Markers;
use super::name::{FileName, Found, Role, SettingsFiles};
use super::table::{self, Change, Revisions, Row, Table, TableName, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::source::Content;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::{Listed, State};
use crate::{Direction, Version};

const JOURNAL: &str = "meta/_journal.json";

pub(super) struct Drizzle;

impl Rules for Drizzle {
    fn name(&self) -> &'static str {
        "drizzle"
    }

    fn read_file_name(&self, path: &str) -> Option<FileName> {
        if path == JOURNAL {
            return Some(FileName::new("", "", Role::Settings));
        }
        let tag = path.strip_suffix(".sql")?;
        Some(FileName::new("", tag, Role::Half(Direction::Up)))
    }

    fn has_folders(&self) -> bool {
        true
    }

    fn is_shown_by(&self, paths: &[&str]) -> bool {
        paths.contains(&JOURNAL)
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Plain, Layout::Sqlx, Layout::Supabase]
    }

    fn configure(&self, files: &mut Vec<Found>, settings: &SettingsFiles) -> Result<(), String> {
        let text = settings
            .get(JOURNAL)
            .ok_or_else(|| format!("there is no {JOURNAL}, which says what Drizzle runs."))?;
        let entries =
            read_journal(text).map_err(|why| format!("{JOURNAL} cannot be read: {why}."))?;
        let mut latest = None;
        for (place, (tag, time)) in entries.iter().enumerate() {
            if let Some((other, _)) = entries[..place]
                .iter()
                .find(|earlier| earlier.0 == *tag || earlier.1 == *time)
            {
                return Err(format!(
                    "{JOURNAL} gives {other} and {tag} the same `when` or `tag`, so its table could not tell them \
                     apart. Change the one that is not applied yet."
                ));
            }
            let file = files.iter_mut().find(|file| file.name.title == *tag);
            let file =
                file.ok_or_else(|| format!("{JOURNAL} lists {tag}.sql, which is not there."))?;
            file.name.version = time.to_string();
            // The journal's order counts, and a merge can put an earlier time after a later one.
            file.options.passed_over_after = latest.filter(|latest| latest > time);
            file.version = Some(match file.options.passed_over_after {
                Some(latest) => {
                    Version::with_key(&time.to_string(), Version::get(latest), place.to_be_bytes())
                }
                None => *time,
            });
            latest = latest.max(Some(*time));
        }
        files.retain(|file| file.version.is_some());
        Ok(())
    }

    fn divider(&self) -> Option<&'static str> {
        Some("--> statement-breakpoint")
    }

    /// As better-sqlite3 and node:sqlite have it.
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

    /// Each entry of the journal needs a snapshot, which only drizzle-kit can write.
    fn new_files(&self, _: &str, _: &str, _: &str, _: &str) -> Vec<(String, String)> {
        Vec::new()
    }

    fn missing_down(&self) -> MissingDown {
        MissingDown::ForwardOnly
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

/// Each entry's tag and time.
fn read_journal(text: &str) -> Result<Vec<(String, Version)>, String> {
    let journal: Value = serde_json::from_str(text).map_err(|why| why.to_string())?;
    let entries = journal["entries"].as_array().ok_or("it has no `entries`")?;
    let entry = |entry: &Value| {
        let time = Version::new(entry["when"].as_u64()?)?;
        Some((entry["tag"].as_str()?.to_owned(), time))
    };
    let entries: Option<_> = entries.iter().map(entry).collect();
    entries.ok_or_else(|| "each entry needs a `tag` and a whole number as `when`".into())
}

impl VersionTable for Drizzle {
    fn owner(&self) -> Layout {
        Layout::Drizzle
    }

    fn default_name(&self) -> &'static str {
        "__drizzle_migrations"
    }

    fn own_schema(&self) -> Option<&'static str> {
        Some("drizzle")
    }

    fn checksums(&self, _: &Listed, content: &Content) -> io::Result<Vec<String>> {
        Ok(vec![table::hex_digest::<sha2::Sha256>(content)?])
    }

    fn parse_name(&self, name: &str, dialect: Dialect) -> Option<TableName> {
        Some(TableName::dotted_on_postgres(name, dialect))
    }

    fn has_dirty_flag(&self) -> bool {
        false
    }

    fn columns(&self, dialect: Dialect) -> Option<&'static str> {
        match dialect {
            Dialect::Postgres | Dialect::MySql => {
                Some("id serial primary key, hash text not null, created_at bigint")
            }
            Dialect::Sqlite => {
                Some("id serial primary key, hash text not null, created_at numeric")
            }
            Dialect::ClickHouse => None,
        }
    }

    fn initialize(&self, _: &Table<'_>) -> Vec<String> {
        Vec::new()
    }

    fn select(&self, table: &str, _: Dialect) -> String {
        format!("SELECT created_at, hash FROM {table}")
    }

    fn parse(&self, rows: &[Row]) -> Option<State> {
        let listed = |row| {
            Some(Listed {
                checksum: Some(cell(row, 1).into()),
                ..Listed::of_version(cell(row, 0).parse().ok()?)
            })
        };
        let listed: Option<_> = rows.iter().map(listed).collect();
        Some(table::in_order_of_version(listed?))
    }

    fn write(&self, table: &Table<'_>, change: Change<'_>) -> Vec<String> {
        let hash = |row: &Listed| table.text(row.checksum.as_deref().unwrap_or_default());
        let is = |row: &Listed| format!("created_at = {}", row.version);
        vec![match change {
            Change::Mark(_) | Change::Cleared(_) => return Vec::new(),
            Change::Applied(row) => table.insert(&[
                ("hash", &hash(row)),
                ("created_at", &row.version.to_string()),
            ]),
            Change::Reverted(row) => table.delete(&is(row)),
            Change::Repaired(row) => table.update(&format!("hash = {}", hash(row)), &is(row)),
        }]
    }
}
