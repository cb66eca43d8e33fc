//! A statement that does not end until the test allows it, so that no test has to guess at timing.

use std::fs;

use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::{postgres, sqlite, wait};

pub trait Gate: TestDatabase {
    /// Returns a statement that waits at the gate, and creates the table `passed` if it ends.
    fn shut_gate(&self) -> &'static str;

    fn someone_is_at_the_gate(&self) -> bool;

    /// On SQLite this works only between runs, since the waiting statement locks the file.
    fn open_gate(&self);

    /// Waits until nothing that a dead runner started is still running.
    fn settle(&self) {}

    #[track_caller]
    fn run_to_gate(&self, job: &Job, line: &str) -> Running {
        let mut running = job.start(line);
        running.until("it reached the gate", |_| self.someone_is_at_the_gate());
        running
    }

    /// Ends the statement of a dead runner, which a server may otherwise finish.
    fn end_statement(&self) {}

    /// Like `kill_at_gate`, but the statement never passes the gate.
    #[track_caller]
    fn abandon_at_gate(&self, job: &Job, line: &str) {
        let running = self.run_to_gate(job, line);
        running.signal("KILL");
        running.finish();
        self.end_statement();
        self.open_gate();
    }

    /// Kills a runner in the middle of the statement, and opens the gate for the next one.
    #[track_caller]
    fn kill_at_gate(&self, job: &Job, line: &str) {
        let running = self.run_to_gate(job, line);
        running.signal("KILL");
        running.finish();
        self.open_gate();
        self.settle();
    }
}

/// The rows of `pg_stat_activity` that are Dunlin's connections to this database.
pub const RUNNERS: &str =
    "pg_stat_activity WHERE datname = current_database() AND client_addr IS NOT NULL";

/// Also provides `gate.pass(n)`, which waits and returns `n`, for use in an index or a block.
impl Gate for postgres::Database {
    fn shut_gate(&self) -> &'static str {
        // A sequence is visible through any snapshot, and polling it is not subject to lock timeouts.
        self.sql(
            "CREATE SCHEMA gate;
             CREATE SEQUENCE gate.opened;
             CREATE FUNCTION gate.pass(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
             BEGIN
                 WHILE NOT (SELECT is_called FROM gate.opened) LOOP
                     PERFORM pg_sleep(0.02);
                 END LOOP;
                 RETURN n;
             END $$",
        );
        "CREATE TABLE passed AS SELECT gate.pass(1);"
    }

    fn someone_is_at_the_gate(&self) -> bool {
        self.sql(&format!(
            "SELECT count(*) FROM {RUNNERS} AND wait_event = 'PgSleep'"
        )) != "0"
    }

    fn open_gate(&self) {
        self.sql("SELECT nextval('gate.opened')");
    }

    fn end_statement(&self) {
        self.sql(&format!("SELECT pg_terminate_backend(pid) FROM {RUNNERS}"));
        self.settle();
    }

    fn settle(&self) {
        wait::until("the runner's connections are gone", || {
            self.sql(&format!("SELECT count(*) FROM {RUNNERS}")) == "0"
        });
    }
}

/// Ends Dunlin's connections from the server's side, as a failover does.
pub fn disconnect_runners(db: &postgres::Database) {
    let ended = db.sql(&format!(
        "SELECT bool_and(pg_terminate_backend(pid, 30000)) FROM {RUNNERS}"
    ));
    assert_eq!(ended, "t");
}

/// The statement first writes more than the page cache holds. The spill shows in the file's size,
/// which is the only sign of an open transaction that another process can see.
impl Gate for sqlite::Database {
    fn shut_gate(&self) -> &'static str {
        self.sql("CREATE VIEW gate AS SELECT 1 AS shut");
        "CREATE TABLE passed AS WITH RECURSIVE spin (n) AS \
         (SELECT 1 UNION ALL SELECT n + 1 FROM spin WHERE (SELECT shut FROM gate)) \
         SELECT zeroblob(5000000) FROM spin WHERE n = 1;"
    }

    fn someone_is_at_the_gate(&self) -> bool {
        fs::metadata(self.path()).is_ok_and(|file| file.len() > 1_000_000)
    }

    fn open_gate(&self) {
        self.sql("DROP VIEW gate; CREATE VIEW gate AS SELECT 0 AS shut");
    }
}
