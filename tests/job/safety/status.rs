//! `status`, `history` and `--json`.

use serde_json::{Value, json};

use super::states;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

on_all_databases!(
    reading_an_empty_database_creates_nothing,
    status_tells_every_state_apart,
    check_fails_until_everything_is_applied,
    history_lists_each_attempt,
    progress_and_errors_are_json_lines,
);

fn reading_an_empty_database_creates_nothing(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1]);
    let pending = json!({"version": 1, "name": "t1", "state": "pending"});
    assert_eq!(
        job.succeeds("status --json").json(),
        json!({"version": null, "dirty": false, "migrations": [pending]})
    );
    assert_eq!(job.succeeds("history --json").json(), json!([]));
    assert_eq!(
        job.fails("version --json").json(),
        json!({"version": null, "dirty": false})
    );
    assert_eq!(db.all_tables(), [""; 0]);
}

fn status_tells_every_state_apart(db: &impl TestDatabase) {
    let job = Job::on(db).tables([1, 2, 4, 5, 6]);
    job.succeeds("baseline 1");
    job.succeeds("up");
    let half = format!(
        "-- dunlin:no-transaction\n{};\nSELEC 1;",
        db.create_table("t7")
    );
    let job = job.file("7_half.up.sql", half);
    job.fails("up");
    job.forget(4);
    let job = job.tables([3, 8]).file("5_t5.up.sql", "SELECT 5;");
    assert_eq!(
        states(&job),
        "1:adopted 2:applied 3:missed 4:missing 5:edited 6:applied 7:partial 8:pending"
    );
    assert!(
        job.succeeds("status")
            .stdout
            .contains("\nversion 7 (dirty): 1 adopted, 2 applied, 1 edited,")
    );
}

fn check_fails_until_everything_is_applied(db: &impl TestDatabase) {
    let job = Job::on(db).tables(1..=3);
    job.succeeds("up 2");
    assert!(
        job.fails("status --check")
            .says("3_t3")
            .stdout
            .contains("pending")
    );
    job.succeeds("up");
    job.succeeds("status --check");
    job.write("1_t1.up.sql", "SELECT 1;");
    job.succeeds("status --check");
    job.fails("status --check --on-edit fail").says("1_t1");
}

fn history_lists_each_attempt(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("2_bad.up.sql", "SELECT * FROM nowhere;");
    job.fails("up");
    job.succeeds("down 1");
    let history = job.succeeds("history --json").json();
    let field = |name| {
        history
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry[name].clone())
            .collect::<Value>()
    };
    assert_eq!(field("version"), json!([1, 2, 1]));
    assert_eq!(field("direction"), json!(["up", "up", "down"]));
    assert_eq!(field("outcome"), json!(["applied", "failed", "applied"]));
    assert!(
        history[1]["error"].as_str().unwrap().contains("nowhere")
            && history[0]["duration_ms"].is_u64()
    );
    assert!(history[0]["started_at"].as_str().unwrap() > "2025");
    let table = job.succeeds("history").stdout;
    assert!(
        table.lines().count() == 4 && table.lines().nth(2).unwrap().contains("failed"),
        "{table}"
    );
}

fn progress_and_errors_are_json_lines(db: &impl TestDatabase) {
    let job = Job::on(db)
        .tables([1])
        .file("2_bad.up.sql", "SELEC 1;")
        .file("3_up.sql", "");
    let lines: Vec<Value> = job
        .fails("up --json")
        .stderr
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    let events: Vec<_> = lines
        .iter()
        .map(|line| line["event"].as_str().unwrap())
        .collect();
    assert_eq!(events, ["connecting", "warning", "finished", "error"]);
    assert_eq!(
        (&lines[2]["file"], &lines[2]["version"]),
        (&json!("1_t1.up.sql"), &json!(1))
    );
    assert!(
        lines[3]["message"]
            .as_str()
            .unwrap()
            .contains("2_bad.up.sql failed at line 1")
    );
}

#[test]
fn error_in_the_settings_is_a_json_line_too() {
    let job = Job::unconfigured().tables([1]);
    for (job, line, code) in [
        (&job, "up --json --env nowhere", 1),
        (&job.env("DUNLIN_JSON", 1), "up --jobs 0", 2),
    ] {
        let said: Value = job.start(line).exits(code).stderr.parse().unwrap();
        assert_eq!(said["event"], "error");
    }
}

#[test]
fn columns_line_up_whatever_the_names() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("1_注文.up.sql", "")
        .file("20260101120000_a_longer_name.up.sql", "");
    let wanted = "\
VERSION         NAME           STATE    APPLIED AT  TOOK
1               注文           pending
20260101120000  a_longer_name  pending

no version: 2 pending
";
    assert_eq!(job.succeeds("status").stdout, wanted);
    assert!(!db.path().exists());
}

#[test]
fn table_is_coloured_only_on_a_terminal_that_wants_it() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables(1..=2);
    job.succeeds("up 1");
    let drawn = job.on_terminal("status").succeeds();
    assert!(
        drawn.has("\x1b[32m1 ") && drawn.has("\x1b[33m2 "),
        "{drawn}"
    );
    assert!(
        job.env("NO_COLOR", "")
            .on_terminal("status")
            .succeeds()
            .has("\x1b[32m")
    );
    job.env("NO_COLOR", 1)
        .on_terminal("status")
        .succeeds()
        .never_says("\x1b");
    job.env("TERM", "dumb")
        .on_terminal("status")
        .succeeds()
        .never_says("\x1b");
    job.on_terminal("status --json")
        .succeeds()
        .never_says("\x1b");
    job.succeeds("status").never_says("\x1b");
}

#[test]
fn help_has_examples_and_completions_know_the_commands() {
    let job = Job::unconfigured();
    assert!(
        job.succeeds("--help")
            .stdout
            .contains("Examples:\n  DB_HOST=")
    );
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = job.succeeds(&format!("completions {shell}")).stdout;
        assert!(
            script.contains("baseline") && script.contains("dry-run"),
            "{shell}"
        );
    }
    job.put("completions", job.succeeds("completions bash").stdout);
    let mut bash = crate::support::process::tool("bash");
    let typing = r#". "$0"; COMP_WORDS=(dunlin status --che) COMP_CWORD=2; _dunlin dunlin --che status; echo "$COMPREPLY""#;
    assert_eq!(
        crate::support::process::output(bash.args(["-c", typing]).arg(job.path("completions"))),
        "--check"
    );
}
