//! Foreign keys and their indexes.
//!
//! The server makes an index for a foreign key that has none. It drops such an implicit index, without a word, as soon as
//! another index or foreign key covers its columns, and its catalog does not show which indexes are implicit.

use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Key;
use crate::schema::plan::Step;
use crate::schema::text::quote;
use crate::sql::Dialect::MySql;

pub(super) fn columns(key: &Object) -> Vec<String> {
    Key::read(key.text(), MySql).columns(MySql)
}

/// Clauses of `ALTER TABLE` that make explicit each index which stays, and which one of `added` would otherwise displace.
/// They rebuild nothing.
pub(super) fn pins(old: &Catalog, new: &Catalog, table: &str, added: &[&Object]) -> Vec<String> {
    let mut pins = Vec::new();
    for index in old.parts(table, Kind::Index) {
        let stays = new
            .get(&index.id)
            .is_some_and(|wanted| wanted.definition == index.definition);
        // A foreign key with the index's own name makes the same index again.
        let displaces = |other: &&Object| {
            other.id.name != index.id.name && columns(other).starts_with(&columns(index))
        };
        let is_remade = added.iter().any(|other| other.id == index.id);
        if stays && !is_remade && index.text().starts_with("KEY ") && added.iter().any(displaces) {
            pins.push(format!("RENAME INDEX {0} TO {0}", index.id.name));
        }
    }
    pins
}

/// Adds the pins to a step that makes a foreign key.
pub(super) fn pin_in(step: &mut Step, old: &Catalog, new: &Catalog, key: &Object) {
    let pins = pins(old, new, &key.id.owner, &[key]);
    for statement in &mut step.statements {
        for pin in &pins {
            statement.push_str(&format!(",\n  {pin}"));
        }
    }
}

/// MySQL wants a check's name to be unique in the database. A check that takes the name depends on this id, and the
/// change that frees the name invalidates it.
pub(super) fn check_name(name: &str) -> Id {
    Id::new(Kind::Check, "", name)
}

/// A foreign key needs its columns at both ends, and the indexes that start with them.
pub(super) fn link(catalog: &mut Catalog) {
    let ends = |table: &str, columns: &[String]| {
        let indexes = [Kind::PrimaryKey, Kind::Index]
            .into_iter()
            .flat_map(|kind| catalog.parts(table, kind));
        let indexes = indexes.filter(|index| {
            Key::read(index.text(), MySql)
                .columns(MySql)
                .starts_with(columns)
        });
        let own = columns
            .iter()
            .map(|column| Id::new(Kind::Column, table, &quote(column, MySql)));
        indexes
            .map(|index| index.id.clone())
            .chain(own)
            .chain([Id::table(table)])
            .collect::<Vec<_>>()
    };
    let dependencies = catalog.of_kind(Kind::ForeignKey).map(|object| {
        let key = Key::read(object.text(), MySql);
        let mut dependencies = ends(&object.id.owner, &key.columns(MySql));
        if let Some(([table], columns)) = key
            .target
            .as_ref()
            .map(|(table, columns)| (table.as_slice(), columns))
        {
            dependencies.extend(ends(&quote(table, MySql), columns));
        }
        (object.id.clone(), dependencies)
    });
    for (id, dependencies) in dependencies.collect::<Vec<_>>() {
        if let Some(key) = catalog.objects.get_mut(&id) {
            key.dependencies.extend(dependencies);
        }
    }
}
