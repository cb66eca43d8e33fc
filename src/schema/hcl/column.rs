//! A `column` block, in both directions.

use hcl::{Block, BlockBuilder, Expression};

use super::HclDialect;
use super::node::{Node, Problem, path};
use super::types::{default_to_hcl, sql, type_to_sql, value_to_sql, word};
use super::write::{Writer, reference};
use crate::schema::model::{Id, Kind, Object};
use crate::schema::parse::{Column, body_and_tail, name_parts, pieces, unquote};
use crate::schema::text::quote;
use crate::sql::Dialect;

impl Writer<'_> {
    /// `None` if the column has something that HCL has no word for.
    pub fn column(&mut self, object: &Object) -> Option<Block> {
        let catalog = self.catalog;
        let dialect = self.catalog.dialect;
        let column = Column::read(object.text(), dialect);
        let own = |kind| Id {
            kind,
            ..object.id.clone()
        };
        let mut type_name = column.type_name;
        let mut default = catalog.default_of(object);
        if let Some((serial, sequence)) = self.hcl.serial(catalog, object, &column) {
            type_name = serial;
            default = None;
            self.described.extend([own(Kind::Ownership), sequence]);
        }
        let is_json = self.hcl.is_json_alias(&column);
        let mut block = Block::builder("column").add_label(unquote(&object.id.name));
        block = block.add_attribute(("null", !column.is_required()));
        if catalog.has(&Id::new(Kind::Enum, "", type_name)) {
            block = block.add_attribute((
                "type",
                reference("enum", self.labels(Kind::Enum, type_name)),
            ));
        } else {
            block = block.add_attributes(
                self.hcl
                    .type_attributes(if is_json { "json" } else { type_name }, dialect),
            );
        }
        if let Some(default) = default {
            block = block.add_attribute((
                "default",
                default_to_hcl(default, type_name, dialect, self.hcl),
            ));
        }
        block = block.add_attributes(
            self.comment(&format!("COLUMN {}.{}", object.id.owner, object.id.name)),
        );
        for clause in &column.clauses {
            block = match (clause.keyword.as_str(), clause.rest) {
                ("not" | "null" | "default", rest)
                    if clause.keyword != "not" || rest.eq_ignore_ascii_case("null") =>
                {
                    block
                }
                ("check" | "character" | "collate", _) if is_json => block,
                ("auto_increment", _) => block.add_attribute(("auto_increment", true)),
                ("character", rest) => block.add_attribute(("charset", rest.get(4..)?)),
                ("collate", rest) if name_parts(rest, dialect).len() == 1 => {
                    block.add_attribute(("collate", unquote(rest)))
                }
                ("comment", rest) if !rest.contains('\\') => {
                    block.add_attribute(("comment", unquote(rest)))
                }
                ("on", rest) => block.add_attribute(("on_update", sql(rest.get(7..)?))),
                ("generated", _) if let Some(identity) = column.identity() => {
                    block.add_block(identity_block(identity, dialect)?)
                }
                ("generated" | "as", rest)
                    if let Some((expression, storage)) = body_and_tail(rest, dialect) =>
                {
                    let storage = if storage.is_empty() {
                        "VIRTUAL".into()
                    } else {
                        storage.to_uppercase()
                    };
                    block.add_block(
                        Block::builder("as")
                            .add_attribute(("expr", expression))
                            .add_attribute(("type", word(&storage)))
                            .build(),
                    )
                }
                _ => return None,
            };
        }
        let table = &object.id.owner;
        let is_key = || {
            catalog
                .primary_key(table)
                .iter()
                .any(|key| key.eq_ignore_ascii_case(&unquote(column.name)))
        };
        if self.hcl.has_autoincrement_key(catalog, table) && is_key() {
            block = block.add_attribute(("auto_increment", true));
        }
        self.described
            .extend([object.id.clone(), own(Kind::Default)]);
        Some(block.build())
    }
}

fn identity_block(identity: &str, dialect: Dialect) -> Option<Block> {
    let mut block: BlockBuilder = Block::builder("identity");
    block = block.add_attribute((
        "generated",
        word(if identity.starts_with("ALWAYS") {
            "ALWAYS"
        } else {
            "BY_DEFAULT"
        }),
    ));
    let options = body_and_tail(identity, dialect).map_or("", |(options, _)| options);
    for option in pieces(options, dialect).chunks(3) {
        let key = ["start", "increment"]
            .into_iter()
            .find(|key| option[0].is(key))?;
        block = block.add_attribute((
            key,
            Expression::from(option.get(2)?.text.parse::<i64>().ok()?),
        ));
    }
    Some(block.build())
}

/// What a `column` block says.
pub(in crate::schema) struct ColumnDefinition {
    pub name: String,
    /// The parts of its definition, from its name on.
    pub parts: Vec<String>,
    /// For servers that take it in a statement of its own.
    pub comment: Option<String>,
    /// Whether the table's primary key must say `AUTOINCREMENT`.
    pub has_autoincrement_key: bool,
}

/// `find_enum` gives the SQL name of the enum with these labels.
pub(super) fn read(
    mut node: Node,
    dialect: Dialect,
    hcl: &dyn HclDialect,
    find_enum: impl Fn(&[String]) -> Option<String>,
) -> Result<ColumnDefinition, Problem> {
    let name = quote(&node.name()?, dialect);
    let kind = node.read(
        "type",
        "a type such as int, varchar(255), sql(\"...\") or an enum of this file",
        |value| match path(value) {
            Some(path) => find_enum(path.strip_prefix(&["enum".into()])?),
            None => type_to_sql(value, dialect, hcl),
        },
    )?;
    let mut parts = vec![name.clone(), node.require("type", kind)?];
    parts.extend(hcl.type_modifiers(&mut node)?);
    parts.extend(
        node.text("collate")?
            .or(node.text("collation")?)
            .map(|name| format!("COLLATE {}", quote(&name, dialect))),
    );
    let mut formula = node.text("as")?.map(|expression| (expression, None));
    for mut block in node.blocks("as") {
        let expression = block.text("expr")?;
        formula = Some((block.require("expr", expression)?, block.word("type")?));
        block.finish()?;
    }
    let is_required = node.flag("null")? != Some(true);
    let generated = formula.map(|(sql, storage)| {
        format!(
            "GENERATED ALWAYS AS ({sql}) {}",
            storage.as_deref().unwrap_or(hcl.default_storage())
        )
    });
    parts.extend(hcl.null_and_generated(is_required, generated));
    let default = node.read("default", "a constant or sql(\"...\")", |value| {
        value_to_sql(value, dialect, hcl)
    })?;
    parts.extend(default.map(|value| format!("DEFAULT {value}")));
    for mut block in node.blocks("identity") {
        let when = block
            .word("generated")?
            .map_or("BY DEFAULT".into(), |when| when.replace('_', " "));
        let options = [
            ("START WITH", block.word("start")?),
            ("INCREMENT BY", block.word("increment")?),
        ];
        let options: Vec<_> = options
            .iter()
            .filter_map(|(key, value)| Some(format!("{key} {}", value.as_ref()?)))
            .collect();
        parts.push(format!("GENERATED {when} AS IDENTITY"));
        parts.extend((!options.is_empty()).then(|| format!("({})", options.join(" "))));
        block.finish()?;
    }
    let mut column = ColumnDefinition {
        name,
        parts,
        comment: None,
        has_autoincrement_key: false,
    };
    hcl.finish_column(&mut node, &mut column)?;
    node.finish()?;
    Ok(column)
}
