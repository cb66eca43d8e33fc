//! A schema as JSON.

use serde_json::{Value, json};

use super::Uncompared;
use super::model::{Catalog, Kind, Object};
use super::parse::{Column, items, unquote};
use crate::Version;

pub(super) fn describe(catalog: &Catalog, version: Option<Version>) -> String {
    let is_shown = |object: &Object| {
        let in_table = catalog
            .ancestors(object)
            .any(|outer| outer.id.kind == Kind::Table);
        in_table
            && matches!(
                object.id.kind,
                Kind::Table
                    | Kind::Column
                    | Kind::Default
                    | Kind::PrimaryKey
                    | Kind::Unique
                    | Kind::Check
                    | Kind::Index
                    | Kind::ForeignKey
            )
    };
    let others = catalog
        .objects
        .values()
        .filter(|object| !is_shown(object))
        .map(|object| {
            let name = if object.id.name.contains([' ', '(']) {
                object.id.name.clone()
            } else {
                catalog.plain_name(&object.id)
            };
            let sql = if object.create.is_empty() {
                object.text()
            } else {
                &object.create
            };
            json!({ "kind": object.id.kind.word(), "name": name, "sql": sql })
        });
    let left_out = Uncompared::listed(&catalog.unsupported, catalog.dialect);
    let schema = json!({
        "version": version.map(Version::to_json),
        "tables": catalog.of_kind(Kind::Table).map(|object| table(catalog, object)).collect::<Value>(),
        "objects": others.collect::<Value>(),
        "left_out": left_out.iter().map(|it| json!({ "kind": it.kind, "names": it.names })).collect::<Value>(),
    });
    format!("{schema:#}\n")
}

fn table(catalog: &Catalog, table: &Object) -> Value {
    let name = &table.id.name;
    let dialect = catalog.dialect;
    let each = |kinds: &[Kind], describe: &dyn Fn(&Object) -> Value| -> Value {
        kinds
            .iter()
            .flat_map(|kind| catalog.parts(name, *kind))
            .map(describe)
            .collect()
    };
    // An SQLite constraint has its text for an id, and so no name to show.
    let label = |part: &Object| (part.id.name != part.definition).then(|| unquote(&part.id.name));
    let column = |part: &Object| {
        let column = Column::read(part.text(), dialect);
        let may_be_null = dialect.schema().is_nullable(&column);
        json!({ "name": unquote(&part.id.name), "type": column.type_name, "null": may_be_null, "default": catalog.default_of(part) })
    };
    let foreign_key = |part: &Object| {
        let key = catalog.key(part);
        let (parent, listed) = key.target.clone().unwrap_or_default();
        json!({
            "name": label(part),
            "columns": key.columns(dialect),
            "ref_table": parent.join("."),
            "ref_columns": catalog.parent_of(&key).map_or(listed, |(_, columns)| columns),
            "on_update": key.on_update,
            "on_delete": key.on_delete,
        })
    };
    let index = |part: &Object| {
        let key = catalog.key(part);
        json!({ "name": label(part), "unique": key.is_unique(), "parts": items(key.inside, dialect), "where": key.predicate })
    };
    json!({
        "name": catalog.plain_name(&table.id),
        "columns": each(&[Kind::Column], &column),
        "primary_key": catalog.primary_key(name),
        "foreign_keys": each(&[Kind::ForeignKey], &foreign_key),
        "indexes": each(&[Kind::Unique, Kind::Index], &index),
        "checks": each(&[Kind::Check], &|part| json!({ "name": label(part), "sql": part.text() })),
        "sql": table.create,
    })
}
