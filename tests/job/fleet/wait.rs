//! `wait` and `wait --migrated`.

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

on_all_databases!(
    waiter_creates_nothing_and_ends_when_the_last_file_is_applied,
    deadline_names_what_is_lacking,
    database_that_is_ahead_counts_as_migrated,
    unfinished_file_does_not_count,
);

fn waiter_creates_nothing_and_ends_when_the_last_file_is_applied(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=2);
    let mut waiter = job.start("wait --migrated");
    waiter.until_it_says("waiting for the database");
    assert_eq!(db.all_tables(), [""; 0]);
    job.succeeds("up 1");
    job.succeeds("wait").says("ready");
    assert!(!waiter.has_ended());
    job.succeeds("up");
    waiter.succeeds().says("the database is migrated");
}

fn deadline_names_what_is_lacking(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=2);
    job.succeeds("up 1");
    job.env("DB_TIMEOUT", "2")
        .fails("wait --migrated")
        .says("version 1, and lacks 2_t2")
        .says("DB_TIMEOUT");
}

fn database_that_is_ahead_counts_as_migrated(db: &impl TestDatabase) {
    let half = format!(
        "-- dunlin:no-transaction\n{};\nSELEC 1;",
        db.create_table("half")
    );
    let newer = Job::on(db).tables(1..=2).file("3_half.up.sql", half);
    newer.fails("up");
    let older = Job::on(db).file("1_t1.up.sql", "SELECT 'edited';");
    older.succeeds("wait --migrated");
    newer.succeeds("force 9");
    older.succeeds("wait --migrated");
}

fn unfinished_file_does_not_count(db: &impl TestDatabase) {
    let half = format!(
        "-- dunlin:no-transaction\n{};\nSELEC 1;",
        db.create_table("half")
    );
    let job = Job::on(db).file("1_half.up.sql", half);
    job.fails("up");
    job.env("DB_TIMEOUT", "2")
        .fails("wait --migrated")
        .says("(dirty)");
}

#[test]
fn waiter_outlasts_a_stopped_server_a_missing_database_and_a_restart() {
    let server = postgres::Server::stopped();
    let db = postgres::Database::absent(&server, "later");
    let job = Job::on(&db).tables(1..=2);
    let mut plain = job.start("wait");
    let mut migrated = job.start("wait --migrated --create-database");
    plain.until_it_says("waiting for the database");
    migrated.until_it_says("waiting for the database");
    server.start(&[]);
    job.env("DB_TIMEOUT", "500ms")
        .fails("wait")
        .says("does not exist");
    job.succeeds("up 1 --create-database").says("created");
    plain.succeeds();
    server.crash();
    server.start(&[]);
    job.succeeds("up");
    migrated.succeeds();
}

#[test]
fn waiter_holds_no_lock_and_a_locked_table_does_not_outlast_its_deadline() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]).file(
        "2_b.up.sql",
        format!("LOCK schema_migrations; {}", db.shut_gate()),
    );
    let running = db.run_to_gate(&job, "up");
    job.env("DB_TIMEOUT", "2")
        .fails("wait --migrated")
        .says("locked");
    let waiter = job.start("wait --migrated");
    db.open_gate();
    running.succeeds();
    waiter.succeeds();
}

#[test]
fn signal_ends_the_wait_and_no_sqlite_file_appears() {
    let db = sqlite::Database::new();
    let mut waiter = Job::on(&db).tables([1]).start("wait --migrated");
    waiter.until_it_says("waiting");
    waiter.signal("TERM");
    waiter.fails().says("stopped on request");
    assert!(!db.path().exists());
}
