//! Works out what privileges a plan's other steps leave, and what they should be.

use std::collections::BTreeSet;

use super::CURRENT_USER;
use super::statements::transition;
use crate::schema::model::privileges::{Access, Class, Level, Levels, OWNER, Subject};
use crate::schema::model::{Catalog, Id};
use crate::schema::parse::name_parts;
use crate::schema::plan::{Action, Step};
use crate::sql::Dialect::Postgres;

/// The steps to follow `others`. They give the privileges of `new` if those are compared. Otherwise they give an
/// object that is made again the privileges that it had.
pub(in crate::schema::postgres) fn steps(
    old: &Catalog,
    new: &Catalog,
    others: &[Step],
) -> Vec<Step> {
    let dropped: BTreeSet<_> = others
        .iter()
        .filter(|step| step.action == Action::Drop)
        .filter_map(|step| step.id.as_ref())
        .collect();
    let mut steps = Vec::new();
    let mut add = |subject: &Subject, from: &Access, to: &Access| {
        let statements = transition(subject, from, to);
        if !statements.is_empty() {
            steps.push(Step {
                id: to.holder.clone(),
                privilege_statements: statements.len(),
                ..Step::given(statements)
            });
        }
    };
    for (subject, wanted) in &new.privileges.access {
        let before = predecessor(old, new, subject, wanted);
        let survivor = before.filter(|before| {
            before.holder == wanted.holder && !before.holder.iter().any(|id| dropped.contains(id))
        });
        let mut left = match survivor {
            Some(before) => before.clone(),
            None => on_creation(old, subject, wanted),
        };
        if let Some(table) = &wanted.holder {
            left.grants
                .retain(|grant, _| !dropped.contains(&Id::column(&table.name, &grant.column)));
        }
        if new.privileges.are_compared {
            add(subject, &left, wanted);
        } else if let Some(before) = before {
            let kept = Access {
                holder: wanted.holder.clone(),
                has_own_owner: wanted.has_own_owner,
                ..before.clone()
            };
            add(subject, &left, &new.without_missing_columns(kept));
        }
    }
    for (subject, before) in &old.privileges.access {
        let is_withdrawn = matches!(subject, Subject::Future { .. })
            && !new.privileges.access.contains_key(subject)
            && before.holder.iter().all(|schema| new.has(schema));
        if is_withdrawn && new.privileges.are_compared {
            add(subject, before, &before.built_in());
        }
    }
    steps
}

/// The access to the object whose place this one takes. That may be an identity's sequence under another name, or a
/// routine with other arguments.
fn predecessor<'a>(
    old: &'a Catalog,
    new: &Catalog,
    subject: &Subject,
    wanted: &Access,
) -> Option<&'a Access> {
    if let Some(same) = old.privileges.access.get(subject) {
        return Some(same);
    }
    let mut gone = old
        .privileges
        .access
        .iter()
        .filter(|(other, _)| !new.privileges.access.contains_key(other));
    let found = gone.find(|(other, before)| match (subject, other) {
        (Subject::Object(Class::Sequence, _), Subject::Object(Class::Sequence, _)) => {
            before.holder == wanted.holder
        }
        (Subject::Object(Class::Routine, name), Subject::Object(Class::Routine, former)) => {
            name_parts(name, Postgres) == name_parts(former, Postgres)
        }
        _ => false,
    });
    found.map(|(_, before)| before)
}

/// What an object gets when the plan creates it, under the default privileges that hold until the plan's last steps.
fn on_creation(old: &Catalog, subject: &Subject, wanted: &Access) -> Access {
    let mut access = wanted.built_in();
    let (Subject::Object(class, _), Some(_)) = (subject, &wanted.holder) else {
        return access;
    };
    let defaults = |schema: &str| {
        let future = Subject::Future {
            role: CURRENT_USER.into(),
            schema: schema.into(),
            class: *class,
        };
        let found = old.privileges.access.get(&future);
        found.map(|it| it.grants.clone()).unwrap_or_default()
    };
    access.grants = defaults("");
    if wanted.schema.is_empty() {
        return access;
    }
    // A schema's default privileges only add to the global ones.
    for (grant, added) in defaults(&wanted.schema) {
        let is_built_in = grant.grantee == OWNER
            || (grant.grantee == "PUBLIC" && matches!(class, Class::Routine | Class::Type));
        let built_in = if is_built_in {
            Level::Granted
        } else {
            Level::Denied
        };
        let levels = access.grants.entry(grant).or_insert(Levels {
            actual: built_in,
            built_in,
        });
        levels.actual = levels.actual.max(added.actual);
    }
    access
}
