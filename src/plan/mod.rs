//! Files, recorded state and a goal become steps or a refusal. Pure: every decision about what runs is made here.

mod amend;
mod edits;
mod extras;
mod goal;
mod ledger;
mod renames;
mod resume;
mod situation;
mod status;
#[cfg(test)]
mod tests;

pub(crate) use edits::Checksums;
pub use goal::{Ahead, Goal, OnEdit, OutOfOrder, Policy, Verdict};
pub(crate) use resume::{Start, refuse_doubt, statement_in_doubt};
#[cfg(feature = "schema")]
pub(crate) use situation::SQUASHED;
pub(crate) use situation::{Situation, mark, reported_mark};

pub use status::{ExtraFile, MigrationState, Standing, Status};

use crate::error::{Obstacle, Refusal};
use crate::migration::Migration;
use crate::state::{Entry, Step, StepKind};
use crate::{Direction, Version, Warning};

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// Whether the version table disagrees with the history. If so, its version must be recorded as adopted before the
    /// first step.
    pub adopts: bool,
    /// The attempt that the first step continues.
    pub continues: Option<Entry>,
    /// What runs first, once in a run, even before an unfinished file.
    pub before: Vec<Step>,
    pub steps: Vec<Step>,
    /// The attempts that steps without a version may continue.
    pub unfinished_extras: Vec<Entry>,
    /// The after files that must be recorded as owed before the work starts.
    pub debts: Vec<String>,
    pub warnings: Vec<Warning>,
    /// How many more steps were asked for than exist.
    pub shortfall: u64,
}

impl Step {
    fn new(
        migration: &Migration,
        direction: Direction,
        from: Option<Version>,
        to: Option<Version>,
    ) -> Self {
        let file = migration.file(direction);
        let name = file
            .or(migration.main_file())
            .map(|file| file.title.clone())
            .unwrap_or_default();
        Self {
            kind: StepKind::Migration,
            version: migration.version,
            direction,
            name,
            file: file.map(|file| file.name.clone()),
            from,
            to,
        }
    }
}

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.before.is_empty()
    }

    fn migrations(&self) -> impl DoubleEndedIterator<Item = &Step> {
        let steps = self.steps.iter();
        steps.filter(|step| step.kind == StepKind::Migration)
    }

    /// The attempt that step `number` continues.
    pub fn continued_by(&self, number: usize) -> Option<&Entry> {
        let step = self.steps.get(number)?;
        if step.kind == StepKind::Migration {
            return self.continues.as_ref().filter(|_| number == 0);
        }
        let mut unfinished = self.unfinished_extras.iter();
        unfinished.find(|entry| entry.kind == step.kind && entry.name == step.name)
    }

    fn limit(&mut self, count: u64) {
        self.steps
            .truncate(usize::try_from(count).unwrap_or(usize::MAX));
        self.shortfall = count - self.steps.len() as u64;
    }

    /// A goal that finishes the plan, however many of its steps turn out to have committed. Asking for "one more" again
    /// could apply two. There is none for a plan that goes both down and up, as `redo` does, since the version is the
    /// same before and after it.
    pub fn pinned_goal(&self) -> Option<Goal> {
        let last = self.migrations().next_back()?;
        if self
            .migrations()
            .any(|step| step.direction != last.direction)
        {
            return None;
        }
        match last.direction {
            // goose reverts in the order of applying, not of version, and `DownTo` cannot describe every such plan.
            Direction::Down => self
                .migrations()
                .all(|step| Some(step.version) > last.to)
                .then_some(Goal::DownTo(last.to)),
            Direction::Up => self
                .migrations()
                .map(|step| step.version)
                .max()
                .map(Goal::UpTo),
        }
    }

    /// The goal to plan for after a reconnect, where the user asked for `goal`.
    pub fn goal_after_loss(&self, goal: Goal) -> Option<Goal> {
        match (self.migrations().next(), goal) {
            (Some(_), _) => self.pinned_goal(),
            // The verdict was for one statement, and another may be in doubt by now.
            (None, Goal::Resume(_)) => None,
            (None, goal) => Some(goal),
        }
    }
}
