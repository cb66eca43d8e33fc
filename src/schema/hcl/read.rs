//! Turns HCL into the SQL that builds what it describes.

use std::collections::{BTreeMap, BTreeSet};

use hcl::Expression;

use super::index::{self, column_list};
use super::node::{Node, Problem, path, string};
use super::{HclDialect, column, variables};
use crate::schema::model::{Catalog, Kind};
use crate::schema::text::{create_table, literal, quote};
use crate::sql::Dialect;

/// The parser recurses, and a schema needs few levels.
const MAX_DEPTH: i64 = 32;

pub(super) struct Document {
    /// Schemas and enums; tables; indexes and comments; foreign keys.
    pub stages: [Vec<String>; 4],
    /// The kind and plain name of each table, enum and index.
    pub names: BTreeSet<(Kind, String)>,
    dialect: Dialect,
    hcl: &'static dyn HclDialect,
    default_schema: String,
    /// For the label of each `schema` block, the schema's name.
    schemas: BTreeMap<String, String>,
    /// The kind, schema and name of each table and enum.
    declared: Vec<(Kind, String, String)>,
}

impl Document {
    /// `empty` is the database that it will be built in.
    pub fn read(
        text: &str,
        empty: &Catalog,
        hcl: &'static dyn HclDialect,
    ) -> Result<Self, Problem> {
        let step = |c| i64::from("([{".contains(c)) - i64::from(")]}".contains(c));
        if text
            .chars()
            .try_fold(0, |depth, c| {
                Some(depth + step(c)).filter(|depth| *depth <= MAX_DEPTH)
            })
            .is_none()
        {
            return Err(format!(
                "its brackets are nested more than {MAX_DEPTH} deep"
            ));
        }
        let body =
            hcl::parse(text.trim_start_matches('\u{feff}')).map_err(|why| why.to_string())?;
        let mut file = Node::new(String::new(), Vec::new(), variables::substitute(body)?);
        let dialect = empty.dialect;
        let mut document = Self {
            stages: Default::default(),
            names: BTreeSet::new(),
            dialect,
            hcl,
            default_schema: empty.default_schema.clone(),
            schemas: BTreeMap::new(),
            declared: Vec::new(),
        };
        let schemas = file.blocks("schema");
        let mut enums = file.blocks("enum");
        let mut tables = file.blocks("table");
        if !dialect.schema().has_schemas() && (schemas.len() > 1 || !enums.is_empty()) {
            return Err("only PostgreSQL has enum blocks and more than one schema".into());
        }
        file.finish()?;
        let mut inherited = Vec::new();
        for schema in schemas {
            inherited = document.schema(schema)?;
        }
        for node in &mut enums {
            let (schema, name) = document.declare(Kind::Enum, node)?;
            let name = document.qualified_name(&schema, &name);
            let values = node.read("values", "a list of strings", |value| match value {
                Expression::Array(items) => items
                    .iter()
                    .map(|item| Some(literal(&string(item)?, dialect)))
                    .collect(),
                _ => None::<Vec<_>>,
            })?;
            document.stages[0].push(format!(
                "CREATE TYPE {name} AS ENUM ({})",
                node.require("values", values)?.join(", ")
            ));
        }
        enums.into_iter().try_for_each(Node::finish)?;
        // A foreign key may refer to a table that comes later in the file.
        let mut names = Vec::new();
        for node in &mut tables {
            names.push(document.declare(Kind::Table, node)?);
        }
        for (node, (schema, _)) in tables.into_iter().zip(names) {
            document.table(node, &schema, &inherited)?;
        }
        Ok(document)
    }

    /// Returns the options that the schema's tables inherit.
    fn schema(&mut self, mut node: Node) -> Result<Vec<String>, Problem> {
        let label = node.name()?;
        let name = node.text("name")?.unwrap_or(label.clone());
        self.schemas.insert(label, name.clone());
        let comment = node.text("comment")?;
        let inherited = self.hcl.schema_options(&mut node)?;
        if self.dialect.schema().has_schemas() && name != self.default_schema && name != "public" {
            let name = quote(&name, self.dialect);
            self.stages[0].push(format!("CREATE SCHEMA {name}"));
            self.comment(&format!("SCHEMA {name}"), comment);
        }
        node.finish().map(|()| inherited)
    }

    fn schema_name<'a>(&'a self, label: &'a str) -> &'a str {
        self.schemas.get(label).map_or(label, String::as_str)
    }

    fn comment(&mut self, subject: &str, text: Option<String>) {
        self.stages[2].extend(
            text.map(|text| format!("COMMENT ON {subject} IS {}", literal(&text, self.dialect))),
        );
    }

    /// The parts of a name as the model has it. Outside PostgreSQL the one schema is the database, whatever its name.
    fn parts<'a>(&self, schema: &'a str, name: &'a str) -> Vec<&'a str> {
        if self.dialect.schema().has_schemas()
            && schema != self.default_schema
            && !schema.is_empty()
        {
            vec![schema, name]
        } else {
            vec![name]
        }
    }

    fn qualified_name(&self, schema: &str, name: &str) -> String {
        self.parts(schema, name)
            .iter()
            .map(|part| quote(part, self.dialect))
            .collect::<Vec<_>>()
            .join(".")
    }

    /// Gives its schema and its name.
    fn declare(&mut self, kind: Kind, node: &mut Node) -> Result<(String, String), Problem> {
        let schema = node.read(
            "schema",
            "a reference such as schema.public",
            |value| match &path(value)?[..] {
                [word, name] if word == "schema" => Some(name.clone()),
                _ => None,
            },
        )?;
        let schema = self.schema_name(&schema.unwrap_or_default()).to_owned();
        let name = node.name()?;
        self.names
            .insert((kind, self.parts(&schema, &name).join(".")));
        self.declared.push((kind, schema.clone(), name.clone()));
        Ok((schema, name))
    }

    /// A table that this file does not declare may be one that it cannot describe.
    fn find(&self, kind: Kind, labels: &[String]) -> Option<String> {
        let mut named = self
            .declared
            .iter()
            .filter(|(known, _, name)| *known == kind && Some(name) == labels.last());
        match (labels, named.next(), named.next()) {
            ([schema, name], ..) => Some(self.qualified_name(self.schema_name(schema), name)),
            ([_], Some((_, schema, name)), None) => Some(self.qualified_name(schema, name)),
            ([name], None, _) if kind == Kind::Table => Some(self.qualified_name("", name)),
            _ => None,
        }
    }

    fn table(&mut self, mut node: Node, schema: &str, inherited: &[String]) -> Result<(), Problem> {
        let label = node.name()?;
        let name = &self.qualified_name(schema, &label);
        let dialect = self.dialect;
        let mut parts = Vec::new();
        let mut has_autoincrement_key = false;
        let labelled = |node: &Node| {
            node.labels
                .last()
                .map(|name| format!("CONSTRAINT {} ", quote(name, dialect)))
                .unwrap_or_default()
        };
        for block in node.blocks("column") {
            let column = column::read(block, dialect, self.hcl, |labels| {
                self.find(Kind::Enum, labels)
            })?;
            self.comment(&format!("COLUMN {name}.{}", column.name), column.comment);
            has_autoincrement_key |= column.has_autoincrement_key;
            parts.push(column.parts.join(" "));
        }
        for block in node.blocks("primary_key") {
            let head = labelled(&block);
            parts
                .push(head + &index::primary_key(block, has_autoincrement_key, dialect, self.hcl)?);
        }
        for block in node.blocks("unique") {
            parts.push(labelled(&block) + &index::unique_key(block, dialect, self.hcl)?);
        }
        for mut block in node.blocks("check") {
            let expression = block.text("expr")?;
            let options = self.hcl.check_options(&mut block)?;
            parts.push(format!(
                "{}CHECK ({}){options}",
                labelled(&block),
                block.require("expr", expression)?
            ));
            block.finish()?;
        }
        let mut index_comments = Vec::new();
        for mut block in node.blocks("index") {
            let own = block.name()?;
            let plain_name = [self.parts(schema, &label), self.parts(schema, &own)];
            self.names
                .insert((Kind::Index, plain_name.concat().join(".")));
            if self.hcl.has_comment_statement() {
                let subject = format!("INDEX {}", self.qualified_name(schema, &own));
                index_comments.push((subject, block.text("comment")?));
            }
            let index = index::index(block, name, dialect, self.hcl)?;
            if self.hcl.has_inline_indexes() {
                parts.push(index);
            } else {
                self.stages[2].push(index);
            }
        }
        for (subject, text) in index_comments {
            self.comment(&subject, text);
        }
        let mut keys = Vec::new();
        for block in node.blocks("foreign_key") {
            keys.push(labelled(&block) + &self.foreign_key(block, name)?);
        }
        if !self.hcl.can_add_constraints() {
            parts.append(&mut keys);
        }
        let options = self.hcl.table_options(&mut node, inherited)?;
        if self.hcl.has_comment_statement() {
            self.comment(&format!("TABLE {name}"), node.text("comment")?);
        }
        self.stages[1].push(create_table(
            &format!("CREATE TABLE {name}"),
            parts.iter().map(String::as_str),
            &options.join(", "),
        ));
        self.stages[3].extend(
            keys.iter()
                .map(|key| format!("ALTER TABLE {name} ADD {key}")),
        );
        node.finish()
    }

    fn foreign_key(&self, mut node: Node, table: &str) -> Result<String, Problem> {
        let columns = node.columns("columns")?;
        let columns = column_list(&node.require("columns", columns)?, self.dialect);
        let targets = node.columns("ref_columns")?;
        let targets = node.require("ref_columns", targets)?;
        let labels = &targets[0][..targets[0].len() - 1];
        let parent = if labels.is_empty() {
            Some(table.into())
        } else {
            self.find(Kind::Table, labels)
        };
        let parent =
            parent.filter(|_| targets.iter().all(|path| path[..path.len() - 1] == *labels));
        let parent = parent.ok_or_else(|| {
            node.problem(
                "ref_columns must be of one table, with its schema if several have its name",
            )
        })?;
        let mut sql = format!(
            "FOREIGN KEY ({columns}) REFERENCES {parent} ({})",
            column_list(&targets, self.dialect)
        );
        for (key, event) in [("on_update", "UPDATE"), ("on_delete", "DELETE")] {
            sql.extend(
                node.word(key)?
                    .map(|action| format!(" ON {event} {}", action.replace('_', " "))),
            );
        }
        node.finish().map(|()| sql)
    }
}
