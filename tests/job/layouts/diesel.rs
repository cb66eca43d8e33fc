//! Diesel's folders.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

#[test]
fn table_exists_before_the_first_file_and_versions_lose_their_dashes() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file(
            "00000000000000_setup/up.sql",
            "COMMENT ON TABLE __diesel_schema_migrations IS 'a';",
        )
        .file("2024-01-02-030405_a/up.sql", "CREATE TABLE a ();")
        .file(
            "2024-01-02-030405-0001_b/up.sql",
            "ALTER TABLE a RENAME TO b;",
        );
    job.succeeds("up").never_says("warning");
    assert_eq!(
        db.sql("SELECT version FROM __diesel_schema_migrations"),
        "00000000000000\n20240102030405\n202401020304050001"
    );
}

#[test]
fn metadata_keeps_a_file_out_of_a_transaction() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file(
            "1_a/up.sql",
            "CREATE TABLE a ();\nCREATE INDEX CONCURRENTLY ON a ((1));",
        )
        .file("1_a/metadata.toml", "run_in_transaction = maybe\n");
    job.fails("up").says("1_a/metadata.toml");
    job.write(
        "1_a/metadata.toml",
        "run_in_transaction = false # for the index\r\n",
    );
    job.succeeds("up");
    assert_eq!(
        db.sql("SELECT count(*) FROM pg_indexes WHERE tablename = 'a'"),
        "1"
    );
}
