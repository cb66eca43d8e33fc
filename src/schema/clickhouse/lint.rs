//! What lint needs to know about ClickHouse.

use super::ClickHouse;
use crate::schema::lint::LintDialect;

impl LintDialect for ClickHouse {
    fn is_case_sensitive(&self, _is_quoted: bool) -> bool {
        true
    }

    fn non_column_keywords(&self) -> &'static [&'static str] {
        &["index", "projection", "statistics"]
    }

    fn requires_column_keyword(&self) -> bool {
        true
    }

    fn partition_deletions(&self) -> &'static [&'static str] {
        &["drop partition", "truncate partition", "drop part"]
    }

    fn has_implicit_defaults(&self) -> bool {
        true
    }
}
