//! refinery's files, which look like Flyway's.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

#[test]
fn unversioned_file_runs_late() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("U5__a.sql", "CREATE TABLE a (id int);");
    job.succeeds("up");
    job.write("U3__b.sql", "CREATE TABLE b (id int);");
    job.succeeds("up").ran("3/u");
    assert_eq!(
        db.sql("SELECT name FROM refinery_schema_history ORDER BY version"),
        "b\na"
    );
}

#[test]
fn migration_in_rust_is_not_crossed() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__a.rs", "")
        .file("V2__b.sql", "CREATE TABLE b (id int);");
    job.fails("up").says("V1__a.rs");
    assert_eq!(db.tables(), "");
}
