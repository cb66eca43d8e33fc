//! How two catalogs differ.

use std::collections::BTreeMap;
use std::fmt;

use super::model::privileges::Subject;
use super::model::{Catalog, Id, Object};
use super::text::one_line;

/// The ids of all objects that are in one catalog only, or are defined differently in the two.
pub(super) fn differing<'a>(old: &'a Catalog, new: &'a Catalog) -> Vec<&'a Id> {
    let differs = |object: &&Object| {
        new.get(&object.id)
            .is_none_or(|other| other.definition != object.definition)
    };
    let added = new.objects.keys().filter(|id| !old.has(id));
    old.objects
        .values()
        .filter(differs)
        .map(|object| &object.id)
        .chain(added)
        .collect()
}

/// Of what is embedded in a table: what goes or changes, as it was, and what comes or changes, as it will be.
pub(super) fn changed_parts<'a>(
    old: &'a Catalog,
    new: &'a Catalog,
    table: &str,
) -> (Vec<&'a Object>, Vec<&'a Object>) {
    let only_in = |one: &'a Catalog, other: &Catalog| {
        let differs = |part: &&Object| {
            other
                .get(&part.id)
                .is_none_or(|other| other.definition != part.definition)
        };
        one.embedded(table).into_iter().filter(differs).collect()
    };
    (only_in(old, new), only_in(new, old))
}

/// One object that is not the same in two schemas.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// Its kind and name, such as `column users.email`.
    pub object: String,
    /// Its definition in the first schema, if it is there.
    pub from: Option<String>,
    /// Its definition in the second schema, if it is there.
    pub to: Option<String>,
}

/// The parts of an object that is in one catalog only are not listed.
pub(super) fn differences(old: &Catalog, new: &Catalog) -> Vec<Difference> {
    let is_part_of_one = |object: &Object| {
        object
            .parent
            .as_ref()
            .is_some_and(|outer| old.has(outer) != new.has(outer))
    };
    let mut ids = differing(old, new);
    ids.retain(|id| !old.get(id).or(new.get(id)).is_some_and(is_part_of_one));
    ids.sort();
    let difference = |id| {
        let from = old.get(id);
        let to = new.get(id);
        let texts_tell = from.map(Object::text) != to.map(Object::text);
        let shown = |object: &Object| {
            if texts_tell {
                object.text().into()
            } else {
                object.definition.clone()
            }
        };
        Difference {
            object: old.describe(id),
            from: from.map(shown),
            to: to.map(shown),
        }
    };
    let mut all: Vec<_> = ids.into_iter().map(difference).collect();
    if old.privileges.are_compared && new.privileges.are_compared {
        all.extend(privilege_differences(old, new));
    }
    all
}

/// Only for what is in both catalogs.
fn privilege_differences(old: &Catalog, new: &Catalog) -> Vec<Difference> {
    let both = old.privileges.access.iter().chain(&new.privileges.access);
    let mut differences = Vec::new();
    for (subject, access) in both.collect::<BTreeMap<_, _>>() {
        let described = |catalog: &Catalog| match catalog.privileges.access.get(subject) {
            Some(own) => Some(own.describe()),
            None if matches!(subject, Subject::Future { .. }) => {
                let is_there = access.holder.iter().all(|schema| catalog.has(schema));
                is_there.then(|| access.built_in().describe())
            }
            None => None,
        };
        let from = described(old);
        let to = described(new);
        if from.is_some() && to.is_some() && from != to {
            differences.push(Difference {
                object: subject.describe(),
                from,
                to,
            });
        }
    }
    differences
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let object = one_line(&self.object);
        match (&self.from, &self.to) {
            (Some(from), Some(to)) => write!(
                f,
                "~ {object}\n    from: {}\n    to:   {}",
                one_line(from),
                one_line(to)
            ),
            (Some(_), None) => write!(f, "- {object}"),
            _ => write!(f, "+ {object}"),
        }
    }
}

/// One a line, for an error message.
pub(super) fn listed(differences: &[Difference]) -> String {
    differences
        .iter()
        .map(|difference| format!("\n  {difference}"))
        .collect()
}
