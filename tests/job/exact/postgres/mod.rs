//! On PostgreSQL, nothing of Dunlin's shows from inside a file.

mod causes;
mod giving_way;
mod history;
mod replication;
mod sessions;
mod transactions;

use crate::gate::RUNNERS;
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::postgres::{Database, Pooler};

/// Adds the files as versions 1, 2 and so on.
fn with_files(job: Job, files: &[&str]) -> Job {
    (1..).zip(files).fold(job, |job, (version, text)| {
        job.file(&format!("{version}_a.up.sql"), text)
    })
}

/// Runs `test` with a new database and a job for it: directly, and behind a pooler in each mode.
fn on_each_route(test: impl Fn(&Database, Job)) {
    for mode in [None, Some("session"), Some("transaction")] {
        let db = Database::new();
        let pooler = mode.map(|mode| Pooler::in_mode(&db, 4, mode));
        println!("pooler: {mode:?}");
        test(
            &db,
            Job::unconfigured().url(pooler.as_ref().map_or_else(|| db.url(), Pooler::url)),
        );
    }
}

#[track_caller]
fn until_it_has_waited_for_a_lock(db: &Database, running: &mut Running, time: &str) {
    let waiting = format!(
        "SELECT count(*) FROM {RUNNERS} AND wait_event_type = 'Lock' AND now() - query_start > '{time}'"
    );
    running.until("it waited for the lock", |_| db.sql(&waiting) == "1");
}
