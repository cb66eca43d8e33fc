//! Statements that each node of a ClickHouse cluster takes from a queue.

use super::{finishes, job_with, kill_at};
use crate::support::clickhouse::{Cluster, Database};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::wait;

fn create(db: &Database, table: &str, cluster: &str) -> String {
    format!(
        "CREATE TABLE {}.{table} ON CLUSTER `{cluster}` (n Int8) ENGINE = Log",
        db.name()
    )
}

fn times_queued(db: &Database) -> String {
    let queued = "SELECT count() FROM system.zookeeper WHERE path = '/clickhouse/task_queue/ddl'";
    db.sql(&format!(
        "{queued} AND position(value, '{}.t ') > 0",
        db.name()
    ))
}

#[test]
fn queued_statement_is_settled_by_the_queue() {
    for (arrives, finding) in [
        (true, "every node has run query-"),
        (false, "it never reached the cluster's queue"),
    ] {
        let [a, b] = Cluster::shared().database();
        let statement = create(&a, "t", Cluster::REPLICAS);
        let job = job_with(&a, &create(&a, "earlier", Cluster::REPLICAS), &statement);
        kill_at(&a, &job, &statement, arrives);
        finishes(&a, &job, finding);
        assert_eq!(
            (b.tables().as_str(), times_queued(&a).as_str()),
            ("earlier t", "1")
        );
    }
}

#[test]
fn statement_that_failed_on_another_node_is_not_taken_for_done() {
    let [a, b] = Cluster::shared().database();
    b.sql("CREATE TABLE t (other String) ENGINE = Log");
    let statement = create(&a, "t", Cluster::REPLICAS);
    let job = job_with(&a, &create(&a, "earlier", Cluster::REPLICAS), &statement);
    kill_at(&a, &job, &statement, true);
    job.fails("up")
        .says("it failed on 127.0.0.1:")
        .says("already exists")
        .says("resume --skip");
}

#[test]
fn statement_that_times_out_in_the_queue_is_followed_to_its_end() {
    let [a, b] = Cluster::shared().database();
    // Each node runs one entry at a time, and this one takes longer than the server waits.
    let slow = format!(
        "CREATE TABLE {}.t ON CLUSTER `{}` ENGINE = Log AS SELECT sleep(2.9) + sleep(2.8) AS n",
        a.name(),
        Cluster::REPLICAS
    );
    let job = Job::on(&a)
        .file("1_a.up.sql", create(&a, "earlier", Cluster::REPLICAS))
        .file(
            "2_b.up.sql",
            format!("SET distributed_ddl_task_timeout = 1; {slow}"),
        );
    job.succeeds("up")
        .says("has yet to run query-")
        .ran("1/u 2/u");
    assert_eq!(
        (b.tables().as_str(), times_queued(&a).as_str()),
        ("earlier t", "1")
    );
}

#[test]
fn statement_that_a_node_never_takes_is_waited_for_and_not_sent_again() {
    let [a, b] = Cluster::shared().database();
    let stuck = create(&a, "t", Cluster::INCOMPLETE);
    let job = Job::on(&a)
        .file("1_a.up.sql", create(&a, "earlier", Cluster::REPLICAS))
        .file(
            "2_b.up.sql",
            format!("SET distributed_ddl_task_timeout = 1; {stuck}"),
        );
    for _ in 0..2 {
        let mut running = job.start("up --grace 0");
        running.until_it_says("has yet to run query-");
        running.signal("TERM");
        running.fails();
        assert_eq!(a.version(), "2 dirty");
    }
    wait::until("both nodes have the table", || {
        a.tables() == b.tables() && a.tables() == "earlier t"
    });
    assert_eq!(times_queued(&a), "1");
    job.succeeds("resume --skip");
    assert_eq!(a.version(), "2");
}
