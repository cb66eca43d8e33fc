//! A name is just a name, whatever is in it.

use super::states;
use crate::support::clickhouse::{self, Transport, encoded};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const AWKWARD: &str = "a-b `c` 'd' \"e\"; f\\ $1 ?é";

on_all_databases!(version_table_and_files_may_be_called_anything);

/// Takes a job with two migrations through every command that reads or writes the records.
#[track_caller]
fn exercise(job: &Job) {
    job.succeeds("up --create-database").ran("1/u 2/u");
    job.succeeds("redo");
    job.succeeds("down 1");
    assert_eq!(states(job), "1:applied 2:pending");
    job.succeeds("baseline 2");
    job.succeeds("force 1");
    job.succeeds("up");
    job.succeeds("wait --migrated");
    assert_eq!(
        job.succeeds("history --json")
            .json()
            .as_array()
            .unwrap()
            .len(),
        8
    );
    job.succeeds("drop -f");
    job.fails("version").says("no migration");
    job.succeeds("up").ran("1/u 2/u");
}

fn version_table_and_files_may_be_called_anything(db: &impl TestDatabase) {
    let job = Job::on(db)
        .url(db.url_with(&format!("x-migrations-table={}", encoded(AWKWARD))))
        .tables([1]);
    job.write(&format!("2_{AWKWARD}.up.sql"), "SELECT 1;");
    job.write(&format!("2_{AWKWARD}.down.sql"), "SELECT 1;");
    exercise(&job);
    assert_eq!(job.succeeds("history --json").json()[1]["name"], AWKWARD);
    let tables = db.all_tables();
    assert!(
        tables
            .iter()
            .filter(|name| name.starts_with("a-b `c` ") && name.ends_with("?é"))
            .count()
            == 1,
        "{tables:?}"
    );
    assert_eq!(db.version(), "none");
}

#[test]
fn postgres_schema_may_be_called_anything() {
    let quoted = format!("\"{}\"", AWKWARD.replace('"', "\"\""));
    for name in [AWKWARD, &quoted] {
        let db = postgres::Database::new();
        exercise(&Job::on(&db).env("DB_SCHEMA", name).tables(1..=2));
        assert_eq!(
            db.sql("SELECT schemaname FROM pg_tables WHERE tablename = 't2'"),
            AWKWARD
        );
    }
}

#[test]
fn mysql_database_may_be_called_anything() {
    let db = mysql::Database::new();
    exercise(
        &Job::on(&db)
            .url(db.url().replace(&db.name, &encoded(AWKWARD)))
            .tables(1..=2),
    );
    assert_eq!(
        db.sql("SELECT count(*) FROM `a-b ``c`` 'd' \"e\"; f\\ $1 ?é`.t2"),
        "0"
    );
}

#[test]
fn clickhouse_database_may_be_called_anything() {
    let db = clickhouse::Database::new(Transport::Native).beside(AWKWARD);
    exercise(&Job::on(&db).tables(1..=2));
    assert_eq!(db.tables(), "t1 t2");
}

#[test]
fn sqlite_file_may_be_called_anything() {
    let job = Job::unconfigured()
        .env("DB_DRIVER", "sqlite")
        .env("DB_NAME", AWKWARD)
        .tables(1..=2);
    exercise(&job);
    let db = sqlite::Database::new();
    std::fs::copy(job.path(AWKWARD), db.path()).unwrap();
    assert_eq!(db.tables(), "t1 t2");
}
