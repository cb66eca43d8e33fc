//! The version table, whoever made it and wherever it is.

use super::{AWKWARD, MARKS, marking, marks};
use crate::support::clickhouse::Database;
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_each_transport!(
    golang_migrates_table_is_taken_up_whatever_its_engine,
    narrow_version_column_holds_no_version_and_refuses_a_wide_one,
    dirty_flag_of_another_tool_stops_the_run,
    version_row_that_a_kill_left_unwritten_is_made_up_for,
    emptied_version_table_is_believed,
    engine_may_have_arguments,
    names_of_databases_and_tables_stay_text,
    table_of_another_tool_is_refused,
    reading_creates_nothing,
    drop_removes_everything,
);

fn create_version_table(db: &Database, version: &str, engine: &str) {
    db.sql(&format!(
        "CREATE TABLE schema_migrations (version {version}, dirty UInt8, sequence UInt64) ENGINE = {engine}"
    ));
}

fn golang_migrates_table_is_taken_up_whatever_its_engine(db: &Database) {
    db.sql(MARKS);
    let job = marking(db, 2);
    for engine in [
        "TinyLog",
        "Log",
        "Memory",
        "MergeTree ORDER BY sequence",
        "ReplacingMergeTree ORDER BY version",
    ] {
        create_version_table(db, "Int64", engine);
        // Written by a machine whose clock is a century ahead.
        db.sql("INSERT INTO schema_migrations VALUES (1, 1, 5000000000000000000), (1, 0, 5000000000000000001)");
        job.succeeds("up").ran("2/u");
        assert_eq!(db.version(), "2", "{engine}");
        db.sql("DROP TABLE schema_migrations");
        db.sql("DROP TABLE schema_migrations_history");
    }
    assert_eq!(marks(db), "2 2 2 2 2");
}

fn narrow_version_column_holds_no_version_and_refuses_a_wide_one(db: &Database) {
    db.sql(MARKS);
    create_version_table(db, "UInt32", "TinyLog");
    let job = marking(db, 1);
    job.succeeds("up");
    job.succeeds("down 1");
    job.fails("version").says("no migration");

    job.write("20260101000000_wide.up.sql", "INSERT INTO marks VALUES (2)");
    job.fails("up")
        .ran("1/u")
        .says("does not fit")
        .says("Int64");
    assert_eq!((db.version(), marks(db)), ("1".into(), "1 1".into()));
}

fn dirty_flag_of_another_tool_stops_the_run(db: &Database) {
    db.sql(MARKS);
    let job = marking(db, 3);
    job.succeeds("up 1");
    db.sql("INSERT INTO schema_migrations SELECT 2, 1, max(sequence) + 1 FROM schema_migrations");
    job.fails("up")
        .says("Dirty database version 2")
        .says("force 1")
        .says("force 2");
    job.succeeds("force 2");
    job.succeeds("up").ran("3/u");
}

fn version_row_that_a_kill_left_unwritten_is_made_up_for(db: &Database) {
    db.sql(MARKS);
    let job = marking(db, 2);
    job.succeeds("up");
    db.sql("CREATE TABLE cut ENGINE = TinyLog AS SELECT * FROM schema_migrations ORDER BY sequence LIMIT 3");
    db.sql("DROP TABLE schema_migrations");
    db.sql("RENAME TABLE cut TO schema_migrations");

    assert_eq!(job.succeeds("version").stdout, "2\n");
    assert_eq!(db.version(), "2 dirty");
    job.succeeds("up").says("no change");
    assert_eq!((db.version(), marks(db)), ("2".into(), "1 2".into()));
}

fn emptied_version_table_is_believed(db: &Database) {
    db.sql(MARKS);
    let job = marking(db, 1);
    job.succeeds("up");
    db.sql("TRUNCATE TABLE schema_migrations");
    job.succeeds("up").ran("1/u");
}

fn engine_may_have_arguments(db: &Database) {
    for (table, engine, wanted) in [
        ("a", "MergeTree", "MergeTree ORDER BY sequence"),
        (
            "b",
            "ReplacingMergeTree(sequence) SETTINGS index_granularity = 8",
            "ReplacingMergeTree(sequence) ORDER BY sequence",
        ),
        ("c", "MergeTree() ORDER BY version", "ORDER BY version"),
    ] {
        Job::on(
            &db.with("x-migrations-table", table)
                .with("x-migrations-table-engine", engine),
        )
        .succeeds("force 1");
        let definition = db
            .sql(&format!("SHOW CREATE TABLE {table}"))
            .replace("\\n", " ");
        assert!(definition.contains(wanted), "{definition}");
    }
}

fn names_of_databases_and_tables_stay_text(db: &Database) {
    let data = db.beside(&format!("{} {AWKWARD}", db.name()));
    let records = db.beside(&format!("{}; '", db.name()));
    let job = Job::on(&data.with(
        "x-migrations-table",
        &format!("{}.{AWKWARD}", records.name()),
    ))
    .file("1_a.up.sql", MARKS);
    job.fails("up")
        .says("does not exist")
        .says("--create-database");
    job.race(2, "up --create-database");
    job.succeeds("up").says("no change");
    assert_eq!(data.tables(), "marks");
    let ours =
        records.sql("SELECT name FROM system.tables WHERE database = currentDatabase() ORDER BY name FORMAT TSVRaw");
    assert_eq!(
        ours,
        format!("{AWKWARD}\n{AWKWARD}_history\n{AWKWARD}_lock")
    );

    job.succeeds("drop -f");
    assert!(data.all_tables().is_empty() && records.all_tables().is_empty());
}

fn table_of_another_tool_is_refused(db: &Database) {
    db.sql("CREATE TABLE schema_migrations (version String, applied UInt8) ENGINE = Log");
    marking(db, 1)
        .fails("up")
        .says("not a golang-migrate version table")
        .says("x-migrations-table");
}

fn reading_creates_nothing(db: &Database) {
    marking(db, 1).fails("version").says("no migration");
    assert_eq!(db.all_tables(), [""; 0]);
}

fn drop_removes_everything(db: &Database) {
    let name = db.name();
    let job = Job::on(db).file(
        "1_a.up.sql",
        format!(
            "{MARKS}; CREATE VIEW `v;` AS SELECT n FROM {name}.marks;
             CREATE MATERIALIZED VIEW z ENGINE = Log AS SELECT n FROM {name}.marks;"
        ),
    );
    job.succeeds("up");
    job.succeeds("drop -f")
        .says("view v;")
        .says("materialized view z")
        .says("table marks");
    assert_eq!(db.all_tables(), [""; 0]);
    job.succeeds("up").ran("1/u");
}
