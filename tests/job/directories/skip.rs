//! `skip V`.

use crate::released::Handover;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

on_all_databases!(
    next_migration_is_passed_over,
    later_migration_is_passed_over_and_those_before_it_still_run,
    missed_migration_is_no_longer_missed,
);

fn next_migration_is_passed_over(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=2);
    job.succeeds("skip 1");
    job.succeeds("skip 1").says("no change");
    assert_eq!(db.version(), "1");
    job.succeeds("up").ran("2/u");
    assert_eq!(db.tables(), "t2");
    for old in Handover::released_jobs(&job) {
        old.succeeds("up").says("no change").never_says("warning");
    }
}

fn later_migration_is_passed_over_and_those_before_it_still_run(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.succeeds("skip 2");
    assert_eq!(db.version(), "none");
    assert!(!job.succeeds("up --dry-run").has("CREATE TABLE t2"));
    job.succeeds("up");
    assert_eq!((db.tables(), db.version()), ("t1 t3".into(), "3".into()));
    job.succeeds("status --check");
}

fn missed_migration_is_no_longer_missed(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 4]);
    job.succeeds("up");
    let job = job.tables([2, 3]);
    job.succeeds("skip 2");
    assert_eq!(db.version(), "4");
    job.succeeds("up --out-of-order apply").ran("3/u");
    assert_eq!(db.tables(), "t1 t3 t4");
}

#[test]
fn version_without_a_file_is_refused_and_a_dry_run_changes_nothing() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.fails("skip 2").says("2");
    job.succeeds("skip 1 --dry-run");
    job.succeeds("up").ran("1/u");
}
