//! Reads the definitions of what a statement changes.

use async_trait::async_trait;

use super::MySql;
use super::connection::{quoted, server_error};
use crate::database::bookkeeping::{Row, cell};
use crate::database::{Evidence, Fault};
use crate::evidence::{Catalog, Changes, Definition, Fate, Look, Object, ObjectKind};
use crate::sql::{Statement, database_in_use};

/// No such database, table, routine, trigger or event.
const MISSING: &[u16] = &[1049, 1146, 1305, 1360, 1539];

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
        let database = lost_settings.and_then(database_in_use);
        Ok(Some(Look {
            catalog: self.read_catalog(changes, database).await?,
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
            let mut statements = vec!["SELECT DATABASE() LIMIT 1".to_owned()];
            statements.extend(
                remaining
                    .iter()
                    .map(|object| show_create(object, database.as_deref())),
            );
            let answer = self.connection.send(&statements.join("; ")).await?;
            let mut rows = answer.results.iter().map_while(|rows| rows.first());
            let current = rows.next().map(|row| cell(row, 0).to_owned());
            catalog.scope = database.clone().or(current).unwrap_or_default();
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
