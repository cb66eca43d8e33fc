//! One runner at a time, on a server that has no locks.

use super::{MARKS, UNHEEDING, is_in_slow_mark, marking, marks, slow_mark};
use crate::support::clickhouse::Database;
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::wait;

on_each_transport!(eight_runners_apply_each_file_once);

on_each_transport!(
    live_runner_keeps_its_lease_through_a_long_statement,
    killed_runners_lease_frees_itself_once_its_statement_has_ended,
    runner_that_was_frozen_past_its_lease_runs_nothing_more,
);

fn eight_runners_apply_each_file_once(db: &Database) {
    db.sql(MARKS);
    let outcomes = marking(db, 5).race(8, "up");
    assert_eq!(
        outcomes
            .iter()
            .map(|outcome| outcome.steps().len())
            .sum::<usize>(),
        5
    );
    assert_eq!((db.version(), marks(db)), ("5".into(), "1 2 3 4 5".into()));
}

/// Starts a run of `first` and then of a file that marks 2, and waits until the slow mark in `first` is running.
fn holder(db: &Database, first: &str) -> (Job, Running) {
    db.sql(MARKS);
    let job = marking(&db.with("x-lock-lease", "2"), 2).file("1_mark.up.sql", first);
    let mut running = job.start("up");
    running.until("the statement ran", |_| is_in_slow_mark(db));
    (job, running)
}

fn live_runner_keeps_its_lease_through_a_long_statement(db: &Database) {
    let (job, mut running) = holder(db, &slow_mark(db, 1, 6000));
    let expiry = db.sql("SELECT max(expires_at) FROM schema_migrations_lock");
    let has_passed = || db.sql(&format!("SELECT toUInt32(now()) > {expiry} + 1")) == "1";
    running.until("its first lease would have run out", |_| has_passed());
    job.fails("up -lock-timeout 1")
        .says("can't acquire database lock")
        .says("held by a runner on");
    assert_eq!(
        db.sql("SELECT uniqExact(owner) FROM schema_migrations_lock"),
        "1"
    );
    running.signal("TERM");
    running.signal("INT");
    running.fails();
}

fn killed_runners_lease_frees_itself_once_its_statement_has_ended(db: &Database) {
    let (job, running) = holder(db, &format!("{UNHEEDING} {}", slow_mark(db, 1, 6000)));
    drop(running);
    let mut waiting = None;
    wait::until("the lease ran out", || {
        waiting
            .insert(job.fails("resume --skip -lock-timeout 1"))
            .has("a statement that outlived its runner")
    });
    let message = waiting.unwrap().stderr;
    let kill = &message[message.find("KILL QUERY").unwrap()..message.find(" ends it").unwrap()];
    db.sql(kill);

    job.fails("up").says("resume --skip");
    job.succeeds("resume --skip");
    job.succeeds("up");
    assert_eq!((db.version(), marks(db)), ("2".into(), "2".into()));
}

fn runner_that_was_frozen_past_its_lease_runs_nothing_more(db: &Database) {
    let (job, frozen) = holder(
        db,
        &format!("{} INSERT INTO marks VALUES (11);", slow_mark(db, 1, 20)),
    );
    frozen.signal("STOP");
    job.succeeds("resume --skip");
    job.succeeds("up");
    frozen.signal("CONT");
    frozen
        .succeeds()
        .says("another runner has taken it")
        .ran("");
    assert_eq!((db.version(), marks(db)), ("2".into(), "1 2 11".into()));
}
