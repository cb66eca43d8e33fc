//! Where settings come from, and which source wins.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::port::Port;
use crate::support::postgres::{self, USER};
use crate::support::sqlite;

/// A job that is told of `db` through `DB_HOST` and its companions.
pub fn by_parts(db: &postgres::Database) -> Job {
    Job::unconfigured()
        .tables([1])
        .env("DB_HOST", "127.0.0.1")
        .env("DB_PORT", db.port())
        .env("DB_NAME", db.name())
        .env("DB_USER", USER)
}

/// Runs `up`, and asserts that it created this SQLite file and no other.
#[track_caller]
fn assert_chooses(job: &Job, line: &str, chosen: &str) {
    job.succeeds(line).ran("1/u");
    std::fs::remove_file(job.path(chosen)).expect(chosen);
}

#[test]
fn variables_alone_are_enough_and_the_first_line_names_the_target() {
    let db = postgres::Database::new();
    let outcome = by_parts(&db).succeeds("up");
    let first = outcome.stderr.lines().next().unwrap();
    assert!(
        first.contains("127.0.0.1") && first.contains(db.name()),
        "{outcome}"
    );
    assert_eq!(db.version(), "1");
}

#[test]
fn flags_alone_are_enough() {
    let db = postgres::Database::new();
    let role = db.create_role("secret", "SUPERUSER");
    Job::unconfigured().tables([1]).succeeds(&format!(
        "--db-driver postgres --db-host 127.0.0.1 --db-port {} --db-name {} \
         --db-user {role} --db-password secret --ssl-mode disable up",
        db.port(),
        db.name()
    ));
    assert_eq!(db.version(), "1");
}

#[test]
fn flag_beats_environment_beats_env_file() {
    let job = Job::unconfigured().tables([1]);
    job.put(".env", "DB_URL=sqlite://file.db");
    assert_chooses(&job, "up", "file.db");
    // The rank decides first, even against a variable that would win within one rank.
    let job = job.env("DATABASE_URL", "sqlite://environment.db");
    assert_chooses(&job, "up", "environment.db");
    let job = job.env("DB_URL", "sqlite://environment.db");
    assert_chooses(&job, "-database sqlite://flag.db up", "flag.db");
}

#[test]
fn db_url_beats_parts_which_beat_database_url() {
    let db = postgres::Database::new();
    let job = by_parts(&db).env("DATABASE_URL", "sqlite://last.db");
    assert_chooses(&job.env("DB_URL", "sqlite://first.db"), "up", "first.db");
    assert_eq!(db.version(), "none");
    job.succeeds("up");
    assert_eq!(db.version(), "1");
    assert!(!job.path("last.db").exists());
}

#[test]
fn parts_in_the_environment_beat_a_url_in_the_env_file() {
    let db = postgres::Database::new();
    let job = by_parts(&db);
    job.put(".env", "DB_URL=sqlite://developer.db");
    job.succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn parts_combine_across_ranks() {
    let db = postgres::Database::new();
    let job = Job::unconfigured().tables([1]);
    job.put(
        ".env",
        format!(
            "# local\nexport DB_HOST=127.0.0.1\nDB_PORT={}\nDB_USER=\"nobody\"\nDB_NAME='other'\n",
            db.port()
        ),
    );
    job.env("DB_USER", USER)
        .env("DB_NAME", "another")
        .succeeds(&format!("--db-name {} up", db.name()));
    assert_eq!(db.version(), "1");
}

#[test]
fn named_env_file_replaces_the_default_and_must_exist() {
    let job = Job::unconfigured().tables([1]);
    job.put(".env", "DB_URL=sqlite://default.db");
    job.put("staging.env", "DB_URL=sqlite://staging.db");
    assert_chooses(&job, "--env-file staging.env up", "staging.db");
    job.fails("--env-file absent.env up").says("absent.env");
}

#[test]
fn empty_variable_counts_as_unset() {
    let db = postgres::Database::new();
    let mut job = by_parts(&db).env("DB_HOST", "");
    job.put(".env", "DB_HOST=127.0.0.1\nDB_SCHEMA=");
    for name in [
        "DB_URL",
        "DB_URL_FILE",
        "DB_DRIVER",
        "DB_PASSWORD_FILE",
        "DB_SSLMODE",
        "DB_SSLROOTCERT",
        "DB_TIMEOUT",
        "MIGRATIONS_DIR",
        "DUNLIN_GRACE",
        "DUNLIN_CREATE_DATABASE",
    ] {
        job = job.env(name, "");
    }
    job.succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn port_injected_by_kubernetes_is_understood() {
    let db = postgres::Database::new();
    // Nothing listens at this address, so the job succeeds only by taking the port alone.
    by_parts(&db)
        .env("DB_PORT", format!("tcp://127.0.0.2:{}", db.port()))
        .succeeds("up");
    assert_eq!(db.version(), "1");
}

#[test]
fn every_variable_has_a_file_twin() {
    let db = postgres::Database::new();
    db.sql("CREATE SCHEMA shop");
    let role = db.create_role("secret", "SUPERUSER");
    let mut job = Job::unconfigured().tables([1]);
    for (name, value) in [
        ("DB_DRIVER", "postgres"),
        ("DB_HOST", "127.0.0.1"),
        ("DB_PORT", &db.port().to_string()),
        ("DB_NAME", db.name()),
        ("DB_USER", &role),
        ("DB_PASSWORD", "secret"),
        ("DB_SSLMODE", "disable"),
        ("DB_SCHEMA", "shop"),
        ("DB_PARAMS", "x-migrations-table=versions"),
        ("DB_TIMEOUT", "2m"),
    ] {
        job.put(name, format!("{value}\n"));
        job = job.env(&format!("{name}_FILE"), name);
    }
    job.succeeds("up");
    assert_eq!(db.sql("SELECT version FROM shop.versions"), "1");

    let job = Job::unconfigured().tables([1]).env("DB_URL_FILE", "url");
    job.put("url", "sqlite://twin.db\n");
    assert_chooses(&job, "up", "twin.db");
}

#[test]
fn unreadable_file_twin_is_named() {
    let job = Job::unconfigured().tables([1]).env("DB_TIMEOUT", 1);
    job.env("DB_URL_FILE", "secrets/absent")
        .fails("up")
        .says("DB_URL_FILE")
        .says("secrets/absent");
}

#[test]
fn migrations_dir_gives_way_to_the_path_flag() {
    let db = sqlite::Database::new();
    let job = Job::unconfigured()
        .tables([1])
        .env("DB_URL", db.url())
        .env("MIGRATIONS_DIR", "sql");
    job.put("sql/1_other.up.sql", "");
    job.succeeds("up").says("1/u other");
    job.succeeds("force -1");
    job.succeeds("-path migrations up").says("1/u t1");
}

#[test]
fn sqlite_driver_takes_its_file_from_db_name() {
    let job = Job::unconfigured()
        .tables([1])
        .env("DB_DRIVER", "sqlite")
        .env("DB_NAME", "50% off?.db");
    assert_chooses(&job, "up", "50% off?.db");
}

#[test]
fn no_database_configured_fails_without_falling_back_to_a_file() {
    let job = Job::unconfigured().tables([1]);
    job.fails("up").says("DB_HOST").says("DB_URL");
    assert_eq!(std::fs::read_dir(job.path(".")).unwrap().count(), 1);
}

#[test]
fn all_missing_settings_are_reported_together() {
    let port = Port::reserve();
    let job = Job::unconfigured().tables([1]);
    job.env("DB_HOST", "127.0.0.1")
        .env("DB_PORT", port.number())
        .fails("up")
        .says_once("error:")
        .says("DB_NAME")
        .says("DB_USER");
}

#[test]
fn invalid_value_is_reported_under_its_name() {
    let db = postgres::Database::new();
    for name in ["DB_PORT", "DB_TIMEOUT", "DB_DRIVER"] {
        by_parts(&db).env(name, "nonsense").fails("up").says(name);
    }
    by_parts(&db)
        .env("DB_SSLMODE", "nonsense")
        .fails("up")
        .says("sslmode")
        .says("verify-full");
    assert_eq!(db.version(), "none");
}
