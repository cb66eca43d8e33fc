//! Every kind of object, through `dump`, `load` and `diff`.

use super::{DIFF, Subject, assert_same, current_clickhouse, old_clickhouse, planning};

fn dump_loads_as_the_same_schema<D: Subject>(database: &D) {
    let job = planning(database, D::SAMPLES[0], "");
    let copy = database.sibling();
    job.succeeds("up");
    job.succeeds("schema dump --out schema.sql")
        .never_says("left out");
    let loading = job.url(copy.url());
    loading.succeeds("schema load schema.sql");
    assert_same(&copy.lines(), &database.lines());
    assert_eq!(copy.schema(), database.schema());
    assert_eq!(copy.version(), "1");
    loading
        .succeeds("up")
        .says("no change")
        .never_says("warning");

    let again = loading.succeeds("schema dump").stdout;
    assert_eq!(again, super::text(&job, "schema.sql"));
    assert!(!again.contains("schema_migrations"));
}

fn planned_files_go_there_and_back<D: Subject>(database: &D) {
    let [before, after] = D::SAMPLES;
    let job = planning(database, before, after);
    job.succeeds("up");
    let original = database.lines();
    job.succeeds(DIFF).says("destructive: drops");
    job.succeeds("up").ran("2/u");
    assert_same(&database.lines(), &database.built_from(after).lines());
    job.succeeds(DIFF).says("no change");
    job.succeeds("down 1");
    assert_same(&database.lines(), &original);
}

on_databases!([postgres, mysql, sqlite]: dump_loads_as_the_same_schema, planned_files_go_there_and_back);

#[test]
fn old_clickhouse_is_dumped_and_planned() {
    dump_loads_as_the_same_schema(&old_clickhouse());
    planned_files_go_there_and_back(&old_clickhouse());
}

#[test]
fn current_clickhouse_is_dumped_and_planned() {
    dump_loads_as_the_same_schema(&current_clickhouse());
    planned_files_go_there_and_back(&current_clickhouse());
}

/// Each pair of schemas must be planned and proved, both ways.
fn plans(database: &impl Subject, pairs: &[[&str; 2]]) {
    for [before, after] in pairs {
        assert!(
            planning(database, before, after)
                .succeeds(&format!("{DIFF} --dry-run"))
                .stdout
                .starts_with("-- up")
        );
    }
}

#[test]
fn postgres_changes_whose_order_matters_are_planned() {
    let keyed = "CREATE TABLE p (a int PRIMARY KEY) PARTITION BY LIST (a); CREATE TABLE u (a int REFERENCES p);";
    let pairs = [
        ["CREATE TABLE t (id serial)", "CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY)"],
        [
            "CREATE TABLE z (id int GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME a_id_seq))",
            "CREATE TABLE z (id int GENERATED ALWAYS AS IDENTITY); CREATE TABLE a (id int GENERATED ALWAYS AS IDENTITY)",
        ],
        [keyed, &format!("{keyed} CREATE TABLE p1 PARTITION OF p DEFAULT")],
        [
            "CREATE VIEW t AS SELECT 1 AS a",
            "CREATE TABLE t (a int); CREATE FUNCTION f(t) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1';
             CREATE INDEX ON t (f(t)); ALTER TABLE t ADD CHECK (f(t) > 0)",
        ],
    ];
    plans(&crate::support::postgres::Database::new(), &pairs);
}

#[test]
fn mysql_changes_whose_order_matters_are_planned() {
    let pairs = [
        [
            "CREATE TABLE t (a int, b int AS (a) VIRTUAL)",
            "CREATE TABLE t (a int, b int AS (a) STORED)",
        ],
        [
            "CREATE TABLE t (a int); CREATE VIEW v AS SELECT a FROM t",
            "CREATE TABLE t (b int); CREATE VIEW w AS SELECT b FROM t; CREATE VIEW v AS SELECT b FROM w",
        ],
    ];
    plans(&crate::support::mysql::Database::new(), &pairs);
}
