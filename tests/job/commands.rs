//! `up`, `down`, `goto`, `force` and `version`, as golang-migrate's users know them.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

on_databases!([postgres, mysql, sqlite]:
    up_applies_files_in_numeric_order_once,
    up_and_down_take_a_number_of_steps,
    zero_steps_change_nothing,
    up_past_the_end_applies_what_there_is_and_fails,
    down_past_the_start_reverts_what_there_is_and_fails,
    down_all_empties_the_version_table,
    goto_moves_either_way,
    goto_refuses_a_version_without_a_file,
    force_sets_the_version_and_runs_nothing,
    version_zero_is_a_migration,
    timestamp_versions_keep_every_digit,
    version_moves_past_a_missing_up_or_down_file,
    version_reports_none_clean_and_dirty,
    reading_the_version_creates_no_table,
);

fn up_applies_files_in_numeric_order_once(db: &impl TestDatabase) {
    let job = Job::on(db).tables([10, 2, 1]);
    let first = job.succeeds("up");
    first.ran("1/u 2/u 10/u").says("10/u t10 (");
    assert_eq!(first.stdout, "");
    job.succeeds("up").ran("").says("no change");
    assert_eq!(db.version(), "10");
    assert_eq!(db.tables(), "t1 t10 t2");
}

fn up_and_down_take_a_number_of_steps(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 5, 7, 9]);
    job.succeeds("up 3").ran("1/u 5/u 7/u");
    job.succeeds("down 2").ran("7/d 5/d").says("5/d t5 (");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "t1");
}

fn zero_steps_change_nothing(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.succeeds("up 1");
    job.succeeds("up 0").says("no change");
    job.succeeds("down 0").says("no change");
    assert_eq!(db.version(), "1");
}

fn up_past_the_end_applies_what_there_is_and_fails(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.fails("up 5").ran("1/u 2/u").says("limit 3 short");
    assert_eq!(db.version(), "2");
}

fn down_past_the_start_reverts_what_there_is_and_fails(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.succeeds("up");
    job.fails("down 3").ran("2/d 1/d").says("limit 1 short");
    assert_eq!(db.version(), "none");
    job.fails("down 1").ran("");
}

fn down_all_empties_the_version_table(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.succeeds("up");
    job.succeeds("down -all").ran("2/d 1/d").never_says("[y/N]");
    assert_eq!(db.sql("SELECT count(*) FROM schema_migrations"), "0");
    assert_eq!(db.tables(), "");
    job.succeeds("down -all").says("no change");
    job.succeeds("up").ran("1/u 2/u");
}

fn goto_moves_either_way(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 3, 5, 7]);
    job.succeeds("goto 5").ran("1/u 3/u 5/u");
    job.succeeds("goto 5").says("no change");
    job.succeeds("goto 001").ran("5/d 3/d");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "t1");
}

fn goto_refuses_a_version_without_a_file(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 3]);
    job.succeeds("up 1");
    for version in [0, 2, 4] {
        job.fails(&format!("goto {version}"))
            .says(&format!("no migration found for version {version}"));
    }
    assert_eq!(db.version(), "1");
}

fn force_sets_the_version_and_runs_nothing(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2, 3]);
    for nothing_applied in ["force -1", "force -- -1"] {
        job.succeeds("force 2").never_says("warning");
        assert_eq!(db.version(), "2");
        job.succeeds(nothing_applied).never_says("warning");
        assert_eq!(db.sql("SELECT count(*) FROM schema_migrations"), "0");
    }
    job.succeeds("force 2");
    job.succeeds("up").ran("3/u");
    assert_eq!(db.tables(), "t3");
}

fn version_zero_is_a_migration(db: &impl TestDatabase) {
    let job = Job::on(db).tables([0, 1]);
    job.succeeds("up 1").ran("0/u");
    assert_eq!(job.succeeds("version").stdout, "0\n");
    job.succeeds("up").ran("1/u");
    job.succeeds("goto 0").ran("1/d");
    assert_eq!(db.version(), "0");
    job.succeeds("down 1").ran("0/d");
    assert_eq!(db.version(), "none");
}

fn timestamp_versions_keep_every_digit(db: &impl TestDatabase) {
    let job = Job::on(db).tables([20_240_131_235_959, 1_706_745_599_123_456_789]);
    job.succeeds("up");
    assert_eq!(db.version(), "1706745599123456789");
    job.succeeds("down 1");
    assert_eq!(job.succeeds("version").stdout, "20240131235959\n");
}

fn version_moves_past_a_missing_up_or_down_file(db: &impl TestDatabase) {
    let job = Job::on(db)
        .file("1_no_down.up.sql", "CREATE TABLE kept (id int);")
        .file("2_no_up.down.sql", "CREATE TABLE reverted (id int);");
    job.succeeds("up").ran("1/u 2/u");
    assert_eq!(db.version(), "2");
    assert_eq!(db.tables(), "kept");
    job.succeeds("up").says("no change");
    job.succeeds("down 2").ran("2/d 1/d");
    assert_eq!(db.version(), "none");
    assert_eq!(db.tables(), "kept reverted");
}

fn version_reports_none_clean_and_dirty(db: &impl TestDatabase) {
    let job = Job::on(db).tables([4]);
    assert_eq!(job.fails("version").says("no migration").stdout, "");
    job.succeeds("up");
    assert_eq!(job.succeeds("version").stdout, "4\n");
    db.sql("UPDATE schema_migrations SET dirty = true");
    assert_eq!(job.succeeds("version").stdout, "4 (dirty)\n");
}

fn reading_the_version_creates_no_table(db: &impl TestDatabase) {
    db.sql("CREATE TABLE unrelated (id int)");
    Job::on(db)
        .tables([1])
        .fails("version")
        .says("no migration");
    assert_eq!(db.all_tables(), ["unrelated"]);
}

#[test]
fn reading_the_version_creates_no_sqlite_file() {
    let db = sqlite::Database::new();
    Job::on(&db).tables([1]).fails("version");
    assert!(!db.path().exists());
}

/// Scripts capture it with `v=$(migrate ... version 2>&1)`.
#[test]
fn version_is_alone_on_standard_error_when_called_as_migrate() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([4]).called("migrate");
    job.fails("version").says("no migration");
    job.succeeds("up");
    let answer = job.succeeds("version");
    assert_eq!((&*answer.stdout, &*answer.stderr), ("", "4\n"));
}

#[test]
fn down_without_a_number_asks_first() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    for yes in ["y\n", " Y \r\n", "y"] {
        job.succeeds("up");
        let reverted = job.answering(yes, "down").succeeds();
        reverted.says("Are you sure you want to apply all down migrations? [y/N]");
        assert_eq!(db.version(), "none");
    }
}

#[test]
fn down_declined_or_unanswered_fails_and_reverts_nothing() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.succeeds("up");
    for no in ["n\n", "\n", "maybe\n"] {
        let declined = job.answering(no, "down").fails();
        declined.says("Not applying all down migrations");
    }
    job.fails("down").says("-all");
    assert_eq!(db.tables(), "t1");
}
