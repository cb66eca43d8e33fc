//! Several statements in one round trip, with an error traced back to the one that caused it.

use std::pin::Pin;

use futures_util::StreamExt;
use tokio_postgres::error::{ErrorPosition, SqlState};
use tokio_postgres::{Client, SimpleQueryMessage, SimpleQueryStream};

use super::connection::{objection, server_error};
use crate::database::{Fault, Progress, Reason, Rejection};
use crate::sql::{Kind, Statement};

pub(super) const BEACON_TEXT: &str = "dunlin: next statement";

enum Part {
    File(Statement),
    /// Ours, but its failure is the file's: a deferred constraint, say.
    Wrapper,
    Record,
}

#[derive(Default)]
pub(super) struct Message {
    sql: String,
    /// One for each statement, with the byte at which it starts.
    parts: Vec<(usize, Part)>,
}

impl Message {
    fn push(&mut self, sql: &str, part: Part) {
        self.parts.push((self.sql.len(), part));
        self.sql.push_str(sql);
        self.sql.push_str(";\n");
    }

    pub fn file(&mut self, statement: &Statement) {
        self.push(&statement.text, Part::File(statement.clone()));
    }

    pub fn wrapper(&mut self, statements: impl IntoIterator<Item = impl AsRef<str>>) {
        statements.into_iter().for_each(|sql| self.push(sql.as_ref(), Part::Wrapper));
    }

    pub fn record(&mut self, statements: impl IntoIterator<Item = String>) {
        statements.into_iter().for_each(|sql| self.push(&sql, Part::Record));
    }

    /// The server holds its answers back until the end of a message, unless a notice pushes them out. Counting them
    /// is the only way to know which statement is running.
    pub fn beacon(&mut self) {
        self.wrapper([format!("DO $$BEGIN RAISE INFO '{BEACON_TEXT}'; END$$")]);
    }

    pub async fn send(self, client: &Client, progress: &Progress) -> Result<(), Fault> {
        self.start(client).await?.finish(progress).await
    }

    /// Sends it without waiting for the answer.
    pub async fn start(self, client: &Client) -> Result<Sent, Fault> {
        let answers = client.simple_query_raw(&self.sql).await.map_err(|error| self.blame(&error, 0))?;
        Ok(Sent { message: self, answers: Box::pin(answers) })
    }

    fn blame(&self, error: &tokio_postgres::Error, completed: usize) -> Fault {
        let position = match error.as_db_error().and_then(|error| error.position()) {
            Some(&ErrorPosition::Original(character)) => {
                let mut bytes = self.sql.char_indices().map(|(byte, _)| byte);
                Some(bytes.nth((character as usize).saturating_sub(1)).unwrap_or(self.sql.len()))
            }
            _ => None,
        };
        // The whole message is parsed before any of it runs, so a syntax error comes with nothing completed.
        let culprit = match position.filter(|_| completed == 0) {
            Some(byte) => self.parts.iter().rfind(|(start, part)| *start <= byte && part.statement().is_some()),
            None => self.parts.get(completed),
        };
        match (culprit, rejection(error, culprit.and_then(|(_, part)| part.statement()))) {
            (_, Err(lost)) => lost,
            (Some((_, Part::Record)), Ok(_)) if error.code() == Some(&SqlState::UNIQUE_VIOLATION) => Fault::overtaken(),
            (Some((_, Part::Record)), Ok(mut rejection)) => {
                rejection.error.notes.push(("context", "recording the new version after the file's statements".into()));
                rejection.into()
            }
            (Some((start, Part::File(statement))), Ok(rejection)) => {
                let offset = position.map(|byte| byte.saturating_sub(*start).min(statement.text.len()));
                Rejection { offset, ..rejection }.into()
            }
            (_, Ok(rejection)) => rejection.into(),
        }
    }
}

/// A message on its way.
pub(super) struct Sent {
    message: Message,
    answers: Pin<Box<SimpleQueryStream>>,
}

impl Sent {
    pub async fn finish(self, progress: &Progress) -> Result<(), Fault> {
        let (Self { message, mut answers }, mut completed) = (self, 0);
        loop {
            if let Some(statement) = message.parts.iter().skip(completed).find_map(|(_, part)| part.statement()) {
                progress.set_running(statement);
            }
            match answers.next().await {
                Some(Ok(SimpleQueryMessage::CommandComplete(_))) => completed += 1,
                Some(Ok(_)) => {}
                Some(Err(error)) if completed < message.parts.len() => return Err(message.blame(&error, completed)),
                // A cancellation can land after the last statement has finished, and committed.
                Some(Err(_)) | None => return Ok(()),
            }
        }
    }
}

impl Part {
    fn statement(&self) -> Option<&Statement> {
        match self {
            Self::File(statement) => Some(statement),
            _ => None,
        }
    }
}

/// The server's objection to a statement, or else the reason why the session is over.
pub(super) fn rejection(error: &tokio_postgres::Error, statement: Option<&Statement>) -> Result<Rejection, Fault> {
    let objection = objection(error)?;
    let (mut error, kind) = (server_error(objection), statement.map(|statement| statement.kind));
    let reason = match objection.code().code() {
        "25001" | "2D000" if matches!(kind, Some(Kind::Plain | Kind::Alone | Kind::Upkeep)) => {
            Reason::NeedsNoTransaction
        }
        "55P03" => Reason::LockWait,
        "55P04" => {
            error
                .notes
                .push(("hint", "put `-- dunlin:no-transaction` in the file, or use the value in the next one".into()));
            Reason::Failed
        }
        _ => Reason::Failed,
    };
    Ok(Rejection::new(error, reason, statement))
}
