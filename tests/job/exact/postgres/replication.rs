//! Subscribers and synchronous standbys.

use super::with_files;
use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Server};
use crate::support::wait;

const SCHEMA: &str = "CREATE TABLE t (id int PRIMARY KEY);";

fn subscribe(subscriber: &Database, publisher: &Database) {
    publisher.sql("CREATE PUBLICATION everything FOR ALL TABLES");
    subscriber.sql(&format!(
        "CREATE SUBSCRIPTION {0} CONNECTION 'host={1} port={2} user=app dbname={0}' PUBLICATION everything
         WITH (copy_data = false)",
        publisher.name(),
        publisher.server().socket_directory().display(),
        publisher.port()
    ));
}

#[test]
fn subscriber_keeps_up_whichever_side_is_migrated() {
    let source = Server::running(&["wal_level=logical"]);
    let target = Server::running(&["wal_retrieve_retry_interval=100ms"]);
    // The version table's key, whether both sides have a history already, and whether the subscriber is migrated first.
    for (key, has_history, subscriber_first) in [
        ("PRIMARY KEY", false, false),
        ("", false, false),
        ("PRIMARY KEY", false, true),
        ("PRIMARY KEY", true, true),
    ] {
        let publisher = Database::on(&source);
        let subscriber = Database::on(&target);
        let job = with_files(
            Job::on(&publisher),
            &[SCHEMA, "COMMENT ON TABLE t IS 'a';", "VACUUM t; VACUUM t;"],
        );
        for db in [&publisher, &subscriber] {
            if has_history {
                job.url(db.url()).succeeds("up 1");
            } else {
                db.sql(&format!(
                    "{SCHEMA} CREATE TABLE schema_migrations (version bigint {key}, dirty boolean);
                     INSERT INTO schema_migrations VALUES (1, false)"
                ));
            }
        }
        subscribe(&subscriber, &publisher);
        if subscriber_first {
            job.url(subscriber.url()).succeeds("up");
        }
        job.succeeds("up").ran("2/u 3/u").never_says("warning");
        publisher.sql("INSERT INTO t VALUES (1)");
        wait::until("the row has arrived", || subscriber.sql("TABLE t") == "1");
        assert_eq!(subscriber.version(), "3");
        job.succeeds("status --check");
        job.url(subscriber.url()).succeeds("status --check");
        subscriber.sql(&format!("DROP SUBSCRIPTION {}", publisher.name()));
    }
}

#[test]
fn unpublished_history_costs_no_durability_and_no_standby_its_version() {
    const LAZY: [&str; 3] = [
        "wal_level=logical",
        "wal_writer_delay=10s",
        "wal_writer_flush_after=1GB",
    ];
    let server = Server::running(&LAZY);
    let db = Database::on(&server);
    let job = with_files(
        Job::on(&db),
        &[
            "CREATE PUBLICATION everything FOR ALL TABLES;",
            SCHEMA,
            "SELECT 1/0;",
        ],
    );
    job.fails("up").ran("1/u 2/u");
    assert_eq!(
        db.sql("SELECT tablename FROM pg_publication_tables ORDER BY 1"),
        "schema_migrations\nt"
    );
    server.crash();
    server.start(&LAZY);
    assert_eq!(db.version(), "2");
    let standby = server.standby();
    let on_standby = job.url(Database::absent(&standby, db.name()).url());
    assert_eq!(on_standby.succeeds("status --json").json()["version"], 2);
    job.write("3_a.up.sql", "DROP PUBLICATION everything;");
    job.succeeds("up").ran("3/u");
    assert_eq!(
        db.sql("SELECT relpersistence FROM pg_class WHERE relname = 'schema_migrations_history'"),
        "p"
    );
}

#[test]
fn commit_that_stopped_waiting_for_the_standby_is_no_success() {
    let server = Server::running(&[
        "synchronous_standby_names=absent",
        "synchronous_commit=local",
    ]);
    for (parameters, signal) in [
        ("x-statement-timeout=500", false),
        ("client_min_messages=error", true),
    ] {
        let db = Database::on(&server);
        let job = Job::on(&db).tables(1..=3);
        job.succeeds("up 1");
        let mut running = job
            .url(db.url_with(&format!("synchronous_commit=on&{parameters}")))
            .start("up");
        if signal {
            let waiting = format!("SELECT count(*) FROM {RUNNERS} AND wait_event = 'SyncRep'");
            running.until("it waited for the standby", |_| db.sql(&waiting) == "1");
            running.signal("TERM");
        }
        running.fails().says("synchronous standby").ran("2/u");
    }
}

#[test]
fn history_stays_out_of_publications_that_a_block_makes() {
    let db = Database::new();
    let each_table = "CREATE PUBLICATION listed; DO $$ DECLARE t text; BEGIN
        FOR t IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'schema_migrations' LOOP
        EXECUTE format('ALTER PUBLICATION listed ADD TABLE %I', t); END LOOP; END $$";
    let everything = "DO $$ BEGIN CREATE PUBLICATION everything FOR ALL TABLES; END $$";
    with_files(Job::on(&db), &[SCHEMA, each_table, everything]).succeeds("up");
    let published = db.sql("SELECT pubname, tablename FROM pg_publication_tables ORDER BY 1, 2");
    assert_eq!(
        published,
        "everything|schema_migrations\neverything|t\nlisted|t"
    );
}

#[test]
fn crash_that_empties_the_history_does_not_restart_a_half_run_goose_file() {
    let server = Server::running(&[]);
    let db = Database::on(&server);
    db.sql("CREATE PUBLICATION everything FOR ALL TABLES; CREATE TABLE a (n int PRIMARY KEY)");
    let text = format!(
        "-- +goose NO TRANSACTION\n-- +goose Up\nINSERT INTO a VALUES (1);\n{}\n",
        db.shut_gate()
    );
    let job = Job::on(&db)
        .file("1_a.sql", "-- +goose Up\nSELECT 1;\n")
        .file("2_b.sql", text);
    let running = db.run_to_gate(&job, "up");
    server.crash();
    server.start(&[]);
    db.open_gate();
    running.fails().says("2_b.sql ran only in part");
    job.fails("up").says("resume --retry");
    assert_eq!(db.sql("DELETE FROM a RETURNING n"), "1");
    job.succeeds("resume --retry").ran("2/u");
    server.crash();
    server.start(&[]);
    job.succeeds("up").says("no change");
    assert_eq!(db.sql("TABLE a"), "1");
}
