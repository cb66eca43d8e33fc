//! PostgreSQL's schemas in HCL.

use super::Postgres;
use crate::schema::hcl::{
    Attribute, ColumnDefinition, HclDialect, Node, Problem, WORDS, key_parts, word,
};
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{Column, Key, Piece, unquote};
use crate::schema::text::literal;
use crate::sql::Dialect;

const INTERVAL_FIELDS: &[&str] = &["year", "month", "day", "hour", "minute", "second"];

impl HclDialect for Postgres {
    fn has_comment_statement(&self) -> bool {
        true
    }

    fn table_options(
        &self,
        table: &mut Node,
        _inherited: &[String],
    ) -> Result<Vec<String>, Problem> {
        let mut options = Vec::new();
        for mut block in table.blocks("partition") {
            if !options.is_empty() {
                return Err(table.problem("it has more than one partition block"));
            }
            let method = block.word("type")?;
            let method = block.require("type", method)?;
            let parts = key_parts(&mut block, "by", Dialect::Postgres, self)?;
            options.push(format!("PARTITION BY {method} ({parts})"));
            block.finish()?;
        }
        Ok(options)
    }

    fn index_options(&self, index: &mut Node) -> Result<String, Problem> {
        // Atlas's name for it differs from the server's.
        let pages = index.word("page_per_range")?;
        let option = pages.map(|pages| format!(" WITH (pages_per_range = {pages})"));
        Ok(option.unwrap_or_default())
    }

    fn type_name(&self, word: &str) -> String {
        if word
            .split("_to_")
            .all(|field| INTERVAL_FIELDS.contains(&field))
        {
            format!("interval {}", word.replace('_', " "))
        } else if WORDS.contains(&word) {
            word.replace('_', " ")
        } else {
            // It may be the name of a domain.
            word.into()
        }
    }

    fn default_storage(&self) -> &'static str {
        "STORED"
    }

    fn finish_column(
        &self,
        block: &mut Node,
        column: &mut ColumnDefinition,
    ) -> Result<(), Problem> {
        column.comment = block.text("comment")?;
        Ok(())
    }

    fn serial(
        &self,
        catalog: &Catalog,
        object: &Object,
        column: &Column<'_>,
    ) -> Option<(&'static str, Id)> {
        let id = &object.id;
        let ownership = catalog.get(&Id {
            kind: Kind::Ownership,
            ..id.clone()
        })?;
        let sequence = catalog.get(&Id::new(Kind::Sequence, "", &ownership.definition))?;
        let (serial, definition) = match column.type_name {
            "smallint" => ("smallserial", "AS smallint"),
            "integer" => ("serial", "AS integer"),
            "bigint" => ("bigserial", ""),
            _ => return None,
        };
        let usual_name = format!(
            "{}_{}_seq",
            catalog.plain_name(&Id::table(&id.owner)),
            unquote(&id.name)
        );
        let default = format!(
            "nextval({}::regclass)",
            literal(&sequence.id.name, catalog.dialect)
        );
        let is_serial = catalog.plain_name(&sequence.id) == usual_name
            && sequence.definition == definition
            && column.is_required()
            && catalog.default_of(object) == Some(&default);
        is_serial.then(|| (serial, sequence.id.clone()))
    }

    fn without_cast<'a>(&self, default: &'a str, type_name: &str) -> &'a str {
        let cast = format!("::{}", type_name.split('(').next().unwrap_or_default());
        default.strip_suffix(&cast).unwrap_or(default)
    }

    fn index_method<'a>(&self, index: &'a Key<'_>) -> Option<&'a String> {
        index.words.last().filter(|method| *method != "btree")
    }

    fn index_column_attribute(&self, modifier: &Piece<'_>) -> Option<Attribute> {
        modifier
            .text
            .ends_with("_ops")
            .then(|| ("ops", word(modifier.text)))
    }
}
