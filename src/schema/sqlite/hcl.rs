//! SQLite's schemas in HCL.

use super::{DIALECT, Sqlite, has_autoincrement};
use crate::schema::hcl::{Attribute, ColumnDefinition, HclDialect, Node, Problem};
use crate::schema::model::Catalog;
use crate::schema::parse::{items, pieces};

/// Each table option, in HCL and in SQL.
const OPTIONS: [(&str, &str); 2] = [("without_rowid", "WITHOUT ROWID"), ("strict", "STRICT")];

impl HclDialect for Sqlite {
    fn can_add_constraints(&self) -> bool {
        false
    }

    fn table_options(
        &self,
        table: &mut Node,
        _inherited: &[String],
    ) -> Result<Vec<String>, Problem> {
        let mut options = Vec::new();
        for (key, option) in OPTIONS {
            if table.flag(key)? == Some(true) {
                options.push(option.into());
            }
        }
        Ok(options)
    }

    fn finish_column(
        &self,
        block: &mut Node,
        column: &mut ColumnDefinition,
    ) -> Result<(), Problem> {
        column.has_autoincrement_key = block.flag("auto_increment")? == Some(true);
        Ok(())
    }

    /// Anything but a literal must be in parentheses.
    fn default_expression(&self, sql: String) -> String {
        let is_blob = sql.starts_with(['x', 'X']) && sql.ends_with('\'');
        if pieces(&sql, DIALECT).len() == 1 || sql.parse::<f64>().is_ok() || is_blob {
            sql
        } else {
            format!("({sql})")
        }
    }

    fn table_attributes(&self, options: &str) -> Option<Vec<Attribute>> {
        let mut attributes = Vec::new();
        for option in items(options, DIALECT) {
            let (key, _) = OPTIONS
                .into_iter()
                .find(|(_, known)| known.eq_ignore_ascii_case(option))?;
            attributes.push((key, true.into()));
        }
        Some(attributes)
    }

    fn has_autoincrement_key(&self, catalog: &Catalog, table: &str) -> bool {
        has_autoincrement(catalog, table)
    }
}
