//! What happens when the files and the database do not line up.

use super::states;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

on_all_databases!(
    late_file_fails_the_run_until_it_is_applied_or_ignored,
    edit_is_reported_until_it_is_repaired,
    database_that_is_ahead_is_accepted_if_the_history_covers_the_files,
    database_that_is_ahead_on_anothers_word_needs_the_option,
);

fn late_file_fails_the_run_until_it_is_applied_or_ignored(db: &impl TestDatabase) {
    let job = Job::on(db).tables([10, 30]);
    job.succeeds("up");
    let job = job.tables([20, 40]);
    job.fails("up")
        .ran("")
        .says("never ran: 20_t20.up.sql")
        .says("--out-of-order apply");
    job.env("DUNLIN_OUT_OF_ORDER", "ignore")
        .succeeds("up")
        .ran("40/u")
        .says("warning: 20_t20.up.sql never ran");
    job.fails("status --check");
    job.succeeds("up --out-of-order apply").ran("20/u");
    assert_eq!(
        (db.version(), db.tables()),
        ("40".into(), "t10 t20 t30 t40".into())
    );
    job.succeeds("up").says("no change").never_says("warning");
    job.succeeds("down -all").ran("40/d 30/d 20/d 10/d");
}

fn edit_is_reported_until_it_is_repaired(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds("up");
    job.write("1_t1.up.sql", "SELECT 1;");
    job.succeeds("up")
        .says("warning: 1_t1.up.sql was edited")
        .says("no change");
    let job = job.tables([2]);
    job.fails("up --on-edit fail")
        .ran("")
        .says("1_t1.up.sql")
        .says("repair");
    job.succeeds("repair")
        .ran("")
        .says("accepted the edit to 1_t1.up.sql");
    job.succeeds("repair").says("no change");
    assert_eq!(states(&job), "1:applied 2:pending");
    job.succeeds("up --on-edit fail")
        .ran("2/u")
        .never_says("warning");
}

fn database_that_is_ahead_is_accepted_if_the_history_covers_the_files(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 3, 4]);
    job.succeeds("up");
    job.forget(4);
    job.succeeds("up")
        .ran("")
        .says("warning: the database is at version 4, ahead of these files, which end at 3");
    job.fails("up --ahead fail")
        .says("no migration found for version 4");
    job.fails("down 1").ran("");
    job.tables([2]).fails("up").says("2_t2.up.sql");
    assert_eq!((db.version(), db.tables()), ("4".into(), "t1 t3 t4".into()));
}

fn database_that_is_ahead_on_anothers_word_needs_the_option(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.succeeds("force 5");
    job.fails("up")
        .says("ahead of these files")
        .says("--ahead ok");
    job.succeeds("up --ahead ok").ran("").says("warning");
    job.tables([6])
        .fails("up --ahead ok")
        .says("no migration found for version 5, which the database has applied");
}

#[test]
fn empty_directory_is_not_taken_for_a_rollback() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.succeeds("up");
    job.forget(1);
    for line in [
        "up --ahead ok",
        "status --check",
        "wait --migrated",
        "validate",
    ] {
        job.fails(line).says("there are no migration files in /");
    }
}

#[test]
fn adoption_says_that_earlier_files_cannot_be_known() {
    let db = sqlite::Database::new();
    db.sql("CREATE TABLE schema_migrations (version uint64, dirty bool); INSERT INTO schema_migrations VALUES (2, 0)");
    let job = Job::on(&db).tables(1..=3);
    assert_eq!(states(&job), "1:adopted 2:adopted 3:pending");
    job.succeeds("up")
        .ran("3/u")
        .says("no record of the text that ran");
}
