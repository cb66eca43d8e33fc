//! In a long run, small files reach the database before their turn. Nothing but the time may show it.

mod postgres;
mod sqlite;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};

const FILES: u64 = 20;

/// Each file creates its table, except that the fifth is `fifth`.
fn job_with(db: &impl TestDatabase, fifth: &str) -> Job {
    Job::on(db).tables((1..=FILES).filter(|&n| n != 5)).file("5_x.up.sql", fifth)
}

/// Both records and the tables agree that the files up to `version` ran, and no other.
#[track_caller]
fn assert_at(db: &impl TestDatabase, version: u64) {
    let expected: Vec<_> = (1..=version).map(|n| n.to_string()).collect();
    let applied = "SELECT version FROM schema_migrations_history WHERE outcome = 'applied' ORDER BY id";
    assert_eq!((db.version(), db.sql(applied)), (version.to_string(), expected.join("\n")));
    let mut tables: Vec<u64> = db.all_tables().iter().filter_map(|name| name.strip_prefix('t')?.parse().ok()).collect();
    tables.sort_unstable();
    assert_eq!(tables, Vec::from_iter((1..=version).filter(|&n| n != 5)));
}

/// For a run whose fifth file waits at the gate.
#[track_caller]
fn assert_signal_leaves_four_files(db: &impl Gate, job: &Job, running: Running, signal: &str) {
    running.signal(signal);
    running.finish().ran("1/u 2/u 3/u 4/u").never_says("failed");
    db.settle();
    assert_at(db, 4);
    db.open_gate();
    job.succeeds("up");
    assert_at(db, FILES);
}
