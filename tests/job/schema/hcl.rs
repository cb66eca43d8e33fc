//! Atlas's HCL, as `inspect` writes it and `diff` reads it.

use super::{Subject, files, text};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{mysql, postgres, sqlite};

const DIFF: &str = "schema diff next --to file://schema.hcl";

const BLOG_POSTS: &str = r#"
table "blog_posts" {
  schema = schema.example
  column "id" {
    type = int
    auto_increment = true
  }
  column "title" {
    null    = true
    type    = varchar(100)
    default = "it's new"
  }
  column "author_id" {
    null = true
    type = int
  }
  primary_key {
    columns = [column.id]
  }
  foreign_key "author_fk" {
    columns     = [column.author_id]
    ref_columns = [table.users.column.id]
    on_delete   = SET_NULL
  }
}
"#;

#[test]
fn table_added_to_the_inspected_file_becomes_a_migration() {
    let database = mysql::Database::new();
    let job = Job::on(&database).file(
        "1_users.up.sql",
        "CREATE TABLE users (id int PRIMARY KEY, name varchar(100));",
    );
    job.succeeds("up");
    let inspected = job.succeeds("schema inspect").stdout;
    assert!(
        inspected.contains("  column \"name\" {\n    null = true\n    type = varchar(100)\n  }\n"),
        "{inspected}"
    );
    job.put("schema.hcl", inspected + BLOG_POSTS);
    assert_eq!(job.succeeds(DIFF).stdout, "+ table blog_posts\n");
    job.succeeds("up").ran("2/u");
    let rows = "INSERT INTO users VALUES (1, 'Ann'); INSERT INTO blog_posts (author_id) VALUES (1); DELETE FROM users; SELECT * FROM blog_posts";
    assert_eq!(database.sql(rows), "1|it's new|");
}

fn inspected_file_plans_no_change<D: Subject>(database: &D) {
    let job = Job::on(database).file("1_first.up.sql", D::SAMPLES[0]);
    job.succeeds("up");
    let inspected = job.succeeds("schema inspect --format hcl");
    assert!(
        inspected
            .says("left out: view")
            .stdout
            .contains("table \"orders\" {"),
        "{inspected}"
    );
    job.put("schema.hcl", &inspected.stdout);
    job.succeeds(DIFF)
        .says("not compared: view")
        .says("no change in what was compared");
}

on_databases!([postgres, mysql, sqlite]: inspected_file_plans_no_change);

#[test]
fn postgres_schemas_enums_and_odd_names_are_built_from_hcl() {
    let database = postgres::Database::new();
    database.sql(
        r#"CREATE SCHEMA a; CREATE TYPE a.mood AS ENUM ('it''s', '${b}');
           CREATE TABLE a.t (id serial PRIMARY KEY, "x y" a.mood DEFAULT '${b}', at timestamptz(3) DEFAULT now(), tags text[]);
           CREATE TABLE t (id bigint GENERATED ALWAYS AS IDENTITY (START 5) UNIQUE, r int REFERENCES a.t CHECK (r > 0), s varchar(5) DEFAULT '1');
           CREATE UNIQUE INDEX i ON t (lower(s), r DESC) WHERE r > 1; CREATE INDEX g ON a.t USING gin (tags);
           COMMENT ON COLUMN t.s IS 'two
           lines'"#,
    );
    let copy = database.sibling();
    let job = Job::on(&copy);
    job.put(
        "schema.hcl",
        &Job::on(&database)
            .succeeds("schema inspect")
            .never_says("left out")
            .stdout,
    );
    job.succeeds("schema apply --to file://schema.hcl");
    assert_eq!(
        copy.schema(),
        database.schema(),
        "{}",
        text(&job, "schema.hcl")
    );
}

#[test]
fn what_is_not_understood_is_refused_and_not_ignored() {
    let database = sqlite::Database::new();
    let job = Job::on(&database);
    for (file, problem) in [
        ("view \"v\" {}", "view is not supported"),
        (
            "table \"t\" {\n column \"a\" {\n type = int\n nul = true\n }\n}",
            "in table \"t\", column \"a\": nul is not supported",
        ),
        ("table \"t\" {\n column \"a\" {}\n}", "type is missing"),
        ("table \"t\" {\n column", "line 2"),
        (&format!("a = {}", "[".repeat(9999)), "nested"),
    ] {
        job.put("schema.hcl", file);
        job.fails(DIFF).says("cannot read schema.hcl").says(problem);
    }
    assert_eq!(files(&job), "");
}
