//! `--before-sql` and `--after-sql`.

use super::{create_log, note, notes};
use crate::gate::{Gate, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

const UP: &str = "up --before-sql before.sql --after-sql after.sql";

on_all_databases!(
    run_once_for_eight_runners_and_only_when_there_is_work,
    after_file_that_failed_is_still_owed,
);
on_each_database!(after_file_that_a_kill_prevented_is_still_owed);

fn job(db: &impl TestDatabase) -> Job {
    db.sql(&create_log(db));
    let job = Job::on(db).tables([1]);
    job.put("before.sql", note(1));
    job.put("after.sql", note(9));
    job
}

fn run_once_for_eight_runners_and_only_when_there_is_work(db: &impl TestDatabase) {
    let job = job(db);
    job.race(8, UP);
    job.succeeds(UP).says("no change");
    assert_eq!(notes(db), "1 9");
    job.tables([2]).succeeds(UP).ran("2/u");
    assert_eq!(notes(db), "1 1 9 9");
}

fn after_file_that_failed_is_still_owed(db: &impl TestDatabase) {
    let job = job(db);
    job.put("after.sql", "INSERT INTO absent VALUES (1);");
    job.fails(UP).ran("1/u").says("after.sql");
    job.fails("status --check --after-sql after.sql");
    job.put("after.sql", note(9));
    job.succeeds(UP).ran("");
    job.succeeds(UP).says("no change");
    assert_eq!(notes(db), "1 1 9");
}

fn after_file_that_a_kill_prevented_is_still_owed(db: &impl Gate) {
    let job = job(db);
    job.put("after.sql", note(9) + db.shut_gate());
    db.abandon_at_gate(&job, UP);
    job.succeeds(UP).ran("");
    job.succeeds(UP).says("no change");
    assert_eq!(notes(db), "1 1 9");
}

#[test]
fn after_file_is_owed_for_the_files_before_one_that_failed() {
    let db = sqlite::Database::new();
    let job = job(&db).file("2_bad.up.sql", "SELECT * FROM absent;");
    job.fails(UP).ran("1/u");
    std::fs::remove_file(job.path("migrations/2_bad.up.sql")).unwrap();
    job.succeeds(UP);
    assert_eq!(notes(&db), "1 1 9");
}

#[test]
fn before_file_that_fails_stops_the_run() {
    let db = sqlite::Database::new();
    let job = job(&db);
    job.put("before.sql", "SELECT * FROM absent;");
    job.fails(UP).says("before.sql").ran("");
    assert_eq!(db.tables(), "log");
}

#[test]
fn missing_file_stops_even_a_run_without_work() {
    let db = sqlite::Database::new();
    let job = job(&db);
    job.succeeds("up");
    job.fails("up --after-sql absent.sql").says("absent.sql");
}

#[test]
fn dry_run_and_validation_read_them() {
    let db = sqlite::Database::new();
    let job = job(&db);
    let shown = job.succeeds(&format!("{UP} --dry-run")).stdout;
    let place = |text| shown.find(text).unwrap_or_else(|| panic!("{shown}"));
    assert!(
        place("(1)") < place("CREATE TABLE t1") && place("CREATE TABLE t1") < place("(9)"),
        "{shown}"
    );
    assert_eq!(notes(&db), "");
    job.put("before.sql", "SELECT 'unclosed;");
    job.fails("validate --before-sql before.sql")
        .says("before.sql");
}

#[test]
fn settings_of_the_before_file_hold_for_every_file_even_after_a_lost_connection() {
    let db = postgres::Database::new();
    let job = job(&db).file("2_gate.up.sql", db.shut_gate()).file(
        "3_a.up.sql",
        "INSERT INTO log SELECT current_setting('app.n')::int;",
    );
    job.put("before.sql", "SET app.n = 5;");
    let running = db.run_to_gate(&job, UP);
    disconnect_runners(&db);
    db.open_gate();
    running.succeeds();
    assert_eq!(notes(&db), "5 9");
}

#[test]
fn foreign_key_pragma_of_the_before_file_holds_for_the_files() {
    let text = "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (a int REFERENCES a ON DELETE CASCADE);
                INSERT INTO a VALUES (1); INSERT INTO b VALUES (1); DELETE FROM a;";
    for (layout, pragma, left) in [("sqlx", "off", "1"), ("golang-migrate", "on", "0")] {
        let db = sqlite::Database::new();
        let job = job(&db)
            .file("2_a.up.sql", text)
            .env("DUNLIN_LAYOUT", layout);
        job.put("before.sql", format!("PRAGMA foreign_keys = {pragma};"));
        job.succeeds(UP);
        assert_eq!(db.sql("SELECT count(*) FROM b"), left);
    }
}
