//! `verify` in each layout that has down SQL.

use dunlin::Layout;

use super::{on_sqlite, outcomes};
use crate::support::job::Job;
use crate::support::postgres;

/// The second of the three migrations leaves its table behind.
fn in_layout(job: Job, layout: Layout, versions: [&str; 3]) -> Job {
    let downs = ["DROP TABLE t0;", "SELECT 1;", "DROP TABLE t2;"];
    for (number, (version, down)) in versions.into_iter().zip(downs).enumerate() {
        let up = format!("CREATE TABLE t{number} (id int);");
        for (path, text) in layout.files(version, "m", &up, down) {
            job.write(&path, text);
        }
    }
    job.env("DUNLIN_LAYOUT", layout)
}

#[test]
fn each_layout_is_verified_without_its_own_tables() {
    let database = postgres::Database::new();
    for layout in [
        Layout::Goose,
        Layout::Dbmate,
        Layout::Flyway,
        Layout::Prisma,
        Layout::Sqlx,
        Layout::Diesel,
        Layout::SqlMigrate,
    ] {
        let job = in_layout(on_sqlite(), layout, ["1", "2", "3"]);
        let outcome = job.fails("verify --json");
        assert_eq!(outcomes(&outcome), "passed not-restored passed", "{layout}");
        job.succeeds("verify --since 2")
            .says("1 of 1 migration passed");

        let job = Job::on(&database).env("DUNLIN_LAYOUT", layout);
        for (path, text) in layout.files("1", "m", "CREATE TABLE t ();", "DROP TABLE t;") {
            job.write(&path, text);
        }
        job.succeeds("verify").says("1 of 1 migration passed");
    }
}

#[test]
fn dotted_versions_keep_their_order() {
    let job = in_layout(on_sqlite(), Layout::Flyway, ["1.2", "1.9", "1.10"]);
    let report = job.fails("verify --since 1.2 --json").json();
    assert_eq!(report["migrations"][0]["file"], "U1.9__m.sql");
    assert_eq!(report["migrations"][1]["version"], "1.10");
    job.succeeds("verify --since 1.9").says("1 of 1 migration");
}

#[test]
fn hooks_prepare_each_run_and_repeatable_files_are_left_out() {
    let job = in_layout(on_sqlite(), Layout::Flyway, ["1", "2", "3"])
        .file("beforeMigrate.sql", "CREATE TABLE IF NOT EXISTS log (n);")
        .file("V4__log.sql", "INSERT INTO log VALUES (1);")
        .file("U4__log.sql", "DELETE FROM log;")
        .file("R__rows.sql", "INSERT INTO t2 VALUES (1);")
        .file("afterMigrate.sql", "DELETE FROM t2;");
    assert_eq!(
        outcomes(&job.fails("verify --json")),
        "passed not-restored passed passed"
    );
}

#[test]
fn migrations_that_a_baseline_file_stands_for_are_named() {
    let job = in_layout(on_sqlite(), Layout::Flyway, ["1", "2", "3"])
        .file("B2__all.sql", "CREATE TABLE t0 (id); CREATE TABLE t1 (id);");
    assert_eq!(
        outcomes(&job.succeeds("verify --json")),
        "in-baseline in-baseline passed"
    );
}

#[test]
fn forward_only_layout_is_no_success() {
    in_layout(on_sqlite(), Layout::Plain, ["1", "2", "3"])
        .fails("verify")
        .says("in the plain layout, has down SQL");
}
