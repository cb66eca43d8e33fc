//! Works out the steps, their scripts and the statement to start at from the recorded state. Dry runs use it too.

use std::sync::Arc;

use super::session::Session;
use super::settle;
use super::task::Task;
use crate::database::Fault;
use crate::layout::name::Moment;
use crate::migration::{Migration, Script};
use crate::plan::{Checksums, Plan, Situation, Start};
use crate::sql::{Kind, Syntax};
use crate::state::{Listed, State, StepKind};
use crate::{Direction, Error, Goal, Migrations, Policy, Step};

/// The state that a run without records starts from.
pub(super) fn assumed_state(migrations: &Migrations, goal: Goal) -> State {
    let mut applied = Vec::new();
    if !matches!(goal, Goal::Up | Goal::UpBy(_) | Goal::UpTo(_) | Goal::To(_)) {
        applied.extend(
            migrations
                .list()
                .iter()
                .map(|migration| Listed::of_version(migration.version)),
        );
    }
    State {
        listed: Some(applied),
        ..State::default()
    }
}

/// The checksums of the repeatable files.
pub(super) async fn extras_checksums(migrations: &Migrations) -> Result<Checksums, Error> {
    let mut checksums = Checksums::default();
    for extra in migrations
        .extras()
        .iter()
        .filter(|extra| extra.moment == Moment::Repeatable)
    {
        let name = extra.file.name.clone();
        if extra.has_row {
            let accepted = migrations.tool_checksums(None, &extra.file).await?;
            checksums.tools.insert(name, (accepted, extra.key.clone()));
        } else {
            checksums
                .own
                .insert(name.clone(), migrations.checksum(&name).await?);
        }
    }
    Ok(checksums)
}

/// The checksums of all the files that the records have one for.
pub(super) async fn checksums(
    migrations: &Migrations,
    situation: &Situation<'_>,
) -> Result<Checksums, Error> {
    let mut checksums = extras_checksums(migrations).await?;
    let mut files = situation.files_in_history();
    let renamed = situation.perhaps_renamed().into_iter();
    let renamed = renamed.map(|(_, version, file)| (version, file));
    for (version, file) in situation.files_in_table().into_iter().chain(renamed) {
        let accepted = migrations.tool_checksums(Some(version), file).await?;
        let name = migrations.bare_row(Some(version), file).name;
        checksums.tools.insert(file.name.clone(), (accepted, name));
        files.push(file);
    }
    for file in files {
        checksums
            .own
            .insert(file.name.clone(), migrations.checksum(&file.name).await?);
    }
    Ok(checksums)
}

pub(super) async fn plan(
    migrations: &Migrations,
    state: &State,
    goal: Goal,
    policy: Policy,
) -> Result<Plan, Error> {
    let situation = Situation::new(migrations.list_for(state), state)?;
    let checksums = checksums(migrations, &situation).await?;
    let mut plan = situation.plan(goal, policy, &checksums)?;
    situation.add_extras(&mut plan, goal, migrations.extras(), &checksums);
    Ok(plan)
}

/// Reads the file of each step, so that none runs unless all can.
pub(super) async fn tasks(
    migrations: &Migrations,
    state: &State,
    steps: &[Step],
    mut syntax: Syntax,
) -> Result<Vec<Task>, Error> {
    let list = migrations.list_for(state);
    let mut tasks = Vec::new();
    for step in steps {
        let migration = list.binary_search_by_key(&step.version, |migration| migration.version);
        let migration = migration.ok().filter(|_| step.kind == StepKind::Migration);
        let task = task(migrations, step, migration.map(|at| &list[at]), syntax).await?;
        syntax = task.script.syntax_after;
        tasks.push(task);
    }
    if tasks
        .iter()
        .any(|task| !task.script.directives.after.is_empty())
    {
        let scripts: Vec<_> = tasks.iter().map(|task| Arc::clone(&task.script)).collect();
        Situation::new(list, state)?.check_turns(steps, &scripts)?;
    }
    Ok(tasks)
}

async fn task(
    migrations: &Migrations,
    step: &Step,
    migration: Option<&Migration>,
    syntax: Syntax,
) -> Result<Task, Error> {
    let mut script = match &step.file {
        Some(file) => migrations.script(file, step.direction, syntax).await?,
        None => Arc::new(Script::empty(syntax)?),
    };
    // A before file's settings must hold for the files, and SQLite ignores this one inside a transaction.
    let sets_foreign_keys = |kind: &Kind| matches!(kind, Kind::ForeignKeys(_));
    if step.kind == StepKind::Before && script.kinds.iter().any(sets_foreign_keys) {
        Arc::make_mut(&mut script).directives.no_transaction = true;
    }
    let mut task = Task::new(step.clone(), Arc::clone(&script));
    if step.direction == Direction::Down {
        return Ok(task);
    }
    let mut extras = migrations.extras().iter();
    let repeatable =
        extras.find(|extra| extra.has_row && Some(&extra.file.name) == step.file.as_ref());
    let file = migration
        .and_then(Migration::main_file)
        .or(repeatable.map(|extra| &extra.file));
    if let Some(file) = file {
        let version = migration.map(|migration| migration.version);
        let text = step
            .file
            .as_ref()
            .map(|_| &script)
            .filter(|script| script.function.is_none());
        task.row = Some(migrations.row(version, file, text).await?);
        if text.is_some() {
            task.script = with_callbacks(migrations, script, syntax).await?;
        }
    }
    if let Some(migration) = migration {
        task.down_sql = migrations.down_text(migration).await;
    }
    Ok(task)
}

/// Joins a file with the callbacks that run around each file, in its transaction.
async fn with_callbacks(
    migrations: &Migrations,
    script: Arc<Script>,
    syntax: Syntax,
) -> Result<Arc<Script>, Error> {
    let mut before = Vec::new();
    let mut after = Vec::new();
    for extra in migrations.extras() {
        let name = &extra.file.name;
        if extra.moment == Moment::BeforeEach {
            before.push(migrations.script(name, Direction::Up, syntax).await?);
        } else if extra.moment == Moment::AfterEach {
            after.push(
                migrations
                    .script(name, Direction::Up, script.syntax_after)
                    .await?,
            );
        }
    }
    if before.is_empty() && after.is_empty() {
        return Ok(script);
    }
    let parts = [before, vec![Arc::clone(&script)], after].concat();
    Ok(Arc::new(Script::joined(&script, parts, false)))
}

/// Where each of the plan's steps starts.
pub(super) async fn starts(
    session: &mut Session<'_>,
    goal: Goal,
    plan: &Plan,
    tasks: &[Task],
) -> Result<Vec<Start>, Fault> {
    let mut starts = Vec::new();
    for (number, Task { step, script, .. }) in tasks.iter().enumerate() {
        // A file without a version may run any number of times, so after an edit to its finished part it starts again.
        let entry = plan.continued_by(number).filter(|entry| {
            step.kind == StepKind::Migration
                || script.fingerprint(entry.statements_done) == entry.done_checksum
        });
        starts.push(match (entry, goal) {
            (None, _) => Start::default(),
            (Some(entry), Goal::Resume(verdict)) => {
                Start::after(entry, step, script, Some(verdict))?
            }
            (Some(entry), _) => settle::start_after(session, entry, step, script).await?,
        });
    }
    Ok(starts)
}
