//! Foreign keys and their indexes.
//!
//! The server makes an index for a foreign key that has none. It drops such an implicit index, without a word, as soon as
//! another index or foreign key covers its columns, and its catalog does not show which indexes are implicit.

use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Key;
use crate::schema::text::quote;
use crate::sql::Dialect::MySql;

pub(super) fn columns(key: &Object) -> Vec<String> {
    Key::read(key.text(), MySql).columns(MySql)
}

/// The indexes that look like the one which the server would make for this foreign key.
pub(super) fn possibly_implicit<'a>(catalog: &'a Catalog, key: &Object) -> Vec<&'a Object> {
    let own = columns(key);
    let mut indexes = catalog.parts(&key.id.owner, Kind::Index);
    indexes.retain(|index| index.text().starts_with("KEY ") && columns(index) == own);
    indexes
}

/// The clause of `ALTER TABLE` that makes an index explicit. It rebuilds nothing.
pub(super) fn pin(index: &Object) -> String {
    format!("RENAME INDEX {0} TO {0}", index.id.name)
}

/// Dropping a foreign key pins its index, so that the key which takes its place does not replace the index too.
pub(super) fn pin_on_drop(catalog: &mut Catalog) {
    let mut pins = Vec::new();
    for key in catalog.of_kind(Kind::ForeignKey) {
        for index in possibly_implicit(catalog, key) {
            pins.push((key.id.clone(), pin(index)));
        }
    }
    for (id, pin) in pins {
        if let Some(key) = catalog.objects.get_mut(&id) {
            key.drop = format!("{}, {pin}", key.drop);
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
