//! URLs, variables, waiting and privileges.

use super::{rows, with_file};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};
use crate::support::postgres::unique_name;

#[test]
fn every_form_of_url_reaches_the_database() {
    let db = Database::new();
    let port = db.server.port();
    let name = &db.name;
    let socket = db.server.socket();
    let job = Job::on(&db).tables(1..=5);
    for url in [
        format!("mysql://app:app@127.0.0.1:{port}/{name}"),
        format!(
            "mariadb://app:app@tcp(127.0.0.1:{port})/{name}?parseTime=true&multiStatements=true&loc=Local&timeout=5s"
        ),
        format!("mysql://app:app@(127.0.0.1:{port})/{name}?x-multi-statement=true"),
        format!("mysql://root@unix({})/{name}", socket.display()),
        format!("mysql://root@localhost/{name}?socket={}", socket.display()),
    ] {
        job.url(url).succeeds("up 1");
    }
    assert_eq!(db.version(), "5");
}

#[test]
fn awkward_user_and_password_work_from_variables_and_in_a_url() {
    let db = Database::new();
    let password = "p@ss/w#rd%zz ?&)";
    let user = format!("{}@host", unique_name("u"));
    db.sql(&format!(
        "CREATE USER '{user}' IDENTIFIED BY '{password}'; GRANT ALL ON {}.* TO '{user}'",
        db.name
    ));
    let job = Job::unconfigured().tables(1..=2);
    let parts = job
        .env("DB_DRIVER", "mysql")
        .env("DB_HOST", "127.0.0.1")
        .env("DB_PORT", db.server.port())
        .env("DB_NAME", &db.name);
    parts
        .env("DB_USER", &user)
        .env("DB_PASSWORD", password)
        .succeeds("up 1");
    job.env("DB_URL", db.url_as(&format!("{user}:{password}")))
        .succeeds("up 1")
        .never_says("w#rd");
    job.env("DB_URL", db.url_as(&format!("{user}:hunter2")))
        .fails("up")
        .says("Access denied")
        .never_says("waiting")
        .never_says("hunter2");
}

#[test]
fn parameters_set_the_session_and_the_table() {
    let db = Database::new();
    let url = db.url_with("charset=nosuch,utf8mb4&collation=utf8mb4_bin&time_zone=%27%2B02:00%27&sql_mode=ANSI_QUOTES&x-migrations-table=a-b%60;%27c");
    let job = Job::on(&db).url(url).file(
        "1_a.up.sql",
        "CREATE TABLE t AS SELECT @@collation_connection a, @@time_zone b, @@sql_mode c",
    );
    job.succeeds("up");
    job.succeeds("up").says("no change");
    assert_eq!(
        db.sql("SELECT * FROM t; SELECT * FROM `a-b``;'c`"),
        "utf8mb4_bin|+02:00|ANSI_QUOTES\n1|0"
    );
    job.url(db.url_with("no_such_variable=1"))
        .fails("up")
        .says("no_such_variable");
}

#[test]
fn racing_runners_wait_for_the_server_and_create_the_database_once() {
    let server = Server::stopped();
    let db = Database {
        server: server.clone(),
        name: "new-db`x".into(),
    };
    let job = Job::on(&db).tables(1..=3);
    let mut runners: Vec<_> = (0..8).map(|_| job.start("up --create-database")).collect();
    runners
        .iter_mut()
        .for_each(|runner| runner.until_it_says("waiting for the database"));
    server.start(&[]);
    let steps: usize = runners
        .into_iter()
        .map(|runner| runner.succeeds().steps().len())
        .sum();
    assert_eq!((steps, db.version()), (3, "3".into()));
    job.url(db.url().replace("new-db", "other"))
        .fails("up")
        .says("--create-database");
}

#[test]
fn user_who_may_not_create_the_history_still_migrates() {
    let (db, job) = with_file("LOCK TABLES t WRITE; INSERT INTO t VALUES (1); UNLOCK TABLES");
    db.sql("CREATE TABLE schema_migrations (version bigint not null primary key, dirty boolean not null)");
    let user = db.create_user("", "SELECT, INSERT, UPDATE, DELETE, LOCK TABLES");
    job.url(db.url_as(&user))
        .succeeds("up")
        .says_once("without the history table");
    assert_eq!((rows(&db), db.version()), ("1".into(), "1".into()));
}

#[test]
fn read_only_server_is_named_as_such() {
    let db = Database::on(&Server::running(&[]));
    let job = Job::on(&db)
        .url(db.url_as(&db.create_user("", "ALL")))
        .tables([1, 2]);
    db.sql("SET GLOBAL read_only = 1");
    job.fails("up").says("point the job at the primary");
    job.fails("version").says("no migration");
    db.sql("SET GLOBAL read_only = 0");
    job.succeeds("up 1");
    db.sql("SET GLOBAL read_only = 1");
    job.fails("up")
        .says("point the job at the primary")
        .never_says("cannot create")
        .never_says("reconnecting");
}

#[test]
fn ed25519_login_works() {
    let db = Database::on(&Server::running_of(
        Flavor::MariaDb,
        &["--plugin-load-add=auth_ed25519"],
    ));
    let user = db.create_user("IDENTIFIED VIA ed25519 USING PASSWORD('secret')", "ALL");
    Job::on(&db)
        .url(db.url_as(&format!("{user}:secret")))
        .tables([1])
        .succeeds("up");
}
