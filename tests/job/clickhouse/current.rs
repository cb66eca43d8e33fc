//! What only a current server does.

use super::{MARKS, marking, marks};
use crate::support::clickhouse::{Database, users};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Running};

on_each_transport!(current:
    alter_is_sent_again_while_the_replica_lags,
    stop_while_the_replica_lags_leaves_no_doubt,
    user_who_may_create_no_tables_migrates_with_one_warning,
    failed_mutation_is_in_doubt_when_the_url_waits_for_it,
    drop_removes_dictionaries_before_what_they_read,
    rows_land_in_any_text_format_and_at_any_size,
);

/// chdb has no replicas, so the `ALTER` raises a lagging replica's error itself until `caught_up` has a row.
fn alter_that_meets_a_lag(db: &Database, line: &str) -> (Job, Running) {
    db.sql("CREATE TABLE caught_up (n Int8) ENGINE = Log");
    let lag = format!(
        "SELECT throwIf(count() = 0, 'lag', toInt32(517)) FROM {}.caught_up",
        db.name()
    );
    let text = format!(
        "{MARKS}; INSERT INTO marks VALUES (0), (1); ALTER TABLE marks DELETE WHERE n = ({lag})"
    );
    let db = db.with("mutations_sync", "1");
    let job = Job::on(&db).file("1_a.up.sql", text);
    let mut running = job.start(line);
    running.until_it_says("trying again");
    (job, running)
}

fn alter_is_sent_again_while_the_replica_lags(db: &Database) {
    let (_, running) = alter_that_meets_a_lag(db, "up");
    db.sql("INSERT INTO caught_up VALUES (1)");
    running.succeeds().ran("1/u").says_once("trying again");
    assert_eq!(marks(db), "1");
}

fn stop_while_the_replica_lags_leaves_no_doubt(db: &Database) {
    let (job, running) = alter_that_meets_a_lag(db, "up --grace 2");
    running.signal("TERM");
    running.fails().says("stopped on request");

    db.sql("INSERT INTO caught_up VALUES (1)");
    job.succeeds("up").ran("1/u");
    assert_eq!(marks(db), "1");
}

fn user_who_may_create_no_tables_migrates_with_one_warning(db: &Database) {
    db.sql(MARKS);
    db.sql("CREATE TABLE schema_migrations (version Int64, dirty UInt8, sequence UInt64) ENGINE = TinyLog");
    marking(&db.with("username", users::WRITER), 2)
        .succeeds("up")
        .ran("1/u 2/u")
        .says_once("warning")
        .says("no lock");
    assert_eq!((db.version(), marks(db)), ("2".into(), "1 2".into()));
}

fn failed_mutation_is_in_doubt_when_the_url_waits_for_it(db: &Database) {
    let db = db.with("mutations_sync", "2");
    let text = format!(
        "{MARKS}; INSERT INTO marks VALUES (1); ALTER TABLE marks DELETE WHERE throwIf(n = 1);"
    );
    Job::on(&db)
        .file("1_a.up.sql", text)
        .fails("up")
        .says("statement 3 may have taken effect");
}

fn drop_removes_dictionaries_before_what_they_read(db: &Database) {
    let text = "CREATE TABLE a (id UInt64, s String) ENGINE = Log;
                CREATE DICTIONARY b (id UInt64, s String) PRIMARY KEY id SOURCE(CLICKHOUSE(TABLE 'a')) LAYOUT(FLAT()) LIFETIME(0);";
    let job = Job::on(db).file("1_a.up.sql", text);
    job.succeeds("up");
    job.succeeds("drop -f").says("dictionary b").says("table a");
    assert_eq!(db.all_tables(), [""; 0]);
}

fn rows_land_in_any_text_format_and_at_any_size(db: &Database) {
    let values: Vec<_> = (4..=100_000).map(|n| format!("({n})")).collect();
    let text = format!(
        "{MARKS};
         INSERT INTO marks FORMAT CSV\n1\n2;
         INSERT INTO marks FORMAT JSONEachRow {{\"n\": 3}};
         INSERT INTO marks VALUES {};",
        values.join(",")
    );
    Job::on(db).file("1_a.up.sql", text).succeeds("up");
    assert_eq!(
        db.sql("SELECT count(), uniqExact(n), min(n), max(n) FROM marks"),
        "100000|100000|1|100000"
    );
}
