//! goose's commands, with the words that scripts look for in its output.

mod grammar;

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use dunlin::{Goal, MigrationState, Status, Version};

pub use grammar::translate;

use crate::cli::arguments::{Create, duration};
use crate::cli::commands::{carry_out, validate};
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::task::Task;
use crate::cli::{create, sum};

#[derive(Args)]
pub struct Goose {
    #[command(subcommand)]
    command: Command,
    #[arg(long)]
    sequential: bool,
    #[arg(long)]
    pub no_versioning: bool,
    #[arg(long)]
    no_color: bool,
    #[arg(long = "timeout", value_parser = duration)]
    time_limit: Option<Duration>,
}

#[derive(Subcommand)]
enum Command {
    Up,
    UpByOne,
    UpTo {
        target: Version,
    },
    Down,
    DownTo {
        target: Version,
    },
    Redo,
    Reset,
    Status,
    Version,
    Create {
        name: String,
        #[arg(default_value = "sql", value_parser = ["sql", "go"])]
        kind: String,
    },
    Fix,
    Validate,
}

impl Goose {
    pub async fn run(&self, context: &Context<'_>) -> Result<(), Failure> {
        if let Some(limit) = self.time_limit.filter(|limit| !limit.is_zero()) {
            let stop = context.stop.clone();
            let output = context.output.clone();
            tokio::spawn(async move {
                tokio::time::sleep(limit).await;
                output.say("stopping", "stopping: -timeout has passed");
                (0..2).for_each(|_| stop.request());
            });
        }
        let goal = match &self.command {
            Command::Up => Goal::Up,
            Command::UpByOne => Goal::UpBy(1),
            Command::UpTo { target } => Goal::UpTo(*target),
            Command::Down => Goal::DownBy(1),
            Command::DownTo { target } => Goal::DownTo(Some(*target)),
            Command::Redo => Goal::Redo,
            Command::Reset => Goal::DownTo(None),
            Command::Status | Command::Version => return self.report(context).await,
            Command::Create { name, kind } => {
                let wanted = Create::described(name, context.directory()?.unwrap_or_default());
                return create::files(
                    &Create {
                        seq: self.sequential,
                        ext: kind.clone(),
                        ..wanted
                    },
                    context,
                )
                .await;
            }
            Command::Fix => return fix(context).await,
            Command::Validate => return validate(context).await,
        };
        let migrations = context.migrations().await?;
        if !has_goose_output(context) {
            return carry_out(&Task::Migrate(migrations, goal), context).await;
        }
        let report = context.migrator()?.migrate(&migrations, goal).await?;
        let version = report
            .mark
            .version
            .or(report.steps.last().and_then(|(step, _)| step.to))
            .map_or(0, Version::get);
        let words = if report.steps.is_empty() {
            "no migrations to run. current version"
        } else {
            "successfully migrated database to version"
        };
        context
            .output
            .say("summary", &format!("goose: {words}: {version}"));
        Ok(())
    }

    async fn report(&self, context: &Context<'_>) -> Result<(), Failure> {
        let output = context.output;
        let is_status = matches!(self.command, Command::Status);
        match (is_status, has_goose_output(context)) {
            (true, false) => {
                carry_out(&Task::Status(context.migrations().await?, None), context).await?
            }
            (false, false) => carry_out(&Task::Version, context).await?,
            (true, true) => output.say(
                "answer",
                &status_lines(
                    &context
                        .migrator()?
                        .status(&context.migrations().await?)
                        .await?,
                ),
            ),
            (false, true) => {
                let mark = context.migrator()?.version().await?;
                let dirty = if mark.dirty { " (dirty)" } else { "" };
                output.say(
                    "answer",
                    &format!(
                        "goose: version {}{dirty}",
                        mark.version.map_or(0, Version::get)
                    ),
                );
            }
        }
        Ok(())
    }
}

/// Whether to print as goose does. An option that only Dunlin has switches that off.
fn has_goose_output(context: &Context<'_>) -> bool {
    !context.output.json && !context.is_dry_run() && !context.invocation.arguments.fleet.is_wanted()
}

fn status_lines(status: &Status) -> String {
    let mut lines = format!("    {:28}Migration\n    {}", "Applied At", "=".repeat(39));
    for standing in &status.migrations {
        let time = standing
            .applied
            .and_then(|(time, _)| jiff::Timestamp::try_from(time).ok());
        let when = match (standing.state, time) {
            (MigrationState::Pending | MigrationState::Missed, _) => "Pending".into(),
            (MigrationState::Partial, _) => "Partial".into(),
            (_, Some(time)) => time.strftime("%a %b %e %H:%M:%S %Y").to_string(),
            (_, None) => "Applied".into(),
        };
        lines.extend(
            standing
                .file
                .as_ref()
                .map(|file| format!("\n    {when:24} -- {file}")),
        );
    }
    lines
}

/// Gives each migration that is numbered by the time the next number in sequence.
async fn fix(context: &Context<'_>) -> Result<(), Failure> {
    let directory = context.directory()?.unwrap_or_else(|| PathBuf::from("."));
    let cannot = |doing: &str, cause| {
        Failure::new(format!(
            "cannot {doing} in {}: {cause}",
            directory.display()
        ))
    };
    let entries: Result<Vec<_>, _> = fs::read_dir(&directory).and_then(Iterator::collect);
    let names = entries
        .map_err(|cause| cannot("list the files", cause))?
        .into_iter()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let numbered = |name: String| {
        let (digits, rest) = name.split_once('_').filter(|_| {
            name.ends_with(".sql") || (name.ends_with(".go") && !name.ends_with("_test.go"))
        })?;
        Some((digits.parse::<u64>().ok()?, rest.to_owned(), name))
    };
    let mut files: Vec<_> = names.filter_map(numbered).collect();
    files.sort();
    let (sequence, timed) =
        files.split_at(files.partition_point(|(version, ..)| *version < 19_700_101_000_000));
    for (next, (_, rest, name)) in (sequence.last().map_or(1, |(last, ..)| last + 1)..).zip(timed) {
        let new = format!("{next:05}_{rest}");
        if context.is_dry_run() {
            context
                .output
                .say("dry_run", &format!("dry run: would rename {name} => {new}"));
        } else {
            fs::rename(directory.join(name), directory.join(&new))
                .map_err(|cause| cannot(&format!("rename {name}"), cause))?;
            context
                .output
                .say("changed", &format!("RENAMED {name} => {new}"));
        }
    }
    sum::refresh(&directory, context).await
}
