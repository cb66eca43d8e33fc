//! Runs one task on many targets, each with its own state and lock.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::Path;
use std::str::FromStr;

use clap::Args;
use dunlin::Migrator;
use futures_util::stream::{self, StreamExt};
use glob::Pattern;

use crate::cli::advice;
use crate::cli::answer;
use crate::cli::context::Context;
use crate::cli::environment::read_text;
use crate::cli::failure::Failure;
use crate::cli::task::{Done, Task};

#[derive(Args)]
pub struct Fleet {
    /// Run on each schema whose name matches this glob
    #[arg(long, global = true, value_name = "PATTERN")]
    schemas: Option<Pattern>,

    /// Run on each database of the server whose name matches this glob
    #[arg(long, global = true, value_name = "PATTERN")]
    databases: Option<Pattern>,

    /// Run on each database in this file, which has one URL a line
    #[arg(long, global = true, value_name = "FILE")]
    targets: Option<std::path::PathBuf>,

    /// How many targets to work on at once
    #[arg(long, global = true, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..))]
    jobs: u16,

    /// Start no further target once one has failed
    #[arg(long, global = true)]
    fail_fast: bool,

    /// Take only share I of N, counting from 0; without I, it is JOB_COMPLETION_INDEX
    #[arg(long, global = true, value_name = "I/N")]
    shard: Option<Shard>,
}

#[derive(Clone, Copy)]
struct Shard {
    index: Option<u32>,
    count: u32,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (index, count) = text.split_once('/').unwrap_or(("", text));
        let index = (!["", "I"].contains(&index))
            .then(|| index.parse())
            .transpose()
            .ok();
        let shard = index
            .zip(count.parse().ok())
            .map(|(index, count)| Self { index, count });
        shard
            .filter(|shard| shard.index.unwrap_or(0) < shard.count)
            .ok_or("write I/N with I from 0 to N - 1, or N alone")
    }
}

type Members = Vec<(String, Migrator)>;

impl Fleet {
    pub fn is_wanted(&self) -> bool {
        self.schemas.is_some()
            || self.databases.is_some()
            || self.targets.is_some()
            || self.shard.is_some()
    }

    pub fn lists_databases(&self) -> bool {
        self.databases.is_some() || self.schemas.is_some()
    }

    pub async fn run(&self, task: &Task, context: &Context<'_>) -> Result<(), Failure> {
        let output = context.output;
        let shard = self.shard(context)?;
        let (mut members, unreachable) = self.members(context).await?;
        let everyone = members.len();
        // CRC-32 is the same in every release and on every machine, so the shares never overlap.
        members.retain(|(name, _)| {
            shard.is_none_or(|(index, count)| crc32fast::hash(name.as_bytes()) % count == index)
        });
        if let Some((index, count)) = shard {
            output.say(
                "shard",
                &format!(
                    "shard {index}/{count}: {} of {everyone} targets",
                    members.len()
                ),
            );
        }
        output.start_bar(members.len());
        let has_failed = Cell::new(!unreachable.is_empty());
        let attend = async |(name, migrator): &(String, Migrator)| {
            if context.stop.is_requested() || (self.fail_fast && has_failed.get()) {
                return None;
            }
            let own = output.about(name);
            let listener = output.about(name);
            let done = task
                .run(
                    &migrator
                        .clone()
                        .on_event(move |event| listener.event(&event)),
                    &own,
                    context,
                )
                .await;
            if let Err(Failure::Error(message)) = &done.result {
                has_failed.set(true);
                own.error(message);
            }
            output.advance_bar();
            Some((name.clone(), done))
        };
        // A dry run's SQL must not be interleaved.
        let jobs = if context.is_dry_run() {
            1
        } else {
            self.jobs.into()
        };
        let done: Vec<_> = stream::iter(&members)
            .map(attend)
            .buffer_unordered(jobs)
            .collect()
            .await;
        output.end_bar();
        summarize(
            &done.into_iter().flatten().collect(),
            members.len(),
            unreachable,
            context,
        )
    }

    fn shard(&self, context: &Context<'_>) -> Result<Option<(u32, u32)>, Failure> {
        let Some(Shard { index, count }) = self.shard else {
            return Ok(None);
        };
        if self.targets.is_none() && !self.lists_databases() {
            return Err(Failure::new(
                "--shard splits many targets; name them with --schemas, --databases or --targets",
            ));
        }
        let index = index.or_else(|| {
            context
                .invocation
                .environment
                .get("JOB_COMPLETION_INDEX")?
                .parse()
                .ok()
        });
        let missing = || {
            Failure::new(format!(
                "--shard {count} needs JOB_COMPLETION_INDEX, from 0 to {}; or write I/{count}",
                count - 1
            ))
        };
        Ok(Some((
            index.filter(|&index| index < count).ok_or_else(missing)?,
            count,
        )))
    }

    /// The targets, and the names of those whose own targets could not be listed.
    async fn members(&self, context: &Context<'_>) -> Result<(Members, Vec<String>), Failure> {
        let mut members = match &self.targets {
            Some(file) => listed(file, context)?,
            None => vec![(String::new(), context.migrator()?)],
        };
        let mut unreachable = Vec::new();
        for (pattern, what) in [(&self.databases, "database"), (&self.schemas, "schema")] {
            let Some(pattern) = pattern else { continue };
            for (outer, migrator) in std::mem::take(&mut members) {
                let wanted = |name: &str| pattern.matches(name);
                let found = if what == "schema" {
                    migrator.schemas(wanted).await
                } else {
                    migrator.databases(wanted).await
                };
                match found {
                    Ok(found) if outer.is_empty() => members.extend(found),
                    Ok(found) => members.extend(
                        found
                            .into_iter()
                            .map(|(name, inner)| (format!("{outer}/{name}"), inner)),
                    ),
                    Err(error) if outer.is_empty() => return Err(error.into()),
                    Err(error) => {
                        context.output.about(&outer).error(&advice::error(&error));
                        unreachable.push(outer);
                    }
                }
            }
            if members.is_empty() && unreachable.is_empty() {
                return Err(Failure::new(format!(
                    "no {what} matches {pattern}.\nThe pattern is a glob, such as 'tenant_*'."
                )));
            }
        }
        Ok((members, unreachable))
    }
}

fn listed(file: &Path, context: &Context<'_>) -> Result<Members, Failure> {
    let problem = |what: String| Failure::new(format!("{}{what}", file.display()));
    let text = read_text(file).map_err(|cause| problem(format!(" cannot be read: {cause}")))?;
    let mut lines = BTreeMap::new();
    let mut members = Members::new();
    for (number, url) in (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
    {
        let url = [" #", "\t#"]
            .iter()
            .fold(url, |url, comment| url.split(comment).next().unwrap_or(url))
            .trim_end();
        let connection = context
            .connection()?
            .with_url(url.trim_matches(['"', '\'']));
        let target = connection
            .target()
            .map_err(|error| problem(format!(", line {number}: {}", advice::error(&error))))?;
        if url.contains(char::REPLACEMENT_CHARACTER) {
            return Err(problem(format!(
                ", line {number}: the text is not valid UTF-8; save the file as UTF-8"
            )));
        }
        if let Some(first) = lines.insert(target.to_string(), number) {
            return Err(problem(format!(
                " names {target} twice, on lines {first} and {number}; remove one"
            )));
        }
        members.push((target.to_string(), context.migrator_for(connection)?));
    }
    if members.is_empty() {
        Err(problem(" holds no URL".into()))
    } else {
        Ok(members)
    }
}

fn summarize(
    done: &BTreeMap<String, Done>,
    planned: usize,
    mut failed: Vec<String>,
    context: &Context<'_>,
) -> Result<(), Failure> {
    let output = context.output;
    let answers: Vec<_> = done
        .iter()
        .filter_map(|(name, done)| Some((name.as_str(), done.answer.as_ref()?)))
        .collect();
    if !answers.is_empty() {
        output.answer(&answer::of_many(&answers, output.json, output.colours));
    }
    let total = planned + failed.len();
    let not_started = planned - done.len();
    failed.extend(
        done.iter()
            .filter(|(_, done)| done.result.is_err())
            .map(|(name, _)| name.clone()),
    );
    let mut summary = format!(
        "{} of {total} targets succeeded",
        total - failed.len() - not_started
    );
    if not_started > 0 {
        summary += &format!("; {not_started} not started");
    }
    if !failed.is_empty() {
        summary += &format!("; {} failed: {}", failed.len(), failed.join(", "));
    }
    if not_started + failed.len() > 0 {
        return Err(Failure::Error(summary));
    }
    output.say("summary", &summary);
    Ok(())
}
