//! Prisma's folders and table.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres;

fn job(db: &postgres::Database) -> Job {
    Job::on(db)
        .file("migration_lock.toml", "provider = \"postgresql\"\n")
        .file("0_init/migration.sql", "CREATE TABLE a ();\n")
}

#[test]
fn failed_row_stops_the_run_and_one_that_was_rolled_back_does_not() {
    let db = postgres::Database::new();
    let job = job(&db);
    job.succeeds("up").never_says("warning");
    job.write("20240101000000_b/migration.sql", "CREATE TABLE b ();");
    db.sql("INSERT INTO _prisma_migrations (id, checksum, migration_name) VALUES ('x', '', '20240101000000_b')");
    job.fails("up").says("20240101000000_b").says("failed");
    db.sql("UPDATE _prisma_migrations SET rolled_back_at = now() WHERE id = 'x'");
    job.succeeds("up");
    assert_eq!(db.tables(), "a b");
    assert_eq!(
        db.sql("SELECT count(*), count(finished_at) FROM _prisma_migrations"),
        "3|2"
    );
}

#[test]
fn schema_parameter_holds_the_tables() {
    let db = postgres::Database::new();
    let job = job(&db).url(db.url_with("schema=App&connection_limit=5"));
    job.succeeds("up");
    job.succeeds("up").says("no change");
    assert_eq!(
        db.sql("SELECT migration_name FROM \"App\"._prisma_migrations"),
        "0_init"
    );
    assert_eq!(
        db.sql("SELECT schemaname FROM pg_tables WHERE tablename = 'a'"),
        "App"
    );
}

#[test]
fn converted_line_endings_are_no_edit() {
    let db = postgres::Database::new();
    let job = job(&db);
    job.succeeds("up");
    db.sql("DROP TABLE _prisma_migrations_history");
    job.write("0_init/migration.sql", "CREATE TABLE a ();\r\n");
    job.succeeds("up --on-edit fail").says("no change");
}
