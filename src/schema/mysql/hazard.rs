//! What a change to a table may cost once it has rows.

use super::partitions::{Partitioning, Repartition};
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Kind, Object};
use crate::schema::parse::{Column, unquote};
use crate::sql::Dialect::MySql;
use crate::wording::list;

pub(super) fn of_engine(name: &str, before: &Object, after: &Object) -> Option<Hazard> {
    let engine = after.members.first()?;
    if before.members.first() == Some(engine) {
        return None;
    }
    Some(Hazard::Loss(format!(
        "moves {name} to the engine {engine}, which may not keep its rows"
    )))
}

pub(super) fn cautions(
    old: &Catalog,
    new: &Catalog,
    before: &Object,
    after: &Object,
) -> Vec<Hazard> {
    let name = old.describe(&before.id);
    let mut cautions = numbering(old, new, &before.id.name);
    cautions.extend(partitioning(before, after));
    cautions
        .iter()
        .map(|caution| Hazard::Caution(format!("{name} {caution}")))
        .collect()
}

fn numbering(old: &Catalog, new: &Catalog, table: &str) -> Vec<String> {
    let is_numbered = |column: &Object| {
        Column::read(column.text(), MySql)
            .clause("auto_increment")
            .is_some()
    };
    let mut cautions = Vec::new();
    for after in new.parts(table, Kind::Column) {
        let Some(before) = old.get(&after.id) else {
            continue;
        };
        let name = unquote(&after.id.name);
        match (is_numbered(before), is_numbered(after)) {
            (false, true) => cautions.push(format!(
                "gets AUTO_INCREMENT on {name}, which gives a new number to each row that has 0 or NULL there"
            )),
            (true, false) => cautions.push(format!(
                "loses AUTO_INCREMENT on {name}, and the position of its counter"
            )),
            _ => {}
        }
    }
    cautions
}

fn partitioning(before: &Object, after: &Object) -> Vec<String> {
    let old = Partitioning::of(before);
    let new = Partitioning::of(after);
    let mut cautions = Vec::new();
    if matches!(old.change_to(&new), Repartition::Whole(_)) && new.may_reject_rows() {
        cautions.push("is partitioned anew, which fails if a row fits no partition".into());
    }
    let removed = old.removed_in(&new);
    if !removed.is_empty() && !new.text.is_empty() {
        cautions.push(format!(
            "keeps the rows of {}: to delete them, write DROP PARTITION instead",
            list(&removed)
        ));
    }
    cautions
}
