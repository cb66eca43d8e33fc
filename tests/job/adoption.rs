//! The version table is the authority, whoever wrote it.

use crate::history::history;
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_databases!([postgres, mysql, sqlite]:
    database_of_another_tool_is_adopted_without_a_command,
    version_moved_up_by_another_tool_is_believed,
    version_moved_down_by_another_tool_is_believed,
    emptied_version_table_starts_over,
    inherited_dirty_flag_stops_the_run_and_names_both_force_commands,
    dirty_first_file_is_cleared_by_forcing_minus_one,
    dirty_flag_set_after_our_own_run_is_not_ours,
    unfinished_file_settled_by_another_tool_is_not_resumed,
    forcing_a_version_without_a_file_warns,
);

fn left_by_golang_migrate(db: &impl TestDatabase, version: i64, dirty: bool) {
    db.sql(&format!(
        "CREATE TABLE schema_migrations (version bigint NOT NULL PRIMARY KEY, dirty boolean NOT NULL);
         INSERT INTO schema_migrations VALUES ({version}, {dirty})"
    ));
}

fn database_of_another_tool_is_adopted_without_a_command(db: &impl TestDatabase) {
    left_by_golang_migrate(db, 2, false);
    let job = Job::on(db).tables([1, 2, 3]);
    job.succeeds("up").ran("3/u").never_says("warning");
    assert_eq!(db.tables(), "t3");
    let recorded = history(db, "version, outcome");
    assert!(recorded.ends_with("2|adopted\n3|applied"), "{recorded}");
    job.succeeds("up").says("no change").never_says("warning");
}

fn version_moved_up_by_another_tool_is_believed(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=4);
    job.succeeds("up 1");
    db.sql("UPDATE schema_migrations SET version = 3");
    job.succeeds("up").ran("4/u");
    job.succeeds("up").says("no change");
}

fn version_moved_down_by_another_tool_is_believed(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.succeeds("up");
    db.sql("DROP TABLE t2; DROP TABLE t3; UPDATE schema_migrations SET version = 1");
    job.write("3_t3.up.sql", "CREATE TABLE rewritten (id int);");
    job.succeeds("up").ran("2/u 3/u").never_says("warning");
    assert_eq!(db.tables(), "rewritten t1 t2");
}

fn emptied_version_table_starts_over(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds("up");
    for reset in ["DELETE FROM", "DROP TABLE"] {
        db.sql(&format!("DROP TABLE t1; {reset} schema_migrations"));
        job.succeeds("up").ran("1/u");
    }
}

fn inherited_dirty_flag_stops_the_run_and_names_both_force_commands(db: &impl TestDatabase) {
    left_by_golang_migrate(db, 20, true);
    let job = Job::on(db).tables([10, 20, 30]);
    for line in ["up", "up 1", "down 1", "goto 30"] {
        job.fails(line)
            .says("Dirty database version 20")
            .says("20_t20.up.sql")
            .says("force 10")
            .says("force 20");
    }
    job.fails("resume --retry");
    assert_eq!(db.version(), "20 dirty");
    job.succeeds("force 20");
    job.succeeds("up").ran("30/u");
}

fn dirty_first_file_is_cleared_by_forcing_minus_one(db: &impl TestDatabase) {
    left_by_golang_migrate(db, 1, true);
    let job = Job::on(db).tables([1]);
    job.fails("up").says("force -1").says("force 1");
    job.succeeds("force -1");
    job.succeeds("up").ran("1/u");

    db.sql("UPDATE schema_migrations SET version = -1, dirty = true");
    job.fails("up")
        .says("Dirty database version -1")
        .says("force -1")
        .says("force 1");
}

fn dirty_flag_set_after_our_own_run_is_not_ours(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]).file("2_t2.up.sql", "SELEC 1;");
    job.fails("up");
    db.sql("UPDATE schema_migrations SET version = 2, dirty = true");
    job.tables([2]).fails("up").says("Dirty database version 2");
    assert_eq!(db.tables(), "t1");
}

fn unfinished_file_settled_by_another_tool_is_not_resumed(db: &impl TestDatabase) {
    let text = "BEGIN; CREATE TABLE a (id int); COMMIT; SELECT * FROM nosuch;";
    let job = Job::on(db).file("1_a.up.sql", text).tables([2]);
    job.fails("up");
    db.sql("UPDATE schema_migrations SET dirty = false");
    job.succeeds("up").ran("2/u");
}

fn forcing_a_version_without_a_file_warns(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds("force 0").says("warning").says("force -1");
    assert_eq!(db.version(), "0");
    job.fails("up").says("version 0").says("force -1");
}
