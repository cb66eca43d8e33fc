//! The migration lock: golang-migrate's advisory keys, or that of the layout's own tool. They are polled, and never waited for on the server.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};

use super::Postgres;
use super::connection::{Connection, literal, read_only};
use crate::Error;
use crate::database::bookkeeping::{cell, double_quoted, lock_key};
use crate::database::{Fault, Lock};
use crate::error::phrase::POOL_EXHAUSTED;
use crate::net::retry::Pauses;
use crate::net::socket::{KEEPALIVE, SILENCE, Task};

const DOING: &str = "take the lock";

/// The first half of the key that a runner's commits hold behind a pooler: "dunl".
const BUSY: i32 = 0x6475_6e6c;

/// An advisory lock's key, from its row of `pg_locks`.
const KEY: &str = "((classid::bigint << 32) | objid::bigint)";

/// A pool that has no second connection to give within this time is taken to be too small.
const POOL_PATIENCE: Duration = Duration::from_secs(30);

/// An expression that describes a session, from a row of `pg_stat_activity` with the alias `a`.
pub(super) const SESSION_NAME: &str = "'process ' || a.pid || ' (' || pg_catalog.concat_ws(', ', \
    nullif(a.application_name, ''), 'user ' || a.usename, 'from ' || pg_catalog.host(a.client_addr)) || ')'";

pub(super) enum Held {
    /// The lock is held by the session that runs the migrations.
    Session,
    /// Behind a pooler a session lock would be stranded on whichever backend took it. So a second connection holds a
    /// transaction lock, in a transaction that stays open. Having no snapshot, it holds up no index build.
    Guard(Guard),
}

pub(super) struct Guard {
    connection: Arc<Connection>,
    heartbeat: Task,
}

/// The state of the wait for a second backend from the pooler. While we wait, our guard connection blocks other
/// runners, so between tries it is released for longer than it was held.
pub(super) struct PoolWait {
    since: Instant,
    patience: Pauses,
    pauses: Pauses,
}

impl PoolWait {
    fn new() -> Self {
        let patience = Pauses::new(Duration::from_millis(200), Duration::from_secs(2));
        let pauses = Pauses::new(Duration::from_millis(800), Duration::from_secs(8));
        Self {
            since: Instant::now(),
            patience,
            pauses,
        }
    }
}

impl Postgres {
    /// golang-migrate's command line puts a slash before the database's name, and its library does not. Another tool's
    /// key takes the place of the first.
    fn keys(&self) -> Result<[i64; 2], Error> {
        let schema = &self.location()?.schema;
        let table = &self.settings().table.1;
        let key = |database: &str| i64::from(lock_key(&format!("{schema}\0{table}\0{database}")));
        let version_table = self.settings().layout.version_table();
        let first = version_table.postgres_lock(&self.info.database, schema, table);
        Ok([
            first.unwrap_or_else(|| key(&format!("/{}", self.settings().database))),
            key(&self.info.database),
        ])
    }

    /// The two halves of the key that a runner holds behind a pooler from its record to its commit.
    pub(super) fn busy_key(&self) -> Result<(i32, i32), Error> {
        Ok((BUSY, (self.keys()?[1] >> 1) as i32))
    }

    /// The `FROM` and `WHERE` of a query for the advisory locks that a backend has beside ours.
    pub(super) fn files_advisory_locks(&self, pid: &str) -> String {
        let [first, second] = self.keys().unwrap_or_default();
        format!(
            "FROM pg_catalog.pg_locks WHERE pid = {pid} AND locktype = 'advisory' AND granted \
             AND classid <> {BUSY} AND {KEY} NOT IN ({first}, {second})"
        )
    }

    pub(super) async fn try_to_lock(&mut self) -> Result<Lock, Fault> {
        if self.info.read_only {
            return Err(read_only());
        }
        if self.lock.is_none() {
            match if self.pool.is_some() {
                self.try_guard().await?
            } else {
                self.try_session().await?
            } {
                Ok(held) => self.lock = Some(held),
                Err(holder) => return Ok(Lock::HeldBy(holder)),
            }
            if self.pool.is_some() && !self.pool_has_room().await? {
                return Ok(Lock::HeldBy(
                    "other clients of the pooler, which has no second connection to give".into(),
                ));
            }
            if !self.connection.is_external() {
                self.notice_our_death().await;
            }
        }
        if self.pool.is_some() && !self.pooled_work_has_ended().await? {
            return Ok(Lock::HeldBy(
                "the last transaction of a runner that has died".into(),
            ));
        }
        self.try_lock_table().await
    }

    async fn try_session(&self) -> Result<Result<Held, String>, Fault> {
        let keys @ [first, second] = self.keys()?;
        let taken = format!(
            "SELECT CASE WHEN NOT pg_catalog.pg_try_advisory_lock({first}) THEN false \
             WHEN pg_catalog.pg_try_advisory_lock({second}) THEN true \
             ELSE pg_catalog.pg_advisory_unlock({first}) IS NULL END"
        );
        Ok(holder_unless(&self.connection, &taken, keys)
            .await?
            .map_or(Ok(Held::Session), Err))
    }

    async fn try_guard(&mut self) -> Result<Result<Held, String>, Fault> {
        let keys @ [first, second] = self.keys()?;
        let connection = match self.spare.take() {
            Some(connection) => connection,
            None => self
                .endpoint
                .log_in(&self.settings().database)
                .await
                .map_err(|why| why.into_fault(&self.description))?,
        };
        let taken = format!(
            "pg_catalog.pg_try_advisory_xact_lock({first}) AND pg_catalog.pg_try_advisory_xact_lock({second})"
        );
        let unlimited = if self.info.version >= 170_000 {
            "SET LOCAL transaction_timeout = 0;"
        } else {
            ""
        };
        let sql = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0; {unlimited} SELECT {taken}"
        );
        if let Some(holder) = holder_unless(&connection, &sql, keys).await? {
            connection.rows(DOING, "ROLLBACK").await?;
            self.spare = Some(connection);
            return Ok(Err(holder));
        }
        let connection = Arc::new(connection);
        let beating = Arc::clone(&connection);
        // A pooler may end a transaction that stays idle.
        let heartbeat = Task::spawn(async move {
            while beating.client.batch_execute("SHOW role").await.is_ok() {
                sleep(Duration::from_millis(500)).await;
            }
        });
        Ok(Ok(Held::Guard(Guard {
            connection,
            heartbeat,
        })))
    }

    /// Whether the previous runner's work has ended. A dead runner's guard connection closes at once, but its last
    /// message may still be running, and may still commit.
    async fn pooled_work_has_ended(&self) -> Result<bool, Fault> {
        let sql = format!(
            "SELECT pg_catalog.pg_try_advisory_xact_lock{:?}",
            self.busy_key()?
        );
        Ok(self.connection.value(DOING, &sql).await?.as_deref() == Some("t"))
    }

    /// Whether the pooler has a backend for our working connection. If guard connections filled the pool, all runners
    /// would wait for ever, so ours is released if no backend comes in time.
    async fn pool_has_room(&mut self) -> Result<bool, Fault> {
        let PoolWait {
            since,
            patience,
            pauses,
        } = self.pool_wait.get_or_insert_with(PoolWait::new);
        if let Ok(answer) = timeout(patience.next(), self.connection.rows(DOING, "SELECT 1")).await
        {
            self.pool_wait = None;
            return answer.map(|_| true);
        }
        let waited = since.elapsed();
        let pause = pauses.next();
        self.unlock().await;
        if waited >= POOL_PATIENCE {
            return Err(Error::Unfit(format!(
                "{POOL_EXHAUSTED}, and one is needed to hold the lock.\n\
                 Raise its pool size above the number of targets migrated at once, or connect to the database directly."
            ))
            .into());
        }
        sleep(pause).await;
        Ok(false)
    }

    /// Asks the server to look for a vanished client, during a statement too, so that our lock does not outlive us.
    /// A server that cannot do so is merely slower to notice.
    async fn notice_our_death(&mut self) {
        let client = &self.connection.client;
        let scope = if self.pool.is_some() {
            "LOCAL"
        } else {
            "SESSION"
        };
        let probe = KEEPALIVE.as_secs();
        let silence = SILENCE.as_millis();
        let keepalives = format!(
            "SET {scope} tcp_keepalives_idle = {probe}; SET {scope} tcp_keepalives_interval = {probe}; \
             SET {scope} tcp_keepalives_count = 4; SET {scope} tcp_user_timeout = {silence}"
        );
        let checks = format!("SET {scope} client_connection_check_interval = 500");
        let both = format!("SELECT 1; {checks}");
        let (_, checked) = tokio::join!(
            client.batch_execute(&keepalives),
            client.batch_execute(&both)
        );
        if let Some(pool) = &mut self.pool {
            pool.every_transaction
                .extend(checked.is_ok().then_some(checks));
        }
    }

    /// Takes the lock of golang-migrate's `x-lock-strategy=table`. A lock row outlives a dead runner, so we insert a
    /// second row with a negative key beside ours. A runner that holds the advisory lock and finds both rows knows that
    /// their owner is gone.
    async fn try_lock_table(&mut self) -> Result<Lock, Fault> {
        let Some((table, key)) = self.lock_table()? else {
            return Ok(Lock::Taken);
        };
        let missing = format!("SELECT pg_catalog.to_regclass({}) IS NULL", literal(&table));
        if self.connection.value(DOING, &missing).await?.as_deref() == Some("t") {
            let create =
                format!("CREATE TABLE IF NOT EXISTS {table} (lock_id bigint not null primary key)");
            self.connection.rows(DOING, &self.own(&create)).await?;
        }
        let sql = format!(
            "WITH taken AS (INSERT INTO {table} (lock_id) VALUES ({key}) ON CONFLICT DO NOTHING RETURNING 1) \
             INSERT INTO {table} (lock_id) SELECT -1 - {key} FROM taken ON CONFLICT DO NOTHING; \
             SELECT count(*) FROM {table} WHERE lock_id = -1 - {key}"
        );
        let rows = self.connection.rows(DOING, &self.own(&sql)).await?;
        self.holds_lock_row = rows.first().is_some_and(|row| cell(row, 0) == "1");
        let holder = format!(
            "another tool, through row {key} of {table}; delete that row if the tool is not running"
        );
        Ok(if self.holds_lock_row {
            Lock::Taken
        } else {
            Lock::HeldBy(holder)
        })
    }

    /// The quoted name of the lock table, if one is used, and the key of our row.
    pub(super) fn lock_table(&self) -> Result<Option<(String, u32)>, Error> {
        let Some(name) = &self.settings().lock_table else {
            return Ok(None);
        };
        let schema = self
            .info
            .current_schema
            .as_ref()
            .unwrap_or(&self.location()?.schema);
        let key = lock_key(&format!("/{}", self.settings().database));
        Ok(Some((
            format!("{}.{}", double_quoted(schema), double_quoted(name)),
            key,
        )))
    }

    /// Fails if the lock has been lost. A session's own lock cannot be lost while the session lives.
    pub(super) fn check_lock(&self) -> Result<(), Fault> {
        match &self.lock {
            Some(Held::Guard(guard)) if guard.connection.client.is_closed() => Err(
                Fault::Unavailable("the connection that held the lock was closed".into()),
            ),
            _ => Ok(()),
        }
    }

    /// Failures do not matter: the lock ends with the connection in any case.
    pub(super) async fn unlock(&mut self) {
        if let (true, Ok(Some((table, key)))) = (self.holds_lock_row, self.lock_table()) {
            let sql = format!("DELETE FROM {table} WHERE lock_id IN ({key}, -1 - {key})");
            let _ = self.connection.query(&self.own(&sql)).await;
        }
        let _ = match self.lock.take() {
            // Unlock only our keys: an external connection may hold other advisory locks for its owner.
            Some(Held::Session) => {
                let unlocks = self
                    .keys()
                    .unwrap_or_default()
                    .map(|key| format!("pg_catalog.pg_advisory_unlock({key})"));
                self.connection
                    .query(&format!(
                        "SET LOCAL client_min_messages = error; SELECT {}",
                        unlocks.join(", ")
                    ))
                    .await
            }
            Some(Held::Guard(guard)) => {
                drop(guard.heartbeat);
                guard.connection.query("ROLLBACK").await
            }
            None => return,
        };
    }
}

/// Runs the query `taken`, which tries to take the keys. Returns `None` if it succeeded, and otherwise a description of
/// the holder.
async fn holder_unless(
    connection: &Connection,
    taken: &str,
    keys: [i64; 2],
) -> Result<Option<String>, Fault> {
    if connection.value(DOING, taken).await?.as_deref() == Some("t") {
        return Ok(None);
    }
    let [first, second] = keys;
    let sql = format!(
        "SELECT {SESSION_NAME} FROM pg_catalog.pg_locks l JOIN pg_catalog.pg_stat_activity a USING (pid) \
         WHERE l.locktype = 'advisory' AND l.granted AND {KEY} IN ({first}, {second}) \
         AND a.datname = pg_catalog.current_database() AND a.pid <> pg_catalog.pg_backend_pid() LIMIT 1"
    );
    Ok(connection
        .value(DOING, &sql)
        .await?
        .or_else(|| Some("another session".into())))
}
