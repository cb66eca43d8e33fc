//! The ways in which tools lay out a directory of migrations. Each is one file here, which implements [`Rules`].

mod dbmate;
mod diesel;
mod drizzle;
mod flyway;
pub(crate) mod foreign;
mod golang_migrate;
mod goose;
pub(crate) mod marker;
pub(crate) mod name;
mod plain;
mod prisma;
mod refinery;
mod sql_migrate;
mod sqlx;
#[cfg(test)]
mod suite;
mod supabase;
pub(crate) mod table;

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use self::marker::Markers;
use self::name::{FileName, Found, Moment, SettingsFiles};
use self::table::{Revisions, VersionTable};
use crate::Version;
use crate::sql::{Dialect, Kind, Pace, Statement};

/// How a directory's files are named and divided, which also decides the version table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// golang-migrate's `1_name.up.sql` and `1_name.down.sql`.
    #[default]
    Pairs,
    /// goose's `1_name.sql`, with `-- +goose Up` and `-- +goose Down`.
    Goose,
    /// dbmate's `1_name.sql`, with `-- migrate:up` and `-- migrate:down`.
    Dbmate,
    /// Forward-only `1_name.sql`, as Atlas writes them.
    Plain,
    /// Flyway's `V1.2__name.sql`, with its undo, baseline, repeatable and callback files.
    Flyway,
    /// Prisma's `1_name/migration.sql`.
    Prisma,
    /// The files that Drizzle's `meta/_journal.json` lists.
    Drizzle,
    /// sqlx's `1_name.sql`, or its pairs.
    Sqlx,
    /// Diesel's `1_name/up.sql` and `1_name/down.sql`.
    Diesel,
    /// refinery's `V1__name.sql`.
    Refinery,
    /// Supabase's `1_name.sql`.
    Supabase,
    /// sql-migrate's files, with `-- +migrate Up` and `-- +migrate Down`.
    SqlMigrate,
}

/// What a tool does with its directory. A method's default only ever says that the tool has no such feature, so no layout
/// inherits another tool's behaviour.
pub(crate) trait Rules: Sync {
    /// As `--layout` takes it.
    fn name(&self) -> &'static str;

    /// `None` unless a file of this layout could have that name. Several layouts may accept one name. If the layout
    /// [has folders](Self::has_folders), this is the file's path within the directory.
    fn read_file_name(&self, name: &str) -> Option<FileName>;

    /// Whether the tool looks into the directory's folders.
    fn has_folders(&self) -> bool {
        false
    }

    /// Whether these paths can only be this layout's. Layouts of numbered files are told apart by their markers instead.
    fn is_shown_by(&self, _paths: &[&str]) -> bool {
        false
    }

    /// Other layouts whose files can look the same, so that only the database's table can decide.
    fn look_alikes(&self) -> &'static [Layout] {
        &[]
    }

    /// Applies the directory's files of settings to its other files, and removes those that the tool would not run. An
    /// error is a whole message.
    fn configure(&self, _files: &mut Vec<Found>, _settings: &SettingsFiles) -> Result<(), String> {
        Ok(())
    }

    /// The order of two files without a version that run at the same moment, given their titles.
    fn order_extras(&self, _moment: Moment, _first: &str, _second: &str) -> Ordering {
        Ordering::Equal
    }

    /// Text that ends a statement wherever it stands.
    fn divider(&self) -> Option<&'static str> {
        None
    }

    /// Text at the very start of a file that keeps it out of a transaction.
    fn no_transaction_header(&self) -> Option<&'static str> {
        None
    }

    /// Whether the tool replaces `${name}` in files unasked.
    fn has_placeholders(&self) -> bool {
        false
    }

    /// Whether the tool refuses to start on a schema that has tables, and not its own.
    fn needs_empty_schema(&self) -> bool {
        false
    }

    /// Whether views, sequences, types and routines keep a schema from being empty too.
    fn counts_every_object(&self) -> bool {
        false
    }

    /// URL parameters that give a session the settings which the tool gives its own.
    fn connection_defaults(&self, _dialect: Dialect) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    /// SQL that undoes what the tool lets no file hand on to the next. `settings` are the file's constant ones, and
    /// `database` is the one that files start in.
    fn reset_session(
        &self,
        _dialect: Dialect,
        _settings: &[Statement],
        _database: Option<&str>,
    ) -> String {
        String::new()
    }

    /// Whether the tool uses version 0 to mean "no version", so that no file may have it.
    fn reserves_version_zero(&self) -> bool;

    /// The comment lines that divide a file into sections. `None` if each file runs whole.
    fn markers(&self) -> Option<&'static dyn Markers>;

    /// The paths and texts of a new migration's files. There are none if only the tool itself can add one.
    fn new_files(&self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)>;

    fn missing_down(&self) -> MissingDown;

    /// Whether the tool itself begins a transaction before a file, unless the file says otherwise.
    fn wraps_file_in_transaction(&self) -> bool;

    /// The fastest pace at which these statements have the effect that they have under the tool.
    fn pace(&self, kinds: &[Kind]) -> Pace;

    /// The table that we read and write.
    fn version_table(&self) -> &'static dyn VersionTable;

    /// The tool's own table, if that is not the one that we write.
    fn revisions(&self) -> Option<&'static dyn Revisions>;
}

/// What it means that a migration has no down SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MissingDown {
    /// Reverting it only moves the version.
    NothingToRevert,
    /// It cannot be reverted.
    Irreversible,
    /// The layout has no place for down SQL, so no migration can be reverted.
    ForwardOnly,
}

impl Layout {
    /// Where several accept a directory, the first is the default.
    pub(crate) const ALL: [Self; 12] = [
        Self::Pairs,
        Self::Goose,
        Self::Dbmate,
        Self::Plain,
        Self::SqlMigrate,
        Self::Sqlx,
        Self::Supabase,
        Self::Drizzle,
        Self::Prisma,
        Self::Diesel,
        Self::Refinery,
        Self::Flyway,
    ];

    pub(crate) fn rules(self) -> &'static dyn Rules {
        match self {
            Self::Pairs => &golang_migrate::GolangMigrate,
            Self::Goose => &goose::Goose,
            Self::Dbmate => &dbmate::Dbmate,
            Self::Plain => &plain::Plain,
            Self::Flyway => &flyway::Flyway,
            Self::Prisma => &prisma::Prisma,
            Self::Drizzle => &drizzle::Drizzle,
            Self::Sqlx => &sqlx::Sqlx,
            Self::Diesel => &diesel::Diesel,
            Self::Refinery => &refinery::Refinery,
            Self::Supabase => &supabase::Supabase,
            Self::SqlMigrate => &sql_migrate::SqlMigrate,
        }
    }

    pub(crate) fn version_table(self) -> &'static dyn VersionTable {
        self.rules().version_table()
    }

    /// Reads a version as this layout writes it.
    ///
    /// ```
    /// use dunlin::Layout;
    ///
    /// assert!(Layout::Flyway.version("1.9") < Layout::Flyway.version("1.10"));
    /// assert_eq!(Layout::Goose.version("1.9"), None);
    /// ```
    pub fn version(self, text: &str) -> Option<Version> {
        self.version_table().parse_version(text)
    }

    /// The paths and texts of a migration's files. `version` is written as given, with any leading zeros.
    /// A forward-only layout has no place for `down`. Drizzle's gives no files, since only its own tool can add any.
    ///
    /// ```
    /// let files = dunlin::Layout::Dbmate.files("007", "users", "CREATE TABLE users (id int);", "DROP TABLE users;");
    /// assert_eq!(files[0].0, "007_users.sql");
    /// ```
    pub fn files(self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        self.rules().new_files(version, name, up, down)
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.rules().name())
    }
}

/// The name is not that of a layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the layouts are golang-migrate, goose, dbmate, plain, flyway, prisma, drizzle, sqlx, diesel, refinery, supabase \
     and sql-migrate"
)]
#[non_exhaustive]
pub struct UnknownLayout;

impl FromStr for Layout {
    type Err = UnknownLayout;

    fn from_str(name: &str) -> Result<Self, UnknownLayout> {
        Self::ALL
            .into_iter()
            .find(|layout| layout.rules().name().eq_ignore_ascii_case(name))
            .ok_or(UnknownLayout)
    }
}
