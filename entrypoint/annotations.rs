//! GitHub's annotations: lines of output that a workflow turns into notes on a pull request's files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use dunlin::{Error, Place};

use crate::cli::advice;
use crate::cli::context::Context;
use crate::cli::failure::Failure;

#[derive(Args, Default)]
pub struct Annotations {
    /// Also print each finding as an annotation for GitHub Actions
    #[arg(long)]
    pub github_annotations: bool,
}

#[derive(Clone, Copy)]
pub enum Level {
    Error,
    Warning,
}

#[derive(Default)]
pub struct Location<'a> {
    /// As the library names it. `None` means the first file that the message names.
    pub file: Option<&'a str>,
    pub line: Option<usize>,
    pub column: Option<usize>,
}

impl<'a> From<&'a Place> for Location<'a> {
    fn from(place: &'a Place) -> Self {
        Self {
            file: Some(&place.file),
            line: Some(place.line),
            column: place.column,
        }
    }
}

/// Prints one command's annotations, if they were asked for.
pub struct Annotator<'a> {
    context: &'a Context<'a>,
    command: &'static str,
    is_wanted: bool,
}

impl Annotations {
    pub fn annotator<'a>(&self, command: &'static str, context: &'a Context<'a>) -> Annotator<'a> {
        Annotator {
            context,
            command,
            is_wanted: self.github_annotations,
        }
    }
}

impl Annotator<'_> {
    /// `kind` goes into the title, unless it is empty.
    pub fn print(&self, level: Level, kind: &str, location: Location<'_>, message: &str) {
        if !self.is_wanted {
            return;
        }
        let path = match location.file {
            Some(file) => self.path(file),
            None => self.first_file_in(message),
        };
        let mut properties = Vec::new();
        if let Some(path) = path {
            properties.push(format!("file={}", escape_property(&path)));
            properties.extend(location.line.map(|line| format!("line={line}")));
            properties.extend(location.column.map(|column| format!("col={column}")));
        }
        let title = match kind {
            "" => format!("dunlin {}", self.command),
            _ => format!("dunlin {}: {kind}", self.command),
        };
        properties.push(format!("title={}", escape_property(&title)));
        let level = match level {
            Level::Error => "error",
            Level::Warning => "warning",
        };
        let line = format!("::{level} {}::{}\n", properties.join(","), escape(message));
        // GitHub reads both streams, and standard output must stay one JSON value.
        if self.context.output.json {
            let _ = io::stderr().write_all(line.as_bytes());
        } else {
            self.context.output.answer(&line);
        }
    }

    /// Annotates an error, and gives its message.
    pub fn error(&self, error: &Error) -> String {
        let location = match error {
            Error::Malformed { place, .. } => Location::from(&**place),
            _ => Location::default(),
        };
        let message = advice::error(error);
        self.print(Level::Error, "", location, &message);
        message
    }

    /// Annotates what keeps the command from doing its work, and hands it on.
    pub fn failure(&self, failure: Failure) -> Failure {
        if let Failure::Error(message) = &failure {
            self.print(Level::Error, "", Location::default(), message);
        }
        failure
    }

    /// From the working directory. `None` if the file is not on this machine.
    fn path(&self, file: &str) -> Option<String> {
        let directory = match self.context.directory().ok()? {
            Some(directory) => directory,
            None if self.context.program.files.is_some() => return None,
            None => "migrations".into(),
        };
        // GitHub shows a file where it is stored, and not behind a link.
        let path = directory.join(file).canonicalize().ok()?;
        let base = Path::new(".").canonicalize().ok()?;
        path.is_file().then(|| relative(&path, &base))
    }

    /// Many problems come as text alone. A name may hold spaces, so each run of words in the first line is tried.
    fn first_file_in(&self, message: &str) -> Option<String> {
        const MOST_WORDS: usize = 8;
        let words: Vec<_> = message.lines().next()?.split(' ').collect();
        for start in 0..words.len() {
            for end in start + 1..=words.len().min(start + MOST_WORDS) {
                let name = words[start..end].join(" ");
                if let Some(path) = self.path(name.trim_end_matches(['.', ',', ':', ';'])) {
                    return Some(path);
                }
            }
        }
        None
    }
}

/// Both paths are canonical.
fn relative(path: &Path, base: &Path) -> String {
    let pairs = path.iter().zip(base);
    let shared = pairs.take_while(|(one, other)| one == other).count();
    let mut relative: PathBuf = base.iter().skip(shared).map(|_| "..").collect();
    relative.extend(path.iter().skip(shared));
    let parts: Vec<_> = relative.iter().map(|part| part.to_string_lossy()).collect();
    parts.join("/")
}

fn escape(text: &str) -> String {
    text.replace('%', "%25")
        .replace('\r', "%0D")
        .replace('\n', "%0A")
}

fn escape_property(text: &str) -> String {
    escape(text).replace(':', "%3A").replace(',', "%2C")
}
