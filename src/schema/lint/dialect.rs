//! What lint needs to know about a database.

use std::io;

use super::Violation;
use crate::migration::Script;
use crate::sql::{Position, Statement};

#[derive(Default)]
pub(in crate::schema) struct LockReport {
    pub violations: Vec<Violation>,
    /// The statements that could not be parsed.
    pub unchecked: Vec<Position>,
}

pub(in crate::schema) trait LintDialect: Sync {
    /// The schema that an unqualified name is taken to be in.
    fn default_schema(&self) -> Option<&'static str> {
        None
    }

    /// Whether letter case tells one name from another.
    fn is_case_sensitive(&self, _is_quoted: bool) -> bool {
        false
    }

    /// What starts a part of a table that is not a column, besides the constraints of standard SQL.
    fn non_column_keywords(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether `ALTER TABLE` must say `COLUMN` to mean one.
    fn requires_column_keyword(&self) -> bool {
        false
    }

    /// The actions of `ALTER TABLE` that delete a partition's rows.
    fn partition_deletions(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether a table that is renamed to an unqualified name stays in its schema.
    fn rename_keeps_schema(&self) -> bool {
        true
    }

    /// Whether `MODIFY` gives a column's whole definition, and not only what changes.
    fn modify_redefines_column(&self) -> bool {
        false
    }

    /// Whether a column without a `DEFAULT` still gets a value when an insert leaves it out.
    fn has_implicit_defaults(&self) -> bool {
        false
    }

    /// Whether a column's type and length restrict its values.
    fn enforces_types(&self) -> bool {
        true
    }

    /// Whether a `varchar` can become `text`, or lose its limit, without a rewrite of the table.
    fn can_remove_length_in_place(&self) -> bool {
        false
    }

    /// Whether a `varchar` can grow from one length to another without a rewrite of the table.
    fn can_lengthen_in_place(&self, _old: u32, _new: u32) -> bool {
        true
    }

    /// Whether adding a `serial` column rewrites the table.
    fn serial_rewrites_table(&self) -> bool {
        false
    }

    /// What changing a column's type does to other sessions, to complete "it can ...".
    fn type_change_blocks(&self) -> Option<&'static str> {
        None
    }

    /// Whether `SET NOT NULL` locks the table while it is scanned.
    fn set_not_null_blocks(&self) -> bool {
        false
    }

    /// Finds long locks. `statements` are those of `script` that lock a table which is older than the file.
    fn check_locks(&self, _script: &Script, _statements: Vec<Statement>) -> io::Result<LockReport> {
        Ok(LockReport::default())
    }
}
