//! Giving way to other sessions: a transaction that has waited too long for a lock is cancelled, to be tried again.
//!
//! `lock_timeout` would do that without a second connection, but a file can read it, and `EXCEPTION WHEN others` catches
//! its error and carries on. A cancellation passes such a handler.

use std::pin::pin;
use std::time::Duration;

use tokio::time::{sleep, timeout};
use tokio_postgres::error::SqlState;

use super::Postgres;
use super::connection::literal;
use crate::Event;
use crate::database::bookkeeping::cell;
use crate::database::{Fault, Reason};
use crate::sql::postgres::{CANCEL_CONDITIONS, Effects, Reach};

/// How long an answer from the second connection is waited for once the statement has ended.
const ANSWER: Duration = Duration::from_secs(2);

const SHORTEST_PAUSE: Duration = Duration::from_millis(10);

enum Verdict {
    /// The statement has waited this long for a lock, which may be zero.
    Waiting(Duration),
    Cancelled,
    /// The statement cannot safely be cancelled and retried. The text says why.
    MustWait(String),
}

impl Postgres {
    /// Runs `work`, and fails it with [`Reason::LockWait`] if it waits for one lock for longer than `limit`.
    pub(super) async fn giving_way<T>(
        &self,
        limit: Option<Duration>,
        effects: &Effects,
        work: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        // A rollback does not rewind a seeded random(), so a retry would get different values.
        let can_retry = !effects.forbids_retry && !self.session.seeds_random;
        let can_give_way =
            can_retry && !self.has_own_lock_timeout() && !self.connection.is_external();
        let Some(limit) = limit.filter(|_| can_give_way) else {
            return work.await;
        };
        let mut work = pin!(work);
        let mut pause = limit;
        loop {
            tokio::select! {
                biased;
                result = &mut work => return result,
                () = sleep(pause.max(SHORTEST_PAUSE)) => {}
            }
            let mut looking = pin!(self.cancel_if_blocked(limit, effects));
            let verdict = tokio::select! {
                verdict = &mut looking => verdict,
                result = &mut work => {
                    let was_cancelled = matches!(timeout(ANSWER, looking).await, Ok(Verdict::Cancelled));
                    return if was_cancelled { result.map_err(as_lock_wait) } else { result };
                }
            };
            match verdict {
                Verdict::Waiting(waited) => pause = limit.saturating_sub(waited),
                Verdict::Cancelled => return work.await.map_err(as_lock_wait),
                Verdict::MustWait(reason) => {
                    let message =
                        format!("the file is waiting for a lock, and cannot give way: {reason}");
                    self.endpoint.events.emit(Event::Notice {
                        severity: "WARNING".into(),
                        message,
                    });
                    return work.await;
                }
            }
        }
    }

    /// Cancels our statement if it has waited `limit` for a lock. One query both checks and cancels, so that the lock
    /// is very unlikely to be granted in between.
    async fn cancel_if_blocked(&self, limit: Duration, effects: &Effects) -> Verdict {
        let pid = self.watcher.pid().to_string();
        let since = match self.info.version {
            140_000.. => {
                "(SELECT pg_catalog.min(waitstart) FROM pg_catalog.pg_locks l WHERE l.pid = a.pid)"
            }
            _ => "a.query_start",
        };
        // A rollback undoes neither `nextval` nor a write to another server. Both keep their lock until the transaction
        // ends. A sequence that the transaction itself created is not visible here, and goes with the rollback.
        let mut obstacles = format!(
            "SELECT 'it has used ' || c.oid::pg_catalog.regclass || ', which a rollback would not undo' \
             FROM pg_catalog.pg_locks l JOIN pg_catalog.pg_class c ON c.oid = l.relation \
             WHERE l.pid = {pid} AND l.granted AND l.mode = 'RowExclusiveLock' AND c.relkind IN ('S', 'f') \
             UNION ALL SELECT 'it holds an advisory lock, which a rollback may not release' {}",
            self.files_advisory_locks(&pid)
        );
        if effects.reach > Reach::Schema {
            obstacles += &format!(
                " UNION ALL SELECT 'the function ' || proname || ' could catch the cancellation' \
                 FROM pg_catalog.pg_proc WHERE prosrc ~* {}",
                literal(&CANCEL_CONDITIONS.join("|"))
            );
        }
        let sql = format!(
            "SELECT waited::bigint, obstacle, \
             CASE WHEN waited >= {} AND obstacle IS NULL THEN pg_catalog.pg_cancel_backend({pid}) END \
             FROM (SELECT pg_catalog.date_part('epoch', pg_catalog.clock_timestamp() - {since}) * 1000 AS waited, \
             ({obstacles} LIMIT 1) AS obstacle FROM pg_catalog.pg_stat_activity a \
             WHERE a.pid = {pid} AND a.wait_event_type = 'Lock' AND {} OFFSET 0) AS blocked",
            limit.as_millis(),
            self.watcher.is_same_server()
        );
        let row = self.watcher.ask(&sql).await.unwrap_or_default();
        let waited = Duration::from_millis(cell(&row, 0).parse().unwrap_or_default());
        match (cell(&row, 1), cell(&row, 2)) {
            (_, "t") => Verdict::Cancelled,
            (obstacle, _) if !obstacle.is_empty() && waited >= limit => {
                Verdict::MustWait(obstacle.into())
            }
            _ => Verdict::Waiting(waited),
        }
    }
}

/// Makes our own cancellation look like the server's `lock_timeout` error.
fn as_lock_wait(mut fault: Fault) -> Fault {
    if let Fault::Rejected(rejection) = &mut fault
        && rejection.error.code.as_deref() == Some(SqlState::QUERY_CANCELED.code())
    {
        rejection.reason = Reason::LockWait;
        rejection.error.message = "canceling statement due to lock timeout".into();
        rejection.error.code = Some(SqlState::LOCK_NOT_AVAILABLE.code().into());
    }
    fault
}
