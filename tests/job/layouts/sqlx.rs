//! sqlx's files, which look like those of other layouts.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

#[test]
fn database_that_dunlin_has_migrated_keeps_its_table() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.succeeds("up");
    job.tables([2]).succeeds("up --layout sqlx").ran("2/u");
    assert_eq!(db.version(), "2");
}

#[test]
fn table_of_another_service_is_left_alone() {
    let db = sqlite::Database::new();
    let other = Job::on(&db).file("1_a.sql", "CREATE TABLE a (id int);");
    other.succeeds("up --layout sqlx");
    Job::on(&db).tables([1]).succeeds("up").ran("1/u");
    assert_eq!(db.sql("SELECT description FROM _sqlx_migrations"), "a");
    other.succeeds("up --layout sqlx").says("no change");
}

#[test]
fn header_keeps_a_file_out_of_a_transaction() {
    let db = postgres::Database::new();
    let job = Job::on(&db).file(
        "1_a.sql",
        "-- no-transaction\nCREATE TABLE a ();\nCREATE INDEX CONCURRENTLY ON a ((1));",
    );
    job.succeeds("up --layout sqlx");
    assert_eq!(
        db.sql("SELECT count(*) FROM pg_indexes WHERE tablename = 'a'"),
        "1"
    );
}

#[test]
fn failed_row_is_settled_by_skip() {
    let db = mysql::Database::new();
    let job = Job::on(&db).tables(1..=2);
    job.succeeds("up 1 --layout sqlx");
    db.sql("DROP TABLE _sqlx_migrations_history; UPDATE _sqlx_migrations SET success = false");
    job.fails("up").says("skip 1");
    job.succeeds("skip 1");
    job.succeeds("up").ran("2/u");
    assert_eq!(
        db.sql("SELECT version, success FROM _sqlx_migrations"),
        "1|1\n2|1"
    );
}

#[test]
fn session_has_sqlxs_settings() {
    let db = mysql::Database::new();
    let job = Job::on(&db).file(
        "1_a.sql",
        "CREATE TABLE a AS SELECT 'a' || @@time_zone AS s, count (*) AS n;",
    );
    job.succeeds("up --layout sqlx");
    assert_eq!(db.sql("SELECT s FROM a"), "a+00:00");
}

#[test]
fn version_of_another_service_does_not_make_applied_files_run_again() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .tables([1])
        .file("2_a.up.sql", "INSERT INTO t1 VALUES (1);");
    job.succeeds("up --layout sqlx");
    db.sql("CREATE TABLE schema_migrations (version uint64, dirty bool); INSERT INTO schema_migrations VALUES (1, 0)");
    job.fails("up")
        .says("_sqlx_migrations")
        .says("--layout")
        .says("`force 1`");
    assert_eq!(db.sql("SELECT count(*) FROM t1"), "1");
}
