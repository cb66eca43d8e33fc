//! On SQLite a few share one commit, unless anything goes wrong.

use super::{FILES, assert_at, assert_signal_leaves_four_files, job_with};
use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::sqlite::Database;

/// The file's header counts them.
fn commits(db: &Database) -> u32 {
    u32::from_be_bytes(std::fs::read(db.path()).unwrap()[24..28].try_into().unwrap())
}

#[test]
fn files_share_commits_and_keep_their_own_records() {
    let db = Database::new();
    let job = job_with(&db, "CREATE TABLE seen AS SELECT version FROM schema_migrations;");
    job.succeeds("up").says("1/u t1").says("20/u t20");
    assert_at(&db, FILES);
    assert_eq!(db.sql("SELECT * FROM seen"), "4");
    assert!(u64::from(commits(&db)) < FILES, "{} commits", commits(&db));
}

#[test]
fn failure_leaves_the_files_before_it_applied_once() {
    for (fifth, says) in [
        ("CREATE TABLE a (n int);\nCREATE TABEL b (n int);", "5_x.up.sql failed at line 2, column 8"),
        ("CREATE TABLE a (n int UNIQUE); INSERT OR ROLLBACK INTO a VALUES (1), (1);", "UNIQUE constraint failed"),
    ] {
        let db = Database::new();
        let job = job_with(&db, fifth);
        job.write(
            "4_t4.up.sql",
            "CREATE TABLE t4 (id integer PRIMARY KEY AUTOINCREMENT); INSERT INTO t4 VALUES (NULL);",
        );
        job.fails("up").ran("1/u 2/u 3/u 4/u").says(says).says("The database is at version 4");
        assert_at(&db, 4);
        job.write("5_x.up.sql", "CREATE TABLE a (n int);");
        job.succeeds("up");
        assert_at(&db, FILES);
        assert_eq!(db.sql("SELECT * FROM t4"), "1");
    }
}

#[test]
fn signal_during_a_slow_file_finds_those_before_it_committed() {
    for signal in ["TERM", "KILL"] {
        let db = Database::new();
        let job = job_with(&db, db.shut_gate());
        let mut running = job.start("up");
        running.until_it_says("4/u t4");
        running.until("it reached the gate", |_| db.someone_is_at_the_gate());
        assert_signal_leaves_four_files(&db, &job, running, signal);
    }
}

#[test]
fn later_file_cannot_make_up_for_a_broken_deferred_key() {
    let db = Database::new();
    let orphan =
        "CREATE TABLE p (n int PRIMARY KEY); CREATE TABLE c (n int REFERENCES p DEFERRABLE INITIALLY DEFERRED);
                  INSERT INTO c VALUES (1);";
    let job = job_with(&db, orphan).file("6_t6.up.sql", "INSERT INTO p VALUES (1);");
    job.url(db.url_with("_foreign_keys=on")).fails("up").says("FOREIGN KEY");
    assert_at(&db, 4);
}

#[test]
fn files_commit_alone_where_a_rollback_would_not_undo_them() {
    let attach = "ATTACH 'other.db' AS other; PRAGMA other.journal_mode = off;";
    for (parameters, first) in [("_journal_mode=OFF", ""), ("", "PRAGMA journal_mode = off;"), ("", attach)] {
        let db = Database::new();
        let job = job_with(&db, "CREATE TABLE x (n int);");
        job.write("0_first.up.sql", format!("-- dunlin:no-transaction\n{first}"));
        job.url(db.url_with(parameters)).succeeds("up");
        assert!(u64::from(commits(&db)) > FILES, "{parameters}{first}: {} commits", commits(&db));
    }
}
