//! `verify`: each migration goes up, down and up again on a scratch database.

mod annotations;
mod layouts;

use serde_json::json;

use crate::support::database::TestDatabase;
use crate::support::job::{Job, Outcome};
use crate::support::{mysql, postgres, sqlite, wait};

fn on_sqlite() -> Job {
    Job::unconfigured().env("DB_DRIVER", "sqlite")
}

/// Adds the migrations, each given as its up and its down SQL, as versions 1, 2 and so on.
fn with(job: Job, migrations: &[(&str, &str)]) -> Job {
    for (version, (up, down)) in (1..).zip(migrations) {
        job.write(&format!("{version}_m.up.sql"), up);
        job.write(&format!("{version}_m.down.sql"), down);
    }
    job
}

/// From the answer of `verify --json`, with spaces between them.
#[track_caller]
fn outcomes(outcome: &Outcome) -> String {
    let report = outcome.json();
    let all = report["migrations"].as_array().unwrap().iter();
    let all: Vec<_> = all.map(|it| it["outcome"].as_str().unwrap()).collect();
    all.join(" ")
}

fn every_broken_down_file_is_named_and_the_database_is_left_alone(database: &impl TestDatabase) {
    let create = |name| database.create_table(name) + ";";
    database.sql(&create("a"));
    let job = with(
        Job::on(database),
        &[
            (&create("a"), "DROP TABLE a;"),
            (&(create("b") + &create("c")), "DROP TABLE b;"),
            (&create("d"), "DROP TABLE d;\nDROP TABLE nosuch;"),
            (&create("e"), "DROP TABLE e; DROP TABLE a;"),
            ("DROP TABLE a; DROP TABLE d;", &(create("a") + &create("d"))),
        ],
    );
    let outcome = job.fails("verify --json");
    outcome.says("2 of 5 migrations passed, 3 failed");
    assert_eq!(
        outcomes(&outcome),
        "passed not-restored down-fails not-restored passed"
    );
    let found = &outcome.json()["migrations"];
    assert_eq!(found[1]["file"], "2_m.down.sql");
    assert_eq!(found[1]["differences"][0]["object"], "table c");
    assert_eq!(found[1]["differences"][0]["from"], json!(null));
    assert_eq!(found[2]["line"], 2);
    assert!(found[2]["error"].as_str().unwrap().contains("nosuch"));
    assert_eq!(found[3]["differences"][0]["object"], "table a");
    assert_eq!(found[3]["differences"][0]["to"], json!(null));
    assert_eq!(database.all_tables(), ["a"]);
}

on_all_databases!(every_broken_down_file_is_named_and_the_database_is_left_alone);

fn changed_column_is_shown_with_both_definitions(database: &impl TestDatabase) {
    let job = with(
        Job::on(database),
        &[
            ("CREATE TABLE a (id int, n int NOT NULL);", "DROP TABLE a;"),
            ("ALTER TABLE a ADD m int;", "ALTER TABLE a DROP COLUMN m;"),
            ("ALTER TABLE a DROP COLUMN n;", "ALTER TABLE a ADD n int;"),
        ],
    );
    let outcome = job.fails("verify --since 1");
    outcome
        .says("2_m.down.sql: passed")
        .never_says("1_m.down.sql");
    let lines: Vec<_> = outcome.stdout.lines().map(str::trim).collect();
    assert_eq!(lines.len(), 4, "{outcome}");
    assert!(lines[0].starts_with("3_m.down.sql: down does not restore the schema"));
    assert_eq!(lines[1], "~ column a.n");
    assert!(lines[2].starts_with("from:") && lines[2].ends_with("NOT NULL"));
    assert!(lines[3].starts_with("to:") && !lines[3].ends_with("NOT NULL"));
}

on_databases!([postgres, mysql, sqlite]: changed_column_is_shown_with_both_definitions);

#[test]
fn rows_that_down_leaves_are_found_by_the_second_up() {
    let job = with(
        on_sqlite(),
        &[
            ("CREATE TABLE a (id int PRIMARY KEY);", "DROP TABLE a;"),
            ("INSERT INTO a VALUES (1);", ""),
            ("CREATE TABLE b (id int);", "DROP TABLE b;"),
            ("INSERT INTO b VALUES (1);", ""),
            // It would fail on the row that the second up of the one before has added.
            ("CREATE UNIQUE INDEX i ON b (id);", "DROP INDEX i;"),
        ],
    );
    let outcome = job.fails("verify --json");
    assert_eq!(
        outcomes(&outcome),
        "passed up-again-fails passed passed passed"
    );
    outcome.says("2_m.up.sql failed at line 1");
}

#[test]
fn second_up_must_give_the_same_schema() {
    let database = postgres::Database::new();
    let once = "DO $$ BEGIN IF NOT EXISTS (SELECT FROM a) THEN CREATE TABLE b (); END IF; END $$;
                INSERT INTO a VALUES (1);";
    let job = with(
        Job::on(&database),
        &[
            ("CREATE TABLE a (id int);", "DROP TABLE a;"),
            (once, "DROP TABLE b;"),
            ("DROP TABLE b;", "CREATE TABLE b ();"),
        ],
    );
    let outcome = job.fails("verify --json");
    assert_eq!(outcomes(&outcome), "passed up-again-differs passed");
    outcome.says("- table b");
}

#[test]
fn up_file_that_fails_ends_the_run_and_keeps_the_earlier_findings() {
    let job = with(
        on_sqlite(),
        &[
            ("CREATE TABLE a (id int);", "SELECT 'never closed"),
            ("\nCREAT TABLE b (id int);", "DROP TABLE b;"),
            ("CREATE TABLE c (id int);", "DROP TABLE c;"),
        ],
    );
    let outcome = job.fails("verify --json");
    assert_eq!(outcomes(&outcome), "down-fails up-fails not-reached");
    outcome.says("0 of 3 migrations passed, 2 failed, 1 could not be verified");
    assert_eq!(outcome.json()["migrations"][1]["file"], "2_m.up.sql");
    job.fails("verify --since 2")
        .says("2_m.up.sql failed at line 2");
    job.succeeds("verify --since 3").says("0 of 0 migrations");
    job.start("verify --since x").exits(2);
}

#[test]
fn migration_without_down_sql_is_named_and_does_not_count_as_passed() {
    let job = on_sqlite().file("1_a.up.sql", "CREATE TABLE a (id int);");
    job.fails("verify").says("nothing to verify");
    job.tables([2])
        .succeeds("verify")
        .says("warning: 1_a.up.sql: not verified: it has no down SQL")
        .says("1 of 2 migrations passed, 1 could not be verified");
}

fn each_direction_gets_a_new_session(database: &impl TestDatabase) {
    let temporary = "CREATE TEMPORARY TABLE work (id int);";
    let job = with(
        Job::on(database),
        &[(temporary, temporary), ("", "DELETE FROM work;")],
    );
    assert_eq!(outcomes(&job.fails("verify --json")), "passed down-fails");
}

on_databases!([postgres, mysql, sqlite]: each_direction_gets_a_new_session);

#[test]
fn sqlite_file_is_not_created() {
    let database = sqlite::Database::new();
    Job::on(&database).tables([1]).succeeds("verify");
    assert!(!database.path().exists());
}

#[test]
fn what_is_known_only_by_name_counts_when_it_is_left_behind() {
    let database = postgres::Database::new();
    let job = with(
        Job::on(&database),
        &[
            ("CREATE TABLE a (x int, y int);", "DROP TABLE a;"),
            ("CREATE STATISTICS IF NOT EXISTS s ON x, y FROM a;", ""),
            ("CREATE TABLE IF NOT EXISTS tmp_b ();", ""),
        ],
    );
    let outcome = job.fails("verify --json --exclude tmp_*");
    assert_eq!(outcomes(&outcome), "passed not-restored passed");
    outcome
        .says("+ statistics object public.s")
        .says("compared by name only: statistics object");
}

#[test]
fn down_file_that_names_the_real_database_is_not_run() {
    let database = mysql::Database::new();
    database.sql("CREATE TABLE precious (n int)");
    let down = format!("DROP TABLE {}.precious;", database.name);
    with(
        Job::on(&database),
        &[("CREATE TABLE precious (n int);", &down)],
    )
    .fails("verify")
    .says("1_m.down.sql cannot run on a scratch database");
    assert_eq!(database.all_tables(), ["precious"]);
}

#[test]
fn roles_may_be_made_on_a_disposable_server() {
    let database = postgres::Database::new();
    let role = postgres::unique_name("made");
    let job = with(
        Job::unconfigured(),
        &[(&format!("CREATE ROLE {role}"), &format!("DROP ROLE {role}"))],
    );
    let line = format!("verify --dev-url {}", database.url());
    job.fails(&line).says("--dev-is-disposable");
    job.succeeds(&format!("{line} --dev-is-disposable"))
        .says("1 of 1 migration passed");
}

#[test]
fn scratch_databases_are_dropped_as_they_are_replaced_and_after_a_signal() {
    // A server of its own, so that its list of databases is this test's.
    let server = postgres::Server::running(&[]);
    let database = postgres::Database::on(&server);
    let scratch = || server.sql("SELECT count(*) FROM pg_database WHERE datname ~ 'scratch'");
    let job = with(
        Job::on(&database),
        &[("CREATE TABLE a ();", ""), ("", "SELECT pg_sleep(600);")],
    );
    let running = job.start("verify");
    wait::until("the down file runs", || {
        server.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1"
    });
    assert_eq!(scratch(), "1");
    running.signal("TERM");
    running
        .fails()
        .says("stopped on request")
        .never_says("2_m.down.sql: down fails");
    assert_eq!(scratch(), "0");
}

#[test]
fn substituted_values_are_not_shown() {
    let job = with(
        on_sqlite().env("NAME", "s3cret"),
        &[
            ("CREATE TABLE ${NAME} (id int);", ""),
            ("", "DROP TABLE ${NAME}_2;"),
        ],
    );
    let outcome = job.fails("verify --substitute --json");
    assert_eq!(outcomes(&outcome), "not-restored down-fails");
    outcome.never_says("s3cret");
}

#[test]
fn grant_that_is_left_behind_is_found_on_request() {
    let db = crate::support::postgres::Database::new();
    let job = Job::on(&db)
        .tables([1])
        .file(
            "1_t1.up.sql",
            "CREATE TABLE t1 (); GRANT SELECT ON t1 TO pg_monitor;",
        )
        .file("2_grant.up.sql", "GRANT INSERT ON t1 TO pg_monitor;")
        .file("2_grant.down.sql", "");
    job.succeeds("verify");
    assert!(
        job.fails("verify --privileges")
            .has("2_grant.down.sql: down does not restore")
    );
}
