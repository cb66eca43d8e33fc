//! Statements that turn out to be unable to run inside a transaction.
//!
//! Trying one in a transaction first is not free of effects: a rollback does not undo `nextval`. So a block or a procedure
//! that commits is found before it runs, and any other statement is run again only if the first try has left no trace.

use super::Postgres;
use crate::ServerError;
use crate::database::bookkeeping::cell;
use crate::database::{Fault, Reason, Rejection};
use crate::sql::postgres::{Effects, Routine};
use crate::sql::{Kind, Statement};

const PROCEDURES: &str = "SELECT proname, prosrc FROM pg_catalog.pg_proc WHERE prokind = 'p'";

/// Finds a sequence that the transaction has used. The session's statistics last until it is next idle outside a
/// transaction, so they can include the preceding files.
const USED_SEQUENCE: &str = "SELECT oid::pg_catalog.regclass FROM pg_catalog.pg_class WHERE relkind = 'S' \
    AND (pg_catalog.pg_stat_get_xact_blocks_fetched(oid) > 0 OR NOT pg_catalog.current_setting('track_counts')::boolean) \
    LIMIT 1";

impl Postgres {
    /// Fails with [`Reason::NeedsNoTransaction`] if one of the statements would end the transaction. `kinds` are those
    /// of the whole unit.
    pub(super) async fn check_that_nothing_commits(
        &self,
        kinds: &[Kind],
        statements: &[Statement],
    ) -> Result<(), Fault> {
        // In the file's own transaction there is no other way to run it.
        if kinds.iter().any(|kind| kind.controls_transaction()) {
            return Ok(());
        }
        let runs: Vec<_> = statements
            .iter()
            .filter_map(|it| Some((it, Routine::run_by(it.words())?)))
            .collect();
        // The `COMMIT` may never be reached, or may be in another procedure of the same name. So do not split the unit
        // if any of its statements depends on sharing one transaction.
        let needs_one = || {
            statements
                .iter()
                .any(|statement| Effects::of(statement).needs_one_transaction)
        };
        if runs.is_empty() || (kinds.len() > 1 && needs_one()) {
            return Ok(());
        }
        let mut procedures = Vec::new();
        if runs.iter().any(|(_, routine)| !routine.calls.is_empty()) {
            let rows = self
                .connection
                .rows("look at the procedures", PROCEDURES)
                .await?;
            procedures.extend(
                rows.iter()
                    .map(|row| (cell(row, 0).to_owned(), Routine::of_body(cell(row, 1)))),
            );
            procedures.extend(
                statements
                    .iter()
                    .filter_map(|statement| Routine::created_by(statement.words())),
            );
        }
        match runs
            .iter()
            .find(|(_, routine)| routine.ends_transaction(&procedures))
        {
            Some((statement, _)) => {
                let error =
                    ServerError::new("this statement commits, and cannot run in a transaction");
                Err(Rejection::new(error, Reason::NeedsNoTransaction, Some(statement)).into())
            }
            None => Ok(()),
        }
    }

    /// Called when the server has refused to run a statement in a transaction. Forbids the retry if the first try did
    /// something that a rollback does not undo, and may roll back to find out. `first_query` is the index of the first
    /// statement that could have used a sequence.
    pub(super) async fn forbid_retry_after_a_trace(
        &self,
        rejection: &mut Rejection,
        effects: &Effects,
        first_query: Option<usize>,
    ) -> Result<(), Fault> {
        let Some(refused) = &rejection.statement else {
            return Ok(());
        };
        // Only a routine can have done some work before it was refused.
        let started = refused.index + usize::from(Routine::run_by(refused.words()).is_some());
        let trace = if first_query.is_none_or(|first| first >= started) {
            None
        } else if effects.prepares {
            Some("prepared a statement".into())
        } else {
            self.connection
                .roll_back(USED_SEQUENCE)
                .await?
                .map(|sequence| format!("used the sequence {sequence}"))
        };
        if let Some(trace) = trace {
            rejection.reason = Reason::Failed;
            let hint = format!(
                "put `-- dunlin:no-transaction` in the file. It was not run again that way, because this try may have \
                 {trace}, which a rollback does not undo"
            );
            rejection.error.notes.push(("hint", hint));
        }
        Ok(())
    }
}
