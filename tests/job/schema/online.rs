//! `--online` on PostgreSQL. The files run on tables that hold rows, and `lint` and `pg_dump` judge them.

use super::postgres_plans::Planned;
use super::{DIFF, Subject, assert_same, planning};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::Database;
use crate::support::sqlite;

const BEFORE: &str = "CREATE TABLE p (id int, code text); CREATE SCHEMA s; CREATE TABLE s.t (a int, b int, c int, d varchar(5));
    CREATE UNIQUE INDEX changes ON s.t (c); CREATE INDEX goes ON s.t (b, c);";
const ROWS: &str =
    "INSERT INTO p VALUES (1), (2); INSERT INTO s.t VALUES (1, 1, 1, 'a'), (2, 2, 2, 'b')";
const AFTER: &str = "CREATE TABLE p (id int PRIMARY KEY, code text, fresh int UNIQUE); CREATE SCHEMA s;
    CREATE TABLE s.t (a int NOT NULL REFERENCES p, b int UNIQUE NULLS NOT DISTINCT DEFERRABLE, c int CHECK (c > 0),
        d varchar(9) NOT NULL, e int REFERENCES p (fresh));
    CREATE UNIQUE INDEX changes ON s.t (c, a); CREATE INDEX comes ON s.t (e); COMMENT ON INDEX s.comes IS 'new';";

fn online(before: &str, rows: &str, after: &str) -> Planned {
    Planned::on(Database::new(), [before, rows, after], "--online")
}

#[test]
fn keys_indexes_and_not_null_get_recipes_that_lint_accepts() {
    let planned = online(BEFORE, ROWS, AFTER);
    planned.job.succeeds("lint");
    assert!(!planned.up.contains("no online recipe"), "{}", planned.up);
    assert!(planned.up.contains("DROP INDEX CONCURRENTLY s.goes"));
    planned.goes_back();
}

#[test]
fn index_that_changes_is_built_before_the_old_one_goes() {
    let schema =
        |columns| format!("CREATE TABLE t (a int, b int); CREATE UNIQUE INDEX i ON t ({columns})");
    let database = Database::new();
    let job = planning(&database, &schema("a"), &schema("b"));
    job.succeeds("up");
    database.sql("INSERT INTO t VALUES (1, 1), (2, 1)");
    job.succeeds(&format!("{DIFF} --online"));
    job.fails("up").says("could not create unique index");
    let indexes = "SELECT indexdef FROM pg_indexes WHERE tablename = 't'";
    assert_eq!(
        database.sql(indexes),
        "CREATE UNIQUE INDEX i ON public.t USING btree (a)"
    );
    database.sql("UPDATE t SET b = a");
    job.succeeds("up");
    assert_eq!(
        database.sql(indexes),
        "CREATE UNIQUE INDEX i ON public.t USING btree (b)"
    );
}

#[test]
fn default_comes_before_its_not_null_and_a_new_view_is_filled_after_the_transaction() {
    let planned = online(
        "CREATE TABLE t (a int)",
        "INSERT INTO t VALUES (1)",
        "CREATE TABLE t (a int NOT NULL DEFAULT 0); CREATE MATERIALIZED VIEW m AS SELECT a FROM t; CREATE INDEX ON m (a)",
    );
    let (first, rest) = planned.up.split_once("COMMIT;").unwrap();
    assert!(
        first.contains("SET DEFAULT") && first.contains("NOT VALID"),
        "{first}"
    );
    assert!(rest.contains("CREATE MATERIALIZED VIEW"), "{rest}");
    planned.job.succeeds("lint");
}

#[test]
fn partitioned_table_is_indexed_a_partition_at_a_time() {
    let before = "CREATE TABLE p (a int, b int) PARTITION BY LIST (a); CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
        CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2) PARTITION BY LIST (b); CREATE TABLE p21 PARTITION OF p2 FOR VALUES IN (1);";
    let after = format!(
        "{before} CREATE TABLE p3 PARTITION OF p FOR VALUES IN (3); ALTER TABLE p ADD c int, ALTER b SET NOT NULL;
         CREATE INDEX ON p (b); CREATE INDEX ON p (c);"
    );
    let planned = online(before, "INSERT INTO p VALUES (1, 1), (2, 1)", &after);
    planned.job.succeeds("lint");
    planned.goes_back();
}

#[test]
fn partitioned_table_can_change_while_a_partition_gets_other_bounds() {
    let schema = |rule, end| {
        format!(
            "CREATE TABLE p (a int {rule}) PARTITION BY RANGE (a); CREATE TABLE p1 (a int {rule});
             ALTER TABLE p ATTACH PARTITION p1 FOR VALUES FROM (0) TO ({end})"
        )
    };
    let planned = online(
        &schema("", 5),
        "INSERT INTO p VALUES (1)",
        &schema("NOT NULL", 9),
    );
    assert!(
        planned.up.contains("no online recipe for column p.a"),
        "{}",
        planned.up
    );
}

#[test]
fn change_without_a_recipe_is_flagged_with_the_steps_to_take() {
    let planned = online(
        "CREATE TABLE t (a int, r int4range)",
        "INSERT INTO t VALUES (1)",
        "CREATE TABLE t (a bigint, r int4range, b float DEFAULT random(), EXCLUDE USING gist (r WITH &&))",
    );
    for flagged in [
        "column t.a",
        "column t.b",
        "exclusion constraint t.t_r_excl",
    ] {
        let line = format!("-- Caution: no online recipe for {flagged}: the table is locked");
        assert!(planned.up.contains(&line), "{}", planned.up);
    }
    assert!(
        planned
            .up
            .contains("Add a new column, write to both, backfill it")
    );
}

#[test]
fn apply_that_failed_partway_finishes_when_it_is_run_again() {
    let database = Database::new();
    let job = planning(&database, BEFORE, AFTER);
    job.succeeds("up");
    database.sql(&format!("{ROWS}; INSERT INTO s.t VALUES (9, 3, 3, NULL)"));
    let apply = "schema apply --to file://wanted.sql --online";
    let destructive = format!("{apply} --allow-destructive");
    job.fails(&destructive).says("is violated by some row");
    database.sql("UPDATE s.t SET d = 'c'");
    job.fails(&destructive).says("violates foreign key");
    database.sql("UPDATE s.t SET a = 1");
    job.succeeds(apply);
    assert_same(&database.lines(), &database.built_from(AFTER).lines());
}

#[test]
fn plan_runs_in_a_layout_that_wraps_its_files() {
    let database = Database::new();
    let job = Job::on(&database).file("1_first.sql", format!("-- +goose Up\n{BEFORE}\n"));
    job.put("wanted.sql", AFTER);
    job.succeeds(&format!("{DIFF} --online"));
    job.succeeds("up");
    job.succeeds("lint");
    job.succeeds("schema diff --check");
}

#[test]
fn option_is_mentioned_only_when_the_plan_would_block() {
    let database = Database::new();
    let table = "CREATE TABLE t (a int);";
    planning(&database, table, &format!("{table} CREATE INDEX ON t (a)"))
        .succeeds(DIFF)
        .says("--online");
    planning(
        &database,
        table,
        "CREATE TABLE t (a int, b int); CREATE TABLE u (a int UNIQUE)",
    )
    .succeeds(DIFF)
    .never_says("--online");
}

#[test]
fn option_is_refused_where_there_are_no_recipes() {
    planning(
        &sqlite::Database::new(),
        "SELECT 1",
        "CREATE TABLE t (a int)",
    )
    .fails(&format!("{DIFF} --online"))
    .says("--online is not supported for");
}
