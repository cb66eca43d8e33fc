//! sql-migrate's files.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

#[test]
fn ids_are_names_and_numbers_may_repeat() {
    let db = postgres::Database::new();
    let job = Job::on(&db);
    let names = ["2-a.sql", "2-b.sql", "10_a.sql", "views.sql"];
    for name in names {
        job.write(name, "-- +migrate Up\nSELECT 1;\n");
    }
    job.succeeds("up").never_says("warning");
    assert_eq!(db.sql("SELECT id FROM gorp_migrations"), names.join("\n"));
    job.succeeds("goto 2-a.sql");
    assert_eq!(db.sql("SELECT id FROM gorp_migrations"), "2-a.sql");
}

#[test]
fn notransaction_holds_for_its_own_section() {
    let db = postgres::Database::new();
    let text = "-- +migrate Up notransaction\nCREATE TABLE a ();\nCREATE INDEX CONCURRENTLY ON a ((1));\n\
                -- +migrate Down\nDROP TABLE a;\nSELECT 1 / 0;\n";
    let job = Job::on(&db).file("1-a.sql", text);
    job.succeeds("up");
    job.fails("down 1");
    assert_eq!(db.tables(), "a");
}

#[test]
fn name_of_a_pairs_half_needs_the_layout_and_dates_are_read_as_by_its_driver() {
    let db = postgres::Database::new();
    db.sql(&format!(
        "ALTER DATABASE {} SET DateStyle = 'ISO, DMY'",
        db.name()
    ));
    let text = "-- +migrate Up\nCREATE TABLE a AS SELECT date '01/02/2024' AS day;\n";
    Job::on(&db)
        .file("1_a.up.sql", text)
        .succeeds("up --layout sql-migrate");
    assert_eq!(db.sql("SELECT day FROM a"), "2024-01-02");
}
