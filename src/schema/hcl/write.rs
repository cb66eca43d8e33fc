//! Writes a catalog as HCL. An object is written whole or not at all.

use std::collections::BTreeSet;

use hcl::format::{Format, Formatter};
use hcl::{
    Block, BlockBuilder, Body, Expression, Identifier, Traversal, TraversalOperator, Variable,
};

use super::HclDialect;
use super::types::word;
use crate::Error;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{Key, items, name_parts, pieces, span, split_name, unquote};

pub(super) struct Writer<'a> {
    pub catalog: &'a Catalog,
    pub hcl: &'a dyn HclDialect,
    /// The objects that the text describes.
    pub described: BTreeSet<Id>,
}

/// The text, and the objects that it describes.
pub(super) fn document(
    catalog: &Catalog,
    hcl: &dyn HclDialect,
) -> Result<(String, BTreeSet<Id>), Error> {
    let mut writer = Writer {
        catalog,
        hcl,
        described: BTreeSet::new(),
    };
    let mut blocks = Vec::new();
    for table in catalog.of_kind(Kind::Table) {
        // If the table turns out not to be describable, none of its parts may count as described.
        let mut trial = Writer {
            catalog,
            hcl,
            described: BTreeSet::new(),
        };
        if let Some(block) = trial.table(table) {
            blocks.push(block);
            writer.described.append(&mut trial.described);
        }
    }
    for object in catalog
        .of_kind(Kind::Enum)
        .filter(|object| object.members.iter().all(|label| label.starts_with('\'')))
    {
        let values: Expression = object.members.iter().map(|label| unquote(label)).collect();
        blocks.push(
            writer
                .top_block("enum", object)
                .add_attribute(("values", values))
                .build(),
        );
    }
    let others = catalog
        .objects
        .values()
        .filter_map(|object| catalog.schema_of(object));
    for name in others
        .chain([catalog.default_schema.clone()])
        .filter(|name| !name.is_empty())
        .collect::<BTreeSet<_>>()
    {
        blocks.push(Block::builder("schema").add_label(name).build());
    }
    writer.described.extend(
        catalog
            .of_kind(Kind::Schema)
            .map(|schema| schema.id.clone()),
    );
    let text = blocks.into_iter().map(|block| {
        Body::from(block).format_string(
            &mut Formatter::builder()
                .dense(true)
                .compact_arrays(true)
                .build_vec(),
        )
    });
    let text = text
        .collect::<Result<Vec<_>, _>>()
        .map_err(|why| Error::Unfit(format!("cannot write the schema as HCL: {why}")))?;
    Ok((text.join("\n"), writer.described))
}

pub(super) fn reference(root: &str, path: impl IntoIterator<Item = String>) -> Expression {
    let step = |name: String| match Identifier::new(name.as_str()) {
        Ok(name) => TraversalOperator::GetAttr(name),
        Err(_) => TraversalOperator::Index(name.into()),
    };
    Traversal::new(Variable::unchecked(root), path.into_iter().map(step)).into()
}

impl Writer<'_> {
    fn schema_and_name(&self, name: &str) -> [String; 2] {
        let mut parts = name_parts(name, self.catalog.dialect);
        let name = parts.pop().unwrap_or_default();
        [
            parts.pop().unwrap_or(self.catalog.default_schema.clone()),
            name,
        ]
    }

    /// The name, after its schema's if another schema has the same.
    pub fn labels(&self, kind: Kind, name: &str) -> Vec<String> {
        let both = self.schema_and_name(name);
        let last = split_name(name, self.catalog.dialect).1;
        let namesakes = self
            .catalog
            .of_kind(kind)
            .filter(|other| other.id.name.ends_with(last))
            .filter(|other| self.schema_and_name(&other.id.name)[1] == both[1]);
        both[usize::from(namesakes.count() == 1)..].to_vec()
    }

    fn top_block(&mut self, word: &str, object: &Object) -> BlockBuilder {
        self.described.insert(object.id.clone());
        let [schema, _] = self.schema_and_name(&object.id.name);
        let block = Block::builder(word).add_labels(self.labels(object.id.kind, &object.id.name));
        block.add_attribute(("schema", reference("schema", [schema])))
    }

    pub fn comment(&mut self, subject: &str) -> Option<(&'static str, String)> {
        let comment = self
            .catalog
            .get(&Id::new(Kind::Comment, "", subject))
            .filter(|it| it.definition.starts_with('\''))?;
        self.described.insert(comment.id.clone());
        Some(("comment", unquote(&comment.definition)))
    }

    fn table(&mut self, table: &Object) -> Option<Block> {
        let catalog = self.catalog;
        let name = &table.id.name;
        let mut block = self
            .top_block("table", table)
            .add_attributes(self.comment(&format!("TABLE {name}")));
        if !table.definition.is_empty() {
            block = block.add_attributes(self.hcl.table_attributes(&table.definition)?);
        }
        for column in catalog.parts(name, Kind::Column) {
            block = block.add_block(self.column(column)?);
        }
        for kind in [
            Kind::PrimaryKey,
            Kind::ForeignKey,
            Kind::Unique,
            Kind::Index,
            Kind::Check,
        ] {
            for (number, part) in catalog.parts(name, kind).into_iter().enumerate() {
                let part_block = self.part(part, number);
                // A part that HCL cannot describe is added after the table is made, if that is possible.
                let can_be_added = self.hcl.can_add_constraints() && kind != Kind::PrimaryKey;
                if part_block.is_none() && part.embedded.is_some() && !can_be_added {
                    return None;
                }
                self.described
                    .extend(part_block.is_some().then(|| part.id.clone()));
                block = block.add_blocks(part_block);
            }
        }
        Some(block.build())
    }

    /// A reference to a column of `table`, if the text is nothing but its name.
    fn column_reference(&self, table: &str, text: &str) -> Option<Expression> {
        let column = self
            .catalog
            .column(table, &unquote(text))
            .filter(|_| pieces(text, self.catalog.dialect).len() == 1)?;
        Some(reference("column", [unquote(&column.id.name)]))
    }

    fn part(&self, part: &Object, number: usize) -> Option<Block> {
        let catalog = self.catalog;
        let dialect = self.catalog.dialect;
        let Id { kind, owner, name } = &part.id;
        let key = catalog.key(part);
        let table = name_parts(owner, dialect).pop()?;
        let listed = items(key.inside, dialect)
            .into_iter()
            .map(|item| item.strip_suffix(" AUTOINCREMENT").unwrap_or(item));
        let columns: Option<Expression> = listed
            .map(|item| self.column_reference(owner, item))
            .collect();
        let block = |word: &str| match *name == part.definition {
            true => Block::builder(word).add_label(format!("{table}_{word}_{}", number + 1)),
            false => Block::builder(word).add_labels(name_parts(name, dialect).pop()),
        };
        let is_plain = key.rest.is_empty() && !key.words.iter().any(|word| word == "distinct");
        let block = match kind {
            _ if !is_plain => return None,
            Kind::PrimaryKey if name.is_empty() || unquote(name) == format!("{table}_pkey") => {
                Block::builder("primary_key").add_attribute(("columns", columns?))
            }
            Kind::PrimaryKey => block("primary_key").add_attribute(("columns", columns?)),
            Kind::Unique => block("unique").add_attribute(("columns", columns?)),
            Kind::Check => block("check").add_attribute(("expr", key.inside)),
            Kind::ForeignKey => self.foreign_key(
                block("foreign_key").add_attribute(("columns", columns?)),
                &key,
            )?,
            _ => self.index(block("index"), owner, &key, columns)?,
        };
        Some(block.build())
    }

    fn foreign_key(&self, block: BlockBuilder, key: &Key<'_>) -> Option<BlockBuilder> {
        let (parent, columns) = self
            .catalog
            .parent_of(key)
            .filter(|(_, columns)| !columns.is_empty())?;
        let path = |column| {
            self.labels(Kind::Table, &parent.id.name)
                .into_iter()
                .chain(["column".into(), column])
        };
        let targets: Expression = columns
            .into_iter()
            .map(|column| reference("table", path(column)))
            .collect();
        let actions = [("on_update", &key.on_update), ("on_delete", &key.on_delete)];
        let actions = actions
            .into_iter()
            .filter_map(|(event, action)| Some((event, word(&action.as_ref()?.replace(' ', "_")))));
        Some(
            block
                .add_attribute(("ref_columns", targets))
                .add_attributes(actions),
        )
    }

    fn index(
        &self,
        mut block: BlockBuilder,
        table: &str,
        key: &Key<'_>,
        columns: Option<Expression>,
    ) -> Option<BlockBuilder> {
        let dialect = self.catalog.dialect;
        let method = self.hcl.index_method(key);
        block = block.add_attributes(key.is_unique().then_some(("unique", true)));
        block = block.add_attributes(method.map(|method| ("type", word(&method.to_uppercase()))));
        block = block.add_attributes(key.predicate.map(|predicate| ("where", predicate)));
        if let Some(columns) = columns {
            return Some(block.add_attribute(("columns", columns)));
        }
        for item in items(key.inside, dialect) {
            let mut words = pieces(item, dialect);
            let descends = words.pop_if(|last| last.is("desc")).is_some();
            let mut on = Block::builder("on").add_attributes(descends.then_some(("desc", true)));
            let column = self.column_reference(table, words.first()?.text);
            on = match (column, &words[1..]) {
                (Some(column), []) => on.add_attribute(("column", column)),
                (Some(column), [modifier]) => on
                    .add_attribute(("column", column))
                    .add_attribute(self.hcl.index_column_attribute(modifier)?),
                (None, _) if words.last()?.inside().is_some() && words.len() <= 2 => {
                    on.add_attribute(("expr", span(item, &words)))
                }
                _ => return None,
            };
            block = block.add_block(on.build());
        }
        Some(block)
    }
}
