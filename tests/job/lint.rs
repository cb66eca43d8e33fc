//! `lint`, as a command. The rules are tested beside their code.

use serde_json::{Value, json};

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite::Database;

fn job() -> Job {
    Job::unconfigured().env("DB_DRIVER", "postgres").tables([1])
}

#[test]
fn a_finding_gives_the_file_the_line_and_the_recipe() {
    let job = job().file(
        "2_i.up.sql",
        "-- é\r\nALTER TABLE t1\r\n  ADD c int,\r\n  ADD UNIQUE (id);\r\nCREATE INDEX i ON t1 (id);",
    );
    let outcome = job.fails("lint");
    outcome
        .says("checked 2 files and found 2 unsafe changes")
        .never_says("down.sql");
    for text in [
        "2_i.up.sql:4: blocking-unique",
        "  5 | CREATE INDEX i",
        "Instead: use CREATE INDEX CONCURRENTLY",
    ] {
        assert!(outcome.stdout.contains(text), "{outcome}");
    }
}

#[test]
fn json_is_one_object_on_standard_output() {
    let job = job().file("2_a.up.sql", "CREATE INDEX ON t1;\nALTER TABLE t1 DROP id;");
    let outcome = job.fails("lint --json");
    let mut report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let finding = report["findings"][0].as_object_mut().unwrap();
    assert!(
        finding
            .remove("message")
            .unwrap()
            .as_str()
            .unwrap()
            .contains("t1.id")
    );
    assert!(
        finding
            .remove("recipe")
            .unwrap()
            .as_str()
            .unwrap()
            .contains("later release")
    );
    let finding =
        json!({"file": "2_a.up.sql", "line": 2, "column": 16, "version": 2, "rule": "drop-column"});
    assert_eq!(
        report,
        json!({"files": 2, "findings": [finding], "unchecked": [{"file": "2_a.up.sql", "line": 1}]})
    );
    assert!(
        outcome
            .stderr
            .lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok()),
        "{outcome}"
    );
}

#[test]
fn since_leaves_out_older_files_and_still_knows_their_columns() {
    let job = job()
        .file(
            "2_a.up.sql",
            "ALTER TABLE t1 ADD name varchar(10) NOT NULL;",
        )
        .file("3_b.up.sql", "ALTER TABLE t1 ALTER name TYPE varchar(20);");
    assert!(job.fails("lint --since 1").has("required-column"));
    job.succeeds("lint --since 2")
        .says("checked 1 file and found no unsafe change");
    job.succeeds("lint --since 3").says("checked 0 files");
    job.start("lint --since x").exits(2);
}

#[test]
fn the_dialect_comes_from_the_driver_or_the_url() {
    let job = Job::unconfigured()
        .tables([1])
        .file("2_i.up.sql", "CREATE INDEX i ON t1 (id);");
    job.fails("lint").says("DB_DRIVER");
    job.succeeds("lint --db-driver mysql");
    assert!(
        job.env("DB_URL", "postgres://127.0.0.1:1/d")
            .fails("lint")
            .has("blocking-index")
    );
    let database = Database::new();
    job.url(database.url()).succeeds("lint");
    assert!(!database.path().exists());
}

#[test]
fn a_file_with_a_silencing_comment_runs() {
    let database = Database::new();
    let job = Job::on(&database).tables([1]).file(
        "2_a.up.sql",
        "-- dunlin:ignore drop-table -- unused\nDROP TABLE t1;",
    );
    job.succeeds("lint");
    job.succeeds("up").ran("1/u 2/u");
}

#[test]
fn every_layout_is_checked_on_the_way_up_only() {
    for (up, down) in [
        ("-- +goose Up", "-- +goose Down"),
        ("-- migrate:up", "-- migrate:down"),
        ("", ""),
    ] {
        let undo = if down.is_empty() { "" } else { "DROP TABLE t;" };
        let job = Job::unconfigured()
            .env("DB_DRIVER", "postgres")
            .file(
                "1_a.sql",
                format!("{up}\nCREATE TABLE t (a int);\n{down}\n{undo}\n"),
            )
            .file(
                "2_b.sql",
                format!("{up}\n-- dunlin:ignore drop-view\n{down}\n"),
            );
        job.fails("lint").says("2_b.sql").says("no rule drop-view");
        let sql = "-- dunlin:ignore drop-object\nDROP VIEW v;\nCREATE INDEX ON t (a);";
        job.write("2_b.sql", format!("{up}\n{sql}\n{down}\n{undo}\n"));
        assert!(
            job.fails("lint")
                .says("1 unsafe change.")
                .has("2_b.sql:4: blocking-index")
        );
    }
}

#[test]
fn goose_blocks_and_sections_of_dbmate_keep_their_transactions() {
    let add = "ALTER TABLE t ADD CONSTRAINT c CHECK (a > 0) NOT VALID;";
    let validate = "ALTER TABLE t VALIDATE CONSTRAINT c;";
    let job = || Job::unconfigured().env("DB_DRIVER", "postgres");
    let goose = format!(
        "-- +goose Up\n-- +goose StatementBegin\n{add}\n{validate}\n-- +goose StatementEnd\n"
    );
    assert!(
        job()
            .file("1_a.sql", goose)
            .file("2_b.go", "package m")
            .fails("lint")
            .has("1_a.sql:4: blocking-constraint")
    );
    job()
        .file(
            "1_a.sql",
            format!("-- +goose NO TRANSACTION\n-- +goose Up\n{add}\n{validate}\n"),
        )
        .succeeds("lint");
    let sections = [add, validate].map(|sql| format!("-- migrate:up\n{sql}\n-- migrate:down\n"));
    job().file("1_a.sql", sections.concat()).succeeds("lint");
}

#[test]
fn substituted_values_are_not_shown() {
    let job = job().env("TENANT", "S3cret").file(
        "2_a.up.sql",
        "DROP TABLE ${TENANT}.t; CREATE INDEX ON ${TENANT}.u (a);",
    );
    let outcome = job.fails("lint --substitute");
    outcome.says("2 unsafe changes").never_says("3cret");
}
