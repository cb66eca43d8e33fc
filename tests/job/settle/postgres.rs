use super::{finishes, job_with, kill_at, stays_in_doubt};
use crate::support::database::TestDatabase;
use crate::support::postgres::Database;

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
