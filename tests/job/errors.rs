//! An error says what happened, where, what state the database is in, and what to do.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

on_each_database!(
    syntax_error_is_located_and_shown,
    position_counts_characters_in_any_kind_of_file,
    error_without_a_position_names_the_line_of_its_statement,
);

fn syntax_error_is_located_and_shown(db: &impl TestDatabase) {
    let job = Job::on(db).tables([6]).file(
        "000007_add_orders.up.sql",
        "CREATE TABLE orders (id int);\n\n-- far away\nINSERT INTO orders\n  VALUS (1);\n",
    );
    let failed = job.fails("up");
    failed
        .says("error: 000007_add_orders.up.sql failed at line 5, column 3")
        .says("  5 |   VALUS (1);\n    |   ^\n")
        .says("syntax error")
        .says("Nothing from this file was applied. The database is at version 6.")
        .says("Fix the file and run again.");
    assert_eq!(failed.stdout, "");
}

fn position_counts_characters_in_any_kind_of_file(db: &impl TestDatabase) {
    let job = Job::on(db);
    for (first, last) in [
        ("-- plain", ""),
        ("BEGIN;", "COMMIT;"),
        ("-- dunlin:no-transaction", ""),
        ("VACUUM;", ""),
    ] {
        let text = format!("{first}\r\nSELECT 'żółć';\r\nSELECT 'é'; SELEC 1;\r\n{last}");
        job.write("1_a.up.sql", text);
        job.fails("up").says("line 3, column 13");
        job.succeeds("force -1");
    }
}

fn error_without_a_position_names_the_line_of_its_statement(db: &impl TestDatabase) {
    let job = Job::on(db).file(
        "1_a.up.sql",
        "CREATE TABLE a (id int PRIMARY KEY);\nINSERT INTO a VALUES (1);\n\n\
         INSERT INTO a VALUES (2), (1);\nSELECT 1;",
    );
    job.fails("up").says("line 4").says("VALUES (2), (1)");
}

#[test]
fn sqlstate_detail_and_hint_are_shown() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]).file(
        "2_b.up.sql",
        "CREATE VIEW v AS SELECT * FROM t1;\nDROP TABLE t1;",
    );
    job.fails("up")
        .says("line 2")
        .says("2BP01")
        .says("view v depends on table t1")
        .says("Use DROP ... CASCADE");
}

#[test]
fn aborted_transaction_yields_one_error() {
    let db = postgres::Database::new();
    let job = Job::on(&db).file("1_a.up.sql", "BEGIN; SELECT 1/0; COMMIT;");
    job.fails("up")
        .says_once("division by zero")
        .never_says("transaction is aborted")
        .never_says("warning");
}

#[test]
fn notices_and_warnings_are_relayed_even_from_a_file_that_fails() {
    let db = postgres::Database::new();
    let raise = |what| format!("DO $$ BEGIN RAISE {what}; END $$;");
    let job = Job::on(&db)
        .file("1_a.up.sql", raise("NOTICE 'row % moved', 6 * 7"))
        .file(
            "2_b.up.sql",
            raise("WARNING 'row % lost', 6 * 8") + "\nSELECT 1/0;",
        );
    job.fails("up")
        .says_once("row 42 moved")
        .says_once("row 48 lost");
}

#[test]
fn bookkeeping_raises_no_notices_of_its_own() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    job.succeeds("up 1");
    job.succeeds("up").never_says("already exists");
}
