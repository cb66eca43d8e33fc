//! Supabase's table.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

#[test]
fn rows_hold_the_statements_and_settings_end_with_their_file() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file(
            "20240101000000_a.sql",
            "CREATE SCHEMA other;\nSET search_path = 'other';\n",
        )
        .file("20240102000000_b.sql", "CREATE TABLE b ();");
    job.succeeds("up --layout supabase");
    assert_eq!(db.all_tables(), ["b"]);
    assert_eq!(
        db.sql(
            "SELECT version, name, statements FROM supabase_migrations.schema_migrations LIMIT 1"
        ),
        "20240101000000|a|{\"CREATE SCHEMA other\",\"SET search_path = 'other'\"}"
    );
}

#[test]
fn files_run_in_order_of_name() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .file("20240101120000_a.sql", "CREATE TABLE a ();")
        .file("20240101_b.sql", "ALTER TABLE a RENAME TO b;");
    job.succeeds("up --layout supabase");
    assert_eq!(db.tables(), "b");
}
