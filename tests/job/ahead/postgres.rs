//! On PostgreSQL they wait in the connection, each a transaction of its own.

use super::{FILES, assert_at, assert_signal_leaves_four_files, job_with};
use crate::gate::{Gate, RUNNERS, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};
use crate::support::postgres::Database;

/// The server shows the whole message that it is running.
#[track_caller]
fn assert_was_sent_ahead(db: &Database) {
    assert_eq!(db.sql(&format!("SELECT count(*) FROM {RUNNERS} AND query LIKE 'SAVEPOINT%'")), "1");
}

fn at_the_gate(db: &Database) -> (Job, Running) {
    let job = job_with(db, db.shut_gate());
    let mut running = db.run_to_gate(&job, "up");
    assert_was_sent_ahead(db);
    running.until_it_says("4/u t4");
    (job, running)
}

#[test]
fn each_file_has_its_own_transaction_time_and_record() {
    let db = Database::new();
    db.sql(
        "CREATE TABLE seen (xid bigint, at timestamptz, version bigint, wait text, ahead bool);
         CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL);
         CREATE VIEW current AS TABLE schema_migrations",
    );
    let text = "INSERT INTO seen SELECT txid_current(), now(), (SELECT max(version) FROM current), \
                current_setting('lock_timeout'), current_query() LIKE 'SAVEPOINT%';";
    let job = Job::on(&db);
    (1..=FILES).for_each(|n| job.write(&format!("{n}_it's_$1.up.sql"), format!("BEGIN; {text} COMMIT; -- {n}")));
    job.succeeds("up");
    let seen = "SELECT count(DISTINCT xid), count(DISTINCT at), sum(version), min(wait), bool_and(ahead) FROM seen";
    assert_eq!(db.sql(seen), "20|20|190|5s|t");

    let history = "SELECT id, format, version, name, direction, checksum, outcome, statements, statements_done, \
                   done_checksum, doubt_checksum, error, run_host, run_user, version_after, duration_ms < 60000, \
                   started_at BETWEEN now() - interval '1 hour' AND now() FROM schema_migrations_history ORDER BY id";
    let sent_ahead = db.sql(history);
    db.sql("TRUNCATE seen, schema_migrations, schema_migrations_history");
    job.url(db.url_with("x-statement-timeout=60000")).succeeds("up");
    assert_eq!((db.sql(history), db.sql("SELECT bool_or(ahead) FROM seen")), (sent_ahead, "f".into()));
}

#[test]
fn no_file_starts_after_one_that_failed_in_any_way() {
    let deferred = "CREATE TABLE a (n int UNIQUE DEFERRABLE INITIALLY DEFERRED); INSERT INTO a VALUES (1), (1);";
    // This fails in the COMMIT itself, which leaves no transaction open.
    let at_commit =
        "CREATE TEMP TABLE a (n int PRIMARY KEY) ON COMMIT DELETE ROWS; CREATE TEMP TABLE b (n int REFERENCES a);";
    for (fifth, says) in [
        ("CREATE TABLE a (n int);\nCREATE TABEL b (n int);", "5_x.up.sql failed at line 2, column 8"),
        ("CREATE TABLE a (n int);\nCREATE TABLE a (n int);", "5_x.up.sql failed at line 2"),
        (deferred, "23505"),
        ("INSERT INTO refused VALUES (5);", "recording the new version"),
        (at_commit, "unsupported ON COMMIT"),
    ] {
        let db = Database::new();
        // A sequence does not roll back, so it shows a file that ran and was undone.
        db.sql(
            "CREATE SEQUENCE started; CREATE TABLE refused (n int);
             CREATE FUNCTION allows(v bigint) RETURNS bool LANGUAGE sql AS 'SELECT v NOT IN (TABLE public.refused)';
             CREATE TABLE schema_migrations (version bigint PRIMARY KEY CHECK (allows(version)), dirty boolean NOT NULL)",
        );
        let job = job_with(&db, fifth);
        job.write("6_t6.up.sql", "CREATE TABLE t6 AS SELECT nextval('started');");
        job.fails("up").ran("1/u 2/u 3/u 4/u").says(says).says("The database is at version 4");
        assert_at(&db, 4);
        job.write("5_x.up.sql", "CREATE TABLE x (n int);");
        job.succeeds("up");
        assert_at(&db, FILES);
        assert_eq!(db.sql("TABLE t6"), "1", "{fifth}");
    }
}

#[test]
fn stopped_or_killed_run_starts_none_of_the_files_behind_a_slow_one() {
    for signal in ["TERM", "KILL"] {
        let db = Database::new();
        let (job, running) = at_the_gate(&db);
        assert_signal_leaves_four_files(&db, &job, running, signal);
    }
}

#[test]
fn lost_connection_goes_on_from_the_file_that_was_running() {
    let db = Database::new();
    let (_job, running) = at_the_gate(&db);
    disconnect_runners(&db);
    db.open_gate();
    running.succeeds().says("reconnecting").says_once("5/u x");
    assert_at(&db, FILES);
}

#[test]
fn file_gives_way_and_the_rest_follow_it() {
    let db = Database::new();
    let mut holder = db.session();
    holder.sql("CREATE TABLE held AS SELECT 7 n; BEGIN; SELECT n FROM held");
    let job = job_with(&db, "ALTER TABLE held ADD m int;");
    let mut running = job.start("up --ddl-lock-timeout 300ms");
    running.until_it_says("trying 5/u x again");
    assert_at(&db, 4);
    holder.sql("COMMIT");
    running.succeeds();
    assert_at(&db, FILES);
}

#[test]
fn file_waits_for_its_turn_if_it_removes_data_or_the_user_has_a_lock_timeout() {
    for (statement, parameters, is_ahead) in [
        ("ALTER TABLE t1 ADD n int", "", "t"),
        ("ALTER TABLE t1 ADD n int", "lock_timeout=200", "f"),
        ("ALTER TABLE t1 DROP id", "", "f"),
        ("CREATE TABLE x AS WITH gone AS (DELETE FROM t1 RETURNING 1) TABLE gone", "", "f"),
    ] {
        let db = Database::new();
        let job =
            job_with(&db, &format!("{statement}; CREATE TABLE seen AS SELECT current_query() LIKE 'SAVEPOINT%';"));
        job.url(db.url_with(parameters)).succeeds("up");
        assert_eq!(db.sql("TABLE seen"), is_ahead, "{statement} {parameters}");
    }
}

#[test]
fn file_whose_function_deallocates_everything_is_applied_once() {
    let db = Database::new();
    db.sql(
        "CREATE TABLE log (n int);
         CREATE FUNCTION forget() RETURNS int LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'DEALLOCATE ALL'; RETURN 1; END $$",
    );
    job_with(&db, "INSERT INTO log VALUES (forget());").succeeds("up");
    assert_at(&db, FILES);
    assert_eq!(db.sql("TABLE log"), "1");
}

#[test]
fn files_may_alter_the_version_table_and_see_no_prepared_statement_of_ours() {
    let db = Database::new();
    let job =
        job_with(&db, "ALTER TABLE schema_migrations ADD data_version int DEFAULT 7, ALTER version TYPE numeric;");
    job.write(
        "11_t11.up.sql",
        "PREPARE mine AS SELECT 1; CREATE TABLE t11 AS SELECT name FROM pg_prepared_statements;",
    );
    job.write("20_t20.up.sql", "EXECUTE mine; DEALLOCATE ALL; CREATE TABLE t20 (id int);");
    job.succeeds("up");
    assert_at(&db, FILES);
    assert_eq!((db.sql("TABLE schema_migrations"), db.sql("TABLE t11")), ("20|f|7".into(), "mine".into()));
}

#[test]
fn rule_on_the_version_table_fires_for_each_file() {
    let db = Database::new();
    let rule = "CREATE TABLE audit (version bigint);
                CREATE RULE audit AS ON INSERT TO schema_migrations DO ALSO INSERT INTO audit VALUES (NEW.version);";
    job_with(&db, rule).succeeds("up");
    assert_at(&db, FILES);
    assert_eq!(db.sql("SELECT min(version), count(*) FROM audit"), "5|16");
}

#[test]
fn files_below_the_current_version_leave_its_row_in_place() {
    let db = Database::new();
    let job = Job::on(&db).tables([99]);
    job.succeeds("up");
    job.tables(1..=FILES).succeeds("up --out-of-order apply").says("20/u t20");
    assert_eq!(db.sql("TABLE schema_migrations"), "99|f");
}

#[test]
fn records_are_written_by_the_first_role_even_if_it_may_only_truncate() {
    let db = Database::new();
    let (role, owner) = (db.create_role("secret", ""), db.create_role("secret", ""));
    db.sql(&format!(
        "CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL);
         GRANT SELECT, INSERT, TRUNCATE ON schema_migrations TO {role};
         GRANT CREATE ON SCHEMA public TO {role}, {owner}; GRANT {owner} TO {role}"
    ));
    let job = job_with(&db, &format!("SET ROLE {owner};"));
    job.write("6_t6.up.sql", "CREATE TABLE t6 AS SELECT current_user, current_query() LIKE 'SAVEPOINT%';");
    job.url(format!("{}?sslmode=disable", db.url_as(&format!("{role}:secret")))).succeeds("up");
    assert_at(&db, FILES);
    assert_eq!(db.sql("TABLE t6"), format!("{owner}|t"));
}

#[test]
fn version_table_that_lists_the_files_gets_a_row_for_each() {
    let db = Database::new();
    let job = Job::on(&db);
    let text = |n| format!("-- migrate:up\nCREATE TABLE t{n} AS SELECT current_query() LIKE 'SAVEPOINT%';");
    (1..=9).for_each(|n| job.write(&format!("00{n}_t.sql"), text(n)));
    job.succeeds("up");
    let rows = db.sql("SELECT string_agg(version, ' ' ORDER BY version) FROM schema_migrations; TABLE t9");
    assert_eq!(rows, "001 002 003 004 005 006 007 008 009\nt");
    job.succeeds("status --check");
}

#[test]
fn notice_is_logged_between_its_file_and_the_one_before() {
    let db = Database::new();
    let log = job_with(&db, "CREATE TABLE IF NOT EXISTS t1 (id int);").succeeds("up").stderr;
    let places = ["4/u t4", "already exists", "5/u x"].map(|text| log.find(text).unwrap());
    assert!(places.is_sorted(), "{log}");
}

#[test]
fn file_that_cannot_be_one_transaction_runs_again_stepwise() {
    let db = Database::new();
    let job =
        job_with(&db, &format!("CREATE TABLE x (n int); ALTER DATABASE {} SET TABLESPACE pg_default;", db.name()));
    job.fails("up").says("cannot change the tablespace of the currently open database").says("1 of its 2 statements");
    assert_eq!((db.version(), db.tables()), ("5 dirty".into(), "t1 t2 t3 t4 x".into()));
}
