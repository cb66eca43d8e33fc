//! `--online` on MySQL and MariaDB.

use super::Planned;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;

const PARENT: &str = "CREATE TABLE p (id int PRIMARY KEY);";
const ROWS: &str = "INSERT INTO p VALUES (1); INSERT INTO t (id, n) VALUES (1, 1)";

fn schema(rest: &str) -> String {
    format!("{PARENT} CREATE TABLE t (id int PRIMARY KEY, {rest})")
}

#[track_caller]
fn online<'a>(database: &'a Database, before: &str, after: &str) -> Planned<'a, Database> {
    Planned::with_options(database, before, ROWS, after, "--online")
}

#[test]
fn new_column_is_instant_and_a_new_table_needs_no_method() {
    let after = format!(
        "{}; CREATE TABLE u (p int, FOREIGN KEY (p) REFERENCES p (id))",
        schema("n int, m int")
    );
    online(&Database::new(), &schema("n int"), &after)
        .says("ALTER TABLE `t` ALGORITHM=INSTANT,")
        .says("ALTER TABLE `u` ADD CONSTRAINT")
        .never_says("Caution")
        .up()
        .down();
}

#[test]
fn index_and_not_null_take_no_lock() {
    online(
        &Database::new(),
        &schema("n int"),
        &schema("n int NOT NULL, KEY (n)"),
    )
    .says("ALGORITHM=INPLACE, LOCK=NONE,")
    .never_says("no online recipe")
    .up()
    .down();
}

#[test]
fn changes_that_block_writes_are_flagged_with_the_way_round() {
    for (after, advice) in [
        (schema("n bigint"), "Add a new column"),
        (
            schema("n int, FOREIGN KEY (n) REFERENCES p (id)"),
            "foreign_key_checks = 0",
        ),
        (
            schema("n int") + " PARTITION BY HASH (id)",
            "Create a new table",
        ),
    ] {
        online(&Database::new(), &schema("n int"), &after)
            .says("Caution: no online recipe for this change to table t")
            .says(advice)
            .says("ALGORITHM=COPY, LOCK=SHARED")
            .up()
            .gives("SELECT * FROM t", "1|1");
    }
}

#[test]
fn apply_takes_the_option_too() {
    let database = Database::new();
    database.sql(&format!("{}; {ROWS}", schema("n int")));
    let job = Job::on(&database);
    job.put("wanted.sql", schema("n int, KEY (n)"));
    let applied = job.succeeds("schema apply --to file://wanted.sql --online");
    assert!(applied.has("LOCK=NONE"), "{applied}");
    assert_eq!(database.sql("SELECT id FROM t FORCE INDEX (n)"), "1");
}

#[test]
fn plain_plan_mentions_the_option_only_if_it_copies_the_table() {
    let database = Database::new();
    let job = Job::on(&database).file("1_first.up.sql", schema("s varchar(5), e enum('a')"));
    let diff = "schema diff next --to file://wanted.sql --dry-run";
    job.put("wanted.sql", schema("s varchar(9), e enum('a', 'b')"));
    job.succeeds(diff).never_says("--online");
    job.put("wanted.sql", schema("s text, e enum('a')"));
    job.succeeds(diff).says("--online");
}
