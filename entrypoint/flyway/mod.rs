//! Flyway's commands for deploying, with the words that scripts look for in its output.

mod formats;
mod grammar;
mod jdbc;
mod settings;

use clap::{Args, ValueEnum};
use dunlin::{Error, Goal, MigrationState, Migrations, Refusal, Report, Status, Version};

pub use grammar::translate;

use crate::cli::arguments::Command as Invoked;
use crate::cli::commands::carry_out;
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::go_flags;
use crate::cli::task::Task;

/// The settings that no option of Dunlin's stands for. `translate` writes them.
#[derive(Args)]
pub struct Flyway {
    commands: Vec<Command>,
    /// `NAME=VALUE`
    #[arg(long)]
    flyway_placeholder: Vec<String>,
    #[arg(long)]
    flyway_no_placeholders: bool,
    #[arg(long, default_value = "latest")]
    flyway_target: String,
    #[arg(long, default_value = "1")]
    flyway_baseline_version: String,
    #[arg(long)]
    flyway_baseline_on_migrate: bool,
    #[arg(long)]
    flyway_validate_names: bool,
    /// The states that `validate` accepts.
    #[arg(long)]
    flyway_ignore: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Command {
    Migrate,
    Info,
    Validate,
    Baseline,
    Repair,
}

/// Gives a Flyway directory its placeholders: those of Flyway's command line, or else those of its variables.
pub fn with_placeholders(
    migrations: Migrations,
    context: &Context<'_>,
) -> Result<Migrations, Failure> {
    let environment = &context.invocation.environment;
    let (is_on, values): (_, Vec<_>) = match &context.invocation.arguments.command {
        Invoked::Flyway(flyway) => {
            let pairs = flyway
                .flyway_placeholder
                .iter()
                .filter_map(|pair| pair.split_once('='));
            let values = pairs.map(|(name, value)| (name.to_owned(), value.to_owned()));
            (!flyway.flyway_no_placeholders, values.collect())
        }
        _ => {
            let switch = environment
                .get("FLYWAY_PLACEHOLDER_REPLACEMENT")
                .map_or(Some(true), go_flags::switch);
            let is_on = switch.ok_or_else(|| {
                Failure::new("FLYWAY_PLACEHOLDER_REPLACEMENT must be true or false")
            })?;
            let variables = environment.empty().chain(environment.all());
            let values = variables.filter_map(|(name, value)| {
                Some((name.strip_prefix("FLYWAY_PLACEHOLDERS_")?.to_owned(), value))
            });
            (is_on, values.collect())
        }
    };
    Ok(if is_on {
        migrations.with_placeholders(values)
    } else {
        migrations.without_substitution()
    })
}

impl Flyway {
    pub async fn run(&self, context: &Context<'_>) -> Result<(), Failure> {
        if context.invocation.arguments.fleet.is_wanted() {
            return Err(Failure::new(
                "Flyway's commands take one database; use `dunlin up` for many",
            ));
        }
        let migrations = context.migrations().await?;
        if self.flyway_validate_names {
            validate_names(&migrations)?;
        }
        for command in &self.commands {
            match command {
                Command::Migrate => self.migrate(&migrations, context).await?,
                Command::Info => {
                    carry_out(&Task::Status(migrations.clone(), None), context).await?
                }
                Command::Validate => self.validate(&migrations, context).await?,
                Command::Baseline => self.baseline(&migrations, context).await?,
                Command::Repair => repair(&migrations, context).await?,
            }
        }
        Ok(())
    }

    async fn migrate(&self, migrations: &Migrations, context: &Context<'_>) -> Result<(), Failure> {
        let migrator = context.migrator()?;
        let goal = match self.flyway_target.to_lowercase().as_str() {
            "latest" => Goal::Up,
            "current" => Goal::UpBy(0),
            "next" => {
                let status = migrator.status(migrations).await?;
                let next = status.outstanding(context.policy()).next();
                next.map_or(Goal::UpBy(0), |next| Goal::UpTo(next.version))
            }
            text => {
                let version = version("target", text.trim_end_matches('?'))?;
                let status = migrator.status(migrations).await?;
                if !text.ends_with('?')
                    && status
                        .migrations
                        .iter()
                        .all(|known| known.version != version)
                {
                    return Err(Failure::new(format!(
                        "no migration has the target version {version}"
                    )));
                }
                Goal::UpTo(version)
            }
        };
        let report = match migrator.migrate(migrations, goal).await {
            Err(Error::Refused(Refusal::NotEmpty { .. })) if self.flyway_baseline_on_migrate => {
                let version = version("baselineVersion", &self.flyway_baseline_version)?;
                if context.is_dry_run() {
                    let line =
                        format!("dry run: would baseline at version {version}, and then migrate");
                    context.output.say("dry_run", &line);
                    return Ok(());
                }
                match migrator.baseline(migrations, version).await {
                    Ok(true) => say_baselined(version, context),
                    // Another runner has got there first.
                    Ok(false)
                    | Err(Error::Refused(
                        Refusal::BaselineBehind { .. } | Refusal::Unfinished(_),
                    )) => {}
                    Err(error) => return Err(error.into()),
                }
                migrator.migrate(migrations, goal).await?
            }
            result => result?,
        };
        if !context.is_dry_run() {
            context.output.say("summary", &summary(&report));
        }
        Ok(())
    }

    /// As under Flyway, it may be repeated, and never covers migrations on a database that has records.
    async fn baseline(
        &self,
        migrations: &Migrations,
        context: &Context<'_>,
    ) -> Result<(), Failure> {
        let version = version("baselineVersion", &self.flyway_baseline_version)?;
        let migrator = context.migrator()?;
        let status = migrator.status(migrations).await?;
        let mut known = status.migrations.iter();
        if known.any(|known| known.version == version && known.state == MigrationState::Adopted) {
            context.output.say("no_change", "no change");
        } else if status.mark.version.is_some() {
            return Err(Failure::new(format!(
                "cannot baseline at version {version}: the schema history already has migrations, and is at {}",
                status.mark
            )));
        } else if context.is_dry_run() {
            context.output.say(
                "dry_run",
                &format!("dry run: would baseline at version {version}"),
            );
        } else {
            migrator.baseline(migrations, version).await?;
            say_baselined(version, context);
        }
        Ok(())
    }

    async fn validate(
        &self,
        migrations: &Migrations,
        context: &Context<'_>,
    ) -> Result<(), Failure> {
        let status = context.migrator()?.status(migrations).await?;
        let problems = self.problems(&status);
        if !problems.is_empty() {
            return Err(Failure::new(format!(
                "Validate failed: {}",
                problems.join("; ")
            )));
        }
        let count = status.migrations.len();
        context.output.say(
            "valid",
            &format!("Successfully validated {count} migrations"),
        );
        Ok(())
    }

    fn problems(&self, status: &Status) -> Vec<String> {
        let ignores = |kind: &str, state: &str| {
            let mut patterns = self
                .flyway_ignore
                .iter()
                .filter_map(|pattern| pattern.split_once(':'));
            patterns.any(|(kinds, states)| {
                [kind, "*"].contains(&kinds) && [state, "*"].contains(&states)
            })
        };
        let newest = status
            .migrations
            .iter()
            .rfind(|known| known.file.is_some())
            .map(|known| known.version);
        let mut problems = Vec::new();
        for migration in &status.migrations {
            let is_accepted = match migration.state {
                MigrationState::Applied | MigrationState::Adopted => true,
                MigrationState::Pending => ignores("versioned", "pending"),
                MigrationState::Missed => ignores("versioned", "ignored"),
                MigrationState::Missing if Some(migration.version) > newest => {
                    ignores("versioned", "future")
                }
                MigrationState::Missing => ignores("versioned", "missing"),
                _ => false,
            };
            if !is_accepted {
                problems.push(format!(
                    "version {} is {}",
                    migration.version,
                    migration.state.as_str()
                ));
            }
        }
        if !ignores("repeatable", "pending") {
            problems.extend(
                status
                    .outstanding_extras()
                    .map(|extra| format!("{} has yet to run", extra.file)),
            );
        }
        if status.mark.dirty && problems.is_empty() {
            problems.push("a migration has failed".into());
        }
        problems
    }
}

/// Flyway's users undo what a failed file has left and then repair, after which the file runs from its start.
async fn repair(migrations: &Migrations, context: &Context<'_>) -> Result<(), Failure> {
    let unfinished = context.migrator()?.forget_unfinished(migrations).await?;
    for name in &unfinished {
        let verb = if context.is_dry_run() {
            "dry run: would clear"
        } else {
            "cleared"
        };
        let line =
            format!("{verb} the record of how far `{name}` got, so that it runs from its start");
        context.output.say("changed", &line);
    }
    if context.is_dry_run() && !unfinished.is_empty() {
        return Ok(());
    }
    carry_out(&Task::Repair(migrations.clone()), context).await
}

/// Callbacks that we leave out have names that are right.
fn validate_names(migrations: &Migrations) -> Result<(), Failure> {
    let is_misnamed = |path: &&str| {
        let name = path.rsplit('/').next().unwrap_or(path);
        name.to_lowercase().ends_with(".sql")
            && !name.starts_with("before")
            && !name.starts_with("after")
    };
    match migrations.unrecognised().find(is_misnamed) {
        Some(path) => Err(Failure::new(format!(
            "{path} is not named like a migration, and validateMigrationNaming is on. Name it like V1__name.sql."
        ))),
        None => Ok(()),
    }
}

fn version(setting: &str, text: &str) -> Result<Version, Failure> {
    let version = dunlin::Layout::Flyway.version(&text.replace('_', "."));
    version.ok_or_else(|| Failure::new(format!("{setting} must be a version, such as 3 or 1.10")))
}

fn say_baselined(version: Version, context: &Context<'_>) {
    let line = format!("Successfully baselined schema with version: {version}");
    context.output.say("changed", &line);
}

fn summary(report: &Report) -> String {
    let now = report
        .mark
        .version
        .map(|version| format!(", now at version v{version}"));
    match report.steps.len() {
        0 => "Schema is up to date. No migration necessary.".into(),
        1 => format!(
            "Successfully applied 1 migration{}",
            now.unwrap_or_default()
        ),
        count => format!(
            "Successfully applied {count} migrations{}",
            now.unwrap_or_default()
        ),
    }
}
