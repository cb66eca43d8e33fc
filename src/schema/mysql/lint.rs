//! What lint needs to know about MySQL and MariaDB.

use super::MySql;
use crate::schema::lint::LintDialect;

impl LintDialect for MySql {
    fn non_column_keywords(&self) -> &'static [&'static str] {
        &[
            "index",
            "key",
            "fulltext",
            "spatial",
            "vector index",
            "partition",
            "system versioning",
            "period for",
        ]
    }

    fn partition_deletions(&self) -> &'static [&'static str] {
        &["drop partition", "truncate partition"]
    }

    fn rename_keeps_schema(&self) -> bool {
        false
    }

    fn modify_redefines_column(&self) -> bool {
        true
    }

    /// MySQL copies the table when the length needs a second byte: in utf8mb4, from 64 characters on.
    fn can_lengthen_in_place(&self, old: u32, new: u32) -> bool {
        (old < 64) == (new < 64)
    }

    fn type_change_blocks(&self) -> Option<&'static str> {
        Some("block writes while the table is copied")
    }
}
