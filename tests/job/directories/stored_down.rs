//! `--stored-down`: an older image reverts migrations whose files it lacks.

use crate::gate::Gate;
use crate::released::Handover;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

on_all_databases!(
    older_image_reverts_only_when_asked,
    text_is_stored_as_written,
    history_of_the_released_version_gains_the_column,
);
on_each_database!(killed_revert_is_finished_by_the_next_run);

fn older_image_reverts_only_when_asked(db: &impl TestDatabase) {
    Job::on(db).tables(1..=3).succeeds("up");
    let older = Job::on(db).tables([1]);
    older.fails("goto 1").says("--stored-down");
    older.fails("down 1").says("--stored-down");
    older
        .succeeds("up --ahead ok --stored-down")
        .says("no change");
    assert!(
        older
            .succeeds("goto 1 --stored-down --dry-run")
            .has("DROP TABLE t3")
    );
    assert_eq!(db.tables(), "t1 t2 t3");
    let runs = older.race(4, "goto 1 --stored-down");
    assert_eq!(runs.iter().flat_map(|run| run.steps()).count(), 2);
    assert_eq!((db.tables(), db.version()), ("t1".into(), "1".into()));
}

fn text_is_stored_as_written(db: &impl TestDatabase) {
    let down = "-- it's \\ a \"note\" $$ 🐦\r\nINSERT INTO t1 VALUES (${N});\n";
    let newer = Job::on(db).tables([1]).file("2_a.up.sql", "SELECT 1;");
    newer
        .file("2_a.down.sql", down)
        .env("N", 41)
        .succeeds("up --substitute");
    let stored = db.sql("SELECT down_sql FROM schema_migrations_history WHERE name = 'a'");
    assert!(stored.contains("${N}") && stored.contains('🐦'), "{stored}");
    Job::on(db)
        .tables([1])
        .env("N", 42)
        .succeeds("down 1 --stored-down --substitute");
    assert_eq!(db.sql("SELECT id FROM t1"), "42");
}

fn history_of_the_released_version_gains_the_column(db: &impl TestDatabase) {
    let older = Job::on(db).tables([1]);
    let released = Handover::released_jobs(&older);
    released[0].succeeds("up");
    Job::on(db).tables(1..=2).succeeds("up").ran("2/u");
    older.succeeds("goto 1 --stored-down").ran("2/d");
    for old in released {
        old.succeeds("redo").ran("1/d 1/u").never_says("warning");
    }
}

fn killed_revert_is_finished_by_the_next_run(db: &impl Gate) {
    let newer = Job::on(db).tables(1..=2);
    newer.write("2_t2.down.sql", format!("DROP TABLE t2;{}", db.shut_gate()));
    newer.succeeds("up");
    let older = Job::on(db).tables([1]);
    db.abandon_at_gate(&older, "goto 1 --stored-down");
    older.succeeds("goto 1 --stored-down").ran("2/d");
    assert_eq!(db.tables(), "passed t1");
}

#[test]
fn nothing_is_reverted_if_one_text_was_too_large_to_store() {
    let db = sqlite::Database::new();
    let newer = Job::on(&db).tables(1..=3);
    newer.write(
        "2_t2.down.sql",
        format!("DROP TABLE t2; -- {}", "x".repeat(60_000)),
    );
    newer.succeeds("up");
    Job::on(&db)
        .tables([1])
        .fails("goto 1 --stored-down")
        .says("2");
    assert_eq!(db.tables(), "t1 t2 t3");
}

#[test]
fn file_that_is_present_wins() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.succeeds("up");
    job.write("1_t1.down.sql", "ALTER TABLE t1 RENAME TO kept;");
    job.succeeds("down 1 --stored-down");
    assert_eq!(db.tables(), "kept");
}

#[test]
fn only_the_down_section_of_a_file_with_both_runs() {
    let db = sqlite::Database::new();
    let file = |table| {
        format!(
            "-- +goose Up\nCREATE TABLE {table} (id int);\n-- +goose Down\nDROP TABLE {table};\n"
        )
    };
    Job::on(&db)
        .file("1_a.sql", file("a"))
        .file("2_b.sql", file("b"))
        .succeeds("up");
    Job::on(&db)
        .file("1_a.sql", file("a"))
        .succeeds("goto 1 --stored-down")
        .ran("2/d");
    assert_eq!(db.tables(), "a");
}

#[test]
fn stored_text_that_fails_can_be_replaced_by_a_file() {
    let db = sqlite::Database::new();
    Job::on(&db)
        .tables(1..=2)
        .file("2_t2.down.sql", "DROP TABLE absent;")
        .succeeds("up");
    let older = Job::on(&db).tables([1]);
    older
        .fails("goto 1 --stored-down")
        .says("in place of the stored text");
    older
        .file("2_t2.down.sql", "DROP TABLE t2;")
        .succeeds("goto 1 --stored-down");
    assert_eq!(db.tables(), "t1");
}

#[test]
fn migration_without_a_down_file_only_moves_the_version_and_says_so() {
    let db = sqlite::Database::new();
    let newer = Job::on(&db)
        .tables([1])
        .file("2_a.up.sql", "CREATE TABLE a (id int);");
    newer.succeeds("up");
    Job::on(&db)
        .tables([1])
        .succeeds("goto 1 --stored-down")
        .says("only the version moves");
    assert_eq!((db.tables(), db.version()), ("a t1".into(), "1".into()));
}
