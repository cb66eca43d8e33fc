//! One runner migrates, and the others wait for it.

use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Outcome};
use crate::support::postgres;

on_databases!([postgres, mysql, sqlite]:racing_runners_apply_each_file_once);

/// golang-migrate's key for a list of names.
fn key(names: &[&str]) -> u32 {
    crc32fast::hash(names.join("\0").as_bytes()).wrapping_mul(1_486_364_155)
}

/// Its command line puts a slash before the name of the database; its library does not.
fn keys(db: &postgres::Database, schema: &str, table: &str) -> [u32; 2] {
    ["/", ""].map(|slash| key(&[schema, table, &format!("{slash}{}", db.name())]))
}

/// Holds `key` as golang-migrate would, and returns the session and its process id.
fn hold(db: &postgres::Database, key: u32) -> (postgres::Session, String) {
    let mut session = db.session();
    let id = session.sql(&format!(
        "SELECT pg_backend_pid() FROM pg_advisory_lock({key})"
    ));
    (session, id)
}

fn hold_default(db: &postgres::Database) -> (postgres::Session, String) {
    hold(db, keys(db, "public", "schema_migrations")[0])
}

fn all_steps(outcomes: &[Outcome]) -> String {
    let mut steps: Vec<_> = outcomes.iter().flat_map(Outcome::steps).collect();
    steps.sort_unstable();
    steps.join(" ")
}

fn racing_runners_apply_each_file_once(db: &impl TestDatabase) {
    let insert = "INSERT INTO t1 VALUES (1);";
    let job = Job::on(db)
        .tables([1, 4])
        .file("2_atomic.up.sql", insert)
        .file(
            "3_stepwise.up.sql",
            format!("BEGIN; {insert} COMMIT; {insert}"),
        );
    assert_eq!(all_steps(&job.race(8, "up")), "1/u 2/u 3/u 4/u");
    assert_eq!(db.version(), "4");
    assert_eq!(db.sql("SELECT count(*) FROM t1"), "3");
}

#[test]
fn waiters_do_not_deadlock_with_a_concurrent_index_build() {
    let db = postgres::Database::new();
    let job = Job::on(&db).file("1_a.up.sql", db.shut_gate()).file(
        "2_i.up.sql",
        "CREATE INDEX CONCURRENTLY i ON passed (pass); CREATE INDEX CONCURRENTLY j ON passed (pass);",
    );
    let holder = db.run_to_gate(&job, "up");
    let holder_id = db.sql(&format!("SELECT pid FROM {RUNNERS}"));
    let mut waiters = [(); 3].map(|()| job.start("up"));
    for waiter in &mut waiters {
        waiter.until_it_says(&holder_id);
    }
    db.open_gate();
    holder.succeeds().ran("1/u 2/u");
    for waiter in waiters {
        waiter.succeeds().says("no change");
    }
    let valid = "SELECT count(*) FROM pg_index WHERE indrelid = 'passed'::regclass AND indisvalid";
    assert_eq!(db.sql(valid), "2");
}

#[test]
fn either_golang_migrate_key_is_waited_for_before_any_table_is_made() {
    for which in 0..2 {
        let db = postgres::Database::new();
        let (session, id) = hold(&db, keys(&db, "public", "schema_migrations")[which]);
        let mut waiter = Job::on(&db).tables([1]).start("up");
        waiter.until_it_says(&id);
        assert_eq!(db.all_tables(), [""; 0]);
        drop(session);
        waiter.succeeds().ran("1/u");
    }
}

#[test]
fn both_keys_are_held_while_migrating_and_follow_the_schema_and_table() {
    let db = postgres::Database::new();
    db.sql("CREATE SCHEMA shop");
    let job = Job::on(&db)
        .url(db.url_with("search_path=shop&x-migrations-table=versions"))
        .file("1_a.up.sql", db.shut_gate());
    let [with_slash, without] = keys(&db, "shop", "versions");
    let free =
        format!("SELECT pg_try_advisory_lock({with_slash}), pg_try_advisory_lock({without})");
    let running = db.run_to_gate(&job, "up");
    assert_eq!(db.sql(&free), "f|f");
    db.open_gate();
    running.succeeds();
    db.settle();
    assert_eq!(db.sql(&free), "t|t");
}

#[test]
fn version_is_read_again_once_the_lock_is_won() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1, 2, 3]);
    job.succeeds("up 1");
    let (mut session, id) = hold_default(&db);
    let mut waiter = job.start("up");
    waiter.until_it_says(&id);
    session.sql("CREATE TABLE t2 (); UPDATE schema_migrations SET version = 2");
    drop(session);
    waiter.succeeds().ran("3/u");
}

#[test]
fn dirty_flag_of_a_live_runner_is_waited_out() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    job.succeeds("up 1");
    let (mut session, id) = hold_default(&db);
    session.sql("UPDATE schema_migrations SET version = 2, dirty = true");
    let mut waiter = job.start("up");
    waiter.until_it_says(&id);
    session.sql("UPDATE schema_migrations SET dirty = false");
    drop(session);
    waiter.succeeds().says("no change");
}

#[test]
fn lock_timeout_limits_every_command_that_writes() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1, 2]);
    job.succeeds("up 1");
    let (_session, id) = hold_default(&db);
    let runs = ["up", "down 1", "goto 2", "force 2", "drop -f"]
        .map(|command| job.start(&format!("-lock-timeout 1 {command}")));
    for run in runs {
        run.fails().says("lock-timeout").says(&id);
    }
    assert_eq!(db.version(), "1");
}

#[test]
fn reading_and_having_nothing_to_do_take_no_lock() {
    let db = postgres::Database::new();
    let job = Job::on(&db).tables([1]);
    job.succeeds("up");
    let _held = hold_default(&db);
    assert_eq!(job.succeeds("version").stdout, "1\n");
    job.succeeds("up").says("no change");
}

#[test]
fn table_strategy_respects_golang_migrates_row() {
    for (parameter, table) in [("", "schema_lock"), ("&x-lock-table=turn", "turn")] {
        let db = postgres::Database::new();
        let row = key(&[&format!("/{}", db.name())]);
        db.sql(&format!(
            "CREATE TABLE {table} (lock_id bigint NOT NULL PRIMARY KEY);
             INSERT INTO {table} VALUES ({row})"
        ));
        let job = Job::on(&db)
            .url(db.url_with(&format!("x-lock-strategy=table{parameter}")))
            .file("1_a.up.sql", db.shut_gate());
        job.fails("-lock-timeout 1 up").says("lock-timeout");
        assert_eq!(db.sql(&format!("DELETE FROM {table} RETURNING 1")), "1");

        let rows = format!("SELECT lock_id FROM {table}");
        let running = db.run_to_gate(&job, "up");
        assert_eq!(
            db.sql(&format!("{rows} WHERE lock_id = {row}")),
            row.to_string()
        );
        db.open_gate();
        running.succeeds();
        assert_eq!(db.sql(&rows), "");
    }
}

#[test]
fn table_strategy_serialises_racing_runners() {
    let db = postgres::Database::new();
    let url = db.url_with("x-lock-strategy=table");
    let job = Job::on(&db).url(url).tables([1, 2]);
    assert_eq!(all_steps(&job.race(8, "up")), "1/u 2/u");
}

#[test]
fn table_lock_of_a_dead_runner_frees_itself() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .url(db.url_with("x-lock-strategy=table"))
        .file("1_a.up.sql", db.shut_gate())
        .tables([2]);
    db.kill_at_gate(&job, "up");
    job.succeeds("up");
    assert_eq!(db.version(), "2");
}
