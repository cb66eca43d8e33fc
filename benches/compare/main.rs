//! Dunlin beside its peers and the databases' own clients. `scripts/bench` runs it.

#[path = "../../tests/support/mod.rs"]
mod support;

mod measure;
mod proxy;
mod tools;

use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use measure::{compare, cpu_milliseconds, megabytes, milliseconds};
use proxy::Proxy;
use support::clickhouse::{self, Transport};
use support::database::TestDatabase;
use support::{mysql, postgres};
use tools::{Prepared, Server, Tool};

const MIGRATIONS: usize = 1000;

const CASES: &[(&str, fn())] = &[
    ("postgres", on_postgres),
    ("latency", through_latency),
    ("idle", with_nothing_to_do),
    ("startup", from_the_first_login),
    ("scale", at_ten_times_the_size),
    ("mariadb", on_mariadb),
    ("sqlite", on_sqlite),
    ("clickhouse", on_clickhouse),
];

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let names: Vec<_> = CASES.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|word| names.contains(&word.as_str())), "the cases are {names:?}");
    CASES.iter().filter(|(name, _)| wanted.is_empty() || wanted.contains(&(*name).into())).for_each(|(_, case)| case());
}

/// A table with no index is the cheapest statement, so the tool's own cost shows most.
fn bare_tables(count: usize, engine: &str) -> Vec<String> {
    (1..=count).map(|n| format!("CREATE TABLE t{n} (id int){engine};\n")).collect()
}

fn contenders(clients: &[Tool], migrations: &[String]) -> Vec<Prepared> {
    Tool::migrators().iter().chain(clients).map(|tool| tool.prepare(migrations)).collect()
}

fn dunlin_and_dbmate(migrations: &[String]) -> Vec<Prepared> {
    let tools = Tool::migrators().into_iter().filter(|tool| matches!(tool, Tool::Dunlin | Tool::Dbmate));
    tools.map(|tool| tool.prepare(migrations)).collect()
}

fn durable_postgres() -> (Server, Proxy) {
    let server = postgres::Server::running(&["fsync=on"]);
    let proxy = Proxy::closed(server.port());
    (Server::Postgres(server), proxy)
}

fn count_tables(db: &dyn TestDatabase) -> usize {
    db.all_tables().iter().filter(|name| name.starts_with('t')).count()
}

/// Times each contender on an empty database, and checks that it made the tables.
fn apply(title: &str, rounds: usize, server: &Server, contenders: &[Prepared]) {
    compare(&format!("{title}, ms"), rounds, contenders, |at| {
        let db = server.database();
        milliseconds(&mut contenders[at].up(&db.url())).inspect(|_| assert_eq!(count_tables(&*db), MIGRATIONS))
    });
}

fn on_postgres() {
    let ((server, _), clients) = (durable_postgres(), [Tool::Client, Tool::HastyClient]);
    apply("PostgreSQL, 1,000 bare tables", 15, &server, &contenders(&clients, &bare_tables(MIGRATIONS, "")));
    let keyed = (1..=MIGRATIONS).map(|n| format!("CREATE TABLE t{n} (id bigint PRIMARY KEY, name text);\n"));
    apply("PostgreSQL, 1,000 tables with a key", 5, &server, &contenders(&clients, &keyed.collect::<Vec<_>>()));
}

fn through_latency() {
    let ((server, proxy), contenders) = (durable_postgres(), contenders(&[], &bare_tables(MIGRATIONS, "")));
    proxy.open(Duration::from_millis(2));
    let mut round_trips = vec![0; contenders.len()];
    compare("PostgreSQL 2 ms away, 1,000 bare tables, ms", 3, &contenders, |at| {
        let db = server.database();
        let time = milliseconds(&mut contenders[at].up(&proxy.url(&db.url())));
        round_trips[at] = proxy.take_round_trips();
        time.inspect(|_| assert_eq!(count_tables(&*db), MIGRATIONS))
    });
    compare("Round trips after login", 1, &contenders, |at| Ok(round_trips[at] as f64));
}

fn with_nothing_to_do() {
    let ((server, proxy), mut contenders) = (durable_postgres(), contenders(&[], &bare_tables(MIGRATIONS, "")));
    contenders.push(Tool::Client.prepare(&["SELECT 1;".into()]));
    let databases: Vec<_> = contenders.iter().map(|_| server.database()).collect();
    let urls: Vec<_> = databases.iter().map(|db| db.url()).collect();
    let up = |at: usize| contenders[at].up(&urls[at]);
    for at in 0..contenders.len() {
        milliseconds(&mut up(at)).expect("a first run");
    }
    compare("PostgreSQL, nothing to do among 1,000 files, ms", 41, &contenders, |at| milliseconds(&mut up(at)));
    compare("Peak memory, MB", 5, &contenders, |at| megabytes(&up(at)));
    proxy.open(Duration::ZERO);
    compare("Round trips after login", 1, &contenders, |at| {
        milliseconds(&mut contenders[at].up(&proxy.url(&urls[at]))).map(|_| proxy.take_round_trips() as f64)
    });
}

/// Of the peers, only dbmate can be told to wait.
fn from_the_first_login() {
    let server = postgres::Server::running(&["fsync=on"]);
    let contenders = dunlin_and_dbmate(&bare_tables(1, ""));
    let mut outages = (0..).map(|turn| Duration::from_millis(3000 + turn * 370 % 1000));
    compare("From the database's first login to exit, one migration, ms", 7, &contenders, |at| {
        let (db, proxy) = (postgres::Database::on(&server), Proxy::closed(server.port()));
        let mut up = contenders[at].up(&proxy.url(&db.url()));
        let running = up.env("DBMATE_WAIT", "true").stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        thread::sleep(outages.next().expect("an endless series"));
        proxy.open(Duration::ZERO);
        let opened = Instant::now();
        running.and_then(|mut running| running.wait()).map_err(|error| error.to_string())?;
        let time = opened.elapsed().as_secs_f64() * 1000.0;
        assert_eq!(count_tables(&db), 1);
        Ok(time)
    });
}

fn at_ten_times_the_size() {
    let (server, _) = durable_postgres();
    for (unit, meter) in [("CPU ms", cpu_milliseconds as fn(&_) -> _), ("peak MB", megabytes)] {
        let [few, many] = [MIGRATIONS, 10 * MIGRATIONS].map(|count| {
            let dunlin = [Tool::Dunlin.prepare(&bare_tables(count, ""))];
            let title = format!("PostgreSQL, {count} bare tables, {unit}");
            compare(&title, 3, &dunlin, |_| meter(&dunlin[0].up(&server.database().url())))
        });
        println!("  grows {:.1} times", many / few);
    }
}

fn on_mariadb() {
    let server = Server::MariaDb(mysql::Server::running(&[]));
    apply("MariaDB, 1,000 bare tables", 7, &server, &contenders(&[Tool::Client], &bare_tables(MIGRATIONS, "")));
    let inserts = (0..10_000).map(|n| format!("INSERT INTO t1 VALUES ({n});\n"));
    let contenders = contenders(&[Tool::Client], &[bare_tables(1, "").into_iter().chain(inserts).collect()]);
    compare("MariaDB, one file of 10,000 inserts, ms", 7, &contenders, |at| {
        let db = server.database();
        milliseconds(&mut contenders[at].up(&db.url()))
            .inspect(|_| assert_eq!(db.sql("SELECT count(*) FROM t1"), "10000"))
    });
}

fn on_sqlite() {
    apply("SQLite, 1,000 bare tables", 5, &Server::Sqlite, &contenders(&[Tool::Client], &bare_tables(MIGRATIONS, "")));
}

/// Of the peers, only dbmate is built with ClickHouse, and it never finishes logging in to Debian's old server.
fn on_clickhouse() {
    let contenders = dunlin_and_dbmate(&bare_tables(MIGRATIONS, " ENGINE = MergeTree ORDER BY id"));
    let packaged = Server::ClickHouse(clickhouse::Server::packaged(), Transport::Native);
    apply("ClickHouse from Debian, native port, 1,000 bare tables", 3, &packaged, &contenders[..1]);
    let current = Server::ClickHouse(clickhouse::Server::current(), Transport::Http);
    apply("ClickHouse as chdb, HTTP, 1,000 bare tables", 1, &current, &contenders);
}
