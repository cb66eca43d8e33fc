//! Flyway's files and table.

mod commands;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const LOG: &str = "CREATE TABLE log (s text);";

fn note(text: &str) -> String {
    format!("INSERT INTO log VALUES ('{text}');")
}

fn notes(db: &impl TestDatabase) -> String {
    db.sql("SELECT s FROM log").replace('\n', " ")
}

fn history(db: &impl TestDatabase, columns: &str) -> String {
    db.sql(&format!(
        "SELECT {columns} FROM flyway_schema_history ORDER BY installed_rank"
    ))
}

/// Adds a row as Flyway would.
fn add_row(db: &impl TestDatabase, version: &str, description: &str, kind: &str, success: bool) {
    db.sql(&format!(
        "INSERT INTO flyway_schema_history \
         (installed_rank, version, description, type, script, installed_by, execution_time, success) \
         SELECT max(installed_rank) + 1, '{version}', '{description}', '{kind}', 'x', 'me', 0, {success} \
         FROM flyway_schema_history"
    ));
}

#[test]
fn versions_are_ordered_part_by_part_in_any_folder() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V01__the_log.sql", LOG)
        .file("a/V1.10__x.sql", note("1.10"))
        .file("b/c/V1_9__x.sql", note("1.9"))
        .file("V1.9.1__x.sql", note("1.9.1"))
        .file("V99999999999999999999__x.sql", note("large"));
    job.succeeds("up").never_says("warning");
    assert_eq!(notes(&db), "1.9 1.9.1 1.10 large");
    let rows = history(&db, "version, description, script");
    assert!(
        rows.starts_with("01|the log|V01__the_log.sql\n1.9|x|b/c/V1_9__x.sql\n"),
        "{rows}"
    );
    job.write("V1.10.0__again.sql", "");
    job.fails("up")
        .says("V1.10.0__again.sql")
        .says("a/V1.10__x.sql");
}

#[test]
fn repeatable_files_run_by_description_when_their_text_or_a_placeholder_changes() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__log.sql", LOG)
        .file("a/R__second.sql", note("${who}"))
        .file("z/R__first.sql", note("first"))
        .env("FLYWAY_PLACEHOLDERS_WHO", "me");
    job.succeeds("up");
    job.succeeds("up").says("no change");
    job.env("FLYWAY_PLACEHOLDERS_WHO", "you").succeeds("up");
    assert_eq!(notes(&db), "first me you");
    assert_eq!(
        history(&db, "version, description"),
        "1|log\n|first\n|second\n|second"
    );
}

#[test]
fn placeholder_without_a_value_stops_the_run_before_any_file() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__log.sql", LOG)
        .file("V2__a.sql", note("${who}"));
    job.fails("up").says("who").says("V2__a.sql");
    assert_eq!(db.tables(), "");
    job.write("V2__a.sql.conf", "placeholderReplacement=false\n");
    job.succeeds("up");
    assert_eq!(notes(&db), "${who}");
}

#[test]
fn callbacks_run_in_flyways_order() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file(
            "beforeMigrate.sql",
            format!("CREATE TABLE IF NOT EXISTS log (s text);{}", note("start")),
        )
        .file("beforeEachMigrate.sql", note("<"))
        .file("afterEachMigrate.sql", note(">"))
        .file("afterMigrateApplied.sql", note("applied"))
        .file("afterMigrate__b.sql", note("b"))
        .file("afterMigrate__a.sql", note("a"))
        .file("V1__a.sql", note("1"))
        .file("R__r.sql", note("r"));
    job.succeeds("up");
    job.succeeds("up");
    assert_eq!(notes(&db), "start < 1 > < r > applied a b start a b");
    job.write("afterEachMigrateStatement.sql", "SELECT 1;");
    job.fails("up").says("afterEachMigrateStatement.sql");
}

#[test]
fn baseline_file_stands_for_earlier_ones_only_on_an_empty_database() {
    let add_files = |job: Job| {
        job.file("V2__a.sql", note("2"))
            .file("B2__all.sql", format!("{LOG}{}", note("baseline")))
            .file("V3__b.sql", note("3"))
    };
    let db = sqlite::Database::new();
    let job = add_files(Job::on(&db).file("V1__log.sql", LOG));
    job.succeeds("up");
    job.succeeds("up --on-edit fail")
        .says("no change")
        .never_says("warning");
    assert_eq!(notes(&db), "baseline 3");
    assert_eq!(history(&db, "version, type"), "2|SQL_BASELINE\n3|SQL");

    let db = sqlite::Database::new();
    let job = Job::on(&db).file("V1__log.sql", LOG);
    job.succeeds("up");
    add_files(job).succeeds("up");
    assert_eq!(notes(&db), "2 3");
}

#[test]
fn schema_with_tables_needs_a_baseline() {
    let db = postgres::Database::new();
    db.sql(LOG);
    let job = Job::on(&db)
        .file("V1__log.sql", LOG)
        .file("V2__a.sql", note("2"));
    job.fails("up").says("log").says("baseline");
    job.succeeds("baseline 1");
    job.succeeds("up").ran("2/u");
    assert_eq!(history(&db, "version, type"), "1|BASELINE\n2|SQL");
}

#[test]
fn failed_row_stops_the_run_until_it_is_repaired() {
    let db = mysql::Database::new();
    let job = Job::on(&db).file("V1__log.sql", LOG);
    job.succeeds("up");
    add_row(&db, "2", "a", "SQL", false);
    job.write("V2__a.sql", note("2"));
    job.fails("up").says("failed").says("repair");
    job.fails("status --check");
    job.succeeds("repair");
    job.succeeds("up").ran("2/u");
    assert_eq!(history(&db, "version, success"), "1|1\n2|1");
}

#[test]
fn migration_in_java_is_never_crossed_in_silence() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__log.sql", LOG)
        .file("V2__Fill.java", "class V2__Fill {}")
        .file("V3__a.sql", note("3"));
    job.fails("up").says("V2__Fill.java");
    job.succeeds("goto 1");
    add_row(&db, "2", "Fill", "JDBC", true);
    std::fs::remove_file(job.path("migrations/V2__Fill.java")).unwrap();
    job.succeeds("up").ran("3/u").says("programs");
}

#[test]
fn script_settings_are_followed_or_refused_by_name() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file("V1__log.sql", format!("{LOG}\nSELECT 1 / 0;"))
        .file("V1__log.sql.conf", "executeInTransaction=false\n");
    job.fails("up");
    assert_eq!(db.tables(), "log");
    job.write("V1__log.sql.conf", "shouldExecute=${env}==prod\n");
    job.fails("up").says("shouldExecute");
}

#[test]
fn search_path_of_one_file_does_not_reach_the_next() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file("V1__a.sql", "CREATE SCHEMA other; SET search_path = other;")
        .file("V2__log.sql", LOG);
    job.succeeds("up");
    assert_eq!(db.tables(), "log");
}

#[test]
fn search_path_of_a_callback_does_not_reach_the_files() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file(
            "afterConnect.sql",
            "CREATE SCHEMA other; SET search_path = other;",
        )
        .file("V1__log.sql", LOG);
    job.succeeds("up");
    assert_eq!(db.tables(), "log");
}

#[test]
fn repeatable_files_of_all_directories_are_sorted_together() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("V1__log.sql", LOG)
        .file("R__b.sql", note("b"));
    job.put("more/R__a.sql", note("a"));
    job.succeeds("up --extra-path more");
    assert_eq!(notes(&db), "a b");
}

#[test]
fn foreign_key_pragma_lasts_beyond_its_file() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("V1__on.sql", "PRAGMA foreign_keys = ON;").file(
        "V2__a.sql",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (a int REFERENCES a ON DELETE CASCADE);
         INSERT INTO a VALUES (1); INSERT INTO b VALUES (1); DELETE FROM a;",
    );
    job.succeeds("up");
    assert_eq!(db.sql("SELECT count(*) FROM b"), "0");
}

#[test]
fn mysql_database_with_only_a_view_is_not_empty() {
    let db = mysql::Database::new();
    db.sql("CREATE VIEW only_one AS SELECT 1");
    Job::on(&db)
        .file("V1__log.sql", LOG)
        .fails("up")
        .says("only_one");
}
