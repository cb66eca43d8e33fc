//! One runner at a time, golang-migrate included.

use super::{rows, with_file};
use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};
use crate::support::session::Session;
use crate::support::wait;

fn lock_name(db: &Database) -> String {
    format!(
        "CONCAT(CAST(CRC32('{}:schema_migrations') AS DECIMAL(30)) * 1486364155 % 4294967296)",
        db.name
    )
}

fn take_golang_migrates_lock(db: &Database) -> Session {
    let mut session = db.session();
    let key = lock_name(db);
    assert_eq!(session.sql(&format!("SELECT GET_LOCK({key}, 0)")), "1");
    session
}

#[test]
fn runner_waits_for_golang_migrate_and_names_it() {
    let (db, job) = with_file("INSERT INTO t VALUES (1)");
    let holder = take_golang_migrates_lock(&db);
    job.fails("up -lock-timeout 0.2")
        .says("can't acquire database lock")
        .says("user root");
    let mut running = job.start("up");
    running.until_it_says("waiting for the lock");
    drop(holder);
    running.succeeds();
    assert_eq!(rows(&db), "1");
}

#[test]
fn runner_waits_for_one_that_is_sending_raw_bytes() {
    // On the shared server, the statement would keep other tests from listing its sessions.
    let db = Database::on(&Server::running(&[]));
    db.sql("CREATE TABLE t (n int)");
    db.shut_gate();
    let job = Job::on(&db).file(
        "1_a.up.sql",
        b"INSERT INTO t VALUES (pass(LENGTH(_binary '\xff\xc3')))",
    );
    let first = job.start("up");
    let key = lock_name(&db);
    wait::until("the first runner has the lock", || {
        db.sql(&format!("SELECT IS_FREE_LOCK({key})")) == "0"
    });
    job.fails("up -lock-timeout 1")
        .says("can't acquire database lock");
    db.open_gate();
    first.succeeds();
    assert_eq!(rows(&db), "2");
}

#[test]
fn lock_can_be_switched_off() {
    let (db, job) = with_file("INSERT INTO t VALUES (1)");
    let _holder = take_golang_migrates_lock(&db);
    job.url(db.url_with("x-no-lock=true"))
        .succeeds("up")
        .ran("1/u");
}

/// Clusters that replicate by certification refuse SERIALIZABLE, and tables without a primary key.
#[test]
fn bookkeeping_suits_a_strict_cluster() {
    let strict = match Flavor::chosen() {
        Flavor::MySql => "--sql-require-primary-key",
        Flavor::MariaDb => "--innodb-force-primary-key",
    };
    let server = Server::running(&[strict, "--general-log", "--log-output=TABLE"]);
    let db = Database::on(&server);
    Job::on(&db).file("1_a.up.sql", "DO 0").succeeds("up");
    let sent = db
        .sql("SELECT argument FROM mysql.general_log WHERE user_host LIKE 'app%'")
        .to_uppercase();
    assert!(
        sent.contains("GET_LOCK") && !sent.contains("SERIALIZABLE"),
        "{sent}"
    );
}
