//! Carries out each command.

use std::time::Instant;

use clap::CommandFactory;
use dunlin::{Goal, Verdict, Version};

use crate::cli::annotations::Annotations;
use crate::cli::arguments::{Arguments, Command, Create};
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::output::go_duration;
use crate::cli::task::{Done, Task};
use crate::cli::{create, prompt, sum, validate};

pub async fn run(context: &Context<'_>) -> Result<(), Failure> {
    for path in &context.invocation.replaced_paths {
        let warning = format!(
            "warning: {path} is left out, since only the last -path counts; --extra-path takes it in"
        );
        context.output.say("warning", &warning);
    }
    let migrate = async |goal| Ok::<_, Failure>(Task::Migrate(context.migrations().await?, goal));
    let task = match &context.invocation.arguments.command {
        Command::Create(wanted) => return create::files(wanted, context).await,
        Command::Goose(goose) => return goose.run(context).await,
        Command::Flyway(flyway) => return flyway.run(context).await,
        Command::CreateMigration {
            description,
            output_directory,
        } => {
            let directory = if output_directory.is_some() {
                output_directory.clone()
            } else {
                context.directory()?
            };
            let directory = directory.unwrap_or_else(|| "migrations".into());
            return create::files(&Create::described(description, directory), context).await;
        }
        Command::Validate(annotations) => return validate::run(annotations, context).await,
        Command::Hash => return sum::hash(context).await,
        #[cfg(feature = "lint")]
        Command::Lint { since, annotations } => {
            return crate::cli::lint::run(since.as_deref(), annotations, context).await;
        }
        #[cfg(feature = "schema")]
        Command::Verify(verify) => return verify.run(context).await,
        #[cfg(feature = "schema")]
        Command::Schema(command) => return crate::cli::schema::run(command, context).await,
        #[cfg(feature = "schema")]
        Command::Squash { target, dev } => {
            return crate::cli::schema::squash(*target, dev, context).await;
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "dunlin", &mut script);
            context.output.answer(&String::from_utf8_lossy(&script));
            return Ok(());
        }
        // What is missing from the settings is reported before what is wrong with the files.
        _ if let Err(failure) = check_settings(context) => return Err(failure),
        Command::Up { count: None } => migrate(Goal::Up).await?,
        Command::Up { count: Some(text) } => migrate(Goal::UpBy(count(text)?)).await?,
        Command::Down { count, all } => migrate(down(count, *all, context).await?).await?,
        Command::Steps { count: steps @ ..0 } => {
            migrate(Goal::DownBy(steps.unsigned_abs())).await?
        }
        Command::Steps { count: steps } => migrate(Goal::UpBy(steps.unsigned_abs())).await?,
        Command::Goto { target } => {
            let text = given(target.as_deref())?;
            let migrations = context.migrations().await;
            let target = context.version(text)?;
            Task::Migrate(migrations?, Goal::To(target))
        }
        Command::Redo => migrate(Goal::Redo).await?,
        Command::Resume { skip, .. } => {
            migrate(Goal::Resume(if *skip {
                Verdict::Skip
            } else {
                Verdict::Retry
            }))
            .await?
        }
        // The files serve only for a warning, and a database must be recoverable without them.
        Command::Force { target } => Task::Force(
            context.migrations().await.ok(),
            forced_version(given(target.as_deref())?, context)?,
        ),
        Command::Baseline { target } => {
            let migrations = context.migrations().await;
            let target = context.version(target).map_err(Failure::into_usage)?;
            Task::Baseline(migrations?, target)
        }
        Command::Skip { target } => Task::Skip(
            context.migrations().await?,
            context.version(target).map_err(Failure::into_usage)?,
        ),
        Command::Repair => Task::Repair(context.migrations().await?),
        Command::Drop { force: true } => Task::Drop,
        Command::Drop { force: false } => prompt::confirm(&prompt::DROP, context)
            .await
            .map(|()| Task::Drop)?,
        Command::Version => Task::Version,
        Command::Status { check } => {
            Task::Status(context.migrations().await?, check.then(|| context.policy()))
        }
        Command::History => Task::History,
        Command::Wait { migrated: true } => Task::Wait(Some(context.migrations().await?)),
        Command::Wait { migrated: false } => Task::Wait(None),
    };
    carry_out(&task, context).await
}

pub async fn carry_out(task: &Task, context: &Context<'_>) -> Result<(), Failure> {
    let Context {
        invocation, output, ..
    } = context;
    let started = Instant::now();
    if matches!(task, Task::Version | Task::History | Task::Drop) {
        context.learn_layout().await;
    }
    if invocation.arguments.fleet.is_wanted() {
        return invocation.arguments.fleet.run(task, context).await;
    }
    let Done { answer, result } = task.run(&context.migrator()?, output, context).await;
    match answer {
        Some(answer) if output.json => output.answer(&format!("{}\n", answer.json())),
        Some(answer) if invocation.as_migrate && matches!(task, Task::Version) => {
            answer
                .text(false)
                .lines()
                .for_each(|line| output.say("answer", line));
        }
        Some(answer) => output.answer(&answer.text(output.colours)),
        None if result.is_ok() => output.detail(&format!(
            "Finished after {}",
            go_duration(started.elapsed())
        )),
        None => {}
    }
    #[cfg(feature = "schema")]
    if result.is_ok()
        && matches!(
            task,
            Task::Migrate(..) | Task::Force(..) | Task::Baseline(..) | Task::Skip(..)
        )
    {
        return crate::cli::schema::refresh_dump(context).await;
    }
    result
}

fn check_settings(context: &Context<'_>) -> Result<(), Failure> {
    if context.invocation.arguments.fleet.is_wanted() {
        Ok(())
    } else {
        context.migrator().map(drop)
    }
}

fn count(text: &str) -> Result<u64, Failure> {
    text.parse()
        .map_err(|_| Failure::new("can't read limit argument N: it is a number of migrations"))
}

fn given(version: Option<&str>) -> Result<&str, Failure> {
    version.ok_or_else(|| Failure::new("please specify version argument V"))
}

fn forced_version(text: &str, context: &Context<'_>) -> Result<Option<Version>, Failure> {
    match text.parse::<i64>() {
        Ok(-1) => Ok(None),
        Ok(..-1) => Err(Failure::new("argument V must be >= -1")),
        _ => context.version(text).map(Some),
    }
}

async fn down(arguments: &[String], all: bool, context: &Context<'_>) -> Result<Goal, Failure> {
    match (arguments, all) {
        ([], true) => Ok(Goal::DownTo(None)),
        ([], false) => prompt::confirm(&prompt::DOWN, context)
            .await
            .map(|()| Goal::DownTo(None)),
        ([text], false) => count(text).map(Goal::DownBy),
        (_, true) => Err(Failure::new("-all cannot be used with other arguments")),
        (_, false) => Err(Failure::new("too many arguments")),
    }
}

/// For goose's command line, which has no annotations.
pub async fn validate(context: &Context<'_>) -> Result<(), Failure> {
    validate::run(&Annotations::default(), context).await
}
