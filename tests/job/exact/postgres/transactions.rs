//! A file's transactions begin, see and end as they would with nothing of ours in them.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use super::{on_each_route, until_it_has_waited_for_a_lock, with_files};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Server, unique_name};

#[test]
fn no_snapshot_is_taken_before_the_files_lock() {
    for begin in [
        "BEGIN ISOLATION LEVEL REPEATABLE READ; SAVEPOINT s; SHOW work_mem; RESET search_path;",
        "BEGIN; SET LOCAL work_mem = '9MB'; SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;",
    ] {
        on_each_route(|db, job| {
            db.sql("CREATE TABLE t AS SELECT 1 AS id");
            let mut writer = db.session();
            writer.sql("BEGIN; INSERT INTO t VALUES (2)");
            let text = format!("{begin} LOCK t; CREATE TABLE u AS TABLE t; DROP TABLE t; COMMIT;");
            let job = with_files(job, &["SET lock_timeout = '1h';", &text]);
            let mut running = job.env("PGOPTIONS", "-c search_path=public").start("up");
            until_it_has_waited_for_a_lock(db, &mut running, "0");
            writer.sql("COMMIT");
            running.succeeds();
            assert_eq!(db.sql("SELECT count(*) FROM u"), "2");
        });
    }
}

#[test]
fn block_or_procedure_that_commits_is_not_tried_in_a_transaction_first() {
    const BODY: &str =
        "$$ BEGIN FOR i IN 1..2 LOOP INSERT INTO t VALUES (nextval('s')); COMMIT; END LOOP; END $$";
    for text in [
        format!("DO {BODY}"),
        "CALL fill()".into(),
        "DO $$ BEGIN CALL fill(); END $$".into(),
        format!("SELECT 1; CREATE PROCEDURE again() LANGUAGE plpgsql AS {BODY}; CALL again();"),
    ] {
        let db = Database::new();
        db.sql(&format!(
            "CREATE TABLE t (n int); CREATE SEQUENCE s; CREATE PROCEDURE fill() LANGUAGE plpgsql AS {BODY}"
        ));
        with_files(Job::on(&db), &[&text]).succeeds("up");
        assert_eq!(db.sql("SELECT n FROM t ORDER BY n"), "1\n2", "{text}");
    }
}

#[test]
fn refused_transaction_runs_again_stepwise_only_if_it_left_no_trace() {
    let db = Database::new();
    db.sql("CREATE TABLE t (n int); CREATE TABLE u (id serial)");
    with_files(Job::on(&db), &["INSERT INTO t VALUES (1); CLUSTER;"]).succeeds("up");
    assert_eq!(db.sql("TABLE t"), "1");
    let job = with_files(
        Job::on(&db),
        &[
            "INSERT INTO t VALUES (1); CLUSTER;",
            "INSERT INTO u DEFAULT VALUES; CLUSTER;",
        ],
    );
    job.fails("up")
        .says("used the sequence u_id_seq")
        .says("dunlin:no-transaction");
    assert_eq!(db.sql("TABLE u"), "");
}

#[test]
fn sequence_that_an_earlier_file_used_does_not_count_as_a_trace() {
    on_each_route(|db, job| {
        let files = [
            "CREATE TABLE u (id serial); INSERT INTO u DEFAULT VALUES; SET work_mem = '7MB';",
            "DISCARD ALL;",
            "CREATE TABLE seen AS SELECT current_setting('work_mem');",
        ];
        with_files(job, &files).succeeds("up");
        assert_eq!(db.sql("TABLE seen"), "4MB");
    });
}

#[test]
fn deferred_triggers_fire_at_the_files_commit_under_its_role() {
    on_each_route(|db, job| {
        let role = db.create_role("secret", "");
        db.sql(&format!(
            "CREATE SCHEMA x; CREATE TABLE x.t (); CREATE TABLE x.log (who name); CREATE TABLE log (who name);
             GRANT ALL ON SCHEMA x TO {role}; GRANT ALL ON x.t, x.log TO {role};
             CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (user); RETURN NULL; END';
             CREATE CONSTRAINT TRIGGER g AFTER INSERT ON x.t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION f()"
        ));
        let text = format!(
            "SET search_path = x; SET ROLE {role}; BEGIN; INSERT INTO t DEFAULT VALUES; COMMIT; RESET search_path; RESET ROLE;"
        );
        with_files(job, &[&text, "INSERT INTO log VALUES (user);"]).succeeds("up");
        assert_eq!(db.sql("TABLE x.log"), role);
        assert_eq!(db.sql("TABLE log"), "app");
    });
}

#[test]
fn what_a_deferred_trigger_does_is_deferred_too() {
    let db = Database::new();
    db.sql(
        "CREATE TABLE t (); CREATE TABLE parent (id int PRIMARY KEY);
         CREATE TABLE child (id int REFERENCES parent INITIALLY DEFERRED);
         CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql
         AS 'BEGIN INSERT INTO child VALUES (1); INSERT INTO parent VALUES (1); RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER g AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION f()",
    );
    with_files(Job::on(&db), &["INSERT INTO t DEFAULT VALUES;"]).succeeds("up");
    assert_eq!(db.sql("TABLE child"), "1");
}

#[test]
fn bad_setting_after_the_commit_leaves_nothing() {
    let db = Database::new();
    let job = with_files(
        Job::on(&db),
        &["BEGIN; CREATE TABLE t (); COMMIT; SET ROLE nosuch;"],
    );
    job.fails("up")
        .says("nosuch")
        .says("Nothing from this file was applied");
    assert_eq!(db.tables(), "");
}

#[test]
fn chained_transaction_keeps_its_options() {
    let db = Database::new();
    let text = "BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1; COMMIT AND CHAIN;
                CREATE TABLE seen AS SELECT current_setting('transaction_isolation'); COMMIT;";
    with_files(Job::on(&db), &[text]).succeeds("up");
    assert_eq!(db.sql("TABLE seen"), "serializable");
}

#[test]
fn files_need_no_language_and_may_be_read_only() {
    on_each_route(|db, job| {
        let role = db.create_role("secret", "");
        let files = [
            "DROP EXTENSION plpgsql; SELECT 1; CREATE EXTENSION plpgsql; REVOKE USAGE ON LANGUAGE plpgsql FROM public;",
            &format!("SET ROLE {role}; SELECT 1; SELECT 2; RESET ROLE;"),
            "BEGIN READ ONLY; SELECT 1; COMMIT;",
            "CREATE TABLE t (); SET TRANSACTION READ ONLY;",
            "SET default_transaction_read_only = on;",
            "SELECT 1;",
        ];
        with_files(job, &files)
            .succeeds("up")
            .never_says("NOTICE")
            .never_says("WARNING");
        assert_eq!(db.version(), "6");
        assert_eq!(db.tables(), "t");
    });
}

#[test]
fn client_encoding_decides_how_a_servers_file_is_read() {
    let db = Database::new();
    let path = db.server().socket_directory().join(unique_name("rows"));
    fs::write(&path, b"caf\xe9\n").unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o644)).unwrap();
    let copy = format!("COPY t FROM '{}';", path.display());
    let files = [
        &format!(
            "CREATE TABLE t (s text); SET client_encoding = 'LATIN1'; {copy} INSERT INTO t VALUES ('café');"
        ),
        &format!("{copy} INSERT INTO t VALUES ('café');"),
        "RESET client_encoding; CREATE TABLE seen AS SELECT pg_client_encoding();",
    ];
    with_files(Job::on(&db), &files).succeeds("up");
    assert_eq!(db.sql("SELECT s, count(*) FROM t GROUP BY s"), "café|4");
    assert_eq!(db.sql("TABLE seen"), "UTF8");
}

#[test]
fn name_that_the_databases_encoding_lacks_is_recorded() {
    let db = Database::absent(&Server::shared(), &unique_name("db"));
    db.server().sql(&format!(
        "CREATE DATABASE {} TEMPLATE template0 ENCODING 'LATIN1'",
        db.name()
    ));
    Job::on(&db)
        .file("1_é€.up.sql", "CREATE TABLE t ();")
        .succeeds("up");
    assert_eq!(
        db.sql("SELECT name FROM schema_migrations_history"),
        "é\\u{20ac}"
    );
}

#[test]
fn goose_file_runs_statement_by_statement_after_it_leaves_the_transaction() {
    let db = Database::new();
    db.sql("CREATE TYPE e AS ENUM ('a'); CREATE TABLE t (v e)");
    let text =
        "-- +goose Up\nCOMMIT;\nALTER TYPE e ADD VALUE 'b';\nBEGIN;\nINSERT INTO t VALUES ('b');\n";
    Job::on(&db).file("1_a.sql", text).succeeds("up");
    assert_eq!(db.sql("TABLE t"), "b");
}

#[test]
fn commit_that_is_never_reached_does_not_cost_a_file_its_transaction() {
    for block in [
        "IF false THEN COMMIT; END IF;",
        "NULL; EXCEPTION WHEN others THEN ROLLBACK; RAISE;",
    ] {
        let db = Database::new();
        let text = format!(
            "CREATE SCHEMA x; SET LOCAL search_path = x; DO $$ BEGIN {block} END $$; CREATE TABLE t ();"
        );
        with_files(Job::on(&db), &[&text]).succeeds("up");
        assert_eq!(
            db.sql("SELECT schemaname FROM pg_tables WHERE tablename = 't'"),
            "x"
        );
    }
}

#[test]
fn file_may_revoke_delete_from_the_migrating_role() {
    let db = Database::new();
    let role = db.create_role("secret", "");
    db.sql(&format!("GRANT CREATE ON SCHEMA public TO {role}"));
    let job = Job::on(&db)
        .url(db.url_as(&format!("{role}:secret")))
        .tables([1, 3]);
    job.file(
        "2_a.up.sql",
        format!("REVOKE DELETE ON ALL TABLES IN SCHEMA public FROM {role};"),
    )
    .succeeds("up");
    assert_eq!(db.version(), "3");
}

#[test]
fn default_for_later_sessions_does_not_change_how_strings_are_read() {
    let db = Database::new();
    let first = "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET standard_conforming_strings = on', current_database()); END $$";
    with_files(
        Job::on(&db),
        &[first, r"CREATE TABLE t AS SELECT 'c:\' AS s; SELECT 1;"],
    )
    .succeeds("up");
    assert_eq!(db.sql("TABLE t"), r"c:\");
}
