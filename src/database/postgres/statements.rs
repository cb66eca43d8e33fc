//! A file's statements that run in no transaction, and settings that are made again.

use super::Postgres;
use super::connection::literal;
use super::message::Message;
use crate::Error;
use crate::database::{Batch, Fault, Reason};
use crate::sql::postgres::{Effects, Reach, commits_by_itself};
use crate::sql::{Kind, Statement};

impl Postgres {
    pub(super) async fn run_alone(&mut self, batch: &mut Batch<'_>) -> Result<(), Fault> {
        // These statements behave the same inside a transaction, so run them in one.
        if batch
            .kinds
            .iter()
            .all(|&kind| kind == Kind::Copy || kind.is_session_only())
        {
            return self.run_in_transaction(batch, None).await;
        }
        self.check_lock()?;
        self.hold_backend().await?;
        for statement in batch.next_chunk()? {
            let effects = Effects::of(&statement);
            self.session.expect(&effects);
            self.prepare_index_build(&statement).await?;
            let mut message = Message::default();
            message.file(&statement);
            // While `ALTER TABLE` waits for its lock, readers queue behind it. Cancelling it leaves nothing, so it can
            // be retried.
            let can_give_way = statement.kind == Kind::Plain
                && statement.words().starts_with_any(&["alter table"]);
            let lock_wait = batch.lock_wait.filter(|_| can_give_way);
            let mut result = self
                .giving_way(
                    lock_wait,
                    &effects,
                    self.send_alone(message, &effects, &batch.progress),
                )
                .await;
            if let Err(Fault::Rejected(rejection)) = &mut result {
                self.hint_at_history(rejection);
                // A position means that the statement was rejected before it started.
                if commits_by_itself(statement.words()) && rejection.offset.is_none() {
                    rejection.reason = Reason::Partly;
                } else if rejection.reason == Reason::NeedsNoTransaction {
                    rejection.reason = Reason::Failed;
                }
            }
            result?;
            self.check_replication()?;
            self.after_statement(&statement, &effects).await?;
            self.finish_index_build(&statement).await?;
        }
        Ok(())
    }

    async fn after_statement(
        &mut self,
        statement: &Statement,
        effects: &Effects,
    ) -> Result<(), Fault> {
        if statement.words().starts_with_any(&["discard all"]) {
            self.session.encoding = None;
            self.restore_target_settings().await?;
        }
        if statement.kind == Kind::Plain && effects.reach == Reach::Session {
            self.mend_history_now().await?;
        }
        let session = self
            .read_session(statement.kind == Kind::Plain && effects.reach > Reach::Schema)
            .await;
        self.note_session(session, &[]);
        Ok(())
    }

    pub(super) async fn replay_settings(&mut self, settings: &[Statement]) -> Result<(), Fault> {
        self.hold_backend().await?;
        self.remember_path(
            &settings
                .iter()
                .map(|setting| setting.kind)
                .collect::<Vec<_>>(),
        )
        .await?;
        for setting in settings {
            let effects = Effects::of(setting);
            self.session.expect(&effects);
            let mut message = Message::default();
            message.wrapper(self.connection.begin());
            self.session.enter_encoding(&mut message);
            self.add_statement(&mut message, setting);
            self.session.leave_encoding(&mut message, &effects);
            message.commit();
            message.wrapper(self.connection.hold());
            match message
                .send(&self.connection.client, &Default::default())
                .await
            {
                Ok(answers) => self.session.note_encoding(&answers),
                Err(Fault::Rejected(rejection)) => {
                    self.connection.roll_back("").await?;
                    let error = Box::new(rejection.error);
                    return Err(Error::Database {
                        doing: "make the earlier settings again",
                        error,
                    }
                    .into());
                }
                Err(fault) => return Err(fault),
            }
        }
        let session = self.read_session(true).await;
        self.note_session(session, settings);
        Ok(())
    }

    pub(super) async fn remember_path(&mut self, coming: &[Kind]) -> Result<(), Fault> {
        if self.path_before_dump.is_none() && coming.contains(&Kind::BlankPath) {
            self.path_before_dump = self
                .connection
                .value("read the search path", "SHOW search_path")
                .await?;
        }
        Ok(())
    }

    pub(super) async fn restore_path(&mut self) -> Result<(), Fault> {
        if let Some(path) = self.path_before_dump.take() {
            let sql = format!(
                "SELECT pg_catalog.set_config('search_path', {}, false) \
                 WHERE pg_catalog.current_setting('search_path') IN ('', '\"\"')",
                literal(&path)
            );
            self.connection
                .rows("restore the search path", &sql)
                .await?;
            let session = self.read_session(true).await;
            self.note_session(session, &[]);
        }
        Ok(())
    }
}
