//! Scheduled events.

use super::programs::{in_mode, unterminated};
use super::read::Session;
use crate::Error;
use crate::run::Direct;
use crate::schema::dialect::Change;
use crate::schema::model::{Catalog, Id, Kind, Object, Unsupported};
use crate::schema::parse::{pieces, span};
use crate::schema::text::{literal, quote, terminated};
use crate::sql::Dialect::MySql;

/// The second column says whether `STARTS` is merely the moment at which the schedule was set.
const EVENTS: &str = "SELECT event_name, \
    starts IN (IF(time_zone = @@time_zone, created, CONVERT_TZ(created, @@time_zone, time_zone)), \
    IF(time_zone = @@time_zone, last_altered, CONVERT_TZ(last_altered, @@time_zone, time_zone))), @@time_zone \
    FROM information_schema.events WHERE event_schema = DATABASE()";

/// An event's members are its timing, and a statement that sets all the rest.
pub(super) async fn read(
    database: &mut Direct,
    catalog: &mut Catalog,
    session: &Session,
) -> Result<(), Error> {
    for row in database.rows(EVENTS).await? {
        let name = quote(&row[0], MySql);
        let shown = database
            .rows(&format!("SHOW CREATE EVENT {name}"))
            .await?
            .concat();
        let text = shown.get(3).map_or("", String::as_str);
        let Some(event) = Event::read(text, row[1] == "1") else {
            catalog.unsupported.insert(Unsupported::new("event", &name));
            continue;
        };
        let mode = &shown[1];
        let zone = &shown[2];
        let in_settings =
            |statement: String| in_mode(mode, session, in_zone(zone, &row[2], statement));
        let Event {
            schedule,
            state,
            comment,
            body,
        } = event;
        let head = format!("CREATE EVENT {name} {schedule} {state} {comment}");
        let create = in_settings(format!("{}\n{body}", head.trim_end()));
        let comment = if comment.is_empty() {
            "COMMENT ''"
        } else {
            comment
        };
        let alter = in_settings(format!("ALTER EVENT {name} {state} {comment}\n{body}"));
        let id = Id::new(Kind::Event, "", &name);
        catalog.add(Object {
            members: vec![format!("{schedule} {zone}"), alter],
            ..Object::new(id, &create, &create, format!("DROP EVENT {name}"))
        });
    }
    Ok(())
}

/// An event that keeps its timing is altered, since a new one would run at once. A new schedule makes a new event:
/// after one more `ALTER`, nothing would show that its `STARTS` was not chosen.
pub(super) fn change(before: &Object, after: &Object) -> Change {
    match &after.members[..] {
        [timing, alter] if before.members.first() == Some(timing) => Change::by([alter.clone()]),
        _ => Change::Replace,
    }
}

/// The clauses of `SHOW CREATE EVENT`, each with its keywords.
struct Event<'a> {
    schedule: String,
    /// `ON COMPLETION`, and whether it is enabled.
    state: &'a str,
    /// Empty if it has none.
    comment: &'a str,
    body: &'a str,
}

impl<'a> Event<'a> {
    fn read(text: &'a str, starts_by_default: bool) -> Option<Self> {
        let words = pieces(text, MySql);
        let find = |first: &str, second: &str| {
            words
                .windows(2)
                .position(|pair| pair[0].is(first) && pair[1].is(second))
        };
        let schedule = find("on", "schedule")?;
        let state = find("on", "completion")?;
        let body = words.iter().position(|word| word.is("do"))?;
        let rest = words.get(state..body)?;
        let comment = rest.iter().position(|word| word.is("comment"));
        let (state_words, comment_words) = rest.split_at(comment.unwrap_or(rest.len()));
        let timing = words.get(schedule..state)?;
        let schedule = match timing.iter().position(|word| word.is("starts")) {
            Some(at) if starts_by_default => {
                format!(
                    "{} {}",
                    span(text, &timing[..at]),
                    span(text, timing.get(at + 2..)?)
                )
            }
            _ => span(text, timing).into(),
        };
        Some(Self {
            schedule: schedule.trim_end().into(),
            state: span(text, state_words),
            comment: span(text, comment_words),
            body: unterminated(&text[words[body].start..]),
        })
    }
}

/// An event keeps the time zone that it was made in.
fn in_zone(zone: &str, usual_zone: &str, statement: String) -> String {
    if zone == usual_zone {
        return statement;
    }
    format!(
        "SET @dunlin_zone = @@time_zone, time_zone = {};\n{}\nSET time_zone = @dunlin_zone",
        literal(zone, MySql),
        terminated(&statement, MySql)
    )
}
