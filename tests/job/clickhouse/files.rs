//! Files as people write them, and files that stop halfway.

use super::{AWKWARD, MARKS, is_in_slow_mark, marks, slow_mark};
use crate::support::clickhouse::Database;
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_each_transport!(
    failed_file_resumes_at_the_statement_that_failed,
    half_done_insert_waits_for_a_verdict,
    empty_and_comment_only_files_move_the_version,
    statements_are_split_outside_strings_names_and_comments,
    set_and_use_hold_across_statements_files_and_resumption,
    syntax_error_is_shown_at_its_place,
    file_names_stay_text,
);

on_each_transport!(
    statement_is_cancelled_when_the_grace_period_ends,
    statement_is_cancelled_at_its_time_limit
);

fn failed_file_resumes_at_the_statement_that_failed(db: &Database) {
    let file = |kind: &str| {
        format!("{MARKS};\nINSERT INTO marks VALUES (1);\nCREATE TABLE b (i {kind}) ENGINE = Log;")
    };
    let job = Job::on(db).file("1_a.up.sql", file("Nosuch"));
    job.fails("up")
        .says("line 3")
        .says("Nosuch")
        .says("2 of its 3 statements are applied");
    assert_eq!(db.version(), "1 dirty");

    job.write("1_a.up.sql", file("Int8"));
    job.succeeds("up").ran("1/u");
    assert_eq!(
        (db.version(), db.tables(), marks(db)),
        ("1".into(), "b marks".into(), "1".into())
    );
}

fn half_done_insert_waits_for_a_verdict(db: &Database) {
    db.sql(MARKS);
    let job = Job::on(db).file(
        "1_a.up.sql",
        "SET max_block_size = 1, min_insert_block_size_rows = 1, min_insert_block_size_bytes = 1, max_threads = 1;
         INSERT INTO marks SELECT number + throwIf(number = 50) FROM system.numbers LIMIT 99;
         INSERT INTO marks VALUES (100);",
    );
    job.fails("up")
        .says("statement 2 may have taken effect in part");
    let landed = marks(db);
    assert!(landed.starts_with("0 1 2"), "{landed}");

    job.fails("up")
        .says("throwIf(number = 50)")
        .says("resume --skip");
    job.succeeds("resume --skip");
    assert_eq!(
        (db.version(), marks(db)),
        ("1".into(), format!("{landed} 100"))
    );
}

fn empty_and_comment_only_files_move_the_version(db: &Database) {
    let job = Job::on(db)
        .file("1_a.up.sql", "")
        .file("2_b.up.sql", "-- nothing")
        .file("3_c.up.sql", "/* ; */ ;\n");
    job.succeeds("up").ran("1/u 2/u 3/u");
    assert_eq!(db.version(), "3");
}

fn statements_are_split_outside_strings_names_and_comments(db: &Database) {
    let text = "SELECT 'a;b'; CREATE TABLE `t;` (s String) ENGINE = Log; /* ; */
                INSERT INTO `t;` VALUES ('x;y?'), ('it\\'s; {a:b}'); SELECT 2; -- end";
    Job::on(db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(
        db.sql("SELECT s FROM `t;` ORDER BY s FORMAT TSVRaw"),
        "it's; {a:b}\nx;y?"
    );
}

fn set_and_use_hold_across_statements_files_and_resumption(db: &Database) {
    let other = format!("{}_other", db.name());
    let note = "INSERT INTO marks SELECT toInt32(value) FROM system.settings WHERE name IN ('max_block_size', 'priority');";
    let first = |last: &str| {
        format!("CREATE DATABASE {other}; USE {other}; SET max_block_size = 77; {MARKS}; {last}")
    };
    let job = Job::on(&db.with("max_block_size", "55").with("priority", "3"));
    job.write("1_a.up.sql", first("DROP TABLE nosuch;"));
    job.write("2_b.up.sql", note);
    job.fails("up").says("nosuch");

    job.write("1_a.up.sql", first(note));
    job.succeeds("up").ran("1/u 2/u");
    assert_eq!(
        db.sql(&format!("SELECT n FROM {other}.marks ORDER BY n")),
        "3\n3\n77\n77"
    );
    assert_eq!(
        (db.version(), db.sql(&format!("SHOW TABLES FROM {other}"))),
        ("2".into(), "marks".into())
    );
}

fn syntax_error_is_shown_at_its_place(db: &Database) {
    let job = Job::on(db).file(
        "1_a.up.sql",
        "-- é\nCREATE TABLE `é` (a Int8)) ENGINE = Log;",
    );
    job.fails("up")
        .says("line 2, column 26")
        .says("(62)")
        .says("Nothing from this file was applied");
    assert_eq!(db.version(), "none");
}

fn file_names_stay_text(db: &Database) {
    let job = Job::on(db).file(&format!("1_{AWKWARD}.up.sql"), MARKS);
    job.succeeds("up").ran("1/u");
    job.succeeds("up").says("no change").never_says("warning");
    assert_eq!(
        db.sql("SELECT name FROM schema_migrations_history FINAL FORMAT TSVRaw"),
        AWKWARD
    );
}

fn statement_is_cancelled_when_the_grace_period_ends(db: &Database) {
    db.sql(MARKS);
    // With no query log to say what it wrote, it is left in doubt.
    let job = Job::on(&db.with("log_queries", "0")).file("1_a.up.sql", slow_mark(db, 1, 6000));
    let mut running = job.start("up --grace 0");
    running.until("the statement ran", |_| is_in_slow_mark(db));
    running.signal("TERM");
    running.fails().says("cancelled").says("resume --retry");
    assert!(!is_in_slow_mark(db));

    job.write("1_a.up.sql", slow_mark(db, 1, 1));
    job.succeeds("resume --retry -lock-timeout 0");
    assert_eq!((db.version(), marks(db)), ("1".into(), "1".into()));
}

fn statement_is_cancelled_at_its_time_limit(db: &Database) {
    db.sql(MARKS);
    let job =
        Job::on(&db.with("x-statement-timeout", "200")).file("1_a.up.sql", slow_mark(db, 1, 6000));
    job.fails("up").says("x-statement-timeout of 200 ms");
    // A current server's query log says that it wrote nothing.
    let version = if db.is_current() { "none" } else { "1 dirty" };
    assert_eq!((db.version(), marks(db)), (version.into(), String::new()));
}
