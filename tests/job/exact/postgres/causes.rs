//! Failures that another try would not cure are reported at once, by their cause.

use super::with_files;
use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Pooler, Server};
use crate::support::wait;

#[test]
fn transaction_timeout_is_named() {
    let db = Database::on(&Server::shared_current());
    let job = with_files(
        Job::on(&db),
        &[
            "CREATE TABLE t ();",
            "SET transaction_timeout = 200; SELECT pg_sleep(60);",
        ],
    );
    job.fails("up")
        .says("25P04")
        .says("Raise transaction_timeout")
        .never_says("reconnecting");
    assert_eq!(db.version(), "1");
}

#[test]
fn pooler_in_statement_mode_is_named() {
    let db = Database::new();
    let pooler = Pooler::in_mode(&db, 2, "statement");
    let job = Job::unconfigured().url(pooler.url()).tables([1]);
    job.fails("up")
        .says("statement pooling")
        .says("session or transaction mode")
        .never_says("reconnecting");
    assert_eq!(db.all_tables(), [""; 0]);
}

#[test]
fn index_that_another_session_is_building_is_left_to_it() {
    let db = Database::new();
    db.shut_gate();
    db.sql("CREATE TABLE t AS SELECT 1 AS n");
    let build = "CREATE INDEX CONCURRENTLY IF NOT EXISTS i ON t (gate.pass(n))";
    let mut builder = db.psql().args(["--command", build]).spawn().unwrap();
    let building = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    wait::until("the build has started", || !db.sql(building).is_empty());
    let job = with_files(Job::on(&db), &[build]);
    job.fails("up").says(&format!(
        "process {} is still building the index public.i",
        db.sql(building)
    ));
    db.open_gate();
    assert!(builder.wait().unwrap().success());
    let index = db.sql("SELECT 'i'::regclass::oid");
    job.succeeds("up");
    assert_eq!(
        db.sql("SELECT indexrelid FROM pg_index WHERE indrelid = 't'::regclass AND indisvalid"),
        index
    );
}

#[test]
fn build_of_a_killed_runner_behind_a_pooler_is_waited_for() {
    let db = Database::new();
    let pooler = Pooler::before(&db, 4);
    db.shut_gate();
    db.sql("CREATE TABLE t AS SELECT 1 AS n");
    let job = with_files(
        Job::unconfigured().url(pooler.url()),
        &["CREATE INDEX CONCURRENTLY i ON t (gate.pass(n))"],
    );
    let first = db.run_to_gate(&job, "up");
    first.signal("KILL");
    first.finish();
    let mut second = job.start("up");
    second.until("it found the build", |so_far| {
        so_far.has("is still running it")
    });
    db.open_gate();
    second.succeeds();
    assert_eq!(
        db.sql("SELECT indisvalid FROM pg_index WHERE indrelid = 't'::regclass"),
        "t"
    );
}

#[test]
fn drop_removes_a_hypertable_with_its_chunks() {
    let db = Database::on(&Server::running_current(&[
        "shared_preload_libraries=timescaledb",
        "timescaledb.telemetry_level=off",
    ]));
    let text = "CREATE EXTENSION IF NOT EXISTS timescaledb; CREATE TABLE device (id int PRIMARY KEY);
                CREATE TABLE t (at timestamptz NOT NULL DEFAULT now(), device int REFERENCES device);
                SELECT create_hypertable('t', 'at'); INSERT INTO t DEFAULT VALUES;";
    let job = with_files(Job::on(&db), &[text]);
    job.succeeds("up");
    job.succeeds("drop -f");
    assert_eq!(db.all_tables(), [""; 0]);
    assert_eq!(
        db.sql("SELECT count(*) FROM timescaledb_information.chunks"),
        "0"
    );
    job.succeeds("up").ran("1/u");
}
