//! PostgreSQL roles with few privileges, and files that change role.

use crate::history::history;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

/// A role that cannot create tables, in a database that golang-migrate left at version 1.
fn restricted(db: &postgres::Database, privileges: &str) -> Job {
    let role = db.create_role("secret", "");
    db.sql(&format!(
        "REVOKE CREATE ON SCHEMA public FROM PUBLIC;
         CREATE TABLE schema_migrations (version bigint NOT NULL PRIMARY KEY, dirty boolean NOT NULL);
         INSERT INTO schema_migrations VALUES (1, false);
         CREATE TABLE t1 (id int);
         GRANT {privileges} ON schema_migrations, t1 TO {role}"
    ));
    Job::on(db)
        .url(db.url_as(&format!("{role}:secret")))
        .tables([1])
}

#[test]
fn role_that_cannot_create_the_history_table_migrates_with_one_warning() {
    // The second set is exactly what golang-migrate needs.
    for privileges in ["ALL", "SELECT, INSERT, TRUNCATE"] {
        let db = postgres::Database::new();
        let insert = "INSERT INTO t1 VALUES (1);";
        restricted(&db, privileges)
            .file("2_atomic.up.sql", insert)
            .file(
                "3_stepwise.up.sql",
                format!("BEGIN; {insert} END; {insert}"),
            )
            .succeeds("up")
            .ran("2/u 3/u")
            .says_once("warning")
            .says("history table")
            .says("GRANT CREATE");
        assert_eq!(db.version(), "3");
        assert_eq!(db.all_tables(), ["schema_migrations", "t1"]);
    }
}

#[test]
fn role_that_cannot_use_an_existing_history_table_still_migrates() {
    let db = postgres::Database::new();
    let job = restricted(&db, "ALL").file("2_b.up.sql", "");
    job.url(db.url()).succeeds("up");
    job.write("3_c.up.sql", "INSERT INTO t1 VALUES (1);");
    job.succeeds("up").ran("3/u").says_once("warning");
    job.url(db.url()).succeeds("up").says("no change");
}

#[test]
fn unfinished_file_without_history_is_not_run_again() {
    let db = postgres::Database::new();
    let text = "-- dunlin:no-transaction\nINSERT INTO t1 VALUES (1); SELECT 1/0;";
    let job = restricted(&db, "ALL").file("2_b.up.sql", text);
    job.fails("up").says("division by zero");
    job.fails("up").says("Dirty database version 2");
    assert_eq!(db.sql("TABLE t1"), "1");
}

#[test]
fn read_only_role_reads_the_version_and_cannot_migrate() {
    let db = postgres::Database::new();
    let job = restricted(&db, "SELECT");
    assert_eq!(job.succeeds("version").stdout, "1\n");
    job.succeeds("up").says("no change");
    job.write("2_b.up.sql", "");
    job.fails("up").says("permission denied");
    assert_eq!(db.version(), "1");
}

#[test]
fn role_set_by_a_file_owns_its_tables_and_does_not_block_the_bookkeeping() {
    for opening in [
        "SET ROLE {};",
        "SET SESSION AUTHORIZATION {};",
        "VACUUM t1; SET ROLE {};",
        "-- dunlin:no-transaction\nSET ROLE {};",
    ] {
        let db = postgres::Database::new();
        let owner = db.create_role("secret", "");
        db.sql(&format!("GRANT CREATE ON SCHEMA public TO {owner}"));
        let text = opening.replace("{}", &owner) + "CREATE TABLE t2 (); CREATE TABLE u2 ();";
        let job = Job::on(&db).tables([1, 3]).file("2_b.up.sql", text);
        job.succeeds("up").never_says("warning");
        let owned =
            format!("SELECT tablename FROM pg_tables WHERE tableowner = '{owner}' ORDER BY 1");
        assert_eq!(db.sql(&owned), "t2\nt3\nu2", "{opening}");
        assert_eq!(db.version(), "3");
        assert_eq!(history(&db, "outcome"), "applied\napplied\napplied");
    }
}

#[test]
fn local_role_ends_with_its_file() {
    let db = postgres::Database::new();
    let weak = db.create_role("secret", "");
    let text = format!("BEGIN; SET LOCAL ROLE {weak}; SELECT 1; COMMIT;");
    let job = Job::on(&db).file("1_a.up.sql", text).tables([2]);
    job.succeeds("up");
    let owner = db.sql("SELECT tableowner FROM pg_tables WHERE tablename = 't2'");
    assert_eq!(owner, postgres::USER);
}
