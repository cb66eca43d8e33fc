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
        let transactions = format!(
            "SELECT GROUP_CONCAT({SESSION_NAME} ORDER BY t.trx_started SEPARATOR '; ') FROM information_schema.innodb_trx t \
             JOIN information_schema.processlist p ON p.id = t.trx_mysql_thread_id WHERE p.id <> {id} AND t.trx_state <> 'LOCK WAIT'"
        );
        match self
            .ask(&transactions)
            .await
            .and_then(|row| row.into_iter().next()?)
        {
            Some(open) => Some(format!("{state}, with transactions open in {open}")),
            None => Some(state),
        }
    }
}
