//! A unit of a file as one transaction, together with its record.
//!
//! Nothing of ours runs before the file's statements that could take a snapshot or change a setting. The record follows
//! them, and the transaction ends with a real `COMMIT` under the file's role, which is where deferred triggers fire.

use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::SinkExt;

use super::Postgres;
use super::connection::literal;
use super::message::{Answers, Message, rejection};
use crate::database::{Batch, Fault, Progress, Reason, Record};
use crate::sql::postgres::{Effects, Reach, takes_snapshot};
use crate::sql::{Kind, Statement};

/// In a longer run of statements, progress markers between inserts would cost more than the inserts.
const FEW_STATEMENTS: usize = 100;

/// What the record needs to know of the transaction that it joins.
const TRANSACTION_STATE: &str = "SELECT pg_catalog.current_setting('role') AS role, \
    pg_catalog.current_setting('session_authorization') AS session_user, \
    pg_catalog.current_setting('transaction_read_only') AS read_only, \
    pg_catalog.txid_current_if_assigned() AS has_written, pg_catalog.pg_backend_pid() AS pid";

/// A transaction that is being sent.
#[derive(Default)]
pub(super) struct Transaction {
    /// The part that has not gone out yet.
    message: Message,
    effects: Effects,
    has_snapshot: bool,
    /// The index of the first statement that runs a query or a routine.
    first_query: Option<usize>,
    rolls_back: bool,
    /// Settings that stand after the file's own `COMMIT`.
    closing_settings: Vec<Statement>,
    lock_wait: Option<Duration>,
}

impl Postgres {
    pub(super) async fn run_in_transaction(
        &mut self,
        batch: &mut Batch<'_>,
        record: Option<&Record>,
    ) -> Result<(), Fault> {
        self.check_lock()?;
        self.hold_backend().await?;
        self.remember_path(batch.kinds).await?;
        let chunk = batch.next_chunk()?;
        self.check_that_nothing_commits(batch.kinds, &chunk).await?;
        self.look_for_invalid_indexes(&chunk, batch.is_exhausted())
            .await?;

        let encoding_before = self.session.encoding.clone();
        let mut transaction = Transaction {
            rolls_back: batch.rolls_back,
            lock_wait: batch.lock_wait,
            ..Transaction::default()
        };
        let mut result = self.send_statements(&mut transaction, chunk, batch).await;
        if result.is_ok() {
            result = self
                .commit(&mut transaction, record, &batch.settings, &batch.progress)
                .await;
        }
        // A `client_encoding` that was set for this transaction only ends with it.
        let encoding_lasts = batch
            .settings
            .iter()
            .any(|it| Effects::of(it).sets_encoding || it.words().contains("all"));
        if result.is_err() || !encoding_lasts {
            self.session.encoding = encoding_before;
        }
        if let Err(Fault::Rejected(rejection)) = &mut result {
            self.hint_at_history(rejection);
            if rejection.reason == Reason::NeedsNoTransaction {
                self.forbid_retry_after_a_trace(
                    rejection,
                    &transaction.effects,
                    transaction.first_query,
                )
                .await?;
            }
        }
        result
    }

    /// Leaves the last statements in the transaction's message, so that the record can go out with them.
    async fn send_statements(
        &mut self,
        transaction: &mut Transaction,
        mut chunk: Vec<Statement>,
        batch: &mut Batch<'_>,
    ) -> Result<(), Fault> {
        transaction.message.wrapper(self.opening());
        loop {
            self.session.enter_encoding(&mut transaction.message);
            let copy = chunk.pop_if(|statement| statement.kind == Kind::Copy);
            let before_commit =
                chunk.partition_point(|statement| statement.index < batch.after_commit);
            transaction
                .closing_settings
                .extend(chunk.drain(before_commit..));
            self.append(transaction, &chunk);
            if copy.is_none() && batch.is_exhausted() {
                return Ok(());
            }
            self.send_pending(transaction, &batch.progress).await?;
            if let Some(statement) = copy {
                transaction.effects.add(&statement);
                self.giving_way(
                    transaction.lock_wait,
                    &transaction.effects,
                    self.copy(&statement, batch),
                )
                .await?;
            }
            chunk = batch.next_chunk()?;
        }
    }

    /// The statements that begin a transaction for a file. None of them takes a snapshot.
    pub(super) fn opening(&self) -> Vec<String> {
        let mut statements = self.connection.begin();
        statements.extend(
            self.pool
                .iter()
                .flat_map(|pool| pool.every_transaction.clone()),
        );
        statements
    }

    fn append(&mut self, transaction: &mut Transaction, statements: &[Statement]) {
        statements
            .iter()
            .for_each(|statement| transaction.effects.add(statement));
        self.session.expect(&transaction.effects);
        let message = &mut transaction.message;
        message.hides_progress = transaction.effects.sets_message_level || self.hides_notices();
        for statement in statements {
            let words = statement.words();
            let is_worth_marking =
                statements.len() <= FEW_STATEMENTS || !words.starts_with_any(&["insert"]);
            // A marker takes a snapshot, which a file may be putting off on purpose until it has its locks.
            if transaction.has_snapshot && is_worth_marking && !message.hides_progress {
                message.mark_progress();
            }
            transaction.has_snapshot |= takes_snapshot(&words);
            if transaction.first_query.is_none()
                && Effects::of(statement).reach > Reach::Schema
                && !statement.kind.is_session_only()
            {
                transaction.first_query = Some(statement.index);
            }
            message.wrapper(self.way_for_index(statement));
            self.add_statement(message, statement);
        }
    }

    pub(super) fn add_statement(&self, message: &mut Message, statement: &Statement) {
        message.file(statement);
        if self.pool.is_some() || self.settings().is_tenant {
            message.wrapper(self.settings().after_reset(statement));
        }
    }

    /// Sends what has been put together so far, and leaves the transaction open.
    async fn send_pending(
        &mut self,
        transaction: &mut Transaction,
        progress: &Progress,
    ) -> Result<Answers, Fault> {
        let mut message = std::mem::take(&mut transaction.message);
        self.session
            .leave_encoding(&mut message, &transaction.effects);
        let sending = message.send(&self.connection.client, progress);
        let answers = self
            .giving_way(transaction.lock_wait, &transaction.effects, sending)
            .await?;
        self.session.note_encoding(&answers);
        Ok(answers)
    }

    async fn copy(&self, statement: &Statement, batch: &mut Batch<'_>) -> Result<(), Fault> {
        let failed =
            |error| rejection(&error, Some(statement)).map_or_else(|lost| lost, Fault::from);
        batch.progress.set_running(statement);
        let mut sink = pin!(
            self.connection
                .client
                .copy_in(&*statement.text)
                .await
                .map_err(failed)?
        );
        while let Some(rows) = batch.next_rows()? {
            if sink
                .send(Bytes::copy_from_slice(rows.as_bytes()))
                .await
                .is_err()
            {
                break;
            }
        }
        sink.finish().await.map(drop).map_err(failed)
    }

    /// Ends the transaction that `begin` opened for a migration written in Rust.
    pub(super) async fn commit_function(&mut self, record: &Record) -> Result<(), Fault> {
        let effects = Effects {
            reach: Reach::Session,
            ..Effects::default()
        };
        let mut transaction = Transaction {
            effects,
            ..Transaction::default()
        };
        self.commit(&mut transaction, Some(record), &[], &Progress::default())
            .await
    }

    /// `settings` are the constant ones among the transaction's statements.
    async fn commit(
        &mut self,
        transaction: &mut Transaction,
        record: Option<&Record>,
        settings: &[Statement],
        progress: &Progress,
    ) -> Result<(), Fault> {
        let closing_settings = std::mem::take(&mut transaction.closing_settings);
        if !closing_settings.is_empty() {
            // These settings run after the commit, when it is too late to fail the file, so try them now under a
            // savepoint. Custom settings are skipped: after a rollback they would read as empty and not as unset.
            closing_settings
                .iter()
                .for_each(|statement| transaction.effects.add(statement));
            self.session.expect(&transaction.effects);
            transaction.message.wrapper(["SAVEPOINT dunlin"]);
            for statement in closing_settings
                .iter()
                .filter(|it| Effects::of(it).custom_settings.is_empty())
            {
                transaction.message.file(statement);
            }
            transaction.message.wrapper(["ROLLBACK TO dunlin"]);
        }
        let mut commits_apart = false;
        if self.can_record_unasked(transaction) {
            if let Some(record) = record {
                transaction.message.record(self.record_statements(record)?);
            }
        } else {
            transaction.message.question(TRANSACTION_STATE);
            self.ask_about_tables(&mut transaction.message, false);
            let state = self.send_pending(transaction, progress).await?;
            progress.check()?;
            self.check_lock()?;
            self.check_backend(&state)?;
            self.note_privileges(&state);
            commits_apart = !transaction.rolls_back
                && state.contains_key("has_written")
                && is_read_only(&state);
            self.add_record(transaction, record, &state)?;
        }

        let mut message = std::mem::take(&mut transaction.message);
        message.commit();
        if !closing_settings.is_empty() {
            message.wrapper(["BEGIN"]);
            self.session.enter_encoding(&mut message);
            closing_settings
                .iter()
                .for_each(|statement| self.add_statement(&mut message, statement));
            self.session
                .leave_encoding(&mut message, &transaction.effects);
            message.wrapper(["COMMIT"]);
        }
        message.wrapper(self.connection.hold());

        // If the reply is lost, the transaction may have committed, along with any settings that its functions made, so
        // the session's state is unknown. A later part of a file is exempt unless it is known to affect the session:
        // its connection is usually lost while the statements run, and it then rolls back.
        let is_whole_file = record.is_some_and(|record| record.is_new);
        if transaction.first_query.is_some()
            && (is_whole_file || transaction.effects.reach == Reach::Session)
        {
            self.session.is_unknown = true;
        }
        let changes_session = transaction.effects.reach > Reach::Schema || self.pool.is_some();
        let sending = message.send(&self.connection.client, progress);
        let sending = self.giving_way(transaction.lock_wait, &transaction.effects, sending);
        // Both go out at once. Behind a pooler, the second also keeps the backend if the commit fails.
        let (mut result, session) =
            tokio::join!(biased; sending, self.read_session(changes_session));
        if let Err(Fault::Rejected(rejection)) = &mut result
            && commits_apart
        {
            rejection.reason = Reason::Partly;
        }
        self.session.note_encoding(&result?);
        self.note_session(session, settings);
        self.note_record(record)
    }

    /// Whether the record can be added without first querying the transaction's state. That is true of most files, and
    /// the whole file then costs one round trip.
    fn can_record_unasked(&self, transaction: &Transaction) -> bool {
        let effects = &transaction.effects;
        effects.reach < Reach::Session
            && !effects.sets_encoding
            && !transaction.rolls_back
            && self.pool.is_none()
            && self.session.is_fit_for_records(&self.info)
    }

    /// `state` is the answer to [`TRANSACTION_STATE`].
    fn add_record(
        &self,
        transaction: &mut Transaction,
        record: Option<&Record>,
        state: &Answers,
    ) -> Result<(), Fault> {
        let message = &mut transaction.message;
        let stands_apart = transaction.rolls_back || is_read_only(state);
        if stands_apart {
            message.wrapper([
                if transaction.rolls_back {
                    "ROLLBACK"
                } else {
                    "COMMIT"
                },
                "BEGIN READ WRITE",
            ]);
        }
        if self.pool.is_some() {
            message.record([format!(
                "SELECT pg_catalog.pg_advisory_xact_lock{:?}",
                self.busy_key()?
            )]);
        }
        let mut statements = if transaction.rolls_back {
            Vec::new()
        } else {
            self.mend_history(state)?
        };
        if let Some(record) = record {
            statements.extend(self.record_statements(record)?);
        }
        if statements.is_empty() {
            return Ok(());
        }
        message.record(["SET LOCAL statement_timeout = 0".to_owned()]);
        message.record(self.as_ourselves());
        message.record(statements);
        if let (false, Some(user), Some(role)) =
            (stands_apart, state.get("session_user"), state.get("role"))
        {
            if *user != self.info.user {
                message.record([format!("SET LOCAL SESSION AUTHORIZATION {}", literal(user))]);
            }
            message.record([format!("SET LOCAL ROLE {}", literal(role))]);
        }
        Ok(())
    }
}

fn is_read_only(state: &Answers) -> bool {
    state.get("read_only").is_some_and(|value| value == "on")
}
