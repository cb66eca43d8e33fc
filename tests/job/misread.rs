//! Directories and databases that could be misread. Each is read rightly, or refused with its cause.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

const CREATE: &str = "CREATE TABLE a (id int);";

on_all_databases!(
    table_of_an_unknown_tool_stops_a_first_run,
    table_of_another_service_does_not_stop_a_first_run,
    another_migration_under_an_applied_number_is_refused,
);

#[test]
fn down_section_never_runs_on_the_way_up() {
    let markers = [
        ("-- Up Migration", "-- Down Migration", "node-pg-migrate"),
        ("-- !Ups", "-- !Downs", "Play"),
        ("", "-- //@UNDO", "MyBatis"),
        ("", "---- create above / drop below ----", "tern"),
        ("-- ==== UP ====", "-- ==== DOWN ====", "shmig"),
        ("-- up", "-- down", "another tool"),
    ];
    let places = [
        ("1_a.sql", ""),
        ("1_a.up.sql", ""),
        ("1_a.sql", "-- +goose Up\n"),
        ("V1__a.sql", ""),
        ("1_a/up.sql", ""),
        ("1_a/migration.sql", ""),
    ];
    for (up, down, tool) in markers {
        for (name, start) in places {
            let db = sqlite::Database::new();
            let text = format!("{start}{up}\n{CREATE}\n{down}\nDROP TABLE a;\n");
            let job = Job::on(&db).file(name, text);
            let line = format!("line {}", 3 + start.lines().count());
            job.fails("validate").says(name).says(&line).says(tool);
            job.fails("up").says(name).says(&line).says(tool);
            assert_eq!(db.tables(), "");
        }
    }
}

#[test]
fn known_tools_down_section_in_a_pair_is_refused() {
    for (down, tool) in [
        ("-- +goose Down", "goose"),
        ("-- migrate:down", "dbmate"),
        ("-- +migrate Down", "sql-migrate"),
    ] {
        let db = sqlite::Database::new();
        let job = Job::on(&db).file("1_a.up.sql", format!("{CREATE}\n{down}\nDROP TABLE a;"));
        job.fails("up").says("1_a.up.sql").says(tool);
        assert_eq!(db.tables(), "");
    }
}

#[test]
fn down_section_is_accepted_once_applied_or_without_sql() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file(
            "1_a.sql",
            format!("{CREATE}\n-- Down Migration\nDROP TABLE a;"),
        )
        .file(
            "2_b.sql",
            "CREATE TABLE b (id int);\n-- Down Migration\n-- DROP TABLE b;",
        );
    job.succeeds("baseline 1");
    job.succeeds("up").ran("2/u");
}

fn table_of_an_unknown_tool_stops_a_first_run(db: &impl TestDatabase) {
    let engine = db.engine();
    db.sql(&format!(
        "CREATE TABLE _yoyo_migration (migration_id text){engine}"
    ));
    db.sql("INSERT INTO _yoyo_migration VALUES ('1_t1')");
    let job = Job::on(db).tables(1..=2);
    for command in ["up", "up --dry-run", "goto 2"] {
        job.fails(command)
            .says("_yoyo_migration")
            .says("baseline 1");
    }
    assert_eq!(db.tables(), "_yoyo_migration");
    job.succeeds("baseline 1");
    job.succeeds("up").ran("2/u");
}

fn table_of_another_service_does_not_stop_a_first_run(db: &impl TestDatabase) {
    let engine = db.engine();
    db.sql(&format!(
        "CREATE TABLE knex_migrations (id int, name text){engine}"
    ));
    db.sql("INSERT INTO knex_migrations VALUES (1, '1_orders.js')");
    Job::on(db).tables(1..=2).succeeds("up").ran("1/u 2/u");
}

fn another_migration_under_an_applied_number_is_refused(db: &impl TestDatabase) {
    Job::on(db).tables([1]).succeeds("up");
    let job = Job::on(db).file("1_invoices.up.sql", db.create_table("invoices"));
    job.fails("up")
        .says("`t1`")
        .says("1_invoices.up.sql")
        .says("--table");
    job.fails("status --check");
    job.succeeds("repair");
    job.succeeds("up").says("no change").never_says("warning");
    assert_eq!(db.tables(), "t1");
}

#[test]
fn renumbering_after_a_merge_is_refused() {
    let db = sqlite::Database::new();
    let insert = "INSERT INTO t1 VALUES (1);";
    Job::on(&db)
        .tables([1])
        .file("2_mine.up.sql", insert)
        .succeeds("up");
    let merged = Job::on(&db)
        .tables([1])
        .file("2_theirs.up.sql", CREATE)
        .file("3_mine.up.sql", insert);
    merged.fails("up").says("`mine`").says("2_theirs.up.sql");
    assert_eq!(db.sql("SELECT count(*) FROM t1"), "1");
}

#[test]
fn new_name_alone_or_new_text_alone_is_the_same_migration() {
    let db = sqlite::Database::new();
    Job::on(&db).file("1_a.up.sql", CREATE).succeeds("up");
    Job::on(&db)
        .file("1_b.up.sql", CREATE)
        .succeeds("up")
        .says("no change");
    Job::on(&db)
        .file("1_a.up.sql", "SELECT 1;")
        .succeeds("up")
        .says("warning");
}

#[test]
fn sql_that_is_left_out_is_named_once_with_the_option_that_takes_it_in() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .tables([1])
        .file("2026/2_b.up.sql", CREATE)
        .file("R__views.sql", "SELECT 1;")
        .file("3_c.xml", "<changeSet/>")
        .file("README.md", "");
    job.succeeds("up")
        .ran("1/u")
        .says_once("left out")
        .says("2026/2_b.up.sql")
        .says("R__views.sql")
        .says("3_c.xml")
        .says("--recursive")
        .says("--repeatable")
        .never_says("README");
}

#[test]
fn path_given_twice_names_the_one_that_is_left_out() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    job.put("other/2_a.up.sql", CREATE);
    job.succeeds("-path other up")
        .ran("2/u")
        .says("migrations")
        .says("--extra-path");
}

#[test]
fn directory_of_folders_is_not_called_empty() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("2026/1_a.up.sql", CREATE);
    job.fails("up").says("2026/1_a.up.sql").says("--recursive");
}

#[test]
fn copy_that_was_set_aside_and_program_are_refused_while_pending() {
    for extension in ["sql.disabled", "sql.old", "sql.backup", "go"] {
        let db = sqlite::Database::new();
        let name = format!("2_a.up.{extension}");
        let job = Job::on(&db).tables([1, 3]).file(&name, CREATE);
        job.fails("up").says(&name);
        assert!(!db.tables().contains('a'), "{name}");
        job.succeeds("baseline 2");
        job.succeeds("up").ran("3/u");
    }
}

#[test]
fn atlas_version_is_all_before_the_first_underscore() {
    let db = sqlite::Database::new();
    db.sql(
        "CREATE TABLE atlas_schema_revisions (version text, description text, type integer, applied integer, \
         total integer, executed_at datetime, execution_time integer, error text, error_stmt text, hash text, \
         partial_hashes json, operator_version text);
         INSERT INTO atlas_schema_revisions (version, description, type, applied, total, hash) \
         VALUES ('1', 't', 2, 1, 1, ''), ('2-seed', '', 2, 1, 1, '');
         CREATE TABLE t (id int); INSERT INTO t VALUES (1)",
    );
    let job = Job::on(&db)
        .file("1_t.sql", "CREATE TABLE t (id int);")
        .file("2-seed.sql", "INSERT INTO t VALUES (1);")
        .file("3_a.sql", CREATE);
    job.succeeds("up").ran("3/u");
    assert_eq!(db.sql("SELECT count(*) FROM t"), "1");
}

fn dbmate_file(table: &str) -> String {
    format!("-- migrate:up\nCREATE TABLE {table} (id int);\n-- migrate:down\nDROP TABLE {table};\n")
}

#[test]
fn dbmate_directories_may_share_a_table() {
    let db = sqlite::Database::new();
    let first = Job::on(&db).file("001_a.sql", dbmate_file("a"));
    let second = Job::on(&db).file("20240101000000_b.sql", dbmate_file("b"));
    first.succeeds("up");
    second.succeeds("up");
    first.write("002_c.sql", dbmate_file("c"));
    first.succeeds("up").ran("2/u");
    second.succeeds("up").says("no change");
    assert_eq!(db.tables(), "a b c");
}

#[test]
fn pruning_the_newest_applied_file_does_not_stop_a_later_one() {
    let goose_file = |table: &str| format!("-- +goose Up\nCREATE TABLE {table} (id int);\n");
    for file in [dbmate_file, goose_file] {
        let db = sqlite::Database::new();
        Job::on(&db)
            .file("1_a.sql", file("a"))
            .file("2_b.sql", file("b"))
            .succeeds("up");
        let pruned = Job::on(&db)
            .file("1_a.sql", file("a"))
            .file("3_c.sql", file("c"));
        pruned.succeeds("up").ran("3/u");
    }
}

#[test]
fn files_of_a_tool_without_a_layout_are_refused_by_its_name() {
    let directories: [(&str, &[(&str, &str)]); 8] = [
        (
            "tern",
            &[(
                "001_a.sql",
                "SELECT 1;\n---- create above / drop below ----\nSELECT 2;",
            )],
        ),
        ("Sqitch", &[("sqitch.plan", ""), ("deploy/a.sql", CREATE)]),
        (
            "Liquibase",
            &[("db.changelog-master.xml", ""), ("changes/a.sql", CREATE)],
        ),
        (
            "Liquibase",
            &[("1_a.sql", "--liquibase formatted sql\nSELECT 1;")],
        ),
        ("Hasura", &[("1700000000000_a/up.sql", CREATE)]),
        (
            "yoyo",
            &[
                ("0001.a.sql", CREATE),
                ("0001.a.rollback.sql", "DROP TABLE a;"),
            ],
        ),
        (
            "Play",
            &[("1.sql", "# --- !Ups\nSELECT 1;\n# --- !Downs\nSELECT 2;")],
        ),
        (
            "Drizzle 1.0",
            &[("1_a/migration.sql", CREATE), ("1_a/snapshot.json", "{}")],
        ),
    ];
    for (tool, files) in directories {
        let db = sqlite::Database::new();
        let job = Job::on(&db);
        for (name, text) in files {
            job.write(name, text);
        }
        job.fails("up").says(tool);
        assert_eq!(db.tables(), "");
    }
}

#[test]
fn migration_that_creates_the_version_table_is_told_to_choose_another() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("1_a.sql", "CREATE TABLE schema_migrations (name text);");
    job.fails("up").says("--table");
    let db = sqlite::Database::new();
    job.url(db.url()).succeeds("up --table versions").ran("1/u");
}

#[test]
fn only_file_that_ends_in_up_needs_its_layout_named() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("1_set_up.sql", CREATE);
    job.fails("up").says("1_set_up.sql").says("--layout");
    job.succeeds("up --layout plain").ran("1/u");
}

#[test]
fn applied_file_under_a_new_version_does_not_run_again() {
    let insert = "INSERT INTO a VALUES (1);";
    for (layout, start, [first, old, new], history) in [
        (
            "sqlx",
            "",
            ["1_a.sql", "2_seed.sql", "3_seed.sql"],
            Some("_sqlx_migrations_history"),
        ),
        (
            "goose",
            "-- +goose Up\n",
            ["1_a.sql", "2_seed.sql", "3_seed.sql"],
            None,
        ),
        (
            "sql-migrate",
            "-- +migrate Up\n",
            ["1_a.sql", "2_s.sql", "2_seed.sql"],
            Some("gorp_migrations_history"),
        ),
        (
            "prisma",
            "",
            [
                "1_a/migration.sql",
                "2_s/migration.sql",
                "3_t/migration.sql",
            ],
            Some("_prisma_migrations_history"),
        ),
    ] {
        let db = sqlite::Database::new();
        let with = |name, text| {
            let job = Job::on(&db).env("DUNLIN_LAYOUT", layout);
            job.file(first, format!("{start}{CREATE}"))
                .file(name, format!("{start}{text}"))
        };
        with(old, insert).succeeds("up");
        if let Some(history) = history {
            db.sql(&format!("DROP TABLE {history}"));
        }
        with(new, insert).fails("up").says(new).says("twice");
        assert_eq!(db.sql("SELECT count(*) FROM a"), "1");
        if layout != "sql-migrate" {
            with(new, "INSERT INTO a VALUES (2);").succeeds("up");
            assert_eq!(db.sql("SELECT count(*) FROM a"), "2");
        }
    }
}

#[test]
fn records_are_found_in_a_renamed_table_and_behind_a_namespace() {
    for (table, row) in [
        ("schema_migrations_old", "1_t1.up.sql"),
        ("SchemaVersions", "App.Scripts.1_t1.sql"),
    ] {
        let db = sqlite::Database::new();
        db.sql(&format!(
            "CREATE TABLE {table} (name text); INSERT INTO {table} VALUES ('{row}')"
        ));
        Job::on(&db).tables([1]).fails("up").says(table);
    }
}

#[test]
fn comment_that_only_holds_the_word_down_and_a_name_with_a_dialect_are_accepted() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]).file(
        "2_a.up.sqlite.sql",
        format!("-- 1 = down\n-- 下载 down\n{CREATE}"),
    );
    job.succeeds("up").ran("1/u 2/u");
}
