//! Planning towards a goal and carrying the plan out, across lost connections.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Migrator;
use super::attempt::Attempt;
use super::carry::Carry;
use super::failure::unrecorded_loss;
use super::preparation::{self, assumed_state, first_start};
use super::session::Session;
use crate::database::Fault;
use crate::migration::Script;
use crate::plan::{self, Plan, Start};
use crate::sql::{Pace, Syntax};
use crate::state::State;
use crate::{Direction, Error, Event, Goal, Mark, Migrations, Step};

/// What a run did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The files that ran, in order, each with the time that it took. Empty if there was no change.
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
    carry: Carry,
    finished: Vec<(Step, Duration)>,
}

impl<'a> Job<'a> {
    pub fn new(migrator: &'a Migrator, migrations: &'a Migrations, goal: Goal) -> Self {
        Self {
            migrator,
            migrations,
            goal: Some(goal),
            shortfall: None,
            has_planned: false,
            carry: Carry::default(),
            finished: Vec::new(),
        }
    }

    /// After a lost connection, call it again with the new session.
    pub async fn run(&mut self, session: &mut Session<'_>) -> Result<Report, Fault> {
        let Some(goal) = self.goal else {
            let cause =
                "this command cannot tell how far it got, so look at the database first".into();
            return Err(Error::ConnectionLost { cause }.into());
        };
        let (state, plan) = self.plan(session, goal).await?;
        let capabilities = session.database.capabilities();
        let scripts = self
            .prepare(goal, &state, &plan, capabilities.syntax)
            .await?;
        for script in &scripts {
            session.database.check(script)?;
        }
        if self.migrator.options.dry_run {
            let start = first_start(session, goal, &plan, &scripts).await?;
            return Ok(self.describe(&state, &plan, &scripts, start, capabilities.pace)?);
        }
        if !plan.steps.is_empty() {
            let settings = self
                .carry
                .restore(capabilities.syntax, session.journal.mark())?;
            session.create_tables().await?;
            session.replay(&settings).await?;
            self.carry_out(session, goal, &plan, &scripts).await?;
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
        let plan = preparation::plan(self.migrations, &state, goal, options.policy).await?;
        let scripts = self.prepare(goal, &state, &plan, dialect.into()).await?;
        self.describe(&state, &plan, &scripts, Start::default(), pace)
    }

    /// A plan with steps is made under the lock. An empty one needs no lock.
    async fn plan(&self, session: &mut Session<'_>, goal: Goal) -> Result<(State, Plan), Fault> {
        let Migrator { options, stop, .. } = self.migrator;
        loop {
            let state = if options.versioned {
                session.read_state().await?
            } else {
                assumed_state(self.migrations, goal)
            };
            match stop
                .interrupts(preparation::plan(
                    self.migrations,
                    &state,
                    goal,
                    options.policy,
                ))
                .await?
            {
                plan if session.is_settled() => return Ok((state, plan?)),
                Ok(plan) if plan.steps.is_empty() && plan.shortfall == 0 => {
                    return Ok((state, plan));
                }
                // Plan again under the lock. Even a refusal may only reflect another runner's work in progress.
                _ => session.lock().await?,
            }
        }
    }

    /// Gives the plan's warnings, the first time, and reads its scripts. `syntax` is that of a new session.
    async fn prepare(
        &mut self,
        goal: Goal,
        state: &State,
        plan: &Plan,
        mut syntax: Syntax,
    ) -> Result<Vec<Arc<Script>>, Error> {
        if !self.has_planned {
            self.has_planned = true;
            for warning in self
                .migrations
                .warnings()
                .chain(plan.warnings.iter().cloned())
            {
                self.migrator.events.warn(warning);
            }
            let direction = if matches!(goal, Goal::DownBy(_)) {
                Direction::Down
            } else {
                Direction::Up
            };
            self.shortfall = (plan.shortfall > 0).then_some((direction, plan.shortfall));
        }
        if let Some(next) = plan.steps.first() {
            syntax = self
                .carry
                .go_to(next, plan.continues.is_some())?
                .syntax
                .unwrap_or(syntax);
            // A server crash may have undone the last few files, so stop reporting those as finished.
            while self
                .finished
                .last()
                .is_some_and(|(step, _)| !self.carry.has_finished(step))
            {
                self.finished.pop();
            }
        }
        self.migrator
            .stop
            .interrupts(preparation::scripts(self.migrations, state, plan, syntax))
            .await?
    }

    fn describe(
        &mut self,
        state: &State,
        plan: &Plan,
        scripts: &[Arc<Script>],
        mut start: Start,
        pace: Pace,
    ) -> Result<Report, Error> {
        for (step, script) in plan.steps.iter().zip(scripts) {
            self.migrator.describe(step, script, &start, pace)?;
            self.finished.push((step.clone(), Duration::ZERO));
            start = Start::default();
        }
        self.report(plan::mark(state)?)
    }

    async fn carry_out(
        &mut self,
        session: &mut Session<'_>,
        goal: Goal,
        plan: &Plan,
        scripts: &[Arc<Script>],
    ) -> Result<(), Fault> {
        let Migrator {
            options,
            stop,
            events,
            ..
        } = self.migrator;
        let pace = session.database.capabilities().pace;
        let mut start = first_start(session, goal, plan, scripts).await?;
        if plan.adopts && options.versioned {
            session.adopt().await?;
        }
        events.emit(Event::Planned {
            steps: plan.steps.len(),
        });
        self.goal = if options.versioned {
            plan.pinned_goal()
        } else {
            None
        };
        for (number, (step, script)) in plan.steps.iter().zip(scripts).enumerate() {
            if stop.is_requested() {
                return Err(Error::Stopped {
                    mark: Some(session.journal.mark()),
                }
                .into());
            }
            let resumes_at = (number == 0 && plan.continues.is_some()).then_some(start.at + 1);
            events.emit(Event::Started {
                step: step.clone(),
                resumes_at,
            });
            let is_last = number + 1 == plan.steps.len();
            let result = self.run_step(session, step, script, start, is_last).await;
            if let Err(Fault::Unavailable(cause)) = &result {
                if options.versioned && !session.journal.keeps_history() && !script.is_atomic(pace)
                {
                    return Err(unrecorded_loss(step, cause, session.journal.mark()).into());
                }
                self.carry.interrupt(step, script, session.state());
            }
            result?;
            start = Start::default();
        }
        Ok(())
    }

    async fn run_step(
        &mut self,
        session: &mut Session<'_>,
        step: &Step,
        script: &Arc<Script>,
        start: Start,
        is_last: bool,
    ) -> Result<(), Fault> {
        let started = Instant::now();
        // Only the run's last file waits for its commit to reach the disk. A crash before then can lose only the most
        // recent files, each together with its record.
        let settings = Attempt::new(session, step, script, start, is_last)
            .run()
            .await?;
        let duration = started.elapsed();
        self.finished.push((step.clone(), duration));
        self.migrator.events.emit(Event::Finished {
            step: step.clone(),
            duration,
        });
        session.finish_file().await?;
        self.carry.finish(step, script, settings, session.state());
        Ok(())
    }

    fn report(&mut self, mark: Mark) -> Result<Report, Error> {
        match self.shortfall {
            Some((direction, missing)) => Err(Error::Short {
                direction,
                ran: self.finished.len(),
                missing,
                mark,
            }),
            None => Ok(Report {
                steps: std::mem::take(&mut self.finished),
                mark,
            }),
        }
    }
}
