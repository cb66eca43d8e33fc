//! `--repeatable`.

use super::{create_log, note, notes};
use crate::gate::Gate;
use crate::released::Handover;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const UP: &str = "up --repeatable again";

on_all_databases!(
    runs_whenever_its_text_has_changed,
    eight_runners_run_it_once,
    failed_file_runs_on_after_a_fix,
    released_version_carries_on_beside_it,
);
on_each_database!(killed_file_runs_again);

fn job(db: &impl TestDatabase) -> Job {
    let job = Job::on(db).file("1_log.up.sql", create_log(db));
    job.put("again/a.sql", note(1));
    job
}

fn runs_whenever_its_text_has_changed(db: &impl TestDatabase) {
    let job = job(db);
    job.succeeds(UP).says("repeatable again/a.sql");
    job.succeeds(UP).says("no change");
    job.put("again/a.sql", note(2));
    job.succeeds(UP);
    job.put("again/a.sql", note(1));
    job.succeeds(UP);
    assert_eq!(notes(db), "1 1 2");
    assert_eq!(job.succeeds("version").stdout, "1\n");
}

fn eight_runners_run_it_once(db: &impl TestDatabase) {
    let job = job(db);
    job.race(8, UP);
    job.put("again/a.sql", note(2));
    job.race(8, UP);
    assert_eq!(notes(db), "1 2");
}

fn failed_file_runs_on_after_a_fix(db: &impl TestDatabase) {
    let job = job(db);
    job.put("again/a.sql", note(1) + "\nINSERT INTO absent VALUES (1);");
    job.fails(UP).says("again/a.sql").says("line 2");
    job.fails("status --check --repeatable again");
    job.put("again/a.sql", note(1) + "\n" + &note(2));
    job.succeeds(UP);
    assert_eq!(notes(db), "1 2");
    job.succeeds("status --check --repeatable again");
}

fn killed_file_runs_again(db: &impl Gate) {
    let job = job(db);
    job.put("again/a.sql", note(1) + db.shut_gate());
    db.abandon_at_gate(&job, UP);
    job.succeeds(UP).ran("");
    assert_eq!((db.tables(), notes(db)), ("log passed".into(), "1".into()));
}

fn released_version_carries_on_beside_it(db: &impl TestDatabase) {
    let job = job(db);
    job.put("after.sql", note(9));
    job.succeeds("up --repeatable again --after-sql after.sql");
    for (old, version) in Handover::released_jobs(&job).into_iter().zip(2..) {
        old.succeeds("up --on-edit fail")
            .says("no change")
            .never_says("warning");
        old.succeeds("history");
        let old = old.tables([version]);
        old.succeeds("up")
            .ran(&format!("{version}/u"))
            .never_says("warning");
    }
    job.succeeds(UP).says("no change").never_says("warning");
    assert_eq!(notes(db), "1 9");
}

#[test]
fn files_run_by_name_after_the_migrations_and_show_beforehand() {
    let db = sqlite::Database::new();
    let job = job(&db);
    job.put("again/b.sql", "UPDATE log SET id = id * 10;");
    job.put("seeds/a.sql", "UPDATE log SET id = id + 2;");
    let options = "--repeatable again --repeatable seeds";
    assert!(
        job.succeeds(&format!("status {options}"))
            .has("again/b.sql")
    );
    assert!(
        job.succeeds(&format!("up --dry-run {options}"))
            .has("id * 10")
    );
    assert_eq!(db.tables(), "");
    job.succeeds(&format!("up {options}"));
    assert_eq!(notes(&db), "12");
}

#[test]
fn files_wait_until_nothing_is_pending_and_do_not_run_on_the_way_down() {
    let db = sqlite::Database::new();
    let job = job(&db).tables([2]);
    job.succeeds("up 1 --repeatable again");
    assert_eq!(notes(&db), "");
    job.succeeds(UP);
    job.put("again/a.sql", note(2));
    job.succeeds("down 1 --repeatable again");
    assert_eq!(notes(&db), "1");
}

#[test]
fn malformed_file_fails_validation_and_stops_the_run_before_any_file() {
    let db = sqlite::Database::new();
    let job = job(&db);
    job.put("again/b.sql", "SELECT 'unclosed;");
    job.fails("validate --repeatable again").says("again/b.sql");
    job.fails(UP).says("again/b.sql");
    assert_eq!(db.tables(), "");
}

#[test]
fn each_tenant_has_its_own_record() {
    let db = postgres::Database::new();
    db.sql("CREATE SCHEMA t_1");
    let job = job(&db);
    job.put("after.sql", note(9));
    let up = "up --schemas t_* --repeatable again --after-sql after.sql";
    job.succeeds(up);
    db.sql("CREATE SCHEMA t_2");
    job.succeeds(up);
    for schema in ["t_1", "t_2"] {
        assert_eq!(db.sql(&format!("SELECT id FROM {schema}.log")), "1\n9");
    }
}

#[test]
fn older_release_does_not_put_its_text_on_a_newer_schema() {
    let db = sqlite::Database::new();
    job(&db).tables([2]).succeeds(UP);
    let older = job(&db);
    older.put("again/a.sql", note(2));
    older
        .succeeds("up --ahead ok --repeatable again")
        .says("not run")
        .says("again/a.sql");
    assert_eq!(notes(&db), "1");
}

#[test]
fn half_finished_file_starts_again_after_a_new_migration() {
    for between in [None, Some("up")] {
        let db = mysql::Database::new();
        let job = job(&db);
        job.put(
            "again/a.sql",
            "CREATE OR REPLACE VIEW a AS SELECT * FROM log;\nSELECT more FROM a;",
        );
        job.fails(UP).says("line 2");
        job.write("2_more.up.sql", "ALTER TABLE log ADD more int;");
        if let Some(line) = between {
            job.succeeds(line);
        }
        job.succeeds(UP);
        assert_eq!(db.sql("SELECT count(more) FROM a"), "0");
    }
}
