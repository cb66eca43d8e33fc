//! The answers of the commands that read, as text and as JSON.

use std::collections::BTreeMap;
use std::time::SystemTime;

use dunlin::{Entry, Mark, MigrationState, Outcome, Status, StepKind, Version};
use serde_json::{Value, json};

use crate::cli::output::{Colour, Table, go_duration};

pub enum Answer {
    Version(Mark),
    Status(Status),
    History(Vec<Entry>),
}

impl Answer {
    pub fn text(&self, colours: bool) -> String {
        match self {
            Self::Version(Mark { version: None, .. }) => String::new(),
            Self::Version(mark) => format!("{}\n", short(*mark)),
            Self::Status(status) => {
                status_table(status).render(colours)
                    + &format!("\n{}: {}\n", status.mark, counts(status))
            }
            Self::History(entries) => history_table(entries).render(colours),
        }
    }

    pub fn json(&self) -> Value {
        match self {
            Self::Version(mark) => json!({ "version": number(mark.version), "dirty": mark.dirty }),
            Self::Status(Status {
                mark,
                migrations,
                extras,
                ..
            }) => {
                let each = migrations
                    .iter()
                    .map(|one| json!({ "version": one.version.to_json(), "name": one.name, "state": one.state.as_str() }));
                let mut status = json!({ "version": number(mark.version), "dirty": mark.dirty, "migrations": each.collect::<Value>() });
                if !extras.is_empty() {
                    let each = extras.iter().map(|one| {
                        json!({ "kind": one.kind.as_str(), "name": one.name, "file": one.file, "state": one.state.map(MigrationState::as_str) })
                    });
                    status["extras"] = each.collect();
                }
                status
            }
            Self::History(entries) => entries.iter().map(entry_json).collect(),
        }
    }

    fn mark(&self) -> Option<Mark> {
        match self {
            Self::Version(mark) | Self::Status(Status { mark, .. }) => Some(*mark),
            Self::History(_) => None,
        }
    }
}

/// The answers of many targets, with how many are at each version.
pub fn of_many(answers: &[(&str, &Answer)], json: bool, colours: bool) -> String {
    let mut spread = BTreeMap::<_, usize>::new();
    answers
        .iter()
        .filter_map(|(_, answer)| answer.mark())
        .for_each(|mark| *spread.entry((mark.version, mark.dirty)).or_default() += 1);
    if json {
        let target = |(name, answer): &(&str, &Answer)| {
            let mut fields = Some(answer.json())
                .filter(Value::is_object)
                .unwrap_or_else(|| json!({ "history": answer.json() }));
            fields["target"] = (*name).into();
            fields
        };
        let spread = spread
            .iter()
            .map(|((version, dirty), count)| json!({ "version": number(*version), "dirty": dirty, "targets": count }));
        return format!(
            "{}\n",
            json!({ "targets": answers.iter().map(target).collect::<Value>(), "spread": spread.collect::<Value>() })
        );
    }
    if spread.is_empty() {
        return answers
            .iter()
            .map(|(name, answer)| format!("{name}:\n{}\n", answer.text(colours)))
            .collect();
    }
    let mut table = Table::new(&["TARGET", "VERSION", ""]);
    for (name, answer) in answers {
        let counts = if let Answer::Status(status) = answer {
            counts(status)
        } else {
            String::new()
        };
        let colour = answer.mark().filter(|mark| mark.dirty).map(|_| Colour::Red);
        table.row(
            colour,
            [
                (*name).into(),
                answer.mark().map(short).unwrap_or_default(),
                counts,
            ],
        );
    }
    let line = |(&(version, dirty), count)| format!("{count} at {}\n", Mark { version, dirty });
    table.render(colours) + "\n" + &spread.iter().map(line).collect::<String>()
}

fn number(version: Option<Version>) -> Option<Value> {
    version.map(Version::to_json)
}

fn short(mark: Mark) -> String {
    mark.version
        .map_or("none".into(), |version| version.to_string())
        + if mark.dirty { " (dirty)" } else { "" }
}

fn time(time: SystemTime, precision: usize) -> String {
    jiff::Timestamp::try_from(time)
        .map(|time| format!("{time:.precision$}"))
        .unwrap_or_default()
}

fn counts(status: &Status) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    status
        .migrations
        .iter()
        .for_each(|standing| *counts.entry(standing.state.as_str()).or_default() += 1);
    counts
        .iter()
        .map(|(state, count)| format!("{count} {state}"))
        .collect::<Vec<_>>()
        .join(", ")
}

fn status_table(status: &Status) -> Table {
    let mut table = Table::new(&["VERSION", "NAME", "STATE", "APPLIED AT", "TOOK"]);
    for standing in &status.migrations {
        let colour = match standing.state {
            MigrationState::Applied | MigrationState::Adopted => Colour::Green,
            MigrationState::Missed | MigrationState::Partial => Colour::Red,
            _ => Colour::Yellow,
        };
        let when = standing
            .applied
            .into_iter()
            .flat_map(|(at, took)| [time(at, 0), go_duration(took)]);
        let cells = [
            standing.version.to_string(),
            standing.name.clone(),
            standing.state.as_str().into(),
        ];
        table.row(Some(colour), cells.into_iter().chain(when));
    }
    for extra in &status.extras {
        let colour = extra.state.map(|state| match state {
            MigrationState::Applied => Colour::Green,
            MigrationState::Partial => Colour::Red,
            _ => Colour::Yellow,
        });
        let name = if extra.kind == StepKind::Repeatable {
            &extra.name
        } else {
            &extra.file
        };
        let state = extra.state.map_or("", MigrationState::as_str);
        table.row(
            colour,
            [extra.kind.as_str(), name, state].map(str::to_owned),
        );
    }
    table
}

fn history_table(entries: &[Entry]) -> Table {
    let mut table = Table::new(&[
        "STARTED",
        "VERSION",
        "NAME",
        "DIRECTION",
        "OUTCOME",
        "STATEMENTS",
        "TOOK",
        "BY",
        "ERROR",
    ]);
    for entry in entries {
        let is_trouble = matches!(
            entry.outcome,
            Outcome::Failed | Outcome::Partial | Outcome::InDoubt
        );
        let of_a_run = |text: String| {
            if entry.direction.is_some() {
                text
            } else {
                String::new()
            }
        };
        let cells = [
            time(entry.started_at, 0),
            match entry.kind {
                StepKind::Migration => short(Mark {
                    version: entry.version,
                    dirty: false,
                }),
                kind => kind.as_str().into(),
            },
            entry.name.clone(),
            entry
                .direction
                .map(|direction| direction.to_string())
                .unwrap_or_default(),
            entry.outcome.as_str().into(),
            of_a_run(format!("{}/{}", entry.statements_done, entry.statements)),
            of_a_run(go_duration(entry.duration)),
            format!("{}@{}", entry.user, entry.host)
                .trim_matches('@')
                .into(),
            entry.error.clone().unwrap_or_default(),
        ];
        table.row(is_trouble.then_some(Colour::Red), cells);
    }
    table
}

fn entry_json(entry: &Entry) -> Value {
    let mut value = json!({
        "id": entry.id,
        "version": number(entry.version),
        "name": entry.name,
        "direction": entry.direction.map(|direction| direction.to_string()),
        "outcome": entry.outcome.as_str(),
        "checksum": entry.checksum.map(|checksum| checksum.to_string()),
        "statements": entry.statements,
        "statements_done": entry.statements_done,
        "error": entry.error,
        "started_at": time(entry.started_at, 3),
        "duration_ms": entry.duration.as_millis() as u64,
        "host": entry.host,
        "user": entry.user,
    });
    if entry.kind != StepKind::Migration {
        value["kind"] = entry.kind.as_str().into();
    }
    value
}
