//! What lint needs to know about SQLite.

use super::Sqlite;
use crate::schema::lint::LintDialect;

impl LintDialect for Sqlite {
    fn default_schema(&self) -> Option<&'static str> {
        Some("main")
    }

    fn enforces_types(&self) -> bool {
        false
    }
}
