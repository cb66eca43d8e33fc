//! Foreign keys, and the indexes that MySQL and MariaDB make for them.

use super::{Planned, Subject, schema_from, squashed};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;

const ROWS: &str = "INSERT INTO p VALUES (1), (2); INSERT INTO t VALUES (1, 2), (2, 1)";
const UNNAMED: &str = "FOREIGN KEY (a) REFERENCES p (id)";

fn schema(keys: &str) -> String {
    format!("CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (a int, b int, {keys});")
}

#[test]
fn unnamed_key_changes_its_action() {
    let database = Database::new();
    let cascading = schema(&format!("{UNNAMED} ON DELETE CASCADE"));
    Planned::new(&database, &schema(UNNAMED), ROWS, &cascading)
        .up()
        .gives("DELETE FROM p WHERE id = 1; SELECT * FROM t", "2|1")
        .down();
}

#[test]
fn key_stays_while_a_wider_index_takes_the_place_of_its_own() {
    let database = Database::new();
    let wider = schema(&format!("KEY wide (a, b), {UNNAMED}"));
    Planned::new(&database, &schema(UNNAMED), ROWS, &wider)
        .never_says("FOREIGN KEY")
        .up()
        .down();
}

#[test]
fn key_stays_while_its_column_gets_a_comment() {
    let database = Database::new();
    let commented = schema(UNNAMED).replace("a int", "a int COMMENT 'parent'");
    Planned::new(&database, &schema(UNNAMED), ROWS, &commented)
        .never_says("FOREIGN KEY")
        .up();
}

/// `apply` proves its plan on a copy, where every index is explicit.
#[test]
fn apply_keeps_an_implicit_index_that_is_wanted() {
    for keys in [
        format!("{UNNAMED} ON DELETE CASCADE"),
        format!("KEY a (a), CONSTRAINT named {UNNAMED}"),
        format!("KEY a (a), {UNNAMED}, {UNNAMED} ON DELETE CASCADE"),
        format!("KEY a (a), KEY wide (a, b), {UNNAMED}"),
    ] {
        let database = Database::new();
        database.sql(&format!("{} {ROWS}", schema(UNNAMED)));
        let job = Job::on(&database);
        job.put("wanted.sql", schema(&keys));
        job.succeeds("schema apply --to file://wanted.sql --allow-destructive");
        assert_eq!(database.schema(), schema_from(&database, &schema(&keys)));
    }
}

#[test]
fn squash_keeps_implicit_indexes_implicit() {
    let database = Database::new();
    let (job, fresh) = squashed(
        &database,
        "CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (1);
         CREATE TABLE t (a int, gone int, b int, c int, d int,
           FOREIGN KEY (a) REFERENCES p (id), FOREIGN KEY (gone) REFERENCES p (id), FOREIGN KEY (b) REFERENCES p (id),
           KEY own (c), FOREIGN KEY (c) REFERENCES p (id), CONSTRAINT named FOREIGN KEY (d) REFERENCES p (id));
         ALTER TABLE t DROP FOREIGN KEY t_ibfk_2; ALTER TABLE t DROP gone;
         INSERT INTO t VALUES (1, 1, 1, 1)",
    );
    let table = |database: &Database| database.sql("SHOW CREATE TABLE t; SELECT * FROM t");
    assert_eq!(table(&fresh), table(&database));

    job.write(
        "3_wider.up.sql",
        "ALTER TABLE t ADD KEY ab (a, b), ADD KEY bc (b, c), ADD KEY cd (c, d), ADD KEY da (d, a)",
    );
    job.succeeds("up");
    job.url(fresh.url()).succeeds("up");
    assert_eq!(table(&fresh), table(&database));
    job.succeeds("schema diff --check");
}
