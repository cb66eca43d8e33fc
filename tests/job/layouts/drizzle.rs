//! Drizzle's journal.

use serde_json::json;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, sqlite};

fn write_journal(job: &Job, entries: &[(&str, u64)]) {
    let entries = entries
        .iter()
        .map(|(tag, when)| json!({"tag": tag, "when": when}));
    job.write(
        "meta/_journal.json",
        json!({"entries": entries.collect::<Vec<_>>()}).to_string(),
    );
}

#[test]
fn breakpoints_divide_statements_on_mysql() {
    let db = mysql::Database::new();
    let text = "CREATE TABLE a (id int);--> statement-breakpoint\n\
                CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN SET NEW.id = 1; SET NEW.id = 2; END\n\
                --> statement-breakpoint\nINSERT INTO a VALUES (0);";
    let job = Job::on(&db).file("0000_a.sql", text);
    write_journal(&job, &[("0000_a", 1)]);
    job.succeeds("up");
    assert_eq!(db.sql("SELECT id FROM a"), "2");
}

#[test]
fn journal_decides_what_runs_and_in_which_order() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("0001_a.sql", "CREATE TABLE a (id int);")
        .file("0001_b.sql", "ALTER TABLE a RENAME TO b;")
        .file("0000_c.sql", "ALTER TABLE b RENAME TO c;")
        .file("0002_orphan.sql", "DROP TABLE c;");
    write_journal(&job, &[("0001_a", 10), ("0001_b", 30), ("0000_c", 20)]);
    job.succeeds("up").says("0002_orphan.sql");
    job.succeeds("up").says("no change");
    assert_eq!(db.tables(), "c");
    assert_eq!(
        db.sql("SELECT created_at FROM __drizzle_migrations"),
        "10\n30\n20"
    );
}

#[test]
fn journal_that_lists_an_absent_file_is_refused() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("0000_a.sql", "CREATE TABLE a (id int);");
    write_journal(&job, &[("0000_a", 1), ("0001_b", 2)]);
    job.fails("up").says("0001_b.sql");
    assert_eq!(db.tables(), "");
}

#[test]
fn entry_that_drizzle_has_passed_over_runs_only_on_request() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("0000_a.sql", "SELECT 1;")
        .file("0001_b.sql", "CREATE TABLE b (id int);");
    write_journal(&job, &[("0000_a", 30)]);
    job.succeeds("up");
    db.sql("DROP TABLE __drizzle_migrations_history");
    write_journal(&job, &[("0000_a", 30), ("0001_b", 20)]);
    job.fails("up").says("0001_b.sql").says("--out-of-order");
    job.succeeds("up --out-of-order apply");
    assert_eq!(db.tables(), "b");
}
