//! Events as JSON lines.

use std::time::Duration;

use dunlin::{Event, Step, StepKind, Version};
use serde_json::{Value, json};

pub fn line(mut fields: Value, target: Option<&str>, message: &str) -> String {
    if let Some(target) = target {
        fields["target"] = target.into();
    }
    fields["message"] = message.into();
    format!("{fields}\n")
}

pub fn fields(event: &Event) -> Value {
    let ms = |duration: &Duration| duration.as_micros() as f64 / 1000.0;
    let (name, step, mut more) = match event {
        Event::Connecting { target, .. } => ("connecting", None, json!({ "database": target })),
        Event::Waiting { waited, .. } => ("waiting", None, json!({ "waited_ms": ms(waited) })),
        Event::Reconnecting { .. } => ("reconnecting", None, json!({})),
        Event::FoundTable { .. } => ("found_table", None, json!({})),
        Event::Created { .. } => ("created", None, json!({})),
        Event::WaitingForLock { holder, waited, .. } => (
            "waiting_for_lock",
            None,
            json!({ "holder": holder, "waited_ms": ms(waited) }),
        ),
        Event::WaitingForStatement { waited, .. } => (
            "waiting_for_statement",
            None,
            json!({ "waited_ms": ms(waited) }),
        ),
        Event::Settled {
            step,
            number,
            took_effect,
            ..
        } => (
            "settled",
            Some(step),
            json!({ "statement": number, "took_effect": took_effect }),
        ),
        Event::Adopted { mark, .. } => (
            "adopted",
            None,
            json!({ "version": mark.version.map(Version::to_json) }),
        ),
        Event::Started {
            step, resumes_at, ..
        } => ("started", Some(step), json!({ "resumes_at": resumes_at })),
        Event::Running {
            step,
            elapsed,
            statement,
            blockers,
            ..
        } => {
            let (number, line) = statement.as_ref().map(|at| (at.number, at.line)).unzip();
            (
                "running",
                Some(step),
                json!({ "elapsed_ms": ms(elapsed), "statement": number, "line": line, "blockers": blockers }),
            )
        }
        Event::GaveWay { step, blockers, .. } => {
            ("gave_way", Some(step), json!({ "blockers": blockers }))
        }
        Event::RowsChanged {
            step,
            number,
            line,
            rows,
            ..
        } => (
            "rows_changed",
            Some(step),
            json!({ "statement": number, "line": line, "rows": rows }),
        ),
        Event::Repeated {
            step,
            number,
            rounds,
            rows,
            elapsed,
            is_done,
            ..
        } => (
            "repeated",
            Some(step),
            json!({
                "statement": number,
                "rounds": rounds,
                "rows": rows,
                "rows_per_second": super::text::rate(*rows, *elapsed).round(),
                "done": is_done,
            }),
        ),
        Event::Finished { step, duration, .. } => (
            "finished",
            Some(step),
            json!({ "duration_ms": ms(duration) }),
        ),
        Event::WouldRun { step, atomic, .. } => {
            ("would_run", Some(step), json!({ "atomic": atomic }))
        }
        Event::WouldSend { .. } => ("would_send", None, json!({})),
        Event::Notice { severity, .. } => ("notice", None, json!({ "severity": severity })),
        Event::Warning(_) => ("warning", None, json!({})),
        _ => ("other", None, json!({})),
    };
    let mut fields = match step {
        Some(Step {
            kind,
            name: title,
            file,
            ..
        }) if *kind != StepKind::Migration => {
            json!({ "event": name, "version": null, "kind": kind.as_str(), "direction": "up", "name": title, "file": file })
        }
        Some(Step {
            version,
            direction,
            name: title,
            file,
            ..
        }) => {
            json!({ "event": name, "version": version.to_json(), "direction": direction.to_string(), "name": title, "file": file })
        }
        None => json!({ "event": name }),
    };
    if let (Some(fields), Some(more)) = (fields.as_object_mut(), more.as_object_mut()) {
        fields.append(more);
    }
    fields
}
