use super::{Reachable, finishes, job_with, kill_at, stays_in_doubt};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::mysql::{Database, Flavor};
use crate::support::wait;

const ADD_NOTE: &str = "ALTER TABLE orders ADD note int";
const ORDERS: &str = "CREATE TABLE orders (id int)";
const TWINS: &str = "CREATE TABLE a (id int); CREATE TABLE b (id int); INSERT INTO a VALUES (1)";
const SWAP: &str = "RENAME TABLE a TO spare, b TO a, spare TO b";

#[test]
fn finding_names_the_column() {
    let db = Database::new();
    let job = job_with(&db, ORDERS, ADD_NOTE);
    kill_at(&db, &job, ADD_NOTE, true);
    finishes(
        &db,
        &job,
        "statement 2 had taken effect: column orders.note exists",
    );
}

#[test]
fn swap_of_twin_tables_stays_in_doubt() {
    for arrives in [true, false] {
        let db = Database::new();
        let job = job_with(&db, TWINS, SWAP);
        kill_at(&db, &job, SWAP, arrives);
        stays_in_doubt(&db, &job, "as would be so either way");
        assert_eq!(
            db.sql("SELECT count(*) FROM b"),
            if arrives { "1" } else { "0" }
        );
    }
}

#[test]
fn statement_of_a_dead_runner_is_waited_for() {
    let db = Database::new();
    let job = job_with(&db, ORDERS, ADD_NOTE);
    let mut reader = db.session();
    reader.sql("BEGIN; SELECT count(*) FROM orders");
    let mut first = job.start("up");
    let waiting = "SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE '%metadata lock'";
    first.until("it waits for the table", |_| db.sql(waiting) == "1");
    // The server cannot tell a frozen runner from a live one, as after the loss of a node.
    first.signal("STOP");
    let mut second = job.start("up");
    second.until_it_says("whose statement has run for");
    reader.sql("COMMIT");
    let recorded = "SELECT statements_done FROM schema_migrations_history WHERE version = 2";
    wait::until("the server has stored the record too", || {
        db.sql(recorded) == "2"
    });
    drop(first);
    second.succeeds().says("resuming 2/u change at statement 3");
    assert_eq!(db.tables(), "first_one last_one orders");
}

#[test]
fn names_are_looked_up_in_the_database_that_the_file_had_chosen() {
    let db = Database::new();
    let other = Database::new();
    other.sql(ORDERS);
    let text = format!("USE {}; {ADD_NOTE}; USE {}", other.name, db.name);
    let job = job_with(&db, ORDERS, &text);
    kill_at(&db, &job, ADD_NOTE, true);
    finishes(
        &db,
        &job,
        "statement 3 had taken effect: column orders.note exists",
    );
    assert_eq!(other.sql("SELECT count(note) FROM orders"), "0");
}

#[test]
fn drop_that_failed_on_one_of_its_tables_is_not_taken_for_done() {
    let db = Database::new();
    let drop = "DROP TABLE orders, missing";
    let job = job_with(&db, ORDERS, drop);
    kill_at(&db, &job, drop, true);
    job.fails("up").never_says("had taken effect");
    assert_eq!(db.version(), "2 dirty");
}

#[test]
fn statement_that_the_server_undoes_whole_is_not_in_doubt() {
    for statement in ["DROP TABLE orders, missing", "DROP USER nobody_a, nobody_b"] {
        let db = Database::new();
        let outcome = job_with(&db, ORDERS, statement).fails("up");
        let is_atomic = db.server.flavor() == Flavor::MySql;
        assert_eq!(
            outcome.has("may have taken effect"),
            !is_atomic,
            "{outcome}"
        );
    }
    let db = Database::new();
    let job = job_with(
        &db,
        ORDERS,
        "GRANT SELECT (id), UPDATE (missing) ON orders TO app@'127.0.0.1'",
    );
    job.fails("up").never_says("may have taken effect");
}

#[test]
fn without_the_lock_nothing_is_settled() {
    let db = Database::new();
    let job = job_with(&db, ORDERS, ADD_NOTE);
    kill_at(&db, &job, ADD_NOTE, false);
    stays_in_doubt(
        &db,
        &job.url(db.url_with("x-no-lock=true")),
        "with x-no-lock",
    );
}

#[test]
fn user_who_may_not_see_a_view_is_told_the_grant() {
    let db = Database::new();
    let view = "CREATE VIEW v AS SELECT id FROM orders";
    let job = job_with(&db, ORDERS, view);
    kill_at(&db, &job, view, true);
    let user = db.create_user(
        "IDENTIFIED BY 'x'",
        "CREATE, CREATE VIEW, SELECT, INSERT, UPDATE, DELETE",
    );
    let job = job.url(db.url_as(&format!("{user}:x")));
    stays_in_doubt(&db, &job, "SHOW VIEW on it would help");
    db.sql(&format!("GRANT SHOW VIEW ON {}.* TO {user}", db.name));
    finishes(&db, &job, "statement 2 had taken effect: view v exists");
}

#[test]
fn finding_holds_no_value_of_a_variable() {
    let db = Database::new();
    let job = Job::unconfigured()
        .url(db.plain_url())
        .env("SECRET", "hunter2hunter2")
        .env("DUNLIN_SUBSTITUTE", "true")
        .file("1_a.up.sql", "CREATE TABLE ${SECRET} (id int)");
    kill_at(&db, &job, "CREATE TABLE hunter2hunter2 (id int)", true);
    assert!(
        !db.sql("SELECT error FROM schema_migrations_history")
            .contains("hunter2")
    );
    job.succeeds("up")
        .says("had taken effect")
        .never_says("hunter2");
    job.succeeds("history").never_says("hunter2");
}

const DATED: &str = "CREATE TABLE t (at timestamp NOT NULL DEFAULT '2020-01-01 12:00:00')";
const REDATE: &str = "ALTER TABLE t MODIFY at timestamp NOT NULL DEFAULT '2020-01-01 12:00:00'";
const OTHER_ZONE: &str = "SET @old = @@time_zone; SET time_zone = '+11:17'";

#[test]
fn setting_that_changes_how_a_column_is_printed_is_not_taken_for_a_change() {
    for (arrives, finding) in [(true, "had taken effect"), (false, "can run again")] {
        let db = Database::new();
        let text = format!("{OTHER_ZONE}; {REDATE}; SET time_zone = @old");
        let job = job_with(&db, DATED, &text);
        kill_at(&db, &job, REDATE, arrives);
        finishes(&db, &job, finding);
        let shown = db.sql("SET time_zone = '+11:17'; SHOW CREATE TABLE t");
        assert!(shown.contains("'2020-01-01 12:00:00'"), "{shown}");
    }
}

#[test]
fn such_a_setting_from_an_earlier_file_leaves_the_doubt() {
    let db = Database::new();
    let job = Job::unconfigured()
        .url(db.plain_url())
        .file("1_a.up.sql", format!("{DATED}; {OTHER_ZONE}"))
        .file("2_b.up.sql", REDATE);
    kill_at(&db, &job, REDATE, false);
    stays_in_doubt(&db, &job, "that run's session had other settings");
}

#[test]
fn statement_in_a_version_comment_that_the_server_ignores_does_nothing() {
    let db = Database::new();
    let text = "/*!99999 CREATE TABLE n (id int) */; /*M!999999 DROP TABLE orders */;
                /*!99999 INSERT INTO orders VALUES (1) */; /*M!999999 INSERT INTO orders VALUES (2) */";
    let job = Job::on(&db)
        .file("1_a.up.sql", ORDERS)
        .file("2_b.up.sql", text);
    job.succeeds("up");
    assert_eq!(db.tables(), "orders");
    assert_eq!(db.sql("SELECT count(*) FROM orders"), "0");
}
