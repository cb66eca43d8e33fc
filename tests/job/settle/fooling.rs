//! States that look as if a statement had run, or had not, on each server.

use super::{Reachable, finishes, job_with, kill_at, stays_in_doubt};

on_databases!([postgres, mysql, clickhouse]:
    statement_that_took_effect_is_not_run_again,
    statement_that_never_arrived_is_run,
    table_that_existed_already_proves_nothing,
    if_not_exists_goes_on_past_a_table_that_existed,
    statement_that_failed_after_the_kill_fails_again,
    another_change_to_the_table_proves_nothing,
    same_column_made_otherwise_by_hand_stays_in_doubt,
    effect_that_was_undone_by_hand_is_not_taken_for_done,
);

const ADD_NOTE: &str = "ALTER TABLE orders ADD COLUMN note int";

fn orders(db: &impl Reachable) -> String {
    let engine = if db.engine().is_empty() {
        ""
    } else {
        " ENGINE = MergeTree ORDER BY id"
    };
    format!("CREATE TABLE orders (id int){engine}")
}

fn has_note(db: &impl Reachable) -> bool {
    db.sql("SELECT count(note) FROM orders") == "0"
}

fn statement_that_took_effect_is_not_run_again(db: &impl Reachable) {
    let job = job_with(db, &orders(db), ADD_NOTE);
    kill_at(db, &job, ADD_NOTE, true);
    job.succeeds("up --dry-run")
        .says("statement 2 had taken effect")
        .never_says("ADD COLUMN");
    assert_eq!(db.version(), "2 dirty");
    finishes(db, &job, "statement 2 had taken effect: ");
    assert!(has_note(db));
}

fn statement_that_never_arrived_is_run(db: &impl Reachable) {
    let job = job_with(db, &orders(db), ADD_NOTE);
    kill_at(db, &job, ADD_NOTE, false);
    finishes(db, &job, "statement 2 can run again: ");
    assert!(has_note(db));
}

fn table_that_existed_already_proves_nothing(db: &impl Reachable) {
    let job = job_with(db, &orders(db), &orders(db));
    kill_at(db, &job, &orders(db), false);
    job.fails("up")
        .says("can run again")
        .says("already exists")
        .never_says("had taken effect");
    assert_eq!(db.tables(), "first_one orders");
}

fn if_not_exists_goes_on_past_a_table_that_existed(db: &impl Reachable) {
    let again = orders(db).replace("TABLE", "TABLE IF NOT EXISTS");
    let job = job_with(db, &orders(db), &again);
    kill_at(db, &job, &again, false);
    finishes(db, &job, "statement 2 can run again: ");
}

fn statement_that_failed_after_the_kill_fails_again(db: &impl Reachable) {
    let failing = "ALTER TABLE orders ADD COLUMN note int, ADD COLUMN id int";
    let job = job_with(db, &orders(db), failing);
    kill_at(db, &job, failing, true);
    job.fails("up")
        .says("can run again")
        .says("2_change.up.sql failed");
    assert_eq!(db.version(), "2 dirty");
}

fn another_change_to_the_table_proves_nothing(db: &impl Reachable) {
    let job = job_with(db, &orders(db), ADD_NOTE);
    kill_at(db, &job, ADD_NOTE, false);
    db.sql("ALTER TABLE orders ADD COLUMN other int");
    finishes(db, &job, "statement 2 can run again: ");
    assert!(has_note(db));
}

fn same_column_made_otherwise_by_hand_stays_in_doubt(db: &impl Reachable) {
    let job = job_with(db, &orders(db), ADD_NOTE);
    kill_at(db, &job, ADD_NOTE, false);
    db.sql("ALTER TABLE orders ADD COLUMN note Date");
    stays_in_doubt(db, &job, "column orders.note has appeared as `");
    db.sql("ALTER TABLE orders DROP COLUMN note");
    finishes(db, &job, "statement 2 can run again: ");
}

fn effect_that_was_undone_by_hand_is_not_taken_for_done(db: &impl Reachable) {
    let job = job_with(db, &orders(db), ADD_NOTE);
    kill_at(db, &job, ADD_NOTE, true);
    db.sql("ALTER TABLE orders DROP COLUMN note");
    // Where the server's log shows that it ran, the two disagree. Elsewhere it is as if it never had.
    let outcome = job.start("up").finish();
    outcome
        .says("column orders.note does not exist")
        .never_says("had taken effect");
    assert!(db.version() == "2 dirty" || has_note(db));
}
