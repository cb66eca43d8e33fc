//! Long work shows what it is doing, and an `ALTER` that waits lets others pass.

use crate::gate::{Gate, RUNNERS};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{clickhouse, mysql, postgres, sqlite};

const ALTER: &str = "SELECT 1;\nALTER TABLE t ADD c text DEFAULT ('hush');\nSELECT 3;";

/// One test for all four, so that the ten seconds pass once.
#[test]
fn log_names_the_running_statement_and_who_blocks_it() {
    let pg = postgres::Database::new();
    let my = mysql::Database::new();
    let file = sqlite::Database::new();
    let ch = clickhouse::Database::new(clickhouse::Transport::Native);
    let mut pg_reader = pg.session();
    let mut my_reader = my.session();
    let process = pg_reader.sql("CREATE TABLE t (n int); BEGIN; TABLE t; SELECT pg_backend_pid()");
    let thread =
        my_reader.sql("CREATE TABLE t (n int); BEGIN; SELECT * FROM t; SELECT CONNECTION_ID()");
    let endless = "SELECT 1;\nSELECT sum(sleep(0.1) + number) FROM (SELECT number FROM system.numbers LIMIT 400 SETTINGS max_block_size = 1);";
    let runs = [
        (
            Job::on(&pg).file("1_a.up.sql", ALTER),
            "ALTER TABLE t ADD c text DEFAULT ('...')",
            Some(process),
        ),
        (
            Job::on(&my).file("1_a.up.sql", ALTER),
            "ALTER TABLE t",
            Some(thread),
        ),
        (
            Job::on(&file).file("1_a.up.sql", format!("SELECT 1;\n{}", file.shut_gate())),
            "CREATE TABLE passed",
            None,
        ),
        (
            Job::on(&ch).file("1_a.up.sql", endless),
            "SELECT sum(sleep",
            None,
        ),
    ];
    let runs = runs.map(|(job, text, blocker)| {
        (
            job.start("up --ddl-lock-timeout 0 --grace 0"),
            text,
            blocker,
        )
    });
    for (mut running, text, blocker) in runs {
        running.until_it_says("still running 1/u a (");
        running.signal("TERM");
        let outcome = running.fails();
        outcome.says(&format!("s so far): statement 2 (line 2): {text}"));
        let line = outcome
            .stderr
            .lines()
            .find(|line| line.starts_with("still running"))
            .unwrap();
        let named = line
            .split_once("blocked by")
            .map(|(_, who)| who.split([' ', ',']).collect::<Vec<_>>());
        assert!(
            !line.contains("hush")
                && blocker.is_none_or(|id| named.is_some_and(|who| who.contains(&&*id))),
            "{outcome}"
        );
    }
}

#[test]
fn terminal_gets_a_bar_and_a_log_does_not() {
    let db = postgres::Database::new();
    let job = Job::on(&db)
        .tables([1, 3])
        .file("2_slow.up.sql", db.shut_gate());
    let mut running = job.on_terminal("up");
    running.until("it drew the bar", |so_far| {
        so_far.has("░ 1/3") && so_far.has("2/u slow")
    });
    db.open_gate();
    assert!(running.succeeds().has("3/u t3 ("));
    job.succeeds("redo").never_says("░").never_says("\x1b");
}

fn blocked_alter() -> (postgres::Database, postgres::Session, String) {
    let db = postgres::Database::new();
    let mut holder = db.session();
    let process = holder.sql("CREATE TABLE t AS SELECT 7 n; BEGIN; SELECT pg_backend_pid() FROM t");
    (db, holder, process)
}

#[test]
fn reader_gets_past_a_waiting_alter_which_completes_once_the_table_is_free() {
    // A dump sets the limit to 0, which must not outlast it.
    for opening in [
        "",
        "BEGIN; SELECT 1; COMMIT;",
        "VACUUM pg_am;",
        "-- dunlin:no-transaction\n",
    ] {
        let (db, mut holder, process) = blocked_alter();
        let job = Job::on(&db)
            .file("1_a.up.sql", "SET lock_timeout = 0;")
            .file("2_b.up.sql", format!("{opening}{ALTER}"));
        let mut running = job.start("up --ddl-lock-timeout 300ms");
        let queued = format!("SELECT count(*) FROM {RUNNERS} AND wait_event_type = 'Lock'");
        running.until("the ALTER was queued", |_| db.sql(&queued) == "1");
        assert_eq!(
            db.sql("SET statement_timeout = '20s'; SELECT * FROM t"),
            "7",
            "{opening}"
        );
        running.until_it_says(&format!("gave way to a lock held by process {process}"));
        holder.sql("COMMIT");
        running.succeeds().ran("1/u 2/u");
        assert_eq!(db.sql("TABLE t"), "7|hush");
    }
}

#[test]
fn limit_does_not_show_in_the_session() {
    let db = postgres::Database::new();
    let job = Job::on(&db).file(
        "1_a.up.sql",
        "CREATE TABLE seen AS SELECT current_setting('lock_timeout');",
    );
    for (parameters, options, seen) in [
        ("", "", "0"),
        ("", "--ddl-lock-timeout 2m", "0"),
        ("lock_timeout=9s", "", "9s"),
    ] {
        job.url(db.url_with(parameters))
            .succeeds(&format!("up {options}"));
        assert_eq!(db.sql("TABLE seen"), seen);
        job.succeeds("drop -f");
    }
}

#[test]
fn limit_is_five_seconds_by_default() {
    assert_eq!(
        dunlin::Options::default().ddl_lock_timeout,
        Some(std::time::Duration::from_secs(5))
    );
}

#[test]
fn file_that_asks_not_to_wait_fails_at_once() {
    let (db, _holder, _) = blocked_alter();
    Job::on(&db)
        .file("1_a.up.sql", "LOCK t NOWAIT;")
        .fails("up")
        .says("55P03")
        .never_says("gave way");
}

#[test]
fn concurrent_index_build_waits_out_the_limit() {
    let (db, mut holder, _) = blocked_alter();
    holder.sql("INSERT INTO t VALUES (8)");
    let job = Job::on(&db).file("1_a.up.sql", "CREATE INDEX CONCURRENTLY i ON t (n);");
    let mut running = job.start("up --ddl-lock-timeout 20ms");
    let waiting = format!(
        "SELECT count(*) FROM {RUNNERS} AND wait_event_type = 'Lock' AND now() - query_start > '300ms'"
    );
    running.until("it had waited past the limit", |_| db.sql(&waiting) == "1");
    holder.sql("COMMIT");
    running.succeeds().never_says("gave way");
}
