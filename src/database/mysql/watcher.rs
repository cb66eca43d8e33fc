//! Cancelling a session's statement, and finding out what it waits for, through a connection of their own.

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Mutex;

use super::connection::Connection;
use super::login::log_in;
use super::settings::Settings;
use crate::database::Watcher;
use crate::database::bookkeeping::Row;

/// An expression that describes a session, from a row of `information_schema.processlist` with the alias `p`.
pub(super) const SESSION_NAME: &str =
    "CONCAT('connection ', p.id, ' (user ', p.user, ', from ', p.host, ')')";

/// A query whose answer identifies the server. MariaDB has no `server_uuid`, and skips the versioned comment.
pub(super) const IDENTITY: &str = "SELECT CONCAT_WS(' ', @@hostname, @@port, @@server_id, @@datadir /*!80000 , @@server_uuid */) LIMIT 1";

pub(super) struct SessionWatcher {
    pub settings: Arc<Settings>,
    pub id: u32,
    /// What the session's server answered to [`IDENTITY`].
    pub identity: Option<String>,
    pub connection: Mutex<Option<Connection>>,
}

impl SessionWatcher {
    /// One address can lead to several servers, and on another one the session's id belongs to someone else.
    async fn connect(&self) -> Option<Connection> {
        let mut connection = log_in(&self.settings, None).await.ok()?;
        let answer = connection.send(IDENTITY).await.ok()?;
        let identity = answer
            .results
            .into_iter()
            .flatten()
            .flatten()
            .next()
            .flatten();
        if identity != self.identity {
            connection.close().await;
            return None;
        }
        Some(connection)
    }

    pub async fn waits_for_metadata(&self) -> bool {
        let sql = format!(
            "SELECT 1 FROM information_schema.processlist WHERE id = {} AND state LIKE 'Waiting for % metadata lock'",
            self.id
        );
        self.ask(&sql).await.is_some()
    }

    /// The sessions that hold the metadata lock which ours waits for, if the performance schema shows them.
    async fn metadata_holders(&self) -> Option<String> {
        let sql = format!(
            "SELECT GROUP_CONCAT(DISTINCT {SESSION_NAME} SEPARATOR '; ') FROM performance_schema.threads ours \
             JOIN performance_schema.metadata_locks wanted ON wanted.owner_thread_id = ours.thread_id \
             JOIN performance_schema.metadata_locks held ON held.object_type = wanted.object_type \
             AND held.object_schema <=> wanted.object_schema AND held.object_name <=> wanted.object_name \
             JOIN performance_schema.threads theirs ON theirs.thread_id = held.owner_thread_id \
             JOIN information_schema.processlist p ON p.id = theirs.processlist_id \
             WHERE ours.processlist_id = {id} AND p.id <> {id} \
             AND wanted.lock_status = 'PENDING' AND held.lock_status = 'GRANTED'",
            id = self.id
        );
        self.ask(&sql).await?.into_iter().next()?
    }

    async fn ask(&self, sql: &str) -> Option<Row> {
        // Take the connection out, so that if this future is dropped halfway, the connection is dropped with it.
        let mut slot = self.connection.lock().await;
        let mut connection = match slot.take() {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        let row = connection
            .send(sql)
            .await
            .ok()?
            .results
            .pop()
            .and_then(|rows| rows.into_iter().next());
        *slot = Some(connection);
        row
    }
}

#[async_trait]
impl Watcher for SessionWatcher {
    async fn cancel(&self) {
        self.ask(&format!("KILL QUERY {}", self.id)).await;
    }

    /// Without the performance schema the server does not say who holds a lock, so this names who might.
    async fn blockers(&self) -> Option<String> {
        let id = self.id;
        let waits = format!(
            "SELECT state FROM information_schema.processlist WHERE id = {id} AND state LIKE '%lock%'"
        );
        let row_waits = format!(
            "SELECT 'a row lock' FROM information_schema.innodb_trx WHERE trx_mysql_thread_id = {id} AND trx_state = 'LOCK WAIT'"
        );
        let state = match self.ask(&waits).await {
            Some(state) => state,
            None => self.ask(&row_waits).await?,
        };
        let state = state.into_iter().next()??.replace("Waiting for ", "a ");
        if let Some(holders) = self.metadata_holders().await {
            return Some(holders);
        }
        let transactions = format!(
            "SELECT GROUP_CONCAT({SESSION_NAME} ORDER BY t.trx_started SEPARATOR '; ') FROM information_schema.innodb_trx t \
             JOIN information_schema.processlist p ON p.id = t.trx_mysql_thread_id WHERE p.id <> {id} AND t.trx_state <> 'LOCK WAIT'"
        );
        match self
            .ask(&transactions)
            .await
            .and_then(|row| row.into_iter().next()?)
        {
            Some(open) => Some(format!(
                "one of the sessions with an open transaction, for {state}: {open}"
            )),
            None => Some(format!("another session, for {state}")),
        }
    }
}
