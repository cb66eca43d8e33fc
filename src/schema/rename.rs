//! Finds the tables, columns and enum labels that the user's `old=new` pairs mean.

use super::model::{Catalog, Id, Kind, Object};
use super::parse::{name_parts, split_name};
use super::text::literal;
use crate::Error;

/// Tables come first, and a column's owner is its table's new name.
pub(super) fn resolve(
    pairs: &[(String, String)],
    old: &Catalog,
    new: &Catalog,
) -> Result<Vec<(Id, Id)>, Error> {
    let mut renames = Vec::<(Id, Id)>::new();
    let mut columns = Vec::new();
    let last = |id: &Id| name_parts(&id.name, old.dialect).pop().unwrap_or_default();
    let is_called = |id: &Id, name: &str| new.plain_name(id) == name || last(id) == name;
    for (from, to) in pairs {
        let before = old
            .of_kind(Kind::Table)
            .find(|table| old.plain_name(&table.id) == *from && !new.has(&table.id));
        let is_successor = |table: &&Object| {
            let schema = |id: &Id| split_name(&id.name, old.dialect).0.to_owned();
            is_called(&table.id, to)
                && !old.has(&table.id)
                && before.is_some_and(|before| schema(&before.id) == schema(&table.id))
        };
        match before.zip(new.of_kind(Kind::Table).find(is_successor)) {
            Some((before, after)) => renames.push((before.id.clone(), after.id.clone())),
            None => columns.push((from, to)),
        }
    }
    for (from, to) in columns {
        if let Some(label) = label(from, to, old, new) {
            renames.extend(label);
            continue;
        }
        let moved = |id: &Id| {
            let table = renames
                .iter()
                .find(|(table, _)| table.kind == Kind::Table && table.name == id.owner);
            Id::new(
                id.kind,
                table.map_or(&id.owner, |(_, renamed)| &renamed.name),
                &id.name,
            )
        };
        let known: Vec<_> = old
            .of_kind(Kind::Column)
            .map(|column| (&column.id, moved(&column.id)))
            .collect();
        let gone = known
            .iter()
            .filter(|(was, is)| (is_called(was, from) || is_called(is, from)) && !new.has(is));
        let found = gone.filter_map(|(_, before)| {
            let is_new = |id: &Id| known.iter().all(|(_, known)| known != id);
            let after = new
                .parts(&before.owner, Kind::Column)
                .into_iter()
                .find(|c| is_called(&c.id, to) && is_new(&c.id))?;
            Some((before.clone(), after.id.clone()))
        });
        let refuse = |why: &str| {
            Err(Error::Settings(format!(
                "cannot rename {from} to {to}: {why}"
            )))
        };
        match &found.collect::<Vec<_>>()[..] {
            [only] => renames.push(only.clone()),
            [] if is_done(from, to, old, new) => {}
            [] => {
                return refuse(
                    "the first must be only in the present schema and the second only in the wanted one.\n\
                     Write a table as users=people, a column as users.name=full_name, and a label as mood.sad=low.",
                );
            }
            _ => {
                return refuse(&format!(
                    "several tables have such a column. Write it as TABLE.{from}={to}."
                ));
            }
        }
    }
    Ok(renames)
}

/// `None` unless `from` is `TYPE.LABEL` and the wanted enum has `to` in its place. The list is empty if that is so in
/// both schemas already.
fn label(from: &str, to: &str, old: &Catalog, new: &Catalog) -> Option<Vec<(Id, Id)>> {
    old.of_kind(Kind::Enum).find_map(|before| {
        let after = new.get(&before.id)?;
        let prefix = format!("{}.", old.plain_name(&before.id));
        let from = literal(from.strip_prefix(&prefix)?, old.dialect);
        let to = literal(to, old.dialect);
        if after.members.contains(&from) || !after.members.contains(&to) {
            return None;
        }
        let id = |label| Id::new(Kind::Enum, &before.id.name, label);
        match (before.members.contains(&from), before.members.contains(&to)) {
            (true, false) => Some(vec![(id(&from), id(&to))]),
            (false, true) => Some(Vec::new()),
            _ => None,
        }
    })
}

/// Whether both schemas have the new name and neither the old, as when the same command is run again.
fn is_done(from: &str, to: &str, old: &Catalog, new: &Catalog) -> bool {
    let table = from
        .rsplit_once('.')
        .filter(|_| !to.contains('.'))
        .map(|(table, _)| table);
    let to = table.map_or(to.into(), |table| format!("{table}.{to}"));
    let has = |catalog: &Catalog, name: &str| {
        let mut all = catalog
            .of_kind(Kind::Table)
            .chain(catalog.of_kind(Kind::Column));
        all.any(|object| catalog.plain_name(&object.id) == name)
    };
    [old, new]
        .iter()
        .all(|catalog| has(catalog, &to) && !has(catalog, from))
}

/// For servers to which a column is the same in any letter case. The table is `before` in `old`, and `after` in `new`.
pub(super) fn recased_columns(
    old: &Catalog,
    before: &str,
    new: &Catalog,
    after: &str,
) -> Vec<String> {
    let had = old.parts(before, Kind::Column);
    let has = new.parts(after, Kind::Column);
    let pairs = had
        .iter()
        .flat_map(|from| has.iter().map(|to| (&from.id.name, &to.id.name)));
    let recased = pairs.filter(|(from, to)| from != to && from.eq_ignore_ascii_case(to));
    recased
        .map(|(from, to)| format!("ALTER TABLE {after} RENAME COLUMN {from} TO {to}"))
        .collect()
}
