//! A MariaDB server that goes down during a run, or right after one.

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Server};

#[test]
fn run_goes_on_after_a_restart_and_its_work_survives_the_next_crash() {
    let server = Server::running(&[]);
    let db = Database::on(&server);
    db.shut_gate();
    let job = Job::on(&db).tables([1, 3]).file(
        "2_b.up.sql",
        "INSERT INTO t1 VALUES (1); INSERT INTO t1 VALUES (pass(2));",
    );
    let running = db.run_to_gate(&job, "up");
    server.crash();
    server.start(&[]);
    db.open_gate();
    running.succeeds().says("reconnecting");
    server.crash();
    server.start(&[]);
    assert_eq!(
        (db.version(), db.sql("SELECT id FROM t1 ORDER BY id")),
        ("3".into(), "1\n2".into())
    );
    job.succeeds("status --check");
}
