//! Forward-only files, and databases that Atlas has migrated.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

on_all_databases!(
    files_go_up_once_and_never_down,
    revisions_of_atlas_are_adopted,
    revision_that_atlas_left_half_done_stops_the_run,
);

fn job(db: &impl TestDatabase) -> Job {
    (1..=3).fold(Job::on(db), |job, n| {
        job.file(
            &format!("2024010{n}_t{n}.sql"),
            db.create_table(&format!("t{n}")),
        )
    })
}

/// Rows are `(version, applied, total, type)`.
fn left_by_atlas(db: &impl TestDatabase, table: &str, rows: &str) {
    db.sql(&match db.url().starts_with("clickhouse") {
        true => format!("CREATE TABLE {table} (version String, applied Int64, total Int64, type UInt64) ENGINE = Log"),
        false => format!("CREATE TABLE {table} (version varchar(255), applied bigint, total bigint, type bigint)"),
    });
    db.sql(&format!("INSERT INTO {table} VALUES {rows}"));
}

fn files_go_up_once_and_never_down(db: &impl TestDatabase) {
    let job = job(db);
    assert_eq!(
        job.race(8, "up").iter().flat_map(|run| run.steps()).count(),
        3
    );
    job.fails("down 1").says("version 20240103 is forward-only");
    assert_eq!(
        (db.tables().as_str(), db.version().as_str()),
        ("t1 t2 t3", "20240103")
    );
}

fn revisions_of_atlas_are_adopted(db: &impl TestDatabase) {
    let rows = "('.atlas_cloud_identifier', 0, 0, 2), ('20240101', 1, 1, 2), ('20240102', 1, 1, 2)";
    left_by_atlas(db, "atlas_schema_revisions", rows);
    let job = job(db);
    job.succeeds("up").ran("20240103/u");
    job.succeeds("up").says("no change");
    assert_eq!(db.tables(), "atlas_schema_revisions t3");
}

fn revision_that_atlas_left_half_done_stops_the_run(db: &impl TestDatabase) {
    left_by_atlas(
        db,
        "atlas_schema_revisions",
        "('20240101', 1, 1, 2), ('20240102', 1, 2, 2)",
    );
    let job = job(db);
    job.fails("up").says("20240102").says("force");
    assert_eq!(db.tables(), "atlas_schema_revisions");
    job.succeeds("force 20240102");
    job.succeeds("up").ran("20240103/u");
}

#[test]
fn revisions_are_found_in_a_schema_of_their_own() {
    let db = postgres::Database::new();
    db.sql("CREATE SCHEMA atlas_schema_revisions");
    left_by_atlas(
        &db,
        "atlas_schema_revisions.atlas_schema_revisions",
        "('20240101', 0, 0, 1)",
    );
    job(&db).succeeds("up").ran("20240102/u 20240103/u");
}

#[test]
fn directives_of_atlas_are_followed_or_refused() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file(
        "1_a.sql",
        "-- atlas:txmode none\n\nCREATE TABLE a (id int);\nSELECT 1 FROM absent;",
    );
    job.fails("up");
    assert_eq!(db.tables(), "a");
    let other = sqlite::Database::new();
    Job::on(&other)
        .file("1_a.sql", "-- atlas:checkpoint\n\nSELECT 1;")
        .fails("up")
        .says("checkpoint");
}
