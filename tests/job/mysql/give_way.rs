//! A change of schema that waits for a metadata lock lets other sessions through.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;
use crate::support::session::Session;

const UP: &str = "up --ddl-lock-timeout 0.2";

/// A session that has read the table `t` in an open transaction.
fn holder(db: &Database) -> Session {
    db.sql("CREATE TABLE t (id int); CREATE TABLE log (id serial)");
    let mut session = db.session();
    session.sql("BEGIN; SELECT * FROM t");
    session
}

fn is_waiting(db: &Database) -> bool {
    db.sql("SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE '%metadata lock'") == "1"
}

#[test]
fn readers_get_through_and_each_statement_takes_effect_once() {
    let insert = "INSERT INTO log VALUES ();";
    for (name, start, change) in [
        ("1_a.up.sql", "", "ALTER TABLE t ADD c int;"),
        ("1_a.up.sql", "", "DROP TABLE t;"),
        (
            "1_a.up.sql",
            "",
            "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN SET NEW.id = 1; END;",
        ),
        ("1_a.up.sql", "SET autocommit = 0;", "RENAME TABLE t TO v;"),
        ("1_a.up.sql", "DO ROW_COUNT();", "TRUNCATE t;"),
        ("1_a.sql", "-- +goose Up", "CREATE INDEX i ON t (id);"),
    ] {
        let db = Database::new();
        let mut holder = holder(&db);
        let id = holder.sql("SELECT CONNECTION_ID()");
        let job = Job::on(&db).file(
            name,
            format!("{start}\n{insert}\n{change}\n{insert}\nCOMMIT;\n"),
        );
        let mut running = job.start(UP);
        running.until_it_says("gave way");
        running.until_it_says(&format!("connection {id} "));
        assert_eq!(db.sql("SELECT count(*) FROM t"), "0");
        holder.sql("COMMIT");
        running.succeeds();
        assert_eq!(db.sql("SELECT id FROM log"), "1\n2", "{change}");
    }
}

#[test]
fn runner_that_is_stopped_between_tries_leaves_nothing_in_doubt() {
    for signal in ["TERM", "KILL"] {
        let db = Database::new();
        let mut holder = holder(&db);
        let job = Job::on(&db).file("1_a.up.sql", "ALTER TABLE t ADD c int;");
        let mut running = job.start(UP);
        running.until_it_says("gave way");
        running.signal(signal);
        running.finish();
        holder.sql("COMMIT");
        job.succeeds("up");
        assert_eq!(
            (db.sql("SELECT count(c) FROM t"), db.version()),
            ("0".into(), "1".into())
        );
    }
}

#[test]
fn files_own_timeout_decides() {
    let db = Database::new();
    let _holder = holder(&db);
    let job = Job::on(&db).file(
        "1_a.up.sql",
        "SET lock_wait_timeout = 1;\nALTER TABLE t ADD c int;",
    );
    job.fails(UP).says("1205").never_says("gave way");
}

#[test]
fn zero_waits_for_as_long_as_it_takes() {
    let db = Database::new();
    let mut holder = holder(&db);
    let job = Job::on(&db).file("1_a.up.sql", "ALTER TABLE t ADD c int;");
    let mut running = job.start("up --ddl-lock-timeout 0");
    running.until("it waits", |_| is_waiting(&db));
    holder.sql("COMMIT");
    running.succeeds().never_says("gave way");
}
