//! What is particular to MySQL and MariaDB.

mod connecting;
mod give_way;
mod locks;
mod resuming;
mod scripts;
mod tls;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor, Server};
use crate::support::wait;

/// A database with the table `t (n int)`, and a job whose one file holds `sql`.
pub fn with_file(sql: &str) -> (Database, Job) {
    let db = Database::new();
    db.sql("CREATE TABLE t (n int)");
    let job = Job::on(&db).file("1_a.up.sql", sql);
    (db, job)
}

pub fn database_of(flavor: Flavor) -> Database {
    Database::on(&Server::shared_of(flavor))
}

pub fn rows(db: &Database) -> String {
    db.sql("SELECT n FROM t ORDER BY n").replace('\n', " ")
}

pub const RUNNERS: &str =
    "information_schema.processlist WHERE db = DATABASE() AND host LIKE '127.0.0.1:%'";

/// Ends the connection that is at the gate, which shows as such only while it sleeps.
pub fn disconnect_at_gate(db: &Database) {
    let mut id = String::new();
    wait::until("a runner sleeps at the gate", || {
        id = db.sql(&format!(
            "SELECT id FROM {RUNNERS} AND state = 'User sleep'"
        ));
        !id.is_empty()
    });
    db.sql(&format!("KILL {id}"));
}

/// Also provides `pass(n)`, which waits and returns `n`.
impl Gate for Database {
    fn shut_gate(&self) -> &'static str {
        // A file is visible through any snapshot, and reading it takes no lock.
        let gate = self.server.install(&format!("{}.gate", self.name), "shut");
        self.sql(&format!(
            "DELIMITER //
             CREATE FUNCTION pass(n int) RETURNS int SQL SECURITY INVOKER BEGIN
                 WHILE NOT (LOAD_FILE('{gate}') <=> 'open') DO SET @slept = SLEEP(0.02); END WHILE;
                 RETURN n;
             END"
        ));
        "CREATE TABLE passed AS SELECT pass(1);"
    }

    fn someone_is_at_the_gate(&self) -> bool {
        self.sql(&format!(
            "SELECT count(*) FROM {RUNNERS} AND state = 'User sleep'"
        )) != "0"
    }

    fn open_gate(&self) {
        self.server.install(&format!("{}.gate", self.name), "open");
    }

    fn settle(&self) {
        wait::until("the runner's connections are gone", || {
            self.sql(&format!("SELECT count(*) FROM {RUNNERS}")) == "0"
        });
    }
}
