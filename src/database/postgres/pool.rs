//! Keeps the files' session behind a pooler, which may give each transaction a different backend, and lend our backend
//! to other clients in between.
//!
//! A pooler leaves a backend with a client that is in a transaction. So every message ends by opening an empty one, and
//! the run has one backend from its first file to its last, whatever the pooler's mode. If the runner dies, the pooler
//! finds that transaction open and closes the backend.

use std::collections::BTreeMap;

use super::Postgres;
use super::connection::{HOLD, literal};
use super::message::{Answers, Message};
use crate::Error;
use crate::database::{Fault, Progress};
use crate::sql::postgres::{Effects, Reach};

const DOING: &str = "set the session up behind the pooler";
const BACKEND: &str = "SELECT pg_catalog.pg_backend_pid()";

#[derive(Default)]
pub(super) struct Pool {
    pub every_transaction: Vec<String>,
    /// The settings that the backend had when we got it.
    found_settings: BTreeMap<String, String>,
}

impl Postgres {
    /// Takes a backend for the rest of the run, unless that has been done.
    pub(super) async fn hold_backend(&mut self) -> Result<(), Fault> {
        if self.pool.is_none() || self.connection.holds_backend {
            return Ok(());
        }
        let pid = self
            .connection
            .value(DOING, &format!("{}; {BACKEND}", HOLD.join("; ")))
            .await?;
        self.connection.holds_backend = true;
        self.watcher
            .follow(pid.and_then(|pid| pid.parse().ok()).unwrap_or_default());
        self.restore_target_settings().await?;
        let session = self.read_session(true).await;
        self.note_session(session, &[]);
        self.session.finish_file();
        if let Some(pool) = &mut self.pool {
            pool.found_settings = self.session.settings().clone();
        }
        Ok(())
    }

    /// Makes those of the target's settings that could not be part of the login.
    pub(super) async fn restore_target_settings(&self) -> Result<(), Fault> {
        let sql = match self.pool {
            Some(_) => self.settings().prelude(false),
            None => self.settings().tenant_prelude(),
        };
        if !sql.is_empty() {
            self.connection.rows(DOING, &sql).await?;
        }
        Ok(())
    }

    /// Fails unless the answers came from the backend that we hold.
    pub(super) fn check_backend(&self, answers: &Answers) -> Result<(), Fault> {
        if self.pool.is_some() && answers.get("pid") != Some(&self.watcher.pid().to_string()) {
            return Err(Fault::Unavailable(
                "the connection pooler has moved the session to another backend".into(),
            ));
        }
        Ok(())
    }

    /// Sends a message of one statement, in the file's session and in no transaction.
    pub(super) async fn send_alone(
        &self,
        message: Message,
        effects: &Effects,
        progress: &Progress,
    ) -> Result<(), Fault> {
        let client = &self.connection.client;
        let Some(pool) = &self.pool else {
            return message.send(client, progress).await.map(drop);
        };
        let needs_session = !self.settings().session.is_empty()
            || *self.session.settings() != pool.found_settings
            || self.session.lost_state().is_some()
            || effects.reach > Reach::Schema;
        // A pooler also keeps a backend for a client that has more messages on their way, so three are sent at once. The
        // pause lets it read them all. If the first fails, the aborted transaction keeps the statement from running.
        let release = format!(
            "SELECT pg_catalog.pg_sleep({}); ROLLBACK",
            if needs_session { 0.02 } else { 0.0 }
        );
        // After the first answer, older PgBouncers take the backend for idle until they next hear from either side. If we
        // died then, they would lend it to another client with our statement still running. So an empty query follows.
        let releasing = async {
            let _ = client.batch_execute(&release).await;
            let _ = client.batch_execute("").await;
        };
        let ((), result, pid) = tokio::join!(
            biased;
            releasing,
            message.send(client, progress),
            self.connection.value(DOING, BACKEND)
        );
        match pid.ok().flatten().and_then(|pid| pid.parse().ok()) {
            Some(pid) if pid != self.watcher.pid() && needs_session => {
                let problem = "the connection pooler may have run a statement without the session's settings, such as \
                    its search path.\nCheck the statement's effect, and run files that cannot be in a transaction on a \
                    direct connection.";
                return Err(Error::Unfit(problem.into()).into());
            }
            Some(pid) => self.watcher.follow(pid),
            None => {}
        }
        result.map(drop)
    }

    /// Leaves the backend as it was found. If that fails its transaction stays open, and the pooler closes it.
    pub(super) async fn release_backend(&mut self) {
        if !self.connection.holds_backend {
            return;
        }
        // After a reset the pooler would take the reset application name and encoding for ours, so set both again.
        let name = format!(
            "SET application_name = {}",
            literal(&self.settings().application_name)
        );
        let mut statements = vec![
            "ROLLBACK",
            "BEGIN READ WRITE",
            "RESET SESSION AUTHORIZATION",
            "RESET ROLE",
            "RESET ALL",
        ];
        statements.extend([
            "SET NAMES 'UTF8'",
            &name,
            "CLOSE ALL",
            "UNLISTEN *",
            "DISCARD TEMP",
            "DISCARD SEQUENCES",
        ]);
        // Only where needed, because a pooler may keep prepared statements of its own.
        statements.extend(self.session.has_prepared.then_some("DEALLOCATE ALL"));
        statements.extend(["SELECT pg_catalog.pg_advisory_unlock_all()", "COMMIT"]);
        if self.info.read_only {
            statements[1] = "BEGIN";
        }
        self.connection.holds_backend = self
            .connection
            .client
            .batch_execute(&statements.join("; "))
            .await
            .is_err();
    }
}
