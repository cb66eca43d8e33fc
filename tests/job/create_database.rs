//! `--create-database`.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{self, Server, unique_name};

fn absent(prefix: &str) -> postgres::Database {
    postgres::Database::absent(&Server::shared(), &unique_name(prefix))
}

fn exists(db: &postgres::Database) -> bool {
    let names = db.server().sql("SELECT datname FROM pg_database");
    names.lines().any(|name| name == db.name())
}

#[test]
fn missing_database_is_not_created_unasked() {
    let db = absent("db");
    let job = Job::on(&db).tables([1]).env("DB_TIMEOUT", 1);
    job.fails("up").says(db.name()).says("--create-database");
    assert!(!exists(&db));
}

#[test]
fn racing_runners_create_it_once() {
    let db = absent("db");
    let outcomes = Job::on(&db).tables([1]).race(8, "up --create-database");
    assert_eq!(outcomes.iter().flat_map(|run| run.steps()).count(), 1);
    assert_eq!(db.version(), "1");
}

#[test]
fn name_is_taken_literally_and_an_existing_database_is_kept() {
    let db = absent("My-App");
    let job = Job::on(&db).tables([1]).env("DUNLIN_CREATE_DATABASE", true);
    job.succeeds("up").ran("1/u");
    job.succeeds("up").says("no change");
    assert_eq!(db.tables(), "t1");
}

#[test]
fn reading_the_version_does_not_create_it() {
    let db = absent("db");
    let job = Job::on(&db).tables([1]).env("DB_TIMEOUT", 1);
    job.fails("--create-database version");
    assert!(!exists(&db));
}

#[test]
fn role_that_may_not_create_databases_is_told_so() {
    let role = postgres::Database::new().create_role("secret", "NOCREATEDB");
    let db = absent("db");
    let job = Job::on(&db).tables([1]).env("DB_TIMEOUT", "60m");
    job.url(db.url_as(&format!("{role}:secret")))
        .fails("up --create-database")
        .says("permission denied");
}
