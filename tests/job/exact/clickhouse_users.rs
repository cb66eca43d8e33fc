//! ClickHouse users with few grants, or with a profile of their own.

use crate::clickhouse::{
    MARKS, UNHEEDING, is_in_slow_mark, marking, marks, on_each_transport, slow_mark,
};
use crate::support::clickhouse::{Database, users};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::wait;

on_each_transport!(current:
    owner_of_one_database_can_cancel_a_statement,
    user_who_cannot_cancel_is_told_the_grant,
    owner_of_one_database_waits_for_a_dead_runners_statement,
    records_are_written_at_once_whatever_the_profile,
    profile_that_forbids_waiting_for_an_insert_is_refused,
);

fn owner_of_one_database_can_cancel_a_statement(db: &Database) {
    db.sql(MARKS);
    let owner = db
        .with("username", users::OWNER)
        .with("x-statement-timeout", "200");
    let job = Job::on(&owner).file("1_a.up.sql", slow_mark(db, 1, 6000));
    job.fails("up")
        .says("x-statement-timeout of 200 ms")
        .never_says("cannot be cancelled");
    assert!(!is_in_slow_mark(db));
    assert_eq!(marks(db), "");
}

fn user_who_cannot_cancel_is_told_the_grant(db: &Database) {
    db.sql(MARKS);
    let owner = db
        .with("username", users::CONSTRAINED_OWNER)
        .with("x-statement-timeout", "200");
    let mut running = Job::on(&owner)
        .file("1_a.up.sql", slow_mark(db, 1, 6000))
        .start("up");
    running.until_it_says("needs SELECT ON system.processes");
    running.until("the statement ran", |_| is_in_slow_mark(db));
    db.sql(&format!(
        "KILL QUERY WHERE user = '{}' AND query LIKE '%slow_{} %'",
        users::CONSTRAINED_OWNER,
        db.name()
    ));
    running.fails().says_once("cannot be cancelled");
}

fn owner_of_one_database_waits_for_a_dead_runners_statement(db: &Database) {
    db.sql(MARKS);
    let owner = db.with("username", users::OWNER).with("x-lock-lease", "2");
    let job = Job::on(&owner).file(
        "1_a.up.sql",
        format!("{UNHEEDING} {}", slow_mark(db, 1, 6000)),
    );
    let mut running = job.start("up");
    running.until("the statement ran", |_| is_in_slow_mark(db));
    drop(running);

    job.write(
        "1_a.up.sql",
        format!("{UNHEEDING} INSERT INTO marks VALUES (1)"),
    );
    let mut message = String::new();
    wait::until("the lease ran out", || {
        message = job.fails("resume --retry -lock-timeout 1").stderr;
        message.contains("a statement that outlived its runner")
    });
    db.sql(&message[message.find("KILL QUERY").unwrap()..message.find(" ends it").unwrap()]);
    job.succeeds("resume --retry");
    assert_eq!((db.version(), marks(db)), ("1".into(), "1".into()));
}

/// chdb has no queue, so the test reads from the query log which settings each insert ran with.
fn records_are_written_at_once_whatever_the_profile(db: &Database) {
    db.sql(MARKS);
    marking(&db.with("username", users::QUEUED), 1).succeeds("up");
    db.sql("SYSTEM FLUSH LOGS");
    let inserts = db.sql(&format!(
        "SELECT DISTINCT splitByChar('.', tables[1])[2] AS table,
                Settings['async_insert'] != '0', Settings['wait_for_async_insert'] != '0'
         FROM system.query_log WHERE query_kind = 'Insert' AND startsWith(tables[1], '{}.') ORDER BY table",
        db.name()
    ));
    assert_eq!(
        inserts,
        "marks|1|0\nschema_migrations|0|1\nschema_migrations_history|0|1\nschema_migrations_lock|0|1"
    );
}

fn profile_that_forbids_waiting_for_an_insert_is_refused(db: &Database) {
    let job = marking(&db.with("username", users::ALWAYS_QUEUED), 1);
    job.fails("up")
        .says("the lock would not hold")
        .says("wait_for_async_insert = 1");
    assert_eq!(db.all_tables(), [""; 0]);
    job.succeeds("status");
}
