//! Two nodes, on either of which a job may land.

use super::{AWKWARD, MARKS, marking, marks};
use crate::support::clickhouse::{Cluster, Database};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};

/// A database on both nodes. Each has a `marks` of its own, which shows where a file ran.
fn nodes(cluster: &str) -> [Database; 2] {
    Cluster::shared().database().map(|db| {
        db.sql(MARKS);
        db.with("x-cluster-name", cluster)
    })
}

fn alternate([a, b]: &[Database; 2]) {
    let job = marking(a, 3);
    job.succeeds("up 1").ran("1/u");
    job.url(b.url()).succeeds("up 1").ran("2/u");
    job.succeeds("up").ran("3/u");
    job.url(b.url()).succeeds("up").says("no change");
    assert_eq!(
        [marks(a), marks(b), a.version(), b.version()],
        ["1 3", "2", "3", "3"]
    );
}

#[test]
fn job_may_land_on_either_replica() {
    alternate(&nodes(Cluster::REPLICAS));
}

#[test]
fn job_may_land_on_either_shard_even_if_each_has_its_own_version_table() {
    let engine = |db: &Database| {
        format!(
            "ReplicatedMergeTree('/{}/{{shard}}', '{{replica}}')",
            db.name()
        )
    };
    alternate(&nodes(Cluster::SHARDS).map(|db| db.with("x-migrations-table-engine", &engine(&db))));
}

#[test]
fn golang_migrates_unreplicated_table_is_carried_to_the_other_node() {
    let [a, b] = nodes(&format!("'{}'", Cluster::REPLICAS));
    for db in [&a, &b] {
        db.sql("CREATE TABLE schema_migrations (version Int64, dirty UInt8, sequence UInt64) ENGINE = TinyLog");
    }
    a.sql("INSERT INTO schema_migrations VALUES (1, 0, 1)");
    let job = marking(&a, 3);
    job.succeeds("up 1").ran("2/u");
    job.url(b.url()).succeeds("up").ran("3/u");
}

#[test]
fn eight_runners_over_two_nodes_apply_each_file_once() {
    let nodes = nodes(Cluster::REPLICAS);
    let job = marking(&nodes[0], 5);
    let runners: Vec<_> = nodes
        .iter()
        .cycle()
        .take(8)
        .map(|db| job.url(db.url()).start("up"))
        .collect();
    let steps: usize = runners
        .into_iter()
        .map(Running::succeeds)
        .map(|outcome| outcome.steps().len())
        .sum();
    let both = format!("{} {}", marks(&nodes[0]), marks(&nodes[1]));
    let mut both: Vec<_> = both.split_whitespace().collect();
    both.sort_unstable();
    assert_eq!((steps, both.concat()), (5, "12345".into()));
}

#[test]
fn lagging_replica_is_waited_for_and_not_believed() {
    let [a, b] = nodes(Cluster::REPLICAS);
    let job = marking(&a, 2);
    job.succeeds("up 1");
    let queue = format!("REPLICATION QUEUES {}.schema_migrations", a.name());
    b.sql(&format!("SYSTEM STOP {queue}"));
    a.sql("INSERT INTO schema_migrations SELECT 2, 0, max(sequence) + 1 FROM schema_migrations");

    let mut running = job.url(b.url()).start("up");
    running.until_it_says("waiting");
    assert_eq!(b.version(), "1");
    b.sql(&format!("SYSTEM START {queue}"));
    running.succeeds().says("no change");
}

#[test]
fn statement_waits_until_its_record_is_on_both_replicas() {
    let [a, b] = nodes(Cluster::REPLICAS);
    let job = marking(&a, 2);
    job.succeeds("up 1");
    let queue = format!("REPLICATION QUEUES {}.schema_migrations_history", a.name());
    b.sql(&format!("SYSTEM STOP {queue}"));

    let mut running = job.start("up");
    let waiting = format!(
        "query LIKE 'INSERT INTO `{}`.%history%' AND elapsed > 0.5",
        a.name()
    );
    running.until("the record waited", |_| {
        a.sql(&format!(
            "SELECT count() FROM system.processes WHERE {waiting}"
        )) == "1"
    });
    assert_eq!(marks(&a), "1");
    b.sql(&format!("SYSTEM START {queue}"));
    running.succeeds().ran("2/u");
}

#[test]
fn node_without_our_tables_joins_before_anything_runs() {
    let [a, b] = nodes(Cluster::REPLICAS);
    let job = marking(&a, 2);
    job.succeeds("up 1");
    for table in [
        "schema_migrations",
        "schema_migrations_history",
        "schema_migrations_lock",
    ] {
        b.sql(&format!("DROP TABLE {table}"));
    }
    job.url(b.url()).succeeds("up").ran("2/u");
    assert_eq!([marks(&a), marks(&b)], ["1", "2"]);
}

#[test]
fn database_is_created_and_emptied_on_every_node_whatever_its_name() {
    let [a, b] = Cluster::shared().absent_database(AWKWARD).map(|db| {
        db.with("x-cluster-name", Cluster::REPLICAS)
            .with("x-migrations-table", AWKWARD)
    });
    let job = Job::on(&a).file("1_a.up.sql", MARKS);
    job.succeeds("up --create-database").ran("1/u");
    assert_eq!(job.url(b.url()).succeeds("version").stdout, "1\n");
    job.succeeds("drop -f");
    assert!(a.all_tables().is_empty() && b.all_tables().is_empty());

    job.url(
        b.with("x-cluster-name", AWKWARD.replace("{g}", "").as_str())
            .url(),
    )
    .fails("up")
    .says("not found");
}
