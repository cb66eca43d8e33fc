//! What only some databases can do. A driver offers each of these through a method of [`Database`](super::Database).

use std::sync::Arc;

use async_trait::async_trait;

use super::{Batch, ConnectOptions, Fault, Level, Record, Target};
use crate::evidence::{Changes, Fate, Look};
use crate::migration::Script;
use crate::sql::Statement;

/// Commits statements together with their record.
#[async_trait]
pub(crate) trait Transactions: Send {
    /// Runs the statements and stores the record in one transaction, adding their time to the entry's duration.
    /// Where that cannot be done, it leaves nothing and reports [`NeedsNoTransaction`](super::Reason::NeedsNoTransaction).
    async fn transact(&mut self, batch: &mut Batch<'_>, record: &Record) -> Result<(), Fault>;

    /// For a statement with [`Protection::OneMessage`]: stores `before`, runs the statement, and stores `after` with the
    /// statement's time added to its duration. A rejection leaves `before` stored.
    async fn run_between(
        &mut self,
        _batch: &mut Batch<'_>,
        _before: &Record,
        _after: &Record,
    ) -> Result<(), Fault> {
        Err(Fault::needs_no_transaction(
            "this database takes one statement at a time",
        ))
    }

    /// Opens a transaction for the statements that follow, and says whether a rollback is sure to undo changes to rows.
    /// The file's last record commits it.
    async fn begin(&mut self) -> Result<bool, Fault>;

    /// Clears away what a rejected statement left, so that the session can be used again.
    async fn roll_back(&mut self) -> Result<(), Fault>;

    /// Clears away what a statement that gave way left, so that the file can go on with it.
    async fn prepare_to_retry(&mut self) -> Result<(), Fault> {
        self.roll_back().await
    }

    /// Whether a statement that runs by itself now would be committed.
    fn commits_each_statement(&self) -> bool {
        !self.is_open()
    }

    /// Whether a statement that ran by itself has left a transaction open.
    fn is_open(&self) -> bool {
        false
    }

    /// Decides whether a transaction can keep a statement that runs by itself from taking effect twice.
    async fn protection(&mut self, _statement: &Statement) -> Result<Protection, Fault> {
        Ok(Protection::None)
    }

    /// Waits until the records that were not durable are on disk. It changes no data, so it is harmless even if the
    /// server runs it late, after a statement that we have stopped waiting for.
    async fn flush(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

/// What keeps a statement that runs by itself from taking effect twice after a crash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protection {
    /// Nothing does, so the statement must be recorded as in doubt before it runs.
    None,
    /// As for `None`, but [`Transactions::run_between`] can send the statement together with both its records.
    OneMessage,
    /// Running it twice does no harm.
    Repeatable,
    /// The statement runs inside the file's own transaction, or opens that transaction.
    FilesTransaction,
    /// [`Transactions::transact`] can commit it together with its record.
    OurTransaction,
}

/// Follows what files do to their session.
#[async_trait]
pub(crate) trait SessionTracker: Send {
    /// Looks at a file that is about to run from statement `start`, before its settings are replayed.
    async fn start_file(
        &mut self,
        _script: &Arc<Script>,
        _start: usize,
    ) -> Result<FileMode, Fault> {
        Ok(FileMode::default())
    }

    /// Commits what the file has left open, and undoes the settings that must not carry into the next one.
    async fn finish_file(&mut self) -> Result<(), Fault>;

    /// What a new connection would need in order to take over.
    fn state(&self) -> SessionState {
        SessionState::default()
    }
}

/// How a stepwise file is run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FileMode {
    /// Whether the file has the session to itself: one record precedes it, and nothing is sent between its statements.
    pub is_exclusive: bool,
    /// Whether the tool that the file was written for opens a transaction before it. That transaction then counts as
    /// the file's own.
    pub opens_transaction: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SessionState {
    /// SQL that makes the session's settings, where the server can show them. Otherwise the files' own are replayed.
    pub settings: Option<String>,
    /// A description of session state that replaying settings would not restore, such as a temporary table.
    pub lost: Option<String>,
}

/// Shows what became of a statement that could not commit with its record. A dry run asks too, so nothing here may
/// change more than the session.
#[async_trait]
pub(crate) trait Evidence: Send {
    /// Reads the catalog, before the statement or after it. `None` if nothing could settle this statement.
    ///
    /// With `lost_settings`, the statement ran in a session that is gone, where those decided what its names mean.
    async fn look(
        &mut self,
        statement: &Statement,
        changes: Option<&Changes>,
        lost_settings: Option<&[Statement]>,
    ) -> Result<Option<Look>, Fault>;

    /// Asks the server what became of a statement that an earlier session sent. `trace` comes from the call to `look`
    /// before that statement.
    async fn fate(
        &mut self,
        statement: &Statement,
        changes: Option<&Changes>,
        trace: &str,
        lost_settings: &[Statement],
    ) -> Result<Fate, Fault>;

    /// For a statement that builds an index outside a transaction, whether a valid index of that name exists. `None`
    /// for other statements.
    async fn is_index_built(
        &mut self,
        _statement: &Statement,
        _lost_settings: &[Statement],
    ) -> Result<Option<bool>, Fault> {
        Ok(None)
    }
}

/// Serves a run over many schemas or databases of one server.
#[async_trait]
pub(crate) trait Tenants: Send {
    /// The names of the schemas or databases beside this one, without the system's own.
    async fn list(&mut self, level: Level) -> Result<Vec<String>, Fault>;

    /// Releases the lock and clears the session, and says whether `switch` can now use the connection again.
    async fn reset(&mut self) -> bool {
        false
    }

    /// Points a connection that was reset at another target. Returns false if it could not serve that target as a new
    /// connection would.
    async fn switch(&mut self, _target: &Target, _purpose: &ConnectOptions) -> Result<bool, Fault> {
        Ok(false)
    }
}
