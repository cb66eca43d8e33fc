//! Wherever a run is cut short, the next `up` finishes it, with no `force`.

use std::thread::sleep;
use std::time::Duration;

use crate::support::database::TestDatabase;
use crate::support::job::{Job, Outcome};
use crate::support::wait;

on_each_database!(
    next_up_finishes_after_sigkill_at_any_moment,
    next_up_finishes_after_sigterm_at_any_moment,
);

const INTERRUPTED_RUNS: usize = 50;
const FILES: u64 = 12;

/// A linear congruential generator. The seed fixes the moments aimed at, so a failure can be chased.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.0 >> 33) % limit
    }
}

/// Each file records itself twice in `marks`, in one of the shapes that need no operator.
fn job_for(db: &impl TestDatabase) -> Job {
    let concurrently = if db.url().starts_with("postgres") {
        "CONCURRENTLY"
    } else {
        ""
    };
    let job = Job::on(db);
    for n in 1..=FILES {
        let a = format!("INSERT INTO marks VALUES ({n}, 'a');");
        let b = format!("INSERT INTO marks VALUES ({n}, 'b');");
        let text = match n % 4 {
            1 => format!("{a} CREATE INDEX i{n} ON marks (file); {b}"),
            2 => format!("BEGIN; {a} COMMIT; BEGIN; {b} COMMIT;"),
            3 => format!("{a} CREATE INDEX {concurrently} i{n} ON marks (file); {b}"),
            _ => format!("BEGIN; {a} CREATE INDEX i{n} ON marks (file); {b} COMMIT;"),
        };
        job.write(&format!("{n}_step.up.sql"), text);
    }
    job
}

/// Signals a run at a random moment, which it describes.
fn cut_short(job: &Job, signal: &str, random: &mut Random, round: usize) -> (String, Outcome) {
    let files = random.below(FILES);
    let pause = random.below(8000);
    let moment = format!("round {round}: {pause} µs after {files} files");
    let mut running = job.start("up");
    wait::until(&moment, || {
        let so_far = running.so_far();
        so_far.status.is_some() || so_far.steps().len() as u64 >= files
    });
    sleep(Duration::from_micros(pause));
    if !running.has_ended() {
        running.signal(signal);
    }
    (moment, running.finish())
}

fn survives(signal: &str, seed: u64, db: &impl TestDatabase) {
    let job = job_for(db);
    let each_once: Vec<_> = (1..=FILES).map(|n| format!("{n}|a\n{n}|b")).collect();
    let mut random = Random(seed);
    let mut interrupted = 0;
    // A run that ends before its signal arrives proves nothing, and is not counted.
    for round in 0..INTERRUPTED_RUNS * 20 {
        db.sql("CREATE TABLE marks (file int, half text)");
        let (moment, first) = cut_short(&job, signal, &mut random, round);
        interrupted += usize::from(!first.status.unwrap().success());

        let second = job.start("up").finish();
        let story = format!("{moment}\n{first}\n{second}");
        assert!(second.status.unwrap().success(), "{story}");
        let state = db.sql(
            "SELECT file, half FROM marks ORDER BY file, half;
             SELECT version FROM schema_migrations WHERE NOT dirty;
             DROP TABLE marks; DROP TABLE schema_migrations; DROP TABLE schema_migrations_history",
        );
        assert_eq!(
            state,
            format!("{}\n{FILES}", each_once.join("\n")),
            "{story}"
        );
        if interrupted == INTERRUPTED_RUNS {
            return;
        }
    }
    panic!("only {interrupted} runs were cut short");
}

fn next_up_finishes_after_sigkill_at_any_moment(db: &impl TestDatabase) {
    survives("KILL", 9, db);
}

fn next_up_finishes_after_sigterm_at_any_moment(db: &impl TestDatabase) {
    survives("TERM", 15, db);
}

/// For a server without transactional DDL, where `engine` ends a `CREATE TABLE`. After SIGKILL the next `up` may stop at
/// one statement, which is then settled by looking at the database. Prints the counts.
pub fn stepwise_runs_survive(signal: &str, db: &impl TestDatabase, engine: &str) {
    let statements = |n| {
        let mark = |half| format!("INSERT INTO marks SELECT {n}{half}");
        [
            mark(0),
            format!("CREATE TABLE t{n} (n INT) {engine}"),
            mark(1),
        ]
    };
    let job = Job::on(db);
    (1..=FILES).for_each(|n| job.write(&format!("{n}_step.up.sql"), statements(n).join(";\n")));
    let each_once: Vec<_> = (1..=FILES).map(|n| format!("{n}0\n{n}1")).collect();
    let mut random = Random(3);
    let mut interrupted = 0;
    let mut in_doubt = 0;
    for round in 0..INTERRUPTED_RUNS * 20 {
        job.succeeds("drop -f");
        db.sql(&format!("CREATE TABLE marks (n INT) {engine}"));
        let (moment, first) = cut_short(&job, signal, &mut random, round);
        interrupted += usize::from(!first.status.unwrap().success());
        let second = job.start("up").finish();
        let story = format!("{moment}\n{first}\n{second}");
        if !second.status.unwrap().success() {
            let shown = second
                .stderr
                .lines()
                .find_map(|line| line.strip_prefix("  | "));
            let words: Vec<_> = shown
                .filter(|_| signal == "KILL")
                .unwrap_or_else(|| panic!("{story}"))
                .split(' ')
                .collect();
            let took_effect = match words[..] {
                ["CREATE", _, table, ..] => db.all_tables().iter().any(|name| name == table),
                _ => {
                    db.sql(&format!(
                        "SELECT count(*) FROM marks WHERE n = {}",
                        words[4]
                    )) != "0"
                }
            };
            job.succeeds(if took_effect {
                "resume --skip"
            } else {
                "resume --retry"
            });
            job.succeeds("up");
            in_doubt += 1;
        }
        assert_eq!(
            db.sql("SELECT n FROM marks ORDER BY n"),
            each_once.join("\n"),
            "{story}"
        );
        assert_eq!(
            (db.tables().split(' ').count() as u64, db.version()),
            (FILES + 1, FILES.to_string()),
            "{story}"
        );
        if interrupted == INTERRUPTED_RUNS {
            return println!(
                "SIG{signal}: {interrupted} runs cut short, {in_doubt} left a statement in doubt"
            );
        }
    }
    panic!("only {interrupted} runs were cut short");
}
