//! Directories of goose's, dbmate's and Atlas's.

use super::{DIFF, Subject, files};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

/// Plans, dumps, loads and squashes in a directory whose first migration is `first`.
fn whole_round(database: &impl Subject, first: &str, wanted: &str) -> Job {
    let job = Job::on(database).file("01_a.sql", first);
    let loaded = database.sibling();
    let new = database.sibling();
    job.put("wanted.sql", wanted);
    job.succeeds(DIFF);
    assert_eq!(files(&job), "01_a.sql 02_next.sql");
    job.succeeds("up --dump-schema schema.sql").ran("1/u 2/u");
    job.succeeds("schema diff --check")
        .says("no drift from the migrations up to version 2");

    job.url(loaded.url())
        .succeeds("schema load")
        .says("version 2");
    job.url(loaded.url())
        .succeeds("up")
        .says("no change")
        .never_says("warning");

    job.succeeds("squash 2");
    assert_eq!(files(&job), "02_squashed.sql");
    job.succeeds("up").says("no change").never_says("warning");
    job.succeeds("status").never_says("missing");
    job.url(new.url()).succeeds("up").ran("2/u");
    assert_eq!(new.sql("SELECT count(*) FROM b"), "0");
    job
}

const A: &str = "CREATE TABLE a (id int);";
const B: &str = "CREATE TABLE a (id int); CREATE TABLE b (id int);";

#[test]
fn goose_directory_keeps_its_layout() {
    let wanted = format!(
        "{B} CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN\nRETURN 1;\nEND $$;"
    );
    let database = postgres::Database::new();
    let job = whole_round(&database, &format!("-- +goose Up\n{A}\n"), &wanted);
    job.succeeds("down -all").ran("2/d");
    job.succeeds("up").ran("2/u");
    assert_eq!(database.sql("SELECT f()"), "1");
}

#[test]
fn dbmate_directory_keeps_its_layout() {
    whole_round(
        &sqlite::Database::new(),
        &format!("-- migrate:up\n{A}\n-- migrate:down\n"),
        B,
    );
}

#[test]
fn plain_directory_keeps_its_layout() {
    whole_round(&sqlite::Database::new(), A, B);
}
