//! Indexes are built and dropped concurrently, and keys take over an index that is built already.

use super::{Rewriter, flags, temporary_name};
use crate::schema::hazard::Hazard;
use crate::schema::model::{Id, Kind, Object};
use crate::schema::parse::{Column, split_name};
use crate::schema::plan::{Action, Phase, Step};
use crate::schema::postgres::alter::without_timing;
use crate::schema::postgres::finish::REBUILT;
use crate::schema::postgres::partitions::is_partitioned;
use crate::sql::Dialect::Postgres;

/// What `CREATE INDEX` says besides its names.
struct Shape {
    is_unique: bool,
    body: String,
}

impl Shape {
    fn of(object: &Object) -> Self {
        let definition = &object.definition;
        if object.id.kind == Kind::Index {
            return Self {
                is_unique: definition.starts_with("UNIQUE "),
                body: definition.trim_start_matches("UNIQUE ").into(),
            };
        }
        let key = without_timing(definition).0;
        let (head, columns) = key.split_at(key.find('(').unwrap_or(0));
        let nulls = if head.contains("NULLS NOT DISTINCT") {
            " NULLS NOT DISTINCT"
        } else {
            ""
        };
        Self {
            is_unique: true,
            body: format!("{columns}{nulls}"),
        }
    }

    fn create(&self, name: &str, table: &str) -> String {
        let uniqueness = if self.is_unique { "UNIQUE " } else { "" };
        format!("CREATE {uniqueness}INDEX {name} ON {table} {}", self.body)
    }

    fn create_concurrently(&self, name: &str, table: &str) -> String {
        self.create(&format!("CONCURRENTLY {name}"), table)
    }
}

impl<'a> Rewriter<'a> {
    pub(super) fn build_index(&mut self, mut step: Step, id: &'a Id) {
        let Some(object) = self.new.get(id) else {
            return;
        };
        let table = &id.owner;
        let shape = Shape::of(object);
        let is_early = step.phase == Phase::Main && self.is_ready(object);
        let is_key = id.kind != Kind::Index;
        if self.is_moved(table) {
            return self.flag(step, id, flags::MOVED);
        }
        if is_key && is_partitioned(self.new, table) {
            return self.flag(step, id, flags::PARTITIONED_KEY);
        }
        if is_key && shape.body.contains(" WITHOUT OVERLAPS") {
            return self.flag(step, id, flags::EXCLUSION);
        }
        if shape.is_unique && !is_early && self.old.has(id) {
            return self.flag(step, id, flags::UNIQUENESS_GAP);
        }
        self.has_found_blocking = true;
        let phase = if is_early {
            self.forget_rebuild(id);
            Phase::Before
        } else {
            self.deferred.insert(id);
            step.phase = Phase::After;
            Phase::After
        };
        let name = split_name(&id.name, Postgres).1;
        step.statements = if is_partitioned(self.new, table) {
            self.build_partitioned(object, &shape, phase)
        } else if is_key {
            let index = temporary_name(table, name);
            self.add(phase, shape.create_concurrently(&index, table));
            let word = if id.kind == Kind::Unique {
                "UNIQUE"
            } else {
                "PRIMARY KEY"
            };
            let timing = without_timing(&object.definition).1;
            vec![format!(
                "ALTER TABLE {table} ADD CONSTRAINT {name} {word} USING INDEX {index}{timing}"
            )]
        } else if is_early && self.is_taken(name) {
            vec![self.build_under_other_name(&shape, name, table, phase)]
        } else {
            self.add(phase, shape.create_concurrently(name, table));
            Vec::new()
        };
        self.steps.push(step);
    }

    /// Gives the statement that renames the index to `name`.
    fn build_under_other_name(
        &mut self,
        shape: &Shape,
        name: &str,
        table: &str,
        phase: Phase,
    ) -> String {
        let index = temporary_name(table, name);
        self.add(phase, shape.create_concurrently(&index, table));
        let schema = split_name(table, Postgres).0;
        format!("ALTER INDEX {schema}{index} RENAME TO {name}")
    }

    /// Builds an index on each partition. Gives the statements that join them under the partitioned table's.
    fn build_partitioned(&mut self, object: &Object, shape: &Shape, phase: Phase) -> Vec<String> {
        let Id { owner, name, .. } = &object.id;
        let mut statements =
            vec![shape.create(split_name(name, Postgres).1, &format!("ONLY {owner}"))];
        for [table, index, parent_index] in object.members.as_chunks().0 {
            let name = split_name(index, Postgres).1;
            let id = Some(Id::table(table));
            let is_made = self
                .steps
                .iter()
                .any(|it| it.action == Action::Create && it.id == id);
            if phase == Phase::Before && !self.is_in_use(table) && !is_made {
                // It gets its index when it is made.
                continue;
            }
            statements.push(if is_partitioned(self.new, table) {
                shape.create(name, &format!("ONLY {table}"))
            } else if phase == Phase::After || self.is_in_use(table) {
                self.build_under_other_name(shape, name, table, phase)
            } else {
                shape.create(name, table)
            });
            statements.push(format!(
                "ALTER INDEX {parent_index} ATTACH PARTITION {index}"
            ));
        }
        statements
    }

    /// An index goes last, after any that replaces it is built, unless the transaction needs it gone.
    pub(super) fn drop_index(&mut self, mut step: Step, id: &Id) {
        let name = split_name(&id.name, Postgres).1;
        let is_name_wanted = self.new.objects.values().any(|other| has_name(other, name));
        let is_undisturbed = self
            .old
            .get(id)
            .is_some_and(|index| index.dependencies.iter().all(|id| self.is_unchanged(id)));
        let table = &id.owner;
        if is_undisturbed
            && !is_name_wanted
            && !is_partitioned(self.old, table)
            && !self.is_partition(table)
            && !self.is_moved(table)
        {
            step.phase = Phase::After;
            step.statements = vec![format!("DROP INDEX CONCURRENTLY {}", id.name)];
        }
        self.steps.push(step);
    }

    /// A new index of the parent's would take over a partition's that is still there.
    fn is_partition(&self, table: &str) -> bool {
        self.old
            .get(&Id::table(table))
            .is_some_and(|it| it.definition.contains("PARTITION OF "))
    }

    /// Whether all that the index needs is there before the transaction, and stays as it is.
    fn is_ready(&self, index: &Object) -> bool {
        index.dependencies.iter().all(|id| self.is_unchanged(id))
    }

    fn is_unchanged(&self, id: &Id) -> bool {
        let Some((before, after)) = self.old.get(id).zip(self.new.get(id)) else {
            return false;
        };
        if self.has_step(Action::Drop, id) {
            return false;
        }
        if id.kind != Kind::Column {
            return before.definition == after.definition;
        }
        let from = Column::read(before.text(), Postgres);
        let to = Column::read(after.text(), Postgres);
        from.type_name == to.type_name
            && from.rest("collate") == to.rest("collate")
            && from.formula() == to.formula()
            && before.dependencies.iter().all(|id| self.is_unchanged(id))
    }

    fn is_taken(&self, name: &str) -> bool {
        self.old.objects.values().any(|other| has_name(other, name))
    }

    /// The old index serves until the new one takes its place, so there is nothing to warn of.
    fn forget_rebuild(&mut self, id: &Id) {
        for step in self
            .steps
            .iter_mut()
            .filter(|step| step.id.as_ref() == Some(id))
        {
            step.hazards.retain(
                |hazard| !matches!(hazard, Hazard::Caution(text) if text.ends_with(REBUILT)),
            );
        }
    }
}

/// Whether the object, or an index that is attached to it, has this name in some schema.
fn has_name(object: &Object, name: &str) -> bool {
    let attached = object
        .members
        .iter()
        .filter(|_| object.id.kind == Kind::Index);
    object.id.kind != Kind::Column
        && attached
            .chain([&object.id.name])
            .any(|other| other.ends_with(name) && split_name(other, Postgres).1 == name)
}
