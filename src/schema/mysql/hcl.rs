//! MySQL's and MariaDB's schemas in HCL.

use super::MySql;
use super::read::options;
use crate::schema::hcl::{
    Attribute, ColumnDefinition, HclDialect, Index, Node, Problem, SqlType, sql, word,
};
use crate::schema::parse::{Column, Key, Piece, unquote};
use crate::schema::text::literal;
use crate::sql::Dialect;

/// MariaDB prints a width even where none was given.
const USUAL_WIDTHS: &[&str] = &[
    "tinyint(4)",
    "smallint(6)",
    "mediumint(9)",
    "int(11)",
    "bigint(20)",
    "tinyint(3) unsigned",
    "smallint(5) unsigned",
    "mediumint(8) unsigned",
    "int(10) unsigned",
    "bigint(20) unsigned",
];

impl HclDialect for MySql {
    fn has_inline_indexes(&self) -> bool {
        true
    }

    fn schema_options(&self, schema: &mut Node) -> Result<Vec<String>, Problem> {
        character_options(schema)
    }

    fn table_options(
        &self,
        table: &mut Node,
        inherited: &[String],
    ) -> Result<Vec<String>, Problem> {
        let mut options = character_options(table)?;
        if options.is_empty() {
            options = inherited.to_vec();
        }
        if let Some(engine) = table.word("engine")? {
            options.push(format!("ENGINE={engine}"));
        }
        if let Some(next) = table.word("auto_increment")? {
            options.push(format!("AUTO_INCREMENT={next}"));
        }
        if let Some(comment) = table.text("comment")? {
            options.push(format!("COMMENT={}", literal(&comment, Dialect::MySql)));
        }
        Ok(options)
    }

    fn type_modifiers(&self, column: &mut Node) -> Result<Vec<String>, Problem> {
        let mut modifiers = Vec::new();
        if column.flag("unsigned")? == Some(true) {
            modifiers.push("unsigned".into());
        }
        if let Some(name) = column.word("charset")? {
            modifiers.push(format!("CHARACTER SET {name}"));
        }
        Ok(modifiers)
    }

    fn null_and_generated(&self, is_required: bool, generated: Option<String>) -> Vec<String> {
        match generated {
            // MariaDB takes no NOT NULL after a formula, and skips comments that are meant for MySQL 5.7 and later.
            Some(generated) if is_required => vec![generated, "/*!50700 NOT NULL */".into()],
            Some(generated) => vec![generated],
            None if is_required => vec!["NOT NULL".into()],
            None => vec!["NULL".into()],
        }
    }

    fn finish_column(
        &self,
        block: &mut Node,
        column: &mut ColumnDefinition,
    ) -> Result<(), Problem> {
        let increments = block.flag("auto_increment")? == Some(true);
        let comment = block.text("comment")?;
        if let Some(value) = block.text("on_update")? {
            column.parts.push(format!("ON UPDATE {value}"));
        }
        if increments {
            column.parts.push("AUTO_INCREMENT".into());
        }
        if let Some(comment) = comment {
            column
                .parts
                .push(format!("COMMENT {}", literal(&comment, Dialect::MySql)));
        }
        Ok(())
    }

    fn index_expression(&self, sql: String, _dialect: Dialect) -> String {
        format!("({sql})")
    }

    fn index_sql(&self, index: &Index<'_>) -> String {
        let Index { name, parts, .. } = index;
        let unique = if index.is_unique { "UNIQUE " } else { "" };
        match index.method {
            Some(method @ ("FULLTEXT" | "SPATIAL")) => format!("{method} KEY {name} ({parts})"),
            Some(method) => format!("{unique}KEY {name} ({parts}) USING {method}"),
            None => format!("{unique}KEY {name} ({parts})"),
        }
    }

    fn index_options(&self, index: &mut Node) -> Result<String, Problem> {
        let mut options = String::new();
        if let Some(parser) = index.word("parser")? {
            options += &format!(" WITH PARSER {parser}");
        }
        if let Some(comment) = index.text("comment")? {
            options += &format!(" COMMENT {}", literal(&comment, Dialect::MySql));
        }
        Ok(options)
    }

    fn primary_key_options(&self, key: &mut Node) -> Result<String, Problem> {
        let method = key.word("type")?.map(|method| format!(" USING {method}"));
        Ok(method.unwrap_or_default() + &self.index_options(key)?)
    }

    fn check_options(&self, check: &mut Node) -> Result<String, Problem> {
        Ok(match check.flag("enforced")? {
            Some(false) => " NOT ENFORCED".into(),
            _ => String::new(),
        })
    }

    fn table_attributes(&self, text: &str) -> Option<Vec<Attribute>> {
        let (options, rest) = options(text);
        if !rest.is_empty() {
            return None;
        }
        let mut attributes = Vec::new();
        for (key, value) in options {
            // `unquote` does not undo backslash escapes.
            if value.contains('\\') {
                return None;
            }
            attributes.push(match key {
                "ENGINE" => ("engine", word(value)),
                "DEFAULT CHARSET" => ("charset", unquote(value).into()),
                "COLLATE" => ("collate", unquote(value).into()),
                "COMMENT" => ("comment", unquote(value).into()),
                _ => return None,
            });
        }
        Some(attributes)
    }

    fn type_attributes(&self, type_name: &str, dialect: Dialect) -> Vec<Attribute> {
        if type_name == "tinyint(1)" {
            return vec![("type", word("bool"))];
        }
        let mut parsed = SqlType::read(type_name, dialect);
        let is_unsigned = parsed.words.pop_if(|last| last == "unsigned").is_some();
        if USUAL_WIDTHS.contains(&type_name) {
            parsed.arguments = Some(Vec::new());
        }
        match parsed.to_hcl() {
            Some(known) if is_unsigned => vec![("type", known), ("unsigned", true.into())],
            Some(known) => vec![("type", known)],
            None => vec![("type", sql(type_name))],
        }
    }

    /// MariaDB's JSON is text with this check.
    fn is_json_alias(&self, column: &Column<'_>) -> bool {
        column.type_name == "longtext"
            && column.rest("check") == Some(&format!("(json_valid({}))", column.name))
    }

    fn index_method<'a>(&self, index: &'a Key<'_>) -> Option<&'a String> {
        index
            .words
            .first()
            .filter(|first| ["fulltext", "spatial"].contains(&first.as_str()))
    }

    fn index_column_attribute(&self, modifier: &Piece<'_>) -> Option<Attribute> {
        let length = modifier.inside()?.parse::<u64>().ok()?;
        Some(("prefix", length.into()))
    }
}

fn character_options(block: &mut Node) -> Result<Vec<String>, Problem> {
    let mut options = Vec::new();
    if let Some(name) = block.word("charset")? {
        options.push(format!("CHARSET={name}"));
    }
    if let Some(name) = block.word("collate")?.or(block.word("collation")?) {
        options.push(format!("COLLATE={name}"));
    }
    Ok(options)
}
