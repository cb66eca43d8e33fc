//! Generated directories, each of which isolates one cost.

use std::thread;
use std::time::{Duration, Instant};

use crate::apply;
use crate::directory::Directory;
use crate::measure::{cpu_milliseconds, megabytes, milliseconds, take_turns};
use crate::servers::{Engine, Server};
use crate::support::clickhouse;
use crate::support::database::TestDatabase;
use crate::tools::{Contender, Tool, prepare};

pub const CASES: &[(&str, fn())] = &[
    ("postgres", on_postgres),
    ("latency", through_latency),
    ("idle", with_nothing_to_do),
    ("startup", from_the_first_login),
    ("scale", at_ten_times_the_size),
    ("mysql", on_mysql),
    ("sqlite", on_sqlite),
    ("clickhouse", on_clickhouse),
    ("clickhouse-cost", above_clickhouses_bare_statement),
];

const MIGRATIONS: usize = 1000;
const MERGE_TREE: &str = " ENGINE = MergeTree ORDER BY id";

/// A table with no index is the cheapest statement, so the tool's own cost shows most.
fn bare_tables(count: usize, engine: &str) -> Directory {
    Directory::temporary(
        (1..=count)
            .map(|n| format!("CREATE TABLE t{n} (id int){engine};\n"))
            .collect(),
    )
}

fn everyone(directory: &Directory) -> Vec<Contender<'_>> {
    let mut tools = Tool::migrators();
    tools.push(Tool::Client);
    prepare(&tools, directory)
}

fn has_tables<const COUNT: usize>(db: &dyn TestDatabase) -> Result<(), String> {
    let made = db
        .all_tables()
        .iter()
        .filter(|name| name.starts_with('t'))
        .count();
    if made == COUNT {
        Ok(())
    } else {
        Err(format!("it made {made} tables of {COUNT}"))
    }
}

fn apply_bare_tables(server: &Server, rounds: usize, engine: &str) {
    let title = format!("{}, 1,000 bare tables", server.version());
    let directory = bare_tables(MIGRATIONS, engine);
    apply::nearby(
        &title,
        rounds,
        server,
        &everyone(&directory),
        has_tables::<MIGRATIONS>,
    );
}

fn on_postgres() {
    let server = Server::start(Engine::Postgres);
    apply_bare_tables(&server, 15, "");

    let title = format!("{}, 1,000 tables with a key", server.version());
    let keyed = (1..=MIGRATIONS)
        .map(|n| format!("CREATE TABLE t{n} (id bigint PRIMARY KEY, name text);\n"));
    let directory = Directory::temporary(keyed.collect());
    apply::nearby(
        &title,
        5,
        &server,
        &everyone(&directory),
        has_tables::<MIGRATIONS>,
    );
}

fn through_latency() {
    let server = Server::start(Engine::Postgres);
    let title = format!("{}, 1,000 bare tables", server.version());
    let directory = bare_tables(MIGRATIONS, "");
    apply::far_away(
        &title,
        3,
        &server,
        &everyone(&directory),
        has_tables::<MIGRATIONS>,
    );
}

fn with_nothing_to_do() {
    let server = Server::start(Engine::Postgres);
    let directory = bare_tables(MIGRATIONS, "");
    let one_query = Directory::temporary(vec!["SELECT 1;".into()]);
    let mut contenders = prepare(&Tool::migrators(), &directory);
    contenders.push(Contender::new(Tool::Client, &one_query));
    let databases: Vec<_> = contenders
        .iter()
        .map(|contender| server.database(&contender.tool))
        .collect();
    let up = |at: usize| contenders[at].up(&server, &databases[at].url());
    for at in 0..contenders.len() {
        up(at)
            .and_then(|mut first| milliseconds(&mut first))
            .expect("a first run");
    }

    let title = format!("{}, nothing to do among 1,000 files, ms", server.version());
    take_turns(41, &contenders, |at| milliseconds(&mut up(at)?)).print(&title);
    take_turns(5, &contenders, |at| megabytes(&up(at)?)).print("Peak memory, MB");

    let proxy = server.proxy(&Tool::dunlin());
    proxy.open(Duration::ZERO);
    let round_trips = take_turns(1, &contenders, |at| {
        milliseconds(&mut contenders[at].up(&server, &proxy.url(&databases[at].url()))?)?;
        Ok(proxy.take_round_trips() as f64)
    });
    round_trips.print("Round trips after login");
}

fn from_the_first_login() {
    let server = Server::start(Engine::Postgres);
    let directory = bare_tables(1, "");
    let mut tools = Tool::migrators();
    // Of the peers, only dbmate can be told to wait.
    tools.retain(|tool| tool.is_dunlin() || matches!(tool, Tool::Dbmate(_)));
    let contenders = prepare(&tools, &directory);
    let mut turn = 0;
    let results = take_turns(7, &contenders, |at| {
        let db = server.database(&tools[at]);
        let proxy = server.proxy(&tools[at]);
        let mut up = contenders[at].up(&server, &proxy.url(&db.url()))?;
        up.env("DBMATE_WAIT", "true");
        let running = thread::spawn(move || milliseconds(&mut up));
        // The outage varies, so that it ends at different points between a tool's retries.
        thread::sleep(Duration::from_millis(3000 + turn * 370 % 1000));
        turn += 1;
        proxy.open(Duration::ZERO);
        let opened = Instant::now();
        running.join().expect("a thread of ours")?;
        let time = opened.elapsed().as_secs_f64() * 1000.0;
        has_tables::<1>(&*db)?;
        Ok(time)
    });
    results.print("From the database's first login to exit, one migration, ms");
}

fn at_ten_times_the_size() {
    let server = Server::start(Engine::Postgres);
    for (unit, meter) in [
        ("CPU ms", cpu_milliseconds as fn(&_) -> _),
        ("peak MB", megabytes),
    ] {
        for count in [MIGRATIONS, 10 * MIGRATIONS] {
            let directory = bare_tables(count, "");
            let contenders = prepare(&Tool::all_dunlins(), &directory);
            let results = take_turns(3, &contenders, |at| {
                let db = server.database(&contenders[at].tool);
                meter(&contenders[at].up(&server, &db.url())?)
            });
            results.print(&format!(
                "{}, {count} bare tables, {unit}",
                server.version()
            ));
        }
    }
}

fn on_mysql() {
    let server = Server::start(Engine::MySql);
    apply_bare_tables(&server, 7, "");

    let mut sql = String::from("CREATE TABLE t1 (id int);\n");
    sql.extend((0..10_000).map(|n| format!("INSERT INTO t1 VALUES ({n});\n")));
    let directory = Directory::temporary(vec![sql]);
    let title = format!("{}, one file of 10,000 inserts", server.version());
    apply::nearby(&title, 7, &server, &everyone(&directory), |db| {
        let rows = db.sql("SELECT count(*) FROM t1");
        if rows == "10000" {
            Ok(())
        } else {
            Err(format!("it made {rows} rows"))
        }
    });
}

fn on_sqlite() {
    apply_bare_tables(&Server::Sqlite, 5, "");
}

fn on_clickhouse() {
    apply_bare_tables(&Server::start(Engine::ClickHouse), 3, MERGE_TREE);
}

/// Always on the current server. The cost of starting a run is shared among the files.
fn above_clickhouses_bare_statement() {
    const FILES: usize = 100;
    let server = Server::ClickHouse(clickhouse::Server::current());
    let directory = bare_tables(FILES, MERGE_TREE);
    let mut tools = Tool::all_dunlins();
    tools.push(Tool::Client);
    let title = format!("{}, {FILES} files of one statement", server.version());
    let results = apply::nearby(
        &title,
        5,
        &server,
        &prepare(&tools, &directory),
        has_tables::<FILES>,
    );

    let (client, dunlins) = results.rows.split_last().expect("the client's row");
    for row in dunlins {
        if let (Some(total), Some(bare)) = (row.median(), client.median()) {
            println!(
                "  {} costs {:.1} ms a file above the bare statement",
                row.name,
                (total - bare) / FILES as f64
            );
        }
    }
}
