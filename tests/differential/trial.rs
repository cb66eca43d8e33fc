//! One run of a case, on a fresh database and in the case's circumstances.

use std::path::Path;
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use crate::case::{Case, Disturbance};
use crate::dump::Dump;
use crate::dunlin::{self, Log, SHORT_LOCK_TIMEOUT};
use crate::file::Tool;
use crate::reference::{self, Failure};
use crate::servers::Server;
use crate::support::relay::Relay;

const POLL: Duration = Duration::from_millis(4);

#[derive(PartialEq)]
pub struct ReferenceRun {
    pub failure: Option<Failure>,
    pub dump: Dump,
}

pub struct DunlinRun {
    pub log: Log,
    pub was_interrupted: bool,
    /// The version table is clean, and names the last file.
    pub is_recorded: bool,
    pub dump: Dump,
}

/// The reference meets the other session too, but no pooler and no interruption.
pub fn under_reference(server: &mut dyn Server, case: &Case, setup: &[&str]) -> ReferenceRun {
    server.reset(setup);
    let mut connection = server.connect();
    let result = beside_other_session(server, case, Duration::ZERO, move || {
        reference::run(case, &mut *connection)
    });
    ReferenceRun {
        failure: result.err(),
        dump: Dump::parse(&server.dump()),
    }
}

pub fn under_dunlin(
    server: &mut dyn Server,
    case: &Case,
    setup: &[&str],
    binary: &Path,
) -> DunlinRun {
    server.reset(setup);
    let port = server.open(case.route);
    let (log, was_interrupted) = match case.disturbance {
        Disturbance::DroppedConnection | Disturbance::Crash => {
            with_interruption(server, case, port, binary)
        }
        Disturbance::None | Disturbance::HeldLock | Disturbance::UncommittedRow => {
            let url = server.url(port);
            (
                beside_other_session(server, case, SHORT_LOCK_TIMEOUT * 10, || {
                    dunlin::run(binary, case, &url)
                }),
                false,
            )
        }
    };
    let is_recorded = is_recorded(server, case);
    DunlinRun {
        log,
        was_interrupted,
        is_recorded,
        dump: Dump::parse(&server.dump()),
    }
}

/// A held lock is released once the runner has stopped waiting for it, or has waited for `patience`: Dunlin is free not
/// to give way. An uncommitted row is committed once the runner waits.
fn beside_other_session<T: Send>(
    server: &mut dyn Server,
    case: &Case,
    patience: Duration,
    run: impl FnOnce() -> T + Send,
) -> T {
    let (statements, patience) = match case.disturbance {
        Disturbance::HeldLock => ("BEGIN; SELECT * FROM busy", patience),
        Disturbance::UncommittedRow => (
            "BEGIN; INSERT INTO busy VALUES (2, 0); UPDATE busy SET n = 5 WHERE id = 1",
            Duration::ZERO,
        ),
        Disturbance::None | Disturbance::DroppedConnection | Disturbance::Crash => return run(),
    };
    let mut other = server.connect();
    other.must(statements);
    thread::scope(|scope| {
        let runner = scope.spawn(run);
        while !runner.is_finished() && !server.has_waiter() {
            sleep(POLL);
        }
        let noticed = Instant::now();
        while noticed.elapsed() < patience && !runner.is_finished() && server.has_waiter() {
            sleep(POLL);
        }
        other.must("COMMIT");
        runner.join().expect("the runner")
    })
}

fn with_interruption(
    server: &mut dyn Server,
    case: &Case,
    port: u16,
    binary: &Path,
) -> (Log, bool) {
    let relay = Relay::to(port, case.cut.clone());
    let url = server.url(relay.port());
    thread::scope(|scope| {
        let runner = scope.spawn(|| dunlin::run(binary, case, &url));
        let mut was_interrupted = false;
        while !runner.is_finished() {
            if let Some(connection) = relay.take_stalled() {
                was_interrupted = true;
                if case.disturbance == Disturbance::Crash {
                    server.crash_and_restart();
                }
                drop(connection);
            }
            sleep(POLL);
        }
        (runner.join().expect("the runner"), was_interrupted)
    })
}

fn is_recorded(server: &mut dyn Server, case: &Case) -> bool {
    let schema = if case.engine.is_mysql_family() {
        "app."
    } else {
        ""
    };
    let last = case.files.len();
    let query = match case.tool {
        Tool::GolangMigrate => {
            format!("SELECT version FROM {schema}schema_migrations WHERE NOT dirty")
        }
        Tool::Goose => format!(
            "SELECT count(*) FROM {schema}goose_db_version WHERE version_id > 0 AND is_applied"
        ),
        Tool::Dbmate => format!("SELECT count(*) FROM {schema}schema_migrations"),
    };
    server.column(&query) == Ok(vec![last.to_string()])
}
