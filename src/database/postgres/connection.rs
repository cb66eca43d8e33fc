//! A logged-in connection. Dunlin's own statements use the simple protocol, which leaves nothing on the server.

use std::error::Error as _;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use futures_util::TryStreamExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_postgres::error::{DbError, SqlState};
use tokio_postgres::{AsyncMessage, Client, SimpleQueryMessage, SimpleQueryRow};

use super::message::is_progress_marker;
use super::transport::{Negotiated, Transport};
use crate::database::Fault;
use crate::database::bookkeeping::Row;
use crate::error::phrase::READ_ONLY;
use crate::event::Events;
use crate::net::socket::Task;
use crate::{Error, Event, ServerError};

/// Opens the empty transaction that keeps a backend behind a pooler.
pub(super) const HOLD: [&str; 2] = ["BEGIN", "SET LOCAL idle_in_transaction_session_timeout = 0"];

type Taker<'a> = &'a mut (dyn FnMut(&SimpleQueryRow) -> bool + Send);

pub(super) struct Connection {
    pub client: Arc<Client>,
    pub encrypted: bool,
    /// Whether the login had to be made without the target's run-time settings.
    pub refused_settings: bool,
    /// Whether each message starts in an empty transaction, and must end in one.
    pub holds_backend: bool,
    /// Set when a commit has stopped waiting for a synchronous standby, of which the server only warns.
    skipped_standby: Arc<AtomicBool>,
    /// Where notices go.
    pub events: Arc<Mutex<Events>>,
    /// `None` for an external connection.
    driver: Option<Task>,
}

impl Connection {
    pub fn start(
        client: Client,
        mut socket: tokio_postgres::Connection<Transport, Transport>,
        encrypted: bool,
        events: Events,
    ) -> Self {
        let events = Arc::new(Mutex::new(events));
        let listener = Arc::clone(&events);
        let skipped_standby = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&skipped_standby);
        let driver = Task::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| socket.poll_message(cx)).await {
                match message {
                    AsyncMessage::Notice(notice)
                        if notice.routine() == Some("SyncRepWaitForLSN") =>
                    {
                        flag.store(true, Ordering::Relaxed);
                    }
                    AsyncMessage::Notice(notice) if !is_about_us(&notice) => {
                        let ServerError { message, notes, .. } = server_error(&notice);
                        let notes = notes.into_iter().filter(|(label, _)| *label != "context");
                        let message = notes.fold(message, |all, (label, text)| {
                            format!("{all}\n  {label}: {text}")
                        });
                        let events = listener
                            .lock()
                            .unwrap_or_else(PoisonError::into_inner)
                            .clone();
                        events.emit(Event::Notice {
                            severity: notice.severity().into(),
                            message,
                        });
                    }
                    _ => {}
                }
            }
        });
        Self {
            encrypted,
            skipped_standby,
            events,
            driver: Some(driver),
            ..Self::external(Arc::new(client))
        }
    }

    pub fn external(client: Arc<Client>) -> Self {
        Self {
            client,
            encrypted: false,
            refused_settings: false,
            holds_backend: false,
            skipped_standby: Arc::default(),
            events: Arc::default(),
            driver: None,
        }
    }

    /// Whether, since the last call, a commit has stopped waiting for a synchronous standby.
    pub fn has_skipped_standby(&self) -> bool {
        self.skipped_standby.swap(false, Ordering::Relaxed)
    }

    /// The statements with which a message begins a transaction.
    pub fn begin(&self) -> Vec<String> {
        self.holds_backend
            .then_some("ROLLBACK")
            .into_iter()
            .chain(["BEGIN"])
            .map(str::to_owned)
            .collect()
    }

    /// The statements that follow the end of a message's last transaction.
    pub fn hold(&self) -> &'static [&'static str] {
        if self.holds_backend { &HOLD } else { &[] }
    }

    /// A message that runs `sql` as one transaction, as the server does by itself unless one is open.
    pub fn own_transaction(&self, sql: &str) -> String {
        if self.holds_backend {
            format!("ROLLBACK; BEGIN; {sql}; COMMIT; {}", HOLD.join("; "))
        } else {
            sql.into()
        }
    }

    /// Ends the open transaction, and gives the first value of `question` from the same message.
    pub async fn roll_back(&self, question: &str) -> Result<Option<String>, Fault> {
        self.value(
            "roll back",
            &format!(
                "{}{question}",
                if self.holds_backend { "" } else { "ROLLBACK; " }
            ),
        )
        .await
    }

    pub fn is_external(&self) -> bool {
        self.driver.is_none()
    }

    /// The rows of each statement that returns any. A failure leaves none of their work pending.
    pub async fn query(&self, sql: &str) -> Result<Vec<Vec<Row>>, tokio_postgres::Error> {
        self.query_taking(sql, &mut |_| false).await
    }

    /// Like `query`, but offers each row to `take` first, and leaves out those for which it returns true.
    pub async fn query_taking(
        &self,
        sql: &str,
        take: Taker<'_>,
    ) -> Result<Vec<Vec<Row>>, tokio_postgres::Error> {
        let results = self.results(&self.own_transaction(sql), take).await;
        if results.is_err() && !self.holds_backend {
            // The first error is the one to report, and a lost connection shows again at the next statement.
            let _ = self.client.batch_execute("ROLLBACK").await;
        }
        results
    }

    /// Like `query_taking`, but neither wraps `sql` in a transaction nor rolls back after an error.
    pub async fn results(
        &self,
        sql: &str,
        take: Taker<'_>,
    ) -> Result<Vec<Vec<Row>>, tokio_postgres::Error> {
        let mut messages = pin!(self.client.simple_query_raw(sql).await?);
        let mut results: Vec<Vec<Row>> = Vec::new();
        while let Some(message) = messages.try_next().await? {
            match (message, results.last_mut()) {
                (SimpleQueryMessage::RowDescription(_), _) => results.push(Vec::new()),
                (SimpleQueryMessage::Row(row), Some(rows)) if !take(&row) => {
                    rows.push(
                        (0..row.len())
                            .map(|at| text(&row, at).map(str::to_owned))
                            .collect(),
                    );
                }
                _ => {}
            }
        }
        Ok(results)
    }

    /// The rows of the last statement that returns any. `doing` completes "cannot ...".
    pub async fn rows(&self, doing: &'static str, sql: &str) -> Result<Vec<Row>, Fault> {
        Ok(self
            .query(sql)
            .await
            .map_err(|error| fault(doing, &error))?
            .pop()
            .unwrap_or_default())
    }

    /// The first value of `rows`.
    pub async fn value(&self, doing: &'static str, sql: &str) -> Result<Option<String>, Fault> {
        Ok(self
            .rows(doing, sql)
            .await?
            .into_iter()
            .flatten()
            .next()
            .flatten())
    }

    /// The bytes that cancel this session's statement: their length, a code, a process id and a key.
    pub async fn cancel_request(&self) -> Vec<u8> {
        let (ours, mut theirs) = tokio::io::duplex(1024);
        let mut request = Vec::new();
        // An external connection may begin by asking for TLS.
        let _ = theirs.write_all(b"S").await;
        if self
            .client
            .cancel_token()
            .cancel_query_raw(Transport::plain(Box::new(ours)), Negotiated)
            .await
            .is_ok()
        {
            let _ = theirs.read_to_end(&mut request).await;
        }
        request.drain(..request.len().saturating_sub(16));
        request
    }

    /// Logs out, so that the server logs no broken connection.
    pub async fn close(self) {
        drop(self.client);
        if let Some(driver) = self.driver {
            driver.finish().await;
        }
    }
}

pub(super) fn text(row: &SimpleQueryRow, at: usize) -> Option<&str> {
    row.try_get(at).ok().flatten()
}

/// Whether a notice comes from the way a file is wrapped, and not from the file.
fn is_about_us(notice: &DbError) -> bool {
    let nested = [
        SqlState::ACTIVE_SQL_TRANSACTION,
        SqlState::NO_ACTIVE_SQL_TRANSACTION,
    ]
    .contains(notice.code());
    is_progress_marker(notice)
        || (nested
            && notice.routine().is_some_and(|name| {
                name.ends_with("TransactionBlock") && !name.starts_with("Check")
            }))
}

pub(super) fn server_error(error: &DbError) -> ServerError {
    let notes = [
        ("detail", error.detail()),
        ("hint", error.hint()),
        ("context", error.where_()),
    ];
    ServerError {
        message: error.message().into(),
        code: Some(error.code().code().into()),
        notes: notes
            .into_iter()
            .filter_map(|(label, text)| Some((label, text?.to_owned())))
            .collect(),
    }
}

/// The server's error if the session survived it. Otherwise fails with the reason why the session ended.
pub(super) fn objection(error: &tokio_postgres::Error) -> Result<&DbError, Fault> {
    let ends_session = |error: &DbError| {
        let severity = error
            .parsed_severity()
            .map_or_else(|| error.severity().to_owned(), |s| s.to_string());
        severity == "FATAL" || severity == "PANIC"
    };
    match error.as_db_error() {
        Some(objection) if !ends_session(objection) => Ok(objection),
        Some(objection) => Err(lasting_cause(objection)
            .map_or_else(|| Fault::Unavailable(describe(error)), Fault::from)),
        None => Err(Fault::Unavailable(describe(error))),
    }
}

/// An error with advice, if what ended the session would end the next one too.
fn lasting_cause(error: &DbError) -> Option<Error> {
    let advice = match error.code().code() {
        "25P04" => {
            "That transaction was rolled back. Raise transaction_timeout for this job, as a URL parameter or with \
             `SET transaction_timeout = 0` at the top of the file, and run again."
        }
        _ if error.message().contains("statement pooling") => {
            "Migrations need transactions. Use a pool in session or transaction mode, or connect to the database directly."
        }
        _ => return None,
    };
    Some(Error::Unfit(format!(
        "{}.\n{advice}",
        server_error(error).summary()
    )))
}

/// For an error in one of Dunlin's own statements.
pub(super) fn fault(doing: &'static str, error: &tokio_postgres::Error) -> Fault {
    match objection(error) {
        Ok(error) => Error::Database {
            doing,
            error: Box::new(server_error(error)),
        }
        .into(),
        Err(lost) => lost,
    }
}

pub(super) fn read_only() -> Fault {
    let problem = format!("{READ_ONLY}: it is a standby, or default_transaction_read_only is on");
    Error::Unfit(format!("{problem}.\nPoint the job at the primary.")).into()
}

pub(super) fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => server_error(error).summary(),
        (_, Some(cause)) => format!("{error}: {cause}"),
        _ => error.to_string(),
    }
}

/// Quotes text, whatever `standard_conforming_strings` says.
pub(super) fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}
