//! A connection for our own queries, apart from the migrations' session so that neither disturbs the other.

use std::sync::Arc;

use super::connection::Connection;
use super::endpoint::Endpoint;
use super::query_error::QueryError;
use super::quote;
use crate::Error;
use crate::database::Fault;
use crate::database::bookkeeping::Row;

/// From this major version on, a server may put an `INSERT ... SELECT`, as ours are, in its queue of asynchronous inserts.
const QUEUES_SELECTS: u64 = 26;

/// Settings that turn asynchronous inserts off. A table's own settings can turn them on again, so we also ask to wait
/// for them.
const SYNCHRONOUS: [(&str, i64); 3] = [
    ("async_insert", 0),
    ("async_insert_select_as_async_insert", 0),
    ("wait_for_async_insert", 1),
];

pub(super) struct Link {
    endpoint: Arc<Endpoint>,
    /// Taken out during a query. If the query's future is dropped, the connection and its half-read answer are dropped
    /// too.
    connection: Option<Connection>,
    pinned: Vec<(&'static str, i64)>,
}

impl Link {
    /// Dials at the first query.
    pub fn new(endpoint: &Arc<Endpoint>) -> Self {
        Self {
            endpoint: Arc::clone(endpoint),
            connection: None,
            pinned: Vec::new(),
        }
    }

    /// Another connection with the same settings.
    pub fn twin(&self) -> Self {
        Self {
            pinned: self.pinned.clone(),
            ..Self::new(&self.endpoint)
        }
    }

    pub fn pin(&mut self, name: &'static str, value: i64) {
        self.pinned.push((name, value));
        self.connection = None;
    }

    /// A claim on the lock, or a record, must be in its table when the server acknowledges it. The user's profile may
    /// say otherwise, and may forbid a change.
    pub async fn make_inserts_synchronous(&mut self, major: u64) -> Result<(), Fault> {
        if major < QUEUES_SELECTS {
            return Ok(());
        }
        let names = SYNCHRONOUS.map(|(name, _)| quote::text(name)).join(", ");
        let query = format!(
            "SELECT name, value, toString(readonly) FROM system.settings WHERE name IN ({names})"
        );
        let found = self
            .cells(&query)
            .await
            .map_err(|error| error.fault("read the user's settings"))?;
        let mut forbidden = 0;
        for [name, value, is_fixed] in &found {
            let Some(&(name, wanted)) = SYNCHRONOUS.iter().find(|(known, _)| known == name) else {
                continue;
            };
            if *value == wanted.to_string() {
                continue;
            }
            if is_fixed == "0" {
                self.pin(name, wanted);
            } else {
                forbidden += 1;
            }
        }
        // Any one of the settings is enough, and a server that lacks one does not queue our inserts.
        if forbidden == SYNCHRONOUS.len() {
            return Err(Error::Unfit(
                "this user's inserts are acknowledged before they are written, so the lock would not hold.\n\
                 In its settings profile, allow it to set async_insert = 0 or wait_for_async_insert = 1."
                    .into(),
            )
            .into());
        }
        Ok(())
    }

    /// `sql` must do no harm if it runs twice: a connection that sat idle through a long migration may have been
    /// closed, and the query is then sent again.
    pub async fn ask(&mut self, sql: &str) -> Result<Vec<Row>, QueryError> {
        self.ask_with_id(sql, "").await
    }

    pub async fn ask_with_id(&mut self, sql: &str, id: &str) -> Result<Vec<Row>, QueryError> {
        if let Some(connection) = self.connection.take() {
            match self.ask_on(connection, sql, id).await {
                Err(QueryError::Broken(_)) => {}
                answer => return answer,
            }
        }
        let mut connection = Connection::open(&self.endpoint).await?;
        for &(name, value) in &self.pinned {
            connection.pin(name, value).await?;
        }
        self.ask_on(connection, sql, id).await
    }

    async fn ask_on(
        &mut self,
        mut connection: Connection,
        sql: &str,
        id: &str,
    ) -> Result<Vec<Row>, QueryError> {
        let rows = connection.rows(sql, id).await?;
        self.connection = Some(connection);
        Ok(rows)
    }

    /// The rows of a query that gives `N` columns, none of them null.
    pub async fn cells<const N: usize>(
        &mut self,
        sql: &str,
    ) -> Result<Vec<[String; N]>, QueryError> {
        let cells =
            |row: Row| <[String; N]>::try_from(row.into_iter().flatten().collect::<Vec<_>>()).ok();
        let rows: Option<_> = self.ask(sql).await?.into_iter().map(cells).collect();
        rows.ok_or_else(|| {
            QueryError::Unfit("what answers there is not ClickHouse. Check the port.".into())
        })
    }

    pub async fn run(&mut self, doing: &'static str, sql: &str) -> Result<(), Fault> {
        self.ask(sql)
            .await
            .map(drop)
            .map_err(|error| error.fault(doing))
    }
}
