//! `schema dump`, `load` and `inspect`, and `--dump-schema`.

use serde_json::{Value, json};

use super::{Subject, text};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

fn load_needs_an_empty_database(database: &impl TestDatabase) {
    let job = Job::on(database);
    job.put("schema.sql", "-- Version: 4\nCREATE TABLE b (id int);");
    database.sql("CREATE TABLE a (id int)");
    job.fails("schema load").says("not empty. It has table a");
    database.sql("DROP TABLE a");
    job.answering("", "schema load -").fails().says("is empty");
    job.succeeds("schema load --dry-run").says("would load");
    assert_eq!(database.all_tables(), [""; 0]);
    job.answering("-- Version: 4\nCREATE TABLE b (id int);", "schema load -")
        .succeeds();
    assert_eq!(
        (database.tables(), database.version()),
        ("b".into(), "4".into())
    );
}

fn inspect_gives_json_and_a_diagram(database: &impl Subject) {
    database.sql(
        "CREATE TABLE users (id bigint NOT NULL PRIMARY KEY); CREATE TABLE tmp_1 (n int);
         CREATE TABLE posts (n bigint DEFAULT 3, author bigint NOT NULL, FOREIGN KEY (author) REFERENCES users (id))",
    );
    let job = Job::on(database);
    let schema: Value = serde_json::from_str(
        &job.succeeds("schema inspect --format json --exclude tmp_*")
            .stdout,
    )
    .unwrap();
    let [posts, users] = &schema["tables"].as_array().unwrap()[..] else {
        panic!("{schema}")
    };
    assert_eq!(
        (
            &posts["columns"][0]["default"],
            &posts["columns"][1]["null"]
        ),
        (&json!(database.printed_default(3)), &json!(false))
    );
    assert_eq!(
        (
            &posts["foreign_keys"][0]["ref_table"],
            &users["primary_key"]
        ),
        (&json!("users"), &json!(["id"]))
    );

    let diagram = job.succeeds("schema inspect --format mermaid").stdout;
    for line in [
        "erDiagram\n",
        " id PK\n",
        " author FK\n",
        "  \"posts\" }o--|| \"users\" : \"author\"\n",
    ] {
        assert!(diagram.contains(line), "{diagram}");
    }
    assert_eq!(database.all_tables(), ["posts", "tmp_1", "users"]);
}

on_databases!([postgres, mysql, sqlite]: load_needs_an_empty_database, inspect_gives_json_and_a_diagram);

#[test]
fn dump_follows_each_run_that_succeeds() {
    let database = sqlite::Database::new();
    let job = Job::on(&database)
        .tables(1..=2)
        .env("DUNLIN_DUMP_SCHEMA", "schema.sql");
    job.succeeds("up --dry-run");
    assert!(!job.path("schema.sql").exists());
    job.succeeds("up");
    assert!(
        text(&job, "schema.sql")
            .ends_with("-- Version: 2\n\nCREATE TABLE t1 (id int);\n\nCREATE TABLE t2 (id int);\n")
    );
    job.succeeds("down 1");
    job.write("2_t2.up.sql", "nonsense");
    job.fails("up");
    assert!(text(&job, "schema.sql").ends_with("-- Version: 1\n\nCREATE TABLE t1 (id int);\n"));
}

#[test]
fn dump_names_what_it_leaves_out_and_refuses_a_dirty_database() {
    let database = postgres::Database::new();
    let job = Job::on(&database).file(
        "1_range.up.sql",
        "CREATE TYPE span AS RANGE (subtype = float8);",
    );
    job.succeeds("up");
    assert!(
        job.succeeds("schema dump")
            .says("left out: type public.span")
            .stdout
            .contains("-- Left out: type public.span\n")
    );
    database.sql("UPDATE schema_migrations SET dirty = true");
    job.fails("schema dump").says("unfinished");
}

#[test]
fn failed_load_leaves_postgres_empty() {
    let database = postgres::Database::new();
    let job = Job::on(&database);
    job.put(
        "schema.sql",
        "-- Version: 4\nCREATE TABLE a (id int);\nCREATE TABLE b (id nosuch);",
    );
    job.fails("schema load").says("schema.sql failed at line 3");
    assert_eq!(database.all_tables(), [""; 0]);
}
