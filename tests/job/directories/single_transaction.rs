//! `--single-transaction`.

use crate::gate::{Gate, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

const UP: &str = "up --single-transaction";

on_each_database!(
    failure_undoes_every_file,
    kill_undoes_every_file,
    eight_runners_apply_each_file_once,
    files_own_commit_does_not_end_it,
    file_outside_a_transaction_is_refused_beforehand,
    failure_of_a_repeatable_file_undoes_the_migrations,
);
on_databases!([mysql, clickhouse]: is_refused_where_ddl_cannot_be_rolled_back);

fn failure_undoes_every_file(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds(UP);
    let job = job
        .tables([2])
        .file("3_a.up.sql", "SELECT 1;\nSELECT * FROM absent;");
    job.fails(UP).ran("").says("3_a.up.sql").says("line 2");
    assert_eq!((db.tables(), db.version()), ("t1".into(), "1".into()));
    job.write("3_a.up.sql", "SELECT 1;");
    job.succeeds(UP).ran("2/u 3/u");
    job.succeeds("up --on-edit fail")
        .says("no change")
        .never_says("warning");
    job.succeeds("down 2").ran("3/d 2/d");
}

fn kill_undoes_every_file(db: &impl Gate) {
    let job = Job::on(db)
        .tables([1])
        .file("2_gate.up.sql", db.shut_gate());
    db.abandon_at_gate(&job, UP);
    assert_eq!((db.tables(), db.version()), ("".into(), "none".into()));
    job.succeeds(UP).ran("1/u 2/u");
}

fn eight_runners_apply_each_file_once(db: &impl TestDatabase) {
    let runs = Job::on(db).tables(1..=4).race(8, UP);
    assert_eq!(runs.iter().flat_map(|run| run.steps()).count(), 4);
    assert_eq!(db.version(), "4");
}

fn files_own_commit_does_not_end_it(db: &impl TestDatabase) {
    let job = Job::on(db)
        .file("1_a.up.sql", "BEGIN; CREATE TABLE a (id int); COMMIT;")
        .file("2_b.up.sql", "SELECT * FROM absent;");
    job.fails(UP).says("2_b.up.sql");
    assert_eq!(db.tables(), "");
}

fn file_outside_a_transaction_is_refused_beforehand(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]).file("2_a.up.sql", "VACUUM;");
    for command in [UP, "up --single-transaction --dry-run"] {
        job.fails(command)
            .says("2_a.up.sql")
            .says("nothing was run");
    }
    assert_eq!(db.tables(), "");
}

fn failure_of_a_repeatable_file_undoes_the_migrations(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.put("again/a.sql", "INSERT INTO absent VALUES (1);");
    let up = "up --single-transaction --repeatable again";
    job.fails(up).says("again/a.sql");
    assert_eq!(db.tables(), "");
    job.put("again/a.sql", "INSERT INTO t1 VALUES (1);");
    job.succeeds(up);
    job.succeeds(up).says("no change");
    assert_eq!(
        (db.sql("SELECT id FROM t1"), db.version()),
        ("1".into(), "1".into())
    );
}

fn is_refused_where_ddl_cannot_be_rolled_back(db: &impl TestDatabase) {
    Job::on(db).tables([1]).fails(UP).says("cannot roll back");
    assert_eq!(db.tables(), "");
}

#[test]
fn lost_connection_starts_again_from_the_first_file() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .tables([1])
        .file("2_gate.up.sql", db.shut_gate());
    let running = db.run_to_gate(&job, UP);
    disconnect_runners(&db);
    db.open_gate();
    running.succeeds().ran("1/u 2/u");
    assert_eq!(
        (db.tables(), db.version()),
        ("passed t1".into(), "2".into())
    );
}

#[test]
fn table_that_lists_migrations_gets_a_row_for_each() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__a.sql", "SELECT 1;")
        .file("V1.1__b.sql", "SELECT 2;");
    job.succeeds(UP);
    let rows = db.sql("SELECT installed_rank, version FROM flyway_schema_history");
    assert_eq!(rows, "1|1\n2|1.1");
}

#[test]
fn what_ends_with_a_files_commit_may_not_reach_the_next_file() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([2]);
    for text in [
        "BEGIN; SET LOCAL search_path = other; COMMIT;",
        "SELECT set_config('search_path', 'other', true);",
        "CREATE TEMP TABLE t2 () ON COMMIT DROP;",
    ] {
        job.write("1_a.up.sql", text);
        job.fails(UP).says("1_a.up.sql").says("later files");
    }
    job.write("1_a.up.sql", "SET LOCAL lock_timeout = '5s';");
    job.succeeds(UP).ran("1/u 2/u");
}
