//! PgBouncer in transaction mode, with nothing configured on either side.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crate::gate::Gate;
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::postgres::{Database, Pooler};
use crate::support::wait;

const BACKENDS: usize = 4;

/// All that a client could inherit from the one before it.
const SESSION: &str = "SELECT session_user, current_user, \
    (SELECT string_agg(name || '=' || setting, ' ' ORDER BY name) FROM pg_settings WHERE name !~ '^plpgsql'), \
    (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_cursors), \
    (SELECT count(*) FROM pg_listening_channels()), \
    (SELECT count(*) FROM pg_class WHERE relnamespace = pg_my_temp_schema()), \
    (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())";

fn pooled() -> (Database, Pooler, Job) {
    let db = Database::new();
    let pooler = Pooler::before(&db, BACKENDS);
    let job = Job::unconfigured().url(pooler.url());
    (db, pooler, job)
}

#[track_caller]
fn leaves_the_pool_as_it_was(pooler: &Pooler, work: impl FnOnce()) {
    let before = pooler.on_backends(1, SESSION).remove(0);
    work();
    for after in pooler.on_backends(BACKENDS, SESSION) {
        let changed: Vec<_> = after
            .split([' ', '|'])
            .zip(before.split([' ', '|']))
            .filter(|(a, b)| a != b)
            .collect();
        assert_eq!(changed, []);
    }
}

/// Keeps the pool's backends changing hands, and checks that none comes with somebody else's search path.
fn amid_traffic(pooler: &Pooler, work: impl FnOnce() + Send) {
    let finished = AtomicBool::new(false);
    thread::scope(|scope| {
        let worker = scope.spawn(work);
        let mut other = pooler.session();
        while !finished.swap(worker.is_finished(), Ordering::Relaxed) {
            assert_eq!(other.sql("SHOW search_path"), "\"$user\", public");
        }
    });
}

#[test]
fn racing_runners_apply_each_file_once_and_strand_no_lock() {
    let (db, pooler, job) = pooled();
    db.sql("CREATE TABLE marks (n int)");
    (1..=12).for_each(|n| {
        job.write(
            &format!("{n}_mark.up.sql"),
            format!("INSERT INTO marks VALUES ({n});"),
        )
    });
    job.write(
        "13_index.up.sql",
        "CREATE INDEX CONCURRENTLY i ON marks (n);",
    );
    leaves_the_pool_as_it_was(&pooler, || {
        amid_traffic(&pooler, || drop(job.race(8, "up")))
    });
    assert_eq!(
        (
            db.version(),
            db.sql("SELECT count(*), count(DISTINCT n) FROM marks")
        ),
        ("13".into(), "12|12".into())
    );
    job.tables([14]).succeeds("up -lock-timeout 0").ran("14/u");
}

#[test]
fn killed_or_terminated_runner_leaves_its_file_to_the_next() {
    for signal in ["KILL", "TERM"] {
        let (db, pooler, job) = pooled();
        let job = job.tables([1, 3]).file(
            "2_b.up.sql",
            format!("SET work_mem = '77MB'; {}", db.shut_gate()),
        );
        leaves_the_pool_as_it_was(&pooler, || {
            let first = db.run_to_gate(&job, "up");
            let mut second = job.start("up");
            second.until_it_says("waiting for the lock");
            first.signal(signal);
            first.finish();
            db.open_gate();
            second.succeeds();
        });
        assert_eq!(
            (db.version(), db.tables()),
            ("3".into(), "passed t1 t3".into()),
            "{signal}"
        );
    }
}

#[test]
fn direct_and_pooled_runners_exclude_each_other() {
    let (db, _pooler, job) = pooled();
    let job = job.file("1_a.up.sql", db.shut_gate());
    let first = db.run_to_gate(&job, "up");
    job.url(db.url())
        .fails("up -lock-timeout 0")
        .says("can't acquire database lock");
    db.open_gate();
    first.succeeds();
}

#[test]
fn search_path_reaches_every_statement_and_no_other_client() {
    let (db, pooler, job) = pooled();
    db.sql("CREATE SCHEMA shop; CREATE TABLE public.t (n int)");
    let job = job
        .url(pooler.url() + "&search_path=shop")
        .file("1_t.up.sql", "CREATE TABLE t (n int);");
    for n in 2..=9 {
        job.write(
            &format!("{n}_i.up.sql"),
            format!("CREATE INDEX CONCURRENTLY i{n} ON t (n); RESET search_path;"),
        );
    }
    leaves_the_pool_as_it_was(&pooler, || {
        amid_traffic(&pooler, || drop(job.succeeds("up")))
    });
    assert_eq!(
        db.sql("SELECT schemaname, count(*) FROM pg_indexes WHERE tablename = 't' GROUP BY 1"),
        "shop|8"
    );
    assert_eq!(
        (db.sql("TABLE shop.schema_migrations"), db.version()),
        ("9|f".into(), "none".into())
    );
    assert_eq!(job.succeeds("status --json").json()["version"], 9);
}

#[test]
fn settings_and_roles_carry_from_file_to_file_and_stay_on_no_backend() {
    let (db, pooler, job) = pooled();
    let owner = db.create_role("secret", "");
    db.sql(&format!("GRANT CREATE ON SCHEMA public TO {owner}"));
    let job = job
        .file(
            "1_a.up.sql",
            format!("SET work_mem = '77MB'; SET TIME ZONE 'Asia/Tokyo'; SET ROLE {owner};"),
        )
        .file(
            "2_b.up.sql",
            "CREATE TABLE seen AS SELECT current_user || ' ' || current_setting('work_mem');",
        )
        .file(
            "3_c.up.sql",
            "VACUUM seen; CREATE TEMP TABLE scratch (); SET statement_timeout = '1h';",
        )
        .file(
            "4_d.up.sql",
            "SET maintenance_work_mem = '33MB'; SELECT 1/0;",
        );
    leaves_the_pool_as_it_was(&pooler, || {
        _ = job.fails("up").ran("1/u 2/u 3/u").says("division by zero")
    });
    assert_eq!(db.sql("TABLE seen"), format!("{owner} 77MB"));
}

#[test]
fn what_a_file_leaves_in_its_session_stays_on_no_backend() {
    let (_db, pooler, job) = pooled();
    let text = "PREPARE p AS SELECT 1; LISTEN news; DECLARE c CURSOR WITH HOLD FOR SELECT 1; SELECT pg_advisory_lock(7);";
    for (end, code) in [("SELECT 1/0;", 1), ("", 0)] {
        job.write("1_a.up.sql", format!("{text} {end}"));
        leaves_the_pool_as_it_was(&pooler, || drop(job.start("up").exits(code)));
    }
}

#[test]
fn dump_with_copy_applies_and_gives_the_search_path_back() {
    let source = Database::new();
    let (db, pooler, job) = pooled();
    source.sql(
        "CREATE TABLE a AS SELECT generate_series(1, 50000) n; CREATE TABLE b AS SELECT 'x' s",
    );
    let job = job
        .file("1_dump.up.sql", source.server().dump(source.name(), &[]))
        .tables([2]);
    leaves_the_pool_as_it_was(&pooler, || {
        amid_traffic(&pooler, || drop(job.succeeds("up")))
    });
    assert_eq!(
        (db.tables(), db.sql("SELECT count(*) FROM a")),
        ("a b t2".into(), "50000".into())
    );
}

#[test]
fn alter_gives_way_and_names_its_blocker() {
    let (db, pooler, job) = pooled();
    db.sql("CREATE TABLE t (n int)");
    let mut reader = db.session();
    let process = reader.sql("BEGIN; TABLE t; SELECT pg_backend_pid()");
    let job = job.file("1_a.up.sql", "ALTER TABLE t ADD c int;");
    leaves_the_pool_as_it_was(&pooler, || {
        let mut running = job.start("up --ddl-lock-timeout 300ms");
        running.until_it_says(&format!("gave way to a lock held by process {process}"));
        reader.sql("COMMIT");
        running.succeeds();
    });
}

#[test]
fn more_tenants_at_once_than_the_pool_has_backends_are_all_migrated() {
    let (db, pooler, job) = pooled();
    (1..=12).for_each(|n| drop(db.sql(&format!("CREATE SCHEMA t_{n}"))));
    let job = job.tables(1..=2);
    leaves_the_pool_as_it_was(&pooler, || {
        _ = job.succeeds("up --schemas t_* --jobs 8").says("12 of 12")
    });
    assert_eq!(
        db.sql("SELECT count(DISTINCT schemaname) FROM pg_tables WHERE tablename = 't2'"),
        "12"
    );
    wait::until("no lock is left", || {
        db.sql("SELECT count(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database WHERE locktype = 'advisory' AND datname = current_database()") == "0"
    });
}
