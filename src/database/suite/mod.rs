//! What every driver must do. A new driver adds one entry at the end, which names its abilities.

#[path = "../../../tests/support"]
#[allow(dead_code, reason = "the black-box tests use the rest")]
pub(crate) mod support {
    pub mod clickhouse;
    pub mod daemon;
    pub mod database;
    pub mod hosts;
    pub mod installed;
    pub mod mysql;
    pub mod port;
    pub mod postgres;
    pub mod process;
    pub mod scratch;
    pub mod session;
    pub mod sqlite;
    pub mod wait;
}

mod abilities;
mod evidence;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use support::database::TestDatabase;

use super::{Batch, ConnectOptions, Database, Fault, Lock, Reason, Record, connect};
use crate::migration::{Cursor, Script};
use crate::sql::{Unit, Wrap};
use crate::state::{Entry, Mark, Outcome};
use crate::{Direction, Version};

/// A database, and the SQL in which servers differ.
struct Subject {
    server: Box<dyn TestDatabase>,
    /// Completes `CREATE TABLE name (n ...`.
    table: &'static str,
    /// Runs until it is cancelled.
    endless: &'static str,
}

impl Subject {
    async fn open(&self, writes: bool) -> Box<dyn Database> {
        let options = ConnectOptions {
            writes,
            host: "suite".into(),
            ..ConnectOptions::default()
        };
        connect(&self.server.url().parse().unwrap(), &options)
            .await
            .unwrap()
    }

    async fn ready(&self) -> Box<dyn Database> {
        let mut database = self.open(true).await;
        assert_eq!(database.try_lock().await.unwrap(), Lock::Taken);
        database.read_state().await.unwrap();
        assert_eq!(database.create_tables().await.unwrap(), None);
        database
    }

    async fn with_table(&self) -> Box<dyn Database> {
        let mut database = self.ready().await;
        run(
            &mut *database,
            &format!("CREATE TABLE t (n {}", self.table),
            None,
        )
        .await
        .unwrap();
        database
    }
}

fn script(database: &dyn Database, sql: &str) -> Arc<Script> {
    Arc::new(Script::of_text("1_a.up.sql", sql, database.capabilities().syntax).unwrap())
}

/// Runs `sql` in a transaction with `record`, or in none without.
async fn run(database: &mut dyn Database, sql: &str, record: Option<&Record>) -> Result<(), Fault> {
    let script = script(database, sql);
    let mut cursor = Cursor::new(&script);
    let unit = Unit {
        statements: 0..script.kinds.len(),
        wrap: Wrap::Commit,
    };
    let mut batch = Batch::new(&mut cursor, &script.kinds, &unit, None);
    match record {
        Some(record) => {
            database
                .transactions()
                .unwrap()
                .transact(&mut batch, record)
                .await
        }
        None => database.execute(&mut batch).await,
    }
}

fn record(id: u64, outcome: Outcome, version: Option<u64>) -> Record {
    let entry = Entry {
        id,
        ..Entry::new(outcome, version.and_then(Version::new))
    };
    Record {
        mark: Some(entry.mark()),
        entry: Some(entry),
        is_new: true,
        durable: true,
        ..Record::NOTHING
    }
}

async fn reading_creates_nothing(subject: Subject) {
    let mut database = subject.open(false).await;
    let state = database.read_state().await.unwrap();
    database.close().await;
    assert!(state.marks.is_empty() && state.history.is_empty());
    assert_eq!(subject.server.all_tables(), [""; 0]);
}

async fn marks_are_stored_as_golang_migrate_stores_them(subject: Subject) {
    let mut database = subject.ready().await;
    let cases = [
        (Outcome::Applied, Some(0), "0"),
        (
            Outcome::Partial,
            Some(i64::MAX as u64),
            "9223372036854775807 dirty",
        ),
        (Outcome::Partial, None, "-1 dirty"),
        (Outcome::Forced, None, "none"),
    ];
    for (id, (outcome, version, stored)) in (1..).zip(cases) {
        let record = record(id, outcome, version);
        database.record(&record).await.unwrap();
        assert_eq!(subject.server.version(), stored);
        let state = subject.open(false).await.read_state().await.unwrap();
        assert_eq!(crate::plan::mark(&state).ok(), record.mark);
    }
}

async fn entries_come_back_as_they_were_written(subject: Subject) {
    let mut database = subject.ready().await;
    let script = script(&*database, "a; b");
    let awkward = "it's \"a\" `b`; \\' -- /* ? $1 {x} é😀\n\t";
    let mut entry = Entry {
        id: 1,
        name: awkward.into(),
        direction: Some(Direction::Down),
        checksum: Some(script.checksum),
        statements: 2,
        doubt_checksum: script.fingerprint(1),
        started_at: SystemTime::UNIX_EPOCH + Duration::from_millis(1_800_000_000_123),
        host: awkward.into(),
        user: awkward.into(),
        ..Entry::new(Outcome::InDoubt, Version::new(7))
    };
    database
        .record(&Record {
            mark: None,
            entry: Some(entry.clone()),
            is_new: true,
            durable: true,
            ..Record::NOTHING
        })
        .await
        .unwrap();
    entry.outcome = Outcome::Partial;
    entry.statements_done = 1;
    entry.error = Some(awkward.into());
    entry.done_checksum = script.fingerprint(1);
    entry.doubt_checksum = None;
    entry.version_after = None;
    database
        .record(&Record {
            mark: None,
            entry: Some(entry.clone()),
            is_new: false,
            durable: true,
            ..Record::NOTHING
        })
        .await
        .unwrap();
    let mut history = subject
        .open(false)
        .await
        .read_state()
        .await
        .unwrap()
        .history;
    history
        .iter_mut()
        .for_each(|entry| entry.duration = Duration::ZERO);
    assert_eq!(history, [entry]);
}

async fn lock_has_one_holder_at_a_time(subject: Subject) {
    let first = subject.ready().await;
    let mut second = subject.open(true).await;
    assert!(matches!(second.try_lock().await.unwrap(), Lock::HeldBy(_)));
    first.close().await;
    assert_eq!(second.try_lock().await.unwrap(), Lock::Taken);
}

async fn lock_of_a_vanished_holder_frees_itself(subject: Subject) {
    drop(subject.ready().await);
    let mut next = subject.open(true).await;
    let freed = async {
        while next.try_lock().await.unwrap() != Lock::Taken {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), freed)
        .await
        .unwrap();
}

async fn session_survives_a_rejected_statement(subject: Subject) {
    let mut database = subject.with_table().await;
    let Err(Fault::Rejected(rejection)) =
        run(&mut *database, "INSERT INTO missing VALUES (1)", None).await
    else {
        panic!("it was not rejected");
    };
    assert!(
        rejection.reason == Reason::Failed && rejection.error.message.contains("missing"),
        "{rejection:?}"
    );
    if let Some(transactions) = database.transactions() {
        transactions.roll_back().await.unwrap();
    }
    run(&mut *database, "INSERT INTO t VALUES (2)", None)
        .await
        .unwrap();
    assert_eq!(subject.server.sql("SELECT n FROM t"), "2");
}

async fn running_statement_can_be_cancelled(subject: Subject) {
    let mut database = subject.ready().await;
    let watcher = database.watcher();
    let cancelling = async {
        for _ in 0..600 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            watcher.cancel().await;
        }
    };
    tokio::select! {
        result = run(&mut *database, subject.endless, None) => assert!(matches!(result, Err(Fault::Rejected(_))), "{result:?}"),
        () = cancelling => panic!("it was never cancelled"),
    }
}

async fn drop_leaves_an_empty_database(subject: Subject) {
    let mut database = subject.with_table().await;
    run(&mut *database, "CREATE VIEW w AS SELECT n FROM t", None)
        .await
        .unwrap();
    database
        .record(&record(1, Outcome::Applied, Some(1)))
        .await
        .unwrap();
    let foreseen = database.drop_all(true).await.unwrap();
    assert_eq!(subject.server.version(), "1");
    let dropped = database.drop_all(false).await.unwrap();
    assert_eq!(dropped, foreseen);
    database.close().await;
    assert!(
        dropped.iter().any(|object| object.starts_with("view ")),
        "{dropped:?}"
    );
    assert_eq!(subject.server.all_tables(), [""; 0]);
    let mut again = subject.with_table().await;
    run(&mut *again, "CREATE VIEW w AS SELECT n FROM t", None)
        .await
        .unwrap();
    assert_eq!(
        crate::plan::mark(&again.read_state().await.unwrap()),
        Ok(Mark::default())
    );
}

macro_rules! suite {
    ($driver:ident, $subject:expr, abilities: $($ability:ident)*) => {
        suite!($driver, $subject, [$($ability)*] =>
            reading_creates_nothing
            marks_are_stored_as_golang_migrate_stores_them
            entries_come_back_as_they_were_written
            lock_has_one_holder_at_a_time
            lock_of_a_vanished_holder_frees_itself
            session_survives_a_rejected_statement
            running_statement_can_be_cancelled
            drop_leaves_an_empty_database
        );
    };
    ($driver:ident, $subject:expr, [$($ability:ident)*] => $($case:ident)*) => {
        mod $driver {
            use super::*;

            #[tokio::test]
            async fn offers_exactly_the_abilities_that_are_tested() {
                let subject = $subject;
                assert_eq!(abilities::offered_by(&mut *subject.open(true).await), [$(stringify!($ability)),*]);
            }
            $(
                #[tokio::test]
                async fn $ability() {
                    abilities::$ability($subject).await;
                }
            )*
            $(
                #[tokio::test]
                async fn $case() {
                    super::$case($subject).await;
                }
            )*
        }
    };
}

#[cfg(feature = "clickhouse")]
fn clickhouse(transport: support::clickhouse::Transport) -> Subject {
    let server = Box::new(support::clickhouse::Database::new(transport).with("x-lock-lease", "3"));
    Subject {
        server,
        table: "Int32) ENGINE = Log",
        endless: "SELECT count() FROM system.numbers",
    }
}

#[cfg(feature = "clickhouse")]
suite!(clickhouse_http, clickhouse(support::clickhouse::Transport::Http), abilities: evidence tenants);

#[cfg(feature = "clickhouse")]
suite!(clickhouse_native, clickhouse(support::clickhouse::Transport::Native), abilities: evidence tenants);

#[cfg(feature = "postgres")]
suite!(
    postgres,
    Subject { server: Box::new(support::postgres::Database::new()), table: "int)", endless: "SELECT pg_sleep(1e6)" },
    abilities: transactions session_tracker evidence tenants
);

#[cfg(feature = "sqlite")]
suite!(
    sqlite,
    Subject {
        server: Box::new(support::sqlite::Database::new()),
        table: "int)",
        endless: "WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT count(*) FROM r",
    },
    abilities: transactions session_tracker
);

#[cfg(feature = "mysql")]
suite!(
    mysql,
    Subject {
        server: Box::new(support::mysql::Database::new()),
        table: "int)",
        endless: "SELECT SLEEP(1e6) FROM (SELECT 1 UNION SELECT 2) t"
    },
    abilities: transactions session_tracker evidence tenants
);
