//! Several statements in one round trip, with an error traced back to the one that caused it.

use std::collections::HashMap;
use std::pin::pin;

use futures_util::StreamExt;
use tokio_postgres::error::{DbError, ErrorPosition, SqlState};
use tokio_postgres::{Client, SimpleQueryMessage};

use super::connection::{describe, objection, server_error, text};
use crate::database::{Fault, Progress, Reason, Rejection};
use crate::sql::{Kind, Statement};

/// An empty search query, which the server answers with a notice. Unlike `RAISE`, it needs no procedural language.
const PROGRESS_MARKER: &str = "SELECT '     '::pg_catalog.tsquery";

/// The values that a message's questions gave, by column name. A null is left out.
pub(super) type Answers = HashMap<String, String>;

enum Part {
    File(Statement),
    /// A statement of ours whose failure counts as the file's, such as a `COMMIT` that trips a deferred constraint.
    Wrapper,
    Question,
    Record,
}

#[derive(Default)]
pub(super) struct Message {
    sql: String,
    /// One for each statement, with the byte at which it starts.
    parts: Vec<(usize, Part)>,
    /// How many parts there are up to the `COMMIT` that stores the record.
    committed_after: Option<usize>,
    /// Whether the server holds back the notices that would show which statement is running.
    pub hides_progress: bool,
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
        statements
            .into_iter()
            .for_each(|sql| self.push(sql.as_ref(), Part::Wrapper));
    }

    pub fn question(&mut self, sql: &str) {
        self.push(sql, Part::Question);
    }

    pub fn record(&mut self, statements: impl IntoIterator<Item = String>) {
        statements
            .into_iter()
            .for_each(|sql| self.push(&sql, Part::Record));
    }

    /// Adds the `COMMIT`. An error later in the message is not a failure of the file.
    pub fn commit(&mut self) {
        self.wrapper(["COMMIT"]);
        self.committed_after = Some(self.parts.len());
    }

    /// The server holds its answers back until the end of a message, unless a notice pushes them out. Counting them
    /// is the only way to know which statement is running.
    pub fn mark_progress(&mut self) {
        self.wrapper([PROGRESS_MARKER]);
    }

    pub async fn send(self, client: &Client, progress: &Progress) -> Result<Answers, Fault> {
        let stream = client
            .simple_query_raw(&self.sql)
            .await
            .map_err(|error| self.blame(&error, 0))?;
        let mut stream = pin!(stream);
        let mut answers = Answers::new();
        let mut completed = 0;
        self.show_running(completed, progress);
        while let Some(item) = stream.next().await {
            match item {
                Ok(SimpleQueryMessage::CommandComplete(rows)) => {
                    if let Some((_, Part::File(statement))) = self.parts.get(completed) {
                        progress.count(statement, rows.into());
                    }
                    completed += 1;
                    self.show_running(completed, progress);
                }
                Ok(SimpleQueryMessage::Row(row))
                    if matches!(self.parts.get(completed), Some((_, Part::Question))) =>
                {
                    for (at, column) in row.columns().iter().enumerate() {
                        answers.extend(
                            text(&row, at)
                                .map(|value| (column.name().to_owned(), value.to_owned())),
                        );
                    }
                }
                Ok(_) => {}
                // A cancellation can land after the last statement has finished, and committed.
                Err(_) if completed == self.parts.len() => break,
                // The file has committed, so reconnect. The new session finds the record, and replays the settings that
                // this one was about to make.
                Err(error) if self.committed_after.is_some_and(|parts| completed >= parts) => {
                    return Err(Fault::Unavailable(describe(&error)));
                }
                Err(error) => return Err(self.blame(&error, completed)),
            }
        }
        Ok(answers)
    }

    fn show_running(&self, completed: usize, progress: &Progress) {
        let mut coming = self
            .parts
            .iter()
            .skip(completed)
            .filter_map(|(_, part)| part.statement());
        match coming.find(|statement| !statement.kind.is_session_only()) {
            Some(_) if self.hides_progress && coming.next().is_some() => progress.clear_running(),
            Some(statement) => progress.set_running(statement),
            None => {}
        }
    }

    fn blame(&self, error: &tokio_postgres::Error, completed: usize) -> Fault {
        let position = match error.as_db_error().and_then(|error| error.position()) {
            Some(&ErrorPosition::Original(character)) => {
                let mut bytes = self.sql.char_indices().map(|(byte, _)| byte);
                Some(
                    bytes
                        .nth((character as usize).saturating_sub(1))
                        .unwrap_or(self.sql.len()),
                )
            }
            _ => None,
        };
        // The whole message is parsed before any of it runs, so a syntax error comes with nothing completed.
        let culprit = match position.filter(|_| completed == 0) {
            Some(byte) => self
                .parts
                .iter()
                .rfind(|(start, part)| *start <= byte && part.statement().is_some()),
            None => self.parts.get(completed),
        };
        match (
            culprit,
            rejection(error, culprit.and_then(|(_, part)| part.statement())),
        ) {
            (_, Err(lost)) => lost,
            (Some((_, Part::Record)), Ok(_))
                if error.code() == Some(&SqlState::UNIQUE_VIOLATION) =>
            {
                Fault::overtaken()
            }
            (Some((_, Part::Record)), Ok(mut rejection)) => {
                rejection.error.notes.push((
                    "context",
                    "recording the new version after the file's statements".into(),
                ));
                rejection.into()
            }
            (Some((start, Part::File(statement))), Ok(rejection)) => {
                let offset =
                    position.map(|byte| byte.saturating_sub(*start).min(statement.text.len()));
                Rejection {
                    offset,
                    ..rejection
                }
                .into()
            }
            (_, Ok(rejection)) => rejection.into(),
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

/// Whether a notice comes from a progress marker. Its text may be translated, but always quotes the marker's spaces.
pub(super) fn is_progress_marker(notice: &DbError) -> bool {
    notice.routine() == Some("parse_tsquery") && notice.message().contains("     ")
}

/// The server's rejection of a statement. Fails instead if the error ended the session.
pub(super) fn rejection(
    error: &tokio_postgres::Error,
    statement: Option<&Statement>,
) -> Result<Rejection, Fault> {
    let objection = objection(error)?;
    let mut error = server_error(objection);
    let may_stand_alone =
        statement.is_some_and(|it| matches!(it.kind, Kind::Plain | Kind::Alone | Kind::Upkeep));
    let reason = match objection.code().code() {
        "25001" | "2D000" if may_stand_alone => Reason::NeedsNoTransaction,
        _ => Reason::Failed,
    };
    if objection.code() == &SqlState::UNSAFE_NEW_ENUM_VALUE_USAGE {
        let hint = "put `-- dunlin:no-transaction` in the file, or use the value in the next one";
        error.notes.push(("hint", hint.into()));
    }
    Ok(Rejection::new(error, reason, statement))
}
