//! The session in which migrations run.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::ClickHouse;
use super::connection::{Answer, Connection};
use super::effect::Failure;
use super::query_error::{QueryError, code};
use crate::database::bookkeeping::Row;
use crate::database::{Fault, Progress, Reason, Rejection};
use crate::error::phrase::SKIP_QUEUED;
use crate::evidence::Fate;
use crate::migration::Script;
use crate::sql::clickhouse::{Rows, inserted_rows};
use crate::sql::{Dialect, Kind, Position, Statement};
use crate::{Error, Event, Warning};

/// How long a replica gets to catch up with the previous `ALTER`.
const CATCHING_UP: Duration = Duration::from_secs(600);

/// A statement of ours, to run among a file's.
pub(super) fn statement(sql: &str) -> Statement {
    let syntax = Dialect::ClickHouse.into();
    let kind = Kind::of(sql, syntax).unwrap_or(Kind::Alone);
    Statement {
        index: 0,
        position: Position::START,
        text: sql.into(),
        written: None,
        kind,
        syntax,
    }
}

impl ClickHouse {
    pub(super) async fn open_session(&mut self) -> Result<(), Fault> {
        if self.session.is_some() {
            return Ok(());
        }
        let opened =
            Connection::open_session(&self.endpoint, &self.database.name, &self.runner.query_id())
                .await;
        self.session = Some(opened.map_err(|error| error.fault("open a session"))?);
        for (name, set) in self.settings.session.clone() {
            match self.send(&statement(&set)).await {
                Err(error) if error.is(code::UNKNOWN_SETTING) => {
                    self.events.warn(Warning::IgnoredParameter { name })
                }
                result => result.map_err(|error| error.fault("apply the URL's settings"))?,
            }
        }
        Ok(())
    }

    pub(super) async fn send(&mut self, statement: &Statement) -> Result<(), QueryError> {
        self.request(statement, Answer::Discarded).await.map(drop)
    }

    pub(super) async fn request(
        &mut self,
        statement: &Statement,
        answer: Answer,
    ) -> Result<Vec<Row>, QueryError> {
        let id = self.runner.query_id();
        let session = self
            .session
            .as_mut()
            .ok_or_else(|| QueryError::Broken("the session is gone".into()))?;
        let mut result = session.request(statement, &id, answer).await;
        // A server may answer a request before it lets go of the session and the query id.
        for pause in [1, 10, 100, 1000] {
            if !result.as_ref().is_err_and(is_too_early) {
                break;
            }
            sleep(Duration::from_millis(pause)).await;
            result = session.request(statement, &id, answer).await;
        }
        if let Err(QueryError::Server { code, .. }) = &result {
            self.failures.push(*code);
        }
        result
    }

    pub(super) async fn run_statement(
        &mut self,
        statement: &Statement,
        progress: &Progress,
    ) -> Result<(), Fault> {
        const FIRST_PAUSE: Duration = Duration::from_millis(50);
        let started = Instant::now();
        let mut pause = FIRST_PAUSE;
        self.open_session().await?;
        progress.set_running(statement);
        loop {
            progress.check()?;
            self.lease.check().await?;
            let Err(error) = self.send(statement).await else {
                return Ok(());
            };
            if is_queue_timeout(&error) {
                return match self.follow_queued(statement, progress).await? {
                    Fate::Succeeded(_) => Ok(()),
                    fate => Err(queue_rejection(statement, error, fate).into()),
                };
            }
            let reason = self.reason(statement, &error, progress).await?;
            if !(error.is(code::CANNOT_ASSIGN_ALTER)
                && reason == Reason::Failed
                && started.elapsed() < CATCHING_UP)
            {
                return Err(rejection(statement, error, reason).into());
            }
            if pause == FIRST_PAUSE {
                self.events.emit(Event::Notice {
                    severity: "NOTICE".into(),
                    message: format!("trying again: {error}"),
                });
            }
            sleep(pause).await;
            pause = (pause * 2).min(Duration::from_secs(2));
        }
    }

    async fn reason(
        &mut self,
        statement: &Statement,
        error: &QueryError,
        progress: &Progress,
    ) -> Result<Reason, Fault> {
        let left_nothing = match error {
            QueryError::Broken(cause) => return Err(Fault::Unavailable(cause.clone())),
            // The transport could not send the statement's rows, or could not read a query's.
            QueryError::Unfit(_) => true,
            _ if error.is(code::SESSION_NOT_FOUND) || is_too_early(error) => true,
            QueryError::Server { code, message } => {
                self.left_nothing(
                    statement,
                    Failure {
                        code: *code,
                        message,
                    },
                    progress,
                )
                .await
            }
        };
        Ok(if left_nothing {
            Reason::Failed
        } else {
            Reason::Partly
        })
    }

    pub(super) fn refuse_what_cannot_be_sent(&self, script: &Arc<Script>) -> Result<(), Error> {
        for statement in script.statements() {
            let statement = statement?;
            let problem = if inserted_rows(statement.words()) == Some(Rows::File) {
                "FROM INFILE works only in ClickHouse's own client. Put the rows in the statement."
                    .into()
            } else if !self.endpoint.is_http
                && let Some(rows) = super::native::obstacle(&statement, self.database.major)
            {
                format!(
                    "the native protocol cannot carry {rows}. {}",
                    self.endpoint.use_http()
                )
            } else {
                continue;
            };
            return Err(Error::Malformed {
                place: Box::new(script.place(statement.position, false)),
                problem,
            });
        }
        Ok(())
    }
}

/// Whether the server refused to start the statement because the session or query id was still busy. The same error
/// passed on from a remote server does not count.
fn is_too_early(error: &QueryError) -> bool {
    let is_busy = error.is(code::SESSION_IS_LOCKED) || error.is(code::QUERY_ID_IN_USE);
    is_busy && !error.to_string().contains("Received ")
}

/// The server has stopped waiting for the other nodes. The statement stays in their queue.
fn is_queue_timeout(error: &QueryError) -> bool {
    error.is(code::TIMEOUT_EXCEEDED) && error.to_string().contains("distributed_ddl_task_timeout")
}

fn queue_rejection(statement: &Statement, error: QueryError, fate: Fate) -> Rejection {
    let mut rejection = rejection(statement, error, Reason::Partly);
    let notes = &mut rejection.error.notes;
    if let Fate::Unknown(seen) = fate {
        notes.push(("detail", seen));
    }
    notes.push((
        "hint",
        format!("the statement stays in the cluster's queue. {SKIP_QUEUED}"),
    ));
    rejection
}

fn rejection(statement: &Statement, error: QueryError, reason: Reason) -> Rejection {
    let is_lost = error.is(code::SESSION_NOT_FOUND);
    let mut error = error.into_server_error();
    if is_lost {
        let cause = "SET, USE and temporary tables need every request to reach the same node";
        error.notes.push((
            "hint",
            format!("{cause}. Connect to one, or to the native port"),
        ));
    }
    // The server counts bytes from 1. For inline rows its position is relative to the rows, or to the `SELECT` sent in
    // their place, so it is not used.
    let position = error
        .message
        .split_once("failed at position ")
        .and_then(|(_, after)| {
            after
                .split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
        });
    let offset =
        position.filter(|_| !matches!(inserted_rows(statement.words()), Some(Rows::Inline { .. })));
    // The list of what the parser expected runs to hundreds of words.
    if let Some(list) = error
        .message
        .find("Expected one of: ")
        .filter(|list| error.message.len() > list + 200)
    {
        error
            .message
            .truncate(error.message.floor_char_boundary(list + 200));
        error.message += " ...";
    }
    Rejection {
        offset,
        ..Rejection::new(error, reason, Some(statement))
    }
}
