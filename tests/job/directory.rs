//! Which files count as migrations, and what is said when none do.

use std::fs;
use std::os::unix::fs::symlink;

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

fn resolved(job: &Job, relative: &str) -> String {
    let home = job.path(".").canonicalize().unwrap();
    home.join(relative).display().to_string()
}

#[test]
fn config_map_links_are_followed_and_each_file_seen_once() {
    let db = sqlite::Database::new();
    let job = Job::on(&db);
    symlink("..2026_01", job.path("migrations/..data")).unwrap();
    for (name, table) in [("1_a.up.sql", "a"), ("2_b.up.sql", "b")] {
        let text = format!("CREATE TABLE {table} (id int);");
        job.write(&format!("..2026_01/{name}"), text);
        symlink(format!("..data/{name}"), job.path("migrations").join(name)).unwrap();
    }
    job.succeeds("up").ran("1/u 2/u");
    assert_eq!(db.tables(), "a b");
}

#[test]
fn dangling_link_is_an_error_rather_than_a_gap() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 3]);
    symlink("..data/2_b.up.sql", job.path("migrations/2_b.up.sql")).unwrap();
    job.fails("up").says("2_b.up.sql");
    assert_eq!(db.tables(), "");
}

#[test]
fn other_files_and_editors_leftovers_are_ignored() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1]);
    for name in [
        "README.md",
        ".2_hidden.up.sql",
        ".1_t1.up.sql.swp",
        "1_t1.up.sql~",
        "1_t1.up.sql.swp",
        "1_t1.up.sql.orig",
        "1_t1.up.sql.bak",
        "archive/3_old.up.sql",
        "4_folder.up.sql/inner",
    ] {
        job.write(name, "not SQL");
    }
    job.succeeds("up").ran("1/u");
}

#[test]
fn any_extension_letter_case_and_name_is_accepted() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("001_a.up.psql", "CREATE TABLE a (id int);")
        .file("2_b.UP.SQL", "CREATE TABLE b (id int);")
        .file("3_it's v1.2 é.up.sql", "CREATE TABLE c (id int);")
        .file("4_.up.sql", "CREATE TABLE d (id int);");
    job.succeeds("up").says("3/u it's v1.2 é (");
    assert_eq!(db.tables(), "a b c d");
}

#[test]
fn two_files_with_one_number_are_both_named() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([1, 2]).file("002_b.up.sql", "");
    job.fails("up").says("2_t2.up.sql").says("002_b.up.sql");
    assert_eq!(db.tables(), "");
}

#[test]
fn missing_directory_is_reported_with_its_resolved_path() {
    let db = sqlite::Database::new();
    let job = Job::on(&db);
    fs::remove_dir(job.path("migrations")).unwrap();
    job.fails("up")
        .says(&resolved(&job, "migrations"))
        .says("No such file or directory");
}

#[test]
fn empty_directory_fails_with_its_resolved_path() {
    let db = sqlite::Database::new();
    let job = Job::on(&db);
    job.fails("up")
        .says(&resolved(&job, "migrations"))
        .says("empty")
        .never_says("no change");
}

#[test]
fn misnamed_files_are_listed_beside_the_expected_pattern() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .file("000001_up.sql", "SELECT 1;")
        .file("V2_users.sql", "SELECT 1;");
    job.fails("up")
        .says(&resolved(&job, "migrations"))
        .says("000001_up.sql")
        .says("V2_users.sql")
        .says(".up.sql");
}

#[test]
fn step_with_nothing_left_is_not_blamed_on_a_missing_file() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).tables([7]);
    job.succeeds("up");
    job.fails("up 1").says("version 7").never_says("not exist");
}

#[test]
fn version_needs_no_migrations() {
    let db = sqlite::Database::new();
    Job::on(&db).tables([1]).succeeds("up");
    assert_eq!(Job::on(&db).succeeds("version").stdout, "1\n");
}
