use super::{finishes, job_with, kill_at, stays_in_doubt};
use crate::clickhouse::on_each_transport;
use crate::support::clickhouse::{Database, Transport, users};
use crate::support::database::TestDatabase;

on_each_transport!(current:
    insert_is_settled_by_the_query_log,
    insert_that_was_not_logged_stays_in_doubt,
    owner_of_one_database_settles_a_change_of_schema,
    owner_of_one_database_is_told_the_grant_for_an_insert,
    owner_of_one_database_settles_a_new_type_only_if_the_values_fit,
    mutation_is_made_once,
    mutation_that_keeps_failing_is_not_taken_for_done,
);

const TABLE: &str = "CREATE TABLE t (id UInt32, n UInt32, s String) ENGINE = MergeTree ORDER BY id;
                     INSERT INTO t VALUES (1, 0, 'one')";
const INSERT: &str = "INSERT INTO t SELECT 2, 0, 'two'";
const UNLOGGED: &str = "SET log_queries = 0";

fn another(db: &Database) -> Database {
    let is_http = db.url().starts_with("clickhouse+http");
    Database::current(if is_http {
        Transport::Http
    } else {
        Transport::Native
    })
}

fn insert_is_settled_by_the_query_log(db: &Database) {
    for (db, arrives, finding) in [
        (db, true, "shows that it finished"),
        (&another(db), false, "shows that it never arrived"),
    ] {
        let job = job_with(db, TABLE, INSERT);
        kill_at(db, &job, INSERT, arrives);
        finishes(db, &job, finding);
        assert_eq!(db.sql("SELECT count() FROM t WHERE id = 2"), "1");
    }
}

fn insert_that_was_not_logged_stays_in_doubt(db: &Database) {
    let job = job_with(db, TABLE, &format!("{UNLOGGED}; {INSERT}"));
    kill_at(db, &job, INSERT, true);
    stays_in_doubt(db, &job, "the server did not log it");
}

fn owner_of_one_database_settles_a_change_of_schema(db: &Database) {
    let owner = db.with("username", users::OWNER);
    let swap = "EXCHANGE TABLES t AND twin";
    let job = job_with(&owner, &format!("{TABLE}; CREATE TABLE twin AS t"), swap);
    kill_at(&owner, &job, swap, true);
    finishes(
        &owner,
        &job,
        "statement 2 had taken effect: table t has changed",
    );
    assert_eq!(db.sql("SELECT count() FROM twin"), "1");
}

fn owner_of_one_database_is_told_the_grant_for_an_insert(db: &Database) {
    let owner = db.with("username", users::OWNER);
    let job = job_with(&owner, TABLE, INSERT);
    kill_at(&owner, &job, INSERT, true);
    stays_in_doubt(&owner, &job, "GRANT SELECT ON system.query_log");
}

fn owner_of_one_database_settles_a_new_type_only_if_the_values_fit(db: &Database) {
    for (db, new_type) in [(db, "Nullable(String)"), (&another(db), "UInt32")] {
        let owner = db.with("username", users::OWNER);
        let change = format!("ALTER TABLE t MODIFY COLUMN s {new_type}");
        let job = job_with(&owner, TABLE, &change);
        kill_at(&owner, &job, &change, true);
        if new_type == "UInt32" {
            stays_in_doubt(&owner, &job, "GRANT SELECT ON system.mutations");
        } else {
            finishes(&owner, &job, "had taken effect: column t.s has changed");
        }
        db.sql("DROP TABLE t SYNC");
    }
}

fn mutation_is_made_once(db: &Database) {
    let update = "ALTER TABLE t UPDATE n = n + 1 WHERE id = 1";
    for (db, arrives) in [(db, true), (&another(db), false)] {
        let job = job_with(
            db,
            TABLE,
            &format!("{UNLOGGED}, mutations_sync = 2; {update}; {update}"),
        );
        kill_at(db, &job, update, arrives);
        finishes(db, &job, "the new mutation of t");
        assert_eq!(db.sql("SELECT n FROM t"), "2");
    }
}

fn mutation_that_keeps_failing_is_not_taken_for_done(db: &Database) {
    for (db, action) in [
        (db, "MODIFY COLUMN s UInt32"),
        (&another(db), "ALTER COLUMN s TYPE UInt32"),
        (&another(db), "MODIFY TTL toDate(s) + INTERVAL 1 DAY"),
    ] {
        let change = format!("ALTER TABLE t {action}");
        let job = job_with(db, TABLE, &change);
        kill_at(db, &job, &change, true);
        stays_in_doubt(db, &job, "keeps failing");
        db.sql("DROP TABLE t SYNC");
    }
}

#[test]
fn swap_of_twins_without_uuids_stays_in_doubt() {
    let db = Database::packaged(Transport::Native);
    let swap = "RENAME TABLE t TO spare, twin TO t, spare TO twin";
    let job = job_with(&db, &format!("{TABLE}; CREATE TABLE twin AS t"), swap);
    kill_at(&db, &job, swap, true);
    stays_in_doubt(&db, &job, "as would be so either way");
}
