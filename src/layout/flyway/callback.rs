//! Flyway's SQL callbacks: `EVENT.sql` and `EVENT__description.sql`.

use crate::layout::name::{self, Found, Moment, Role};

/// The events of a `migrate` that succeeds, in the order in which they fire.
const EVENTS: &[(&str, Moment)] = &[
    ("afterConnect", Moment::BeforeWork),
    ("beforeValidate", Moment::Start),
    ("afterValidate", Moment::Start),
    ("createSchema", Moment::Start),
    ("beforeCreateSchema", Moment::Start),
    ("beforeMigrate", Moment::Start),
    ("beforeEachMigrate", Moment::BeforeEach),
    ("beforeEachMigrateStatement", Moment::BeforeEach),
    ("afterEachMigrateStatement", Moment::AfterEach),
    ("afterEachMigrate", Moment::AfterEach),
    ("afterVersioned", Moment::AfterMigrations),
    ("beforeRepeatables", Moment::BeforeRepeatables),
    ("afterMigrateApplied", Moment::AfterWork),
    ("afterMigrate", Moment::End),
    ("afterMigrateOperationFinish", Moment::End),
];

pub(super) fn moment(event: &str) -> Option<Moment> {
    let (_, moment) = EVENTS.iter().find(|(known, _)| *known == event)?;
    Some(*moment)
}

fn event_and_description(role: Role, title: &str) -> (&str, &str) {
    match role {
        Role::Extra(moment) if moment != Moment::Repeatable => {
            title.split_once("__").unwrap_or((title, ""))
        }
        _ => ("", title),
    }
}

/// Refuses a file without a version that would change the result, and that we cannot run.
pub(super) fn check(file: &Found) -> Result<(), String> {
    let path = &file.path;
    let (event, _) = event_and_description(file.name.role, &file.name.title);
    if event.ends_with("Statement") {
        return Err(format!(
            "{path} is a callback for each statement, which Dunlin does not support. Move its SQL into the migrations."
        ));
    }
    if matches!(file.name.role, Role::Extra(_)) && name::is_program(path) {
        return Err(format!(
            "{path} is a program, which Flyway would run and Dunlin cannot. Run it in another way, and move it out."
        ));
    }
    Ok(())
}

/// Callbacks run by event and then by description, and repeatable files by description. Java compares UTF-16.
pub(super) fn order(moment: Moment, title: &str) -> (Option<usize>, Vec<u16>) {
    let (event, description) = event_and_description(Role::Extra(moment), title);
    (
        EVENTS.iter().position(|(known, _)| *known == event),
        description.replace('_', " ").encode_utf16().collect(),
    )
}
