//! What a program can learn from an error.

use std::error::Error as _;
use std::io;

use dunlin::source::{Directory, Memory};
use dunlin::{Error, Goal, Migrations, Migrator, Problem, Refusal, ServerError};

use super::{block_on, files, migrate, migrator};
use crate::support::database::TestDatabase;

on_databases!([postgres]:
    read_only_database_is_told_apart,
    missing_schema_is_told_apart,
    dependents_that_stop_a_drop_are_told_apart,
);
on_databases!([postgres, sqlite]:
    another_tools_table_is_told_apart,
    newer_and_damaged_histories_are_told_apart,
    servers_error_is_the_source_of_a_failed_migration,
    dirty_version_is_reported_without_commands,
);

fn error_at(url: &str, files: Memory) -> Error {
    let migrator = Migrator::new(url.parse().unwrap());
    block_on(async move {
        migrator
            .migrate(&Migrations::load(files).await?, Goal::Up)
            .await
    })
    .unwrap_err()
}

/// The variant matters too: programs that were written before `Problem` match on it.
fn assert_unfit(error: &Error, problem: Problem) {
    assert!(matches!(error, Error::Unfit(_)), "{error:?}");
    assert_eq!(error.problem(), Some(problem), "{error}");
}

fn read_only_database_is_told_apart(db: &impl TestDatabase) {
    let error = error_at(&db.url_with("default_transaction_read_only=on"), files(db));
    assert_unfit(&error, Problem::ReadOnly);
}

fn missing_schema_is_told_apart(db: &impl TestDatabase) {
    let error = error_at(&db.url_with("search_path=absent"), files(db));
    assert_unfit(&error, Problem::NoSchema);
}

fn dependents_that_stop_a_drop_are_told_apart(db: &impl TestDatabase) {
    db.sql("CREATE TABLE a (id int); CREATE SCHEMA other; CREATE VIEW other.v AS SELECT * FROM a");
    let migrator = migrator(db);
    let error = block_on(async move { migrator.drop_all().await }).unwrap_err();
    assert_unfit(&error, Problem::OutsideDependents);
}

fn another_tools_table_is_told_apart(db: &impl TestDatabase) {
    db.sql("CREATE TABLE schema_migrations (version varchar(128) PRIMARY KEY)");
    db.sql("INSERT INTO schema_migrations VALUES ('1')");
    assert_unfit(
        &error_at(&db.url(), files(db)),
        Problem::ForeignVersionTable,
    );
}

fn newer_and_damaged_histories_are_told_apart(db: &impl TestDatabase) {
    migrate(db, &[], Goal::Up).unwrap();
    db.sql("UPDATE schema_migrations_history SET outcome = 'unheard of'");
    assert_unfit(&error_at(&db.url(), files(db)), Problem::DamagedHistory);
    db.sql("UPDATE schema_migrations_history SET format = 99");
    assert_unfit(&error_at(&db.url(), files(db)), Problem::NewerHistory);
}

fn servers_error_is_the_source_of_a_failed_migration(db: &impl TestDatabase) {
    db.sql("CREATE TABLE c (id int)");
    let error = error_at(&db.url(), files(db));
    let source = error
        .source()
        .unwrap()
        .downcast_ref::<ServerError>()
        .unwrap();
    assert!(source.message.contains("already exists"), "{source}");
    assert_eq!(error.problem(), None);
}

fn dirty_version_is_reported_without_commands(db: &impl TestDatabase) {
    db.sql("CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL)");
    db.sql("INSERT INTO schema_migrations VALUES (3, true)");
    let error = error_at(&db.url(), files(db));
    assert!(
        matches!(error, Error::Refused(Refusal::Dirty { .. })),
        "{error:?}"
    );
    assert!(!error.to_string().contains("`force"), "{error}");
}

#[test]
fn files_that_differ_from_the_sum_are_told_apart() {
    let original = Memory::from_iter([("1_a.up.sql", "SELECT 1;")]);
    let sum = block_on(async move { dunlin::AtlasSum::of(&original).await }).unwrap();
    let edited = Memory::from_iter([("1_a.up.sql", "SELECT 2;"), ("atlas.sum", &sum.text)]);
    let error = error_at("sqlite://:memory:", edited);
    assert!(matches!(error, Error::Directory(_)), "{error:?}");
    assert_eq!(error.problem(), Some(Problem::SumMismatch));
}

#[test]
fn io_error_is_the_source_of_a_missing_directory() {
    let parent = tempfile::tempdir().unwrap();
    let error = block_on(Migrations::load(Directory::new(
        parent.path().join("absent"),
    )))
    .err()
    .unwrap();
    let source = error.source().unwrap().downcast_ref::<io::Error>().unwrap();
    assert_eq!(source.kind(), io::ErrorKind::NotFound);
}

#[test]
fn bad_url_is_reported_without_variables() {
    let error = "postgres://app:secret"
        .parse::<dunlin::Target>()
        .unwrap_err();
    assert!(matches!(error, Error::Settings(_)), "{error:?}");
    assert!(
        error
            .to_string()
            .ends_with("percent-encode the user and the password"),
        "{error}"
    );
}
