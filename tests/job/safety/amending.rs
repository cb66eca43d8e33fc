//! `baseline`, `redo`, `steps`, `toVersion`, `create-migration` and `-- dunlin:after`.

use super::states;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

on_all_databases!(
    baseline_marks_without_running_and_never_goes_back,
    redo_reverts_and_applies_the_last_file_as_it_is_now,
    steps_and_to_version_go_both_ways,
    file_waits_for_the_version_that_it_names,
);

fn baseline_marks_without_running_and_never_goes_back(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.fails("baseline 7")
        .says("no migration found for version 7");
    job.succeeds("baseline 2").ran("");
    job.succeeds("baseline 2").says("no change");
    assert_eq!(
        (db.version(), states(&job)),
        ("2".into(), "1:adopted 2:adopted 3:pending".into())
    );
    job.succeeds("up").ran("3/u");
    job.fails("baseline 1").says("past the baseline");
    assert_eq!((db.version(), db.tables()), ("3".into(), "t3".into()));
}

fn redo_reverts_and_applies_the_last_file_as_it_is_now(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.fails("redo").says("none to redo");
    job.succeeds("up 2");
    job.write("2_t2.up.sql", "SELECT 'never closed");
    job.fails("redo").ran("");
    job.write("2_t2.up.sql", format!("{};", db.create_table("better")));
    job.succeeds("redo").ran("2/d 2/u");
    assert_eq!(
        (db.tables(), states(&job)),
        ("better t1".into(), "1:applied 2:applied 3:pending".into())
    );
}

fn steps_and_to_version_go_both_ways(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=4);
    job.succeeds("steps 3").ran("1/u 2/u 3/u");
    job.succeeds("steps -2").ran("3/d 2/d");
    job.succeeds("steps 0").says("no change");
    job.succeeds("toVersion 4").ran("2/u 3/u 4/u");
    job.succeeds("toVersion 3").ran("4/d");
    job.fails("steps 2").ran("4/u").says("limit 1 short");
    assert_eq!(db.version(), "4");
}

fn file_waits_for_the_version_that_it_names(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("3_c.up.sql", "-- dunlin:after 002\nSELECT 1;");
    job.fails("up")
        .ran("")
        .says("3_c.up.sql must run after version 2");
    job.tables([2]).succeeds("up").ran("1/u 2/u 3/u");
}

#[test]
fn version_that_was_left_out_does_not_count_as_applied_before() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 3]);
    job.succeeds("up");
    let job = job.tables([2]).file("4_d.up.sql", "-- dunlin:after 2");
    job.fails("up --out-of-order ignore")
        .says("must run after version 2");
    job.succeeds("up --out-of-order apply").ran("2/u 4/u");
}

#[test]
fn create_migration_names_its_files_after_the_description() {
    let job = Job::unconfigured().env("DUNLIN_UNUSED", "");
    let mut command = job.command("create-migration --description");
    crate::support::process::output(command.arg("Add the café's orders/items!"));
    let names = job
        .path("migrations")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    let mut ends: Vec<_> = names
        .map(|name| name.to_str().unwrap()[14..].to_owned())
        .collect();
    ends.sort();
    assert_eq!(
        ends,
        [
            "_add_the_café_s_orders_items.down.sql",
            "_add_the_café_s_orders_items.up.sql"
        ]
    );
    job.succeeds("validate");
    job.succeeds("create-migration --description x --output-directory other")
        .says("/other/");
    job.fails("create-migration --description ?!");
}
