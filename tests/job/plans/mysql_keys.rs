//! Foreign keys, and the indexes that MySQL and MariaDB make for them.

use super::{Planned, Subject, schema_from};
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
