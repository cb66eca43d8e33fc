//! The files share one session, behind a pooler and across a lost connection too.

use super::{on_each_route, with_files};
use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Server};
use crate::support::process::{output, tool};
use crate::support::wait;

const TABLES: &str = "SELECT string_agg(schemaname || '.' || tablename, ' ' ORDER BY tablename) FROM pg_tables WHERE length(tablename) = 1";

fn end_the_session_at_the_gate(db: &Database) {
    db.sql(&format!(
        "SELECT pg_terminate_backend(pid, 30000) FROM {RUNNERS} AND wait_event = 'PgSleep'"
    ));
    db.open_gate();
}

#[test]
fn whatever_a_file_leaves_in_the_session_reaches_the_next() {
    on_each_route(|db, job| {
        let files = [
            "CREATE SCHEMA x; DO $$ BEGIN EXECUTE 'SET search_path = x'; END $$;
             BEGIN; CREATE TABLE a (n int); COMMIT; BEGIN; CREATE TEMP TABLE notes AS SELECT 7; COMMIT;
             CREATE SEQUENCE counter START 5; SELECT nextval('counter'); PREPARE p AS INSERT INTO a VALUES (lastval());",
            "CREATE INDEX CONCURRENTLY ON a (n);",
            "CREATE TABLE b AS TABLE notes; EXECUTE p;",
        ];
        with_files(job, &files).succeeds("up");
        assert_eq!(db.sql(TABLES), "x.a x.b");
        assert_eq!(db.sql("SELECT * FROM x.a, x.b"), "5|7");
    });
}

#[test]
fn computed_settings_and_the_role_are_restored_after_a_lost_connection() {
    on_each_route(|db, job| {
        let role = db.create_role("secret", "SUPERUSER");
        let gate = db.shut_gate();
        let first = format!(
            "CREATE SCHEMA x; DO $$ BEGIN EXECUTE 'SET search_path = x'; SET ROLE {role};
             PERFORM set_config('app.tenant', 'it''s', false); END $$;"
        );
        let second =
            format!("{gate} CREATE TABLE a AS SELECT user, current_setting('app.tenant');");
        let running = db.run_to_gate(&with_files(job, &[&first, &second]), "up");
        end_the_session_at_the_gate(db);
        running.succeeds().says("reconnecting");
        assert_eq!(db.sql("TABLE x.a"), format!("{role}|it's"));
    });
}

#[test]
fn run_stops_if_the_lost_session_held_a_temporary_table() {
    let db = Database::new();
    db.sql("CREATE TABLE notes AS SELECT 1");
    let second = format!("{} DELETE FROM notes;", db.shut_gate());
    let running = db.run_to_gate(
        &with_files(Job::on(&db), &["CREATE TEMP TABLE notes ();", &second]),
        "up",
    );
    end_the_session_at_the_gate(&db);
    running.fails().says("the temporary table notes");
    assert_eq!(db.sql("TABLE notes"), "1");
}

#[test]
fn run_stops_if_the_lost_session_was_listening() {
    let db = Database::new();
    let job = with_files(Job::on(&db), &["LISTEN news;", db.shut_gate()]);
    let running = db.run_to_gate(&job, "up");
    end_the_session_at_the_gate(&db);
    running.fails().says("the subscription to news");
}

#[test]
fn file_is_not_continued_without_a_setting_that_its_function_made() {
    let db = Database::new();
    db.sql("CREATE SCHEMA x; CREATE FUNCTION enter() RETURNS void LANGUAGE sql AS 'SET search_path = x'");
    let text = format!(
        "BEGIN; SELECT enter(); COMMIT; {} CREATE TABLE a ();",
        db.shut_gate()
    );
    let running = db.run_to_gate(&with_files(Job::on(&db), &[&text]), "up");
    end_the_session_at_the_gate(&db);
    running.fails().says("the computed setting search_path");
    assert_eq!(db.sql(TABLES), "");
}

#[test]
fn file_is_continued_with_its_constant_settings() {
    let db = Database::new();
    let text = format!(
        "CREATE SCHEMA x; SET SCHEMA 'x'; BEGIN; SELECT 1; COMMIT; {} CREATE TABLE a ();",
        db.shut_gate()
    );
    let running = db.run_to_gate(&with_files(Job::on(&db), &[&text]), "up");
    end_the_session_at_the_gate(&db);
    running.succeeds();
    assert_eq!(db.sql(TABLES), "x.a");
}

#[test]
fn files_that_a_crash_undid_run_again_without_the_settings_of_later_ones() {
    const LAZY: [&str; 3] = [
        "autovacuum=off",
        "bgwriter_lru_maxpages=0",
        "restart_after_crash=off",
    ];
    let server = Server::running(&LAZY);
    let db = Database::on(&server);
    db.sql("CREATE SCHEMA x");
    let gate = db.shut_gate();
    // However seldom it flushes, this process writes out each page of the log that fills, and that survives a crash.
    let writer = db.sql("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'");
    let signal_writer =
        |name| output(tool("sh").args(["-c", "kill -s \"$0\" \"$1\"", name, &writer]));
    signal_writer("STOP");
    let job = with_files(
        Job::on(&db),
        &[
            "CREATE TABLE a ();",
            "SET search_path = x;",
            gate,
            "CREATE TABLE b ();",
        ],
    );
    let running = db.run_to_gate(&job, "up");
    signal_writer("KILL");
    server.crash();
    server.start(&LAZY);
    db.open_gate();
    running.succeeds().ran("1/u 2/u 1/u 2/u 3/u 4/u");
    assert_eq!(db.sql(TABLES), "public.a x.b");
}

#[test]
fn run_stops_if_a_new_login_would_get_other_defaults() {
    let db = Database::new();
    let first = format!(
        "CREATE SCHEMA x; ALTER DATABASE {} SET search_path = x;",
        db.name()
    );
    let second = format!("{} CREATE TABLE a ();", db.shut_gate());
    let running = db.run_to_gate(&with_files(Job::on(&db), &[&first, &second]), "up");
    end_the_session_at_the_gate(&db);
    running.fails().says("ALTER DATABASE");
    assert_eq!(db.sql(TABLES), "");
}

#[test]
fn half_run_file_with_no_history_is_not_started_again() {
    let db = Database::new();
    let role = db.create_role("secret", "");
    let gate = db.shut_gate().replace("CREATE TABLE passed AS", "");
    db.sql(&format!(
        "CREATE TABLE a (n int); CREATE TABLE schema_migrations (version varchar PRIMARY KEY);
         REVOKE CREATE ON SCHEMA public FROM public; GRANT ALL ON a, schema_migrations, gate.opened TO {role};
         GRANT USAGE ON SCHEMA gate TO {role}"
    ));
    let text = format!(
        "-- migrate:up transaction:false\nINSERT INTO a VALUES (1);\n{gate}\n-- migrate:down\n"
    );
    let job = Job::on(&db)
        .url(db.url_as(&format!("{role}:secret")))
        .file("1_a.sql", text);
    let running = db.run_to_gate(&job, "up");
    end_the_session_at_the_gate(&db);
    running.fails().says("Part of this file may be applied");
    assert_eq!(db.sql("TABLE a"), "1");
}

#[test]
fn run_stops_if_a_file_that_called_a_function_committed_unanswered() {
    let server = Server::running(&[
        "synchronous_standby_names=absent",
        "synchronous_commit=local",
    ]);
    let db = Database::on(&server);
    // Under this publication every file waits for the standby, and by then it is committed.
    let first = "CREATE PUBLICATION everything FOR ALL TABLES; CREATE SCHEMA x;
                 CREATE FUNCTION enter() RETURNS void LANGUAGE sql AS 'SET search_path = x';";
    let job = with_files(
        Job::on(&db),
        &[first, "SELECT enter();", "CREATE TABLE a ();"],
    );
    job.succeeds("up 1");
    let running = job.url(db.url_with("synchronous_commit=on")).start("up");
    let terminate =
        format!("SELECT pg_terminate_backend(pid) FROM {RUNNERS} AND wait_event = 'SyncRep'");
    wait::until("the commit was cut off", || db.sql(&terminate) == "t");
    running.fails().says("whatever the last statements had set");
    assert_eq!(db.version(), "2");
    assert_eq!(db.sql(TABLES), "");
}
