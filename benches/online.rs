//! How long a change of schema delays a busy table's queries: `cargo bench --bench online`.
//!
//! One session reads and one writes random rows of a PostgreSQL table. Meanwhile Dunlin fills a column in every row, and
//! applies a plan that adds an index, a foreign key and `NOT NULL`: once plainly, and once online. `fsync` is on.

#[path = "../tests/support/mod.rs"]
mod support;

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use support::database::TestDatabase;
use support::job::Job;
use support::postgres::{Database, Server};
use support::session::Session;

const ROWS: u64 = 2_000_000;
const BETWEEN_QUERIES: Duration = Duration::from_millis(5);

const CUSTOMERS: &str = "CREATE TABLE customers (id int PRIMARY KEY);";
const BEFORE: &str = "CREATE TABLE orders (id int PRIMARY KEY, customer int, net int, total int);";
const AFTER: &str = "CREATE TABLE orders (id int PRIMARY KEY, customer int REFERENCES customers, net int, total int NOT NULL);
                     CREATE INDEX ON orders (customer);";

const PLAIN_FILL: &str = "UPDATE orders SET total = net;";
const BACKFILL: &str = "-- dunlin:repeat
    UPDATE orders SET total = net WHERE id = ANY (ARRAY(SELECT id FROM orders WHERE total IS NULL LIMIT 10000));";

fn main() {
    let server = Server::running(&["fsync=on"]);
    for (way, fill, option) in [("plain", PLAIN_FILL, ""), ("online", BACKFILL, "--online")] {
        let db = Database::on(&server);
        let job = Job::on(&db).file("1_tables.up.sql", format!("{CUSTOMERS}{BEFORE}"));
        job.succeeds("up");
        db.sql(&format!(
            "INSERT INTO customers SELECT generate_series(0, 999);
             INSERT INTO orders SELECT n, n % 1000, n FROM generate_series(0, {ROWS} - 1) AS n"
        ));
        db.sql("VACUUM ANALYZE");
        db.sql("CHECKPOINT");

        job.write("2_fill.up.sql", fill);
        measure(&format!("{way} fill"), &db, &job);
        job.put("schema.sql", format!("{CUSTOMERS}{AFTER}"));
        job.succeeds(&format!("schema diff keys --to file://schema.sql {option}"));
        measure(&format!("{way} plan"), &db, &job);
        job.succeeds("schema diff --check");
    }
}

/// Runs `up` under load.
fn measure(name: &str, db: &Database, job: &Job) {
    let is_done = AtomicBool::new(false);
    let queries = [
        ("read", "SELECT net FROM orders"),
        ("write", "UPDATE orders SET net = net + 1"),
    ];
    thread::scope(|scope| {
        let loads = queries.map(|(kind, query)| {
            let session = db.session();
            let is_done = &is_done;
            (kind, scope.spawn(move || load(session, query, is_done)))
        });
        let started = Instant::now();
        let status = job.command("up").output().map(|output| output.status);
        let took = started.elapsed();
        is_done.store(true, Ordering::Relaxed);
        assert!(status.unwrap().success(), "{name} failed");
        println!("{name}: {took:.1?}");
        for (kind, load) in loads {
            let times = load.join().unwrap();
            let slowest = times.iter().max().unwrap();
            println!("  the slowest of {} {kind}s: {slowest:.2?}", times.len());
        }
    });
}

/// Runs the query on one row after another, all over the table, and gives the time that each took.
fn load(mut session: Session, query: &str, is_done: &AtomicBool) -> Vec<Duration> {
    let mut times = Vec::new();
    let mut id = 0;
    while !is_done.load(Ordering::Relaxed) {
        id = (id + 1_236_067) % ROWS;
        let started = Instant::now();
        session.sql(&format!("{query} WHERE id = {id}"));
        times.push(started.elapsed());
        thread::sleep(BETWEEN_QUERIES);
    }
    times
}
