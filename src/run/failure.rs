//! Turns a server's rejection into the error that the user sees.

use super::watch::{Cancelled, Seen};
use crate::database::Rejection;
use crate::error::phrase::OWN_TABLE;
use crate::error::{Failure, Remains};
use crate::migration::Script;
use crate::sql::Statement;
use crate::state::{Entry, Mark, Outcome};
use crate::{Error, ServerError, Step};

/// A unit that the server rejected.
pub(super) struct Rejected {
    pub rejection: Rejection,
    pub seen: Seen,
    /// Whether the file's own transaction was open before it.
    pub in_transaction: bool,
}

/// What is on record after a failure.
pub(super) struct Ending {
    pub entry: Entry,
    pub mark: Mark,
    pub has_history: bool,
}

impl Rejected {
    /// Adds the cause of a cancellation, or the blocking sessions, to the server's error. Also hides the values of
    /// substituted variables in it.
    pub fn explain(&mut self, script: &Script) {
        let error = &mut self.rejection.error;
        match self.seen.cancelled {
            Some(Cancelled::OnRequest) => {
                *error = ServerError::new("cancelled: the job was asked to stop")
            }
            Some(Cancelled::AfterLimit(limit)) => {
                let limit = limit.as_millis();
                *error = ServerError::new(format!(
                    "cancelled: it ran past the x-statement-timeout of {limit} ms"
                ));
            }
            None => error.notes.extend(
                self.seen
                    .blockers
                    .take()
                    .map(|blockers| ("blocked by", blockers)),
            ),
        }
        script.variables.hide_in(error);
        if self
            .rejection
            .statement
            .as_ref()
            .is_some_and(Statement::has_invisible_character)
        {
            error.notes.push((
                "hint",
                "the statement has a no-break or zero-width space outside its quotes".into(),
            ));
        }
    }

    /// Explains an error that comes from a file's attempt to keep a table of its own with the version table's name.
    pub fn explain_clash(&mut self, table: &str) {
        let Rejection {
            error, statement, ..
        } = &mut self.rejection;
        let names_table = |statement: &Statement| {
            let words = statement.words();
            words.starts_with_any(&["create table", "insert into"]) && words.mentions(table)
        };
        if statement.as_ref().is_some_and(names_table) && error.message.contains(table) {
            let hint = format!(
                "{table} is the version table, which Dunlin creates and writes itself; take it out of the file, or \
                 {OWN_TABLE}"
            );
            error.notes.push(("hint", hint));
        }
    }

    /// Puts the error into the history's entry, and the statement that `resume --skip` would leave out.
    pub fn add_to(&self, entry: &mut Entry, script: &Script) {
        entry.error = Some(self.rejection.error.summary());
        // Drop the evidence: a later run must not count a failed statement as done just because the catalog happens to
        // match.
        if self.seen.cancelled.is_none() {
            entry.evidence = None;
        }
        if let (Outcome::Partial, Some(statement)) = (entry.outcome, &self.rejection.statement) {
            entry.doubt_checksum = script.fingerprint(statement.index + 1);
        }
    }

    pub fn into_error(self, step: &Step, script: &Script, ending: &Ending) -> Error {
        let remains = ending.remains();
        let needs_nobody = matches!(remains, Remains::Nothing | Remains::Some { .. });
        if self.seen.cancelled == Some(Cancelled::OnRequest) && needs_nobody {
            return Error::Stopped {
                mark: Some(ending.mark),
            };
        }
        let Rejection {
            error,
            statement,
            offset,
            ..
        } = self.rejection;
        let place = statement.map(|statement| {
            let before = offset.and_then(|offset| statement.text.get(..offset));
            let is_exact = before.is_some_and(|before| statement.as_written().starts_with(before));
            script.source_of(statement.index).place(
                statement.position.after(before.unwrap_or_default()),
                is_exact,
            )
        });
        Error::Migration(Box::new(Failure {
            step: step.clone(),
            place,
            error,
            remains,
            mark: ending.mark,
        }))
    }
}

/// The error for a non-atomic file whose connection was lost, when there is no history table to say how far it got.
/// Continuing could run part of it twice.
pub(super) fn unrecorded_loss(step: &Step, cause: &str, mark: Mark) -> Error {
    let error = ServerError::new(format!("the connection to the database was lost: {cause}"));
    Error::Migration(Box::new(Failure {
        step: step.clone(),
        place: None,
        error,
        remains: Remains::Unrecorded,
        mark,
    }))
}

impl Ending {
    fn remains(&self) -> Remains {
        let done = self.entry.statements_done;
        let total = self.entry.statements;
        match self.entry.outcome {
            Outcome::Failed => Remains::Nothing,
            _ if !self.has_history => Remains::Unrecorded,
            _ if self.entry.is_open_ended() => Remains::Unsettled { done, total },
            Outcome::InDoubt => Remains::InDoubt { done, total },
            _ => Remains::Some { done, total },
        }
    }
}
