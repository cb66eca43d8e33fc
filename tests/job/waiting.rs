//! Waiting for a database that is not there yet, or not any more.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::gate::{Gate, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::port::Port;
use crate::support::postgres::{self, Server};

fn job_at(port: &Port) -> Job {
    let url = format!("postgres://app@127.0.0.1:{}/app", port.number());
    Job::unconfigured().url(url).tables([1])
}

fn listen(port: u16) -> TcpListener {
    let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
    listener.set_nonblocking(true).unwrap();
    listener
}

fn next_attempt(listener: &TcpListener, running: &mut Running) -> TcpStream {
    let mut accepted = None;
    running.until("it dialled", |_| {
        accepted = listener.accept().ok();
        accepted.is_some()
    });
    accepted.unwrap().0
}

/// Reads a startup packet, and answers it with a fatal error.
fn turn_away(mut client: TcpStream, sqlstate: &str, message: &str) {
    let mut length = [0; 4];
    client.read_exact(&mut length).unwrap();
    let mut startup = vec![0; u32::from_be_bytes(length) as usize - 4];
    client.read_exact(&mut startup).unwrap();
    let fields = format!("SFATAL\0VFATAL\0C{sqlstate}\0M{message}\0\0");
    let length = u32::try_from(fields.len() + 4).unwrap().to_be_bytes();
    let answer = [b"E", &length[..], fields.as_bytes()].concat();
    client.write_all(&answer).unwrap();
}

#[test]
fn runners_started_before_their_database_wait_for_it() {
    let server = Server::stopped();
    let db = postgres::Database::absent(&server, "postgres");
    let job = Job::on(&db).tables([1, 2]);
    let mut runners = [(); 8].map(|()| job.start("up"));
    for runner in &mut runners {
        runner.until_it_says("refused");
    }
    server.start(&[]);
    let steps = runners.map(|runner| runner.succeeds().steps().len());
    assert_eq!(steps.iter().sum::<usize>(), 2);
    assert_eq!(db.version(), "2");
}

#[test]
fn resets_starting_up_and_silence_are_retried() {
    let server = Server::stopped();
    let db = postgres::Database::absent(&server, "postgres");
    let listener = listen(db.port());
    let mut running = Job::on(&db).tables([1]).start("up");
    let mut attempt = || next_attempt(&listener, &mut running);
    drop(attempt());
    turn_away(attempt(), "57P03", "the database system is starting up");
    turn_away(attempt(), "53300", "sorry, too many clients already");
    let _never_answered = attempt();
    drop(listener);
    server.start(&[]);
    running.succeeds().ran("1/u");
}

#[test]
fn giving_up_names_the_address_the_cause_and_the_setting() {
    let port = Port::reserve();
    job_at(&port)
        .env("DB_TIMEOUT", 1)
        .fails("up")
        .says(&format!("127.0.0.1:{}", port.number()))
        .says("refused")
        .says("DB_TIMEOUT");
}

#[test]
fn timeout_also_ends_an_attempt_that_gets_no_answer() {
    let port = Port::reserve();
    let _silent = listen(port.number());
    job_at(&port).fails("--db-timeout 1s up").says("DB_TIMEOUT");
}

#[test]
fn signal_ends_the_wait() {
    let port = Port::reserve();
    let mut running = job_at(&port).env("DB_TIMEOUT", "60m").start("up");
    running.until_it_says("refused");
    running.signal("TERM");
    running.fails();
}

#[test]
fn wrong_password_is_not_waited_out() {
    let db = postgres::Database::new();
    let role = db.create_role("right", "");
    let job = Job::on(&db).tables([1]).env("DB_TIMEOUT", "60m");
    job.url(db.url_as(&format!("{role}:wrong")))
        .fails("up")
        .says("password authentication failed");
    job.url(db.url_as(&role)).fails("up").says("password");
}

#[test]
fn lost_connection_is_redialled_and_the_file_applied_once() {
    for opening in ["", "VACUUM;"] {
        let db = postgres::Database::new();
        let text = format!("{opening} INSERT INTO t1 VALUES (1); {}", db.shut_gate());
        let job = Job::on(&db).tables([1, 3]).file("2_b.up.sql", text);
        let mut running = db.run_to_gate(&job, "up");
        disconnect_runners(&db);
        running.until("it came back", |_| db.someone_is_at_the_gate());
        let locked = "SELECT count(*) > 0 FROM pg_locks JOIN pg_database d ON d.oid = database
                      WHERE locktype = 'advisory' AND datname = current_database()";
        assert_eq!(db.sql(locked), "t");
        db.open_gate();
        running.succeeds().ran("1/u 2/u 3/u");
        assert_eq!(db.sql("TABLE t1"), "1");
    }
}

#[test]
fn number_of_steps_is_not_counted_afresh_after_a_redial() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .tables([1, 3])
        .file("2_b.up.sql", db.shut_gate());
    let running = db.run_to_gate(&job, "up 2");
    disconnect_runners(&db);
    db.open_gate();
    running.succeeds();
    assert_eq!(db.version(), "2");
}

#[test]
fn run_survives_a_server_crash() {
    let server = Server::running(&[]);
    let db = postgres::Database::on(&server);
    let job = Job::on(&db)
        .tables([1, 3])
        .file("2_b.up.sql", db.shut_gate());
    let running = db.run_to_gate(&job, "up");
    server.crash();
    server.start(&[]);
    db.open_gate();
    running.succeeds();
    assert_eq!(db.version(), "3");
    assert_eq!(db.tables(), "passed t1 t3");
}

#[test]
fn file_that_always_ends_its_connection_is_not_retried_for_ever() {
    let db = postgres::Database::new();
    let fatal = "SELECT pg_terminate_backend(pg_backend_pid());";
    let job = Job::on(&db).tables([1]).file("2_b.up.sql", fatal);
    job.env("DB_TIMEOUT", 2).fails("up");
    assert_eq!(db.version(), "1");
}
