//! Scratch databases come and go, and nothing else on their server changes.

use super::{DIFF, files, planning};
use crate::support::database::TestDatabase;
use crate::support::{mysql, postgres, wait};

#[test]
fn working_database_can_be_the_dev_url_and_is_left_as_it_was() {
    // A server of its own, so that its list of databases is this test's.
    let server = postgres::Server::running(&[]);
    let database = postgres::Database::on(&server);
    let databases = || server.sql("SELECT datname FROM pg_database ORDER BY 1");
    database.sql("CREATE TABLE precious AS SELECT 7 AS n");
    let before = databases();
    let line = format!("{DIFF} --dev-url {}", database.url());
    let job = planning(
        &database,
        "CREATE TABLE a (id int);",
        "CREATE TABLE b (id int);",
    );
    job.succeeds(&line);
    assert_eq!(databases(), before);

    job.put("wanted.sql", "CREATE TABLE b (id nosuch);");
    job.fails(&line).says("nosuch");
    assert_eq!(databases(), before);

    job.put("wanted.sql", "SELECT pg_sleep(600);");
    let running = job.start(&line);
    wait::until("the statement runs", || {
        server.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1"
    });
    assert!(databases().contains("dunlin_scratch_"));
    running.signal("TERM");
    running.fails().says("stopped on request");
    assert_eq!(databases(), before);
    assert_eq!(database.all_tables(), ["precious"]);
    assert_eq!(database.sql("SELECT n FROM precious"), "7");
}

#[test]
fn statement_about_the_whole_server_runs_only_on_one_that_is_disposable() {
    let database = postgres::Database::new();
    let role = postgres::unique_name("made");
    let made = || {
        database.sql(&format!(
            "SELECT count(*) FROM pg_roles WHERE rolname = '{role}'"
        ))
    };
    let job = planning(
        &database,
        "",
        &format!("CREATE TABLE a (id int);\nCREATE ROLE {role};"),
    );
    job.fails(DIFF)
        .says("wanted.sql cannot run on a scratch database: see line 2");
    assert_eq!(made(), "0");
    job.succeeds(&format!(
        "{DIFF} --dev-url {} --dev-is-disposable",
        database.url()
    ));
    assert_eq!(made(), "1");
}

#[test]
fn migration_that_names_the_real_database_is_not_replayed() {
    let database = mysql::Database::new();
    database.sql("CREATE TABLE precious (n int)");
    let job = planning(
        &database,
        &format!("DROP TABLE {}.precious;", database.name),
        "CREATE TABLE a (id int);",
    );
    job.fails(DIFF)
        .says("1_first.up.sql cannot run on a scratch database");
    assert_eq!(database.all_tables(), ["precious"]);
    assert_eq!(files(&job), "1_first.up.sql");
}

#[test]
fn role_that_cannot_create_databases_is_pointed_at_dev_url() {
    let database = postgres::Database::new();
    let login = format!("{}:hunter2", database.create_role("hunter2", ""));
    let job = planning(&database, "", "CREATE TABLE a (id int);").url(database.url_as(&login));
    job.fails(DIFF)
        .says("cannot create a scratch database")
        .says("--dev-url")
        .never_says("hunter2");
}
