//! `hash`, and the checks against `atlas.sum`.

use std::fs;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::process::{output, tool};
use crate::support::sqlite::Database;

const KNOWN: &str = "\
h1:8/MPjTCr9x9NHOd50dS20cHhpAZHuUOfN4zr0VptfMw=
10_c.up.sql h1:vSjBYoigIG90v226u5WHlpmOPtf6u6WuUnMXpFvZZag=
1_a.up.sql h1:QZNz4lrF2g9kmHP6W6rg9QQQzgyPh0t3gWgsRCHcV0k=
3_é.up.sql h1:95xla1eUC4+VIgN9djgR8znzuq3hPmIHupz9NAtimBE=
";

fn sum(job: &Job) -> String {
    fs::read_to_string(job.path("migrations/atlas.sum")).unwrap()
}

fn text(n: u64) -> String {
    format!("-- table {n}\nCREATE TABLE t{n} (id int);\n")
}

fn hashed(database: &Database) -> Job {
    let job = Job::on(database).tables([1, 3, 5]);
    [1, 3, 5]
        .into_iter()
        .for_each(|n| job.write(&format!("{n}_t{n}.up.sql"), text(n)));
    job.succeeds("hash").says("atlas.sum");
    job
}

#[test]
fn hash_covers_the_bytes_of_up_files_in_the_order_of_their_names() {
    let job = Job::unconfigured()
        .file("1_a.up.sql", "SELECT 1;\n")
        .file("1_a.down.sql", "SELECT 0;\n")
        .file("2_b.up.sql", "-- atlas:sum ignore\nSELECT 2;\n")
        .file("3_é.up.sql", "")
        .file("10_c.up.sql", "SELECT 10;\r\n")
        .file("README.md", "");
    job.succeeds("hash --dry-run").says("would write");
    assert!(!job.path("migrations/atlas.sum").exists());
    job.succeeds("hash");
    assert_eq!(sum(&job), KNOWN);
    job.succeeds("hash").says("no change");
    job.write("2_b.up.sql", "-- atlas:sum ignore\nSELECT 22;\n");
    job.succeeds("validate");
    job.fails("hash -path nosuch").says("nosuch");
}

#[test]
fn a_sum_that_covers_down_files_goes_on_covering_them() {
    let job = Job::unconfigured().file("1_a.down.sql", "");
    job.succeeds("hash");
    job.write("1_a.up.sql", "");
    job.succeeds("hash");
    assert_eq!(sum(&job).lines().count(), 3);
    job.write("1_a.down.sql", "SELECT 1;");
    job.fails("validate").says("changed: 1_a.down.sql");
}

#[test]
fn no_command_migrates_with_a_file_that_differs() {
    let database = Database::new();
    let job = hashed(&database);
    job.succeeds("up 1").never_says("warning");
    job.write("3_t3.up.sql", "CREATE TABLE other (id int);");
    for command in [
        "validate",
        "up",
        "up --dry-run",
        "down 1",
        "goto 5",
        "steps 1",
        "redo",
        "resume --retry",
    ] {
        job.fails(command)
            .ran("")
            .says("changed: 3_t3.up.sql\n")
            .says("dunlin hash");
    }
    job.succeeds("status");
    job.succeeds("hash");
    job.succeeds("up").ran("3/u 5/u");
}

#[test]
fn added_and_removed_files_are_named_and_their_neighbours_are_not() {
    let database = Database::new();
    let job = hashed(&database).tables([2, 6]);
    job.fails("up")
        .says("atlas.sum:\n  added: 2_t2.up.sql, 6_t6.up.sql\nIf");
    fs::remove_file(job.path("migrations/3_t3.up.sql")).unwrap();
    job.fails("up")
        .says("removed: 3_t3.up.sql\n")
        .never_says("changed");
    assert!(!database.path().exists());
}

#[test]
fn other_line_endings_fail_validate_but_do_not_stop_a_run() {
    let database = Database::new();
    let job = hashed(&database);
    job.write("atlas.sum", sum(&job).replace('\n', "\r\n").trim_end());
    job.succeeds("validate");
    job.write("1_t1.up.sql", text(1).replace('\n', "\r\n"));
    job.write("3_t3.up.sql", text(3).trim_end());
    let endings = "only the line endings of 1_t1.up.sql differ";
    let newline = "only the final newline of 3_t3.up.sql";
    job.fails("validate")
        .says(endings)
        .says(newline)
        .never_says("5_t5");
    job.succeeds("up 2")
        .ran("1/u 3/u")
        .says_once(endings)
        .says_once(newline);

    job.write("5_t5.up.sql", text(6).replace('\n', "\r\n"));
    job.fails("up").says("changed: 5_t5.up.sql\n");
    assert!(!database.all_tables().contains(&"t6".into()));

    job.succeeds("hash");
    job.write("1_t1.up.sql", text(1));
    job.write("3_t3.up.sql", text(3));
    job.fails("validate").says(endings).says(newline);
}

#[test]
fn create_keeps_a_sum_current_and_starts_none() {
    let job = Job::unconfigured().tables([1]);
    job.succeeds("create -dir migrations -seq a");
    assert!(!job.path("migrations/atlas.sum").exists());
    job.succeeds("hash");
    let before = sum(&job);
    job.succeeds("create -dir migrations -seq --dry-run b")
        .says("would write");
    assert_eq!(sum(&job), before);
    job.succeeds("create -dir migrations -seq b")
        .never_says("warning");
    job.succeeds("validate");
    job.write("1_t1.up.sql", "SELECT 1;");
    job.succeeds("create-migration --description c")
        .says("warning: 1_t1.up.sql has changed");
    job.succeeds("validate");
}

#[test]
fn other_layouts_are_covered_and_kept_current_too() {
    for marker in ["-- +goose Up", "-- migrate:up", ""] {
        let database = Database::new();
        let job = Job::on(&database).file("20260101000000_a.sql", format!("{marker}\n{}", text(1)));
        job.succeeds("hash");
        job.succeeds("create b");
        assert_eq!(sum(&job).lines().count(), 3);
        job.succeeds("validate");
        job.write("20260101000000_a.sql", format!("{marker}\n{}", text(2)));
        job.fails("up")
            .ran("")
            .says("changed: 20260101000000_a.sql");
    }
    let job = Job::unconfigured().file("20260101000000_a.sql", "-- +goose Up\n");
    job.succeeds("hash");
    job.succeeds("goose -dir migrations fix");
    assert!(sum(&job).contains("\n00001_a.sql h1:"));
}

#[test]
fn two_branches_that_take_the_same_number_conflict() {
    let job = Job::unconfigured().tables([1]);
    let git = |line: &str| {
        let mut command = tool("git");
        command
            .args(["-c", "user.name=t", "-c", "user.email=t@localhost"])
            .args(line.split(' '));
        command.current_dir(job.path("migrations"));
        command
    };
    job.succeeds("hash");
    for line in ["init -b main", "add -A", "commit -m first"] {
        output(&mut git(line));
    }
    for branch in ["a", "b"] {
        output(&mut git(&format!("switch -c {branch} main")));
        job.succeeds(&format!("create -dir migrations -seq {branch}"));
        output(&mut git("add -A"));
        output(&mut git("commit -m next"));
    }
    assert!(!git("merge a").output().unwrap().status.success());
    for direction in ["up", "down"] {
        output(&mut git(&format!(
            "mv 000002_a.{direction}.sql 000003_a.{direction}.sql"
        )));
    }
    job.fails("validate").says("merge conflict");
    job.succeeds("hash");
    job.succeeds("validate");
}

#[test]
fn a_damaged_sum_is_never_taken_for_a_good_one() {
    let job = hashed(&Database::new());
    let good = sum(&job);
    let shortened = good.trim_end().rsplit_once('\n').unwrap().0;
    for (text, message) in [
        ("", "not a sum file"),
        ("sum\n", "not a sum file"),
        (shortened, "its own first line"),
    ] {
        job.write("atlas.sum", text);
        job.fails("validate").says(message);
        job.succeeds("hash");
        assert_eq!(sum(&job), good);
    }
}
