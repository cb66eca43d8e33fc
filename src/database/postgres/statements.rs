//! Running a file's statements, in a transaction or alone.

use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::SinkExt;

use super::Postgres;
use super::connection::literal;
use super::message::{Message, rejection};
use crate::Error;
use crate::database::bookkeeping::cell;
use crate::database::{Batch, Fault, Progress, Reason, Record};
use crate::sql::postgres::commits_by_itself;
use crate::sql::{Kind, Statement};

/// In a longer run of statements, beacons between inserts would cost more than the inserts.
const FEW_STATEMENTS: usize = 100;

/// Deferred triggers must fire while the file's role and settings still hold.
pub(super) const FIRE_TRIGGERS: &str = "SET CONSTRAINTS ALL IMMEDIATE";

impl Postgres {
    /// A file of ordinary size goes out with its record as one message.
    pub(super) async fn run_in_transaction(
        &mut self,
        batch: &mut Batch<'_>,
        record: Option<&Record>,
    ) -> Result<(), Fault> {
        let started = Instant::now();
        self.check_lock()?;
        self.remember_path(batch.kinds).await?;
        let result = self.send_transaction(batch, record).await;
        result.map_err(|fault| fault.retried_if(gave_way(batch.lock_wait, started)))?;
        self.note_settings(&batch.settings);
        Ok(())
    }

    async fn send_transaction(&mut self, batch: &mut Batch<'_>, record: Option<&Record>) -> Result<(), Fault> {
        let mut message = Message::default();
        let mut chunk = batch.next_chunk()?;
        message.wrapper(["BEGIN"]);
        let options =
            chunk.iter().take_while(|statement| matches!(statement.kind, Kind::BeginWith | Kind::Characteristics));
        chunk.drain(..options.count()).for_each(|statement| message.file(&statement));
        message.wrapper(self.opening(batch.lock_wait)?);
        let mut has_snapshot = false;
        loop {
            let copy = chunk.pop_if(|statement| statement.kind == Kind::Copy);
            self.append(&mut message, &chunk, &mut has_snapshot).await?;
            if copy.is_none() && batch.is_exhausted() {
                break;
            }
            std::mem::take(&mut message).send(&self.connection.client, &batch.progress).await?;
            if let Some(statement) = copy {
                self.copy(&statement, batch).await?;
            }
            chunk = batch.next_chunk()?;
        }
        message.wrapper(if batch.rolls_back { &["ROLLBACK", "BEGIN"][..] } else { &[FIRE_TRIGGERS] });
        message.wrapper(self.pool.iter().flat_map(|pool| pool.teardown()));
        if let Some(record) = record {
            message.record(self.resume_identity());
            message.record(self.record_statements(record)?);
        }
        message.wrapper(["COMMIT"]);
        message.send(&self.connection.client, &batch.progress).await
    }

    /// Adds a file's statements. A beacon takes a snapshot, which a file may be putting off on purpose until it has its
    /// locks, so none is added before the transaction `has_snapshot`.
    pub(super) async fn append(
        &mut self,
        message: &mut Message,
        statements: &[Statement],
        has_snapshot: &mut bool,
    ) -> Result<(), Fault> {
        for statement in statements {
            let words = statement.words();
            self.may_have_other_role |= may_set_role(statement);
            self.pool.iter_mut().for_each(|pool| pool.has_prepared |= words.starts_with_any(&["prepare"]));
            if *has_snapshot
                && self.facts.has_plpgsql
                && (statements.len() <= FEW_STATEMENTS || !words.starts_with_any(&["insert"]))
            {
                message.beacon();
            }
            *has_snapshot |= statement.kind == Kind::Plain && !words.starts_with_any(&["lock", "set"]);
            message.wrapper(self.way_for_index(statement).await?);
            message.file(statement);
            if self.pool.is_some() || self.settings().is_tenant {
                message.wrapper(self.settings().after_reset(statement));
            }
        }
        Ok(())
    }

    /// What a record needs first, if a file may have changed the role.
    pub(super) fn resume_identity(&self) -> Vec<String> {
        if self.may_have_other_role || self.pool.is_some() { self.as_ourselves().into() } else { Vec::new() }
    }

    pub(super) fn opening(&self, lock_wait: Option<Duration>) -> Result<Vec<String>, Error> {
        let mut statements = Vec::new();
        if let Some(pool) = &self.pool {
            statements.push(format!("SELECT pg_catalog.pg_advisory_xact_lock{:?}", self.busy_key()?));
            statements.extend(pool.every_transaction.iter().cloned().chain(pool.setup()));
        }
        statements.extend(self.lock_limit(lock_wait));
        Ok(statements)
    }

    /// Limits the wait for a table lock in one transaction, unless the user has set a limit.
    fn lock_limit(&self, lock_wait: Option<Duration>) -> Option<String> {
        lock_wait.map(|limit| match limit.as_millis().clamp(1, i32::MAX as u128) {
            limit if self.may_have_lock_timeout => format!(
                "SELECT pg_catalog.set_config('lock_timeout', '{limit}', true) WHERE current_setting('lock_timeout') = '0'"
            ),
            limit => format!("SET LOCAL lock_timeout = {limit}"),
        })
    }

    async fn copy(&self, statement: &Statement, batch: &mut Batch<'_>) -> Result<(), Fault> {
        let failed = |error| rejection(&error, Some(statement)).map_or_else(|lost| lost, Fault::from);
        batch.progress.set_running(statement);
        let mut sink = pin!(self.connection.client.copy_in(&*statement.text).await.map_err(failed)?);
        while let Some(rows) = batch.next_rows()? {
            if sink.send(Bytes::copy_from_slice(rows.as_bytes())).await.is_err() {
                break;
            }
        }
        sink.finish().await.map(drop).map_err(failed)
    }

    pub(super) async fn run_alone(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        // A transaction of one statement changes nothing for these, and keeps them on one backend.
        if batch.kinds.iter().all(|&kind| kind == Kind::Copy || kind.is_session_only()) {
            return self.run_in_transaction(batch, None).await;
        }
        self.check_lock()?;
        for statement in batch.next_chunk()? {
            self.may_have_other_role |= may_set_role(&statement);
            self.prepare_index_build(&statement).await?;
            let (mut message, started) = (Message::default(), Instant::now());
            // It is a transaction of its own in any case, and readers queue behind it as they do in any other.
            let yields = statement.kind == Kind::Plain && statement.words().starts_with_any(&["alter table"]);
            message.wrapper(self.lock_limit(batch.lock_wait).filter(|_| yields));
            message.file(&statement);
            let mut result = self.send_alone(message, &batch.progress).await;
            if let Err(Fault::Rejected(rejection)) = &mut result {
                // A position means that the statement was rejected before it started.
                let partly = commits_by_itself(statement.words()) && rejection.offset.is_none();
                rejection.reason = match rejection.reason {
                    _ if partly => Reason::Partly,
                    Reason::LockWait if yields && gave_way(batch.lock_wait, started) => Reason::LockWait,
                    _ => Reason::Failed,
                };
            }
            result?;
            self.finish_index_build(&statement).await?;
        }
        Ok(())
    }

    /// Sends a message of one statement, in the file's session and in no transaction.
    pub(super) async fn send_alone(&self, message: Message, progress: &Progress) -> Result<(), Fault> {
        const DOING: &str = "set the session up behind the pooler";
        let client = &self.connection.client;
        let Some(pool) = &self.pool else {
            return message.send(client, progress).await;
        };
        // A pooler keeps a backend for a client that has more messages on their way, so three are sent at once. The
        // pause lets it read them all. If the first fails, the aborted transaction keeps the statement from running.
        let setup = pool.setup();
        let pause = if setup.is_empty() { 0.0 } else { 0.02 };
        let before =
            format!("{}; SELECT pg_catalog.pg_backend_pid(), pg_catalog.pg_sleep({pause}); COMMIT", setup.join("; "));
        let after = format!("{}; SELECT pg_catalog.pg_backend_pid()", pool.teardown().join("; "));
        self.connection.rows(DOING, "BEGIN").await?;
        let (before, result, after) = tokio::join!(
            biased;
            self.connection.value(DOING, &before),
            message.send(client, progress),
            self.connection.value(DOING, &after)
        );
        if let (Ok(first), Ok(last)) = (&before, &after)
            && first != last
            && !setup.is_empty()
        {
            return Err(Error::Unfit(
                "the connection pooler may have run a statement without the session's settings, such as its search path.\n\
                 Check the statement's effect, and run files that cannot be in a transaction on a direct connection."
                    .into(),
            )
            .into());
        }
        result
    }

    /// Runs a query of ours that depends on the file's session, for instance on its search path.
    pub(super) async fn ask(&self, doing: &'static str, sql: &str) -> Result<Vec<Vec<Option<String>>>, Fault> {
        match &self.pool {
            Some(pool) => {
                self.connection.rows(doing, &format!("BEGIN; {}; {sql}; ROLLBACK", pool.setup().join("; "))).await
            }
            None => self.connection.rows(doing, sql).await,
        }
    }

    pub(super) async fn replay_settings(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        self.remember_path(&settings.iter().map(|setting| setting.kind).collect::<Vec<_>>()).await?;
        if self.pool.is_none() {
            for setting in settings {
                let sql = [vec![setting.text.to_string()], self.settings().after_reset(setting)].concat().join("; ");
                self.connection.rows("make the earlier settings again", &sql).await?;
            }
        }
        self.note_settings(settings);
        Ok(())
    }

    fn note_settings(&mut self, settings: &[Statement]) {
        self.may_have_other_role |= settings.iter().any(may_set_role);
        self.may_have_lock_timeout |= settings.iter().any(|setting| setting.words().mentions("lock_timeout"));
        if let Some(pool) = &mut self.pool {
            pool.carried.extend(settings.iter().cloned());
        }
    }

    async fn remember_path(&mut self, coming: &[Kind]) -> Result<(), Fault> {
        if self.pool.is_none() && self.path_before_dump.is_none() && coming.contains(&Kind::BlankPath) {
            let rows = self.connection.rows("read the search path", "SHOW search_path").await?;
            self.path_before_dump = rows.first().map(|row| cell(row, 0).to_owned());
        }
        Ok(())
    }

    pub(super) async fn restore_path(&mut self) -> Result<(), Fault> {
        if let Some(pool) = &mut self.pool {
            pool.carried.finish_file();
        }
        if let Some(path) = self.path_before_dump.take() {
            let sql = format!(
                "SELECT pg_catalog.set_config('search_path', {}, false) \
                 WHERE pg_catalog.current_setting('search_path') IN ('', '\"\"')",
                literal(&path)
            );
            self.connection.rows("restore the search path", &sql).await?;
        }
        Ok(())
    }
}

/// `NOWAIT` and the user's own, shorter limits mean that the user wants to fail.
pub(super) fn gave_way(lock_wait: Option<Duration>, started: Instant) -> bool {
    lock_wait.is_some_and(|limit| started.elapsed() >= limit)
}

fn may_set_role(statement: &Statement) -> bool {
    let words = statement.words();
    !words.starts_with_any(&["create", "alter", "drop", "insert", "update", "delete", "comment", "grant"])
}
