//! The ways in which tools lay out a directory of migrations. Each is one file here, which implements [`Rules`].

mod dbmate;
mod golang_migrate;
mod goose;
pub(crate) mod marker;
pub(crate) mod name;
mod plain;
#[cfg(test)]
mod suite;
pub(crate) mod table;

use std::fmt;
use std::str::FromStr;

use self::marker::Markers;
use self::name::FileName;
use self::table::{Revisions, VersionTable};
use crate::sql::{Kind, Pace};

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
}

/// What a tool does with its directory. No method has a default, so no layout inherits another tool's behaviour.
pub(crate) trait Rules: Sync {
    /// As `--layout` takes it.
    fn name(&self) -> &'static str;

    /// `None` unless a migration of this layout could have that name. Several layouts may accept one name.
    fn read_file_name<'a>(&self, name: &'a str) -> Option<FileName<'a>>;

    /// Whether the tool uses version 0 to mean "no version", so that no file may have it.
    fn reserves_version_zero(&self) -> bool;

    /// The comment lines that divide a file into sections. `None` if each file runs whole.
    fn markers(&self) -> Option<&'static dyn Markers>;

    /// The names and texts of a new migration's files. `stem` is its version and name.
    fn new_files(&self, stem: &str, up: &str, down: &str) -> Vec<(String, String)>;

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
    pub(crate) const ALL: [Self; 4] = [Self::Pairs, Self::Goose, Self::Dbmate, Self::Plain];

    pub(crate) fn rules(self) -> &'static dyn Rules {
        match self {
            Self::Pairs => &golang_migrate::GolangMigrate,
            Self::Goose => &goose::Goose,
            Self::Dbmate => &dbmate::Dbmate,
            Self::Plain => &plain::Plain,
        }
    }

    pub(crate) fn version_table(self) -> &'static dyn VersionTable {
        self.rules().version_table()
    }

    /// The names and texts of a migration's files. `version` is written as given, with any leading zeros.
    /// A plain migration has no place for `down`.
    ///
    /// ```
    /// let files = dunlin::Layout::Dbmate.files("007", "users", "CREATE TABLE users (id int);", "DROP TABLE users;");
    /// assert_eq!(files[0].0, "007_users.sql");
    /// ```
    pub fn files(self, version: &str, name: &str, up: &str, down: &str) -> Vec<(String, String)> {
        self.rules()
            .new_files(&format!("{version}_{name}"), up, down)
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.rules().name())
    }
}

/// The name is not that of a layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the layouts are golang-migrate, goose, dbmate and plain")]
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
