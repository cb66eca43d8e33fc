//! A statement that may or may not have taken effect is never guessed at.

use crate::gate::{Gate, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, wait};

on_each_database!(
    statement_killed_outside_a_transaction_stops_later_runs,
    retry_runs_the_statement_in_doubt_again,
    skip_goes_on_after_the_statement_in_doubt,
    resume_needs_a_choice_and_runs_no_pending_file,
);

/// A job that was killed in its second file, between inserting 1 and inserting 2.
fn killed_in_mid_statement(db: &impl Gate) -> Job {
    let gate = db.shut_gate();
    let job = Job::on(db).tables([1]).file(
        "2_b.up.sql",
        format!("-- dunlin:no-transaction\nINSERT INTO t1 VALUES (1);\n{gate}\nINSERT INTO t1 VALUES (2);"),
    );
    db.kill_at_gate(&job, "up");
    // The server may have finished the statement. Dunlin cannot know, but the tests need to.
    db.sql("DROP TABLE IF EXISTS passed");
    job
}

fn statement_killed_outside_a_transaction_stops_later_runs(db: &impl Gate) {
    let job = killed_in_mid_statement(db);
    for line in ["down 1", "goto 1"] {
        job.fails(line)
            .says("Dirty database version 2")
            .says("resume");
    }
    for line in ["up", "up 1"] {
        job.fails(line)
            .says("2_b.up.sql")
            .says("CREATE TABLE passed")
            .says("resume --retry")
            .says("resume --skip");
    }
    assert_eq!(db.version(), "2 dirty");
    assert_eq!(db.tables(), "t1");
    assert_eq!(db.sql("SELECT id FROM t1"), "1");
}

fn retry_runs_the_statement_in_doubt_again(db: &impl Gate) {
    killed_in_mid_statement(db).succeeds("resume --retry");
    assert_eq!(db.version(), "2");
    assert_eq!(db.tables(), "passed t1");
    assert_eq!(db.sql("SELECT id FROM t1 ORDER BY id"), "1\n2");
}

fn skip_goes_on_after_the_statement_in_doubt(db: &impl Gate) {
    killed_in_mid_statement(db).succeeds("resume --skip");
    assert_eq!(db.version(), "2");
    assert_eq!(db.tables(), "t1");
    assert_eq!(db.sql("SELECT id FROM t1 ORDER BY id"), "1\n2");
}

fn resume_needs_a_choice_and_runs_no_pending_file(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.start("resume").exits(2);
    job.start("resume --retry --skip").exits(2);
    job.start("resume --skip").finish().ran("");
    assert_eq!(db.version(), "none");
}

#[test]
fn skip_is_refused_when_another_statement_has_taken_the_place() {
    let db = postgres::Database::new();
    let job = killed_in_mid_statement(&db);
    job.write(
        "2_b.up.sql",
        "-- dunlin:no-transaction\nINSERT INTO t1 VALUES (1);\nINSERT INTO t1 VALUES (2);",
    );
    job.fails("resume --skip").says("2_b.up.sql");
    assert_eq!(db.version(), "2 dirty");
}

#[test]
fn killed_block_that_commits_is_in_doubt() {
    let db = postgres::Database::new();
    db.shut_gate();
    let job = Job::on(&db).tables([1]).file(
        "2_b.up.sql",
        "DO $$ BEGIN INSERT INTO t1 VALUES (1); COMMIT; PERFORM gate.pass(1); END $$;",
    );
    db.kill_at_gate(&job, "up");
    job.fails("up").says("resume --skip");
    assert_eq!(db.sql("TABLE t1"), "1");
}

#[test]
fn block_that_failed_after_committing_is_in_doubt() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]).file(
        "2_b.up.sql",
        "DO $$ BEGIN INSERT INTO t1 VALUES (1); COMMIT; RAISE 'halfway'; END $$;",
    );
    job.fails("up").says("halfway");
    assert_eq!(db.version(), "2 dirty");
    job.fails("up").says("resume --retry");
    assert_eq!(db.sql("TABLE t1"), "1");
}

#[test]
fn connection_lost_outside_a_transaction_is_not_retried() {
    let db = postgres::Database::new();
    let text = format!("-- dunlin:no-transaction\n{}", db.shut_gate());
    let running = db.run_to_gate(&Job::on(&db).file("1_a.up.sql", text), "up");
    disconnect_runners(&db);
    running.fails().says("resume --retry");
    assert_eq!(db.version(), "1 dirty");
}

#[test]
fn interrupted_concurrent_index_is_settled_from_the_catalog() {
    for build_finishes in [true, false] {
        let db = postgres::Database::new();
        db.shut_gate();
        let job = Job::on(&db)
            .file("1_a.up.sql", "CREATE TABLE a AS SELECT 1 AS id;")
            .file(
                "2_i.up.sql",
                "CREATE INDEX CONCURRENTLY i ON a (gate.pass(id)); INSERT INTO a VALUES (2);",
            );
        let is_valid =
            || db.sql("SELECT indisvalid FROM pg_index WHERE indrelid = 'a'::regclass") == "t";
        let running = db.run_to_gate(&job, "up");
        // A frozen runner neither learns how the build ends nor lets the server notice it has gone.
        running.signal("STOP");
        if build_finishes {
            db.open_gate();
            wait::until("the index is built", is_valid);
        } else {
            disconnect_runners(&db);
            db.open_gate();
        }
        drop(running);
        assert_eq!(is_valid(), build_finishes);
        assert_eq!(db.version(), "2 dirty");

        job.succeeds("up").ran("2/u");
        assert!(is_valid());
        assert_eq!(db.sql("SELECT id FROM a ORDER BY id"), "1\n2");
    }
}
