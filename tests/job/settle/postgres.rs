use super::{Reachable, finishes, job_with, kill_at, stays_in_doubt};
use crate::support::database::TestDatabase;
use crate::support::postgres::Database;
use crate::support::wait;

const TABLE: &str =
    "CREATE SCHEMA shop; CREATE TABLE shop.t (a int, b int); CREATE TABLE t (a int)";

#[test]
fn index_without_a_name_is_built_once() {
    for arrives in [true, false] {
        let db = Database::new();
        let build = "CREATE INDEX CONCURRENTLY ON shop.t (a)";
        let job = job_with(&db, TABLE, build);
        kill_at(&db, &job, build, arrives);
        finishes(&db, &job, "the new index of shop.t");
        assert_eq!(
            db.sql("SELECT count(*) FROM pg_indexes WHERE schemaname = 'shop'"),
            "1"
        );
    }
}

#[test]
fn unique_index_is_known_with_or_without_its_method() {
    for method in ["", "USING btree "] {
        let db = Database::new();
        let build = format!("CREATE UNIQUE INDEX CONCURRENTLY k ON shop.t {method}(a)");
        let job = job_with(&db, TABLE, &build);
        kill_at(&db, &job, &build, true);
        finishes(&db, &job, "had taken effect");
    }
}

#[test]
fn other_index_under_the_same_name_stays_in_doubt() {
    let db = Database::new();
    let build = "CREATE INDEX CONCURRENTLY i ON shop.t (a)";
    let job = job_with(&db, TABLE, build);
    kill_at(&db, &job, build, false);
    db.sql("CREATE INDEX i ON shop.t (b)");
    stays_in_doubt(&db, &job, "index shop.t.i has appeared");
}

#[test]
fn names_are_looked_up_on_the_files_search_path() {
    let db = Database::new();
    let change = "ALTER TABLE t DROP COLUMN a";
    let job = job_with(
        &db,
        TABLE,
        &format!("SET search_path = shop; {change}; RESET search_path"),
    );
    kill_at(&db, &job, change, true);
    finishes(
        &db,
        &job,
        "statement 3 had taken effect: column t.a is gone",
    );
    assert_eq!(db.sql("SELECT count(a) FROM public.t"), "0");
}

#[test]
fn copy_that_a_killed_reindex_left_is_removed() {
    for reindex in [
        "REINDEX INDEX CONCURRENTLY i",
        "REINDEX (CONCURRENTLY) TABLE t",
    ] {
        let db = Database::new();
        let setup = "CREATE TABLE t AS SELECT 1 AS n; CREATE INDEX i ON t (n)";
        let job = job_with(&db, setup, reindex);
        let mut writer = db.session();
        writer.sql("BEGIN; INSERT INTO t VALUES (2)");
        let indexes = "SELECT string_agg(indexname, ' ' ORDER BY indexname) FROM pg_indexes WHERE tablename = 't'";
        let mut first = job.start("up");
        first.until("it has made the copy", |_| db.sql(indexes) == "i i_ccnew");
        drop(first);
        wait::until("the server has ended the statement", || db.is_idle());
        writer.sql("COMMIT");
        job.succeeds("up").says("removed the invalid index");
        assert_eq!(db.sql(indexes), "i");
    }
}
