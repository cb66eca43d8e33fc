//! Checks, foreign keys and `NOT NULL`: added without looking at the rows, and validated under a weaker lock.

use super::{Rewriter, flags, temporary_name};
use crate::schema::model::{Id, Kind};
use crate::schema::parse::{Column, pieces};
use crate::schema::plan::{Action, Phase, Step};
use crate::schema::postgres::partitions::is_partitioned;
use crate::sql::Dialect::Postgres;

impl Rewriter<'_> {
    pub(super) fn add_constraint(&mut self, mut step: Step, id: &Id) {
        let Id { kind, owner, name } = id;
        let sql = step.statements.concat();
        if sql.ends_with(" NOT VALID") {
            self.steps.push(step);
            return;
        }
        if self.is_moved(owner) {
            return self.flag(step, id, flags::MOVED);
        }
        if *kind == Kind::ForeignKey && is_partitioned(self.new, owner) {
            return self.flag(step, id, flags::PARTITIONED_FOREIGN_KEY);
        }
        self.has_found_blocking = true;
        step.statements = vec![format!("{sql} NOT VALID")];
        self.steps.push(step);
        if !sql.ends_with(" NOT ENFORCED") {
            let validation = format!("ALTER TABLE {owner} VALIDATE CONSTRAINT {name}");
            self.add(Phase::After, validation);
        }
    }

    /// A validation blocks nobody, unless its transaction holds other locks.
    pub(super) fn alter_constraint(&mut self, mut step: Step) {
        if step.statements.concat().contains(" VALIDATE CONSTRAINT ") {
            step.phase = Phase::After;
        }
        self.steps.push(step);
    }

    /// `SET NOT NULL` reads no rows if a valid check rules out null.
    pub(super) fn set_not_null(&mut self, mut step: Step, id: &Id) {
        let table = &id.owner;
        let position = step
            .statements
            .iter()
            .position(|sql| sql.ends_with(" SET NOT NULL"));
        let Some(position) = position else {
            self.steps.push(step);
            return;
        };
        let setting = step.statements[position].clone();
        let column = pieces(&setting, Postgres)
            .iter()
            .rev()
            .nth(3)
            .map_or("", |it| it.text);
        if self.is_moved(table) {
            return self.flag(step, id, flags::MOVED);
        }
        if self.is_composite(table, column) {
            return self.flag(step, id, flags::COMPOSITE_NOT_NULL);
        }
        self.has_found_blocking = true;
        let check = temporary_name(table, column);
        let head = format!("ALTER TABLE {table}");
        let adding =
            format!("{head} ADD CONSTRAINT {check} CHECK ({column} IS NOT NULL) NOT VALID");
        let validation = format!("{head} VALIDATE CONSTRAINT {check}");
        let finishing = [setting, format!("{head} DROP CONSTRAINT {check}")];
        step.statements.remove(position);
        if id.kind == Kind::Column && !self.gets_its_values_from_plan(id) {
            self.add(Phase::Before, adding);
            self.add(Phase::Before, validation);
            // A change of type would validate the check again.
            step.statements.splice(..0, finishing);
            self.steps.push(step);
            return;
        }
        // A child table's column may be new, with its parent's.
        step.statements.push(adding);
        self.steps.push(step);
        self.add(Phase::After, validation);
        self.steps.push(Step {
            phase: Phase::After,
            ..Step::given(finishing.into())
        });
    }

    /// Whether inserts may count on a default or a trigger that the plan makes, so that the check must not come first.
    /// A primary key and an identity cannot wait for it.
    fn gets_its_values_from_plan(&self, column: &Id) -> bool {
        let mut made = self.plain.iter().filter(|step| step.action != Action::Drop);
        let is_needed = made.clone().any(|step| {
            let object = step.id.as_ref().and_then(|id| self.new.get(id));
            step.kind == Kind::PrimaryKey
                && object.is_some_and(|key| key.dependencies.contains(column))
        });
        let is_identity = self
            .new
            .get(column)
            .is_some_and(|it| !it.members.is_empty());
        let is_filled = made.any(|step| {
            step.id.as_ref().is_some_and(|id| {
                id.owner == column.owner
                    && (id.kind == Kind::Trigger
                        || (id.kind == Kind::Default && id.name == column.name))
            })
        });
        is_filled && !is_needed && !is_identity
    }

    /// `IS NOT NULL` asks of a composite value whether all its attributes have values.
    fn is_composite(&self, table: &str, column: &str) -> bool {
        self.old.get(&Id::column(table, column)).is_some_and(|it| {
            let type_name = Column::read(it.text(), Postgres).type_name;
            [Kind::Composite, Kind::Table]
                .into_iter()
                .any(|kind| self.old.has(&Id::new(kind, "", type_name)))
        })
    }
}
