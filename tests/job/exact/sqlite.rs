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
        for (ending, wanted) in [
            ("RELEASE a;", "1 3 4"),
            ("COMMIT;", "1 3 4"),
            ("ROLLBACK;", "4"),
        ] {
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
        job.file(
            "2_b.up.sql",
            "INSERT INTO t SELECT * FROM pragma_foreign_keys;",
        )
        .succeeds("up");
        assert_eq!(rows(&db), seen, "{first}");
    }
}

/// A parent with two children that go with it, and a job with foreign keys as given.
fn family(foreign_keys: &str) -> (Database, Job) {
    let db = Database::new();
    db.sql(
        "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (n int REFERENCES p ON DELETE CASCADE);
         INSERT INTO p VALUES (1), (2); INSERT INTO t VALUES (1), (2)",
    );
    let job = Job::on(&db).url(db.url_with(&format!("_foreign_keys={foreign_keys}")));
    (db, job)
}

const REBUILD: &str =
    "PRAGMA foreign_keys = OFF; CREATE TABLE q (id int PRIMARY KEY); INSERT INTO q SELECT * FROM p;
    DROP TABLE p; ALTER TABLE q RENAME TO p; PRAGMA foreign_keys = ON;";

#[test]
fn delete_before_a_rebuild_still_cascades() {
    let (db, job) = family("on");
    job.file(
        "1_a.up.sql",
        format!("DELETE FROM p WHERE id = 1; {REBUILD}"),
    )
    .succeeds("up");
    assert_eq!(rows(&db), "2");
}

#[test]
fn rebuild_is_not_failed_by_a_key_that_could_never_be_checked() {
    let (db, job) = family("on");
    db.sql("CREATE TABLE a (x int); CREATE TABLE b (x int REFERENCES a (x))");
    job.file("1_a.up.sql", REBUILD).succeeds("up");
    assert_eq!(rows(&db), "1 2");
}

#[test]
fn foreign_keys_that_the_tool_leaves_off_delete_nothing() {
    for (foreign_keys, text) in [
        ("off", format!("{NO_TRANSACTION}BEGIN; PRAGMA foreign_keys = ON; SELECT 1; COMMIT; DELETE FROM p;")),
        (
            "on",
            "COMMIT; PRAGMA foreign_keys = OFF; BEGIN; DELETE FROM p; COMMIT; PRAGMA foreign_keys = ON; BEGIN;".into(),
        ),
    ] {
        let (db, job) = family(foreign_keys);
        job.file("1_a.up.sql", &text).succeeds("up");
        assert_eq!(rows(&db), "1 2", "{text}");
    }
}

#[test]
fn pragma_that_can_be_in_a_transaction_leaves_the_file_one() {
    let (db, job) = family("on");
    let text = "PRAGMA temp_store = memory; PRAGMA journal_mode; PRAGMA defer_foreign_keys = ON;
                INSERT INTO t VALUES (3); INSERT INTO p VALUES (3);";
    job.file("1_a.up.sql", text).succeeds("up");
    assert_eq!(rows(&db), "1 2 3");
}
