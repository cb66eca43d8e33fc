//! What the server shows of a statement: the definitions of what it changes, and how it ended.

use std::fmt;

use async_trait::async_trait;

use super::ClickHouse;
use super::connection::Answer;
use super::ddl_queue::{self, is_on_cluster};
use super::query_error::QueryError;
use super::query_log::Outcome;
use super::quote;
use super::session::statement;
use crate::database::bookkeeping::cell;
use crate::database::{Evidence, Fault};
use crate::evidence::{
    Catalog, Changes, Definition, Fate, Look, Object, ObjectKind, Part, PartKind,
};
use crate::sql::{Statement, database_in_use};

/// From this major version on, tables have UUIDs, and the query log has all that is asked of it here.
pub(super) const MODERN: u64 = 22;

/// Whether the session's every query is logged, from its start.
const LOGS_EVERYTHING: &str = "getSetting('log_queries') AND getSetting('log_queries_probability') = 1 \
     AND toString(getSetting('log_queries_min_type')) = 'QUERY_START' \
     AND toString(getSetting('log_queries_min_query_duration_ms')) = '0'";

/// Separates the pieces of one cell. The server escapes it in definitions.
const SEPARATOR: char = '\0';

/// Where and when a statement was sent.
#[derive(Default)]
pub(super) struct Trace {
    /// The query id, which all statements of the session share.
    pub query_id: String,
    /// The sequence number of the catalog query that preceded the statement. It marks the statement's place in the
    /// query log.
    pub look: u64,
    /// Seconds since 1970, by the server's clock.
    pub time: u64,
    pub is_logged: bool,
    /// A hash of what tells the server from the others of its cluster.
    node: u32,
    /// A hash of the session's current database.
    pub database: u32,
    /// The newest entry of the queue of distributed DDL, if it was read.
    pub last_queued: String,
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            query_id,
            look,
            time,
            is_logged,
            node,
            database,
            last_queued,
        } = self;
        write!(
            f,
            "{query_id},{look},{time},{is_logged},{node},{database},{last_queued}"
        )
    }
}

impl Trace {
    fn from_stored(text: &str) -> Option<Self> {
        let [query_id, look, time, is_logged, node, database, last_queued] =
            text.split(',').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(Self {
            query_id: query_id.into(),
            look: look.parse().ok()?,
            time: time.parse().ok()?,
            is_logged: is_logged.parse().ok()?,
            node: node.parse().ok()?,
            database: database.parse().ok()?,
            last_queued: last_queued.into(),
        })
    }

    /// The start of the text of catalog query number `look`, by which it is found in the query log.
    pub fn marker(look: u64) -> String {
        format!("SELECT 'look {look}',")
    }
}

#[async_trait]
impl Evidence for ClickHouse {
    async fn look(
        &mut self,
        about: &Statement,
        changes: Option<&Changes>,
        lost_settings: Option<&[Statement]>,
    ) -> Result<Option<Look>, Fault> {
        self.open_session().await?;
        let database = lost_settings.and_then(database_in_use);
        let cause = match self
            .ask_catalog(Some(about), changes, database.as_deref())
            .await
        {
            Ok((trace, catalog)) => {
                self.trace = trace;
                let trace = self.trace.to_string();
                return Ok(Some(Look { catalog, trace }));
            }
            Err(error) => refusal(error)?,
        };
        // A grant may be missing. The query log can still tell.
        self.trace = match self.ask_catalog(None, None, None).await {
            Ok((trace, _)) => trace,
            Err(error) => refusal(error).map(|_| Trace::default())?,
        };
        Ok(Some(Look {
            catalog: Err(format!("the catalog cannot be read: {cause}")),
            trace: self.trace.to_string(),
        }))
    }

    /// The lock is not given to anyone while a statement of an earlier runner is running on this server.
    async fn fate(
        &mut self,
        about: &Statement,
        changes: Option<&Changes>,
        trace: &str,
        settings: &[Statement],
    ) -> Result<Fate, Fault> {
        let Some(trace) = Trace::from_stored(trace).filter(|trace| trace.time > 0) else {
            return Ok(Fate::Unknown(
                "the server could not be asked before it ran".into(),
            ));
        };
        if self.lease.obstacle().await.is_some() {
            return Ok(Fate::Unknown(
                "without the lock there is no telling whether it is still running".into(),
            ));
        }
        self.open_session().await?;
        let node = match self.ask_catalog(None, None, None).await {
            Ok((here, _)) => here.node,
            Err(error) => return Ok(Fate::Unknown(refusal(error)?)),
        };
        if node != trace.node {
            return Ok(Fate::Unknown(
                "it was sent to another server of the cluster; connect to that one".into(),
            ));
        }
        let hint = match self.outcome_in_log(about, &trace).await? {
            Outcome::Finished => {
                return Ok(Fate::Succeeded(
                    "the server's query log shows that it finished".into(),
                ));
            }
            Outcome::NeverStarted => {
                return Ok(Fate::LeftNothing(
                    "the server's query log shows that it never arrived".into(),
                ));
            }
            Outcome::WroteNothing => {
                return Ok(Fate::LeftNothing(
                    "the server's query log shows that it failed before it wrote a row".into(),
                ));
            }
            Outcome::Unclear(hint) => hint,
        };
        if is_on_cluster(about) {
            return self.fate_in_queue(about, &trace).await;
        }
        if self.database.replicates {
            return Ok(Fate::Unknown(format!(
                "its database's replicas may not have caught up; {hint}"
            )));
        }
        let database = database_in_use(settings).unwrap_or_else(|| self.database.name.clone());
        for table in changes.iter().flat_map(|changes| changes.objects()) {
            if let Some(fate) = self
                .fate_of_alter(about, &table, &database, &trace, settings)
                .await?
            {
                return Ok(fate);
            }
        }
        Ok(Fate::Ended(Some(hint)))
    }
}

impl ClickHouse {
    /// One query in the files' session, which knows its current database. It has one row, whatever `limit` is set to.
    async fn ask_catalog(
        &mut self,
        about: Option<&Statement>,
        changes: Option<&Changes>,
        database: Option<&str>,
    ) -> Result<(Trace, Result<Catalog, String>), QueryError> {
        self.looks += 1;
        let is_modern = self.database.major >= MODERN;
        let database = database.map_or("currentDatabase()".into(), quote::text);
        let mut columns = vec![
            format!("toString({database})"),
            "toString(toUInt32(now()))".into(),
            if is_modern {
                format!("toString(toUInt8({LOGS_EVERYTHING}))")
            } else {
                "'0'".into()
            },
            self.tables.location.node().into(),
            if about.is_some_and(is_on_cluster) {
                ddl_queue::last_entry()
            } else {
                "''".into()
            },
        ];
        let objects = changes.map(Changes::objects).unwrap_or_default();
        let has_mutation = changes.is_some_and(|changes| changes.has_part(PartKind::Mutation));
        for object in &objects {
            columns.push(select_definition(object, &database, is_modern));
            columns.push(if has_mutation {
                select_mutations(object, &database)
            } else {
                "''".into()
            });
        }
        // Old servers give the same name to columns with the same text.
        let columns: Vec<_> = columns
            .iter()
            .enumerate()
            .map(|(at, column)| format!("{column} AS c{at}"))
            .collect();
        let sql = format!("{} {}", Trace::marker(self.looks), columns.join(", "));
        let mut rows = self.request(&statement(&sql), Answer::Rows).await?;
        let row = rows
            .pop()
            .ok_or_else(|| QueryError::Unfit("the session's settings hide the answer".into()))?;
        let trace = Trace {
            query_id: self.runner.query_id(),
            look: self.looks,
            time: cell(&row, 2).parse().unwrap_or_default(),
            is_logged: cell(&row, 3) == "1",
            node: crc32fast::hash(cell(&row, 4).as_bytes()),
            database: crc32fast::hash(cell(&row, 1).as_bytes()),
            last_queued: cell(&row, 5).into(),
        };
        let mut catalog = Catalog {
            scope: cell(&row, 1).into(),
            ..Catalog::default()
        };
        for (at, object) in objects.into_iter().enumerate() {
            let Some((identity, sql)) = cell(&row, 6 + 2 * at).split_once(SEPARATOR) else {
                continue;
            };
            let Some(mut definition) = read_definition(&object, identity, sql) else {
                return Ok((
                    trace,
                    Err(format!("the definition of {object} cannot be read")),
                ));
            };
            definition
                .parts
                .extend(read_mutations(cell(&row, 7 + 2 * at)));
            catalog.objects.push((object, definition));
        }
        Ok((trace, Ok(catalog)))
    }
}

/// Returns the server's error as text, or fails with `Unavailable` if the error is transient.
pub(super) fn refusal(error: QueryError) -> Result<String, Fault> {
    if error.is_passing() {
        return Err(Fault::Unavailable(error.to_string()));
    }
    Ok(error.to_string())
}

/// An SQL condition that matches the object's row in a system table. `database` is an expression for the current
/// database.
pub(super) fn is_table(object: &Object, database: &str, name_column: &str) -> String {
    let database = object
        .qualifier
        .as_deref()
        .map_or(database.into(), quote::text);
    format!(
        "database = {database} AND {name_column} = {}",
        quote::text(&object.name)
    )
}

fn select_definition(object: &Object, database: &str, is_modern: bool) -> String {
    let identity = if is_modern { "toString(uuid)" } else { "''" };
    if object.kind == ObjectKind::Database {
        let name = quote::text(&object.name);
        return format!(
            "(SELECT max(concat({identity}, '\\0', engine)) FROM system.databases WHERE name = {name})"
        );
    }
    let is_it = is_table(object, database, "name");
    format!(
        "(SELECT max(concat({identity}, '\\0', create_table_query)) FROM system.tables WHERE {is_it})"
    )
}

fn select_mutations(object: &Object, database: &str) -> String {
    let is_it = is_table(object, database, "table");
    format!(
        "(SELECT arrayStringConcat(groupArray(concat(mutation_id, ' ', command)), '\\0') FROM system.mutations WHERE {is_it})"
    )
}

fn read_definition(object: &Object, identity: &str, sql: &str) -> Option<Definition> {
    let definition = match object.kind {
        ObjectKind::Database => Definition::default(),
        _ => Definition::of_create(sql, crate::sql::Dialect::ClickHouse.into())?,
    };
    Some(Definition {
        identity: identity.into(),
        ..definition
    })
}

fn read_mutations(list: &str) -> impl Iterator<Item = Part> {
    let mutations = list.split(SEPARATOR).filter_map(|row| row.split_once(' '));
    mutations.map(|(id, command)| Part {
        kind: PartKind::Mutation,
        name: id.into(),
        text: command.into(),
    })
}
