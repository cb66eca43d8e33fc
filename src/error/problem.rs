//! Tells apart the situations that share a variant of [`Error`].

use super::{Error, phrase};

/// A situation behind [`Error::Unfit`] or [`Error::Directory`] that a program may want to handle in its own way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// The PostgreSQL server is a standby, or is set to be read-only. A failover may change that.
    ReadOnly,
    /// The schema for the version table does not exist, or may not be used.
    NoSchema,
    /// The version table belongs to another tool than the migrations do.
    ForeignVersionTable,
    /// A newer Dunlin wrote the history, in a format that this one cannot read.
    NewerHistory,
    /// The history has a row that Dunlin did not write.
    DamagedHistory,
    /// The role may not read or write the history, or create the lock's table.
    MissingPrivilege,
    /// The connection pooler had no connection to spare for the lock. A later run may get one.
    PoolExhausted,
    /// Nothing was dropped, because objects elsewhere depend on what would be.
    OutsideDependents,
    /// The files are in the layouts of several tools.
    MixedLayouts,
    /// The files are not those that `atlas.sum` records.
    SumMismatch,
}

const PHRASES: &[(&str, Problem)] = &[
    (phrase::READ_ONLY, Problem::ReadOnly),
    (phrase::NO_SCHEMA, Problem::NoSchema),
    (phrase::FOREIGN_TABLE, Problem::ForeignVersionTable),
    (phrase::NEWER_HISTORY, Problem::NewerHistory),
    (phrase::DAMAGED_HISTORY, Problem::DamagedHistory),
    (phrase::CANNOT_READ_HISTORY, Problem::MissingPrivilege),
    (phrase::CANNOT_WRITE_HISTORY, Problem::MissingPrivilege),
    (phrase::NEEDS_HISTORY, Problem::MissingPrivilege),
    (phrase::CANNOT_CREATE_LOCK, Problem::MissingPrivilege),
    (phrase::POOL_EXHAUSTED, Problem::PoolExhausted),
    (phrase::OUTSIDE_SCHEMA, Problem::OutsideDependents),
    (phrase::OUTSIDE_DATABASE, Problem::OutsideDependents),
    (phrase::MIXED_LAYOUTS, Problem::MixedLayouts),
    (phrase::SUM_MISMATCH, Problem::SumMismatch),
];

impl Error {
    /// Which situation an [`Unfit`](Self::Unfit) or a [`Directory`](Self::Directory) stands for, if it has a name.
    ///
    /// ```
    /// use dunlin::source::Memory;
    /// use dunlin::{Migrations, Problem};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// let files = Memory::from_iter([("1_a.up.sql", "SELECT 1;"), ("2_b.sql", "-- +goose Up\nSELECT 2;")]);
    /// let error = Migrations::load(files).await.err().unwrap();
    /// assert_eq!(error.problem(), Some(Problem::MixedLayouts));
    /// # }
    /// ```
    pub fn problem(&self) -> Option<Problem> {
        let (Self::Unfit(message) | Self::Directory(message)) = self else {
            return None;
        };
        // Later lines may quote a migration, which can say anything.
        let first_line = message.lines().next()?;
        let (_, problem) = PHRASES
            .iter()
            .find(|(phrase, _)| first_line.contains(phrase))?;
        Some(*problem)
    }
}
