//! dbmate's markers and version table, and dbmate itself taking turns with Dunlin.

use super::DBMATE;
use crate::support::database::{TestDatabase, usual_url};
use crate::support::job::Job;
use crate::support::{postgres, process, sqlite};

on_databases!([postgres, mysql, sqlite]:
    dbmate_and_dunlin_take_turns,
    every_section_runs_before_the_version_is_recorded,
    its_table_is_not_mistaken_for_that_of_golang_migrate,
);

/// Runs the real dbmate on the job's files.
fn dbmate(job: &Job, db: &impl TestDatabase, command: &str) -> String {
    let url = usual_url(&db.url());
    let mut dbmate = process::tool(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/target/python/bin/dbmate"
    ));
    process::output(
        dbmate
            .args(["--no-dump-schema", "--url", &url, "-d"])
            .arg(job.path("migrations"))
            .arg(command),
    )
}

fn dbmate_and_dunlin_take_turns(db: &impl TestDatabase) {
    let job = DBMATE.job(db, [1, 2]);
    dbmate(&job, db, "migrate");
    DBMATE.add(&job, db, [3, 4]);
    job.succeeds("up").ran("3/u 4/u").never_says("warning");
    assert!(dbmate(&job, db, "status").contains("Applied: 4\nPending: 0"));
    dbmate(&job, db, "rollback");
    job.succeeds("down 2").ran("3/d 2/d");
    assert!(dbmate(&job, db, "status").contains("Applied: 1\nPending: 3"));
    dbmate(&job, db, "migrate");
    job.succeeds("up").says("no change").never_says("warning");
    assert_eq!(db.tables(), "t1 t2 t3 t4");
}

on_databases!([postgres, mysql, sqlite]: dbmate_reads_a_table_that_dunlin_made);

fn dbmate_reads_a_table_that_dunlin_made(db: &impl TestDatabase) {
    let job = DBMATE.job(db, 1..=3);
    job.succeeds("up 2");
    dbmate(&job, db, "migrate");
    assert_eq!(
        (db.tables().as_str(), DBMATE.applied(db).as_str()),
        ("t1 t2 t3", "1 2 3")
    );
}

fn every_section_runs_before_the_version_is_recorded(db: &impl TestDatabase) {
    let section = |name| {
        DBMATE.file(
            &format!("CREATE TABLE {name} (id int);"),
            &format!("DROP TABLE {name};"),
        )
    };
    let job = Job::on(db).file(
        "1_two.sql",
        section("a") + &DBMATE.file("SELECT 1 FROM absent;", ""),
    );
    job.fails("up");
    assert_eq!(
        (db.tables().as_str(), DBMATE.applied(db).as_str()),
        ("a", "")
    );
    job.write("1_two.sql", section("a") + &section("b"));
    job.succeeds("up");
    assert_eq!(
        (db.tables().as_str(), DBMATE.applied(db).as_str()),
        ("a b", "1")
    );
    job.succeeds("down 1");
    assert_eq!(db.tables(), "");
}

fn its_table_is_not_mistaken_for_that_of_golang_migrate(db: &impl TestDatabase) {
    dbmate(&DBMATE.job(db, [1]), db, "migrate");
    Job::on(db)
        .tables([1, 2])
        .fails("up")
        .says("schema_migrations")
        .says("dbmate");
    assert_eq!(
        (db.tables().as_str(), DBMATE.applied(db).as_str()),
        ("t1", "1")
    );
}

#[test]
fn transaction_false_holds_for_its_own_section() {
    let db = postgres::Database::new();
    let text = "-- migrate:up\nCREATE TABLE a (id int);\n-- migrate:down\n\
                -- migrate:up transaction:false\nCREATE INDEX CONCURRENTLY i ON a (id);\n-- migrate:down\n\
                -- migrate:up\nCREATE TABLE b (id int);\nSELECT 1 / 0;\n-- migrate:down\n";
    Job::on(&db)
        .file("1_a.sql", text)
        .fails("up")
        .says("division by zero");
    assert_eq!(db.tables(), "a");
    assert_eq!(
        db.sql("SELECT indisvalid FROM pg_index WHERE indexrelid = 'i'::regclass"),
        "t"
    );
}

#[test]
fn file_without_a_down_section_is_not_reverted() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("1_a.sql", "-- migrate:up\nCREATE TABLE a (id int);");
    job.succeeds("up");
    job.fails("down 1").says("forward-only");
    assert_eq!(DBMATE.applied(&db), "1");
}

#[test]
fn its_variable_names_the_table() {
    let db = sqlite::Database::new();
    DBMATE
        .job(&db, [1])
        .env("DBMATE_MIGRATIONS_TABLE", "done")
        .succeeds("up");
    assert_eq!(db.sql("SELECT version FROM done"), "001");
}
