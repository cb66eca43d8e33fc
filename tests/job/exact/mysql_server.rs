//! Cancelling, logging in, and names, on MySQL servers as they are set up in the field.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Stdio;
use std::thread;

use crate::mysql::{database_of, with_file};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};
use crate::support::wait;

#[test]
fn cancelled_statement_that_reports_success_fails() {
    for sql in ["OPTIMIZE TABLE t", "ANALYZE TABLE t", "DO SLEEP(600)"] {
        let (db, job) = with_file(sql);
        let mut holder = db.session();
        holder.sql("LOCK TABLES t WRITE");
        job.url(db.url_with("x-statement-timeout=200"))
            .fails("up")
            .says("x-statement-timeout");
        assert_ne!(db.version(), "1", "{sql}");
    }
}

/// Listens on loopback, and passes connection number `n` on to the port `route(n)`.
fn balancer(route: impl Fn(usize) -> u16 + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for (number, client) in listener.incoming().flatten().enumerate() {
            let server = TcpStream::connect(("127.0.0.1", route(number))).unwrap();
            for (mut from, mut to) in [
                (client.try_clone().unwrap(), server.try_clone().unwrap()),
                (server, client),
            ] {
                thread::spawn(move || {
                    let _ = io::copy(&mut from, &mut to);
                    let _ = to.shutdown(Shutdown::Both);
                });
            }
        }
    });
    port
}

#[test]
fn cancellation_spares_another_server_behind_the_same_address() {
    const SLEEPER: &str =
        "SELECT id FROM information_schema.processlist WHERE info = 'SELECT SLEEP(600)'";
    let ours = Database::on(&Server::running(&[]));
    let theirs = Database::on(&Server::running(&[]));
    let last_id = |db: &Database| db.sql("SELECT CONNECTION_ID()").parse::<u64>().unwrap();

    // Another client's query gets the id on its server that the job will get on ours.
    let ours_so_far = last_id(&ours);
    while last_id(&theirs) < ours_so_far + 2 {}
    let mut client = theirs.server.client(&theirs.name);
    let mut bystander = client
        .args(["--execute", "SELECT SLEEP(600)"])
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait::until("the other client's query runs", || {
        !theirs.sql(SLEEPER).is_empty()
    });
    let id = theirs.sql(SLEEPER);
    while last_id(&ours) + 1 < id.parse().unwrap() {}

    let our_port = ours.server.port();
    let their_port = theirs.server.port();
    let port = balancer(move |number| if number == 1 { their_port } else { our_port });
    let url = ours
        .url_with("x-statement-timeout=500")
        .replace(&format!(":{our_port})"), &format!(":{port})"));
    let sql = "CREATE TABLE t AS SELECT CONNECTION_ID() AS id; DO SLEEP(20)";
    let outcome = Job::on(&ours)
        .url(url)
        .file("1_a.up.sql", sql)
        .start("up")
        .finish();
    let still_running = theirs.sql(SLEEPER);
    bystander.kill().unwrap();
    bystander.wait().unwrap();
    assert_eq!(still_running, id);
    outcome.says("x-statement-timeout");
}

#[test]
fn our_tables_are_known_in_any_letter_case_where_the_server_ignores_it() {
    let db = Database::on(&Server::running_of(
        Flavor::MariaDb,
        &["--lower-case-table-names=1"],
    ));
    let job = Job::on(&db)
        .url(db.url_with("x-migrations-table=MyVersions"))
        .tables([1]);
    job.succeeds("up");
    job.put(
        "wanted.sql",
        "CREATE TABLE t1 (id int); CREATE TABLE t2 (id int);",
    );
    job.succeeds("schema apply --to file://wanted.sql --allow-destructive");
    assert_eq!(
        db.all_tables(),
        ["myversions", "myversions_history", "t1", "t2"]
    );
}

#[test]
fn long_password_logs_in_over_tls_and_is_refused_without() {
    let db = database_of(Flavor::MySql);
    let job = Job::on(&db).tables(1..=2);
    let url = |length: usize, tls: &str| {
        let password = "p".repeat(length);
        let user = db.create_user(&format!("IDENTIFIED BY '{password}'"), "ALL");
        format!("{}?tls={tls}", db.url_as(&format!("{user}:{password}")))
    };
    job.url(url(213, "false")).succeeds("up 1");
    job.url(url(214, "false"))
        .fails("up 1")
        .says("only over TLS")
        .never_says("ppp");
    job.url(url(214, "preferred")).succeeds("up 1");
}

#[test]
fn sha256_password_logs_in_over_tls_and_is_refused_without() {
    let db = database_of(Flavor::MySql);
    let user = db.create_user("IDENTIFIED WITH sha256_password BY 'secret'", "ALL");
    let job = Job::on(&db).tables([1]);
    let url = db.url_as(&format!("{user}:secret"));
    job.url(format!("{url}?tls=false"))
        .fails("up")
        .says("sha256_password")
        .says("tls=true");
    job.url(url.replace("secret", "wrong"))
        .fails("up")
        .says("Access denied");
    job.url(url).succeeds("up").ran("1/u");
}

/// The server picks a plugin at random for each user that does not exist.
#[test]
fn mistyped_user_is_told_to_check_the_user() {
    let db = database_of(Flavor::MySql);
    let job = Job::on(&db).tables([1]);
    for number in 0..12 {
        for tls in ["false", "preferred"] {
            let url = format!("{}?tls={tls}", db.url_as(&format!("ap{number}:app")));
            job.url(url).fails("up").says("heck the user");
        }
    }
}

#[test]
fn drop_removes_libraries() {
    let db = database_of(Flavor::MySql);
    let job = Job::on(&db).file(
        "1_a.up.sql",
        "CREATE LIBRARY l LANGUAGE JAVASCRIPT AS 'export function f() {}'",
    );
    job.succeeds("up");
    job.succeeds("drop -f").says("dropped library l");
    job.succeeds("up").ran("1/u");
}
