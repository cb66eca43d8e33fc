//! What a driver must do if it offers an ability. Each public function is named for the method that offers it.

use super::{Batch, Cursor, Subject, Unit, Wrap, record, run, script};
use crate::database::{
    ConnectOptions, Database, Fault, Level, Lock, Protection, Query, Reason, Record, Target,
};
use crate::sql::{Dialect, Statement};
use crate::state::Outcome;

pub fn offered_by(database: &mut dyn Database) -> Vec<&'static str> {
    let abilities = [
        ("transactions", database.transactions().is_some()),
        ("session_tracker", database.session_tracker().is_some()),
        ("evidence", database.evidence().is_some()),
        ("tenants", database.tenants().is_some()),
    ];
    abilities
        .into_iter()
        .filter(|(_, is_offered)| *is_offered)
        .map(|(name, _)| name)
        .collect()
}

fn statement(database: &dyn Database, sql: &str) -> Statement {
    script(database, sql).statements().next().unwrap().unwrap()
}

async fn insert(database: &mut dyn Database, value: u8) {
    let insert = statement(database, &format!("INSERT INTO t VALUES ({value})"));
    database.query(Query::File(&insert)).await.unwrap();
}

pub async fn transactions(subject: Subject) {
    let mut database = subject.with_table().await;
    statements_and_their_record_land_together_or_not_at_all(&subject, &mut *database).await;
    begun_transaction_ends_with_a_rollback_or_the_files_record(&subject, &mut *database).await;
    flush_changes_nothing(&subject, &mut *database).await;

    let change = statement(&*database, "DROP TABLE t");
    let transactions = database.transactions().unwrap();
    match transactions.protection(&change).await.unwrap() {
        Protection::OneMessage => {
            record_after_a_statement_is_stored_only_if_it_succeeds(&subject, &mut *database).await;
        }
        protection => assert_eq!(protection, Protection::None),
    }
}

async fn record_after_a_statement_is_stored_only_if_it_succeeds(
    subject: &Subject,
    database: &mut dyn Database,
) {
    for (id, sql, version) in [
        (4, "DROP TABLE missing", "4 dirty"),
        (5, "DROP TABLE t", "5"),
    ] {
        let before = record(id, Outcome::InDoubt, Some(id));
        let after = Record {
            is_new: false,
            ..record(id, Outcome::Applied, Some(id))
        };
        let script = script(database, sql);
        let mut cursor = Cursor::new(&script);
        let unit = Unit {
            statements: 0..1,
            wrap: Wrap::Commit,
        };
        let mut batch = Batch::new(&mut cursor, &script.kinds, &unit, None);
        let transactions = database.transactions().unwrap();
        let result = transactions.run_between(&mut batch, &before, &after).await;
        assert_eq!(result.is_ok(), version == "5", "{result:?}");
        assert_eq!(subject.server.version(), version);
    }
    assert_eq!(subject.server.tables(), "");
}

async fn statements_and_their_record_land_together_or_not_at_all(
    subject: &Subject,
    database: &mut dyn Database,
) {
    let failing = "INSERT INTO t VALUES (1);\nINSERT INTO missing VALUES (2)";
    let record = record(1, Outcome::Applied, Some(1));
    let Err(Fault::Rejected(rejection)) = run(database, failing, Some(&record)).await else {
        panic!("it was not rejected");
    };
    database.transactions().unwrap().roll_back().await.unwrap();
    assert_eq!(subject.server.sql("SELECT count(*) FROM t"), "0");
    assert_eq!(subject.server.version(), "none");
    if rejection.reason != Reason::NeedsNoTransaction {
        assert_eq!(
            rejection.statement.map(|statement| statement.index),
            Some(1)
        );
    }
    run(database, "INSERT INTO t VALUES (1)", Some(&record))
        .await
        .unwrap();
    assert_eq!(subject.server.sql("SELECT n FROM t"), "1");
    assert_eq!(subject.server.version(), "1");
}

async fn begun_transaction_ends_with_a_rollback_or_the_files_record(
    subject: &Subject,
    database: &mut dyn Database,
) {
    assert!(database.transactions().unwrap().begin().await.unwrap());
    insert(database, 2).await;
    database.transactions().unwrap().roll_back().await.unwrap();
    database.transactions().unwrap().begin().await.unwrap();
    insert(database, 3).await;
    database
        .record(&record(2, Outcome::Applied, Some(2)))
        .await
        .unwrap();
    assert!(!database.transactions().unwrap().is_open());
    assert_eq!(subject.server.sql("SELECT n FROM t ORDER BY n"), "1\n3");
    assert_eq!(subject.server.version(), "2");
}

async fn flush_changes_nothing(subject: &Subject, database: &mut dyn Database) {
    database
        .record(&Record {
            durable: false,
            ..record(3, Outcome::Applied, Some(3))
        })
        .await
        .unwrap();
    let before = database.read_state().await.unwrap().history;
    database.transactions().unwrap().flush().await.unwrap();
    assert_eq!(database.read_state().await.unwrap().history, before);
    assert_eq!(subject.server.version(), "3");
}

/// An ordinary file leaves nothing that a new connection would lack, and a temporary table does.
pub async fn session_tracker(subject: Subject) {
    let mut database = subject.with_table().await;
    // SQLite's connection is never lost.
    let can_be_lost = database.capabilities().syntax.dialect != Dialect::Sqlite;
    for (sql, is_lost) in [
        ("INSERT INTO t VALUES (1)", false),
        ("CREATE TEMPORARY TABLE notes (n int)", can_be_lost),
    ] {
        let script = script(&*database, sql);
        let mode = database
            .session_tracker()
            .unwrap()
            .start_file(&script, 0)
            .await
            .unwrap();
        assert!(!mode.opens_transaction);
        run(&mut *database, sql, None).await.unwrap();
        let tracker = database.session_tracker().unwrap();
        tracker.finish_file().await.unwrap();
        assert_eq!(tracker.state().lost.is_some(), is_lost, "{sql}");
    }
    assert_eq!(subject.server.sql("SELECT n FROM t"), "1");
}

pub use super::evidence::catalog_settles_statements as evidence;

/// The list has this database and none of the system's, and a connection is switched only if it was reset.
pub async fn tenants(subject: Subject) {
    let mut target: Target = subject.server.url().parse().unwrap();
    let mut database = subject.ready().await;
    let names = database
        .tenants()
        .unwrap()
        .list(Level::Database)
        .await
        .unwrap();
    assert!(
        names
            .iter()
            .any(|name| target.to_string().ends_with(&format!("/{name}"))),
        "{names:?}"
    );
    let system = ["information_schema", "mysql", "system", "template1"];
    assert!(
        !names.iter().any(|name| system.contains(&name.as_str())),
        "{names:?}"
    );
    database.close().await;

    let options = ConnectOptions {
        writes: true,
        ..ConnectOptions::default()
    };
    if target.driver().dialect() == Dialect::Postgres {
        target.narrow(Level::Schema, "public");
    }
    let mut database = crate::database::connect(&target, &options).await.unwrap();
    assert_eq!(database.try_lock().await.unwrap(), Lock::Taken);
    let was_reset = database.tenants().unwrap().reset().await;
    assert_eq!(
        subject.open(true).await.try_lock().await.unwrap() == Lock::Taken,
        was_reset
    );
    assert_eq!(
        database
            .tenants()
            .unwrap()
            .switch(&target, &options)
            .await
            .unwrap(),
        was_reset
    );
}
