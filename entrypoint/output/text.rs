//! Events as lines of a log.

use std::time::Duration;

use dunlin::{Direction, Event, Step, StepKind};

use crate::cli::advice;

pub fn describe(event: &Event, verbose: bool) -> Option<String> {
    let so_far = |waited: &Duration| {
        if waited.as_secs() > 0 {
            format!(" ({} s so far)", waited.as_secs())
        } else {
            String::new()
        }
    };
    Some(match event {
        Event::Connecting { target, .. } => format!("database: {target}"),
        Event::Waiting { cause, waited, .. } => {
            format!(
                "waiting for the database{}: {}",
                so_far(waited),
                advice::reword(cause)
            )
        }
        Event::Reconnecting { cause, .. } => {
            format!(
                "the connection was lost, reconnecting: {}",
                advice::reword(cause)
            )
        }
        Event::FoundTable { table, .. } => format!("using {table}"),
        Event::Created { what, .. } => format!("created {what}"),
        Event::WaitingForLock { holder, waited, .. } => {
            format!("waiting for the lock{}: held by {holder}", so_far(waited))
        }
        Event::WaitingForStatement { work, waited, .. } => {
            format!("waiting for the statement to end{}: {work}", so_far(waited))
        }
        Event::Settled { step, finding, .. } => format!("in {}, {finding}", label(step)),
        Event::Adopted { mark, .. } => {
            format!(
                "adopted the database at {mark}: its files count as applied, with no record of the text that ran"
            )
        }
        Event::Started {
            step,
            resumes_at: Some(number),
            ..
        } => {
            format!("resuming {} at statement {number}", label(step))
        }
        Event::Started { step, .. } if verbose => format!("Read and execute {}", label(step)),
        Event::Running {
            step,
            elapsed,
            statement,
            blockers,
            ..
        } => {
            let statement = statement
                .as_ref()
                .map(|at| format!(": statement {} (line {}): {}", at.number, at.line, at.text));
            let blockers = blockers
                .as_ref()
                .map(|blockers| format!("; blocked by {blockers}"));
            let statement = statement.unwrap_or_default();
            let blockers = blockers.unwrap_or_default();
            format!(
                "still running {}{}{statement}{blockers}",
                label(step),
                so_far(elapsed)
            )
        }
        Event::GaveWay {
            step,
            blockers,
            pause,
            ..
        } => format!(
            "gave way to a lock held by {}; trying {} again in {}",
            blockers.as_deref().unwrap_or("another session"),
            label(step),
            go_duration(*pause)
        ),
        Event::RowsChanged {
            step,
            number,
            line,
            rows,
            ..
        } if verbose => {
            format!(
                "in {}, statement {number} (line {line}) changed {}",
                label(step),
                counted(*rows, "row")
            )
        }
        Event::Repeated {
            step,
            number,
            rounds,
            rows,
            elapsed,
            is_done,
            ..
        } => format!(
            "in {}, statement {number} {}: {}, {}, {:.0} rows a second",
            label(step),
            if *is_done { "is done" } else { "goes on" },
            counted(*rounds, "round"),
            counted(*rows, "row"),
            rate(*rows, *elapsed)
        ),
        Event::Finished { step, duration, .. } => {
            format!("{} ({})", label(step), go_duration(*duration))
        }
        Event::Notice {
            severity, message, ..
        } => format!("{severity}: {message}"),
        Event::Warning(warning) => format!("warning: {}", advice::warning(warning)),
        _ => return None,
    })
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Rows a second.
pub fn rate(rows: u64, elapsed: Duration) -> f64 {
    rows as f64 / elapsed.as_secs_f64().max(1e-6)
}

/// A step as golang-migrate names it: `1/u create_users`.
pub fn label(step: &Step) -> String {
    if step.kind != StepKind::Migration {
        return format!("{} {}", step.kind.as_str(), step.name);
    }
    let letter = if step.direction == Direction::Up {
        'u'
    } else {
        'd'
    };
    format!(
        "{}/{letter} {}",
        step.version,
        if step.file.is_some() {
            &step.name
        } else {
            "<empty>"
        }
    )
}

/// A time as Go prints it, to a tenth of its unit.
pub fn go_duration(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ ..1.0 => format!("{:.1}ms", seconds * 1000.0),
        seconds @ ..60.0 => format!("{seconds:.1}s"),
        _ => format!("{}m{}s", duration.as_secs() / 60, duration.as_secs() % 60),
    }
}
