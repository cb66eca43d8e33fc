//! Adds to an ordered plan what a database with rows and users needs.

use super::{numbering, partitions, privileges};
use crate::schema::hazard::Hazard;
use crate::schema::model::privileges::{Class, Subject};
use crate::schema::model::{Catalog, Id, Kind};
use crate::schema::plan::{Action, Step};

pub(super) const REBUILT: &str = "is dropped and built again";
const UNPOPULATED: &str = "\nWITH NO DATA";

pub(super) fn finish(old: &Catalog, new: &Catalog, steps: &mut Vec<Step>) {
    for step in steps.iter_mut() {
        let Some(id) = step.id.clone() else {
            continue;
        };
        if step.action == Action::Create {
            adjust_creation(old, &id, step, new);
        }
        if let Some(text) = caution(old, new, &id, step.action) {
            let name = old.describe(&id);
            step.hazards.push(Hazard::Caution(format!("{name} {text}")));
        }
    }
    numbering::carry_counters(old, new, steps);
    let granting = privileges::steps(old, new, steps);
    steps.extend(granting);
}

fn adjust_creation(old: &Catalog, id: &Id, step: &mut Step, new: &Catalog) {
    match id.kind {
        // One that could be read before must be readable afterwards, and pg_dump writes them all without data.
        Kind::MaterializedView
            if old
                .get(id)
                .is_some_and(|it| !it.create.ends_with(UNPOPULATED)) =>
        {
            for statement in &mut step.statements {
                statement.truncate(statement.trim_end_matches(UNPOPULATED).len());
            }
        }
        // The server links a sequence only to a table with the same owner.
        Kind::Ownership => {
            let table = Subject::Object(Class::Table, id.owner.clone());
            let access = old.privileges.access.get(&table);
            if let Some((access, link)) = access.zip(new.get(id))
                && access.owner != access.first_owner
            {
                let sequence = &link.definition;
                let statement = format!("ALTER SEQUENCE {sequence} OWNER TO {}", access.owner);
                step.statements.insert(0, statement);
                step.privilege_statements = 1;
            }
        }
        _ => {}
    }
}

fn caution(old: &Catalog, new: &Catalog, id: &Id, action: Action) -> Option<&'static str> {
    let after = new.get(id)?;
    let is_remade = action == Action::Drop;
    match id.kind {
        Kind::PrimaryKey | Kind::Unique | Kind::Exclusion | Kind::Index if is_remade => {
            Some(REBUILT)
        }
        Kind::Check | Kind::ForeignKey
            if is_remade && !after.definition.ends_with(" NOT VALID") =>
        {
            Some("is dropped and added again, which fails if a row breaks it")
        }
        Kind::MaterializedView
            if is_remade
                && after.create.ends_with(UNPOPULATED)
                && old.get(id)?.create.ends_with(UNPOPULATED) =>
        {
            Some("cannot be read until it is refreshed")
        }
        Kind::Table
            if action == Action::Create && partitions::takes_from_default(old, new, after) =>
        {
            Some("cannot be made while the default partition has a row within its bounds")
        }
        _ => None,
    }
}
