//! Owners, grants and default privileges on PostgreSQL, judged by `pg_dump`.

use super::postgres_plans::{Planned, reloaded};
use super::{DIFF, Subject, assert_same, planning, text};
use crate::support::database::TestDatabase;
use crate::support::postgres::Database;
use crate::support::sqlite;

const OBJECTS: &str = "CREATE SCHEMA s; CREATE TYPE e AS ENUM ('a'); CREATE SEQUENCE q;
    CREATE TABLE t (id serial, n int GENERATED ALWAYS AS IDENTITY, \"Odd\" text); CREATE VIEW v AS SELECT id FROM t;
    CREATE FUNCTION f(int) RETURNS int LANGUAGE sql AS 'SELECT 1'; CREATE PROCEDURE p() LANGUAGE sql AS 'SELECT 1';";

/// Two schemas between which every kind of privilege changes.
fn samples() -> [String; 2] {
    let before = format!(
        "{OBJECTS} GRANT SELECT, UPDATE ON t TO pg_monitor; GRANT INSERT ON t TO pg_signal_backend WITH GRANT OPTION;
         GRANT SELECT ON v TO pg_monitor; REVOKE ALL ON PROCEDURE p FROM PUBLIC; REVOKE TRUNCATE ON t FROM CURRENT_USER;
         ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO PUBLIC;
         ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;"
    );
    let after = format!(
        "{OBJECTS} CREATE TABLE fresh (); CREATE FUNCTION g() RETURNS int LANGUAGE sql AS 'SELECT 1';
         GRANT SELECT, UPDATE (\"Odd\") ON t TO pg_monitor; GRANT INSERT ON t TO pg_signal_backend;
         ALTER TABLE t OWNER TO pg_read_all_stats; ALTER VIEW v OWNER TO pg_monitor; ALTER SCHEMA s OWNER TO pg_monitor;
         GRANT USAGE ON q, t_id_seq, t_n_seq TO pg_monitor; REVOKE ALL ON FUNCTION f FROM PUBLIC; REVOKE ALL ON TYPE e FROM PUBLIC;
         REVOKE ALL ON SCHEMA public FROM PUBLIC; GRANT USAGE ON SCHEMA s TO PUBLIC;
         ALTER DEFAULT PRIVILEGES FOR ROLE pg_monitor IN SCHEMA s GRANT USAGE ON SEQUENCES TO PUBLIC;
         ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO pg_monitor WITH GRANT OPTION;"
    );
    [before, after]
}

#[test]
fn privileges_are_planned_both_ways_and_checked_on_request() {
    let [before, after] = samples();
    let planned = Planned::on(
        Database::new(),
        [&before, "SELECT 1", &after],
        "--privileges",
    );
    planned
        .job
        .succeeds("schema diff --check --privileges")
        .never_says("compared");
    planned.database.sql("GRANT DELETE ON fresh TO PUBLIC");
    planned.job.succeeds("schema diff --check");
    let drift = planned.job.fails("schema diff --check --privileges");
    assert!(
        drift.stdout.contains("~ privileges on table fresh"),
        "{drift}"
    );
    planned.goes_back();
}

#[test]
fn privileges_are_applied_dumped_and_squashed_on_request() {
    let [before, after] = samples();
    let original = Database::new();
    let (copy, job) = reloaded(&original, &after, "--privileges");
    assert_eq!(copy.schema(), original.schema());
    job.succeeds("up --dump-schema schema.sql");
    assert!(text(&job, "schema.sql").contains("GRANT"));

    let applied = original.built_from(&before);
    let job = job.url(applied.url());
    job.succeeds("schema apply --to file://wanted.sql --privileges");
    assert_same(&applied.lines(), &original.lines());

    let squashed = original.sibling();
    let job = job.url(squashed.url());
    job.write("2_nothing.up.sql", "SELECT 1;");
    job.fails("squash 2").says("Add --privileges");
    job.succeeds("squash 2 --privileges");
    job.succeeds("up");
    assert_eq!(squashed.schema(), original.schema());
}

#[test]
fn what_is_made_again_keeps_its_owner_and_privileges() {
    let schema = |number| {
        format!(
            "CREATE FUNCTION f() RETURNS {number} LANGUAGE sql SECURITY DEFINER AS 'SELECT 1';
             CREATE FUNCTION g({number}) RETURNS int LANGUAGE sql SECURITY DEFINER AS 'SELECT 1';
             REVOKE ALL ON FUNCTION f, g FROM PUBLIC; ALTER FUNCTION f OWNER TO pg_signal_backend;
             CREATE VIEW v AS SELECT 1::{number} AS a; GRANT SELECT (a) ON v TO pg_monitor;
             ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC;"
        )
    };
    let planned = Planned::new(&schema("int"), "SELECT 1", &schema("bigint"));
    planned.goes_back();

    planned
        .database
        .sql("GRANT EXECUTE ON FUNCTION f TO pg_read_all_settings");
    planned
        .job
        .succeeds("schema apply --to file://wanted.sql --allow-destructive");
    let access = "SELECT has_function_privilege('pg_read_all_settings', 'f()', 'execute'),
        has_function_privilege('pg_read_all_stats', 'f()', 'execute'), pg_typeof(f())";
    assert_eq!(planned.database.sql(access), "t|f|bigint");
}

#[test]
fn down_file_brings_back_what_was_dropped_with_its_privileges() {
    let before = "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1'; REVOKE ALL ON FUNCTION f FROM PUBLIC;";
    Planned::new(before, "SELECT 1", "SELECT 1").goes_back();
}

#[test]
fn dump_without_privileges_says_so_in_its_header_and_on_loading() {
    let database = Database::new();
    let job = planning(&database, OBJECTS, "");
    job.succeeds("up");
    job.succeeds("schema dump --out schema.sql");
    assert!(text(&job, "schema.sql").contains("\n-- No owners or privileges"));
    let copy = database.sibling();
    job.url(copy.url())
        .succeeds("schema load schema.sql")
        .says("schema.sql has no owners or privileges");
}

#[test]
fn privileges_are_refused_where_they_cannot_be_read() {
    let database = sqlite::Database::new();
    let job = planning(&database, "SELECT 1", "SELECT 1");
    for command in [DIFF, "schema dump"] {
        job.fails(&format!("{command} --privileges"))
            .says("--privileges is not supported for");
    }
    let database = Database::new();
    let job = planning(&database, "SELECT 1", "");
    job.put("wanted.hcl", "schema \"public\" {}");
    job.fails("schema diff next --to file://wanted.hcl --privileges")
        .says("HCL describes no privileges");
}
