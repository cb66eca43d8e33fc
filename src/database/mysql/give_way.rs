//! Giving way to other sessions: a change of schema that has waited too long for a metadata lock is killed, to be tried
//! again. While it waits, every later query on its table waits behind it.
//!
//! `lock_wait_timeout` would do that without a second connection, but a file can read it, and a handler can catch its error.

use std::pin::pin;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};

use super::MySql;
use super::watcher::SessionWatcher;
use crate::database::{Batch, Fault, Reason, Watcher};
use crate::sql::{Kind, Statement, mysql};

const INTERRUPTED: &str = "1317";
const LOCK_WAIT_TIMEOUT: &str = "1205";

/// How long an answer from the second connection is waited for.
const ANSWER: Duration = Duration::from_secs(2);

pub(super) struct GiveWay {
    watcher: SessionWatcher,
    limit: Duration,
}

impl MySql {
    /// How the batch's statement gives way, if it can.
    pub(super) async fn give_way(
        &mut self,
        batch: &mut Batch<'_>,
    ) -> Result<Option<GiveWay>, Fault> {
        // Nothing may be sent in an exclusive file, not even to learn what has become of its transaction.
        let must_wait = self.has_own_lock_timeout
            || self.has_locked_tables
            || self.connection.is_external()
            || (self.file.is_exclusive && self.in_transaction());
        let Some(limit) = batch
            .lock_wait
            .filter(|_| !must_wait && !batch.is_exhausted())
        else {
            return Ok(None);
        };
        let statement = batch.peek()?;
        if !can_be_tried_again(&statement) {
            return Ok(None);
        }
        // Other tables are dropped one by one, so a kill that came a moment late could leave some of them.
        let words = statement.words();
        if words.starts_with_any(&["drop"]) && words.contains(",") {
            let may_ask = self.syntax.has_atomic_ddl() && !self.file.is_exclusive;
            if !(may_ask && self.is_all_transactional().await?) {
                return Ok(None);
            }
        }
        let watcher = self.session_watcher();
        Ok(Some(GiveWay { watcher, limit }))
    }
}

/// Whether the statement is a change of schema that leaves no trace when it is killed.
fn can_be_tried_again(statement: &Statement) -> bool {
    const REPORT_ERRORS_AS_ROWS: &[&str] = &["analyze", "check", "optimize", "repair"];
    let words = statement.words();
    let has = |phrase: &str| words.contains(phrase);
    statement.kind == Kind::Alone
        && words.starts_with_any(&["alter", "create", "drop", "rename", "truncate"])
        && !words.starts_with_any(&[
            "drop database",
            "drop schema",
            "create temporary",
            "drop temporary",
        ])
        && !mysql::may_run_routines(statement)
        && !REPORT_ERRORS_AS_ROWS
            .iter()
            .any(|verb| has(&format!("{verb} partition")))
        && !has_own_wait(statement)
}

/// MariaDB's `WAIT n`.
fn has_own_wait(statement: &Statement) -> bool {
    let mut words = statement.words();
    words.seek("wait")
        && words
            .next()
            .is_some_and(|token| token.text.parse::<u64>().is_ok())
}

/// Runs `work`, and fails it with [`Reason::LockWait`] if it waits for a metadata lock for longer than the limit.
pub(super) async fn giving_way(
    give_way: Option<GiveWay>,
    work: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    let Some(GiveWay { watcher, limit }) = give_way else {
        return work.await;
    };
    let mut work = pin!(work);
    let mut has_killed = false;
    loop {
        tokio::select! {
            biased;
            result = &mut work => return if has_killed { result.map_err(as_lock_wait) } else { result },
            () = blocked_for(&watcher, limit) => {}
        }
        // `work` is not polled during this call, so it cannot send a new statement that would be killed by mistake.
        let _ = timeout(ANSWER, watcher.cancel()).await;
        has_killed = true;
    }
}

/// The server does not say since when a statement has waited, so this looks again and again.
async fn blocked_for(watcher: &SessionWatcher, limit: Duration) {
    let interval = (limit / 5).clamp(Duration::from_millis(20), Duration::from_secs(1));
    let mut last_free = Instant::now();
    loop {
        sleep(interval).await;
        if !watcher.waits_for_metadata().await {
            last_free = Instant::now();
        } else if last_free.elapsed() >= limit {
            return;
        }
    }
}

/// Makes our own kill look like the server's `lock_wait_timeout` error.
fn as_lock_wait(mut fault: Fault) -> Fault {
    if let Fault::Rejected(rejection) = &mut fault
        && rejection.reason == Reason::Failed
        && rejection.error.code.as_deref() == Some(INTERRUPTED)
    {
        rejection.reason = Reason::LockWait;
        rejection.error.message = "Lock wait timeout exceeded".into();
        rejection.error.code = Some(LOCK_WAIT_TIMEOUT.into());
    }
    fault
}
