//! The paths and parameters of golang-migrate's SQLite URLs.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

fn job_with(db: &sqlite::Database, parameters: &str) -> Job {
    Job::unconfigured().url(db.url_with(parameters))
}

/// The value that a migration sees for a pragma.
fn seen_with(parameters: &str, pragma: &str) -> String {
    let db = sqlite::Database::new();
    let text = format!("CREATE TABLE seen AS SELECT * FROM pragma_{pragma};");
    job_with(&db, parameters)
        .file("1_a.up.sql", text)
        .succeeds("up");
    db.sql("SELECT * FROM seen")
}

#[test]
fn relative_path_is_taken_from_the_working_directory() {
    for (url, file) in [
        ("sqlite://app.db", "app.db"),
        ("sqlite3://./app.db?_busy_timeout=100", "app.db"),
        ("sqlite3://data/App.db", "data/App.db"),
        ("sqlite://data/my%20app.db", "data/my app.db"),
    ] {
        let job = Job::unconfigured().url(url).tables([1]);
        job.put("data/.keep", "");
        job.succeeds("up");
        assert!(job.path(file).exists(), "{url}");
    }
}

#[test]
fn file_that_cannot_be_opened_is_named() {
    let job = Job::unconfigured().tables([1]).env("DB_TIMEOUT", 1);
    job.put(
        "notes.txt",
        "This is not a database, and is long enough to show it.",
    );
    for path in ["absent/app.db", "notes.txt"] {
        job.url(format!("sqlite://{path}")).fails("up").says(path);
    }
}

#[test]
fn version_table_has_golang_migrates_columns_and_index() {
    let db = sqlite::Database::new();
    Job::on(&db).tables([1]).succeeds("up");
    let shape = db.sql(
        "SELECT name, lower(type) FROM pragma_table_info('schema_migrations');
         SELECT name, \"unique\" FROM pragma_index_list('schema_migrations')",
    );
    assert_eq!(shape, "version|uint64\ndirty|bool\nversion_unique|1");
}

#[test]
fn two_migrations_tables_share_a_file() {
    let db = sqlite::Database::new();
    for (table, version) in [("a", 1), ("b", 2)] {
        job_with(&db, &format!("x-migrations-table={table}"))
            .tables([version])
            .succeeds("up");
    }
    assert_eq!(db.tables(), "a a_history b b_history t1 t2");
    assert_eq!(db.sql("SELECT a.version, b.version FROM a, b"), "1|2");
}

#[test]
fn no_tx_wrap_commits_each_statement() {
    for (value, version, tables) in [("true", "1 dirty", "a"), ("false", "none", "")] {
        let db = sqlite::Database::new();
        job_with(&db, &format!("x-no-tx-wrap={value}"))
            .file("1_a.up.sql", "CREATE TABLE a (id); SELECT * FROM nosuch;")
            .fails("up");
        assert_eq!(db.version(), version);
        assert_eq!(db.tables(), tables);
    }
}

#[test]
fn foreign_keys_are_off_unless_asked_for() {
    for (parameters, enforced) in [
        ("", "0"),
        ("_foreign_keys=off", "0"),
        ("_foreign_keys=on", "1"),
        ("_foreign_keys=true", "1"),
        ("_pragma=foreign_keys(1)", "1"),
    ] {
        assert_eq!(
            seen_with(parameters, "foreign_keys"),
            enforced,
            "{parameters}"
        );
    }
}

#[test]
fn busy_timeout_reaches_the_connection() {
    assert_eq!(seen_with("_busy_timeout=1234", "busy_timeout"), "1234");
}

#[test]
fn pragma_may_be_repeated_in_either_spelling() {
    let parameters = "_pragma=cache_size(-777)&_pragma=busy_timeout%3D4321";
    assert_eq!(seen_with(parameters, "cache_size"), "-777");
    assert_eq!(seen_with(parameters, "busy_timeout"), "4321");
}

#[test]
fn racing_runners_agree_on_write_ahead_logging() {
    let db = sqlite::Database::new();
    job_with(&db, "_journal_mode=WAL").tables([1]).race(8, "up");
    assert_eq!(db.sql("PRAGMA journal_mode"), "wal");
    assert_eq!(db.version(), "1");
}

#[test]
fn reading_the_version_does_not_switch_the_journal_mode() {
    let db = sqlite::Database::new();
    Job::on(&db).tables([1]).succeeds("up");
    job_with(&db, "_journal_mode=WAL").succeeds("version");
    assert_eq!(db.sql("PRAGMA journal_mode"), "delete");
}

#[test]
fn invalid_parameter_is_named() {
    let db = sqlite::Database::new();
    for name in [
        "x-no-tx-wrap",
        "_foreign_keys",
        "_busy_timeout",
        "_journal_mode",
    ] {
        let job = job_with(&db, &format!("{name}=nonsense")).tables([1]);
        job.fails("up").says(name);
    }
    assert_eq!(db.tables(), "");
}
