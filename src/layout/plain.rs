//! Forward-only files, as Atlas writes them. We keep golang-migrate's table for them, and adopt Atlas's revisions.

use super::golang_migrate::GolangMigrate;
use super::marker::Markers;
use super::name::{self, FileName};
use super::table::{Revisions, Row, VersionTable, cell};
use super::{Layout, MissingDown, Rules};
use crate::Version;
use crate::sql::{Dialect, Kind, Pace};
use crate::state::AtlasRevisions;

pub(super) struct Plain;

impl Rules for Plain {
    fn name(&self) -> &'static str {
        "plain"
    }

    fn read_file_name(&self, name: &str) -> Option<FileName> {
        name::numbered_sql(name)
    }

    fn look_alikes(&self) -> &'static [Layout] {
        &[Layout::Sqlx, Layout::Supabase]
    }

    fn reserves_version_zero(&self) -> bool {
        false
    }

    fn markers(&self) -> Option<&'static dyn Markers> {
        None
    }

    fn new_files(&self, version: &str, name: &str, up: &str, _down: &str) -> Vec<(String, String)> {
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
        &GolangMigrate
    }

    fn revisions(&self) -> Option<&'static dyn Revisions> {
        Some(&Atlas)
    }
}

struct Atlas;

/// The bit of a revision's `type` which says that someone has declared it done.
const RESOLVED: u64 = 4;

impl Revisions for Atlas {
    fn table_name(&self) -> &'static str {
        "atlas_schema_revisions"
    }

    fn doing(&self) -> &'static str {
        "read Atlas's revisions"
    }

    fn select(&self, table: &str, dialect: Dialect) -> String {
        match dialect {
            Dialect::Postgres | Dialect::MySql | Dialect::Sqlite => {
                format!("SELECT version, applied, total, type FROM {table}")
            }
            // On ClickHouse a revision is updated by adding a row.
            Dialect::ClickHouse => format!(
                "SELECT version, toString(max(applied)), toString(max(total)), toString(max(type)) FROM {table} \
                 GROUP BY version"
            ),
        }
    }

    fn parse(&self, rows: &[Row]) -> Option<AtlasRevisions> {
        let mut versions = Vec::new();
        let mut dirty = false;
        for row in rows {
            // Atlas's version is all of the name before its first `_`, such as `1-users`, and ours is the number.
            let (digits, _) = name::split_number(cell(row, 0)).unwrap_or_default();
            let Ok(version) = digits.parse::<Version>() else {
                continue;
            };
            let [applied, total, flags] =
                [1, 2, 3].map(|at| cell(row, at).parse::<u64>().unwrap_or_default());
            versions.push(version);
            dirty |= applied < total && flags & RESOLVED == 0;
        }
        versions.sort();
        (!versions.is_empty()).then_some(AtlasRevisions { versions, dirty })
    }
}
