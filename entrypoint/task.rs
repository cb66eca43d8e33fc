//! What a command does to one database.

use dunlin::{Goal, Mark, Migrations, Migrator, Policy, Version};

use crate::cli::answer::Answer;
use crate::cli::context::Context;
use crate::cli::failure::Failure;
use crate::cli::output::Output;

pub enum Task {
    Migrate(Migrations, Goal),
    Force(Option<Migrations>, Option<Version>),
    Baseline(Migrations, Version),
    Skip(Migrations, Version),
    Repair(Migrations),
    Drop,
    Version,
    /// With a policy, it fails unless everything is applied by that policy.
    Status(Migrations, Option<Policy>),
    History,
    Wait(Option<Migrations>),
}

/// A command can have an answer and fail all the same.
pub struct Done {
    pub answer: Option<Answer>,
    pub result: Result<(), Failure>,
}

impl Task {
    pub async fn run(&self, migrator: &Migrator, output: &Output, context: &Context<'_>) -> Done {
        match self.answer(migrator, output, context.is_dry_run()).await {
            Ok(answer) => Done {
                result: answer.as_ref().map_or(Ok(()), |answer| self.judge(answer)),
                answer,
            },
            Err(error) => Done {
                answer: None,
                result: Err(error.into()),
            },
        }
    }

    async fn answer(
        &self,
        migrator: &Migrator,
        output: &Output,
        dry_run: bool,
    ) -> Result<Option<Answer>, dunlin::Error> {
        let verb = |done, to_do| if dry_run { to_do } else { done };
        let changes =
            match self {
                Self::Version => return Ok(Some(Answer::Version(migrator.version().await?))),
                Self::Status(migrations, _) => {
                    return Ok(Some(Answer::Status(migrator.status(migrations).await?)));
                }
                Self::History => return Ok(Some(Answer::History(migrator.history().await?))),
                Self::Wait(migrations) => {
                    migrator.wait(migrations.as_ref()).await?;
                    output.say(
                        "ready",
                        if migrations.is_some() {
                            "the database is migrated"
                        } else {
                            "the database is ready"
                        },
                    );
                    return Ok(None);
                }
                Self::Migrate(migrations, goal) => {
                    match migrator.migrate(migrations, *goal).await?.steps.len() {
                        0 => Vec::new(),
                        count if dry_run => vec![format!("run {count} of the files")],
                        _ => return Ok(None),
                    }
                }
                Self::Force(migrations, version) => {
                    migrator.force(*version, migrations.as_ref()).await?;
                    vec![format!(
                        "set the database to {}",
                        Mark {
                            version: *version,
                            dirty: false
                        }
                    )]
                }
                Self::Baseline(migrations, version) => {
                    let changed = migrator.baseline(migrations, *version).await?;
                    Vec::from_iter(changed.then(|| {
                        format!(
                            "{} the files up to version {version} as applied",
                            verb("marked", "mark")
                        )
                    }))
                }
                Self::Skip(migrations, version) => {
                    let changed = migrator.skip(migrations, *version).await?;
                    let change = format!(
                        "{} version {version} as applied, without running it",
                        verb("marked", "mark")
                    );
                    Vec::from_iter(changed.then_some(change))
                }
                Self::Repair(migrations) => {
                    let repairs = migrator.repair_all(migrations).await?;
                    let edits = repairs.edits.iter();
                    let edits = edits
                        .map(|file| format!("{} the edit to {file}", verb("accepted", "accept")));
                    let failures = repairs.failures.iter();
                    edits
                        .chain(failures.map(|name| {
                            format!("{} the failure of {name}", verb("cleared", "clear"))
                        }))
                        .collect()
                }
                Self::Drop => migrator
                    .drop_all()
                    .await?
                    .iter()
                    .map(|object| format!("{} {object}", verb("dropped", "drop")))
                    .collect(),
            };
        if changes.is_empty() {
            output.say("no_change", "no change");
        }
        for change in changes {
            if dry_run {
                output.say("dry_run", &format!("dry run: would {change}"))
            } else {
                output.say("changed", &change)
            }
        }
        Ok(None)
    }

    fn judge(&self, answer: &Answer) -> Result<(), Failure> {
        let problem = match (self, answer) {
            (
                _,
                Answer::Version(Mark {
                    version: None,
                    dirty: false,
                }),
            ) => "no migration".into(),
            (_, Answer::Version(Mark { version: None, .. })) => {
                "no migration: the first migration's down file is unfinished (dirty)".into()
            }
            (Self::Status(_, Some(policy)), Answer::Status(status)) => {
                match &status.outstanding(*policy).collect::<Vec<_>>()[..] {
                    [] if status.mark.dirty => format!("the database is at {}", status.mark),
                    [] => match status.outstanding_extras().next() {
                        Some(extra) => {
                            format!("not everything is applied: {} has yet to run", extra.file)
                        }
                        None => return Ok(()),
                    },
                    [first, others @ ..] => {
                        let more = if others.is_empty() {
                            String::new()
                        } else {
                            format!(", and {} more", others.len())
                        };
                        format!(
                            "not everything is applied: {}_{} is {}{more}",
                            first.version,
                            first.name,
                            first.state.as_str()
                        )
                    }
                }
            }
            _ => return Ok(()),
        };
        Err(Failure::Error(problem))
    }
}
