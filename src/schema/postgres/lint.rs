//! What lint needs to know about PostgreSQL.

use std::io;

use super::Postgres;
use crate::migration::Script;
use crate::schema::lint::{LintDialect, LockReport};
use crate::sql::Statement;

impl LintDialect for Postgres {
    fn default_schema(&self) -> Option<&'static str> {
        Some("public")
    }

    fn is_case_sensitive(&self, is_quoted: bool) -> bool {
        is_quoted
    }

    fn non_column_keywords(&self) -> &'static [&'static str] {
        &["exclude using", "exclude (", "not null"]
    }

    fn can_remove_length_in_place(&self) -> bool {
        true
    }

    fn serial_rewrites_table(&self) -> bool {
        true
    }

    fn type_change_blocks(&self) -> Option<&'static str> {
        Some("block reads and writes while the table is rewritten")
    }

    fn set_not_null_blocks(&self) -> bool {
        true
    }

    fn check_locks(&self, script: &Script, statements: Vec<Statement>) -> io::Result<LockReport> {
        super::locks::check(script, statements)
    }
}
