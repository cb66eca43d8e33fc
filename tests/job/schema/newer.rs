//! What only PostgreSQL 18 or Oracle's MySQL has.

use super::squash::answers;
use super::{DIFF, Subject, assert_same, planning};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Flavor;
use crate::support::{mysql, postgres};

fn current_postgres() -> postgres::Database {
    postgres::Database::on(&postgres::Server::shared_current())
}

fn mysql_of(flavor: Flavor) -> mysql::Database {
    mysql::Database::on(&mysql::Server::shared_of(flavor))
}

/// The dump of `before` must load as the same schema, and the planned files must lead to `after` and back.
fn is_dumped_and_planned(database: &impl Subject, before: &str, after: &str) {
    let job = planning(database, before, after);
    job.succeeds("up");
    let original = database.lines();

    let copy = database.sibling();
    job.succeeds("schema dump --out schema.sql")
        .never_says("left out");
    job.url(copy.url()).succeeds("schema load schema.sql");
    assert_same(&copy.lines(), &original);

    job.succeeds(DIFF);
    job.succeeds("up").ran("2/u");
    assert_same(&database.lines(), &database.built_from(after).lines());
    job.succeeds("down 1");
    assert_same(&database.lines(), &original);
}

#[test]
fn virtual_columns_and_unenforced_and_temporal_keys_are_dumped_and_planned() {
    let before = "CREATE TABLE p (id int PRIMARY KEY, a int4range, r daterange, UNIQUE (a, r WITHOUT OVERLAPS));
        CREATE TABLE t (n int CHECK (n > 0) NOT ENFORCED, p int REFERENCES p NOT ENFORCED, a int4range, r daterange,
            twice int GENERATED ALWAYS AS (n * 2) VIRTUAL, FOREIGN KEY (a, PERIOD r) REFERENCES p (a, PERIOD r))";
    let after = "CREATE TABLE p (id int PRIMARY KEY, a int4range, r daterange, UNIQUE (a, r));
        CREATE TABLE t (n int NOT NULL CHECK (n > 0), p int REFERENCES p, a int4range, r daterange,
            twice int GENERATED ALWAYS AS (n * 2) STORED)";
    is_dumped_and_planned(&current_postgres(), before, after);
}

#[test]
fn not_null_that_children_do_not_inherit_is_never_taken_for_an_ordinary_one() {
    let database = current_postgres();
    let present = "CREATE TABLE t (a int NOT NULL NO INHERIT); CREATE TABLE child () INHERITS (t)";
    let job = planning(
        &database,
        present,
        "CREATE TABLE t (a int NOT NULL); CREATE TABLE child () INHERITS (t)",
    );
    job.succeeds("up");
    job.fails(DIFF).says("uninherited NOT NULL of t");
    job.succeeds("schema dump --out schema.sql")
        .says("left out: uninherited NOT NULL of t");
    let copy = database.sibling();
    job.url(copy.url()).succeeds("schema load schema.sql");
    assert_eq!(copy.tables(), "child t");
}

#[test]
fn invisible_functional_and_compressed_parts_are_dumped_and_planned() {
    let before = "CREATE TABLE t (a int INVISIBLE, b int, KEY k (b) INVISIBLE, KEY f ((b + 1)),
        CONSTRAINT c CHECK (b > 0) NOT ENFORCED) COMMENT 'old'";
    let after =
        "CREATE TABLE t (a int, b int, KEY k (b), KEY f ((b + 2)), CONSTRAINT c CHECK (b > 0))";
    is_dumped_and_planned(&mysql_of(Flavor::MySql), before, after);

    let database = mysql_of(Flavor::MySql);
    is_dumped_and_planned(
        &database,
        "CREATE TABLE t (a int) COMPRESSION = 'zlib'",
        "CREATE TABLE t (a int)",
    );
}

#[test]
fn library_is_named_as_left_out() {
    let database = mysql_of(Flavor::MySql);
    let library =
        "CREATE LIBRARY tools LANGUAGE JAVASCRIPT AS 'export function one() { return 1 }'";
    let job = Job::on(&database)
        .tables([1])
        .file("2_tools.up.sql", library);
    job.succeeds("up");
    job.succeeds("schema dump").says("left out: library tools");
    job.fails("squash 2").says("library tools");
}

#[test]
fn vectors_survive_a_squash() {
    let sql = "CREATE TABLE a (id int, v vector(2)); INSERT INTO a VALUES (1, STRING_TO_VECTOR('[1.1, -2.7]')), (2, NULL)";
    let [old, new] = answers(
        &mysql_of(Flavor::MySql),
        sql,
        "SELECT id, HEX(v) FROM a ORDER BY id",
    );
    assert_eq!(old, "1|CDCC8C3FCDCC2CC0\n2|");
    assert_eq!(new, old);
}

#[test]
fn generated_column_from_hcl_is_not_null_where_the_server_allows_it() {
    let wanted = r#"table "t" {
        column "a" { type = int }
        column "b" {
            type = int
            as = "a + 1"
        }
    }"#;
    for (flavor, is_nullable) in [(Flavor::MySql, "NO"), (Flavor::MariaDb, "YES")] {
        let database = mysql_of(flavor);
        let job = Job::on(&database);
        job.put("schema.hcl", wanted);
        job.succeeds("schema apply --to file://schema.hcl");
        let query = "SELECT is_nullable, extra FROM information_schema.columns
                     WHERE table_schema = DATABASE() AND column_name = 'b'";
        assert_eq!(
            database.sql(query),
            format!("{is_nullable}|VIRTUAL GENERATED")
        );
    }
}
