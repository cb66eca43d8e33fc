//! `validate` needs the directory and nothing else.

use crate::support::job::Job;
use crate::support::port::Port;

#[test]
fn sound_files_pass_without_a_database() {
    let job = Job::unconfigured().tables(1..=2);
    let closed = Port::reserve();
    job.succeeds("validate").says("valid");
    job.url(format!("postgres://u@127.0.0.1:{}/d", closed.number()))
        .succeeds("validate");
    assert_eq!(
        job.succeeds("validate --json").json(),
        serde_json::json!({"valid": true, "problems": []})
    );
}

#[test]
fn duplicate_versions_name_both_files() {
    let job = Job::unconfigured()
        .file("2_a.up.sql", "")
        .file("002_b.up.sql", "");
    job.fails("validate")
        .says("2_a.up.sql")
        .says("002_b.up.sql");
    assert_eq!(job.fails("validate --json").json()["valid"], false);
}

#[test]
fn every_problem_is_reported_at_once() {
    let job = Job::unconfigured()
        .file("1_a.up.sql", "SELECT 1;\nSELECT 'open;")
        .file("1_a.down.sql", b"\n\n-- caf\xe9")
        .file("2_b.up.sql", "-- dunlin:after 9")
        .file("0003_up.sql", "")
        .file("4_d.up.sql", "-- dunlin:no-transactions");
    job.fails("validate")
        .says("1_a.up.sql cannot be run: see line 2, column 8")
        .says("1_a.down.sql cannot be run: see line 3")
        .says("2_b.up.sql must run after version 9")
        .says("0003_up.sql is ignored")
        .says("unknown directive");
    assert_eq!(
        job.fails("validate --json").json()["problems"]
            .as_array()
            .unwrap()
            .len(),
        5
    );
}

#[test]
fn files_are_read_in_the_dialect_that_is_configured_or_else_in_one_that_fits() {
    let job = Job::unconfigured().file("1_a.up.sql", r"SELECT 'it\'s';");
    job.succeeds("validate");
    job.env("DB_DRIVER", "mysql").succeeds("validate");
    job.env("DB_DRIVER", "postgres")
        .fails("validate")
        .says("never closed");
    job.url("sqlite://app.db")
        .fails("validate")
        .says("never closed");
}

#[test]
fn fault_of_a_postgres_file_is_mentioned_even_if_another_dialect_excuses_it() {
    for (text, says) in [
        ("\\connect shop\nSELECT 1;", "psql command"),
        ("COPY t FROM stdin;\n1\n", "never end"),
        ("DO $$ BEGIN PERFORM 1; END;", "never closed"),
        ("BEGIN;\nCREATE TABLE t (id int);", "never committed"),
    ] {
        let job = Job::unconfigured().file("1_a.up.sql", text);
        job.succeeds("validate").says(says).says("DB_DRIVER");
        job.env("DB_DRIVER", "postgres")
            .fails("validate")
            .says(says);
    }
}
