//! A ClickHouse file has its session to itself.

use crate::clickhouse::{MARKS, marks, on_each_transport};
use crate::support::clickhouse::Database;
use crate::support::database::TestDatabase;
use crate::support::job::Job;

on_each_transport!(current:
    file_sees_no_setting_of_ours,
    database_that_a_setting_chose_holds,
);

on_each_transport!(
    temporary_table_hides_a_lasting_one_across_files,
    settings_of_a_file_do_not_reach_the_records
);

fn file_sees_no_setting_of_ours(db: &Database) {
    // Two are part of an HTTP request. The server sets the third for any native client of golang-migrate's revision.
    let protocols =
        "'database', 'default_format', 'enable_producing_buckets_out_of_order_in_aggregation'";
    let changed = format!(
        "SELECT name, value FROM system.settings WHERE changed AND name NOT IN ({protocols})"
    );
    Job::on(db)
        .file(
            "1_a.up.sql",
            format!("CREATE TABLE seen ENGINE = Log AS {changed}"),
        )
        .succeeds("up");
    assert_eq!(
        db.sql("SELECT * FROM seen ORDER BY name"),
        db.sql(&format!("{changed} ORDER BY name"))
    );
}

fn database_that_a_setting_chose_holds(db: &Database) {
    let other = db.beside(&format!("{}_other", db.name()));
    let text = format!(
        "CREATE DATABASE {0}; SET database = '{0}'; {MARKS}",
        other.name()
    );
    Job::on(db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(
        (db.tables(), other.tables()),
        (String::new(), "marks".into())
    );
}

fn temporary_table_hides_a_lasting_one_across_files(db: &Database) {
    db.sql(MARKS);
    let job = Job::on(db)
        .file(
            "1_a.up.sql",
            "CREATE TEMPORARY TABLE marks (n Int32); INSERT INTO marks SELECT 1;",
        )
        .file(
            "2_b.up.sql",
            format!("INSERT INTO {}.marks SELECT n + 1 FROM marks", db.name()),
        );
    job.succeeds("up");
    assert_eq!(marks(db), "2");
}

fn settings_of_a_file_do_not_reach_the_records(db: &Database) {
    let job = Job::on(db)
        .file("1_a.up.sql", format!("{MARKS}; SET readonly = 1;"))
        .file("2_b.up.sql", "SELECT 1");
    job.succeeds("up").ran("1/u 2/u");
    assert_eq!(db.version(), "2");
}
