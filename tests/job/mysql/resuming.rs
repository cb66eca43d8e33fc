//! A half-applied file goes on where it stopped.

use super::{disconnect_at_gate, rows, with_file};
use crate::gate::Gate;
use crate::random_kills::stepwise_runs_survive;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;

/// Each file fails at `BAD`, which is then replaced by a statement that inserts 9.
#[test]
fn fixed_file_resumes_with_nothing_repeated_or_lost() {
    for (sql, after_failure, version, in_the_end) in [
        (
            "CREATE TABLE a (i int); INSERT INTO t VALUES (1); BAD; INSERT INTO t VALUES (2)",
            "1",
            "1 dirty",
            "1 2 9",
        ),
        (
            "SET @a = 1; BAD; INSERT INTO t VALUES (@a)",
            "",
            "none",
            "1 9",
        ),
        (
            "BEGIN; INSERT INTO t VALUES (1); BAD; COMMIT",
            "",
            "none",
            "1 9",
        ),
        (
            "INSERT INTO t VALUES (1); BEGIN; INSERT INTO t VALUES (2); DO 0; BAD; COMMIT",
            "1",
            "1 dirty",
            "1 2 9",
        ),
        (
            "BEGIN; INSERT INTO t VALUES (1); CREATE TABLE a (i int); INSERT INTO t VALUES (2); BAD",
            "1 2",
            "1 dirty",
            "1 2 9",
        ),
        (
            "SET autocommit = 0; INSERT INTO t VALUES (1); COMMIT; INSERT INTO t VALUES (2); BAD; COMMIT",
            "1",
            "1 dirty",
            "1 2 9",
        ),
        (
            "LOCK TABLES t READ; BEGIN; INSERT INTO t VALUES (1); COMMIT; BAD",
            "1",
            "1 dirty",
            "1 9",
        ),
        (
            "SET autocommit = 0; LOCK TABLES t WRITE; INSERT INTO t VALUES (1); BAD; UNLOCK TABLES",
            "",
            "none",
            "1 9",
        ),
        (
            "SET @v = 5; LOCK TABLES t WRITE; INSERT INTO t VALUES (1); BAD; INSERT INTO t VALUES (@v)",
            "1",
            "1 dirty",
            "1 5 9",
        ),
        (
            "SET @q = (SELECT 'INSERT INTO t VALUES (1)' FROM DUAL); PREPARE s FROM @q; EXECUTE s; DEALLOCATE PREPARE s; BAD",
            "1",
            "1 dirty",
            "1 9",
        ),
    ] {
        let (db, job) = with_file(&sql.replace("BAD", "INSERT INTO missing VALUES (9)"));
        job.fails("up").says("missing");
        assert_eq!(
            (rows(&db).as_str(), db.version().as_str()),
            (after_failure, version),
            "{sql}"
        );
        job.file("1_a.up.sql", sql.replace("BAD", "INSERT INTO t VALUES (9)"))
            .succeeds("up");
        assert_eq!(
            (rows(&db).as_str(), db.version().as_str()),
            (in_the_end, "1"),
            "{sql}"
        );
    }
}

/// A hundred inserts, one a line, of which number `at` is `odd`.
fn inserts(at: usize, odd: &str) -> String {
    (1..=100)
        .map(|n| {
            if n == at {
                format!("{odd};\n")
            } else {
                format!("INSERT INTO t VALUES ({n});\n")
            }
        })
        .collect()
}

fn up_to(last: usize) -> String {
    (1..=last)
        .map(|n| n.to_string())
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn failure_among_many_inserts_is_placed_and_counted_exactly() {
    for at in [2, 3, 32, 33, 34, 99, 100] {
        let (db, job) = with_file(&inserts(at, "INSERT INTO t VALUES (1) nonsense"));
        let applied = format!("{} of its 100 statements", at - 1);
        job.fails("up")
            .says(&format!("line {at}, column 26"))
            .says(&applied)
            .never_says("SHOW WARNINGS");
        assert_eq!(rows(&db), up_to(at - 1));
        job.write("1_a.up.sql", inserts(at, "INSERT INTO t VALUES (0), ('x')"));
        job.fails("up").says(&format!("line {at}")).says(&applied);
        job.write(
            "1_a.up.sql",
            inserts(at, &format!("INSERT IGNORE INTO t VALUES ('{at}x')")),
        );
        job.succeeds("up").says_once("Data truncated");
        assert_eq!((rows(&db), db.version()), (up_to(100), "1".into()));
    }
}

#[test]
fn kill_among_many_inserts_repeats_none() {
    let (db, job) = with_file(&inserts(
        50,
        "INSERT INTO t VALUES (49 + GET_LOCK(DATABASE(), 600))",
    ));
    let mut holder = db.session();
    holder.sql("SELECT GET_LOCK(DATABASE(), 0)");
    let mut running = job.start("up");
    running.until("49 rows are in", |_| rows(&db) == up_to(49));
    running.signal("KILL");
    running.finish();
    drop(holder);
    job.succeeds("up");
    assert_eq!((rows(&db), db.version()), (up_to(100), "1".into()));
}

#[test]
fn transaction_that_a_failing_statement_committed_is_not_run_again() {
    let sql = "BEGIN; INSERT INTO t VALUES (1); CREATE TABLE t (n int); COMMIT";
    let (db, job) = with_file(sql);
    job.fails("up").says("2 of its 4 statements are applied");
    job.succeeds("resume --skip");
    assert_eq!((rows(&db), db.version()), ("1".into(), "1".into()));
}

#[test]
fn use_is_replayed() {
    let db = Database::new();
    let other = Database::new();
    let sql = format!(
        "USE {}; CREATE TABLE a (i int); CREATE TABLE b (i nosuch)",
        other.name
    );
    let job = Job::on(&db).file("1_a.up.sql", &sql);
    job.fails("up");
    job.file("1_a.up.sql", sql.replace("nosuch", "int"))
        .succeeds("up");
    assert_eq!(
        (other.all_tables().join(" "), db.version()),
        ("a b".into(), "1".into())
    );
}

#[test]
fn variable_that_was_computed_earlier_stops_the_resume() {
    let sql = "SELECT COUNT(*) INTO @before FROM t;\nINSERT INTO t VALUES (5);\nINSERT INTO missing VALUES (@before)";
    let (db, job) = with_file(sql);
    job.fails("up");
    job.file("1_a.up.sql", sql.replace("missing", "t"))
        .fails("up")
        .says("the variable @before, from line 1");
    assert_eq!(rows(&db), "5");
}

#[test]
fn failure_that_may_have_left_something_is_in_doubt() {
    for sql in [
        "CREATE TABLE m (n int PRIMARY KEY) ENGINE = MyISAM; INSERT INTO m VALUES (1), (1)",
        "CREATE PROCEDURE p() BEGIN INSERT INTO t VALUES (1); INSERT INTO missing VALUES (1); END; CALL p()",
        "CREATE TABLE m (n int PRIMARY KEY) ENGINE = MyISAM; LOCK TABLES m WRITE; INSERT INTO m VALUES (1), (1)",
    ] {
        let (_db, job) = with_file(sql);
        job.fails("up").says("may have taken effect");
        job.fails("up").says("resume --retry").says("resume --skip");
    }
}

#[test]
fn killed_schema_change_is_in_doubt_until_someone_says() {
    let (db, job) = with_file("");
    let job = job.file(
        "1_a.up.sql",
        format!(
            "INSERT INTO t VALUES (1);\n{}\nINSERT INTO t VALUES (2);",
            db.shut_gate()
        ),
    );
    db.kill_at_gate(&job, "up");
    job.fails("up")
        .says("Dirty database version 1")
        .says("Statement 2, at line 2")
        .says("CREATE TABLE passed");
    job.succeeds(if db.tables().contains("passed") {
        "resume --skip"
    } else {
        "resume --retry"
    });
    assert_eq!(
        (rows(&db), db.tables(), db.version()),
        ("1 2".into(), "passed t".into(), "1".into())
    );
}

#[test]
fn killed_change_to_rows_needs_nobody() {
    for sql in [
        "INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2))",
        "BEGIN; INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2)); COMMIT",
        "/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='NO_AUTO_VALUE_ON_ZERO' */; SET @@SESSION.SQL_LOG_BIN= 0;
         LOCK TABLES t WRITE; INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2)); UNLOCK TABLES;
         /*!40101 SET SQL_MODE=@OLD_SQL_MODE */",
    ] {
        let (db, job) = with_file(sql);
        db.shut_gate();
        db.kill_at_gate(&job, "up");
        job.succeeds("up");
        assert_eq!(rows(&db), "1 2", "{sql}");
    }
}

#[test]
fn statement_is_cancelled_after_the_grace_period_or_its_time_limit() {
    let (db, job) = with_file("INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2))");
    db.shut_gate();
    let running = db.run_to_gate(&job, "up --grace 0");
    running.signal("TERM");
    running.fails().says("stopped on request");
    job.url(db.url_with("x-statement-timeout=200"))
        .fails("up")
        .says("x-statement-timeout");
    db.open_gate();
    job.succeeds("up");
    assert_eq!(rows(&db), "1 2");
}

#[test]
fn lost_connection_is_redialled() {
    let (db, job) = with_file(
        "SET group_concat_max_len = 30; INSERT INTO t VALUES (1); INSERT INTO t VALUES (pass(2));
         INSERT INTO t VALUES (@@group_concat_max_len)",
    );
    db.shut_gate();
    let mut running = db.run_to_gate(&job, "up");
    disconnect_at_gate(&db);
    running.until_it_says("reconnecting");
    db.open_gate();
    running.succeeds();
    assert_eq!(rows(&db), "1 2 30");
}

#[test]
fn no_statement_runs_twice_or_is_skipped_after_sigkill() {
    stepwise_runs_survive("KILL", &Database::new(), "");
}

#[test]
fn next_up_finishes_by_itself_after_sigterm() {
    stepwise_runs_survive("TERM", &Database::new(), "");
}
