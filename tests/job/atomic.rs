//! A file and its version commit together, so a failure never needs `force`.

use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{self, Server};

on_each_database!(
    failed_file_leaves_previous_version_clean,
    failed_first_file_leaves_no_version,
    failed_down_file_leaves_its_version_clean,
    failure_at_commit_leaves_previous_version_clean,
    file_is_undone_when_its_version_cannot_be_written,
    savepoints_do_not_end_the_transaction,
    file_that_rolls_itself_back_still_moves_the_version,
    unclosed_transaction_is_refused_before_anything_runs,
    migration_may_alter_the_version_table,
);

/// The ways in which real files bring their own transaction, or none.
const WRAPPINGS: [&str; 5] = [
    "{}",
    "BEGIN;\n{}\nCOMMIT;",
    "begin transaction; {} end;",
    "-- header\n/* more */ BEGIN;\n{}\nEND TRANSACTION;\n-- trailer",
    "BEGIN;\n{}\nCOMMIT",
];

fn failed_file_leaves_previous_version_clean(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2, 3]);
    for wrapping in WRAPPINGS {
        let write = |last: &str| {
            let body = format!("CREATE TABLE t2 (id int); INSERT INTO t1 VALUES (1); {last}");
            job.write("2_t2.up.sql", wrapping.replace("{}", &body));
        };
        for fault in ["CREATE TABLE t (a int,);", "SELECT * FROM nosuch;"] {
            write(fault);
            job.fails("up")
                .says_once("error:")
                .says("2_t2.up.sql")
                .says("version 1")
                .never_says("force");
            assert_eq!(db.version(), "1", "{wrapping}");
            assert_eq!(db.tables(), "t1", "{wrapping}");
        }
        write("SELECT 1;");
        job.succeeds("up").ran("2/u 3/u").never_says("warning");
        assert_eq!(db.sql("SELECT count(*) FROM t1"), "1");
        job.succeeds("down -all");
    }
}

fn failed_first_file_leaves_no_version(db: &impl TestDatabase) {
    let job = Job::on(db).file("1_t1.up.sql", "CREATE TABLE t1 (id int); SELEC 1;");
    job.fails("up");
    assert_eq!(db.version(), "none");
    job.tables([1]).succeeds("up").ran("1/u");
}

fn failed_down_file_leaves_its_version_clean(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    job.succeeds("up");
    job.write("1_t1.down.sql", "DROP TABLE t1; DROP TABLE nosuch;");
    job.fails("down 1").says("1_t1.down.sql");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "t1");
    job.succeeds("up").says("no change");
}

fn failure_at_commit_leaves_previous_version_clean(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]).file(
        "2_orphan.up.sql",
        "CREATE TABLE a (id int PRIMARY KEY, parent int REFERENCES a DEFERRABLE INITIALLY DEFERRED);
         INSERT INTO a VALUES (1, 2);",
    );
    let enforcing = match db.url() {
        url if url.starts_with("sqlite") => db.url_with("_foreign_keys=on"),
        url => url,
    };
    job.url(enforcing).fails("up").says("2_orphan.up.sql");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "t1");
}

/// Shows that the bookkeeping is inside the file's own transaction, not after it.
fn file_is_undone_when_its_version_cannot_be_written(db: &impl TestDatabase) {
    db.sql(
        "CREATE TABLE schema_migrations
         (version bigint NOT NULL PRIMARY KEY CHECK (version < 2), dirty boolean NOT NULL)",
    );
    let job = Job::on(db).tables([1]);
    for wrapping in WRAPPINGS {
        let text = wrapping.replace("{}", "CREATE TABLE t2 (id int);");
        job.write("2_t2.up.sql", text);
        job.fails("up");
        assert_eq!(db.version(), "1", "{wrapping}");
        assert_eq!(db.tables(), "t1", "{wrapping}");
    }
}

fn savepoints_do_not_end_the_transaction(db: &impl TestDatabase) {
    let text = "BEGIN; CREATE TABLE a (id int);
                SAVEPOINT s; CREATE TABLE b (id int); ROLLBACK TO SAVEPOINT s; RELEASE s;
                {} COMMIT;";
    let job = Job::on(db).file("1_a.up.sql", text.replace("{}", "SELECT * FROM b;"));
    job.fails("up");
    assert_eq!(db.version(), "none");
    job.write("1_a.up.sql", text.replace("{}", ""));
    job.succeeds("up");
    assert_eq!(db.tables(), "a");
}

fn file_that_rolls_itself_back_still_moves_the_version(db: &impl TestDatabase) {
    let job = Job::on(db).file("1_a.up.sql", "BEGIN; CREATE TABLE a (id int); ROLLBACK;");
    job.succeeds("up");
    assert_eq!(db.version(), "1");
    assert_eq!(db.tables(), "");
}

fn unclosed_transaction_is_refused_before_anything_runs(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("2_open.up.sql", "BEGIN;\nCREATE TABLE a (id int);");
    job.fails("up").says("2_open.up.sql").says("COMMIT");
    assert_eq!(db.version(), "none");
    assert_eq!(db.tables(), "");
}

fn migration_may_alter_the_version_table(db: &impl TestDatabase) {
    let job = Job::on(db)
        .file("1_a.up.sql", "ALTER TABLE schema_migrations ADD note text;")
        .tables([2])
        .file("3_c.up.sql", "ALTER TABLE schema_migrations DROP note;")
        .tables([4]);
    job.succeeds("up").ran("1/u 2/u 3/u 4/u");
    assert_eq!(db.version(), "4");
}

#[test]
fn options_of_a_files_own_transaction_are_kept() {
    let db = postgres::Database::new();
    let level = "CREATE TABLE {} AS SELECT current_setting('transaction_isolation');";
    let a = level.replace("{}", "a");
    let b = level.replace("{}", "b");
    Job::on(&db)
        .file(
            "1_a.up.sql",
            format!("START TRANSACTION ISOLATION LEVEL SERIALIZABLE; {a} COMMIT;"),
        )
        .file(
            "2_b.up.sql",
            format!("BEGIN; SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; {b} COMMIT;"),
        )
        .succeeds("up");
    assert_eq!(db.sql("SELECT * FROM a, b"), "serializable|repeatable read");
}

#[test]
fn enum_value_added_by_one_file_is_usable_in_the_next() {
    let db = postgres::Database::new();
    Job::on(&db)
        .file("1_a.up.sql", "CREATE TYPE mood AS ENUM ('calm');")
        .file("2_b.up.sql", "ALTER TYPE mood ADD VALUE 'glad';")
        .file("3_c.up.sql", "CREATE TABLE a AS SELECT 'glad'::mood;")
        .succeeds("up");
    assert_eq!(db.sql("TABLE a"), "glad");
}

#[test]
fn session_settings_carry_to_the_next_file_without_moving_the_version_table() {
    let db = postgres::Database::new();
    Job::on(&db)
        .file("1_a.up.sql", "CREATE SCHEMA s; SET search_path = s;")
        .tables([2])
        .succeeds("up");
    let in_schema = db.sql("SELECT tablename FROM pg_tables WHERE schemaname = 's'");
    assert_eq!(in_schema, "t2");
    assert_eq!(db.version(), "2");
}

/// With the background writers idle, only a flush by the job itself gets its commits to the log.
const LAZY: [&str; 2] = ["wal_writer_delay=10s", "wal_writer_flush_after=1GB"];

#[test]
fn reported_migrations_survive_a_server_crash_however_the_run_ended() {
    let server = Server::running(&LAZY);
    let db = postgres::Database::on(&server);
    let job = Job::on(&db).tables(1..=4).file("5_bad.up.sql", "SELEC 1;");
    for (line, code, version) in [("up 2", 0, "2"), ("up", 1, "4"), ("down 9", 1, "none")] {
        job.start(line).exits(code);
        server.crash();
        server.start(&LAZY);
        assert_eq!(db.version(), version, "{line}");
    }
}

#[test]
fn files_from_before_a_lost_connection_are_flushed_too() {
    let server = Server::running(&LAZY);
    let db = postgres::Database::on(&server);
    let job = Job::on(&db).tables([1]).file("2_b.up.sql", db.shut_gate());
    let mut running = db.run_to_gate(&job, "up");
    // This session is given the lock the moment that the runner loses it, so the runner writes nothing more.
    let key = db.sql("SELECT min(objid::bigint) FROM pg_locks WHERE locktype = 'advisory'");
    let mut rival = db.session();
    let end_runner =
        format!("SELECT pg_terminate_backend(pid) FROM {RUNNERS} AND wait_event = 'PgSleep'");
    rival.sql(&format!(
        "SELECT pg_advisory_lock({key}) FROM ({end_runner}) AS ended"
    ));
    running.until_it_says("waiting for the lock");
    running.signal("TERM");
    running.fails().ran("1/u");
    server.crash();
    server.start(&LAZY);
    assert_eq!(db.version(), "1");
}

#[test]
fn run_that_keeps_no_record_survives_a_server_crash() {
    let server = Server::running(&LAZY);
    let db = postgres::Database::on(&server);
    let job = Job::unconfigured().file(
        "1_seed.sql",
        "-- +goose Up\nCREATE TABLE seeds AS SELECT 1 AS id;",
    );
    job.called("goose").succeeds(&format!(
        "-dir migrations -no-versioning postgres {} up",
        db.url()
    ));
    server.crash();
    server.start(&LAZY);
    assert_eq!(db.tables(), "seeds");
}
