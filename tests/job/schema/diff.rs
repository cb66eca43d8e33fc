//! `schema diff`.

use serde_json::Value;

use super::{DIFF, files, old_clickhouse, planning, text};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{postgres, sqlite};

const USERS: &str = "CREATE TABLE users (id int PRIMARY KEY, name varchar(9));";

fn view_alone_is_a_change(database: &impl TestDatabase) {
    let job = planning(
        database,
        USERS,
        &format!("{USERS} CREATE VIEW names AS SELECT name FROM users;"),
    );
    assert_eq!(job.succeeds(DIFF).stdout, "+ view names\n");
    assert_eq!(files(&job), "1_first.up.sql 2_next.down.sql 2_next.up.sql");
    job.succeeds("up");
    assert_eq!(database.sql("SELECT count(*) FROM names"), "0");
}

fn dropped_column_is_flagged_unless_it_is_renamed(database: &impl TestDatabase) {
    let view = |table, column| format!("CREATE VIEW names AS SELECT {column} AS n FROM {table};");
    let wanted = format!(
        "CREATE TABLE people (id int PRIMARY KEY, called varchar(9)); {}",
        view("people", "called")
    );
    let job = planning(
        database,
        &format!("{USERS} {}", view("users", "name")),
        &wanted,
    );
    job.succeeds("up");
    database.sql("INSERT INTO users VALUES (1, 'Ann')");

    let rehearsal = job.succeeds(&format!("{DIFF} --rename users=people --dry-run"));
    rehearsal.says("destructive: drops column people.name and its data");
    assert!(
        rehearsal
            .stdout
            .contains("-- DESTRUCTIVE: drops column people.name and its data\n"),
        "{rehearsal}"
    );
    job.fails(&format!("{DIFF} --rename users.nmae=called"))
        .says("cannot rename users.nmae to called");
    assert_eq!(files(&job), "1_first.up.sql");

    job.succeeds(&format!(
        "{DIFF} --rename users.name=called --rename users=people"
    ))
    .never_says("destructive");
    job.succeeds("up");
    assert_eq!(
        database.sql("SELECT called, n FROM people, names"),
        "Ann|Ann"
    );
    job.succeeds("down 1");
    assert_eq!(database.sql("SELECT name, n FROM users, names"), "Ann|Ann");
}

fn check_shows_drift_and_not_pending_files(database: &impl TestDatabase) {
    let job = planning(database, USERS, "");
    job.succeeds("up");
    job.write("2_later.up.sql", "CREATE TABLE later (id int);");
    job.succeeds("schema diff --check")
        .says("no drift from the migrations up to version 1");
    database.sql("ALTER TABLE users DROP COLUMN name; CREATE TABLE by_hand (id int)");
    assert_eq!(
        job.fails("schema diff --check").says("has drifted").stdout,
        "+ table by_hand\n- column users.name\n"
    );
    let answer: Value = serde_json::from_str(
        &job.fails("schema diff --check --json --exclude by_*")
            .stdout,
    )
    .unwrap();
    assert_eq!(answer["differences"].as_array().unwrap().len(), 1);
    assert_eq!(answer["differences"][0]["object"], "column users.name");
}

fn another_database_can_be_the_wanted_schema(database: &impl TestDatabase) {
    database.sql(USERS);
    let job = Job::on(database);
    job.succeeds(&format!("schema diff first --to {}", database.url()));
    assert_eq!(database.all_tables(), ["users"]);
    database.sql("DROP TABLE users");
    job.succeeds("up");
    assert_eq!(database.tables(), "users");
}

on_databases!([postgres, mysql, sqlite]:
    view_alone_is_a_change,
    dropped_column_is_flagged_unless_it_is_renamed,
    check_shows_drift_and_not_pending_files,
    another_database_can_be_the_wanted_schema,
);

#[test]
fn what_is_not_compared_is_listed_and_never_called_the_same() {
    let database = postgres::Database::new();
    let statistics = "CREATE STATISTICS both_columns ON id, name FROM users;";
    let job = planning(&database, USERS, &format!("{USERS} {statistics}"));
    job.fails(DIFF)
        .says("statistics object public.both_columns")
        .says("Nothing was written");
    job.succeeds("up");
    database.sql(&format!("{statistics} GRANT SELECT ON users TO PUBLIC"));
    job.fails("schema diff --check")
        .says("not compared: statistics object public.both_columns")
        .never_says("no drift");
    let excused = job.succeeds("schema diff --check --exclude both_columns");
    excused
        .says("not compared: privileges on users")
        .says("version 1 in what was compared");
}

#[test]
fn plan_that_fails_its_proof_is_not_written() {
    // Setting the parent's default sets the child's too, which the planner does not foresee.
    let schema = |default| {
        format!(
            "CREATE TABLE a (n int DEFAULT {default}); CREATE TABLE b () INHERITS (a); ALTER TABLE b ALTER n SET DEFAULT 9"
        )
    };
    let database = postgres::Database::new();
    let job = planning(&database, &schema(1), &schema(2));
    job.fails(DIFF).says("failed its proof").says("default b.n");
    assert_eq!(files(&job), "1_first.up.sql");
}

#[test]
fn renamed_table_keeps_its_sequence() {
    let table = |name| {
        format!(
            "CREATE TABLE {name} (id serial PRIMARY KEY, n int GENERATED ALWAYS AS IDENTITY UNIQUE);"
        )
    };
    let database = postgres::Database::new();
    let job = planning(
        &database,
        &format!("{} INSERT INTO a DEFAULT VALUES", table("a")),
        &table("b"),
    );
    job.succeeds(&format!("{DIFF} --rename a=b"));
    assert!(!text(&job, "migrations/2_next.up.sql").contains("DROP"));
    job.succeeds("up");
    assert_eq!(
        database.sql("INSERT INTO b DEFAULT VALUES RETURNING id, n"),
        "2|2"
    );
}

#[test]
fn narrowed_column_fails_on_a_long_value_and_does_not_cut_it() {
    let database = postgres::Database::new();
    let job = planning(&database, USERS, &USERS.replace('9', "2"));
    job.succeeds("up");
    database.sql("INSERT INTO users VALUES (1, 'Annabel')");
    job.succeeds(DIFF)
        .says("destructive: converts column users.name");
    job.fails("up").says("too long");
    assert_eq!(database.sql("SELECT name FROM users"), "Annabel");
}

#[test]
fn rebuilt_sqlite_table_keeps_its_rows_its_children_and_its_counter() {
    let schema = |rule| {
        format!(
            "CREATE TABLE a (id integer PRIMARY KEY AUTOINCREMENT, n int {rule});
             CREATE TABLE b (a_id int {rule} REFERENCES a ON DELETE CASCADE);"
        )
    };
    let database = sqlite::Database::new();
    let job = planning(
        &database,
        &schema(""),
        &schema("NOT NULL ON CONFLICT IGNORE"),
    )
    .url(database.url_with("_foreign_keys=on"));
    job.succeeds("up");
    database.sql("INSERT INTO a VALUES (1, 5), (2, NULL), (7, 0); DELETE FROM a WHERE id = 7; INSERT INTO b (rowid, a_id) VALUES (4, 1)");
    job.succeeds(DIFF)
        .says("caution: column a.n becomes NOT NULL");
    job.fails("up").says("NOT NULL constraint failed");
    database.sql("UPDATE a SET n = 6 WHERE id = 2");
    job.succeeds("up");
    assert_eq!(
        database.sql("INSERT INTO a (n) VALUES (0); SELECT * FROM a; SELECT rowid, a_id FROM b"),
        "1|5\n2|6\n8|0\n4|1"
    );
}

#[test]
fn sqlite_needs_no_database_and_ignores_spelling() {
    let job = Job::unconfigured().file(
        "1_first.up.sql",
        "create table t (id INTEGER primary key, n INT default 1 not null)",
    );
    job.put(
        "wanted.sql",
        "\u{feff}CREATE TABLE \"t\" (\r\n n int NOT NULL DEFAULT 1, -- count\r\n [id] integer, PRIMARY KEY (id));",
    );
    job.fails(DIFF).says("--dev-url");
    job.env("DB_DRIVER", "sqlite")
        .succeeds(DIFF)
        .says("no change");
}

#[test]
fn down_file_that_the_seeded_rows_would_stop_says_so() {
    let present = "CREATE TABLE t (a int, b int NOT NULL); INSERT INTO t VALUES (1, 2);";
    let database = sqlite::Database::new();
    let job = planning(&database, present, "CREATE TABLE t (a int);");
    job.succeeds(DIFF);
    assert!(
        text(&job, "migrations/2_next.down.sql")
            .starts_with("-- Caution: this file was proved on empty tables only")
    );
}

#[test]
fn mistake_in_the_wanted_file_is_shown_in_its_place() {
    let database = sqlite::Database::new();
    let job = planning(
        &database,
        USERS,
        "CREATE TABLE a (id int);\nCREATE TABEL b (id int);",
    );
    job.fails(DIFF)
        .says("wanted.sql failed on a scratch database at line 2, column 8");
    job.put("wanted.sql", "\n");
    job.fails(DIFF).says("wanted.sql is empty");
    job.fails("schema diff next --to postgress://app:hunter2@127.0.0.1:1/db")
        .never_says("hunter2");
    assert_eq!(files(&job), "1_first.up.sql");
}

#[test]
fn changed_sort_key_is_reported_and_not_planned() {
    let table =
        |key| format!("CREATE TABLE t (a UInt8, b UInt8) ENGINE = MergeTree ORDER BY {key};");
    let job = planning(&old_clickhouse(), &table("a"), &table("b"));
    job.fails(DIFF)
        .says("cannot plan the change to table t")
        .says("to:   ENGINE = MergeTree ORDER BY b");
    assert_eq!(files(&job), "1_first.up.sql");
}

#[test]
fn new_label_is_committed_first_and_the_rest_stays_atomic() {
    let database = postgres::Database::new();
    let present = "CREATE TYPE e AS ENUM ('a'); CREATE TABLE t (v e, n int, old int);";
    let job = planning(
        &database,
        present,
        "CREATE TYPE e AS ENUM ('a', 'b'); CREATE TABLE t (v e DEFAULT 'b', n int UNIQUE);",
    );
    job.succeeds("up");
    database.sql("INSERT INTO t VALUES ('a', 1, 7), ('a', 1, 8)");
    job.succeeds(DIFF);
    job.fails("up").says("could not create unique index");
    assert_eq!(
        database.sql("DELETE FROM t WHERE old = 8; SELECT old FROM t"),
        "7"
    );
    job.succeeds("up");
    assert_eq!(
        database.sql("INSERT INTO t DEFAULT VALUES RETURNING v"),
        "b"
    );
}

fn name_in_another_letter_case_keeps_its_data(database: &impl TestDatabase) {
    let job = planning(
        database,
        &format!("{USERS} INSERT INTO users VALUES (1, 'Ann');"),
        &USERS.replace("name", "Name"),
    );
    job.succeeds(DIFF).never_says("destructive");
    job.succeeds("up").ran("1/u 2/u");
    assert_eq!(database.sql("SELECT name FROM users"), "Ann");
}

on_databases!([mysql, sqlite]: name_in_another_letter_case_keeps_its_data);

#[test]
fn clickhouse_table_and_column_are_renamed() {
    let table = |table, column| {
        format!("CREATE TABLE {table} (id UInt8, {column} String) ENGINE = MergeTree ORDER BY id;")
    };
    let database = super::current_clickhouse();
    let job = planning(
        &database,
        &format!("{} INSERT INTO a SELECT 1, 'x';", table("a", "s")),
        &table("b", "t"),
    );
    job.succeeds(&format!("{DIFF} --rename a=b,a.s=t"))
        .never_says("destructive");
    job.succeeds("up");
    assert_eq!(database.sql("SELECT t FROM b"), "x");
}

#[test]
fn substituted_value_reaches_no_file_and_no_output() {
    let database = sqlite::Database::new();
    let job = planning(
        &database,
        "CREATE TABLE a (key text DEFAULT '${KEY}');",
        "CREATE TABLE b (id int);",
    )
    .tables([2]);
    let job = job.env("KEY", "hunter2").env("DUNLIN_SUBSTITUTE", true);
    job.fails(DIFF).says("variable").never_says("hunter2");
    job.fails("squash 2")
        .says("variables")
        .never_says("hunter2");
    job.succeeds("up");
    database.sql("ALTER TABLE a RENAME key TO other");
    job.fails("schema diff --check --json")
        .says("drifted")
        .never_says("hunter2");
}
