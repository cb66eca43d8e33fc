//! Reads stored programs. Their text comes from `SHOW CREATE`, since `information_schema` loses escapes and characters
//! of four bytes.

use super::events;
use super::read::Session;
use crate::Error;
use crate::run::Direct;
use crate::schema::model::{Catalog, Id, Kind, Object, Unsupported};
use crate::schema::parse::pieces;
use crate::schema::text::{literal, quote, terminated};
use crate::sql::Dialect::MySql;
use crate::sql::Words;

const ROUTINES: &str = "SELECT routine_name, routine_type FROM information_schema.routines WHERE routine_schema = DATABASE()";
const HAS_LIBRARIES: &str = "SELECT 1 FROM information_schema.tables WHERE table_schema = 'information_schema' AND table_name = 'LIBRARIES'";
const LIBRARIES: &str =
    "SELECT library_name FROM information_schema.libraries WHERE library_schema = DATABASE()";
const TRIGGERS: &str = "SELECT trigger_name, event_object_table, CONCAT(action_timing, ' ', event_manipulation) \
    FROM information_schema.triggers WHERE trigger_schema = DATABASE() \
    ORDER BY BINARY event_object_table, 3, action_order";

pub(super) async fn read(
    database: &mut Direct,
    catalog: &mut Catalog,
    session: &Session,
) -> Result<(), Error> {
    routines(database, catalog, session).await?;
    triggers(database, catalog, session).await?;
    events::read(database, catalog, session).await?;
    if !database.rows(HAS_LIBRARIES).await?.is_empty() {
        for name in database.rows(LIBRARIES).await?.concat() {
            catalog
                .unsupported
                .insert(Unsupported::new("library", &quote(&name, MySql)));
        }
    }
    Ok(())
}

async fn routines(
    database: &mut Direct,
    catalog: &mut Catalog,
    session: &Session,
) -> Result<(), Error> {
    for row in database.rows(ROUTINES).await? {
        let name = quote(&row[0], MySql);
        let word = &row[1];
        let shown = database
            .rows(&format!("SHOW CREATE {word} {name}"))
            .await?
            .concat();
        // The text is empty for a user who may not read it.
        match (Kind::named(&word.to_lowercase()), &shown[..]) {
            (Some(kind), [_, mode, text, ..]) if !text.is_empty() && !may_hide_labels(text) => {
                let create = in_mode(mode, session, without_definer(unterminated(text)));
                catalog.add(Object::new(
                    Id::new(kind, "", &name),
                    &create,
                    &create,
                    format!("DROP {word} {name}"),
                ));
            }
            _ => {
                catalog
                    .unsupported
                    .insert(Unsupported::new(&word.to_lowercase(), &name));
            }
        }
    }
    Ok(())
}

/// In the type that a function returns, a `?` may stand for any character of four bytes.
fn may_hide_labels(routine: &str) -> bool {
    pieces(routine, MySql).windows(3).any(|words| {
        words[0].is("returns") && words[1].is_any(&["enum", "set"]) && words[2].text.contains('?')
    })
}

async fn triggers(
    database: &mut Direct,
    catalog: &mut Catalog,
    session: &Session,
) -> Result<(), Error> {
    let triggers = database.rows(TRIGGERS).await?;
    for (at, row) in triggers.iter().enumerate() {
        let name = quote(&row[0], MySql);
        let table = quote(&row[1], MySql);
        let shown = database
            .rows(&format!("SHOW CREATE TRIGGER {name}"))
            .await?
            .concat();
        let text = shown.get(2).map_or("", String::as_str);
        let Some(body) = trigger_body(text) else {
            catalog
                .unsupported
                .insert(Unsupported::new("trigger", &name));
            continue;
        };
        let leader = triggers[..at]
            .last()
            .filter(|other| other[1..] == row[1..])
            .map(|other| quote(&other[0], MySql));
        let follows = leader
            .as_ref()
            .map(|leader| format!(" FOLLOWS {leader}"))
            .unwrap_or_default();
        let event = &row[2];
        let create = in_mode(
            &shown[1],
            session,
            format!("CREATE TRIGGER {name} {event} ON {table} FOR EACH ROW{follows}\n{body}"),
        );
        let mut trigger = Object::new(
            Id::new(Kind::Trigger, &table, &name),
            &create,
            &create,
            format!("DROP TRIGGER {name}"),
        );
        trigger
            .dependencies
            .extend(leader.map(|leader| Id::new(Kind::Trigger, &table, &leader)));
        catalog.add(trigger.inside(Id::table(&table)));
    }
    Ok(())
}

/// MariaDB keeps what precedes the body as it was typed, which may name the database. Neither server keeps `FOLLOWS`.
fn trigger_body(text: &str) -> Option<&str> {
    let mut words = Words::new(text, MySql.into());
    let is_found = words.seek("for each row");
    is_found.then(|| unterminated(words.rest()))
}

/// MySQL keeps the semicolon of a program that was not the last statement of its message.
pub(super) fn unterminated(program: &str) -> &str {
    program.trim_end_matches(|last: char| last == ';' || last.is_ascii_whitespace())
}

/// A program keeps the mode that it was made in.
pub(super) fn in_mode(mode: &str, session: &Session, statement: String) -> String {
    if mode == session.mode {
        return statement;
    }
    format!(
        "SET @dunlin_mode = @@sql_mode, sql_mode = {};\n{}\nSET sql_mode = @dunlin_mode",
        literal(mode, MySql),
        terminated(&statement, MySql)
    )
}

/// A definer is an owner.
pub(super) fn without_definer(text: &str) -> String {
    let words = pieces(text, MySql);
    let Some(at) = words.iter().take(8).position(|word| word.is("definer")) else {
        return text.into();
    };
    let length = if words.get(at + 3).is_some_and(|word| word.is("@")) {
        5
    } else {
        3
    };
    format!(
        "{}{}",
        &text[..words[at].start],
        words
            .get(at + length)
            .map_or("", |next| &text[next.start..])
    )
}
