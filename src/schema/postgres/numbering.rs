//! Keeps a column's numbers going when it gets another sequence, as when a `serial` becomes an identity.

use super::alter::INTEGERS;
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Id, Kind, Object};
use crate::schema::parse::Column;
use crate::schema::plan::Step;
use crate::schema::text::literal;
use crate::sql::Dialect::Postgres;

/// The sequence that numbers a column.
struct Counter<'a> {
    name: &'a str,
    /// The sequence's own id, or the column's for an identity.
    id: &'a Id,
    descends: bool,
}

impl<'a> Counter<'a> {
    fn of(catalog: &'a Catalog, column: &'a Object) -> Option<Self> {
        if !INTEGERS.contains(&Column::read(column.text(), Postgres).type_name) {
            return None;
        }
        let (name, id, options) = match column.members.as_slice() {
            [name, options] => (name, &column.id, options),
            _ => {
                let default = catalog.get(&Id {
                    kind: Kind::Default,
                    ..column.id.clone()
                })?;
                let is_called = |id: &&Id| {
                    let call = format!("nextval({}::regclass)", literal(&id.name, Postgres));
                    id.kind == Kind::Sequence && default.definition == call
                };
                let id = default.dependencies.iter().find(is_called)?;
                (&id.name, id, catalog.get(id)?.members.first()?)
            }
        };
        Some(Self {
            name,
            id,
            descends: options.contains("INCREMENT BY -"),
        })
    }
}

pub(super) fn carry_counters(old: &Catalog, new: &Catalog, steps: &mut Vec<Step>) {
    let mut saved = 0;
    for after in new.of_kind(Kind::Column) {
        let Some((before, next)) = old.get(&after.id).zip(Counter::of(new, after)) else {
            continue;
        };
        let previous = Counter::of(old, before);
        if previous.as_ref().is_some_and(|it| it.id == next.id) {
            continue;
        }
        let Id { owner, name, .. } = &after.id;
        let (furthest, further, beyond, back) = if next.descends {
            ("min", "least", "<=", "+")
        } else {
            ("max", "greatest", ">=", "-")
        };
        let mut last = format!("{furthest}({name})");
        let mut cleanup = None;
        if let Some(previous) = previous.filter(|it| it.descends == next.descends) {
            // The old sequence may be past the rows that are left, and it is gone before the new one is made.
            saved += 1;
            let table = format!("dunlin_counter_{saved}");
            let saving = vec![
                // A bare LOCK fails outside a transaction, as under psql.
                format!("DO $dunlin$ BEGIN LOCK TABLE {owner}; END $dunlin$"),
                format!(
                    "CREATE TEMPORARY TABLE {table} AS\n\
                     SELECT last_value {back} (NOT is_called)::int AS used FROM {}",
                    previous.name
                ),
            ];
            steps.insert(0, Step::given(saving));
            last = format!("{further}({last}, (SELECT used FROM {table}))");
            cleanup = Some(format!("DROP TABLE {table}"));
            let is_shared = |default: &Object| {
                default.dependencies.contains(previous.id)
                    && !default.dependencies.contains(&after.id)
            };
            if !old.of_kind(Kind::Default).any(is_shared) {
                note_carried(steps, previous.id, &new.describe(&after.id));
            }
        }
        let setting = format!(
            "SELECT setval({}, used) FROM (SELECT {last} AS used FROM {owner}) numbers\n\
             WHERE used {beyond} (SELECT last_value FROM {})",
            literal(next.name, Postgres),
            next.name
        );
        steps.push(Step {
            id: Some(after.id.clone()),
            ..Step::given([setting].into_iter().chain(cleanup).collect())
        });
    }
}

/// The step that drops the old counter no longer loses its position.
fn note_carried(steps: &mut [Step], counter: &Id, column: &str) {
    let hazards = steps
        .iter_mut()
        .filter(|step| step.id.as_ref() == Some(counter))
        .flat_map(|step| &mut step.hazards);
    for hazard in hazards {
        if matches!(hazard, Hazard::Loss(text) if text.ends_with("and its position")) {
            *hazard = Hazard::Caution(format!(
                "{column} gets another sequence, which goes on where this one stops"
            ));
        }
    }
}
