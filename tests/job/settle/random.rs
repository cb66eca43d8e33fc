//! Runs are cut short at random moments, and the next plain `up` must leave what an undisturbed run leaves.
//!
//! docs/testing.md has the variables that give it a real directory and more rounds.

use std::sync::Arc;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};
use std::{env, fs};

use super::Reachable;
use crate::random_kills::Random;
use crate::support::clickhouse::{self, Transport, users};
use crate::support::database::TestDatabase;
use crate::support::job::{Job, Outcome};
use crate::support::mysql;
use crate::support::relay::Relay;

const MYSQL: &str = "CREATE TABLE t# (id int PRIMARY KEY, name varchar(20) NOT NULL DEFAULT '');
    ALTER TABLE t# ADD a int, ADD INDEX (name); CREATE INDEX i ON t# (a); INSERT INTO t# (id) VALUES (1);
    RENAME TABLE t# TO u#; CREATE VIEW t# AS SELECT id FROM u#; ALTER TABLE u# DROP a;
    CREATE TRIGGER g# BEFORE INSERT ON u# FOR EACH ROW SET NEW.name = 'x';";

const CLICKHOUSE: &str = "CREATE TABLE t# (id UInt32) ENGINE = MergeTree ORDER BY id;
    ALTER TABLE t# ADD COLUMN a String; INSERT INTO t# (id) VALUES (1); RENAME TABLE t# TO u#;
    CREATE VIEW t# AS SELECT id FROM u#;";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    RunnerKilled,
    ServerKilled,
    ConnectionCut,
}

trait Subject: Reachable + Sized {
    const SAMPLE: &str;

    /// The schema and the rows, without the history, as the server itself shows them.
    fn contents(&self) -> String;

    fn restart(&self) {
        unreachable!("this server is shared");
    }

    fn remove(&self);
}

impl Subject for mysql::Database {
    const SAMPLE: &str = MYSQL;

    fn contents(&self) -> String {
        let history = format!("--ignore-table={}.schema_migrations_history", self.name);
        let dump = self
            .server
            .dump(&self.name, &["--skip-comments", "--routines", &history]);
        dump.replace(&self.name, "")
    }

    fn restart(&self) {
        self.server.crash();
        self.server.start(&[]);
    }

    fn remove(&self) {
        self.sql(&format!("DROP DATABASE {}", self.name));
    }
}

impl Subject for clickhouse::Database {
    const SAMPLE: &str = CLICKHOUSE;

    fn contents(&self) -> String {
        let theirs = "FROM system.tables WHERE database = currentDatabase() AND name NOT LIKE 'schema_migrations%'";
        let mut contents = self.sql(&format!("SELECT create_table_query {theirs} ORDER BY name"));
        for table in self
            .sql(&format!(
                "SELECT name {theirs} AND total_rows > 0 ORDER BY name"
            ))
            .lines()
        {
            contents += &self.sql(&format!("SELECT '{table}', * FROM `{table}` ORDER BY ALL"));
        }
        contents.replace(self.name(), "") + &self.version()
    }

    fn remove(&self) {
        self.sql(&format!("DROP DATABASE {} SYNC", self.name()));
    }
}

fn number(variable: &str, default: u64) -> u64 {
    env::var(variable).map_or(default, |text| text.parse().unwrap())
}

fn files(sample: &str) -> Job {
    let job = Job::unconfigured();
    match env::var_os("DUNLIN_KILLS_DIRECTORY") {
        Some(directory) => {
            for file in fs::read_dir(directory).unwrap().map(Result::unwrap) {
                job.write(
                    file.file_name().to_str().unwrap(),
                    fs::read(file.path()).unwrap(),
                );
            }
        }
        None => (1..=3).for_each(|n| {
            job.write(
                &format!("{n}_a.up.sql"),
                sample.replace('#', &n.to_string()),
            )
        }),
    }
    job
}

/// The output of both runs, or `None` if the first had ended before its mishap.
fn round(
    db: &impl Subject,
    job: &Job,
    mishap: Mishap,
    delay: Duration,
) -> Option<(Outcome, Outcome)> {
    let relay = Relay::without_cut(db.server_port());
    let url = if mishap == Mishap::ConnectionCut {
        db.url_through(&relay)
    } else {
        db.plain_url()
    };
    let mut running = job.url(url).start("up");
    sleep(delay);
    if running.has_ended() {
        return None;
    }
    match mishap {
        Mishap::RunnerKilled => running.kill(),
        Mishap::ServerKilled => db.restart(),
        Mishap::ConnectionCut => relay.break_connections(),
    }
    let first = running.finish();
    Some((first, job.url(db.plain_url()).start("up").finish()))
}

fn survives<D: Subject>(mishap: Mishap, lanes: u64, new_database: impl Fn(u64) -> D + Sync) {
    let job = files(D::SAMPLE);
    let rounds = number("DUNLIN_KILLS_COUNT", 6);
    let lane = |lane: u64| {
        let undisturbed = new_database(lane);
        let started = Instant::now();
        job.url(undisturbed.plain_url()).succeeds("up");
        let mut longest = started.elapsed();
        let expected = undisturbed.contents();
        let mut random = Random(number("DUNLIN_KILLS_SEED", 1) * lanes + lane);
        let mut outputs = Vec::new();
        while (outputs.len() as u64) < rounds.div_ceil(lanes) {
            let db = new_database(lane);
            let delay = Duration::from_micros(random.below(longest.as_micros() as u64));
            match round(&db, &job, mishap, delay) {
                Some((first, second)) => {
                    let is_finished = second.status.unwrap().success();
                    let contents = db.contents();
                    let is_right = !is_finished || contents == expected;
                    let difference = first_difference(&expected, &contents);
                    outputs.push((
                        is_finished,
                        is_right,
                        format!("{first}\n{second}\n{difference}"),
                    ));
                }
                None => longest = longest.mul_f32(0.95),
            }
            db.remove();
        }
        outputs
    };
    let outputs: Vec<_> = thread::scope(|scope| {
        let lanes: Vec<_> = (0..lanes)
            .map(|number| scope.spawn(move || lane(number)))
            .collect();
        lanes
            .into_iter()
            .flat_map(|lane| lane.join().unwrap())
            .collect()
    });
    report(mishap, &outputs);
}

fn first_difference(expected: &str, found: &str) -> String {
    let mut lines = expected.lines().zip(found.lines());
    match lines.find(|(expected, found)| expected != found) {
        Some((expected, found)) => format!("expected: {expected}\n   found: {found}"),
        None => String::new(),
    }
}

/// Each round says whether it finished, whether its database was right, and what the runs printed.
fn report(mishap: Mishap, rounds: &[(bool, bool, String)]) {
    let saying = |text| {
        rounds
            .iter()
            .filter(|(.., output)| output.contains(text))
            .count()
    };
    let stopped = rounds
        .iter()
        .filter(|(is_finished, ..)| !is_finished)
        .count();
    let wrong = rounds.iter().filter(|(_, is_right, _)| !is_right).count();
    for (is_finished, is_right, output) in rounds {
        if !(*is_finished && *is_right) {
            println!("finished: {is_finished}, right: {is_right}\n{output}");
        }
    }
    println!(
        "{mishap:?}: {} runs, {} found done, {} run again, {stopped} stopped, {wrong} wrong",
        rounds.len(),
        saying("had taken effect"),
        saying("can run again")
    );
    assert!(wrong == 0 && stopped * 100 <= rounds.len());
}

#[test]
fn mysql_runner_is_killed() {
    survives(Mishap::RunnerKilled, 2, |_| mysql::Database::new());
}

#[test]
fn mysql_connection_is_cut() {
    survives(Mishap::ConnectionCut, 2, |_| mysql::Database::new());
}

#[test]
fn mysql_server_is_killed() {
    let servers: [Arc<mysql::Server>; 2] = std::array::from_fn(|_| mysql::Server::running(&[]));
    survives(Mishap::ServerKilled, 2, |lane| {
        mysql::Database::on(&servers[lane as usize])
    });
}

/// Half the lanes use each protocol. With a real directory, half are also without grants on `system`.
fn clickhouse_database(lane: u64) -> clickhouse::Database {
    let db = clickhouse::Database::current([Transport::Http, Transport::Native][lane as usize % 2]);
    let is_limited = lane >= 2 && env::var_os("DUNLIN_KILLS_DIRECTORY").is_some();
    if is_limited {
        db.with("username", users::OWNER)
    } else {
        db
    }
}

#[test]
fn clickhouse_runner_is_killed() {
    survives(Mishap::RunnerKilled, 4, clickhouse_database);
}

#[test]
fn clickhouse_connection_is_cut() {
    survives(Mishap::ConnectionCut, 4, clickhouse_database);
}
