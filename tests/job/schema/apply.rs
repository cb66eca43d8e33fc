//! `schema apply`.

use serde_json::Value;

use super::{Subject, assert_same, old_clickhouse, planning};
use crate::support::database::TestDatabase;
use crate::support::postgres;

const APPLY: &str = "schema apply --to file://wanted.sql";

fn adds_and_only_lists_what_it_would_drop_or_retype(database: &impl Subject) {
    let wanted =
        "CREATE TABLE users (id int PRIMARY KEY, age bigint, mail varchar(9) NOT NULL DEFAULT 'none', CHECK (id > 0));
                  CREATE INDEX by_mail ON users (mail);
                  CREATE TABLE posts (user_id int, FOREIGN KEY (user_id) REFERENCES users (id));";
    database.sql("CREATE TABLE users (id int PRIMARY KEY, age int, name text); CREATE TABLE old (n int); INSERT INTO users VALUES (1, 2, 'Ann')");
    let job = planning(database, "", wanted);
    let before = database.schema();
    assert!(
        job.succeeds(&format!("{APPLY} --dry-run"))
            .stdout
            .contains("CREATE TABLE")
    );
    assert_eq!(database.schema(), before);

    job.succeeds(APPLY)
        .says("- table old")
        .says("- column users.name")
        .says("~ column users.age");
    assert_eq!(database.all_tables(), ["old", "posts", "users"]);
    assert_eq!(
        database.sql("SELECT id, age, name, mail FROM users"),
        "1|2|Ann|none"
    );
    let again: Value = serde_json::from_str(
        &job.env("DUNLIN_ALLOW_DESTRUCTIVE", true)
            .succeeds(&format!("{APPLY} --json"))
            .stdout,
    )
    .unwrap();
    assert_eq!(
        (
            again["applied"].as_bool(),
            again["withheld"].as_array().map(Vec::len)
        ),
        (Some(false), Some(3))
    );

    job.succeeds(&format!("{APPLY} --allow-destructive"))
        .says("destructive: drops table old");
    assert_same(&database.lines(), &database.built_from(wanted).lines());
    assert_eq!(database.sql("SELECT id, age, mail FROM users"), "1|2|none");
}

fn runners_that_start_together_apply_it_once(database: &impl TestDatabase) {
    let outcomes = planning(
        database,
        "",
        "CREATE TABLE a (id int); CREATE TABLE b (id int);",
    )
    .race(3, APPLY);
    assert_eq!(
        outcomes
            .iter()
            .filter(|outcome| outcome.has("applied the plan"))
            .count(),
        1
    );
    assert_eq!(database.all_tables(), ["a", "b"]);
}

on_databases!([postgres, mysql, sqlite]: adds_and_only_lists_what_it_would_drop_or_retype, runners_that_start_together_apply_it_once);

#[test]
fn plan_that_the_rows_do_not_allow_leaves_nothing() {
    let database = postgres::Database::new();
    database.sql("CREATE TABLE z (n int); INSERT INTO z VALUES (1), (1)");
    let job = planning(
        &database,
        "",
        "CREATE TABLE a (n int); CREATE TABLE z (n int UNIQUE);",
    );
    job.fails(APPLY)
        .says("could not create unique index")
        .says("Nothing of it was applied");
    assert_eq!(database.all_tables(), ["z"]);
}

#[test]
fn other_tenants_are_left_alone() {
    let database = postgres::Database::new();
    database.sql("CREATE SCHEMA t1; CREATE SCHEMA t2; CREATE TABLE t1.old (n int); CREATE TABLE t2.old (n int)");
    let job = planning(&database, "", "CREATE TABLE new (n serial);")
        .url(database.url_with("search_path=t1"));
    job.succeeds(&format!("{APPLY} --allow-destructive"))
        .says("not compared: schema t2");
    assert_eq!(
        database
            .sql("SELECT schemaname, tablename FROM pg_tables WHERE schemaname ~ '^t' ORDER BY 1"),
        "t1|new\nt2|old"
    );
}

#[test]
fn clickhouse_gets_its_column_and_keeps_its_engine() {
    let database = old_clickhouse();
    database.sql("CREATE TABLE t (a UInt8) ENGINE = MergeTree ORDER BY a");
    let job = planning(
        &database,
        "",
        "CREATE TABLE t (a UInt8, b String) ENGINE = ReplacingMergeTree ORDER BY a;",
    );
    job.succeeds(APPLY).says("~ table t");
    assert!(
        database.schema().contains("b String) ENGINE = MergeTree"),
        "{}",
        database.schema()
    );
}

#[test]
fn column_is_added_to_a_mysql_table_of_another_character_set() {
    let database = crate::support::mysql::Database::new();
    database.sql("CREATE TABLE t (a varchar(5)) CHARACTER SET latin1");
    planning(
        &database,
        "",
        "CREATE TABLE t (a varchar(5), b varchar(5));",
    )
    .succeeds(APPLY)
    .says("~ column t.a");
    let sets = "SELECT character_set_name FROM information_schema.columns WHERE table_schema = DATABASE() ORDER BY column_name";
    assert_eq!(database.sql(sets), "latin1\nutf8mb4");
}

#[test]
fn rebuild_does_not_take_an_excluded_index_with_it() {
    let database = crate::support::sqlite::Database::new();
    database.sql("CREATE TABLE t (a int); CREATE INDEX by_hand ON t (a)");
    let job = planning(&database, "", "CREATE TABLE t (a int CHECK (a > 0));");
    job.fails(&format!("{APPLY} --exclude by_hand"))
        .says("would take index t.by_hand with it");
    job.succeeds(APPLY);
    assert_eq!(
        database.sql("SELECT name, sql LIKE '%CHECK%' FROM sqlite_schema ORDER BY 1"),
        "by_hand|0\nt|1"
    );
}

#[test]
fn dry_run_makes_no_sqlite_file() {
    let database = crate::support::sqlite::Database::new();
    let job = planning(&database, "", "CREATE TABLE t (a int);");
    assert_eq!(
        job.succeeds(&format!("{APPLY} --dry-run")).stdout,
        "CREATE TABLE t (a int);\n"
    );
    job.fails("schema dump").says("no such file");
    assert!(!database.path().exists());
}

#[test]
fn pooled_database_is_changed_and_its_backends_keep_their_settings() {
    let database = postgres::Database::new();
    let pooler = postgres::Pooler::before(&database, 3);
    let settings = || {
        pooler.on_backends(
            3,
            "SELECT current_setting('search_path'), current_setting('check_function_bodies')",
        )
    };
    let before = settings();
    let wanted =
        "CREATE TABLE t (a int); CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'TABLE t';";
    planning(&database, "", wanted)
        .url(pooler.url())
        .succeeds(&format!("{APPLY} --dev-url {}", database.url()));
    assert_eq!(database.sql("INSERT INTO t VALUES (4); SELECT f()"), "4");
    assert_eq!(settings(), before);
}
