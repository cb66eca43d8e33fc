//! GitHub's annotations, from `verify`, `lint` and `validate`.

use super::on_sqlite;
use crate::support::job::Outcome;

/// Each annotation on standard output, without its message.
fn heads(outcome: &Outcome) -> Vec<&str> {
    let commands = outcome
        .stdout
        .lines()
        .filter_map(|it| it.strip_prefix("::"));
    commands.map(|it| it.split_once("::").unwrap().0).collect()
}

#[test]
fn verify_points_at_the_down_sql() {
    let job = on_sqlite()
        .file("1_a.sql", "-- +goose Up\nCREATE TABLE a (id int);\n")
        .file(
            "2_b.sql",
            "-- +goose Up\nCREATE TABLE b (id int);\n-- +goose Down\nSELECT 1;\n",
        )
        .file("3_c.sql", "-- +goose Up\n-- +goose Down\nDROP TABEL a;\n");
    assert_eq!(heads(&job.fails("verify")), [""; 0]);
    assert_eq!(
        heads(&job.fails("verify --github-annotations")),
        [
            "warning file=migrations/1_a.sql,title=dunlin verify%3A no-down",
            "error file=migrations/2_b.sql,line=4,title=dunlin verify%3A not-restored",
            "error file=migrations/3_c.sql,line=3,col=6,title=dunlin verify%3A down-fails",
        ]
    );
}

#[test]
fn names_and_messages_are_escaped() {
    let job = on_sqlite()
        .file("1_a,b: 5%.up.sql", "CREATE TABLE \"5%0A\" (id int);")
        .file("1_a,b: 5%.down.sql", "");
    let outcome = job.fails("verify --github-annotations");
    let line = outcome.stdout.lines().last().unwrap();
    assert!(
        line.starts_with("::error file=migrations/1_a%2Cb%3A 5%25.down.sql,title=")
            && line.contains("::1_a,b: 5%25.down.sql: down does not")
            && line.contains("%0A  + table 5%250A%0A"),
        "{outcome}"
    );
}

#[test]
fn paths_start_at_the_working_directory() {
    let job = on_sqlite().env("DUNLIN_GITHUB_ANNOTATIONS", "true");
    job.put("db/main/1_a.up.sql", "DROP TABLE a;");
    job.put("db/more/2_b.up.sql", "\n  DROP TABLE b;");
    let absolute = job.path("db/main").display().to_string();
    for path in ["./db/more/../main/", "file://db/main", &absolute] {
        let outcome = job.fails(&format!("lint -source {path} --extra-path db/more"));
        assert_eq!(
            heads(&outcome),
            [
                "error file=db/main/1_a.up.sql,line=1,col=1,title=dunlin lint%3A drop-table",
                "error file=db/more/2_b.up.sql,line=2,col=3,title=dunlin lint%3A drop-table",
            ]
        );
    }
}

#[test]
fn json_keeps_standard_output_to_itself() {
    let job = on_sqlite().file("1_a.up.sql", "DROP TABLE a;");
    let outcome = job.fails("lint --json --github-annotations");
    assert_eq!(outcome.json()["files"], 1);
    outcome.says("::error file=migrations/1_a.up.sql,line=1,");
}

#[test]
fn validate_finds_the_file_of_each_problem() {
    let job = on_sqlite()
        .env("DUNLIN_GITHUB_ANNOTATIONS", "true")
        .file("1_a.up.sql", "SELECT 1;\nSELECT 'never closed")
        .file("2-b.up.sql", "");
    let outcome = job.fails("validate");
    assert_eq!(
        heads(&outcome),
        [
            "error file=migrations/2-b.up.sql,title=dunlin validate",
            "error file=migrations/1_a.up.sql,line=2,col=8,title=dunlin validate",
        ]
    );
    job.write("1_a again.up.sql", "");
    for command in ["validate", "lint", "verify"] {
        let expected = format!("error file=migrations/1_a again.up.sql,title=dunlin {command}");
        assert_eq!(heads(&job.fails(command)), [expected]);
    }
    assert_eq!(
        heads(&job.fails("validate -path nowhere")),
        ["error title=dunlin validate"]
    );
}
