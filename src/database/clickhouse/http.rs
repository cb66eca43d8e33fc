//! HTTP and HTTPS, through the `clickhouse` crate on sockets of ours.

use std::error::Error as _;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use clickhouse::Client;
use clickhouse::error::Error;
use clickhouse::query::Query;
use futures_util::future::BoxFuture;
use hyper::Uri;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_util::client::legacy::connect::{Connected, Connection};
use hyper_util::rt::{TokioExecutor, TokioIo};
use secrecy::ExposeSecret;

use super::endpoint::Endpoint;
use super::query_error::QueryError;
use super::quote;
use crate::database::bookkeeping::Row;
use crate::net::socket::Stream;
use crate::sql::{Kind, Statement};

/// Old servers close an idle connection after three seconds, and a request that meets the close is left in doubt.
const IDLE: Duration = Duration::from_secs(2);

pub(super) struct Http {
    client: Client,
    /// The database to send with each statement, until a statement creates session state. Until then, any node may
    /// serve a request.
    database: Option<String>,
}

impl Http {
    pub fn new(endpoint: &Arc<Endpoint>) -> Self {
        let mut builder = hyper_util::client::legacy::Client::builder(TokioExecutor::new());
        let client = Client::with_http_client(
            builder
                .pool_idle_timeout(IDLE)
                .build(Connector(Arc::clone(endpoint))),
        )
        // The dialler adds TLS.
        .with_url(format!(
            "http://{}:{}",
            endpoint.bracketed_host(),
            endpoint.port
        ))
        .with_product_info("dunlin", env!("CARGO_PKG_VERSION"))
        // Otherwise an error can follow the status 200.
        .with_setting("wait_end_of_query", "1");
        let user = &endpoint.user;
        let password = endpoint.password.expose_secret();
        // Basic authentication carries any password, but no user with a colon.
        let client = match user.contains(':') {
            true => client.with_user(user).with_password(password),
            false => client.with_header(
                "Authorization",
                format!(
                    "Basic {}",
                    BASE64_STANDARD.encode(format!("{user}:{password}"))
                ),
            ),
        };
        Self {
            client,
            database: None,
        }
    }

    pub fn in_session(self, id: &str, database: &str) -> Self {
        Self {
            client: self.client.with_setting("session_id", id),
            database: Some(database.into()),
        }
    }

    pub fn pin(&mut self, name: &str, value: i64) {
        self.client.set_setting(name, value.to_string());
    }

    fn query(&self, sql: &str, id: &str) -> Query {
        let query = self.client.query_raw(sql).with_setting("query_id", id);
        match &self.database {
            Some(name) => query.with_setting("database", name),
            None => query,
        }
    }

    pub async fn rows(&mut self, sql: &str, id: &str) -> Result<Vec<Row>, QueryError> {
        let body = self
            .query(sql, id)
            .fetch_bytes("TabSeparated")?
            .collect()
            .await?;
        Ok(String::from_utf8_lossy(&body)
            .split_terminator('\n')
            .map(|row| row.split('\t').map(cell).collect())
            .collect())
    }

    pub async fn run(&mut self, statement: &Statement, id: &str) -> Result<(), QueryError> {
        let is_kept_in_session = statement.kind == Kind::Setting
            || statement
                .words()
                .starts_with_any(&["create temporary", "create or replace temporary"]);
        let Some(database) = self.database.as_ref().filter(|_| is_kept_in_session) else {
            return discard(self.query(&statement.text, id)).await;
        };
        // The statement may change the current database, so set it in the session and stop sending it with each
        // request.
        discard(
            self.client
                .query_raw(&format!("USE {}", quote::name(database))),
        )
        .await?;
        discard(
            self.client
                .query_raw(&statement.text)
                .with_setting("query_id", id),
        )
        .await?;
        self.database = None;
        // From here on a session that has vanished must be an error, and not an empty new one.
        self.client.set_setting("session_check", "1");
        Ok(())
    }
}

async fn discard(query: Query) -> Result<(), QueryError> {
    let mut answer = query.fetch_bytes("Null")?;
    while answer.next().await?.is_some() {}
    Ok(())
}

fn cell(text: &str) -> Option<String> {
    let mut cell = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        cell.push(
            match (character == '\\').then(|| characters.next()).flatten() {
                None => character,
                Some('N') => return None,
                Some('0') => '\0',
                Some('b') => '\x08',
                Some('f') => '\x0c',
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                Some(other) => other,
            },
        );
    }
    Some(cell)
}

impl From<Error> for QueryError {
    fn from(error: Error) -> Self {
        let causes: Vec<_> =
            std::iter::successors(error.source(), |&cause| cause.source()).collect();
        match &error {
            Error::BadResponse(body) => refusal(body),
            Error::InvalidParams(_) => {
                Self::Unfit("the host, the user or the password cannot be sent over HTTP".into())
            }
            _ => causes
                .iter()
                .find_map(|cause| {
                    cause
                        .downcast_ref()
                        .cloned()
                        .or(cause.downcast_ref::<io::Error>().map(Self::from))
                })
                .unwrap_or_else(|| {
                    Self::Broken(causes.last().map_or(error.to_string(), ToString::to_string))
                }),
        }
    }
}

fn refusal(body: &str) -> QueryError {
    let code = body
        .split_once("Code: ")
        .and_then(|(_, after)| after.split(['.', ',']).next()?.parse().ok());
    match code {
        Some(code) => QueryError::server(code, body),
        None if body.contains("is for clickhouse-client") => QueryError::Unfit(
            "this port speaks the native protocol, not HTTP.\n\
             Start the URL with clickhouse:// (with protocol=native on ports 8123 and 8443), or use the HTTP port."
                .into(),
        ),
        // The answer is from a proxy, which cannot say what became of the query.
        None => {
            let words: String = body.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(200).collect();
            QueryError::Broken(format!("the answer is not ClickHouse's: {words}"))
        }
    }
}

#[derive(Clone)]
struct Connector(Arc<Endpoint>);

impl tower_service::Service<Uri> for Connector {
    type Response = Socket;
    type Error = QueryError;
    type Future = BoxFuture<'static, Result<Socket, QueryError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), QueryError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let endpoint = Arc::clone(&self.0);
        Box::pin(async move { Ok(Socket(TokioIo::new(endpoint.dial().await?))) })
    }
}

struct Socket(TokioIo<Box<dyn Stream>>);

impl Connection for Socket {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

impl Read for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }
}

impl Write for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
