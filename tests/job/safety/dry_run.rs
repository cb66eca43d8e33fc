//! `--dry-run` says what a command would do, and leaves no trace.

use serde_json::Value;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{clickhouse, mysql, postgres, sqlite};

on_all_databases!(
    files_and_their_sql_are_printed_in_order_and_no_table_is_made,
    no_command_changes_the_tables_or_the_records,
    unfinished_file_is_shown_from_where_it_would_resume,
    what_the_real_run_refuses_is_refused,
);

fn files_and_their_sql_are_printed_in_order_and_no_table_is_made(db: &impl TestDatabase) {
    let job = Job::on(db)
        .file("10_b.up.sql", "SELECT 10; -- why\nSELECT 'a;b'")
        .file("9_a.up.sql", "SELECT 9");
    let printed = job
        .succeeds("up --dry-run")
        .says("would run 2")
        .stdout
        .replace("stepwise", "atomic");
    assert_eq!(
        printed,
        "-- 9/u a: 9_a.up.sql (atomic)\nSELECT 9;\n-- 10/u b: 10_b.up.sql (atomic)\nSELECT 10;\nSELECT 'a;b';\n"
    );
    let lines: Vec<Value> = job
        .succeeds("up 1 --dry-run --json")
        .stdout
        .lines()
        .map(|l| l.parse().unwrap())
        .collect();
    assert_eq!(
        (&lines[0]["file"], &lines[1]["message"]),
        (&"9_a.up.sql".into(), &"SELECT 9;\n".into())
    );
    for line in ["force 9", "baseline 9", "repair", "drop", "goto 10", "down"] {
        job.env("DUNLIN_DRY_RUN", "true").succeeds(line);
    }
    assert_eq!(db.all_tables(), [""; 0]);
}

fn no_command_changes_the_tables_or_the_records(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.succeeds("up 2");
    job.write("1_t1.up.sql", "SELECT 1;");
    let rows = || db.sql("SELECT * FROM schema_migrations_history ORDER BY id, outcome");
    let everything = || (db.all_tables(), db.version(), rows());
    let before = everything();
    for (line, shows) in [
        ("up", "CREATE TABLE t3"),
        ("down 1", "DROP TABLE t2"),
        ("down", "DROP TABLE t1"),
        ("goto 1", "DROP TABLE t2"),
        ("toVersion 3", "CREATE TABLE t3"),
        ("steps -2", "DROP TABLE t1"),
        ("redo", "DROP TABLE t2;\n-- 2/u"),
        ("force 1", "would set the database to version 1"),
        ("baseline 3", "would mark the files up to version 3"),
        ("repair", "would accept the edit to 1_t1.up.sql"),
        ("drop", "t2"),
    ] {
        let outcome = job.succeeds(&format!("{line} --dry-run"));
        assert!(outcome.says("dry run: would").has(shows), "{outcome}");
        assert_eq!(everything(), before, "{line}");
    }
}

fn unfinished_file_is_shown_from_where_it_would_resume(db: &impl TestDatabase) {
    let text = format!(
        "-- dunlin:no-transaction\n{};\nSELEC 2;\nSELECT 3;",
        db.create_table("a")
    );
    let job = Job::on(db).file("1_a.up.sql", text);
    job.fails("up");
    assert!(
        job.succeeds("up --dry-run")
            .stdout
            .ends_with("(stepwise)\nSELEC 2;\nSELECT 3;\n")
    );
    assert!(
        job.succeeds("resume --skip --dry-run")
            .stdout
            .ends_with("(stepwise)\nSELECT 3;\n")
    );
    assert_eq!(db.version(), "1 dirty");
}

fn what_the_real_run_refuses_is_refused(db: &impl TestDatabase) {
    let job = Job::on(db).tables([2]);
    job.succeeds("up");
    let job = job
        .tables([1])
        .file("3_open.up.sql", "SELECT 'never closed;");
    job.fails("up --dry-run").says("never ran: 1_t1.up.sql");
    job.fails("up --dry-run --out-of-order apply")
        .says("3_open.up.sql")
        .never_says("CREATE TABLE");
}

#[test]
fn missing_database_is_not_created_even_on_request() {
    let pg = postgres::Database::new();
    let my = mysql::Database::new();
    let file = sqlite::Database::new();
    let ch = clickhouse::Database::new(clickhouse::Transport::Native).beside("rehearsed");
    let urls = [
        pg.url().replace(pg.name(), "rehearsed"),
        pg.url_with("search_path=rehearsed"),
        my.url().replace(&my.name, "rehearsed"),
        ch.url(),
        file.url(),
        file.url().replace("app.db", "rehearsed/app.db"),
    ];
    for url in urls {
        for line in ["up", "force 1", "baseline 1", "repair"] {
            Job::unconfigured()
                .url(&url)
                .tables([1])
                .succeeds(&format!("{line} --dry-run --create-database"));
        }
    }
    assert_eq!(
        pg.sql("SELECT to_regnamespace('rehearsed'), count(*) FROM pg_database WHERE datname = 'rehearsed'"),
        "|0"
    );
    assert_eq!(my.sql("SHOW DATABASES LIKE 'rehearsed'"), "");
    Job::on(&ch)
        .succeeds("drop --dry-run --create-database")
        .says("no change");
    Job::on(&ch).fails("version").says("--create-database");
    assert_eq!(file.path().parent().unwrap().read_dir().unwrap().count(), 0);
}

#[test]
fn new_files_are_only_named() {
    let job = Job::unconfigured();
    job.succeeds("create -dir new -seq a --dry-run")
        .says("would create")
        .says("new/000001_a.up.sql");
    job.succeeds("create-migration --description a --output-directory new --dry-run")
        .says("_a.down.sql");
    assert!(!job.path("new").exists());
}

#[test]
fn reading_and_rehearsing_do_not_wait_for_a_runner() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]).file("2_b.up.sql", db.shut_gate());
    let _running = db.run_to_gate(&job, "up");
    for line in [
        "status",
        "history",
        "wait",
        "up --dry-run",
        "force 1 --dry-run",
        "drop --dry-run",
    ] {
        job.succeeds(line).never_says("waiting");
    }
}

#[test]
fn interrupted_index_build_is_rehearsed_as_it_would_be_settled() {
    let db = postgres::Database::new();
    db.shut_gate();
    db.sql("CREATE TABLE t AS SELECT 1 n");
    let job = Job::on(&db).file(
        "1_i.up.sql",
        "CREATE INDEX CONCURRENTLY i ON t (gate.pass(n));",
    );
    let running = db.run_to_gate(&job, "up");
    running.signal("KILL");
    db.settle();
    assert!(job.succeeds("up --dry-run").stdout.contains("CREATE INDEX"));
}
