//! Generated directories have the same effect under Dunlin as under their own tool. See docs/exactness.md.

#![cfg(all(
    feature = "cli",
    feature = "mysql",
    feature = "postgres",
    feature = "sqlite"
))]

#[path = "../support/mod.rs"]
mod support;

mod case;
mod deliberate;
mod dump;
mod dunlin;
mod file;
mod grammar;
mod random;
mod reference;
mod servers;
mod shrink;
mod tally;
mod trial;
mod verdict;

use std::path::{self, Path};
use std::sync::Mutex;
use std::{env, thread};

use case::Case;
use servers::{Engine, Server};
use tally::Tally;
use verdict::Verdict;

/// Each has a server of its own, so that a crash disturbs no other case.
const WORKERS: u64 = 2;

#[test]
fn postgres() {
    compare(Engine::Postgres, 120);
}

#[test]
fn mysql() {
    compare(Engine::MySql, 60);
}

#[test]
fn mariadb() {
    compare(Engine::MariaDb, 60);
}

#[test]
fn sqlite() {
    compare(Engine::Sqlite, 120);
}

fn compare(engine: Engine, usual_count: u64) {
    let count = number("DUNLIN_DIFFERENTIAL_COUNT", usual_count);
    let first = number("DUNLIN_DIFFERENTIAL_SEED", 1);
    let binary = env::var_os("DUNLIN_DIFFERENTIAL_BINARY")
        .unwrap_or_else(|| env!("CARGO_BIN_EXE_dunlin").into());
    let binary = path::absolute(binary).expect("a path in DUNLIN_DIFFERENTIAL_BINARY");

    let seeds = Mutex::new(first..first + count);
    let next_seed = || seeds.lock().unwrap().next();
    let tally = Mutex::new(Tally::default());
    thread::scope(|scope| {
        for _ in 0..WORKERS.min(count) {
            scope.spawn(|| {
                let mut server = engine.start();
                while let Some(seed) = next_seed() {
                    check(&mut *server, Case::generate(engine, seed), &binary, &tally);
                }
            });
        }
    });

    let tally = tally.into_inner().unwrap();
    println!(
        "{}: {count} directories from seed {first}\n{tally}",
        engine.name()
    );
    assert!(
        tally.unexplained.is_empty(),
        "Dunlin differs from the reference"
    );
    // A binary that refused everything, or a grammar whose files all failed, would show no difference either.
    assert!(
        count < 50 || tally.both_succeed as u64 > count / 2,
        "too few directories ran to their end"
    );
}

fn check(server: &mut dyn Server, case: Case, binary: &Path, tally: &Mutex<Tally>) {
    let verdict = verdict::judge(server, &case, binary);
    let unexplained_so_far = {
        let mut tally = tally.lock().unwrap();
        tally.add(case.seed, &verdict);
        tally.unexplained.len() as u64
    };
    let Verdict::Unexplained(difference) = verdict else {
        return;
    };
    if unexplained_so_far <= number("DUNLIN_DIFFERENTIAL_SHRINK", 3) {
        let (case, difference) = shrink::shrink(server, binary, case, difference);
        println!("Unexplained, shrunk: {case}{}", difference.description);
    } else {
        println!("Unexplained: {case}{}", difference.description);
    }
}

fn number(variable: &str, default: u64) -> u64 {
    match env::var(variable) {
        Ok(text) => text
            .parse()
            .unwrap_or_else(|_| panic!("{variable} must be a whole number, not {text:?}")),
        Err(_) => default,
    }
}
