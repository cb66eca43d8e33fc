//! `--extra-path` and `--recursive`.

use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::sqlite;

fn spread(db: &sqlite::Database) -> Job {
    let job = Job::on(db)
        .tables([1])
        .file("2026/q1/3_c.up.sql", "ALTER TABLE b RENAME TO c;");
    job.put("plugin/2_b.up.sql", "CREATE TABLE b (id int);");
    job
}

#[test]
fn directories_and_folders_are_one_sequence() {
    let db = sqlite::Database::new();
    let job = spread(&db);
    let options = "--recursive --extra-path plugin";
    job.succeeds(&format!("validate {options}"));
    assert!(
        job.succeeds(&format!("up --dry-run {options}"))
            .has("RENAME TO c")
    );
    let status = job.succeeds(&format!("status --json {options}")).json();
    assert_eq!(status["migrations"].as_array().unwrap().len(), 3);
    job.succeeds(&format!("up {options}"))
        .ran("1/u 2/u 3/u")
        .never_says("warning");
    assert_eq!(db.tables(), "c t1");
}

#[test]
fn variables_name_them_too() {
    let db = sqlite::Database::new();
    let job = spread(&db)
        .env("DUNLIN_EXTRA_PATH", "plugin:more")
        .env("DUNLIN_RECURSIVE", "true");
    job.put("more/4_d.up.sql", "CREATE TABLE d (id int);");
    job.succeeds("up").ran("1/u 2/u 3/u 4/u");
}

#[test]
fn file_may_move_to_another_directory_once_applied() {
    let db = sqlite::Database::new();
    let job = spread(&db);
    job.succeeds("up --recursive --extra-path plugin");
    std::fs::rename(
        job.path("plugin/2_b.up.sql"),
        job.path("migrations/2026/2_b.up.sql"),
    )
    .unwrap();
    job.succeeds("up --recursive --on-edit fail")
        .says("no change")
        .never_says("warning");
}

#[test]
fn version_in_two_places_names_both() {
    let db = sqlite::Database::new();
    let job = spread(&db).tables([2]);
    job.fails("up --extra-path plugin")
        .says("plugin/2_b.up.sql")
        .says("2_t2.up.sql");
    assert_eq!(db.tables(), "");
}

#[test]
fn extra_directory_that_is_missing_stops_the_run() {
    let db = sqlite::Database::new();
    spread(&db).fails("up --extra-path absent").says("absent");
    assert_eq!(db.tables(), "");
}

#[test]
fn directory_inside_the_main_one_counts_once() {
    let db = sqlite::Database::new();
    let job = Job::on(&db)
        .tables([1])
        .file("more/2_b.up.sql", "CREATE TABLE b (id int);");
    job.succeeds("up --recursive --extra-path ./migrations/more/")
        .ran("1/u 2/u");
}

#[test]
fn mounted_config_map_counts_each_file_once() {
    let db = sqlite::Database::new();
    let job = Job::on(&db).file("..2026_01_01/views/1_a.up.sql", "CREATE TABLE a (id int);");
    for (target, link) in [("..2026_01_01", "..data"), ("..data/views", "views")] {
        std::os::unix::fs::symlink(target, job.path("migrations").join(link)).unwrap();
    }
    job.succeeds("up --recursive")
        .ran("1/u")
        .never_says("warning");
}
