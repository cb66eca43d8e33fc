//! Reads the definitions of what a statement changes.

use std::sync::Arc;

use async_trait::async_trait;

use super::MySql;
use super::connection::{quoted, server_error};
use super::login::log_in;
use crate::database::bookkeeping::{Row, cell};
use crate::database::{Evidence, Fault};
use crate::evidence::{Catalog, Changes, Definition, Fate, Look, Object, ObjectKind};
use crate::sql::{Statement, database_in_use};

/// No such database, table, routine, trigger or event.
const MISSING: &[u16] = &[1049, 1146, 1305, 1360, 1539];

/// The current database, and the settings that change what `SHOW CREATE` prints.
const SESSION: &str = "SELECT DATABASE(), @@character_set_results, @@sql_mode, @@time_zone LIMIT 1";

#[async_trait]
impl Evidence for MySql {
    async fn look(
        &mut self,
        _: &Statement,
        changes: Option<&Changes>,
        lost_settings: Option<&[Statement]>,
    ) -> Result<Option<Look>, Fault> {
        let Some(changes) = changes else {
            return Ok(None);
        };
        let lost_settings = lost_settings.unwrap_or_default();
        let catalog = match self.session_with(lost_settings).await {
            Some(mut other) => {
                let catalog = other.read_catalog(changes, None).await;
                other.connection.close().await;
                catalog?
            }
            None => {
                self.read_catalog(changes, database_in_use(lost_settings))
                    .await?
            }
        };
        Ok(Some(Look {
            catalog,
            trace: String::new(),
        }))
    }

    /// A session keeps its lock until its statement has ended, even if its client is gone.
    async fn fate(
        &mut self,
        _: &Statement,
        _: Option<&Changes>,
        _: &str,
        _: &[Statement],
    ) -> Result<Fate, Fault> {
        Ok(if self.settings.locks {
            Fate::Ended(None)
        } else {
            Fate::Unknown("with x-no-lock there is no telling whether it is still running".into())
        })
    }
}

impl MySql {
    /// Another session on this server with the lost session's settings, if there are any and one can be had. They cannot
    /// be made in ours: they will be replayed there when the file resumes, and twice is not the same as once for
    /// `SET @old = @@time_zone`.
    async fn session_with(&self, settings: &[Statement]) -> Option<Self> {
        if settings.is_empty() || self.connection.is_external() {
            return None;
        }
        let connection = log_in(&self.settings, Some(&self.settings.database))
            .await
            .ok()?;
        let mut other = Self::new(Arc::clone(&self.settings), connection, self.events.clone())
            .await
            .ok()?;
        other.replay_settings(settings).await.ok()?;
        (other.identity == self.identity).then_some(other)
    }

    /// Reads the definitions of the changed objects. `database`, if given, replaces the session's current one. A
    /// missing object is an error that aborts the message, so the remaining queries are sent in another.
    async fn read_catalog(
        &mut self,
        changes: &Changes,
        database: Option<String>,
    ) -> Result<Result<Catalog, String>, Fault> {
        let mut catalog = Catalog::default();
        let objects = changes.objects();
        let mut remaining = objects.as_slice();
        while !remaining.is_empty() {
            let mut statements = vec![SESSION.to_owned()];
            statements.extend(
                remaining
                    .iter()
                    .map(|object| show_create(object, database.as_deref())),
            );
            let answer = self.connection.send(&statements.join("; ")).await?;
            let mut rows = answer.results.iter().map_while(|rows| rows.first());
            if let Some(session) = rows.next() {
                catalog.scope = database.as_deref().unwrap_or(cell(session, 0)).into();
                catalog.style = [1, 2, 3].map(|at| cell(session, at)).join(" ");
            }
            for row in rows {
                let Some((object, rest)) = remaining.split_first() else {
                    break;
                };
                let Some(definition) =
                    Definition::of_create(create_statement(object, row), changes.syntax)
                else {
                    return Ok(Err(format!(
                        "the definition of {object} cannot be read{}",
                        needs(object)
                    )));
                };
                catalog.objects.push((object.clone(), definition));
                remaining = rest;
            }
            match (answer.error, remaining) {
                (_, []) => {}
                (Some(error), [_, rest @ ..]) if MISSING.contains(&error.code) => remaining = rest,
                (error, [object, ..]) => {
                    let cause = error.map(|error| format!(": {}", server_error(&error).summary()));
                    let cause = cause.unwrap_or_default();
                    return Ok(Err(format!(
                        "the definition of {object} cannot be read{cause}{}",
                        needs(object)
                    )));
                }
            }
        }
        Ok(Ok(catalog))
    }
}

fn show_create(object: &Object, database: Option<&str>) -> String {
    let kind = match object.kind {
        // Tables and views share a namespace, and `SHOW CREATE TABLE` shows either.
        ObjectKind::View => ObjectKind::Table,
        kind => kind,
    };
    let database = database.filter(|_| kind != ObjectKind::Database);
    let qualifier = object.qualifier.as_deref().or(database);
    let qualifier = qualifier
        .map(|name| format!("{}.", quoted(name)))
        .unwrap_or_default();
    format!(
        "SHOW CREATE {} {qualifier}{}",
        kind.keyword().to_uppercase(),
        quoted(&object.name)
    )
}

fn create_statement<'a>(object: &Object, row: &'a Row) -> &'a str {
    match object.kind {
        ObjectKind::Function | ObjectKind::Procedure | ObjectKind::Trigger => cell(row, 2),
        ObjectKind::Event => cell(row, 3),
        _ => cell(row, 1),
    }
}

fn needs(object: &Object) -> &'static str {
    match object.kind {
        ObjectKind::View => "; GRANT SELECT, SHOW VIEW on it would help",
        ObjectKind::Function | ObjectKind::Procedure => {
            "; only its definer, or a user with SHOW_ROUTINE, can see it"
        }
        ObjectKind::Trigger => "; GRANT TRIGGER on its table would help",
        ObjectKind::Event => "; GRANT EVENT on its database would help",
        _ => "; GRANT SELECT on it would help",
    }
}
