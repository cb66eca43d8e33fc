//! What rebuilding a table may cost once it has rows.

use super::{DIALECT, has_autoincrement, has_hidden_rowid, rowid_alias};
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Kind, Object};
use crate::schema::parse::unquote;

pub(super) fn cautions(
    old: &Catalog,
    new: &Catalog,
    before: &Object,
    after: &Object,
) -> Vec<Hazard> {
    let name = old.describe(&before.id);
    let table = &before.id.name;
    let mut cautions = Vec::new();
    for columns in new_references(old, new, table) {
        cautions.push(format!(
            "{name} gains a foreign key on {columns}: a row without a parent fails the plan where foreign keys are on, \
             and stays where they are off"
        ));
    }
    if let Some(alias) = rowid_alias(new, after)
        && old.has(&alias.id)
        && rowid_alias(old, before).is_none_or(|had| had.id != alias.id)
    {
        cautions.push(format!(
            "{name} is now numbered by {}, which gives a number to each row that has NULL there, \
             and fails on a value that is no integer",
            unquote(&alias.id.name)
        ));
    }
    if has_autoincrement(old, table) && !has_autoincrement(new, table) {
        cautions.push(format!(
            "{name} loses AUTOINCREMENT and the position of its counter, so the numbers of deleted rows may be used again"
        ));
    }
    if has_hidden_rowid(old, before) && !has_hidden_rowid(new, after) {
        cautions.push(format!("{name} does not keep its rowids"));
    }
    cautions.into_iter().map(Hazard::Caution).collect()
}

/// The columns of each new foreign key that rows which exist could break.
fn new_references(old: &Catalog, new: &Catalog, table: &str) -> Vec<String> {
    let has_values = |name: &String| {
        let is_filled = |column: &Object| !column.holds_data || new.default_of(column).is_some();
        old.column(table, name).is_some() || new.column(table, name).is_some_and(is_filled)
    };
    let mut references = Vec::new();
    for key in new.parts(table, Kind::ForeignKey) {
        let columns = new.key(key).columns(DIALECT);
        if !old.has(&key.id) && columns.iter().all(has_values) {
            references.push(columns.join(", "));
        }
    }
    references
}
