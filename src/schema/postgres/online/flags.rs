//! The changes that block a table however they are written, each with what to do instead.

use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Column;
use crate::schema::plan::{Action, Step};
use crate::schema::postgres::alter::without_size;
use crate::schema::postgres::expressions::{has_varchar_list, rewrites};
use crate::schema::postgres::partitions;
use crate::sql::Dialect::Postgres;
use crate::sql::Words;

pub(super) const MOVED: &str = "its table is locked while the rows are read, since this plan also attaches or detaches a partition. \
    Make this change in a migration of its own.";
pub(super) const PARTITIONED_KEY: &str = "writes are blocked while each partition's index is built. \
    First add the key to each partition, online; the partitioned table's key then takes those over.";
pub(super) const PARTITIONED_FOREIGN_KEY: &str = "writes are blocked while each partition is checked. \
    First add the key to each partition, online; the partitioned table's key then takes those over.";
pub(super) const EXCLUSION: &str = "the table is locked while the index is built. \
    Create a new table with the constraint, write to both, backfill it, move reads over, and drop the old one later.";
pub(super) const UNIQUENESS_GAP: &str = "the table is locked while the index is built, since duplicates could get in if it were built later. \
    First change its columns, and then the key in a later migration.";
pub(super) const COMPOSITE_NOT_NULL: &str = "the table is locked while its rows are read. \
    Use CHECK (column IS DISTINCT FROM NULL), which can be added online.";
const RETYPED: &str = "the table is locked while its rows may be rewritten. \
    Add a new column, write to both, backfill it with -- dunlin:repeat, move reads over, and drop the old one later.";
const RECHECKED: &str = "the table is locked while the checks and the partial or expression indexes on it are made again. \
    Drop those first, and add them back online afterwards.";
const FILLED: &str = "the table is locked while every row gets a value. \
    Add a nullable column, set its default or a trigger, backfill it with -- dunlin:repeat, and then constrain it.";
const RELABELLED: &str = "every table that uses it is locked and rewritten. \
    Stop writing the label and rule it out with a check, or move each column to a new column of a new type.";
const DOMAIN: &str = "writes to every table that uses it are blocked while their rows are checked. \
    Put the constraint on those columns instead.";
const LOGGING: &str = "the table is locked while it is rewritten. \
    Create a new table, write to both, backfill it, move reads over, and drop the old one later.";
const REFILLED: &str = "it cannot be read until it is filled. \
    Create it under a new name, move reads over, and drop the old one later.";
const ATTACHED: &str = "the table and any default partition are locked while their rows are checked. \
    First add checks that prove the bounds, online, and drop them afterwards.";
const SCANNED: &str =
    "the table is locked while its furthest value is looked for. First index the column, online.";

/// Why the step blocks, and what to do instead. `None` if it does not block or has a recipe.
pub(super) fn without_recipe(
    old: &Catalog,
    new: &Catalog,
    step: &Step,
    id: &Id,
) -> Option<&'static str> {
    let after = new.get(id)?;
    let has = |text: &str| step.statements.iter().any(|sql| sql.contains(text));
    let is_in_old_table = old.has(&Id::table(&id.owner));
    let is_in_old_domain = old.has(&Id::new(Kind::Domain, "", &id.owner));
    match (step.kind, step.action) {
        (_, Action::Drop) => None,
        (Kind::Column, Action::Create) if is_in_old_table && is_filled(new, after) => Some(FILLED),
        (Kind::Column, Action::Alter) => retyped(old, new, old.get(id)?, after),
        (Kind::Exclusion, _) if is_in_old_table => Some(EXCLUSION),
        (Kind::Enum, Action::Alter) if has(" ALTER COLUMN ") => Some(RELABELLED),
        (Kind::Domain, Action::Alter) if has(" SET NOT NULL") => Some(DOMAIN),
        (Kind::Check, _) if is_in_old_domain && !after.definition.ends_with(" NOT VALID") => {
            Some(DOMAIN)
        }
        (Kind::Table, Action::Alter) if has("LOGGED") => Some(LOGGING),
        (Kind::Table, Action::Create) if partitions::takes_from_default(old, new, after) => {
            Some(ATTACHED)
        }
        (Kind::MaterializedView, Action::Create) if is_awaited(old, new, id) => Some(REFILLED),
        (Kind::Setting, _) if id.kind == Kind::Table && has(" ATTACH PARTITION ") => Some(ATTACHED),
        (Kind::Setting, _) if has("SELECT setval(") && !is_indexed(old, id) => Some(SCANNED),
        _ => None,
    }
}

/// Whether a materialized view takes the place of something that has readers, or something that has them rests on it.
fn is_awaited(old: &Catalog, new: &Catalog, view: &Id) -> bool {
    let is_replacement = [Kind::MaterializedView, Kind::View, Kind::Table]
        .into_iter()
        .any(|kind| old.has(&Id::new(kind, "", &view.name)));
    let mut dependents = new
        .objects
        .values()
        .filter(|it| it.dependencies.contains(view));
    is_replacement || dependents.any(|it| old.has(&it.id))
}

/// Whether the server works out a new column's value for each row.
fn is_filled(new: &Catalog, column: &Object) -> bool {
    let default = new.get(&Id {
        kind: Kind::Default,
        ..column.id.clone()
    });
    let expression = Column::read(column.text(), Postgres)
        .clause("generated")
        .map(|clause| clause.text)
        .or(default.map(|it| it.definition.as_str()));
    let is_constrained_domain = |id: &Id| {
        let is_required = new
            .get(id)
            .is_some_and(|it| it.definition.ends_with(" NOT NULL"));
        id.kind == Kind::Domain && (is_required || !new.parts(&id.name, Kind::Check).is_empty())
    };
    expression.is_some_and(|sql| rewrites(Words::new(sql, Postgres.into())))
        || column.dependencies.iter().any(is_constrained_domain)
}

fn retyped(old: &Catalog, new: &Catalog, before: &Object, after: &Object) -> Option<&'static str> {
    let from = Column::read(before.text(), Postgres);
    let to = Column::read(after.text(), Postgres);
    let was_virtual = from.formula().is_some_and(|it| it.ends_with(" VIRTUAL"));
    if from.rest("collate") != to.rest("collate") || (was_virtual && to.formula().is_none()) {
        return Some(RETYPED);
    }
    if from.type_name == to.type_name {
        return None;
    }
    if length(from.type_name)
        .zip(length(to.type_name))
        .is_none_or(|(from, to)| to < from)
    {
        return Some(RETYPED);
    }
    let is_made_again = |object: &Object| {
        let is_computed = object.id.kind == Kind::Check
            || object.definition.contains("::")
            || object.definition.contains(" WHERE ");
        is_computed
            && !has_varchar_list(&object.definition)
            && object.dependencies.contains(&before.id)
            && new
                .get(&object.id)
                .is_some_and(|it| it.definition == object.definition)
    };
    let mut dependents = old.of_kind(Kind::Check).chain(old.of_kind(Kind::Index));
    dependents.any(is_made_again).then_some(RECHECKED)
}

/// How many characters a `varchar` or `text` holds. `None` for any other type.
fn length(type_name: &str) -> Option<u32> {
    if !["text", "character varying"].contains(&without_size(type_name).as_str()) {
        return None;
    }
    let size = type_name.split(['(', ')']).nth(1);
    size.map_or(Some(u32::MAX), |digits| digits.parse().ok())
}

fn is_indexed(old: &Catalog, column: &Id) -> bool {
    let starts = [")", ","].map(|end| format!(" ({}{end}", column.name));
    [Kind::PrimaryKey, Kind::Unique, Kind::Index]
        .into_iter()
        .flat_map(|kind| old.parts(&column.owner, kind))
        .any(|key| starts.iter().any(|start| key.definition.contains(start)))
}
