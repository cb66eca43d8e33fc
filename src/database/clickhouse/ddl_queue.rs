//! Follows an `ON CLUSTER` statement in the queue of distributed DDL, from which each node takes it in its own time.

use std::time::Instant;

use tokio::time::sleep;

use super::ClickHouse;
use super::evidence::{Trace, refusal};
use super::quote;
use crate::Event;
use crate::database::{Fault, Progress};
use crate::evidence::{Changes, Fate, is_same_text};
use crate::net::retry::{Pauses, Reminder};
use crate::sql::{Statement, Words};

/// The queue's usual place in Keeper. A queue elsewhere is not found, and so proves nothing.
const QUEUE: &str = "/clickhouse/task_queue/ddl";

pub(super) fn is_on_cluster(statement: &Statement) -> bool {
    let words = statement.words();
    !words.starts_with_any(&["insert"]) && words.contains("on cluster")
}

/// An expression for the name of the queue's newest entry.
pub(super) fn last_entry() -> String {
    format!("(SELECT max(name) FROM system.zookeeper WHERE path = '{QUEUE}')")
}

impl ClickHouse {
    /// Keeps waiting for a statement after the server's own wait for the other nodes has timed out. Returns how the
    /// statement ended, unless it is cancelled first.
    pub(super) async fn follow_queued(
        &mut self,
        statement: &Statement,
        progress: &Progress,
    ) -> Result<Fate, Fault> {
        let trace = std::mem::take(&mut self.trace);
        let since = Instant::now();
        let mut pauses = Pauses::polling();
        let mut reminder = Reminder::default();
        loop {
            self.lease.check().await?;
            match self.fate_in_queue(statement, &trace).await? {
                Fate::Running(work) if progress.check().is_ok() => {
                    let waited = since.elapsed();
                    if reminder.is_due(waited) {
                        self.events
                            .emit(Event::WaitingForStatement { work, waited });
                    }
                    sleep(pauses.next()).await;
                }
                fate => return Ok(fate),
            }
        }
    }

    pub(super) async fn fate_in_queue(
        &mut self,
        statement: &Statement,
        trace: &Trace,
    ) -> Result<Fate, Fault> {
        let unknown = |why: &str| Ok(Fate::Unknown(why.into()));
        let query = format!(
            "SELECT name, value FROM system.zookeeper WHERE path = '{QUEUE}' AND name >= {} ORDER BY name",
            quote::text(&trace.last_queued)
        );
        let mut entries = match self.link.cells(&query).await {
            Ok(entries) => entries,
            Err(error) => {
                let cause = refusal(error)?;
                return unknown(&format!(
                    "the cluster's queue cannot be read, which takes SELECT ON system.zookeeper: {cause}"
                ));
            }
        };
        // The oldest entries are removed first. So if the entry that was newest before the statement is still there, no
        // later one is missing.
        if entries
            .first()
            .is_none_or(|[name, _]| *name != trace.last_queued)
        {
            return unknown("the cluster's queue does not reach back to before it");
        }
        entries.remove(0);
        let is_about_tables =
            Changes::of(statement).is_some_and(|changes| !changes.objects().is_empty());
        let is_alone = entries.is_empty();
        entries.retain(|[_, entry]| has_same_target(statement, &query_of(entry), trace));
        match &entries[..] {
            // The server may rewrite statements that are not about tables, so for those a failure to match proves
            // nothing unless the queue has no new entries.
            [] if is_alone || is_about_tables => Ok(Fate::LeftNothing(
                "it never reached the cluster's queue".into(),
            )),
            [[name, entry]]
                if is_same_text(&statement.text, &query_of(entry), statement.syntax) =>
            {
                self.fate_of_entry(name, entry).await
            }
            _ => unknown("the cluster's queue has statements that cannot be told from it"),
        }
    }

    async fn fate_of_entry(&mut self, name: &str, entry: &str) -> Result<Fate, Fault> {
        let path = quote::text(&format!("{QUEUE}/{name}/finished"));
        let query = format!("SELECT name, value FROM system.zookeeper WHERE path = {path}");
        // The first node to take the entry makes that path.
        let finished = match self.link.cells(&query).await {
            Err(error) if error.to_string().contains("No node") => Vec::new(),
            Err(error) => return Ok(Fate::Unknown(refusal(error)?)),
            Ok(finished) => finished,
        };
        let hosts: Vec<_> = field(entry, "hosts")
            .split('\'')
            .skip(1)
            .step_by(2)
            .collect();
        let shown = |host: &str| {
            percent_encoding::percent_decode_str(host)
                .decode_utf8_lossy()
                .into_owned()
        };
        let waiting = hosts
            .iter()
            .filter(|host| finished.iter().all(|[done, _]| done != *host));
        let waiting: Vec<_> = waiting.map(|host| shown(host)).collect();
        let failure = finished
            .iter()
            .find(|[_, status]| status.lines().next() != Some("0"));
        Ok(if !waiting.is_empty() {
            Fate::Running(format!(
                "{} has yet to run {name} of the cluster's queue",
                waiting.join(", ")
            ))
        } else if let Some([host, status]) = failure {
            let message = status.lines().nth(1).unwrap_or_default();
            Fate::Unknown(format!("it failed on {}: {message}", shown(host)))
        } else if hosts.is_empty() {
            Fate::Unknown(format!("{name} of the cluster's queue names no hosts"))
        } else {
            Fate::Succeeded(format!("every node has run {name} of the cluster's queue"))
        })
    }
}

/// The server writes the current database into a query that it queues, unless the cluster names one for each node.
fn has_same_target(statement: &Statement, queued: &str, trace: &Trace) -> bool {
    let (our_database, our_name) = target(statement.words());
    let (database, name) = target(Words::new(queued, statement.syntax));
    let our_database = our_database.unwrap_or(trace.database);
    name == our_name && database.is_none_or(|database| database == our_database)
}

/// The name before `ON CLUSTER`, and the hash of its database.
fn target(mut words: Words<'_>) -> (Option<u32>, String) {
    let before: Vec<_> = words.take_until("on cluster").collect();
    match &before[..] {
        [.., database, dot, name] if dot.is(".") => (
            Some(crc32fast::hash(database.unescaped().as_bytes())),
            name.unescaped(),
        ),
        [.., name] => (None, name.unescaped()),
        [] => (None, String::new()),
    }
}

fn field<'a>(entry: &'a str, name: &str) -> &'a str {
    let mut values = entry
        .lines()
        .filter_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    values.next().unwrap_or_default()
}

/// The entry's query without its escapes, and without the UUID that the first node chooses for a new table.
fn query_of(entry: &str) -> String {
    let mut query = String::new();
    let mut characters = field(entry, "query").chars();
    while let Some(character) = characters.next() {
        query.extend(match character {
            '\\' => characters.next().map(|escaped| match escaped {
                'n' => '\n',
                't' => '\t',
                other => other,
            }),
            other => Some(other),
        });
    }
    match query.split_once(" UUID '") {
        Some((before, after)) => {
            format!("{before} {}", after.split_once('\'').unwrap_or_default().1)
        }
        None => query,
    }
}
