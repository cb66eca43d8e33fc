//! A ClickHouse statement that failed is sent again only if it wrote nothing.

use crate::clickhouse::{MARKS, marks, on_each_transport};
use crate::support::clickhouse::{Database, users};
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_each_transport!(current:
    rows_written_before_a_type_error_are_not_written_again,
    update_that_changed_rows_before_a_type_error_is_not_run_again,
    rows_that_a_view_refused_are_in_doubt,
    insert_that_failed_before_its_first_row_leaves_no_doubt,
    insert_that_cannot_be_planned_leaves_no_doubt_without_the_query_log,
    mistake_in_an_update_leaves_no_doubt,
    table_that_could_not_be_filled_and_is_gone_leaves_no_doubt,
    rows_are_in_doubt_when_the_file_turns_the_query_log_off,
);

on_each_transport!(
    value_that_an_enum_lacks_leaves_no_doubt,
    table_that_could_not_be_filled_is_never_taken_for_full
);

const SMALL_BLOCKS: &str =
    "SET max_block_size = 10, min_insert_block_size_rows = 1, max_threads = 1;";

const NOTHING: &str = "Nothing from this file was applied";

/// `d + 1` fails on the last row, with the code that a mistyped query gets before it starts.
fn create_source(db: &Database) {
    db.sql(
        "CREATE TABLE source (id Int32, d Dynamic, n Int32) ENGINE = MergeTree ORDER BY id
         SETTINGS index_granularity = 10, enable_block_number_column = 1, enable_block_offset_column = 1",
    );
    db.sql("INSERT INTO source SELECT number, if(number < 99, number::Dynamic, 'n/a'::Dynamic), 0 FROM numbers(100)");
}

/// One user may read the query log, and the other may not.
fn both_users(db: &Database) -> [Database; 2] {
    [
        db.with("x-migrations-table", "a"),
        db.with("x-migrations-table", "b")
            .with("username", users::OWNER),
    ]
}

fn rows_written_before_a_type_error_are_not_written_again(db: &Database) {
    create_source(db);
    db.sql(MARKS);
    for user in both_users(db) {
        let text = format!("{SMALL_BLOCKS} INSERT INTO marks SELECT d + 1 FROM source");
        let job = Job::on(&user).file("1_a.up.sql", text);
        job.fails("up")
            .says("(43)")
            .says("may have taken effect in part");
        let landed = marks(db);
        assert!(landed.starts_with("1 2 3"), "{landed}");

        job.fails("up").says("resume --retry");
        assert_eq!(marks(db), landed);
        db.sql("TRUNCATE TABLE marks");
    }
}

fn update_that_changed_rows_before_a_type_error_is_not_run_again(db: &Database) {
    create_source(db);
    let text = format!("{SMALL_BLOCKS} UPDATE source SET n = n + 1 WHERE d + 1 > 0");
    let job = Job::on(db).file("1_a.up.sql", text);
    job.fails("up")
        .says("(43)")
        .says("may have taken effect in part");
    job.fails("up").says("resume --retry");
    assert_eq!(db.sql("SELECT max(n) FROM source"), "1");
}

fn rows_that_a_view_refused_are_in_doubt(db: &Database) {
    db.sql("CREATE TABLE t (s String) ENGINE = Memory");
    db.sql("CREATE MATERIALIZED VIEW v ENGINE = Log AS SELECT toInt32(s) AS n FROM t");
    for user in both_users(db) {
        let job = Job::on(&user).file("1_a.up.sql", "INSERT INTO t VALUES ('x')");
        job.fails("up")
            .says("(6)")
            .says("may have taken effect in part");
    }
}

fn insert_that_failed_before_its_first_row_leaves_no_doubt(db: &Database) {
    db.sql(MARKS);
    let job = Job::on(db);
    for query in [
        "SELECT throwIf(number = 2) FROM numbers(3)",
        "SELECT toInt32(hex(number)) FROM numbers(11)",
    ] {
        job.write("1_a.up.sql", format!("INSERT INTO marks {query}"));
        job.fails("up").says(NOTHING);
    }
    assert_eq!((db.version(), marks(db)), ("none".into(), String::new()));
}

fn insert_that_cannot_be_planned_leaves_no_doubt_without_the_query_log(db: &Database) {
    db.sql(MARKS);
    let job = Job::on(&db.with("username", users::OWNER));
    for insert in [
        "marks SELECT nosuch",
        "marks SELECT 1, 2",
        "nosuch VALUES (1)",
        "marks (x) VALUES (1)",
        "marks (",
    ] {
        job.write("1_a.up.sql", format!("INSERT INTO {insert}"));
        job.fails("up").says(NOTHING);
    }
    assert_eq!((db.version(), marks(db)), ("none".into(), String::new()));
}

fn mistake_in_an_update_leaves_no_doubt(db: &Database) {
    create_source(db);
    let job = Job::on(db);
    for change in [
        "UPDATE source SET n = x WHERE 1",
        "ALTER TABLE source UPDATE n = x WHERE 1",
        "DELETE FROM x WHERE 1",
    ] {
        job.write("1_a.up.sql", change);
        job.fails("up").says(NOTHING);
    }
}

fn table_that_could_not_be_filled_and_is_gone_leaves_no_doubt(db: &Database) {
    create_source(db);
    let text = format!(
        "{SMALL_BLOCKS} CREATE TABLE copy ENGINE = Memory AS SELECT toInt32(d + 1) AS n FROM source"
    );
    Job::on(&db.with("username", users::OWNER))
        .file("1_a.up.sql", text)
        .fails("up")
        .says("(43)")
        .says(NOTHING);
    assert_eq!(db.tables(), "source");
}

fn rows_are_in_doubt_when_the_file_turns_the_query_log_off(db: &Database) {
    create_source(db);
    db.sql(MARKS);
    let text =
        format!("{SMALL_BLOCKS} SET log_queries = 0; INSERT INTO marks SELECT d + 1 FROM source");
    Job::on(db)
        .file("1_a.up.sql", text)
        .fails("up")
        .says("may have taken effect in part");
}

fn value_that_an_enum_lacks_leaves_no_doubt(db: &Database) {
    db.sql("CREATE TABLE t (kind Enum8('a' = 1)) ENGINE = Log");
    let users = if db.is_current() {
        both_users(db).to_vec()
    } else {
        vec![db.clone()]
    };
    for user in users {
        let job = Job::on(&user).file("1_a.up.sql", "INSERT INTO t VALUES ('a'), ('b')");
        job.fails("up").says("Unknown element").says(NOTHING);
    }
    assert_eq!(db.sql("SELECT count() FROM t"), "0");
}

/// An old server keeps the table, and a second try would then pass over it.
fn table_that_could_not_be_filled_is_never_taken_for_full(db: &Database) {
    let text = "CREATE TABLE IF NOT EXISTS copy (n Int32) ENGINE = Log AS SELECT 1 AS a, 2 AS b FROM nosuch";
    let job = Job::on(db).file("1_a.up.sql", text);
    job.fails("up");
    job.fails("up");
    assert_ne!(db.version(), "1");
}
