//! What a signal in the middle of a statement leaves behind.

use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::postgres;

on_each_database!(
    killed_job_leaves_previous_version_clean,
    terminated_job_rolls_back_and_starts_nothing_new,
    interrupted_job_rolls_back_and_starts_nothing_new,
    killed_stepwise_file_resumes_by_itself,
    stepwise_statement_is_cancelled_after_the_grace_period,
    second_signal_cancels_a_stepwise_statement,
);

const STEPWISE: &str = "VACUUM;";

/// A job whose second file inserts 1, waits at the gate and inserts 2, with a third file after it.
fn gated(db: &impl Gate, opening: &str, closing: &str) -> Job {
    let gate = db.shut_gate();
    let text = format!(
        "{opening}\nINSERT INTO t1 VALUES (1);\n{gate}\nINSERT INTO t1 VALUES (2);\n{closing}"
    );
    Job::on(db).tables([1, 3]).file("2_b.up.sql", text)
}

#[track_caller]
fn assert_next_run_finishes(db: &impl Gate, job: &Job) {
    db.open_gate();
    job.succeeds("up");
    assert_eq!(db.version(), "3");
    assert_eq!(db.tables(), "passed t1 t3");
    assert_eq!(db.sql("SELECT id FROM t1 ORDER BY id"), "1\n2");
}

#[track_caller]
fn ask_to_stop(running: &mut Running) {
    running.signal("TERM");
    running.until_it_says("topping");
}

fn killed_job_leaves_previous_version_clean(db: &impl Gate) {
    let job = gated(db, "BEGIN;", "COMMIT;");
    let running = db.run_to_gate(&job, "up");
    running.signal("KILL");
    running.finish();
    // The gate is still shut: the dead runner's lock must not wait for its statement to end.
    db.settle();
    assert_eq!(db.version(), "1");
    assert_eq!(db.sql("SELECT count(*) FROM t1"), "0");
    assert_next_run_finishes(db, &job);
}

fn assert_rolled_back_by(signal: &str, db: &impl Gate) {
    let job = gated(db, "", "");
    let running = db.run_to_gate(&job, "up --grace 1h");
    running.signal(signal);
    running.fails().ran("1/u");
    // The gate is still shut, so only a cancelled statement lets its connection end.
    db.settle();
    assert_eq!(db.version(), "1");
    assert_eq!(db.sql("SELECT count(*) FROM t1"), "0");
    assert_next_run_finishes(db, &job);
}

fn terminated_job_rolls_back_and_starts_nothing_new(db: &impl Gate) {
    assert_rolled_back_by("TERM", db);
}

fn interrupted_job_rolls_back_and_starts_nothing_new(db: &impl Gate) {
    assert_rolled_back_by("INT", db);
}

fn killed_stepwise_file_resumes_by_itself(db: &impl Gate) {
    let job = gated(db, STEPWISE, "");
    db.kill_at_gate(&job, "up");
    assert_eq!(db.version(), "2 dirty");
    assert_next_run_finishes(db, &job);
}

fn stepwise_statement_is_cancelled_after_the_grace_period(db: &impl Gate) {
    let job = gated(db, STEPWISE, "");
    let running = db.run_to_gate(&job, "up --grace 1");
    running.signal("TERM");
    running.fails();
    db.settle();
    assert_eq!(db.version(), "2 dirty");
    assert_next_run_finishes(db, &job);
}

fn second_signal_cancels_a_stepwise_statement(db: &impl Gate) {
    let job = gated(db, STEPWISE, "");
    let mut running = db.run_to_gate(&job, "up --grace 1h");
    ask_to_stop(&mut running);
    running.signal("TERM");
    running.fails();
    db.settle();
    assert_eq!(db.version(), "2 dirty");
    assert_next_run_finishes(db, &job);
}

#[test]
fn terminated_stepwise_file_stops_at_the_next_statement_boundary() {
    let db = postgres::Database::new();
    let job = gated(&db, "-- dunlin:no-transaction", "");
    let mut running = db.run_to_gate(&job, "up --grace 1h");
    ask_to_stop(&mut running);
    db.open_gate();
    running.fails();
    assert_eq!(db.version(), "2 dirty");
    assert_eq!(db.tables(), "passed t1");
    assert_eq!(db.sql("TABLE t1"), "1");
    assert_next_run_finishes(&db, &job);
}

#[test]
fn statement_that_the_server_finishes_after_a_kill_agrees_with_the_version() {
    let db = postgres::Database::new();
    let job = gated(&db, "", "");
    db.kill_at_gate(&job, "up");
    let state = (db.version(), db.tables());
    assert!(
        matches!((&*state.0, &*state.1), ("1", "t1") | ("2", "passed t1")),
        "{state:?}"
    );
    assert_next_run_finishes(&db, &job);
}

#[test]
fn terminated_waiter_leaves_the_lock_holder_alone() {
    let db = postgres::Database::new();
    let job = gated(&db, "", "");
    let holder = db.run_to_gate(&job, "up");
    let holder_id = db.sql(&format!("SELECT pid FROM {RUNNERS}"));
    let mut waiter = job.start("up");
    waiter.until_it_says(&holder_id);
    waiter.signal("TERM");
    waiter.fails().ran("");
    db.open_gate();
    holder.succeeds().ran("1/u 2/u 3/u");
}
