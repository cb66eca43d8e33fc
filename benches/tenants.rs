//! A thousand schemas with ten migrations each: `cargo bench --bench tenants`.
//!
//! First three shards run at once, and one of them is killed and run again. Then the same work is timed as three shards,
//! as one process, and as a shell loop of single runs. Every login is SCRAM over TCP, and `fsync` is on.

#[path = "../tests/support/mod.rs"]
mod support;

use std::fs;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use support::database::TestDatabase;
use support::job::Job;
use support::postgres::{Database, Server};
use support::process::{output, tool};

const SCHEMAS: usize = 1000;
const MIGRATIONS: usize = 10;
const ROUNDS: usize = 3;

type Way = (&'static str, fn(&Fleet));

fn main() {
    let server = Server::running(&["fsync=on"]);
    let peaks = Fleet::new(&server).survives_a_kill();
    println!(
        "{SCHEMAS} schemas, {MIGRATIONS} migrations each, one of three shards killed and run again"
    );
    println!("each migration ran once in each schema; peak memory of the shards: {peaks:.1?} MB");

    let ways: [Way; 3] = [
        ("shell loop", Fleet::shell_loop),
        ("three shards", Fleet::three_shards),
        ("one process", Fleet::one_process),
    ];
    let mut times = [const { Vec::new() }; 3];
    for round in 0..ROUNDS {
        // Rotating the order keeps any drift in the machine from favouring one of them.
        for turn in (0..ways.len()).map(|turn| (turn + round) % ways.len()) {
            let fleet = Fleet::new(&server);
            let started = Instant::now();
            ways[turn].1(&fleet);
            times[turn].push(started.elapsed());
            fleet.check();
        }
    }
    times.iter_mut().for_each(|times| times.sort_unstable());
    println!("median of {ROUNDS} rounds");
    for ((name, _), own) in ways.iter().zip(&times) {
        let median = own[ROUNDS / 2];
        let ratio = times[0][ROUNDS / 2].div_duration_f64(own[ROUNDS / 2]);
        println!(
            "{name:<14}{median:.1?} ({:.1?} to {:.1?}), {ratio:.1} times the loop's speed",
            own[0],
            own[ROUNDS - 1]
        );
    }
}

struct Fleet {
    db: Database,
    job: Job,
    url: String,
}

impl Fleet {
    /// The first migration creates a table, and each later one adds a column to it. All leave a row in `ran`.
    fn new(server: &Arc<Server>) -> Self {
        let db = Database::on(server);
        let role = db.create_role("secret", "");
        db.sql(&format!(
            "CREATE TABLE ran (tenant name DEFAULT current_schema, version int); GRANT INSERT ON ran TO {role};
             DO $$ BEGIN FOR n IN 1..{SCHEMAS} LOOP
                 EXECUTE format('CREATE SCHEMA tenant_%s AUTHORIZATION {role}', n);
             END LOOP; END $$"
        ));
        db.sql("CHECKPOINT");
        let url = format!("{}?sslmode=disable", db.url_as(&format!("{role}:secret")));
        let job = Job::unconfigured().url(&url);
        for n in 1..=MIGRATIONS {
            let change = match n {
                1 => "CREATE TABLE orders (id bigint PRIMARY KEY)".into(),
                _ => format!("ALTER TABLE orders ADD c{n} bigint"),
            };
            job.write(
                &format!("{n}_change.up.sql"),
                format!("{change}; INSERT INTO public.ran (version) VALUES ({n});"),
            );
        }
        Self { db, job, url }
    }

    fn start(&self, options: &str) -> Child {
        self.job
            .command(&format!("up --schemas tenant_* {options}"))
            .stderr(Stdio::null())
            .spawn()
            .expect("the binary")
    }

    fn shards(&self) -> [Child; 3] {
        [0, 1, 2].map(|index| self.start(&format!("--shard {index}/3")))
    }

    fn survives_a_kill(&self) -> Vec<f64> {
        let mut shards = self.shards();
        let ran = || {
            self.db
                .sql("SELECT count(*) FROM ran")
                .parse::<usize>()
                .expect("a count")
        };
        support::wait::until("a fifth is done", || ran() > SCHEMAS * MIGRATIONS / 5);
        shards[1].kill().expect("our own child");
        assert_eq!(
            shards[1].wait().expect("our own child").code(),
            None,
            "it ended before it was killed"
        );
        shards[1] = self.start("--shard 1/3");
        let peaks = finish(&mut shards);
        self.check();
        peaks
    }

    fn three_shards(&self) {
        finish(&mut self.shards());
    }

    fn one_process(&self) {
        finish(&mut [self.start("")]);
    }

    fn shell_loop(&self) {
        let script = format!(
            r#"for n in $(seq {SCHEMAS}); do DB_SCHEMA=tenant_$n "$0" up 2>/dev/null || exit; done"#
        );
        let mut shell = tool("sh");
        shell
            .current_dir(self.job.path(""))
            .env("DB_URL", &self.url);
        output(shell.args(["-c", &script, env!("CARGO_BIN_EXE_dunlin")]));
    }

    fn check(&self) {
        let all = SCHEMAS * MIGRATIONS;
        assert_eq!(
            self.db
                .sql("SELECT count(*), count(DISTINCT (tenant, version)) FROM ran"),
            format!("{all}|{all}")
        );
    }
}

/// Waits for all to succeed, and gives the last peak of resident memory that was seen for each, in megabytes.
fn finish(children: &mut [Child]) -> Vec<f64> {
    let mut peaks = vec![0.0; children.len()];
    loop {
        let mut running = false;
        for (child, peak) in children.iter_mut().zip(&mut peaks) {
            match child.try_wait().expect("our own child") {
                Some(status) => assert!(status.success(), "{status}"),
                None => {
                    running = true;
                    *peak = peak_memory(child).unwrap_or(*peak);
                }
            }
        }
        if !running {
            return peaks;
        }
        sleep(Duration::from_millis(10));
    }
}

fn peak_memory(child: &Child) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let kibibytes: f64 = status
        .split_once("VmHWM:")?
        .1
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
