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
