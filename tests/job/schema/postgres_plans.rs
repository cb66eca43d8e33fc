//! PostgreSQL's plans, run on tables that hold rows and judged by `pg_dump`.

use super::{DIFF, Subject, assert_same, planning, text};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Server};

/// A database that has gone from one schema to another by a planned file.
pub(super) struct Planned {
    pub database: Database,
    pub job: Job,
    pub up: String,
    original: Vec<String>,
}

impl Planned {
    /// `rows` are inserted where the planner cannot see them.
    #[track_caller]
    pub fn on(database: Database, [before, rows, after]: [&str; 3], options: &str) -> Self {
        let job = planning(&database, before, after);
        job.succeeds("up");
        database.sql(rows);
        let original = database.lines();
        job.succeeds(format!("{DIFF} {options}").trim_end());
        job.succeeds("up").ran("2/u");
        assert_same(&database.lines(), &database.built_from(after).lines());
        let up = text(&job, "migrations/2_next.up.sql");
        Self {
            database,
            job,
            up,
            original,
        }
    }

    #[track_caller]
    pub fn new(before: &str, rows: &str, after: &str) -> Self {
        Self::on(Database::new(), [before, rows, after], "")
    }

    #[track_caller]
    pub fn goes_back(&self) {
        self.job.succeeds("down 1");
        assert_same(&self.database.lines(), &self.original);
    }
}

/// Gives a database that was loaded from the job's dump.
#[track_caller]
pub(super) fn reloaded(database: &Database, sql: &str, options: &str) -> (Database, Job) {
    let job = planning(database, sql, sql);
    job.succeeds("up");
    job.succeeds(format!("schema dump --out schema.sql {options}").trim_end())
        .never_says("left out");
    let copy = database.sibling();
    let job = job.url(copy.url());
    job.succeeds("schema load schema.sql");
    (copy, job)
}

#[test]
fn list_of_varchar_is_planned_and_dumped_as_the_server_first_printed_it() {
    let schema = "CREATE TABLE t (s varchar(9) CHECK (s IN ('a', 'b')), is_a bool GENERATED ALWAYS AS (s NOT IN ('b', 'c')) STORED);
        CREATE INDEX ON t (s) WHERE s IN ('a', 'c');
        CREATE VIEW v AS SELECT s FROM t WHERE s IN ('a', 'd');
        CREATE POLICY p ON t USING (s IN ('a', 'e'));
        CREATE DOMAIN d AS varchar(9) CHECK (VALUE IN ('a', 'f'));";
    let planned = Planned::new(
        "CREATE TABLE t (s varchar(9))",
        "INSERT INTO t VALUES ('a')",
        schema,
    );
    planned.job.succeeds("schema diff --check");
    let original = Database::new();
    let (copy, _) = reloaded(&original, schema, "");
    assert_eq!(copy.schema(), original.schema());
}

#[test]
fn list_of_varchar_is_the_same_after_a_restore_and_can_be_widened() {
    let schema = |size| format!("CREATE TABLE t (s varchar({size}) CHECK (s IN ('a', 'b')))");
    let planned = Planned::new(&schema(5), "INSERT INTO t VALUES ('a')", &schema(9));
    planned.database.sql(
        "ALTER TABLE t DROP CONSTRAINT t_s_check,
         ADD CHECK ((s)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[]))",
    );
    planned.job.succeeds("schema diff --check");
}

#[test]
fn expression_that_is_printed_differently_the_second_time_is_no_difference() {
    let schema = "CREATE TABLE t (a int, b int, CHECK (a BETWEEN 1 AND 9 AND b > 0));
        CREATE VIEW v AS SELECT 'x' AS kind FROM t WHERE a BETWEEN 1 AND 2 AND b > 0 UNION SELECT 'y';";
    let (copy, job) = reloaded(&Database::new(), schema, "");
    job.succeeds("schema diff --check").says("no drift");
    job.succeeds("schema apply --to file://wanted.sql --allow-destructive")
        .says("no change");
    copy.sql("DROP VIEW v; ALTER TABLE t DROP CONSTRAINT t_check, ADD CHECK (a BETWEEN 1 AND 9 OR b > 0)");
    job.fails("schema diff --check").says("drifted");
    job.succeeds("schema apply --to file://wanted.sql --allow-destructive");
    job.write(
        "2_table.up.sql",
        "CREATE TABLE u (a int CHECK (a BETWEEN 1 AND 9 AND a <> 2));",
    );
    job.succeeds("squash 2");
}

#[test]
fn widened_column_keeps_its_keys_and_their_indexes() {
    let schema = |size| {
        format!(
            "CREATE TABLE p (id varchar({size}) DEFAULT 'x' PRIMARY KEY CHECK (id <> ''));
             CREATE TABLE c (p varchar({size}) REFERENCES p); CREATE INDEX ON c (p)"
        )
    };
    let rows = "INSERT INTO p VALUES ('a'); INSERT INTO c VALUES ('a');
        DO $$ BEGIN EXECUTE format('COMMENT ON DATABASE %I IS %L', current_database(), pg_relation_filenode('p_pkey')); END $$";
    let planned = Planned::new(&schema(10), rows, &schema(20));
    assert!(!planned.up.contains("DROP"), "{}", planned.up);
    let is_same_file =
        "SELECT shobj_description(oid, 'pg_database') = pg_relation_filenode('p_pkey')::text
        FROM pg_database WHERE datname = current_database()";
    assert_eq!(planned.database.sql(is_same_file), "t");
    planned.goes_back();
}

#[test]
fn constraints_are_validated_and_deferred_in_place_and_a_rebuilt_index_is_flagged() {
    let schema = |validity, timing, order| {
        format!(
            "CREATE TABLE t (a int PRIMARY KEY, b int REFERENCES t {timing}, c int); CREATE INDEX i ON t (c {order});
             ALTER TABLE t ADD CHECK (a > 0) {validity}; ALTER TABLE t ADD FOREIGN KEY (c) REFERENCES t {validity}"
        )
    };
    let planned = Planned::new(
        &schema("NOT VALID", "", ""),
        "INSERT INTO t VALUES (1, 1, 1)",
        &schema("", "DEFERRABLE", "DESC"),
    );
    assert!(!planned.up.contains("DROP CONSTRAINT"), "{}", planned.up);
    assert!(
        planned
            .up
            .contains("-- Caution: index t.i is dropped and built again")
    );
    planned.goes_back();
}

#[test]
fn numbers_go_on_when_a_column_gets_another_sequence() {
    let before =
        "CREATE TABLE t (a serial, b int GENERATED BY DEFAULT AS IDENTITY, c int, d int, e int)";
    let after = "CREATE TABLE t (a int GENERATED ALWAYS AS IDENTITY, b serial, c int GENERATED ALWAYS AS IDENTITY, d serial,
        e int GENERATED ALWAYS AS IDENTITY (INCREMENT -1))";
    let rows = "INSERT INTO t (c, d, e) VALUES (10, 20, -30), (1, 1, -1), (1, 1, -1); DELETE FROM t WHERE a > 1";
    let planned = Planned::new(before, rows, after);
    assert!(!planned.up.contains("DESTRUCTIVE"), "{}", planned.up);
    let insert = "INSERT INTO t DEFAULT VALUES RETURNING a, b, c, d, e";
    assert_eq!(planned.database.sql(insert), "4|4|11|21|-31");
    planned.goes_back();
    assert_eq!(planned.database.sql(insert), "5|5|||");
}

#[test]
fn lint_objects_to_the_identity_and_the_attribute_that_diff_calls_destructive() {
    let planned = Planned::new(
        "CREATE TYPE pair AS (a int, b int); CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, p pair)",
        "INSERT INTO t (p) VALUES ('(1,2)')",
        "CREATE TYPE pair AS (a int); CREATE TABLE t (id int NOT NULL, p pair)",
    );
    assert_eq!(planned.up.matches("DESTRUCTIVE").count(), 2);
    let findings = planned.job.fails("lint").stdout;
    assert!(findings.contains("the identity of t.id"), "{findings}");
    assert!(findings.contains("dropping pair.b"), "{findings}");
}

#[test]
fn label_is_renamed_with_its_rows_on_request_and_flagged_otherwise() {
    let schema = |label| {
        format!(
            "CREATE TYPE mood AS ENUM ('ok', '{label}'); CREATE TABLE t (m mood DEFAULT '{label}')"
        )
    };
    let change = [
        &schema("sad"),
        "INSERT INTO t DEFAULT VALUES",
        &schema("low"),
    ];
    planning(&Database::new(), change[0], change[2])
        .succeeds(DIFF)
        .says("fails if a row has it; to rename a label, use --rename");
    let planned = Planned::on(Database::new(), change, "--rename mood.sad=low");
    assert_eq!(planned.database.sql("SELECT m FROM t"), "low");
    planned.goes_back();
    assert_eq!(planned.database.sql("SELECT m FROM t"), "sad");
}

#[test]
fn virtual_column_keeps_its_values_when_it_becomes_ordinary() {
    let change = [
        "CREATE TABLE t (a int, b int GENERATED ALWAYS AS (a * 2) VIRTUAL)",
        "INSERT INTO t VALUES (4)",
        "CREATE TABLE t (a int, b int NOT NULL DEFAULT 1)",
    ];
    let planned = Planned::on(Database::on(&Server::shared_current()), change, "");
    assert_eq!(planned.database.sql("SELECT b FROM t"), "8");
}

#[test]
fn partitions_are_added_detached_attached_and_given_new_bounds_with_their_rows() {
    let parent = "CREATE TABLE p (a int PRIMARY KEY CHECK (a > 0), b text) PARTITION BY RANGE (a); CREATE INDEX ON p (b);";
    let before = format!(
        "{parent} CREATE TABLE leaves PARTITION OF p FOR VALUES FROM (0) TO (10);
         CREATE TABLE grows PARTITION OF p FOR VALUES FROM (10) TO (20); CREATE TABLE joins (a int)"
    );
    let after = format!(
        "{parent} CREATE TABLE leaves (a int PRIMARY KEY, b text); CREATE INDEX own ON leaves (b);
         CREATE TABLE grows PARTITION OF p FOR VALUES FROM (0) TO (20);
         CREATE TABLE joins PARTITION OF p FOR VALUES FROM (20) TO (30); CREATE TABLE fresh PARTITION OF p DEFAULT"
    );
    let rows = "INSERT INTO p VALUES (1), (11); INSERT INTO joins VALUES (21)";
    let planned = Planned::new(&before, rows, &after);
    let everywhere =
        "SELECT (SELECT string_agg(a::text, ' ' ORDER BY a) FROM p), (SELECT a FROM leaves)";
    assert_eq!(planned.database.sql(everywhere), "11 21|1");
    assert!(
        planned
            .up
            .contains("table leaves keeps its rows, but p no longer shows them")
    );
    planned.goes_back();
    assert_eq!(planned.database.sql(everywhere), "1 11|1");

    planned
        .job
        .succeeds("schema apply --to file://wanted.sql")
        .says("left as it is");
    planned
        .job
        .succeeds("schema apply --to file://wanted.sql --allow-destructive");
    assert_eq!(planned.database.sql(everywhere), "11 21|1");
}

#[test]
fn partitions_keep_their_own_indexes_and_the_names_of_attached_ones() {
    let tables = "CREATE TABLE p (a int NOT NULL, b int) PARTITION BY LIST (a); CREATE TABLE a1 PARTITION OF p DEFAULT;";
    let before = format!(
        "{tables} CREATE INDEX a1_by_b ON a1 (b); ALTER TABLE a1 ADD CONSTRAINT mine PRIMARY KEY (a);"
    );
    let after = format!(
        "{before} CREATE INDEX ON p (b); ALTER TABLE p ADD PRIMARY KEY (a); CREATE INDEX twin ON a1 (b); ALTER TABLE a1 ADD UNIQUE (b);"
    );
    Planned::new(&before, "INSERT INTO p VALUES (1, 1)", &after).goes_back();
    let original = Database::new();
    let (copy, _) = reloaded(&original, &after, "");
    assert_eq!(copy.schema(), original.schema());
}

#[test]
fn dump_keeps_an_unfilled_view_and_changes_to_what_every_database_starts_with() {
    let schema = "CREATE MATERIALIZED VIEW m AS SELECT 1 AS a WITH NO DATA; CREATE MATERIALIZED VIEW n AS SELECT 1 AS a;
        COMMENT ON SCHEMA public IS 'ours'; DROP EXTENSION plpgsql;";
    let original = Database::new();
    let (copy, _) = reloaded(&original, schema, "");
    assert_eq!(copy.schema(), original.schema());
    let filled = "SELECT string_agg(matviewname, ' ') FROM pg_matviews WHERE ispopulated";
    assert_eq!(copy.sql(filled), "n");
    assert_eq!(copy.sql("SELECT count(*) FROM pg_extension"), "0");
}

#[test]
fn dump_keeps_the_public_schema_dropped() {
    let original = Database::new();
    let copy = original.sibling();
    let job = planning(&original, "CREATE TABLE t (); DROP SCHEMA public", "")
        .url(original.url_with("search_path=app"));
    job.succeeds("up --create-database");
    job.succeeds("schema dump --out schema.sql");
    job.url(copy.url_with("search_path=app"))
        .succeeds("schema load schema.sql --create-database");
    assert_eq!(
        copy.sql("SELECT to_regnamespace('public'), count(*) FROM app.t"),
        "|0"
    );
}

#[test]
fn filled_view_is_filled_again_when_it_is_remade() {
    let planned = Planned::new(
        "CREATE MATERIALIZED VIEW m AS SELECT 1 AS a",
        "SELECT 1",
        "CREATE MATERIALIZED VIEW m AS SELECT 2 AS a WITH NO DATA",
    );
    assert_eq!(planned.database.sql("SELECT a FROM m"), "2");
}
