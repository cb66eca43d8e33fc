//! On SQLite, records between a file's statements change nothing for the file.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite::Database;

const NO_TRANSACTION: &str = "-- dunlin:no-transaction\n";

fn with_table() -> Database {
    let db = Database::new();
    db.sql("CREATE TABLE t (n int)");
    db
}

fn rows(db: &Database) -> String {
    db.sql("SELECT n FROM t ORDER BY n").replace('\n', " ")
}

#[test]
fn savepoint_outside_a_transaction_opens_one() {
    for opening in [NO_TRANSACTION, "VACUUM;"] {
        for (ending, wanted) in [("RELEASE a;", "1 3 4"), ("COMMIT;", "1 3 4"), ("ROLLBACK;", "4")] {
            let db = with_table();
            let text = format!(
                "{opening}SAVEPOINT a; INSERT INTO t VALUES (1); SAVEPOINT b; INSERT INTO t VALUES (2); ROLLBACK TO b;
                 RELEASE b; INSERT INTO t VALUES (3); {ending} INSERT INTO t VALUES (4);"
            );
            Job::on(&db).file("1_a.up.sql", &text).succeeds("up");
            assert_eq!(rows(&db), wanted, "{text}");
            assert_eq!(db.version(), "1");
        }
    }
}

#[test]
fn failure_inside_a_savepoint_resumes_at_its_start() {
    let db = with_table();
    let text = format!(
        "{NO_TRANSACTION}INSERT INTO t VALUES (1); SAVEPOINT a; SAVEPOINT b; INSERT INTO t VALUES (2); RELEASE b;
         INSERT INTO u VALUES (0); RELEASE a;"
    );
    let job = Job::on(&db).file("1_a.up.sql", text);
    job.fails("up").says("1 of its 7 statements are applied");
    assert_eq!(rows(&db), "1");
    db.sql("CREATE TABLE u (n int)");
    job.succeeds("up");
    assert_eq!(rows(&db), "1 2");
}

#[test]
fn count_of_changes_is_the_files_own() {
    let db = with_table();
    let text = format!(
        "{NO_TRANSACTION}INSERT INTO t VALUES (0), (0), (0); INSERT INTO t VALUES (changes());
         PRAGMA query_only = 1; SELECT 1; PRAGMA query_only = 0;"
    );
    Job::on(&db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(rows(&db), "0 0 0 3");
}

#[test]
fn foreign_key_pragma_outside_a_transaction_reaches_the_next_file() {
    for (first, seen) in [
        (format!("{NO_TRANSACTION}PRAGMA foreign_keys = ON;"), "1"),
        ("COMMIT; PRAGMA foreign_keys = ON; BEGIN;".into(), "1"),
        ("PRAGMA foreign_keys = ON;".into(), "0"),
    ] {
        let db = with_table();
        let job = Job::on(&db).file("1_a.up.sql", &first);
        job.file("2_b.up.sql", "INSERT INTO t SELECT * FROM pragma_foreign_keys;").succeeds("up");
        assert_eq!(rows(&db), seen, "{first}");
    }
}
