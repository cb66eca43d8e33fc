//! `--schemas`, with `--jobs`, `--fail-fast` and `--shard`.

use serde_json::json;

use crate::gate::{Gate, RUNNERS, disconnect_runners};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::Database;

/// The schemas `t_1` to `t_N`, and a job whose two files create the tables `t1` and `t2`.
fn tenants(count: usize) -> (Database, Job) {
    let db = Database::new();
    db.sql(
        &(1..=count)
            .map(|n| format!("CREATE SCHEMA t_{n};"))
            .collect::<String>(),
    );
    let job = Job::on(&db).tables(1..=2);
    (db, job)
}

/// The schemas that have this table.
fn having(db: &Database, table: &str) -> String {
    db.sql(&format!(
        "SELECT string_agg(schemaname, ' ' ORDER BY schemaname) FROM pg_tables WHERE tablename = '{table}'"
    ))
}

#[test]
fn one_failure_does_not_stop_the_rest_and_status_shows_the_spread() {
    let (db, job) = tenants(3);
    db.sql("CREATE TABLE t_2.t2 ()");
    job.fails("up --schemas t_* --jobs 1")
        .says("t_2: error: 2_t2.up.sql failed at line 1")
        .says("t_3: 2/u t2 (")
        .says("2 of 3 targets succeeded; 1 failed: t_2");
    assert_eq!(having(&db, "schema_migrations"), "t_1 t_2 t_3");
    assert!(
        job.succeeds("status --schemas t_*")
            .stdout
            .ends_with("\n1 at version 1\n2 at version 2\n")
    );
    let status = job.fails("status --check --json --schemas t_*").json();
    let spread = json!([{"version": 1, "dirty": false, "targets": 1}, {"version": 2, "dirty": false, "targets": 2}]);
    assert_eq!(
        (&status["spread"], &status["targets"][1]["target"]),
        (&spread, &json!("t_2"))
    );
    db.sql("DROP TABLE t_2.t2");
    job.succeeds("up --schemas t_*")
        .says_once("2/u")
        .says("3 of 3 targets succeeded");
    job.succeeds("wait --migrated --schemas t_*");
}

#[test]
fn fail_fast_starts_no_further_target() {
    let (db, job) = tenants(3);
    db.sql("CREATE TABLE t_2.t2 ()");
    job.fails("up --schemas t_* --jobs 1 --fail-fast")
        .says("1 of 3 targets succeeded; 1 not started; 1 failed: t_2");
    assert_eq!(having(&db, "t1"), "t_1 t_2");
}

#[test]
fn pattern_that_matches_nothing_is_an_error_and_none_matches_the_systems_schemas() {
    let (db, job) = tenants(1);
    job.fails("up --schemas tenant_*")
        .says("no schema matches tenant_*");
    job.start("up --schemas t_[").exits(2);
    job.succeeds("up --schemas *");
    assert_eq!(having(&db, "t1"), "public t_1");
}

#[test]
fn every_command_runs_on_each_tenant_alone() {
    let (db, job) = tenants(2);
    db.sql(r#"CREATE SCHEMA "t_a-b `c` 'd' ""E""; f,g""#);
    job.succeeds("up");
    let job = job.env("DUNLIN_SCHEMAS", "t_*").env("DB_SCHEMA", "public");
    assert_eq!(
        job.succeeds("up --dry-run")
            .stdout
            .matches("CREATE TABLE t2")
            .count(),
        3
    );
    assert_eq!(having(&db, "schema_migrations"), "public");
    for line in [
        "up",
        "redo",
        "down 1",
        "baseline 2",
        "force 1",
        "repair",
        "history",
        "version",
    ] {
        job.succeeds(line).says("3 of 3");
    }
    assert_eq!(
        (having(&db, "t1"), having(&db, "t2")),
        (
            r#"public t_1 t_2 t_a-b `c` 'd' "E"; f,g"#.into(),
            "public".into()
        )
    );
    job.succeeds("drop -f");
    assert_eq!(
        (having(&db, "t1"), db.version()),
        ("public".into(), "2".into())
    );
}

#[test]
fn connections_are_bounded_by_jobs_and_used_again() {
    let (db, job) = tenants(9);
    db.shut_gate();
    let job = job.file(
        "3_c.up.sql",
        "CREATE TABLE passed AS SELECT gate.pass(1); INSERT INTO public.seen SELECT pg_backend_pid();",
    );
    db.sql("CREATE TABLE seen (process int)");
    let mut running = job.start("up --schemas t_* --jobs 3 --ddl-lock-timeout 1h");
    let waiting = format!(
        "SELECT count(*) FROM {RUNNERS} AND wait_event = 'PgSleep' AND now() - query_start > '200ms'"
    );
    running.until("three were at the gate", |_| db.sql(&waiting) == "3");
    assert_eq!(db.sql(&format!("SELECT count(*) FROM {RUNNERS}")), "3");
    db.open_gate();
    running.succeeds();
    assert_eq!(
        db.sql("SELECT count(*), count(DISTINCT process) FROM seen"),
        "9|3"
    );
}

#[test]
fn no_session_state_passes_from_one_tenant_to_the_next() {
    let (db, job) = tenants(3);
    let role = db.create_role("secret", "");
    db.sql("CREATE TABLE seen (state text)");
    let look = "INSERT INTO public.seen SELECT concat_ws(' ', current_user, current_setting('work_mem'), \
        current_setting('standard_conforming_strings'), current_setting('lock_timeout'), to_regclass('scratch'), \
        (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_listening_channels()), \
        (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()), '\\');";
    let litter = format!(
        "CREATE TEMP TABLE scratch (); PREPARE p AS SELECT 1; LISTEN news; SELECT pg_advisory_lock(7); \
         SET work_mem = '77MB'; SET lock_timeout = '1h'; SET standard_conforming_strings = off; \
         DO $$ BEGIN RAISE NOTICE 'in %', current_schema; END $$; SET search_path = public; SET ROLE {role};"
    );
    let job = job
        .file("0_look.up.sql", look)
        .file("3_litter.up.sql", litter);
    job.succeeds("up --schemas t_* --jobs 1")
        .says("t_3: NOTICE: in t_3");
    assert_eq!(
        db.sql("SELECT state, count(*) FROM seen GROUP BY 1"),
        "app 4MB on 0 0 0 2 \\|3"
    );
    assert_eq!(having(&db, "t2"), "t_1 t_2 t_3");
}

#[test]
fn reset_of_the_search_path_never_leads_to_another_tenant() {
    for reset in [
        "RESET search_path;",
        "RESET ALL;",
        "SET search_path TO DEFAULT;",
        "SET LOCAL search_path TO DEFAULT;",
        "-- dunlin:no-transaction\nRESET ALL;",
        "SELECT pg_catalog.set_config('search_path', '', false); RESET ALL;",
    ] {
        let (db, job) = tenants(3);
        job.write("3_c.up.sql", format!("{reset} INSERT INTO t1 VALUES (1);"));
        job.succeeds("up --schemas t_* --jobs 1");
        assert_eq!(
            db.sql("SELECT (TABLE t_1.t1), (TABLE t_2.t1), (TABLE t_3.t1)"),
            "1|1|1",
            "{reset}"
        );
    }
}

#[test]
fn reset_that_cannot_be_seen_fails_rather_than_reach_another_tenant() {
    for reset in [
        "DO $$ BEGIN RESET search_path; END $$;",
        "SELECT set_config('search_path', NULL, false);",
    ] {
        let (db, job) = tenants(2);
        job.write("3_c.up.sql", format!("{reset} INSERT INTO t1 VALUES (1);"));
        job.env("DB_SCHEMA", "t_1").succeeds("up");
        job.fails("up --schemas t_* --jobs 1")
            .says("relation \"t1\" does not exist");
        assert_eq!(db.sql("SELECT count(*) FROM t_1.t1"), "1");
    }
}

#[test]
fn reset_that_is_replayed_on_resuming_returns_to_the_tenant() {
    let (db, job) = tenants(2);
    let text =
        "RESET search_path; CREATE INDEX CONCURRENTLY ON t1 (id); CREATE TABLE last AS SELECT 1/0;";
    let job = job.file("3_c.up.sql", text);
    job.fails("up --schemas t_* --jobs 1");
    job.file("3_c.up.sql", text.replace("/0", ""))
        .succeeds("up --schemas t_* --jobs 1");
    assert_eq!(having(&db, "last"), "t_1 t_2");
}

#[test]
fn each_tenant_has_its_own_lock_and_survives_a_lost_connection() {
    let (db, job) = tenants(3);
    db.shut_gate();
    let job = job.file(
        "3_c.up.sql",
        "SELECT gate.pass(n) FROM generate_series(1, (current_schema = 't_2')::int) n;",
    );
    let running = db.run_to_gate(&job, "up --schemas t_* --jobs 1");
    job.env("DB_SCHEMA", "t_2")
        .fails("up -lock-timeout 0")
        .says("can't acquire");
    job.env("DB_SCHEMA", "t_1")
        .succeeds("force 3 -lock-timeout 0");
    job.env("DB_SCHEMA", "t_3")
        .succeeds("up -lock-timeout 0")
        .ran("1/u 2/u 3/u");
    disconnect_runners(&db);
    db.open_gate();
    running
        .succeeds()
        .says("t_2: the connection was lost")
        .says("t_3: no change");
}

#[test]
fn signal_stops_the_tenants_under_way_and_starts_no_more() {
    let (db, job) = tenants(3);
    let running = db.run_to_gate(
        &job.file("3_c.up.sql", db.shut_gate()),
        "up --schemas t_* --jobs 1",
    );
    running.signal("TERM");
    running
        .fails()
        .says("0 of 3 targets succeeded; 2 not started");
    assert_eq!(having(&db, "t1"), "t_1");
}

#[test]
fn shards_take_every_tenant_once_by_a_hash_that_never_changes() {
    let (db, job) = tenants(9);
    job.succeeds("up --schemas t_* --shard 0/3")
        .says("shard 0/3");
    assert_eq!(having(&db, "t2"), "t_1 t_4");
    job.env("JOB_COMPLETION_INDEX", 1)
        .succeeds("up --schemas t_* --shard I/3")
        .never_says("no change");
    job.env("JOB_COMPLETION_INDEX", 2)
        .env("DUNLIN_SHARD", 3)
        .succeeds("up --schemas t_*")
        .never_says("no change");
    job.succeeds("status --check --schemas t_*").says("9 of 9");
    job.succeeds("up --schemas t_1 --shard 999/1000")
        .says("0 of 1 targets");
}

#[test]
fn shard_that_makes_no_sense_is_refused() {
    let (db, job) = tenants(1);
    for shard in ["3/3", "0/0", "a/3", "-1/3"] {
        job.start(&format!("up --schemas t_* --shard={shard}"))
            .exits(2);
    }
    job.fails("up --schemas t_* --shard 3")
        .says("JOB_COMPLETION_INDEX");
    job.env("JOB_COMPLETION_INDEX", 3)
        .fails("up --schemas t_* --shard 3")
        .says("from 0 to 2");
    job.fails("up --shard 0/3").says("--schemas");
    assert_eq!(having(&db, "t1"), "");
}

#[test]
fn fault_in_the_files_is_not_repeated_for_each_tenant() {
    let (_db, job) = tenants(3);
    job.file("0003_up.sql", "")
        .succeeds("up --schemas t_*")
        .says_once("0003_up.sql is ignored");
}
