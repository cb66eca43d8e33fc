//! What a change to a table may cost once it has rows.

use super::partitions::{Partitioning, Repartition};
use crate::schema::hazard::Hazard;
use crate::schema::model::Object;
use crate::schema::parse::{Column, body_and_tail, items, unquote};
use crate::sql::Dialect::MySql;
use crate::wording::list;

pub(super) fn of_table(name: &str, before: &Object, after: &Object) -> Option<Hazard> {
    let mut cautions = numbering(before, after);
    cautions.extend(partitioning(before, after));
    let mut texts: Vec<_> = cautions
        .iter()
        .map(|caution| format!("{name} {caution}"))
        .collect();
    let engine = after.members.first()?;
    if before.members.first() != Some(engine) {
        let loss = format!("moves {name} to the engine {engine}, which may not keep its rows");
        texts.insert(0, loss);
        return Some(Hazard::Loss(texts.join("; ")));
    }
    (!texts.is_empty()).then(|| Hazard::Caution(texts.join("; ")))
}

fn numbering(before: &Object, after: &Object) -> Vec<String> {
    let is_numbered = |column: &Column<'_>| column.clause("auto_increment").is_some();
    let had = columns(before);
    let mut cautions = Vec::new();
    for new in columns(after) {
        let Some(old) = had.iter().find(|old| old.name == new.name) else {
            continue;
        };
        let name = unquote(new.name);
        match (is_numbered(old), is_numbered(&new)) {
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

fn columns(table: &Object) -> Vec<Column<'_>> {
    let (body, _) = body_and_tail(&table.create, MySql).unwrap_or_default();
    let columns = items(body, MySql)
        .into_iter()
        .filter(|item| item.starts_with('`'));
    columns.map(|item| Column::read(item, MySql)).collect()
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
