//! Keeps the implicit indexes of foreign keys implicit in a squashed file. If they were explicit there, a later migration
//! that adds a wider index would drop them in the old databases and leave them in the new ones.

use super::keys;
use super::read::is_mariadb;
use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::{Column, unquote};
use crate::schema::text::{create_table, quote};
use crate::sql::Dialect::MySql;

const PROBE_INDEXES: &str = "SELECT index_name FROM information_schema.statistics \
    WHERE table_schema = DATABASE() AND table_name = 'dunlin_probe'";

/// `scratch` has the schema of `catalog`.
pub(super) async fn keep(scratch: &mut Direct, catalog: &mut Catalog) -> Result<(), Error> {
    let is_mariadb = is_mariadb(scratch).await?;
    let tables: Vec<_> = catalog.of_kind(Kind::Table).cloned().collect();
    for table in tables {
        let mut pairs = candidates(catalog, &table.id.name);
        if pairs.is_empty() {
            continue;
        }
        let explicit = explicit_indexes(scratch, &table.id.name, &pairs).await?;
        pairs.retain(|(_, index)| !explicit.contains(&unquote(&index.id.name)));
        for object in rewritten(catalog, table, &pairs, is_mariadb) {
            catalog.add(object);
        }
    }
    Ok(())
}

/// Each foreign key that is alone in using an index which may be implicit, with that index.
fn candidates<'a>(catalog: &'a Catalog, table: &str) -> Vec<(&'a Object, &'a Object)> {
    let mut pairs = Vec::new();
    for key in catalog.parts(table, Kind::ForeignKey) {
        if let [index] = possibly_implicit(catalog, key)[..]
            && users(catalog, index).count() == 1
        {
            pairs.push((key, index));
        }
    }
    pairs
}

/// The indexes that look like the one which the server would make for this foreign key.
fn possibly_implicit<'a>(catalog: &'a Catalog, key: &Object) -> Vec<&'a Object> {
    let own = keys::columns(key);
    let mut indexes = catalog.parts(&key.id.owner, Kind::Index);
    indexes.retain(|index| index.text().starts_with("KEY ") && keys::columns(index) == own);
    indexes
}

fn users<'a>(catalog: &'a Catalog, index: &'a Object) -> impl Iterator<Item = &'a Object> {
    let all = catalog.of_kind(Kind::ForeignKey);
    all.filter(|key| key.dependencies.contains(&index.id))
}

/// The names of the indexes that are left in a copy of the table, once each of `pairs` is covered by another.
async fn explicit_indexes(
    scratch: &mut Direct,
    table: &str,
    pairs: &[(&Object, &Object)],
) -> Result<Vec<String>, Error> {
    let cover = |(at, (_, index)): (usize, &(&Object, &Object))| {
        format!("ADD KEY dunlin_cover_{at} ({})", quoted_columns(index))
    };
    let covers: Vec<_> = pairs.iter().enumerate().map(cover).collect();
    let doing = "find the implicit indexes";
    scratch
        .command(doing, &format!("CREATE TABLE dunlin_probe LIKE {table}"))
        .await?;
    scratch
        .command(
            doing,
            &format!("ALTER TABLE dunlin_probe {}", covers.join(", ")),
        )
        .await?;
    let left = scratch.rows(PROBE_INDEXES).await?.concat();
    scratch.command(doing, "DROP TABLE dunlin_probe").await?;
    Ok(left)
}

fn quoted_columns(key: &Object) -> String {
    let columns: Vec<_> = keys::columns(key)
        .iter()
        .map(|name| quote(name, MySql))
        .collect();
    columns.join(", ")
}

/// The table and its foreign keys, with statements that let the keys make the `implicit` indexes.
/// The plain indexes that follow one of those are added with it, so that the table lists them in the same order.
fn rewritten(
    catalog: &Catalog,
    mut table: Object,
    implicit: &[(&Object, &Object)],
    is_mariadb: bool,
) -> Vec<Object> {
    let name = &table.id.name;
    let mut makers: Vec<Object> = Vec::new();
    let mut deferred: Vec<&Id> = Vec::new();
    let mut last_number = 0;
    for index in catalog.parts(name, Kind::Index) {
        if !can_wait(catalog, index) {
            continue;
        }
        let key = implicit.iter().find(|(_, own)| own.id == index.id);
        let maker = key.and_then(|(key, _)| {
            let create = making(key, index, last_number, is_mariadb)?;
            Some(Object {
                create,
                ..(*key).clone()
            })
        });
        if let Some(maker) = maker {
            last_number = last_number.max(number(&maker).unwrap_or_default());
            makers.push(maker);
        } else if let Some(last) = makers.last_mut() {
            last.create = format!("{};\nALTER TABLE {name} ADD {}", last.create, index.text());
        } else {
            continue;
        }
        deferred.push(&index.id);
    }
    let mut parts = catalog.embedded(name);
    parts.retain(|part| !deferred.contains(&&part.id));
    table.create = create_table(
        &format!("CREATE TABLE {name}"),
        parts.iter().map(|part| part.text()),
        &table.definition,
    );
    // The other keys come last, when their indexes are there and their names can no longer affect a number.
    let mut others = catalog.parts(name, Kind::ForeignKey);
    others.retain(|key| makers.iter().all(|maker| maker.id != key.id));
    let mut objects = makers;
    objects.extend(others.into_iter().cloned());
    for (position, key) in objects.iter_mut().enumerate() {
        key.position = position;
    }
    objects.push(table);
    objects
}

/// Whether the index is a plain one that neither `CREATE TABLE` nor another table's foreign key needs.
fn can_wait(catalog: &Catalog, index: &Object) -> bool {
    let table = &index.id.owner;
    let first = keys::columns(index).into_iter().next().unwrap_or_default();
    let is_numbered = catalog.column(table, &first).is_some_and(|column| {
        Column::read(column.text(), MySql)
            .clause("auto_increment")
            .is_some()
    });
    index.text().starts_with("KEY ")
        && !is_numbered
        && users(catalog, index).all(|key| key.id.owner == *table)
}

/// The N of a key that is called `<table>_ibfk_<N>`, as the server names those that have no name.
fn number(key: &Object) -> Option<u32> {
    let prefix = format!("{}_ibfk_", unquote(&key.id.owner));
    unquote(&key.id.name).strip_prefix(&prefix)?.parse().ok()
}

/// Statements that add the key, and give both it and its implicit index their names. `None` if there are none.
fn making(key: &Object, index: &Object, last_number: u32, is_mariadb: bool) -> Option<String> {
    if key.id.name == index.id.name {
        return Some(key.create.clone());
    }
    // A named key gives its name to its index. An unnamed one gets the table's next number.
    let number = number(key).filter(|number| *number > last_number)?;
    let table = &key.id.owner;
    let clause = if keys::columns(index).first() == Some(&unquote(&index.id.name)) {
        key.text().to_owned()
    } else if is_mariadb {
        return None;
    } else {
        let named = format!("FOREIGN KEY {}", index.id.name);
        key.text().replacen("FOREIGN KEY", &named, 1)
    };
    let add = format!("ALTER TABLE {table} ADD {clause}");
    if number == last_number + 1 {
        return Some(add);
    }
    let placeholder = quote(&format!("{}_ibfk_{}", unquote(table), number - 1), MySql);
    Some(format!(
        "ALTER TABLE {table} ADD CONSTRAINT {placeholder} {};\n{add};\nALTER TABLE {table} DROP FOREIGN KEY {placeholder}",
        key.text()
    ))
}
