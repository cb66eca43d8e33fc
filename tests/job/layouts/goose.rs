//! goose's annotations and version table.

use super::GOOSE;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

on_databases!([postgres, mysql, sqlite]:
    rows_of_old_rollbacks_count_as_not_applied,
    changes_made_by_goose_meanwhile_are_believed,
    go_migration_stops_a_run_only_while_it_is_pending,
    its_table_is_not_overlooked_when_the_files_are_missing,
);

fn rows_of_old_rollbacks_count_as_not_applied(db: &impl TestDatabase) {
    let id = if db.url().starts_with("sqlite") {
        "INTEGER PRIMARY KEY AUTOINCREMENT"
    } else {
        "serial"
    };
    db.sql(&format!(
        "CREATE TABLE goose_db_version (id {id}, version_id bigint NOT NULL, is_applied boolean NOT NULL, tstamp timestamp NULL);
         INSERT INTO goose_db_version (version_id, is_applied)
         VALUES (0, true), (1, true), (2, true), (2, false), (2, true), (3, true), (3, false)"
    ));
    let job = GOOSE.job(db, 1..=3);
    assert_eq!(job.succeeds("version").stdout, "2\n");
    job.succeeds("up").ran("3/u").never_says("warning");
    job.succeeds("down 1").ran("3/d");
    assert_eq!(job.succeeds("version").stdout, "2\n");
}

fn changes_made_by_goose_meanwhile_are_believed(db: &impl TestDatabase) {
    let job = GOOSE.job(db, 1..=4);
    job.succeeds("up 2");
    db.sql("INSERT INTO goose_db_version (version_id, is_applied) VALUES (3, true)");
    job.succeeds("up").ran("4/u");
    db.sql("DROP TABLE t4; DELETE FROM goose_db_version WHERE version_id = 4");
    job.succeeds("up").ran("4/u");
    job.succeeds("status --check");
}

fn go_migration_stops_a_run_only_while_it_is_pending(db: &impl TestDatabase) {
    let job = GOOSE
        .job(db, [1, 3])
        .file("002_fill.go", "package migrations\n")
        .file("002_fill_test.go", "");
    job.fails("up").says("002_fill.go");
    assert_eq!(db.tables(), "");
    job.succeeds("up 1");
    db.sql("INSERT INTO goose_db_version (version_id, is_applied) VALUES (2, true)");
    job.succeeds("up").ran("3/u");
    job.fails("down 2").says("002_fill.go");
    assert_eq!(db.tables(), "t1 t3");
}

fn its_table_is_not_overlooked_when_the_files_are_missing(db: &impl TestDatabase) {
    GOOSE.job(db, [1, 2]).succeeds("up");
    let without_files = Job::on(db);
    for command in ["force 1", "version", "history"] {
        without_files
            .fails(command)
            .says("goose's version table is at version 2");
    }
    assert_eq!(db.version(), "none");
    without_files.succeeds("force 1 --layout goose");
    assert_eq!(GOOSE.applied(db), "1");
    without_files.succeeds("force 7 --layout golang-migrate");
    assert_eq!(without_files.succeeds("version").stdout, "7\n");
}

#[test]
fn its_table_is_not_overlooked_under_another_name_or_among_many_targets() {
    let db = postgres::Database::new();
    db.sql("CREATE SCHEMA t_1; CREATE SCHEMA t_2");
    GOOSE
        .job(&db, [1, 2])
        .env("GOOSE_TABLE", "versions")
        .succeeds("up --schemas t_1");
    let without_files = Job::on(&db).env("GOOSE_TABLE", "versions");
    without_files
        .fails("force 1 --schemas t_*")
        .says("t_1: error: goose's version table is at version 2");
    assert_eq!(
        db.sql("SELECT schemaname FROM pg_tables WHERE tablename = 'schema_migrations'"),
        "t_2"
    );
}

#[test]
fn its_table_is_not_overlooked_while_the_first_file_is_unfinished() {
    let db = postgres::Database::new();
    let text = GOOSE.file(
        "-- +goose NO TRANSACTION\nCREATE TABLE a (id int);\nSELECT 1 FROM absent;",
        "",
    );
    Job::on(&db).file("1_a.sql", text).fails("up");
    Job::on(&db)
        .fails("force 1")
        .says("goose's version table is at version 1 (dirty)");
    assert_eq!(db.version(), "none");
}

#[test]
fn new_table_has_the_row_that_goose_expects() {
    let db = postgres::Database::new();
    GOOSE.job(&db, [1]).succeeds("up");
    let rows = db
        .sql("SELECT id, version_id, is_applied, tstamp IS NULL FROM goose_db_version ORDER BY id");
    assert_eq!(rows, "1|0|t|f\n2|1|t|f");
}

#[test]
fn block_ends_a_statement_that_has_no_semicolon() {
    let db = mysql::Database::new();
    let block = |sql: &str| format!("-- +goose StatementBegin\n{sql}\n-- +goose StatementEnd\n");
    let up = block("CREATE PROCEDURE p() BEGIN SELECT 1; SELECT 2; END")
        + &block("CREATE TABLE a (id int)");
    Job::on(&db)
        .file("1_p.sql", GOOSE.file(&up, ""))
        .succeeds("up");
    assert_eq!(
        (db.sql("CALL p()").as_str(), db.tables().as_str()),
        ("1\n2", "a")
    );
}

#[test]
fn no_transaction_holds_wherever_it_stands() {
    let file = GOOSE.file("CREATE TABLE a (id int);\nSELECT 1 / 0;", "DROP TABLE a;");
    let annotation = "-- +goose NO TRANSACTION\n";
    for (text, left) in [
        (file.clone(), ""),
        (format!("{annotation}{file}"), "a"),
        (format!("{file}{annotation}"), "a"),
    ] {
        let db = postgres::Database::new();
        Job::on(&db)
            .file("1_a.sql", text)
            .fails("up")
            .says("division by zero");
        assert_eq!(db.tables(), left);
    }
}

#[test]
fn envsub_holds_between_its_annotations() {
    let db = sqlite::Database::new();
    let up = "CREATE TABLE a (s text);
-- +goose ENVSUB ON
INSERT INTO a VALUES ('${ONE} $ONE ${UNSET:-x} ${EMPTY-y}.');
-- +goose ENVSUB OFF
INSERT INTO a VALUES ('${ONE}');";
    let job = Job::on(&db)
        .file("1_a.sql", GOOSE.file(up, ""))
        .env("EMPTY", "");
    job.fails("up").says("ONE");
    job.env("ONE", 1).succeeds("up");
    assert_eq!(db.sql("SELECT s FROM a"), "1 1 x .\n${ONE}");
}

#[test]
fn malformed_annotations_name_their_line() {
    for (text, problem) in [
        ("SELECT 1;\n-- +goose Up\n", "line 1"),
        ("-- +goose Down\n-- +goose Up\n", "out of order"),
        ("-- +goose Up\n-- +goose Up\n", "line 2"),
        (
            "-- +goose Up\n-- +goose StatementBegin\nSELECT 1;\n",
            "no StatementEnd",
        ),
        (
            "-- +goose Up\n-- +goose StatementEnd\n",
            "no StatementBegin",
        ),
        ("-- +goose Up\n-- migrate:down\n", "line 2"),
    ] {
        Job::on(&sqlite::Database::new())
            .file("1_a.sql", text)
            .fails("up")
            .says("1_a.sql")
            .says(problem);
    }
}
