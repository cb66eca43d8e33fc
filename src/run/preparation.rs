//! Works out the steps, their scripts and the statement to start at from the recorded state. Dry runs use it too.

use std::sync::Arc;

use super::session::Session;
use super::settle;
use crate::database::Fault;
use crate::migration::Script;
use crate::plan::{Checksums, Plan, Situation, Start};
use crate::sql::Syntax;
use crate::state::{Listed, State};
use crate::{Error, Goal, Migrations, Policy};

/// The state that a run without records starts from.
pub(super) fn assumed_state(migrations: &Migrations, goal: Goal) -> State {
    let mut applied = Vec::new();
    if !matches!(goal, Goal::Up | Goal::UpBy(_) | Goal::UpTo(_) | Goal::To(_)) {
        applied.extend(
            migrations
                .list()
                .iter()
                .map(|migration| Listed::of_file(migration.version, None)),
        );
    }
    State {
        listed: Some(applied),
        ..State::default()
    }
}

pub(super) async fn checksums(
    migrations: &Migrations,
    situation: &Situation<'_>,
) -> Result<Checksums, Error> {
    let mut checksums = Vec::new();
    for (version, _) in situation.files_to_verify().collect::<Vec<_>>() {
        checksums.push((version, migrations.checksum(version).await?));
    }
    Ok(checksums.into_iter().collect())
}

pub(super) async fn plan(
    migrations: &Migrations,
    state: &State,
    goal: Goal,
    policy: Policy,
) -> Result<Plan, Error> {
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
    if scripts
        .iter()
        .any(|script| !script.directives.after.is_empty())
    {
        Situation::new(migrations.list(), state)?.check_turns(&plan.steps, &scripts)?;
    }
    Ok(scripts)
}

/// Where the plan's first step starts.
pub(super) async fn first_start(
    session: &mut Session<'_>,
    goal: Goal,
    plan: &Plan,
    scripts: &[Arc<Script>],
) -> Result<Start, Fault> {
    let (Some(entry), Some(step), Some(script)) =
        (&plan.continues, plan.steps.first(), scripts.first())
    else {
        return Ok(Start::default());
    };
    match goal {
        Goal::Resume(verdict) => Ok(Start::after(entry, step, script, Some(verdict))?),
        _ => settle::start_after(session, entry, step, script).await,
    }
}
