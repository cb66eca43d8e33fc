//! What is particular to MySQL and MariaDB.

mod connecting;
mod locks;
mod resuming;
mod scripts;
mod tls;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;
use crate::support::wait;

/// A database with the table `t (n int)`, and a job whose one file holds `sql`.
fn with_file(sql: &str) -> (Database, Job) {
    let db = Database::new();
    db.sql("CREATE TABLE t (n int)");
    let job = Job::on(&db).file("1_a.up.sql", sql);
    (db, job)
}

fn rows(db: &Database) -> String {
    db.sql("SELECT n FROM t ORDER BY n").replace('\n', " ")
}

const RUNNERS: &str = "information_schema.processlist WHERE db = DATABASE() AND host LIKE '127.0.0.1:%'";

/// Also provides `pass(n)`, which waits and returns `n`.
impl Gate for Database {
    fn shut_gate(&self) -> &'static str {
        // A sequence is visible through any snapshot. The database is another one, which `drop` leaves alone.
        let name = &self.name;
        self.sql(&format!(
            "CREATE DATABASE {name}_gate; CREATE SEQUENCE {name}_gate.opened NOCACHE;
             DELIMITER //
             CREATE FUNCTION pass(n int) RETURNS int SQL SECURITY INVOKER BEGIN
                 WHILE (SELECT next_not_cached_value FROM {name}_gate.opened) = 1 DO SET @slept = SLEEP(0.02); END WHILE;
                 RETURN n;
             END"
        ));
        "CREATE TABLE passed AS SELECT pass(1);"
    }

    fn someone_is_at_the_gate(&self) -> bool {
        self.sql(&format!("SELECT count(*) FROM {RUNNERS} AND state = 'User sleep'")) != "0"
    }

    fn open_gate(&self) {
        self.sql(&format!("DO NEXTVAL({}_gate.opened)", self.name));
    }

    fn settle(&self) {
        wait::until("the runner's connections are gone", || {
            self.sql(&format!("SELECT count(*) FROM {RUNNERS}")) == "0"
        });
    }
}
