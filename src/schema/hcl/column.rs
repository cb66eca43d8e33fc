//! A `column` block, in both directions.

use hcl::{Block, BlockBuilder, Expression};

use super::node::{Node, Problem, path};
use super::types::{default_to_hcl, sql, type_to_hcl, type_to_sql, value_to_sql, word};
use super::write::{Writer, reference};
use crate::schema::clauses::Column;
use crate::schema::model::{Id, Kind, Object};
use crate::schema::text::{body_and_tail, literal, name_parts, pieces, quote, unquote};
use crate::sql::Dialect;

impl Writer<'_> {
    /// `None` if the column has something that HCL has no word for.
    pub fn column(&mut self, object: &Object) -> Option<Block> {
        let (catalog, dialect) = (self.catalog, self.catalog.dialect);
        let (column, own) = (Column::read(object.text(), dialect), |kind| Id { kind, ..object.id.clone() });
        let (mut type_name, mut default) = (column.type_name, catalog.default_of(object));
        if let Some((serial, sequence)) = self.serial(object, &column) {
            (type_name, default) = (serial, None);
            self.said.extend([own(Kind::Ownership), sequence]);
        }
        // MariaDB's JSON is text with this check.
        let is_json =
            column.rest("check") == Some(&format!("(json_valid({}))", column.name)) && type_name == "longtext";
        let (kind, unsigned) = match catalog.has(&Id::new(Kind::Enum, "", type_name)) {
            true => (reference("enum", self.labels(Kind::Enum, type_name)), false),
            false => type_to_hcl(if is_json { "json" } else { type_name }, dialect),
        };
        let mut block = Block::builder("column").add_label(unquote(&object.id.name));
        block = block.add_attribute(("null", !column.is_required())).add_attribute(("type", kind));
        block = block.add_attributes(unsigned.then_some(("unsigned", true)));
        block = block.add_attributes(default.map(|value| ("default", default_to_hcl(value, type_name, dialect))));
        block = block.add_attributes(self.comment(&format!("COLUMN {}.{}", object.id.owner, object.id.name)));
        for clause in &column.clauses {
            block = match (clause.keyword.as_str(), clause.rest) {
                ("not" | "null" | "default", rest) if clause.keyword != "not" || rest.eq_ignore_ascii_case("null") => {
                    block
                }
                ("check" | "character" | "collate", _) if is_json => block,
                ("auto_increment", _) => block.add_attribute(("auto_increment", true)),
                ("character", rest) => block.add_attribute(("charset", rest.get(4..)?)),
                ("collate", rest) if name_parts(rest, dialect).len() == 1 => {
                    block.add_attribute(("collate", unquote(rest)))
                }
                ("comment", rest) if !rest.contains('\\') => block.add_attribute(("comment", unquote(rest))),
                ("on", rest) => block.add_attribute(("on_update", sql(rest.get(7..)?))),
                ("generated", _) if let Some(identity) = column.identity() => {
                    block.add_block(identity_block(identity)?)
                }
                ("generated" | "as", rest) if let Some((expression, storage)) = body_and_tail(rest, dialect) => {
                    let storage = if storage.is_empty() { "VIRTUAL".into() } else { storage.to_uppercase() };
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
        let counts = dialect == Dialect::Sqlite && crate::schema::sqlite::counts(catalog, &object.id.owner);
        let is_key =
            || catalog.primary_key(&object.id.owner).iter().any(|key| key.eq_ignore_ascii_case(&unquote(column.name)));
        self.said.extend([object.id.clone(), own(Kind::Default)]);
        Some(block.add_attributes((counts && is_key()).then_some(("auto_increment", true))).build())
    }

    /// The serial type and its sequence, if declaring that type would make the column and the sequence as they are.
    fn serial(&self, object: &Object, column: &Column<'_>) -> Option<(&'static str, Id)> {
        let (catalog, id) = (self.catalog, &object.id);
        let sequence = catalog.get(&Id::new(
            Kind::Sequence,
            "",
            &catalog.get(&Id { kind: Kind::Ownership, ..id.clone() })?.definition,
        ))?;
        let (serial, definition) = match column.type_name {
            "smallint" => ("smallserial", "AS smallint"),
            "integer" => ("serial", "AS integer"),
            "bigint" => ("bigserial", ""),
            _ => return None,
        };
        let is_usual = catalog.plain(&sequence.id)
            == format!("{}_{}_seq", catalog.plain(&Id::table(&id.owner)), unquote(&id.name));
        let default = format!("nextval({}::regclass)", literal(&sequence.id.name, Dialect::Postgres));
        let fits = is_usual
            && sequence.definition == definition
            && column.is_required()
            && catalog.default_of(object) == Some(&default);
        fits.then(|| (serial, sequence.id.clone()))
    }
}

fn identity_block(identity: &str) -> Option<Block> {
    let mut block: BlockBuilder = Block::builder("identity");
    block =
        block.add_attribute(("generated", word(if identity.starts_with("ALWAYS") { "ALWAYS" } else { "BY_DEFAULT" })));
    let options = body_and_tail(identity, Dialect::Postgres).map_or("", |(options, _)| options);
    for option in pieces(options, Dialect::Postgres).chunks(3) {
        let key = ["start", "increment"].into_iter().find(|key| option[0].is(key))?;
        block = block.add_attribute((key, Expression::from(option.get(2)?.text.parse::<i64>().ok()?)));
    }
    Some(block.build())
}

/// What a `column` block says.
pub(super) struct Declared {
    pub name: String,
    pub sql: String,
    /// For servers that take it in a statement of its own.
    pub comment: Option<String>,
    pub counts: bool,
}

/// `find_enum` spells the enum with these labels.
pub(super) fn read(
    mut node: Node,
    dialect: Dialect,
    find_enum: impl Fn(&[String]) -> Option<String>,
) -> Result<Declared, Problem> {
    let (name, is_mysql) = (quote(&node.name()?, dialect), dialect == Dialect::MySql);
    let kind = node.read(
        "type",
        "a type such as int, varchar(255), sql(\"...\") or an enum of this file",
        |value| match path(value) {
            Some(path) => find_enum(path.strip_prefix(&["enum".into()])?),
            None => type_to_sql(value, dialect),
        },
    )?;
    let mut parts = vec![name.clone(), node.needs("type", kind)?];
    if is_mysql {
        parts.extend((node.flag("unsigned")? == Some(true)).then(|| "unsigned".into()));
        parts.extend(node.word("charset")?.map(|name| format!("CHARACTER SET {name}")));
    }
    parts.extend(
        node.text("collate")?.or(node.text("collation")?).map(|name| format!("COLLATE {}", quote(&name, dialect))),
    );
    let usual_storage = if dialect == Dialect::Postgres { "STORED" } else { "VIRTUAL" };
    let mut formula = node.text("as")?.map(|expression| (expression, None));
    for mut block in node.blocks("as") {
        let expression = block.text("expr")?;
        formula = Some((block.needs("expr", expression)?, block.word("type")?));
        block.finish()?;
    }
    let is_required = node.flag("null")? != Some(true);
    let is_generated = formula.is_some();
    if is_mysql && !is_generated {
        parts.push(if is_required { "NOT NULL" } else { "NULL" }.into());
    }
    if !is_mysql && is_required {
        parts.push("NOT NULL".into());
    }
    if let Some((sql, storage)) = formula {
        parts.push(format!("GENERATED ALWAYS AS ({sql}) {}", storage.as_deref().unwrap_or(usual_storage)));
    }
    if is_mysql && is_generated && is_required {
        // MariaDB takes no NOT NULL after a formula, and skips comments that are meant for MySQL 5.7 and later.
        parts.push("/*!50700 NOT NULL */".into());
    }
    let default = node.read("default", "a constant or sql(\"...\")", |value| value_to_sql(value, dialect))?;
    parts.extend(default.map(|value| format!("DEFAULT {value}")));
    for mut block in node.blocks("identity") {
        let when = block.word("generated")?.map_or("BY DEFAULT".into(), |when| when.replace('_', " "));
        let options = [("START WITH", block.word("start")?), ("INCREMENT BY", block.word("increment")?)];
        let options: Vec<_> =
            options.iter().filter_map(|(key, value)| Some(format!("{key} {}", value.as_ref()?))).collect();
        parts.push(format!("GENERATED {when} AS IDENTITY"));
        parts.extend((!options.is_empty()).then(|| format!("({})", options.join(" "))));
        block.finish()?;
    }
    let counts = dialect != Dialect::Postgres && node.flag("auto_increment")? == Some(true);
    let mut comment = if dialect == Dialect::Sqlite { None } else { node.text("comment")? };
    if is_mysql {
        parts.extend(node.text("on_update")?.map(|value| format!("ON UPDATE {value}")));
        parts.extend(counts.then(|| "AUTO_INCREMENT".into()));
        parts.extend(comment.take().map(|text| format!("COMMENT {}", literal(&text, dialect))));
    }
    node.finish()?;
    Ok(Declared { name, sql: parts.join(" "), comment, counts })
}
