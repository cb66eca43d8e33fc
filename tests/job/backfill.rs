//! `-- dunlin:repeat`, and the counts of changed rows.

use crate::support::clickhouse::{self, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

/// Adds one to three rows that are not done. A row that was changed twice would show it.
const ROUND: &str = "UPDATE t SET n = n + 1 WHERE id IN \
                     (SELECT id FROM (SELECT id FROM t WHERE n = 0 ORDER BY id LIMIT 3) AS next);";

on_databases!([postgres, mysql, sqlite]:
    runs_until_a_round_changes_no_row,
    stops_between_rounds_and_the_next_run_goes_on,
    failed_round_leaves_the_earlier_ones_and_says_so,
    first_round_that_fails_leaves_the_version_clean,
    statement_that_never_finishes_meets_the_limit,
    is_refused_inside_a_transaction,
    commits_under_a_tool_that_wraps_its_files,
    log_gives_the_rows_of_each_statement,
);

/// The table `t` with ten rows.
fn job(db: &impl TestDatabase, text: &str) -> Job {
    let rows: Vec<_> = (1..=10).map(|id| format!("({id}, 0)")).collect();
    db.sql("CREATE TABLE t (id int PRIMARY KEY, n int)");
    db.sql(&format!("INSERT INTO t VALUES {}", rows.join(", ")));
    Job::on(db).file("1_fill.up.sql", text)
}

/// How many rows have been changed, and the most times that one has.
fn done(db: &impl TestDatabase) -> String {
    db.sql("SELECT sum(n), max(n) FROM t")
}

fn runs_until_a_round_changes_no_row(db: &impl TestDatabase) {
    let text = format!(
        "INSERT INTO t VALUES (11, 0);\n-- dunlin:repeat 1ms\n{ROUND}\n\
         -- dunlin:repeat\nDELETE FROM t WHERE id = 1;\nINSERT INTO t VALUES (12, 0);"
    );
    let job = job(db, &text);
    assert!(job.succeeds("up --dry-run").has("-- dunlin:repeat\nUPDATE"));
    job.succeeds("up")
        .says("statement 2 is done: 5 rounds, 11 rows, ")
        .says("statement 3 is done: 2 rounds, 1 row, ")
        .says("rows a second");
    assert_eq!((done(db), db.version()), ("10|1".into(), "1".into()));
}

fn stops_between_rounds_and_the_next_run_goes_on(db: &impl TestDatabase) {
    let job = job(db, &format!("-- dunlin:repeat 1h\n{ROUND}"));
    for (signal, expected) in [("TERM", "3|1"), ("KILL", "6|1")] {
        let mut running = job.start("up");
        running.until_it_says("goes on: 1 round, 3 rows");
        running.signal(signal);
        running.finish();
        assert_eq!(
            (done(db), db.version()),
            (expected.into(), "1 dirty".into())
        );
    }
    job.write("1_fill.up.sql", format!("-- dunlin:repeat\n{ROUND}"));
    job.succeeds("up").says("3 rounds, 4 rows");
    assert_eq!((done(db), db.version()), ("10|1".into(), "1".into()));
}

fn failed_round_leaves_the_earlier_ones_and_says_so(db: &impl TestDatabase) {
    let clash = ROUND.replace(
        "n = n + 1",
        "n = 1, id = CASE WHEN id = 5 THEN 1 ELSE id END",
    );
    let job = job(db, &format!("-- dunlin:repeat\n{clash}"));
    job.fails("up")
        .says("stay committed (rounds: 1, rows: 3)")
        .never_says("Nothing from");
    job.fails("up").never_says("Nothing from");
    assert_eq!((done(db), db.version()), ("3|1".into(), "1 dirty".into()));
    job.write("1_fill.up.sql", format!("-- dunlin:repeat\n{ROUND}"));
    job.succeeds("up");
    assert_eq!(done(db), "10|1");
}

fn first_round_that_fails_leaves_the_version_clean(db: &impl TestDatabase) {
    let job = job(db, "-- dunlin:repeat\nUPDATE t SET absent = 1;");
    job.fails("up").says("Nothing from this file was applied");
    assert_eq!(db.version(), "none");
}

fn statement_that_never_finishes_meets_the_limit(db: &impl TestDatabase) {
    let job = job(
        db,
        "-- dunlin:repeat limit=4\nUPDATE t SET n = n + 1 WHERE id = 1;",
    );
    job.fails("up").says("after 4 rounds").says("limit=40");
    db.sql("UPDATE t SET n = 0");
    job.write(
        "1_fill.up.sql",
        format!("-- dunlin:repeat 1ms limit=4\n{ROUND}"),
    );
    job.succeeds("up");
    assert_eq!(done(db), "10|1");
}

fn is_refused_inside_a_transaction(db: &impl TestDatabase) {
    let job = job(db, &format!("BEGIN;\n-- dunlin:repeat\n{ROUND}\nCOMMIT;"));
    job.fails("up")
        .says("line 3")
        .says("outside the file's transactions");
    assert_eq!(done(db), "0|0");
}

fn commits_under_a_tool_that_wraps_its_files(db: &impl TestDatabase) {
    job(db, "");
    for (name, start, expected) in [
        ("1_a.sql", "-- +goose Up", "3|1"),
        ("1-a.sql", "-- +migrate Up", "6|1"),
    ] {
        let job = Job::on(db).file(name, format!("{start}\n-- dunlin:repeat 1h\n{ROUND}\n"));
        let mut running = job.start("up");
        running.until_it_says("goes on");
        assert_eq!(done(db), expected);
        running.signal("TERM");
        running.finish();
    }
}

fn log_gives_the_rows_of_each_statement(db: &impl TestDatabase) {
    let text =
        "UPDATE t SET n = 1 WHERE id < 3;\nCREATE TABLE a (id int);\n\nDELETE FROM t WHERE id = 0;";
    let job = job(db, text);
    job.succeeds("up -verbose")
        .says("statement 1 (line 1) changed 2 rows")
        .says("statement 3 (line 4) changed 0 rows")
        .never_says("statement 2");
    job.write("2_more.up.sql", "INSERT INTO a SELECT id FROM t;");
    let log = job.succeeds("up --json").stderr;
    let line = log
        .lines()
        .find(|line| line.contains("rows_changed"))
        .expect(&log);
    let event: serde_json::Value = serde_json::from_str(line).unwrap();
    assert_eq!((&event["version"], &event["rows"]), (&2.into(), &10.into()));
    job.write("3_more.up.sql", "DELETE FROM a;");
    job.succeeds("up").never_says("changed");
}

#[test]
fn mysql_round_that_matches_rows_and_changes_none_is_not_the_end() {
    for parameter in ["clientFoundRows=false", "clientFoundRows=true"] {
        let db = mysql::Database::new();
        let text =
            "-- dunlin:repeat\nUPDATE t SET n = IF(id < 3, 0, 1) WHERE n = 0 ORDER BY id LIMIT 2;";
        let job = job(&db, text).url(db.url_with(parameter));
        job.fails("up").says("never reach");
        let ignoring = "-- dunlin:repeat\nINSERT IGNORE INTO t SELECT * FROM t LIMIT 2;";
        job.write("1_fill.up.sql", ignoring);
        job.fails("up").says("never reach");
        job.write("1_fill.up.sql", "-- dunlin:repeat\nUPDATE t SET n = 1;");
        job.succeeds("up").says("2 rounds, 10 rows");
    }
}

#[test]
fn mysql_session_without_autocommit_is_refused() {
    let db = mysql::Database::new();
    let job = job(
        &db,
        &format!("SET autocommit = 0;\n-- dunlin:repeat\n{ROUND}"),
    );
    job.fails("up").says("outside the file's transactions");
    assert_eq!(done(&db), "0|0");
}

#[test]
fn statement_may_start_with_named_queries() {
    let db = postgres::Database::new();
    let next = "WITH next (id) AS MATERIALIZED (SELECT id FROM t WHERE n = 0 LIMIT 4)";
    let job = job(
        &db,
        &format!("-- dunlin:repeat\n{next} UPDATE t SET n = n + 1 FROM next WHERE t.id = next.id;"),
    );
    job.fails("up --single-transaction").says("1_fill.up.sql");
    job.succeeds("up").says("4 rounds, 10 rows");
}

#[test]
fn misplaced_or_misspelt_directive_is_refused_before_the_run() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    for (text, cause) in [
        ("-- dunlin:repeat\nSELECT 1;", "only an UPDATE"),
        (
            "-- dunlin:repeat\nWITH a AS (SELECT 1) SELECT replace('a', 'b', 'c');",
            "only an UPDATE",
        ),
        (
            "DELETE FROM t1;\n-- dunlin:repeat\n",
            "no statement follows",
        ),
        (
            "DELETE FROM t1\n-- dunlin:repeat\nWHERE id = 1;",
            "a line of its own",
        ),
        ("/* dunlin:repeat */ DELETE FROM t1;", "a line of its own"),
        ("-- dunlin:repeat 100\nDELETE FROM t1;", "100ms"),
        ("-- dunlin:repeat -1s\nDELETE FROM t1;", "100ms"),
        ("-- dunlin:repeat limit=0\nDELETE FROM t1;", "limit=ROUNDS"),
    ] {
        job.write("2_a.up.sql", text);
        job.fails("up").says("2_a.up.sql").says(cause);
    }
    assert_eq!(db.tables(), "");

    let db = clickhouse::Database::new(Transport::Native);
    let job = Job::on(&db).file("1_a.up.sql", "-- dunlin:repeat\nINSERT INTO a SELECT 1;");
    job.fails("up").says("cannot repeat");
}

#[test]
fn rows_may_move_to_another_table_only_if_all_are_counted() {
    let db = postgres::Database::new();
    let moving = "-- dunlin:repeat\nWITH moved AS (DELETE FROM t WHERE id IN (SELECT id FROM t LIMIT 3) RETURNING id) \
                  INSERT INTO u SELECT id FROM moved";
    let job = job(&db, &format!("{moving} ON CONFLICT DO NOTHING;"));
    db.sql("CREATE TABLE u (id int PRIMARY KEY)");
    job.fails("up").says("counts only");
    job.write("1_fill.up.sql", moving);
    job.succeeds("up");
    assert_eq!(db.sql("SELECT count(*) FROM u"), "10");
}

#[test]
fn sqlite_view_is_changed_through_its_trigger() {
    let db = sqlite::Database::new();
    let job = job(
        &db,
        &format!(
            "-- dunlin:repeat\n{}",
            ROUND.replace("UPDATE t", "UPDATE v")
        ),
    );
    db.sql(
        "CREATE VIEW v AS SELECT * FROM t;
         CREATE TRIGGER g INSTEAD OF UPDATE ON v BEGIN UPDATE t SET n = NEW.n WHERE id = NEW.id; END;",
    );
    job.succeeds("up");
    assert_eq!(done(&db), "10|1");
}
