//! A MySQL statement that may have run in part is not run again, and not taken for done.

use crate::mysql::{rows, with_file};
use crate::support::database::TestDatabase;

#[test]
fn statement_that_failed_inside_a_routine_is_in_doubt() {
    for sql in [
        "CREATE PROCEDURE p() BEGIN INSERT INTO t VALUES (1); INSERT INTO missing VALUES (1); END;
         PREPARE s FROM 'CALL p()'; EXECUTE s",
        "CREATE PROCEDURE fill() BEGIN INSERT INTO t VALUES (1); CALL fill_more(); END; CALL fill()",
        "ALTER TABLE t ENGINE = MyISAM; CREATE TRIGGER g AFTER INSERT ON t FOR EACH ROW INSERT INTO missing VALUES (1);
         INSERT INTO t VALUES (1)",
    ] {
        let (db, job) = with_file(sql);
        job.fails("up");
        job.fails("up").says("resume --retry");
        assert_eq!(rows(&db), "1", "{sql}");
    }
}

#[test]
fn cancellation_that_a_handler_catches_is_no_success() {
    let (db, job) = with_file(
        "CREATE PROCEDURE p() BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END;
         INSERT INTO t SELECT SLEEP(600); END; CALL p()",
    );
    let job = job.url(db.url_with("x-statement-timeout=2000"));
    job.fails("up");
    job.fails("up").says("resume --retry");
}

#[test]
fn dropping_the_last_locked_table_ends_the_lock() {
    let (db, job) = with_file(
        "CREATE TABLE u (n int); LOCK TABLES u WRITE; DROP TABLE u; INSERT INTO t VALUES (1)",
    );
    job.succeeds("up");
    assert_eq!(rows(&db), "1");
}

#[test]
fn change_to_the_history_is_explained() {
    let (_db, job) = with_file(
        "SET @s = CONCAT('ALTER TABLE schema_migrations', '_history ADD version int'); PREPARE s FROM @s; EXECUTE s",
    );
    job.fails("up").says("is Dunlin's history");
}
