//! Events on MySQL and MariaDB.

use super::{Planned, Subject, squashed};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::Database;

const TABLE: &str = "CREATE TABLE t (s text);";
const EVENTS: &str = r"
CREATE TABLE t (s text);
CREATE EVENT once ON SCHEDULE AT '2037-01-01 00:00:00' ON COMPLETION PRESERVE COMMENT 'it''s' DO DELETE FROM t;
SET time_zone = '+05:30', sql_mode = 'ANSI_QUOTES';
CREATE EVENT often ON SCHEDULE EVERY '1 4' DAY_HOUR STARTS '2036-01-01 03:00:00' ENDS '2037-01-01 00:00:00' DISABLE
  DO INSERT INTO t VALUES ('🙂\\d');
";

#[test]
fn events_are_added_and_dropped() {
    Planned::new(&Database::new(), TABLE, "DO 0", EVENTS)
        .up()
        .down();
}

#[test]
fn events_are_dumped_and_squashed() {
    let database = Database::new();
    let (job, fresh) = squashed(&database, EVENTS);
    assert_eq!(fresh.schema(), database.schema());
    job.succeeds("schema dump --out schema.sql")
        .never_says("left out");
    let loaded = database.sibling();
    job.url(loaded.url()).succeeds("schema load schema.sql");
    assert_eq!(loaded.schema(), database.schema());
}

#[test]
fn event_that_keeps_its_schedule_is_altered() {
    let after = EVENTS
        .replace("ON COMPLETION PRESERVE COMMENT 'it''s'", "")
        .replace("DISABLE", "")
        .replace("🙂", "🙁");
    Planned::new(&Database::new(), EVENTS, "DO 0", &after)
        .never_says("DROP")
        .up()
        .down();
}

#[test]
fn schedule_and_time_zone_are_compared() {
    let after = EVENTS
        .replace("AT '2037", "AT '2036")
        .replace("+05:30", "+01:00");
    Planned::new(&Database::new(), EVENTS, "DO 0", &after)
        .up()
        .down();
}

#[test]
fn moment_of_creation_is_no_drift() {
    let event = "SET time_zone = '+05:30'; CREATE EVENT e ON SCHEDULE EVERY 1 DAY DISABLE DO DO 1";
    let database = Database::new();
    let job = Job::on(&database).file("1_event.up.sql", event);
    job.succeeds("up");
    database.sql(&format!(
        "DROP EVENT e; SET timestamp = 1700000000; {event}"
    ));
    job.succeeds("schema diff --check");
    database.sql("ALTER EVENT e ENABLE");
    assert!(job.fails("schema diff --check").has("event e"));
}
