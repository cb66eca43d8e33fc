//! Wherever a run is cut short, no statement runs twice and none is skipped.

use std::thread::{self, sleep};
use std::time::Duration;

use super::marks;
use crate::random_kills::Random;
use crate::support::clickhouse::{Database, Transport};
use crate::support::database::TestDatabase;
use crate::support::job::Job;
use crate::support::{installed, wait};

/// A killed runner's lease takes seconds to run out, so the rounds go side by side.
const LANES: u64 = 10;
const FILES: u64 = 6;

/// Whether the next `up` stopped at a statement in doubt, or `None` if the run ended before its signal.
fn round(signal: &str, transport: Transport, random: &mut Random) -> Option<bool> {
    let db = Database::new(transport).with("x-lock-lease", "2");
    db.sql("CREATE TABLE marks (n Int32) ENGINE = Log");
    let job = (1..=FILES).fold(Job::on(&db), |job, n| {
        job.file(
            &format!("{n}_a.up.sql"),
            format!("INSERT INTO marks VALUES ({n}1);\nINSERT INTO marks SELECT {n}2;"),
        )
    });
    let files = random.below(FILES);
    let pause = random.below(30_000);
    let moment = format!("{transport:?}, {pause} µs after {files} files");

    let mut running = job.start("up");
    wait::until(&moment, || {
        let so_far = running.so_far();
        so_far.status.is_some() || (so_far.has("database:") && so_far.steps().len() as u64 >= files)
    });
    sleep(Duration::from_micros(pause));
    if !running.has_ended() {
        running.signal(signal);
    }
    let first = running.finish();
    let second = job.start("up").finish();
    let story = format!("{moment}\n{first}\n{second}");
    let in_doubt = !second.status.unwrap().success();
    if in_doubt {
        // As an operator would: look for the effect of the statement that is shown.
        let shown = second
            .stderr
            .split_once("INSERT INTO marks ")
            .unwrap_or_else(|| panic!("{story}"))
            .1;
        let n: String = shown
            .lines()
            .next()
            .unwrap()
            .chars()
            .filter(char::is_ascii_digit)
            .collect();
        let has_landed = marks(&db).split(' ').any(|mark| mark == n);
        job.succeeds(if has_landed {
            "resume --skip"
        } else {
            "resume --retry"
        });
        job.succeeds("up");
    }
    let each_once: Vec<_> = (1..=FILES).map(|n| format!("{n}1 {n}2")).collect();
    assert_eq!(
        (db.version(), marks(&db)),
        (FILES.to_string(), each_once.join(" ")),
        "{story}"
    );
    (!first.status.unwrap().success()).then_some(in_doubt)
}

/// How many of the interrupted runs left a statement in doubt.
fn left_in_doubt(signal: &str, seed: u64) -> usize {
    // A round costs a current server several times as much.
    let runs_in_a_lane = if installed::is_current() { 2 } else { 5 };
    let lane = |lane: u64| {
        let mut random = Random(seed * LANES + lane);
        let transport = [Transport::Http, Transport::Native][lane as usize % 2];
        let rounds = (0..runs_in_a_lane * 20).filter_map(|_| round(signal, transport, &mut random));
        rounds.take(runs_in_a_lane).collect::<Vec<_>>()
    };
    let rounds: Vec<_> = thread::scope(|scope| {
        let lanes: Vec<_> = (0..LANES)
            .map(|number| scope.spawn(move || lane(number)))
            .collect();
        lanes
            .into_iter()
            .flat_map(|lane| lane.join().unwrap())
            .collect()
    });
    assert_eq!(
        rounds.len(),
        LANES as usize * runs_in_a_lane,
        "too few runs were cut short"
    );
    let in_doubt = rounds.iter().filter(|&&in_doubt| in_doubt).count();
    println!(
        "SIG{signal}: {} runs cut short, {in_doubt} of them with a statement in doubt",
        rounds.len()
    );
    in_doubt
}

#[test]
fn after_sigkill_the_next_up_finishes_or_names_the_statement_in_doubt() {
    assert!(left_in_doubt("KILL", 9) > 0);
}

#[test]
fn after_sigterm_the_next_up_finishes_by_itself() {
    assert_eq!(left_in_doubt("TERM", 15), 0);
}
