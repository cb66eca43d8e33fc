//! Between two schema changes, one transaction ends a file and opens the next.

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Server};

fn history(db: &Database) -> String {
    db.sql("SELECT id, version, outcome, statements_done FROM schema_migrations_history ORDER BY id").replace('\n', " ")
}

#[test]
fn each_file_costs_one_commit_of_ours() {
    let db = Database::new();
    let job = Job::on(&db).tables(1..=10);
    let commits = "SELECT variable_value FROM information_schema.session_status WHERE variable_name = 'COM_COMMIT'";
    job.write("11_count.up.sql", format!("CREATE TABLE commits AS {commits};"));
    job.write("0_count.up.sql", format!("CREATE TABLE at_first AS {commits};"));
    job.succeeds("up");
    assert_eq!(db.sql("SELECT b.variable_value - a.variable_value FROM at_first a, commits b"), "11");
}

#[test]
fn failure_of_the_next_file_leaves_the_one_before_applied_and_clean() {
    let db = Database::new();
    let job = Job::on(&db).tables([1, 2, 4]).file("3_c.up.sql", "CREATE TABLE t1 (id int);");
    job.fails("up").ran("1/u 2/u").says("The database is at version 2");
    assert_eq!((db.version(), history(&db)), ("2".into(), "1|1|applied|1 2|2|applied|1 3|3|failed|0".into()));
    job.file("3_c.up.sql", "SET @a = 1;").succeeds("up").ran("3/u 4/u");
    assert_eq!(history(&db), "1|1|applied|1 2|2|applied|1 3|3|failed|0 4|3|applied|1 5|4|applied|1");
}

#[test]
fn doubt_about_the_next_file_is_on_disk_before_it_starts() {
    let server = Server::running(&[]);
    let db = Database::on(&server);
    let job = Job::on(&db).tables([1, 3]).file("2_b.up.sql", db.shut_gate());
    let running = db.run_to_gate(&job, "up");
    running.signal("KILL");
    running.finish().ran("1/u");
    server.crash();
    server.start(&[]);
    assert_eq!((db.version(), history(&db)), ("2 dirty".into(), "1|1|applied|1 2|2|in_doubt|0".into()));
    db.open_gate();
    job.succeeds("resume --retry");
    job.succeeds("up").ran("3/u");
}

#[test]
fn run_that_is_asked_to_stop_does_not_open_the_next_file() {
    let db = Database::new();
    let job = Job::on(&db).tables([1, 3]).file("2_b.up.sql", db.shut_gate());
    let mut running = db.run_to_gate(&job, "up");
    running.signal("TERM");
    running.until_it_says("stopping");
    db.open_gate();
    running.fails().ran("1/u 2/u");
    assert_eq!((db.version(), history(&db)), ("2".into(), "1|1|applied|1 2|2|applied|1".into()));
}

#[test]
fn files_below_the_current_version_leave_it_dirty_while_they_run() {
    let db = Database::new();
    let job = Job::on(&db).tables([9]);
    job.succeeds("up");
    let job = job.tables([1]).file("2_b.up.sql", "CREATE TABLE seen AS SELECT * FROM schema_migrations;");
    job.succeeds("up --out-of-order apply").ran("1/u 2/u");
    assert_eq!((db.version(), db.sql("SELECT * FROM seen")), ("9".into(), "9|1".into()));
}

#[test]
fn row_that_a_file_puts_in_the_version_table_is_replaced() {
    let db = Database::new();
    db.sql("CREATE PROCEDURE meddle() INSERT INTO schema_migrations VALUES (77, false)");
    let job = Job::on(&db).tables([1, 2, 5]).file("3_c.up.sql", "CALL meddle();");
    job.write("4_d.up.sql", "CREATE TABLE seen AS SELECT * FROM schema_migrations;");
    job.write(
        "6_f.up.sql",
        "CREATE OR REPLACE TABLE schema_migrations (PRIMARY KEY (version)) SELECT 88 version, 0 dirty;",
    );
    job.write("7_g.up.sql", "CREATE TABLE seen_again AS SELECT * FROM schema_migrations;");
    job.succeeds("up");
    assert_eq!(db.sql("SELECT * FROM seen; SELECT * FROM seen_again"), "4|1\n7|1");
}
