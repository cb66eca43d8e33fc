//! Progress goes to standard error, and answers to standard output.

mod json;
mod table;
mod text;

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use dunlin::{Event, Warning};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

pub use table::{Colour, Table};
pub use text::go_duration;

use crate::cli::arguments::Command;
use crate::cli::failure::Failure;
use crate::cli::invocation::Invocation;

#[derive(Clone, Default)]
pub struct Output {
    verbose: bool,
    pub json: bool,
    /// Whether answers may be coloured.
    pub colours: bool,
    draws_bar: bool,
    /// Scripts read `migrate version 2>&1` as a number.
    only_the_answer: bool,
    as_goose: bool,
    /// Which of many targets this is about.
    target: Option<Arc<str>>,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    bar: Option<ProgressBar>,
    /// Why an answer could not be printed.
    lost_answer: Option<io::Error>,
    last_line: String,
    first_error: Option<String>,
    near_misses: HashSet<String>,
    /// A remote source that the log has yet to name.
    source: Option<String>,
}

impl Output {
    pub fn new(invocation: &Invocation) -> Self {
        let Invocation {
            arguments,
            as_migrate,
            environment,
            ..
        } = invocation;
        let verbose = arguments.options.verbose;
        let json = arguments.options.json;
        let is_plain = environment.get("TERM") == Some("dumb");
        Self {
            verbose,
            json,
            colours: io::stdout().is_terminal()
                && !is_plain
                && environment.get("NO_COLOR").is_none(),
            draws_bar: io::stderr().is_terminal() && !is_plain && !json,
            as_goose: matches!(arguments.command, Command::Goose(_)),
            only_the_answer: *as_migrate
                && !verbose
                && matches!(arguments.command, Command::Version),
            ..Self::default()
        }
    }

    /// For a command line that could not be read.
    pub fn plain(json: bool) -> Self {
        Self {
            json,
            ..Self::default()
        }
    }

    pub fn about(&self, target: &str) -> Self {
        Self {
            target: Some(target.into()),
            ..self.clone()
        }
    }

    fn shared(&self) -> std::sync::MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A line of the log. `event` names it in JSON.
    pub fn say(&self, event: &str, text: &str) {
        self.log(text, || json!({ "event": event }));
    }

    /// Holds the source's name back until the database has been logged, since the first line must name the database.
    #[cfg(feature = "remote")]
    pub fn name_source(&self, location: String) {
        self.shared().source = Some(location);
    }

    fn say_source(&self) {
        let source = self.shared().source.take();
        source
            .iter()
            .for_each(|location| self.say("source", &format!("source: {location}")));
    }

    pub fn detail(&self, text: &str) {
        if self.verbose {
            self.say("detail", text);
        }
    }

    /// A log that cannot be written must not stop a migration.
    fn log(&self, text: &str, fields: impl FnOnce() -> Value) {
        let named = self
            .target
            .as_ref()
            .map_or_else(|| text.into(), |target| format!("{target}: {text}"));
        let line = if self.json {
            json::line(fields(), self.target.as_deref(), text)
        } else {
            format!("{named}\n")
        };
        let mut shared = self.shared();
        let write = || drop(io::stderr().write_all(line.as_bytes()));
        shared
            .bar
            .as_ref()
            .map_or_else(write, |bar| bar.suspend(write));
        shared.last_line = named;
    }

    /// The last line of the log, as text, after the first error if that is another.
    pub fn outcome(&self) -> String {
        let Shared {
            last_line,
            first_error,
            ..
        } = &*self.shared();
        let first = first_error.as_ref().filter(|first| *first != last_line);
        first.map_or_else(
            || last_line.clone(),
            |first| format!("{first}\n{last_line}"),
        )
    }

    pub fn answer(&self, text: &str) {
        let mut out = io::stdout().lock();
        if let Err(cause) = out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
            self.shared().lost_answer =
                Some(cause).filter(|cause| cause.kind() != io::ErrorKind::BrokenPipe);
        }
    }

    /// Reports how the command ended, and gives the exit code.
    pub fn finish(&self, result: Result<(), Failure>) -> u8 {
        self.end_bar();
        self.say_source();
        if let Err(Failure::Answer { text, on_stderr }) = &result {
            if *on_stderr {
                self.say("answer", text.trim_end())
            } else {
                self.answer(text)
            }
        }
        let lost = self
            .shared()
            .lost_answer
            .take()
            .map(|cause| Failure::new(format!("cannot print the answer: {cause}")));
        match result
            .err()
            .filter(|failure| !matches!(failure, Failure::Answer { .. }))
            .or(lost)
        {
            Some(Failure::Error(message)) => {
                self.error(&message);
                1
            }
            Some(Failure::Usage(text)) => {
                self.say("error", text.trim_end());
                2
            }
            _ => 0,
        }
    }

    pub fn error(&self, message: &str) {
        self.say("error", &format!("error: {message}"));
        let Shared {
            last_line,
            first_error,
            ..
        } = &mut *self.shared();
        first_error.get_or_insert_with(|| last_line.clone());
    }

    fn log_event(&self, event: &Event) {
        let verbose = self.verbose || (self.json && matches!(event, Event::RowsChanged { .. }));
        if let Some(text) = text::describe(event, verbose).filter(|_| !self.only_the_answer) {
            self.log(&text, || json::fields(event));
        }
    }

    pub fn event(&self, event: &Event) {
        self.follow(event);
        // Among many targets, each line names its own.
        let is_noise =
            self.target.is_some() && !self.verbose && matches!(event, Event::Connecting { .. });
        match event {
            // All targets and commands share the files, so this warning is printed once.
            Event::Warning(warning @ (Warning::NearMiss { .. } | Warning::LeftOut { .. })) => {
                if self.shared().near_misses.insert(warning.to_string()) {
                    let for_all = Self {
                        target: None,
                        ..self.clone()
                    };
                    for_all.log_event(event);
                    for_all.say_source();
                }
            }
            Event::WouldRun { .. } | Event::WouldSend { .. } => self.print_dry_run(event),
            Event::Finished { step, duration, .. } if self.as_goose => {
                let text = format!(
                    "OK   {} ({})",
                    step.file.as_deref().unwrap_or(&step.name),
                    go_duration(*duration)
                );
                self.log(&text, || json::fields(event));
            }
            _ if is_noise => {}
            _ => self.log_event(event),
        }
        if self.target.is_none() {
            self.say_source();
        }
    }

    fn print_dry_run(&self, event: &Event) {
        let text = match event {
            Event::WouldRun { step, atomic, .. } => {
                let file = step.file.as_deref().unwrap_or("no file");
                let how = if *atomic { "atomic" } else { "stepwise" };
                let target = self
                    .target
                    .as_ref()
                    .map(|target| format!("{target}: "))
                    .unwrap_or_default();
                format!("-- {target}{}: {file} ({how})", text::label(step))
                    .replace(['\n', '\r'], " ")
                    + "\n"
            }
            Event::WouldSend { text, .. } => text.clone(),
            _ => return,
        };
        self.answer(&if self.json {
            json::line(json::fields(event), self.target.as_deref(), &text)
        } else {
            text
        });
    }

    /// Keeps the bar in step with a single target's run.
    fn follow(&self, event: &Event) {
        match event {
            _ if self.target.is_some() => {}
            Event::Planned { steps, .. } => self.start_bar(*steps),
            Event::Started { step, .. } => self
                .shared()
                .bar
                .iter()
                .for_each(|bar| bar.set_message(text::label(step))),
            Event::Finished { .. } => self.advance_bar(),
            _ => {}
        }
    }

    pub fn start_bar(&self, length: usize) {
        self.end_bar();
        if let (true, Ok(style)) = (
            self.draws_bar,
            ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}"),
        ) {
            let bar = ProgressBar::new(length as u64).with_style(style);
            bar.enable_steady_tick(Duration::from_millis(200));
            self.shared().bar = Some(bar);
        }
    }

    pub fn advance_bar(&self) {
        self.shared().bar.iter().for_each(|bar| bar.inc(1));
    }

    pub fn end_bar(&self) {
        self.shared()
            .bar
            .take()
            .iter()
            .for_each(ProgressBar::finish_and_clear);
    }
}
