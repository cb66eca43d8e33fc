//! Giving way to other sessions changes nothing in the result.

use super::{on_each_route, until_it_has_waited_for_a_lock, with_files};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::Database;

const UP: &str = "up --ddl-lock-timeout 100ms";
const ALTER: &str = "ALTER TABLE t ADD c int";
const COLUMNS: &str =
    "SELECT count(*) FROM pg_attribute WHERE attrelid = 't'::regclass AND attname = 'c'";

#[test]
fn handler_for_others_does_not_catch_it() {
    let body = format!("$$ BEGIN {ALTER}; EXCEPTION WHEN others THEN NULL; END $$");
    for text in [format!("DO {body}"), "SELECT add_column()".into()] {
        on_each_route(|db, job| {
            db.sql(&format!("CREATE TABLE t (); CREATE FUNCTION add_column() RETURNS void LANGUAGE plpgsql AS {body}"));
            let mut reader = db.session();
            reader.sql("BEGIN; TABLE t");
            let mut running = with_files(job, &[&text]).start(UP);
            running.until_it_says("gave way");
            reader.sql("COMMIT");
            running.succeeds();
            assert_eq!(db.sql(COLUMNS), "1");
        });
    }
}

#[test]
fn file_waits_if_a_handler_could_catch_the_cancellation() {
    let body = format!("$$ BEGIN {ALTER}; EXCEPTION WHEN query_canceled THEN NULL; END $$");
    for text in [format!("DO {body}"), "SELECT add_column()".into()] {
        let db = Database::new();
        db.sql(&format!("CREATE TABLE t (); CREATE FUNCTION add_column() RETURNS void LANGUAGE plpgsql AS {body}"));
        let mut reader = db.session();
        reader.sql("BEGIN; TABLE t");
        let mut running = with_files(Job::on(&db), &[&text]).start(UP);
        until_it_has_waited_for_a_lock(&db, &mut running, "600ms");
        reader.sql("COMMIT");
        running.succeeds().never_says("gave way");
        assert_eq!(db.sql(COLUMNS), "1");
    }
}

#[test]
fn file_that_has_used_an_older_sequence_waits_and_says_why() {
    on_each_route(|db, job| {
        db.sql("CREATE TABLE t (); CREATE TABLE u (id serial, n int)");
        let mut reader = db.session();
        reader.sql("BEGIN; TABLE t");
        let mut running = with_files(
            job,
            &[&format!("INSERT INTO u (n) VALUES (0), (0); {ALTER};")],
        )
        .start(UP);
        running.until_it_says("cannot give way: it has used u_id_seq");
        reader.sql("COMMIT");
        running.succeeds();
        assert_eq!(db.sql("SELECT id FROM u ORDER BY 1"), "1\n2");
    });
}

#[test]
fn sequence_that_the_file_created_does_not_keep_it_from_giving_way() {
    let db = Database::new();
    db.sql("CREATE TABLE t ()");
    let mut reader = db.session();
    reader.sql("BEGIN; TABLE t");
    let text = format!("CREATE TABLE u (id serial); INSERT INTO u DEFAULT VALUES; {ALTER};");
    let mut running = with_files(Job::on(&db), &[&text]).start(UP);
    running.until_it_says("gave way");
    reader.sql("COMMIT");
    running.succeeds();
    assert_eq!(db.sql("TABLE u"), "1");
}

#[test]
fn file_with_a_limit_of_its_own_or_a_prepared_statement_waits() {
    let alter = format!("{ALTER};");
    let prepared = format!("PREPARE p AS SELECT 1; {ALTER};");
    let own_limit = format!("SET lock_timeout = 0; {ALTER};");
    for files in [
        &["SET lock_timeout = '1h';", &alter][..],
        &[&prepared],
        &[&own_limit],
    ] {
        let db = Database::new();
        db.sql("CREATE TABLE t ()");
        let mut reader = db.session();
        reader.sql("BEGIN; TABLE t");
        let mut running = with_files(Job::on(&db), files).start(UP);
        until_it_has_waited_for_a_lock(&db, &mut running, "600ms");
        reader.sql("COMMIT");
        running.succeeds().never_says("gave way");
    }
}
