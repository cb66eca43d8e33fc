//! The version tables of goose and dbmate, which have a row for each applied migration, and Atlas's revisions.

use super::Record;
use super::bookkeeping::{Row, Tables, cell};
use crate::state::{AtlasRevisions, Listed, State};
use crate::{Layout, Version};

pub(super) const ATLAS: &str = "atlas_schema_revisions";

/// The column definitions with which each tool creates its table on one kind of server.
pub(super) struct Definitions {
    pub golang_migrate: &'static str,
    pub goose: &'static str,
    pub dbmate: &'static str,
}

impl Layout {
    pub(super) fn default_table(self) -> &'static str {
        if self == Self::Goose { "goose_db_version" } else { "schema_migrations" }
    }

    /// Whether the version table lists the applied migrations, and has no dirty flag.
    pub(crate) fn lists_versions(self) -> bool {
        matches!(self, Self::Goose | Self::Dbmate)
    }

    /// Whose version table it uses.
    pub(super) fn table_owner(self) -> Self {
        if self == Self::Plain { Self::Pairs } else { self }
    }
}

impl Tables {
    pub fn version_columns(&self) -> &'static str {
        let Definitions { golang_migrate, goose, dbmate } = self.spelling.version_tables;
        match self.layout {
            Layout::Goose => goose,
            Layout::Dbmate => dbmate,
            _ => golang_migrate,
        }
    }

    /// `options` follow the columns.
    pub fn create_version_table(&self, options: &str) -> Vec<String> {
        let create = format!("CREATE TABLE {} ({}){options}", self.version, self.version_columns());
        // goose takes a table without this row for a broken one.
        [create].into_iter().chain((self.layout == Layout::Goose).then(|| self.insert_row("0", 0))).collect()
    }

    /// It fails on another tool's table of the same name. Migrations may add columns, so ours are named.
    pub fn select_versions(&self) -> String {
        let table = &self.version;
        match self.layout {
            Layout::Goose => format!("SELECT version_id, is_applied FROM {table} ORDER BY id"),
            // On golang-migrate's table, `dirty` is ambiguous.
            Layout::Dbmate => format!("SELECT version, dirty FROM {table}, (SELECT true AS dirty) AS applied"),
            _ => format!("SELECT version, dirty FROM {table} LIMIT 100"),
        }
    }

    /// The statements that bring the version table into line with a record.
    pub fn write_versions(&self, record: &Record) -> Vec<String> {
        if !self.layout.lists_versions() {
            return record.mark.into_iter().flat_map(|mark| self.write_mark(mark)).collect();
        }
        let removals =
            record.rows.removed.iter().map(|row| format!("DELETE FROM {} WHERE {}", self.version, self.condition(row)));
        removals.chain(record.rows.added.iter().map(|row| self.insert_row(&row.digits, row.version.get()))).collect()
    }

    /// Picks a migration's rows. The limit on `id` passes MySQL's `sql_safe_updates`.
    fn condition(&self, row: &Listed) -> String {
        match self.layout {
            Layout::Goose => format!("version_id = {} AND id >= 0", row.version),
            _ => format!("version = {}", (self.spelling.text)(&row.digits)),
        }
    }

    fn insert_row(&self, digits: &str, number: u64) -> String {
        match self.layout {
            Layout::Goose => format!("INSERT INTO {} (version_id, is_applied) VALUES ({number}, true)", self.version),
            _ => format!("INSERT INTO {} (version) VALUES ({})", self.version, (self.spelling.text)(digits)),
        }
    }

    /// Reads rows of a version and whether it is applied, into the order in which the tool would revert them, last first.
    pub fn parse_listed(&self, rows: &[Row]) -> Vec<Listed> {
        let mut latest = std::collections::HashMap::new();
        for (place, row) in rows.iter().enumerate() {
            // Old versions of goose added a row for each rollback.
            if let Some(version) =
                cell(row, 0).parse::<Version>().ok().filter(|version| self.layout != Layout::Goose || version.get() > 0)
            {
                let listed = Listed { version, digits: cell(row, 0).into() };
                latest.insert(version, ["t", "true", "1"].contains(&cell(row, 1)).then_some((place, listed)));
            }
        }
        let mut applied: Vec<_> = latest.into_values().flatten().collect();
        applied.sort_by_key(|(place, listed)| (if self.layout == Layout::Goose { *place } else { 0 }, listed.version));
        applied.into_iter().map(|(_, listed)| listed).collect()
    }
}

pub(super) fn select_atlas(table: &str) -> String {
    format!("SELECT version, applied, total, type FROM {table}")
}

/// Reads the rows of `select_atlas`.
pub(super) fn parse_atlas(rows: &[Row]) -> Option<AtlasRevisions> {
    /// The bit of `type` which says that someone has declared the revision done.
    const RESOLVED: u64 = 4;
    let number = |row, at| cell(row, at).parse::<u64>().unwrap_or_default();
    let revision = |row| {
        Some((cell(row, 0).parse::<Version>().ok()?, number(row, 1) < number(row, 2) && number(row, 3) & RESOLVED == 0))
    };
    let mut revisions: Vec<_> = rows.iter().filter_map(revision).collect();
    revisions.sort();
    let dirty = revisions.iter().any(|(_, unfinished)| *unfinished);
    (!revisions.is_empty())
        .then(|| AtlasRevisions { versions: revisions.into_iter().map(|(version, _)| version).collect(), dirty })
}

impl State {
    /// Plain files are Atlas's, and so are its records until there are any of ours.
    pub(super) fn may_be_in_atlas(&self, layout: Layout) -> bool {
        layout == Layout::Plain && self.marks.is_empty() && self.history.is_empty()
    }
}
