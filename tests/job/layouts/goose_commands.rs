//! goose's command line.

use std::fs;

use super::GOOSE;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

/// Three migrations, and the binary under the name `goose` with goose's variables set.
fn goose(db: &impl TestDatabase, driver: &str, string: &str) -> Job {
    let job = Job::unconfigured().called("goose");
    GOOSE.add(&job, db, 1..=3);
    job.env("GOOSE_DRIVER", driver)
        .env("GOOSE_DBSTRING", string)
        .env("GOOSE_MIGRATION_DIR", "migrations")
}

fn on_sqlite() -> (sqlite::Database, Job) {
    let db = sqlite::Database::new();
    let job = goose(&db, "sqlite3", db.path().to_str().unwrap());
    (db, job)
}

#[test]
fn each_command_moves_as_in_goose() {
    let (db, job) = on_sqlite();
    for (line, applied) in [
        ("up-by-one", "1"),
        ("up-to 2", "1 2"),
        ("up-to 1", "1 2"),
        ("up", "1 2 3"),
        ("redo", "1 2 3"),
        ("down", "1 2"),
        ("down-to 3", "1 2"),
        ("down-to 0", ""),
        ("up-to 9", "1 2 3"),
        ("reset", ""),
    ] {
        job.succeeds(line);
        assert_eq!(GOOSE.applied(&db), applied, "{line}");
    }
    assert_eq!(db.tables(), "");
}

#[test]
fn status_and_version_use_the_words_of_goose() {
    let (_db, job) = on_sqlite();
    assert!(job.succeeds("version").has("goose: version 0"));
    assert!(
        job.succeeds("up-to 2")
            .has("goose: successfully migrated database to version: 2")
    );
    assert!(
        job.succeeds("up-to 2")
            .has("goose: no migrations to run. current version: 2")
    );
    let status = job.succeeds("status");
    assert!(
        status.has("Pending                  -- 003_t3.sql") && status.has(" -- 001_t1.sql"),
        "{status}"
    );
}

#[test]
fn driver_and_string_may_be_arguments_of_a_subcommand() {
    let db = sqlite::Database::new();
    let job = Job::unconfigured();
    GOOSE.add(&job, &db, [1]);
    job.succeeds(&format!(
        "goose -dir migrations -table=done sqlite3 {} up",
        db.path().display()
    ));
    assert_eq!(db.sql("SELECT version_id FROM done ORDER BY id"), "0\n1");
}

#[test]
fn connection_strings_of_go_drivers_are_read() {
    let db = postgres::Database::new();
    let role = db.create_role("it's so", "SUPERUSER");
    let string = format!(
        r"host=127.0.0.1 port = {} user={role} password='it\'s so' dbname={}",
        db.port(),
        db.name()
    );
    goose(&db, "postgres", &string)
        .succeeds("up")
        .never_says("s so");
    assert_eq!(db.tables(), "t1 t2 t3");

    let db = mysql::Database::new();
    goose(
        &db,
        "mysql",
        db.url_with("parseTime=true").trim_start_matches("mysql://"),
    )
    .succeeds("up");
    assert_eq!(db.tables(), "t1 t2 t3");
}

#[test]
fn variables_come_from_the_env_file() {
    let db = sqlite::Database::new();
    let job = Job::unconfigured().called("goose");
    GOOSE.add(&job, &db, [1]);
    let path = db.path();
    job.put(
        "other.env",
        format!(
            "GOOSE_DRIVER=sqlite3\nGOOSE_DBSTRING={}\nGOOSE_TABLE=done",
            path.display()
        ),
    );
    job.succeeds("-env other.env -dir migrations up");
    assert_eq!(db.sql("SELECT max(version_id) FROM done"), "1");
    fs::rename(job.path("other.env"), job.path(".env")).unwrap();
    job.succeeds("-dir migrations status");
    job.start("-env=none -dir migrations status").exits(1);
}

#[test]
fn allow_missing_applies_a_late_file_and_down_reverts_it_first() {
    let (db, job) = on_sqlite();
    GOOSE.add(&job, &db, [5]);
    job.succeeds("up");
    GOOSE.add(&job, &db, [4]);
    job.fails("up").says("004_t4.sql");
    job.succeeds("-allow-missing up").says("OK   004_t4.sql");
    job.succeeds("down").says("OK   004_t4.sql");
    assert_eq!(GOOSE.applied(&db), "1 2 3 5");
}

#[test]
fn no_versioning_keeps_no_record() {
    let (db, job) = on_sqlite();
    job.succeeds("-no-versioning up");
    assert_eq!(db.all_tables(), ["t1", "t2", "t3"]);
    job.succeeds("-no-versioning down").says("OK   003_t3.sql");
    job.succeeds("-no-versioning down-to 9");
    assert_eq!(db.all_tables(), ["t1", "t2"]);
}

#[test]
fn fix_gives_timestamped_files_the_next_numbers() {
    let (_db, job) = on_sqlite();
    job.succeeds("create later sql");
    job.succeeds("-s create next");
    job.succeeds("fix");
    job.succeeds("validate");
    assert!(
        ["004_next.sql", "00005_later.sql"]
            .iter()
            .all(|name| job.path("migrations").join(name).exists())
    );
    job.write("006_bad.sql", "-- +goose Up\n-- +goose StatementBegin\n");
    job.fails("validate").says("006_bad.sql");
}

#[test]
fn unknown_command_prints_the_usage() {
    let (_db, job) = on_sqlite();
    job.start("upp").exits(2).says("Usage: goose");
    job.start("up password=hunter2")
        .exits(2)
        .never_says("hunter2");
}

#[test]
fn its_timeout_and_ours_are_separate_options() {
    let (db, job) = on_sqlite();
    job.succeeds("-timeout 10m --db-timeout 5 -v -no-color up");
    assert_eq!(GOOSE.applied(&db), "1 2 3");
}
