//! Taking turns, and reporting medians.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;
use std::{env, fs};

use crate::support::process::tool;
use crate::tools::Contender;

/// A figure, or why the tool gave none.
pub type Figure = Result<f64, String>;

static DUNLIN_FAILED: AtomicBool = AtomicBool::new(false);

pub fn has_dunlin_failed() -> bool {
    DUNLIN_FAILED.load(SeqCst)
}

/// From start to exit.
pub fn milliseconds(command: &mut Command) -> Figure {
    let started = Instant::now();
    log_of(command)?;
    Ok(started.elapsed().as_secs_f64() * 1000.0)
}

/// Peak resident memory.
pub fn megabytes(command: &Command) -> Figure {
    let kibibytes = last_line_under(tool("/usr/bin/time").arg("--format=%M"), command)?;
    Ok(kibibytes * 1024.0 / 1e6)
}

/// What the process itself spent, in user and system mode.
pub fn cpu_milliseconds(command: &Command) -> Figure {
    let seconds = last_line_under(
        tool("bash").args(["-c", r#"TIMEFORMAT='%3U %3S'; time "$@""#, "bash"]),
        command,
    )?;
    Ok(seconds * 1000.0)
}

/// The sum of the numbers that `meter` prints last.
fn last_line_under(meter: &mut Command, command: &Command) -> Figure {
    meter.arg(command.get_program()).args(command.get_args());
    meter.current_dir(command.get_current_dir().expect("a contender's directory"));
    let text = log_of(meter)?;
    let last = text.lines().last().unwrap_or_default();
    Ok(last
        .split(' ')
        .map(|word| word.parse::<f64>().expect("a number"))
        .sum())
}

/// Both streams go to one file, since some tools report on each, and a pipe's reader would compete for a core.
fn log_of(command: &mut Command) -> Result<String, String> {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    let stream = || file.as_file().try_clone().expect("a file descriptor");
    let status = command
        .stdout(stream())
        .stderr(stream())
        .status()
        .map_err(|error| error.to_string())?;
    let bytes = fs::read(&file).map_err(|error| error.to_string())?;
    let text = String::from_utf8_lossy(&bytes).into_owned();
    if status.success() {
        return Ok(text);
    }
    let last_error = text
        .lines()
        .rfind(|line| line.to_lowercase().contains("error"));
    match last_error.or(text.lines().last()) {
        Some(line) => Err(line.chars().take(200).collect()),
        None => Err(status.to_string()),
    }
}

pub struct Results {
    rounds: usize,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub name: String,
    pub note: String,
    /// Sorted. A contender's first failure ends its turns.
    figures: Result<Vec<f64>, String>,
}

impl Row {
    pub fn median(&self) -> Option<f64> {
        let figures = self.figures.as_ref().ok()?;
        let lower = figures[(figures.len() - 1) / 2];
        let upper = figures[figures.len() / 2];
        Some(lower.midpoint(upper))
    }
}

/// `turn` gets the index of a contender.
pub fn take_turns(
    usual_rounds: usize,
    contenders: &[Contender],
    mut turn: impl FnMut(usize) -> Figure,
) -> Results {
    let rounds = rounds(usual_rounds);
    let mut rows = Vec::new();
    for contender in contenders {
        rows.push(Row {
            name: contender.tool.name(),
            note: String::new(),
            figures: Ok(Vec::new()),
        });
    }
    for round in 0..rounds {
        for offset in 0..contenders.len() {
            // Each round starts with another contender, so that drift in the machine favours none.
            let at = (round + offset) % contenders.len();
            let Ok(figures) = &mut rows[at].figures else {
                continue;
            };
            match turn(at) {
                Ok(figure) => figures.push(figure),
                Err(why) => rows[at].figures = Err(why),
            }
        }
    }
    for (row, contender) in rows.iter_mut().zip(contenders) {
        match &mut row.figures {
            Ok(figures) => figures.sort_by(f64::total_cmp),
            Err(_) if contender.tool.is_dunlin() => DUNLIN_FAILED.store(true, SeqCst),
            Err(_) => {}
        }
    }
    Results { rounds, rows }
}

fn rounds(usual: usize) -> usize {
    match env::var("BENCH_ROUNDS") {
        Ok(text) if !text.is_empty() => text.parse().expect("a number in BENCH_ROUNDS"),
        _ => usual,
    }
}

impl Results {
    /// Prints each contender's median, its ratio to the first contender's, and its range.
    pub fn print(&self, title: &str) {
        println!("\n{title}, median of {}", self.rounds);
        let width = self
            .rows
            .iter()
            .map(|row| row.name.len())
            .max()
            .unwrap_or_default();
        for row in &self.rows {
            let text = match &row.figures {
                Ok(figures) => {
                    let median = row.median().unwrap_or_default();
                    let ratio = match self.rows[0].median() {
                        Some(first) => format!("{:.2}x", median / first),
                        None => String::new(),
                    };
                    let range = format!("{:.1} to {:.1}", figures[0], figures[figures.len() - 1]);
                    format!("{median:>9.1}{ratio:>9}   {range:<21}{}", row.note)
                }
                Err(why) => format!("failed: {why}"),
            };
            println!("  {:<width$}  {}", row.name, text.trim_end());
        }
    }
}
