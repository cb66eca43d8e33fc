//! Cancelling a session's statement, and finding out what it waits for, through connections of their own.

use std::sync::atomic::{AtomicI32, Ordering};

use async_trait::async_trait;
use tokio::io::AsyncWriteExt;

use super::connection::literal;
use super::lock::SESSION_NAME;
use super::login::Endpoint;
use super::survey::{SERVER_START, ServerInfo};
use super::transport::Transport;
use crate::database::Watcher;
use crate::database::bookkeeping::Row;

pub(super) struct BackendWatcher {
    endpoint: Endpoint,
    cancel_request: Vec<u8>,
    encrypted: bool,
    /// The id of the server process that runs our statements.
    pid: AtomicI32,
    server_start: String,
}

impl BackendWatcher {
    pub fn new(
        endpoint: Endpoint,
        cancel_request: Vec<u8>,
        encrypted: bool,
        info: &ServerInfo,
    ) -> Self {
        Self {
            endpoint,
            cancel_request,
            encrypted,
            pid: info.pid.into(),
            server_start: info.server_start.clone(),
        }
    }

    pub fn pid(&self) -> i32 {
        self.pid.load(Ordering::Relaxed)
    }

    pub fn follow(&self, pid: i32) {
        self.pid.store(pid, Ordering::Relaxed);
    }

    /// An SQL condition that is true only on our session's server. One address may lead to several servers, and on
    /// another one our process id belongs to someone else.
    pub fn is_same_server(&self) -> String {
        format!("{SERVER_START} = {}", literal(&self.server_start))
    }

    /// The first row of the answer. The connection lasts for one question, since those are seconds apart, and a
    /// question that is abandoned must not be left waiting in a pooler.
    pub async fn ask(&self, sql: &str) -> Option<Row> {
        let connection = self
            .endpoint
            .log_in(&self.endpoint.settings.database)
            .await
            .ok()?;
        // The session belongs to the user who logged in, whatever role the target asks for.
        let rows = connection
            .rows(
                "look at the session",
                &format!("SET LOCAL ROLE NONE; {sql}"),
            )
            .await;
        connection.close().await;
        rows.ok()?.into_iter().next()
    }
}

#[async_trait]
impl Watcher for BackendWatcher {
    async fn cancel(&self) {
        let Ok(mut stream) = Transport::open(
            &self.endpoint.settings,
            self.endpoint.server(),
            self.encrypted,
        )
        .await
        else {
            return;
        };
        // The server hangs up once it has passed the request on. Until then, it could still hit a later statement.
        if stream.write_all(&self.cancel_request).await.is_ok() && stream.flush().await.is_ok() {
            let _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await;
        }
    }

    async fn blockers(&self) -> Option<String> {
        // The blockers' query texts are left out, because they may hold other people's data.
        let sql = format!(
            "SELECT pg_catalog.string_agg({SESSION_NAME} || coalesce(', ' || a.state, '') || coalesce(', in a transaction \
             for ' || pg_catalog.date_part('epoch', pg_catalog.now() - a.xact_start)::bigint || ' s', ''), '; ') \
             FROM pg_catalog.pg_stat_activity a WHERE a.pid = ANY (pg_catalog.pg_blocking_pids({})) AND {}",
            self.pid(),
            self.is_same_server()
        );
        self.ask(&sql).await?.into_iter().next()?
    }
}
