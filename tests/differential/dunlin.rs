//! Runs the binary on a directory, and reads its log.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::case::{Case, Disturbance};
use crate::support::scratch;

/// What a run is given as `--ddl-lock-timeout` when another session holds a lock.
pub const SHORT_LOCK_TIMEOUT: Duration = Duration::from_millis(30);

/// Only there to turn a hang into a difference.
const DEADLINE: Duration = Duration::from_secs(90);

pub struct Log {
    /// `None` if it hung, or a signal ended it.
    pub exit_code: Option<i32>,
    pub has_started_a_file: bool,
    pub last_finished: usize,
    pub error: String,
}

pub fn run(binary: &Path, case: &Case, url: &str) -> Log {
    let home = scratch::directory();
    let directory = home.path().join("migrations");
    fs::create_dir(&directory).expect("a new directory");
    for (index, file) in case.files.iter().enumerate() {
        fs::write(
            directory.join(case.tool.file_name(index + 1)),
            file.contents(case.tool),
        )
        .expect("a new file");
    }
    let url = if case.has_no_tx_wrap() {
        format!("{url}?x-no-tx-wrap=true")
    } else {
        url.to_owned()
    };
    // A file that gave way to an uncommitted row would rightly see that row sooner than the reference does.
    let lock_timeout = if case.disturbance == Disturbance::HeldLock {
        SHORT_LOCK_TIMEOUT
    } else {
        DEADLINE
    };

    let log = home.path().join("log");
    let mut child = Command::new(binary)
        .env_clear()
        .current_dir(home.path())
        .args([
            "-path",
            "migrations",
            "-database",
            &url,
            "--json",
            "-verbose",
            "--ddl-lock-timeout",
        ])
        .args([&format!("{}ms", lock_timeout.as_millis()), "up"])
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(fs::File::create(&log).expect("a new file"))
        .spawn()
        .expect("the binary");
    let started = Instant::now();
    while child.try_wait().expect("our own child").is_none() {
        if started.elapsed() > DEADLINE {
            let _ = child.kill();
        }
        sleep(Duration::from_millis(2));
    }
    let exit_code = child.wait().expect("our own child").code();
    read(
        &String::from_utf8_lossy(&fs::read(log).expect("a file of ours")),
        exit_code,
    )
}

fn read(lines: &str, exit_code: Option<i32>) -> Log {
    let mut log = Log {
        exit_code,
        has_started_a_file: false,
        last_finished: 0,
        error: String::new(),
    };
    for line in lines.lines() {
        let Ok(event) = serde_json::from_str::<Value>(line) else {
            // A panic is not JSON.
            log.error += line;
            continue;
        };
        let version = event["version"].as_u64().unwrap_or_default() as usize;
        match event["event"].as_str() {
            Some("started") => {
                log.has_started_a_file = true;
                // The end of a file is not logged if the connection broke as it committed.
                log.last_finished = version - 1;
            }
            Some("finished") => {
                log.has_started_a_file = true;
                log.last_finished = version;
            }
            Some("error") => log.error += event["message"].as_str().unwrap_or_default(),
            _ => {}
        }
    }
    log
}
