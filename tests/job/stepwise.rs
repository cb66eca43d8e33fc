//! A file that cannot be one transaction goes a statement at a time, and resumes where it failed.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

on_each_database!(
    failed_file_resumes_at_the_statement_that_failed,
    unfixed_file_fails_again_without_repeating_anything,
    failure_before_anything_landed_leaves_previous_version_clean,
    progress_inside_a_transaction_rolls_back_with_it,
    statements_after_the_last_commit_fail_together,
    edit_to_the_finished_part_stops_the_run,
    temporary_table_that_cannot_be_rebuilt_stops_the_run,
    force_abandons_an_unfinished_file,
    unfinished_first_down_file_is_dirty_at_minus_one_and_resumes,
);

const NO_TRANSACTION: &str = "-- dunlin:no-transaction\n";
const BROKEN: &str = "INSERT INTO nosuch VALUES (2);";
const FIXED: &str = "INSERT INTO t1 VALUES (2);";

/// A file that inserts 1, runs `middle`, and inserts 3.
fn around(opening: &str, middle: &str) -> String {
    format!("{opening}INSERT INTO t1 VALUES (1);\n{middle}\nINSERT INTO t1 VALUES (3);")
}

fn rows(db: &impl TestDatabase) -> String {
    db.sql("SELECT id FROM t1 ORDER BY id").replace('\n', " ")
}

/// A job whose second file has stopped after inserting 1.
fn half_done(db: &impl TestDatabase, opening: &str) -> Job {
    let job = Job::on(db)
        .tables([1])
        .file("2_b.up.sql", around(opening, BROKEN));
    job.fails("up").says("2_b.up.sql").says("nosuch");
    assert_eq!(db.version(), "2 dirty", "{opening}");
    assert_eq!(rows(db), "1", "{opening}");
    job
}

fn failed_file_resumes_at_the_statement_that_failed(db: &impl TestDatabase) {
    for opening in [NO_TRANSACTION, "VACUUM;\n"] {
        let job = half_done(db, opening).tables([3]);
        job.write("2_b.up.sql", around(opening, FIXED));
        job.succeeds("up").ran("2/u 3/u");
        assert_eq!(db.version(), "3");
        assert_eq!(rows(db), "1 2 3", "{opening}");
        job.succeeds("up").says("no change").never_says("warning");
        job.succeeds("down -all");
    }
}

fn unfixed_file_fails_again_without_repeating_anything(db: &impl TestDatabase) {
    let job = half_done(db, NO_TRANSACTION);
    job.fails("up").says("line 3").says("nosuch");
    assert_eq!(rows(db), "1");
    db.sql("CREATE TABLE nosuch (id int)");
    job.succeeds("up");
    assert_eq!(rows(db), "1 3");
}

fn failure_before_anything_landed_leaves_previous_version_clean(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    for text in [
        format!("{NO_TRANSACTION}{BROKEN} {FIXED}"),
        format!("BEGIN; {FIXED} {BROKEN} COMMIT; VACUUM;"),
    ] {
        job.write("2_b.up.sql", &text);
        job.fails("up").says("nosuch");
        assert_eq!(db.version(), "1", "{text}");
        assert_eq!(rows(db), "");
    }
}

fn progress_inside_a_transaction_rolls_back_with_it(db: &impl TestDatabase) {
    let text = |last| {
        format!(
            "BEGIN; INSERT INTO t1 VALUES (0); COMMIT;
             BEGIN; INSERT INTO t1 VALUES (1); {last} COMMIT;"
        )
    };
    let job = Job::on(db).tables([1]).file("2_b.up.sql", text(BROKEN));
    job.fails("up").says_once("error:");
    assert_eq!(db.version(), "2 dirty");
    assert_eq!(rows(db), "0");
    job.write("2_b.up.sql", text(FIXED));
    job.succeeds("up");
    assert_eq!(rows(db), "0 1 2");
}

/// This is what PostgreSQL does when golang-migrate sends it the whole file.
fn statements_after_the_last_commit_fail_together(db: &impl TestDatabase) {
    let opening = "BEGIN; INSERT INTO t1 VALUES (0); COMMIT;\n";
    let job = Job::on(db)
        .tables([1])
        .file("2_b.up.sql", around(opening, BROKEN));
    job.fails("up");
    assert_eq!(db.version(), "2 dirty");
    assert_eq!(rows(db), "0");
    job.write("2_b.up.sql", around(opening, FIXED));
    job.succeeds("up");
    assert_eq!(rows(db), "0 1 2 3");
}

fn edit_to_the_finished_part_stops_the_run(db: &impl TestDatabase) {
    let job = half_done(db, NO_TRANSACTION);
    let fixed = around(NO_TRANSACTION, FIXED);
    for edited in [
        fixed.replace("(1)", "(9)"),
        fixed.replace("INSERT INTO t1 VALUES (1);", ""),
        NO_TRANSACTION.to_owned(),
    ] {
        job.write("2_b.up.sql", edited);
        job.fails("up").says("2_b.up.sql").says("edited");
        assert_eq!(db.version(), "2 dirty");
        assert_eq!(rows(db), "1");
    }
    job.write("2_b.up.sql", fixed.replace('\n', "\r\n"));
    job.succeeds("up");
    assert_eq!(rows(db), "1 2 3");
}

fn temporary_table_that_cannot_be_rebuilt_stops_the_run(db: &impl TestDatabase) {
    // On a new connection the name would mean the real table, and the file would empty that.
    db.sql("CREATE TABLE staging (id int); INSERT INTO staging VALUES (7)");
    let opening = format!("{NO_TRANSACTION}CREATE TEMP TABLE staging (id int);\n");
    let job = half_done(db, &opening);
    job.write("2_b.up.sql", around(&opening, "DELETE FROM staging;"));
    job.fails("up")
        .says("temporary object staging, from line 2");
    assert_eq!(db.version(), "2 dirty");
    assert_eq!(db.sql("SELECT id FROM staging"), "7");
}

fn force_abandons_an_unfinished_file(db: &impl TestDatabase) {
    let job = half_done(db, NO_TRANSACTION);
    job.write("2_b.up.sql", around(NO_TRANSACTION, FIXED));
    job.succeeds("force 1");
    job.succeeds("up").ran("2/u");
    assert_eq!(rows(db), "1 1 2 3");
}

fn unfinished_first_down_file_is_dirty_at_minus_one_and_resumes(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("1_t1.down.sql", around(NO_TRANSACTION, BROKEN));
    job.succeeds("up");
    job.fails("down 1");
    assert_eq!(db.version(), "-1 dirty");
    job.write("1_t1.down.sql", around(NO_TRANSACTION, FIXED));
    job.succeeds("down 1").ran("1/d");
    assert_eq!(db.version(), "none");
    assert_eq!(rows(db), "1 2 3");
}

#[test]
fn statements_that_refuse_a_transaction_need_no_directive() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]);
    let texts = [
        "CREATE INDEX CONCURRENTLY i ON t1 (id); create unique index concurrently j on t1 (id);",
        "REINDEX INDEX CONCURRENTLY i; REINDEX (CONCURRENTLY) TABLE t1;",
        "SELECT 1; DROP INDEX /* soon */ CONCURRENTLY j;",
        "SELECT 1; VACUUM (ANALYZE) t1;",
        "CREATE TABLE p (id int) PARTITION BY LIST (id);
         CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
         ALTER TABLE p DETACH PARTITION p1 CONCURRENTLY;",
        "BEGIN; SELECT 1; COMMIT; CREATE INDEX CONCURRENTLY ON p1 (id);",
    ];
    for (version, text) in (2..).zip(texts) {
        job.write(&format!("{version}_a.up.sql"), text);
    }
    job.succeeds("up");
    assert_eq!(db.version(), "7");
    let valid = "SELECT indexrelid::regclass::text FROM pg_index
                 WHERE indrelid IN ('t1'::regclass, 'p1'::regclass) AND indisvalid ORDER BY 1";
    assert_eq!(db.sql(valid), "i\np1_id_idx");
}

#[test]
fn block_or_procedure_that_commits_takes_effect_once() {
    for committing in [
        "DO $$ BEGIN INSERT INTO t1 VALUES (2); COMMIT; END $$;",
        "CREATE PROCEDURE p() LANGUAGE plpgsql AS 'BEGIN INSERT INTO t1 VALUES (2); COMMIT; END';
         CALL p();",
    ] {
        let db = postgres::Database::new();
        let job = Job::on(&db).tables([1]);
        job.write("2_b.up.sql", around("", committing));
        job.succeeds("up").ran("1/u 2/u").never_says("error");
        assert_eq!(db.version(), "2");
        assert_eq!(rows(&db), "1 2 3");
    }
}

#[test]
fn constant_settings_are_replayed_on_resume() {
    let db = postgres::Database::new();
    let opening = format!(
        "{NO_TRANSACTION}CREATE SCHEMA s; SET search_path = s, public; SET work_mem = '7MB';\n"
    );
    let job = half_done(&db, &opening);
    let fixed = "CREATE TABLE seen AS SELECT current_setting('work_mem');";
    job.write("2_b.up.sql", around(&opening, fixed));
    job.succeeds("up");
    assert_eq!(db.sql("TABLE s.seen"), "7MB");
    assert_eq!(rows(&db), "1 3");
}

#[test]
fn computed_setting_is_not_guessed_on_resume() {
    let db = postgres::Database::new();
    let opening =
        format!("{NO_TRANSACTION}SELECT set_config('app.n', count(*)::text, false) FROM t1;\n");
    let job = half_done(&db, &opening);
    job.write("2_b.up.sql", around(&opening, FIXED));
    job.fails("up").says("a computed setting, from line 2");
    assert_eq!(rows(&db), "1");
}

#[test]
fn failed_concurrent_index_is_never_left_invalid_under_a_clean_version() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file("1_a.up.sql", "CREATE TABLE a AS VALUES (1), (1);")
        .file(
            "2_u.up.sql",
            "CREATE UNIQUE INDEX CONCURRENTLY u ON a (column1);",
        );
    let invalid = || db.sql("SELECT count(*) FROM pg_index WHERE NOT indisvalid");
    job.fails("up").says("23505");
    assert!(db.version() == "2 dirty" || invalid() == "0");
    db.sql("DELETE FROM a");
    job.succeeds("up").ran("2/u");
    assert_eq!(invalid(), "0");
}
