//! `squash`.

use super::{Subject, assert_same, files, old_clickhouse};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

fn databases_past_the_squash_carry_on_and_one_partway_is_refused(database: &impl Subject) {
    let partway = database.sibling();
    let new = database.sibling();
    let job = Job::on(database).tables([1, 2, 300, 301]);
    job.write(
        "2_t2.up.sql",
        "CREATE TABLE t2 (id int, s text); INSERT INTO t2 VALUES (1, 'it''s'), (2, NULL); DROP TABLE t1;",
    );
    job.succeeds("goto 300");
    job.url(partway.url()).succeeds("goto 2");
    job.succeeds("squash 300 --dry-run")
        .says("would replace 6 files");
    assert!(job.path("migrations/1_t1.up.sql").exists());
    job.succeeds("squash 300");
    assert_eq!(
        files(&job),
        "300_squashed.down.sql 300_squashed.up.sql 301_t301.down.sql 301_t301.up.sql"
    );

    job.succeeds("up --on-edit fail")
        .ran("301/u")
        .never_says("warning");
    job.succeeds("status --check")
        .never_says("missing")
        .never_says("edited");
    job.url(partway.url())
        .fails("up")
        .says("at version 2, partway through the migrations that were squashed into version 300");
    assert_eq!(partway.tables(), "t2");

    job.url(new.url()).succeeds("up").ran("300/u 301/u");
    assert_same(&new.lines(), &database.lines());
    assert_eq!(
        new.sql("SELECT id, s, CASE WHEN s IS NULL THEN 'none' END FROM t2 ORDER BY id"),
        "1|it's|\n2||none"
    );
    job.succeeds("down -all");
    assert_eq!(database.tables(), "");
}

on_databases!([postgres, mysql, sqlite]: databases_past_the_squash_carry_on_and_one_partway_is_refused);

/// Squashes two files, and gives what `query` says with the old ones and with the new one.
pub(super) fn answers(database: &impl Subject, sql: &str, query: &str) -> [String; 2] {
    let job = Job::on(database).tables([1]).file("2_rows.up.sql", sql);
    let new = database.sibling();
    job.succeeds("up");
    job.succeeds("squash 2");
    job.url(new.url()).succeeds("up");
    [database.sql(query), new.sql(query)]
}

#[test]
fn postgres_rows_and_counters_survive_without_firing_triggers_twice() {
    let sql = r"CREATE TABLE a (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n serial, b bytea, f float8, j jsonb, up int REFERENCES a);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO t1 VALUES (NEW.id); RETURN NEW; END';
        CREATE TRIGGER noted AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION note();
        INSERT INTO a (b, f, j, up) VALUES ('\x00ff', 0.1::float8 + 0.2, '[1]', 2), (NULL, 'NaN', 'null', 1);
        CREATE MATERIALIZED VIEW m AS SELECT count(*) FROM a;";
    let [old, new] = answers(
        &postgres::Database::new(),
        sql,
        "INSERT INTO a DEFAULT VALUES; TABLE a; TABLE t1; TABLE m",
    );
    assert_eq!((old.lines().count(), &new), (7, &old));
}

#[test]
fn mysql_rows_and_counters_survive() {
    let sql = r"CREATE TABLE a (id int AUTO_INCREMENT PRIMARY KEY, b blob, f float, x bit(3), s text) AUTO_INCREMENT = 50;
        INSERT INTO a (b, f, x, s) VALUES (X'00ff', 1.2345678, 5, 'é\\\n'), (NULL, NULL, NULL, ''), ('', 0, 0, ''); DELETE FROM a WHERE id = 52;";
    let [old, new] = answers(
        &mysql::Database::new(),
        sql,
        "INSERT INTO a () VALUES (); SELECT id, HEX(b), f + 0e0, x + 0, HEX(s) FROM a",
    );
    assert_eq!((old.lines().count(), &new), (3, &old));
}

#[test]
fn sqlite_rows_and_counters_survive() {
    let sql = "CREATE TABLE a (id integer PRIMARY KEY AUTOINCREMENT, v); INSERT INTO a (v) VALUES (x'00ff'), (0.1 + 0.2), ('1'), (1);
        DELETE FROM a WHERE id = 4; INSERT INTO t1 (rowid, id) VALUES (9, 1);";
    let [old, new] = answers(
        &sqlite::Database::new(),
        sql,
        "INSERT INTO a DEFAULT VALUES; SELECT id, quote(v) FROM a; SELECT rowid FROM t1",
    );
    assert_eq!((old.lines().count(), &new), (5, &old));
}

#[test]
fn files_stay_when_something_of_theirs_would_be_lost() {
    let database = postgres::Database::new();
    let job = Job::on(&database)
        .file("1_a.up.sql", "CREATE TABLE a (id int);")
        .file("2_b.up.sql", "GRANT SELECT ON a TO PUBLIC;");
    job.fails("squash 2").says("privileges on a");
    job.fails("squash 3").says("no migration has the version 3");
    assert_eq!(files(&job), "1_a.up.sql 2_b.up.sql");
}

#[test]
fn files_stay_when_a_value_would_be_read_as_a_marker() {
    let database = sqlite::Database::new();
    let insert = "INSERT INTO a VALUES (char(10) || '-- migrate:down' || char(10));";
    let job = Job::on(&database)
        .file(
            "1_a.sql",
            "-- migrate:up\nCREATE TABLE a (s text);\n-- migrate:down\n",
        )
        .file(
            "2_b.sql",
            format!("-- migrate:up\n{insert}\n-- migrate:down\n"),
        );
    job.fails("squash 2").says("would divide the squashed file");
    assert_eq!(files(&job), "1_a.sql 2_b.sql");
}

#[test]
fn clickhouse_squashes_only_without_rows() {
    let database = old_clickhouse();
    let job = Job::on(&database).file(
        "1_a.up.sql",
        "CREATE TABLE a (n UInt8) ENGINE = MergeTree ORDER BY n;",
    );
    let job = job
        .file("2_b.up.sql", "ALTER TABLE a ADD COLUMN s String;")
        .file("3_c.up.sql", "INSERT INTO a SELECT 1, 'x';");
    job.fails("squash 3").says("insert rows into a");
    job.succeeds("squash 2");
    job.succeeds("up").ran("2/u 3/u");
    assert_eq!(database.sql("SELECT * FROM a"), "1|x");
}

#[test]
fn atlas_sum_follows_a_diff_and_a_squash() {
    let database = sqlite::Database::new();
    let job = super::planning(
        &database,
        "CREATE TABLE a (id int);",
        "CREATE TABLE b (id int);",
    );
    job.succeeds("hash");
    for line in [super::DIFF, "squash 2"] {
        job.succeeds(line).says("atlas.sum").never_says("warning");
        job.succeeds("hash").says("no change");
    }
}

#[test]
fn later_files_must_still_run_after_the_squash() {
    let database = sqlite::Database::new();
    let job = Job::on(&database).tables([1]).file(
        "2_add.up.sql",
        "ALTER TABLE schema_migrations ADD extra int;",
    );
    job.write("3_use.up.sql", "ALTER TABLE schema_migrations DROP extra;");
    job.write("4_last.up.sql", "-- dunlin:after 1\nSELECT * FROM t1;");
    job.fails("squash 2").says("3_use.up.sql failed");
    job.succeeds("squash 3");
    job.succeeds("up").ran("3/u 4/u");
}

#[test]
fn random_value_that_becomes_a_constant_is_pointed_out() {
    let database = sqlite::Database::new();
    let job = Job::on(&database).tables([1, 2]).file(
        "3_rows.up.sql",
        "INSERT INTO t1 VALUES (1); INSERT INTO t2 VALUES (random());",
    );
    job.succeeds("squash 3")
        .says("caution: the rows of t2 differ from run to run")
        .never_says("rows of t1");
}
