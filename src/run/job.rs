//! Planning towards a goal and carrying the plan out, across lost connections.

use std::time::{Duration, SystemTime};

use super::Migrator;
use super::preparation::{self, assumed_state};
use super::runner::Runner;
use super::session::Session;
use super::task::Task;
use crate::database::Fault;
use crate::error::phrase::{NEEDS_HISTORY, STORED_DOWN};
use crate::plan::{self, Plan, Start};
use crate::sql::{Pace, Syntax};
use crate::state::{State, StepKind};
use crate::{Direction, Error, Event, Goal, Mark, Migrations, Refusal, Step, Warning};

/// What a run did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The files that ran, in order, each with the time that it took. Empty if there was no change. Before files and
    /// callbacks are left out.
    pub steps: Vec<(Step, Duration)>,
    /// What the version table says now.
    pub mark: Mark,
}

pub(super) struct Job<'a> {
    migrator: &'a Migrator,
    migrations: &'a Migrations,
    /// The goal to plan for. It starts as the user's goal. Once steps are running, it is a goal that finishes the same
    /// plan after a reconnect, or `None` if no goal can do that safely.
    goal: Option<Goal>,
    /// The direction and the number of steps that were asked for and do not exist.
    shortfall: Option<(Direction, u64)>,
    has_planned: bool,
    /// How many of the files that precede the work have run.
    before_done: usize,
    runner: Runner,
}

/// A plan, and the files that it was made for: those given, as the database's table and the stored texts complete them.
struct Planned {
    state: State,
    plan: Plan,
    migrations: Migrations,
}

/// The plan's files, read.
struct Work {
    before: Vec<Task>,
    tasks: Vec<Task>,
    /// The first of `tasks` as one, if they must share a single transaction.
    together: Option<Task>,
}

impl<'a> Job<'a> {
    pub fn new(migrator: &'a Migrator, migrations: &'a Migrations, goal: Goal) -> Self {
        Self {
            migrator,
            migrations,
            goal: Some(goal),
            shortfall: None,
            has_planned: false,
            before_done: 0,
            runner: Runner::default(),
        }
    }

    /// After a lost connection, call it again with the new session.
    pub async fn run(&mut self, session: &mut Session<'_>) -> Result<Report, Fault> {
        let Some(goal) = self.goal else {
            let cause =
                "this command cannot tell how far it got, so look at the database first".into();
            return Err(Error::ConnectionLost { cause }.into());
        };
        let planned = self.plan(session, goal).await?;
        let capabilities = session.database.capabilities();
        let work = self
            .prepare(goal, &planned, capabilities.syntax, capabilities.pace)
            .await?;
        for task in work.before.iter().chain(&work.tasks) {
            if task.script.file.starts_with(STORED_DOWN) && task.script.kinds.is_empty() {
                let version = task.step.version;
                self.migrator.events.warn(Warning::NoDownFile { version });
            }
            session.database.check(&task.script)?;
        }
        if self.migrator.options.dry_run {
            let starts = preparation::starts(session, goal, &planned.plan, &work.tasks).await?;
            return Ok(self.describe(&planned.state, &work, starts, capabilities.pace)?);
        }
        if !planned.plan.is_empty() {
            let settings = self
                .runner
                .carry
                .restore(capabilities.syntax, session.journal.mark())?;
            self.prepare_tables(session, &work).await?;
            session.replay(&settings).await?;
            self.carry_out(session, goal, &planned.plan, &work).await?;
        }
        Ok(self.report(session.journal.mark())?)
    }

    /// A dry run on a database that the real run would first create.
    pub async fn run_without_database(&mut self, goal: Goal) -> Result<Report, Error> {
        let options = &self.migrator.options;
        let dialect = (self.migrator.target)()?.driver().dialect();
        let pace = if dialect.has_transactional_ddl() {
            Pace::Together
        } else {
            Pace::Bare
        };
        let state = if options.versioned {
            State::default()
        } else {
            assumed_state(self.migrations, goal)
        };
        let migrations = self.migrations.clone();
        let translated = goal.with_versions(|version| migrations.translate(version, &migrations));
        let plan = preparation::plan(&migrations, &state, translated, options.policy).await?;
        let planned = Planned {
            state,
            plan,
            migrations,
        };
        let work = self.prepare(goal, &planned, dialect.into(), pace).await?;
        self.describe(&planned.state, &work, Vec::new(), pace)
    }

    /// A plan with steps is made under the lock. An empty one needs no lock.
    async fn plan(&self, session: &mut Session<'_>, goal: Goal) -> Result<Planned, Fault> {
        let Migrator { options, stop, .. } = self.migrator;
        loop {
            let state = if options.versioned {
                session.read_state().await?
            } else {
                assumed_state(self.migrations, goal)
            };
            let mut migrations = session.files(self.migrations);
            let goal = goal.with_versions(|version| migrations.translate(version, self.migrations));
            // An unfinished down file has already lowered the version in the mark.
            let unfinished = state.history.last().filter(|entry| entry.mark().dirty);
            let mark = plan::mark(&state).unwrap_or_default();
            let highest = mark.version.max(unfinished.and_then(|entry| entry.version));
            let reverts = goal.may_revert(highest);
            if options.stored_down && reverts {
                migrations = session.with_stored_down(&migrations, &state).await?;
            }
            // Under the lock, since another runner's first tables would look like another tool's.
            let is_first_run = state.is_blank() || (state.history.is_empty() && !mark.dirty);
            if options.versioned && !reverts && is_first_run && session.is_settled() {
                session
                    .refuse_other_tools(&migrations, &state, mark.version)
                    .await?;
            }
            let planning = preparation::plan(&migrations, &state, goal, options.policy);
            let plan = match stop.interrupts(planning).await? {
                plan if session.is_settled() => plan?,
                Ok(plan) if plan.is_empty() && plan.shortfall == 0 => plan,
                // Plan again under the lock. Even a refusal may only reflect another runner's work in progress.
                _ => {
                    session.lock().await?;
                    continue;
                }
            };
            return Ok(Planned {
                state,
                plan,
                migrations,
            });
        }
    }

    /// Gives the plan's warnings, the first time, and reads its files. `syntax` is that of a new session.
    async fn prepare(
        &mut self,
        goal: Goal,
        planned: &Planned,
        mut syntax: Syntax,
        pace: Pace,
    ) -> Result<Work, Error> {
        let Planned {
            state,
            plan,
            migrations,
        } = planned;
        if !self.has_planned {
            self.has_planned = true;
            for warning in migrations.warnings().chain(plan.warnings.iter().cloned()) {
                self.migrator.events.warn(warning);
            }
            let direction = if matches!(goal, Goal::DownBy(_)) {
                Direction::Down
            } else {
                Direction::Up
            };
            self.shortfall = (plan.shortfall > 0).then_some((direction, plan.shortfall));
        }
        let before = plan.before.get(self.before_done..).unwrap_or_default();
        let steps = [before, &plan.steps].concat();
        if let Some(next) = steps.first() {
            let Runner {
                carry, finished, ..
            } = &mut self.runner;
            let continues = before.is_empty() && plan.continued_by(0).is_some();
            syntax = carry.go_to(next, continues)?.syntax.unwrap_or(syntax);
            // A server crash may have undone the last few files, so stop reporting those as finished.
            while finished
                .last()
                .is_some_and(|(step, _)| !carry.has_finished(step))
            {
                finished.pop();
            }
        }
        let reading = preparation::tasks(migrations, state, &steps, syntax);
        let mut read = self.migrator.stop.interrupts(reading).await??;
        let tasks = read.split_off(before.len());
        let mut together = None;
        if self.migrator.options.single_transaction {
            let is_pending =
                |task: &Task| matches!(task.step.kind, StepKind::Migration | StepKind::Repeatable);
            let count = tasks
                .iter()
                .rposition(is_pending)
                .map_or(0, |last| last + 1);
            if let Some(number) = (0..count).find(|&number| plan.continued_by(number).is_some()) {
                let file = tasks[number].script.file.clone();
                let cause = "has already run in part".into();
                return Err(Refusal::NoSingleTransaction { file, cause }.into());
            }
            together =
                Task::in_single_transaction(tasks[..count].to_vec(), pace, migrations.layout())?;
        }
        Ok(Work {
            before: read,
            tasks,
            together,
        })
    }

    fn describe(
        &mut self,
        state: &State,
        work: &Work,
        starts: Vec<Start>,
        pace: Pace,
    ) -> Result<Report, Error> {
        let from_start = Start::default();
        for task in &work.before {
            self.migrator
                .describe(&task.step, &task.script, &from_start, pace)?;
        }
        for (number, Task { step, script, .. }) in work.tasks.iter().enumerate() {
            self.migrator.describe(
                step,
                script,
                starts.get(number).unwrap_or(&from_start),
                pace,
            )?;
            if step.kind.is_recorded() {
                self.runner.finished.push((step.clone(), Duration::ZERO));
            }
        }
        self.report(plan::mark(state)?)
    }

    async fn prepare_tables(&self, session: &mut Session<'_>, work: &Work) -> Result<(), Fault> {
        session.create_tables().await?;
        if session.journal.keeps_history() {
            if work.tasks.iter().any(|task| task.down_sql.is_some()) {
                session.prepare_down_column().await?;
            }
            return Ok(());
        }
        // Without its record, such a file would run again in every run, or be forgotten.
        let needs_history = |task: &&Task| {
            matches!(task.step.kind, StepKind::Repeatable | StepKind::After) && task.row.is_none()
        };
        match work
            .tasks
            .iter()
            .find(needs_history)
            .filter(|_| self.migrator.options.versioned)
        {
            Some(task) => Err(Error::Unfit(format!("{} {NEEDS_HISTORY}", task.script.file)).into()),
            None => Ok(()),
        }
    }

    async fn carry_out(
        &mut self,
        session: &mut Session<'_>,
        goal: Goal,
        plan: &Plan,
        work: &Work,
    ) -> Result<(), Fault> {
        let Migrator {
            options, events, ..
        } = self.migrator;
        for task in &work.before {
            self.runner
                .run(session, task, Start::default(), false, true)
                .await?;
            self.before_done += 1;
        }
        let mut starts = preparation::starts(session, goal, plan, &work.tasks).await?;
        if plan.adopts && options.versioned {
            session.adopt().await?;
        }
        events.emit(Event::Planned {
            steps: plan.steps.len(),
        });
        self.goal = plan.goal_after_loss(goal).filter(|_| options.versioned);
        let mut debts = plan.debts.as_slice();
        let mut number = 0;
        while let Some(task) = work
            .together
            .as_ref()
            .filter(|_| number == 0)
            .or(work.tasks.get(number))
        {
            // An unfinished migration's entry must stay the last, so the debts wait until it is finished.
            if !session.journal.mark().dirty {
                for name in std::mem::take(&mut debts) {
                    session
                        .store(&session.journal.debt(name, SystemTime::now()))
                        .await?;
                }
            }
            let start = std::mem::take(&mut starts[number]);
            let resumes = plan.continued_by(number).is_some()
                && (task.step.kind == StepKind::Migration || start.at > 0);
            number += task.files().len();
            self.runner
                .run(session, task, start, resumes, number == work.tasks.len())
                .await?;
        }
        Ok(())
    }

    fn report(&mut self, mark: Mark) -> Result<Report, Error> {
        let steps = std::mem::take(&mut self.runner.finished);
        match self.shortfall {
            Some((direction, missing)) => Err(Error::Short {
                direction,
                ran: steps
                    .iter()
                    .filter(|(step, _)| step.kind == StepKind::Migration)
                    .count(),
                missing,
                mark,
            }),
            None => Ok(Report { steps, mark }),
        }
    }
}
