//! Rewrites a plan so that no step holds a lock that blocks a table's users while it reads or writes the table's rows.
//!
//! What can be built or checked beforehand comes first. One short transaction then makes the change. Last come the
//! validations, and the indexes on columns that the transaction made.

mod constraints;
mod flags;
mod indexes;

use std::collections::BTreeSet;

use async_trait::async_trait;

use super::{Postgres, partitions};
use crate::Error;
use crate::run::Direct;
use crate::schema::dialect::OnlineDialect;
use crate::schema::hazard::Hazard;
use crate::schema::model::{Catalog, Id, Kind};
use crate::schema::plan::{Action, Phase, Step};

/// Starts the names of the indexes and checks that last only as long as the plan runs.
const TEMPORARY: &str = "dunlin_online_";

#[async_trait]
impl OnlineDialect for Postgres {
    fn blocks(&self, old: &Catalog, new: &Catalog, steps: &[Step]) -> bool {
        Rewriter::run(old, new, steps).has_found_blocking
    }

    async fn rewrite(
        &self,
        _scratch: &mut Direct,
        old: &Catalog,
        new: &Catalog,
        steps: &[Step],
    ) -> Result<Vec<Step>, Error> {
        Ok(Rewriter::run(old, new, steps).steps)
    }

    fn is_leftover(&self, id: &Id) -> bool {
        matches!(id.kind, Kind::Index | Kind::Check) && id.name.contains(TEMPORARY)
    }
}

struct Rewriter<'a> {
    old: &'a Catalog,
    new: &'a Catalog,
    plain: &'a [Step],
    /// In order within each phase.
    steps: Vec<Step>,
    /// The objects that exist only in the last phase.
    deferred: BTreeSet<&'a Id>,
    has_found_blocking: bool,
}

impl<'a> Rewriter<'a> {
    fn run(old: &'a Catalog, new: &'a Catalog, plain: &'a [Step]) -> Self {
        let mut rewriter = Self {
            old,
            new,
            plain,
            steps: Vec::new(),
            deferred: BTreeSet::new(),
            has_found_blocking: false,
        };
        for step in plain {
            rewriter.rewrite(step);
        }
        rewriter
    }

    fn rewrite(&mut self, plain: &'a Step) {
        let mut step = plain.clone();
        let Some(id) = &plain.id else {
            self.steps.push(step);
            return;
        };
        if step.action == Action::Drop && Postgres.is_leftover(id) {
            step.phase = Phase::Before;
            self.steps.insert(0, step);
            return;
        }
        if step.action != Action::Drop && self.rests_on_deferred(id) {
            self.deferred.insert(id);
            step.phase = Phase::After;
        }
        if let Some(why) = flags::without_recipe(self.old, self.new, &step, id) {
            return self.flag(step, id, why);
        }
        // Filling it would prolong the transaction, with every lock that it holds.
        if step.kind == Kind::MaterializedView && step.action == Action::Create {
            self.deferred.insert(id);
            step.phase = Phase::After;
        }
        if !self.is_in_use(&id.owner) {
            self.steps.push(step);
            return;
        }
        match (step.kind, step.action) {
            (Kind::Index, Action::Drop) => self.drop_index(step, id),
            (Kind::Index | Kind::Unique | Kind::PrimaryKey, Action::Create) => {
                self.build_index(step, id);
            }
            (Kind::Check | Kind::ForeignKey, Action::Create) => self.add_constraint(step, id),
            (Kind::Check | Kind::ForeignKey, Action::Alter) => self.alter_constraint(step),
            (Kind::Column | Kind::Setting, _) => self.set_not_null(step, id),
            _ => self.steps.push(step),
        }
    }

    /// Keeps a step as it is, and says what it blocks and what to do instead.
    fn flag(&mut self, mut step: Step, id: &Id, why: &str) {
        self.has_found_blocking = true;
        let name = self.old.describe(id);
        step.hazards.push(Hazard::Caution(format!(
            "no online recipe for {name}: {why}"
        )));
        self.steps.push(step);
    }

    /// Adds a transaction of its own, or a statement that cannot be in one.
    fn add(&mut self, phase: Phase, statement: String) {
        self.steps.push(Step {
            phase,
            ..Step::given(vec![statement])
        });
    }

    fn rests_on_deferred(&self, id: &Id) -> bool {
        let dependencies = self.new.get(id).into_iter().flat_map(|it| &it.dependencies);
        dependencies
            .chain([id])
            .any(|id| self.deferred.contains(id))
    }

    fn has_step(&self, action: Action, id: &Id) -> bool {
        self.plain.iter().any(|step| {
            step.action == action && step.kind == id.kind && step.id.as_ref() == Some(id)
        })
    }

    /// Whether a table or a materialized view may have rows and users while the plan runs.
    fn is_in_use(&self, name: &str) -> bool {
        [Kind::Table, Kind::MaterializedView]
            .into_iter()
            .any(|kind| {
                let id = Id::new(kind, "", name);
                self.old.has(&id) && !self.has_step(Action::Drop, &id)
            })
    }

    /// A table that joins or leaves a partitioned table must be complete by the end of the transaction. So must any
    /// partitioned table, which may be the one that it joins or leaves.
    fn is_moved(&self, table: &str) -> bool {
        let mut moves = self.plain.iter().filter(|step| partitions::is_move(step));
        let is_partitioned = partitions::is_partitioned(self.new, table);
        moves.any(|step| is_partitioned || step.id == Some(Id::table(table)))
    }
}

/// The same object always gets the same name, so that a plan can be made again after a failure.
fn temporary_name(table: &str, object: &str) -> String {
    let hash = crc32fast::hash(format!("{table} {object}").as_bytes());
    format!("{TEMPORARY}{hash:08x}")
}
