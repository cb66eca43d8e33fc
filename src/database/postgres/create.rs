//! `--create-database`: makes what the target names, safely when several runners try at once.

use tokio_postgres::error::SqlState;

use super::connection::{Connection, fault, literal, read_only};
use super::login::Endpoint;
use super::settings::{Settings, list_of_names};
use crate::Event;
use crate::database::Fault;
use crate::database::bookkeeping::double_quoted;
use crate::database::login::Denied;
use crate::event::Events;

/// The outer error is about logging in to a database that exists; the inner one about creating.
pub(super) async fn database(endpoint: &Endpoint) -> Result<Result<(), Fault>, Denied> {
    // A session in template1 makes every other runner's CREATE DATABASE wait, so it is the last resort.
    let connection = match endpoint.log_in("postgres").await {
        Err(Denied::NoSuchDatabase(_) | Denied::ForGood(_)) => endpoint.log_in("template1").await?,
        other => other?,
    };
    let name = &endpoint.settings.database;
    let result = create(
        &connection,
        "create the database",
        "database",
        name,
        &endpoint.events,
    )
    .await;
    connection.close().await;
    Ok(result)
}

/// Creates the schemas of `x-create-schemas`. With `all`, also the first schema of the target's search path, and the
/// schema that the target names for the version table.
pub(super) async fn schemas(
    connection: &Connection,
    settings: &Settings,
    all: bool,
    events: &Events,
) -> Result<(), Fault> {
    const DOING: &str = "create the schema";
    let first = settings.search_path().and_then(first_schema);
    let named = first.iter().chain(&settings.table.0).filter(|_| all);
    for name in settings.new_schemas.iter().chain(named) {
        let exists = format!(
            "SELECT 1 FROM pg_catalog.pg_namespace WHERE nspname = {}::name",
            literal(name)
        );
        if connection.value(DOING, &exists).await?.is_none() {
            create(connection, DOING, "schema", name, events).await?;
        }
    }
    Ok(())
}

fn first_schema(path: &str) -> Option<String> {
    let name = list_of_names(path).into_iter().next()?;
    (!name.is_empty() && name != "$user").then_some(name)
}

async fn create(
    connection: &Connection,
    doing: &'static str,
    kind: &str,
    name: &str,
    events: &Events,
) -> Result<(), Fault> {
    let lost_the_race = [
        SqlState::DUPLICATE_DATABASE,
        SqlState::DUPLICATE_SCHEMA,
        SqlState::UNIQUE_VIOLATION,
    ];
    match connection
        .query(&format!("CREATE {kind} {}", double_quoted(name)))
        .await
    {
        Ok(_) => events.emit(Event::Created {
            what: format!("{kind} {name}"),
        }),
        Err(error)
            if error
                .code()
                .is_some_and(|code| lost_the_race.contains(code)) => {}
        Err(error) if error.code() == Some(&SqlState::OBJECT_IN_USE) => {
            return Err(Fault::Unavailable(
                "the template for new databases is in use".into(),
            ));
        }
        Err(error) if error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => {
            return Err(read_only());
        }
        Err(error) => return Err(fault(doing, &error)),
    }
    Ok(())
}
