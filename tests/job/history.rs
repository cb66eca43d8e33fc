//! The history table records every attempt.

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

on_each_database!(
    each_attempt_is_recorded_in_order,
    row_says_who_when_and_how_long,
    failed_attempt_keeps_its_error,
    run_with_nothing_to_do_records_nothing,
    unfinished_file_records_its_progress,
    statement_in_doubt_is_recorded_as_such,
    force_is_recorded,
    history_of_a_later_format_is_not_written_to,
);

pub fn history(db: &impl TestDatabase, columns: &str) -> String {
    db.sql(&format!(
        "SELECT {columns} FROM schema_migrations_history ORDER BY id"
    ))
}

fn latest(db: &impl TestDatabase, columns: &str) -> String {
    db.sql(&format!(
        "SELECT {columns} FROM schema_migrations_history ORDER BY id DESC LIMIT 1"
    ))
}

fn each_attempt_is_recorded_in_order(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]).file("5_it's.up.sql", "SELEC 1;");
    job.fails("up");
    job.write("5_it's.up.sql", "SELECT 1;");
    job.succeeds("up");
    job.succeeds("down 1");
    assert_eq!(
        history(db, "version, name, direction, outcome, version_after"),
        "1|t1|up|applied|1\n5|it's|up|failed|1\n5|it's|up|applied|5\n5|it's|down|applied|1"
    );
}

fn row_says_who_when_and_how_long(db: &impl TestDatabase) {
    Job::on(db).tables([1]).succeeds("up");
    let complete = db.sql(
        "SELECT count(*) FROM schema_migrations_history
         WHERE format = 1 AND checksum <> '' AND run_host <> '' AND run_user IS NOT NULL
           AND started_at > '2025-01-01' AND duration_ms >= 0 AND error IS NULL",
    );
    assert_eq!(complete, "1", "{}", history(db, "*"));
}

fn failed_attempt_keeps_its_error(db: &impl TestDatabase) {
    let job = Job::on(db).file("1_a.up.sql", r#"SELECT * FROM "it's\gone";"#);
    job.fails("up");
    let error = latest(db, "error");
    assert!(error.contains(r"it's\gone"), "{error}");
}

fn run_with_nothing_to_do_records_nothing(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds("up");
    let before = history(db, "*");
    job.succeeds("up");
    job.succeeds("version");
    assert_eq!(history(db, "*"), before);
}

fn unfinished_file_records_its_progress(db: &impl TestDatabase) {
    let text = "VACUUM; CREATE TABLE a (id int); SELECT * FROM b; SELECT 1;";
    let job = Job::on(db).file("1_a.up.sql", text);
    let progress = || latest(db, "outcome, statements_done, statements");
    job.fails("up");
    assert_eq!(progress(), "partial|2|4");
    db.sql("CREATE TABLE b (id int)");
    job.succeeds("up");
    assert_eq!(progress(), "applied|4|4");
}

fn statement_in_doubt_is_recorded_as_such(db: &impl Gate) {
    let text = format!("-- dunlin:no-transaction\nSELECT 1;\n{}", db.shut_gate());
    db.kill_at_gate(&Job::on(db).file("1_a.up.sql", text), "up");
    assert_eq!(latest(db, "outcome, statements_done"), "in_doubt|1");
}

fn force_is_recorded(db: &impl TestDatabase) {
    Job::on(db).tables([1, 2]).succeeds("force 2");
    assert_eq!(latest(db, "outcome, version_after"), "forced|2");
}

fn history_of_a_later_format_is_not_written_to(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2]);
    job.succeeds("up 1");
    db.sql("UPDATE schema_migrations_history SET format = 99");
    job.fails("up").says("99");
    assert_eq!(db.version(), "1");
}

#[test]
fn checksum_ignores_line_endings_and_trailing_space_only() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("1_a.up.sql", "SELECT 1;\nSELECT 2;")
        .file("2_a.up.sql", "\u{feff}SELECT 1;\r\nSELECT 2; \r\n\r\n")
        .file("3_a.up.sql", "SELECT 1;\nSELECT 3;");
    job.succeeds("up");
    let checksums = history(&db, "checksum");
    let checksums: Vec<_> = checksums.lines().collect();
    assert_eq!(checksums[0], checksums[1]);
    assert_ne!(checksums[0], checksums[2]);
}

/// Logical replication refuses updates to a published table that has no primary key.
#[test]
fn bookkeeping_works_in_a_database_that_publishes_every_table() {
    let db = postgres::Database::new();
    db.sql("CREATE PUBLICATION everything FOR ALL TABLES");
    let job = Job::on(&db)
        .tables([1])
        .file("2_b.up.sql", "VACUUM t1; SELECT 1;");
    job.succeeds("up");
    assert_eq!(history(&db, "outcome"), "applied\napplied");
}
