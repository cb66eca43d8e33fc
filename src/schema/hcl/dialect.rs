//! What differs between databases in HCL.

use hcl::Expression;

use super::column::ColumnDefinition;
use super::node::{Node, Problem};
use super::types::{SqlType, sql};
use crate::schema::model::{Catalog, Id, Object};
use crate::schema::parse::{Column, Key, Piece, pieces};
use crate::sql::Dialect;

pub(in crate::schema) type Attribute = (&'static str, Expression);

/// What an `index` block says, as SQL.
pub(in crate::schema) struct Index<'a> {
    pub name: &'a str,
    pub table: &'a str,
    /// The columns and expressions, with commas.
    pub parts: &'a str,
    pub is_unique: bool,
    pub method: Option<&'a str>,
}

/// The methods that take a block take from it the attributes that the database has. Any that is left is refused.
pub(in crate::schema) trait HclDialect: Sync {
    /// Whether a table's comment is set by `COMMENT ON`.
    fn has_comment_statement(&self) -> bool {
        false
    }

    /// Whether indexes are listed in `CREATE TABLE`.
    fn has_inline_indexes(&self) -> bool {
        false
    }

    /// Whether `ALTER TABLE` can add a constraint.
    fn can_add_constraints(&self) -> bool {
        true
    }

    /// The options in a `schema` block, which its tables inherit.
    fn schema_options(&self, _schema: &mut Node) -> Result<Vec<String>, Problem> {
        Ok(Vec::new())
    }

    /// What follows the parentheses of `CREATE TABLE`.
    fn table_options(
        &self,
        _table: &mut Node,
        _inherited: &[String],
    ) -> Result<Vec<String>, Problem> {
        Ok(Vec::new())
    }

    /// The SQL for a type that HCL writes as one word, such as `double_precision`.
    fn type_name(&self, word: &str) -> String {
        word.replace('_', " ")
    }

    /// What follows a column's type, such as `unsigned`.
    fn type_modifiers(&self, _column: &mut Node) -> Result<Vec<String>, Problem> {
        Ok(Vec::new())
    }

    /// How a generated column is stored if its block does not say.
    fn default_storage(&self) -> &'static str {
        "VIRTUAL"
    }

    /// A column's `NOT NULL` and its `GENERATED` clause, in the order that the server takes.
    fn null_and_generated(&self, is_required: bool, generated: Option<String>) -> Vec<String> {
        let mut clauses = Vec::new();
        if is_required {
            clauses.push("NOT NULL".into());
        }
        clauses.extend(generated);
        clauses
    }

    /// Reads the attributes that end a column's definition: its comment, `auto_increment` and the like.
    fn finish_column(&self, block: &mut Node, column: &mut ColumnDefinition)
    -> Result<(), Problem>;

    /// The text of a `sql("...")`, as it must stand after `DEFAULT`.
    fn default_expression(&self, sql: String) -> String {
        sql
    }

    /// An expression, as it must stand among the columns of an index.
    fn index_expression(&self, sql: String, dialect: Dialect) -> String {
        let needs_no_parentheses =
            matches!(&pieces(&sql, dialect)[..], [last] | [_, last] if last.inside().is_some());
        if needs_no_parentheses {
            sql
        } else {
            format!("({sql})")
        }
    }

    /// The statement that makes an index, or its entry in `CREATE TABLE`.
    fn index_sql(&self, index: &Index<'_>) -> String {
        let Index {
            name, table, parts, ..
        } = index;
        let unique = if index.is_unique { "UNIQUE " } else { "" };
        let using = index
            .method
            .map(|method| format!(" USING {method}"))
            .unwrap_or_default();
        format!("CREATE {unique}INDEX {name} ON {table}{using} ({parts})")
    }

    /// What follows an index's columns and stands before its `WHERE`, with a space before it.
    fn index_options(&self, _index: &mut Node) -> Result<String, Problem> {
        Ok(String::new())
    }

    /// What follows a primary key's columns, with a space before it.
    fn primary_key_options(&self, _key: &mut Node) -> Result<String, Problem> {
        Ok(String::new())
    }

    /// What follows a check's expression, with a space before it.
    fn check_options(&self, _check: &mut Node) -> Result<String, Problem> {
        Ok(String::new())
    }

    /// The attributes for a table's options. `None` if HCL cannot describe one of them.
    fn table_attributes(&self, _options: &str) -> Option<Vec<Attribute>> {
        None
    }

    /// The attribute `type`, and any that go with it.
    fn type_attributes(&self, type_name: &str, dialect: Dialect) -> Vec<Attribute> {
        let known = SqlType::read(type_name, dialect).to_hcl();
        vec![("type", known.unwrap_or_else(|| sql(type_name)))]
    }

    /// The serial type and its sequence, if declaring that type would make the column and the sequence as they are.
    fn serial(
        &self,
        _catalog: &Catalog,
        _object: &Object,
        _column: &Column<'_>,
    ) -> Option<(&'static str, Id)> {
        None
    }

    /// Whether the column was declared as `json`, and the server prints it as something else.
    fn is_json_alias(&self, _column: &Column<'_>) -> bool {
        false
    }

    /// Whether the table's primary key, and not its column, says that it increments.
    fn has_autoincrement_key(&self, _catalog: &Catalog, _table: &str) -> bool {
        false
    }

    /// A default, without the cast that the server adds by itself.
    fn without_cast<'a>(&self, default: &'a str, _type_name: &str) -> &'a str {
        default
    }

    /// The `type` of an index, unless it is the usual one.
    fn index_method<'a>(&self, _index: &'a Key<'_>) -> Option<&'a String> {
        None
    }

    /// The attribute for what follows a column in an index. `None` if HCL has none.
    fn index_column_attribute(&self, _modifier: &Piece<'_>) -> Option<Attribute> {
        None
    }
}
