//! Planning towards a goal and carrying the plan out, across lost connections.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::Attempt;
use super::carry::Carry;
use super::journal::Journal;
use super::session::Session;
use crate::database::Fault;
use crate::migration::Script;
use crate::plan::{Checksums, Plan, Situation, Start, statement_in_doubt};
use crate::sql::Syntax;
use crate::state::{Entry, Listed, State};
use crate::{Direction, Error, Event, Goal, Mark, Migrations, Policy, Step, Verdict};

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
    migrations: &'a Migrations,
    /// What was asked for, until a plan is under way; then what finishes that plan, if anything safely can.
    goal: Option<Goal>,
    /// The direction and the number of steps that were asked for and do not exist.
    shortfall: Option<(Direction, u64)>,
    has_planned: bool,
    carry: Carry,
    report: Report,
}

impl<'a> Job<'a> {
    pub fn new(migrations: &'a Migrations, goal: Goal) -> Self {
        Self {
            migrations,
            goal: Some(goal),
            shortfall: None,
            has_planned: false,
            carry: Carry::default(),
            report: Report::default(),
        }
    }

    /// After a lost connection, call it again with the new session.
    pub async fn run(&mut self, session: &mut Session<'_>) -> Result<Report, Fault> {
        let cause = "this command cannot tell how far it got, so look at the database first".into();
        let goal = self.goal.ok_or(Error::ConnectionLost { cause })?;
        let (plan, scripts) = self.plan(session, goal).await?;
        if !plan.steps.is_empty() {
            let settings = self.carry.restore(session.database.manner().syntax, session.mark)?;
            session.prepare().await?;
            session.replay(&settings).await?;
            self.carry_out(session, goal, &plan, &scripts).await?;
        }
        self.report.mark = session.mark;
        match self.shortfall {
            Some((direction, missing)) => {
                Err(Error::Short { direction, ran: self.report.steps.len(), missing, mark: session.mark }.into())
            }
            None => Ok(std::mem::take(&mut self.report)),
        }
    }

    /// A plan with steps is made under the lock, and comes with their scripts. An empty one needs no lock.
    async fn plan(&mut self, session: &mut Session<'_>, goal: Goal) -> Result<(Plan, Vec<Arc<Script>>), Fault> {
        let migrator = session.migrator;
        let (state, plan) = loop {
            let state =
                if migrator.options.versioned { session.read_state().await? } else { assumed(self.migrations, goal) };
            match migrator.stop.interrupts(plan(self.migrations, &state, goal, migrator.options.policy)).await? {
                plan if session.is_locked() => break (state, plan?),
                Ok(plan) if plan.steps.is_empty() && plan.shortfall == 0 => break (state, plan),
                // Even a refusal may be only another runner's work in progress.
                _ => session.lock().await?,
            }
        };
        if !std::mem::replace(&mut self.has_planned, true) {
            self.migrations
                .warnings()
                .chain(plan.warnings.iter().cloned())
                .for_each(|warning| migrator.events.warn(warning));
            let direction = if matches!(goal, Goal::DownBy(_)) { Direction::Down } else { Direction::Up };
            self.shortfall = (plan.shortfall > 0).then_some((direction, plan.shortfall));
        }
        let mut syntax = session.database.manner().syntax;
        if let Some(next) = plan.steps.first() {
            syntax = self.carry.go_to(next, plan.continues.is_some())?.syntax.unwrap_or(syntax);
            while self.report.steps.last().is_some_and(|(step, _)| !self.carry.has_finished(step)) {
                self.report.steps.pop();
            }
        }
        let scripts = migrator.stop.interrupts(scripts(self.migrations, &state, &plan, syntax)).await??;
        scripts.iter().try_for_each(|script| session.database.vet(script))?;
        Ok((plan, scripts))
    }

    async fn carry_out(
        &mut self,
        session: &mut Session<'_>,
        goal: Goal,
        plan: &Plan,
        scripts: &[Arc<Script>],
    ) -> Result<(), Fault> {
        let events = &session.migrator.events;
        let mut start = match (&plan.continues, goal) {
            (Some(entry), Goal::Resume(verdict)) => Start::after(entry, &plan.steps[0], &scripts[0], Some(verdict))?,
            (Some(entry), _) => {
                let verdict = settle(session, entry, &plan.steps[0], &scripts[0]).await?;
                Start::after(entry, &plan.steps[0], &scripts[0], verdict)?
            }
            (None, _) => Start::default(),
        };
        if plan.adopts && session.migrator.options.versioned {
            session.adopt().await?;
        }
        events.emit(Event::Planned { steps: plan.steps.len() });
        self.goal = plan.pinned_goal().filter(|_| session.migrator.options.versioned);
        for (number, (step, script)) in plan.steps.iter().zip(scripts).enumerate() {
            if session.migrator.stop.is_requested() {
                return Err(Error::Stopped { mark: Some(session.mark) }.into());
            }
            let resumes_at = (number == 0 && plan.continues.is_some()).then_some(start.at + 1);
            events.emit(Event::Started { step: step.clone(), resumes_at });
            let is_last = number + 1 == plan.steps.len();
            let result = self.run_step(session, step, script, std::mem::take(&mut start), is_last).await;
            if let Err(Fault::Unavailable(_)) = result {
                self.carry.interrupt(step, script, &*session.database);
            }
            result?;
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
        // A crash can lose only whole files from the end, so only the last of a run waits for the disk.
        let journal = Journal::new(session, step, script, start.at, is_last);
        let settings = Attempt::new(journal, start).run().await?;
        let duration = started.elapsed();
        session.losses = 0;
        self.report.steps.push((step.clone(), duration));
        session.migrator.events.emit(Event::Finished { step: step.clone(), duration });
        session.migrator.stop.allows(session.database.finish_file()).await??;
        self.carry.finish(step, script, settings, &*session.database);
        Ok(())
    }
}

/// The state that a run without records starts from.
pub(super) fn assumed(migrations: &Migrations, goal: Goal) -> State {
    let goes_up = matches!(goal, Goal::Up | Goal::UpBy(_) | Goal::UpTo(_) | Goal::To(_));
    let applied =
        migrations.list().iter().filter(|_| !goes_up).map(|migration| Listed::of_file(migration.version, None));
    State { listed: Some(applied.collect()), ..State::default() }
}

pub(super) async fn checksums(migrations: &Migrations, situation: &Situation<'_>) -> Result<Checksums, Error> {
    let mut checksums = Vec::new();
    for (version, _) in situation.files_to_verify().collect::<Vec<_>>() {
        checksums.push((version, migrations.checksum(version).await?));
    }
    Ok(checksums.into_iter().collect())
}

pub(super) async fn plan(migrations: &Migrations, state: &State, goal: Goal, policy: Policy) -> Result<Plan, Error> {
    let situation = Situation::new(migrations.list(), state)?;
    Ok(situation.plan(goal, policy, &checksums(migrations, &situation).await?)?)
}

/// Reads every file of a plan, so that none runs unless all can.
pub(super) async fn scripts(
    migrations: &Migrations,
    state: &State,
    plan: &Plan,
    mut syntax: Syntax,
) -> Result<Vec<Arc<Script>>, Error> {
    let mut scripts = Vec::new();
    for step in &plan.steps {
        let script = match &step.file {
            Some(file) => migrations.script(file, step.direction, syntax).await?,
            None => Arc::new(Script::empty(syntax)?),
        };
        syntax = script.syntax_after;
        scripts.push(script);
    }
    if scripts.iter().any(|script| !script.directives.after.is_empty()) {
        Situation::new(migrations.list(), state)?.check_turns(&plan.steps, &scripts)?;
    }
    Ok(scripts)
}

/// The verdict on a statement in doubt, where the database itself can give it.
pub(super) async fn settle(
    session: &mut Session<'_>,
    entry: &Entry,
    step: &Step,
    script: &Arc<Script>,
) -> Result<Option<Verdict>, Fault> {
    let Some(statement) = statement_in_doubt(entry, script)? else {
        return Ok(None);
    };
    let Ok(Start { replay, .. }) = Start::after(entry, step, script, Some(Verdict::Skip)) else {
        return Ok(None);
    };
    session.replay(&replay).await?;
    let in_effect = session.database.is_in_effect(&statement).await?;
    Ok(in_effect.map(|in_effect| if in_effect { Verdict::Skip } else { Verdict::Retry }))
}
