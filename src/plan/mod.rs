//! Files, recorded state and a goal become steps or a refusal. Pure: every decision about what runs is made here.

mod goal;
mod ledger;
mod resume;
mod situation;
mod status;
#[cfg(test)]
mod tests;

pub use goal::{Ahead, Goal, OnEdit, OutOfOrder, Policy, Verdict};
pub(crate) use resume::{Start, refuse_doubt, statement_in_doubt};
#[cfg(feature = "schema")]
pub(crate) use situation::SQUASHED;
pub(crate) use situation::{Checksums, Situation, mark};

pub use status::{MigrationState, Standing, Status};

use crate::error::{Obstacle, Refusal};
use crate::migration::Migration;
use crate::state::{Entry, Step};
use crate::{Direction, Version, Warning};

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// Whether the version table disagrees with the history. If so, its version must be recorded as adopted before the
    /// first step.
    pub adopts: bool,
    /// The attempt that the first step continues.
    pub continues: Option<Entry>,
    pub steps: Vec<Step>,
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
    fn limit(&mut self, count: u64) {
        self.steps
            .truncate(usize::try_from(count).unwrap_or(usize::MAX));
        self.shortfall = count - self.steps.len() as u64;
    }

    /// A goal that finishes the plan, however many of its steps turn out to have committed. Asking for "one more" again
    /// could apply two. There is none for a plan that goes both down and up, as `redo` does, since the version is the
    /// same before and after it.
    pub fn pinned_goal(&self) -> Option<Goal> {
        let last = self.steps.last().filter(|last| {
            self.steps
                .iter()
                .all(|step| step.direction == last.direction)
        })?;
        match last.direction {
            // goose reverts in the order of applying, not of version, and `DownTo` cannot describe every such plan.
            Direction::Down => self
                .steps
                .iter()
                .all(|step| Some(step.version) > last.to)
                .then_some(Goal::DownTo(last.to)),
            Direction::Up => self
                .steps
                .iter()
                .map(|step| step.version)
                .max()
                .map(Goal::UpTo),
        }
    }
}
