//! What can go wrong. A message says what happened, where, what state the database is in, and what to do.

mod refusal;

use std::time::Duration;
use std::{fmt, io};

pub use refusal::{Obstacle, Refusal, Unfinished};

use crate::position::Position;
use crate::state::Step;
use crate::wording::list;
use crate::{Direction, Mark, Version};

/// Why a command did not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it and its fields mean")]
pub enum Error {
    /// A URL, a parameter or a file that they name is wrong.
    #[error("{0}")]
    Settings(String),

    #[error("cannot list the migrations in {location}: {cause}.\nCheck the path, and that it is mounted and readable.")]
    #[non_exhaustive]
    Source { location: String, cause: io::Error },

    #[error("cannot read the migrations at {location}: {cause}")]
    #[non_exhaustive]
    Remote { location: String, cause: io::Error },

    #[error(
        "there are no migration files in {location}{}.\nFiles are named like 1_users.up.sql and 1_users.down.sql \
         (VERSION_NAME.up.sql). {}",
        if .ignored.is_empty() { ", which is empty".into() } else { format!("; ignored: {}", list(.ignored)) },
        if .location.contains("://") {
            "Subfolders are not searched, so name the folder that holds them: in an archive, with #FOLDER."
        } else {
            "Check the path, and that the right directory is mounted."
        }
    )]
    #[non_exhaustive]
    NoMigrations { location: String, ignored: Vec<String> },

    #[error("duplicate migration version {version}: {first} and {second}.\nGive one of them a new number.")]
    #[non_exhaustive]
    Duplicate { version: Version, first: String, second: String },

    /// The files do not make a usable set for another reason.
    #[error("{0}")]
    Directory(String),

    #[error("cannot read {file}: {cause}")]
    #[non_exhaustive]
    Read { file: String, cause: io::Error },

    #[error("{} cannot be run: see {place}\n  {problem}", .place.file)]
    #[non_exhaustive]
    Malformed { place: Box<Place>, problem: String },

    #[error(
        "cannot reach {target} after {:.1} s: {cause}.\n\
         Check the host and the port, or allow more time with DB_TIMEOUT.", .waited.as_secs_f64()
    )]
    #[non_exhaustive]
    Unreachable { target: String, waited: Duration, cause: String },

    #[error("cannot connect to {target}: {cause}.\nCheck its name, or pass --create-database.")]
    #[non_exhaustive]
    NoDatabase { target: String, cause: String },

    #[error(
        "the database is still not migrated after {:.1} s: {cause}.\n\
         Look at the migration job, or allow more time with DB_TIMEOUT.", .waited.as_secs_f64()
    )]
    #[non_exhaustive]
    NotMigrated { waited: Duration, cause: String },

    #[error("cannot connect to {target}: {cause}")]
    #[non_exhaustive]
    Connect { target: String, cause: String },

    #[error(
        "the connection to the database was lost: {cause}.\nRun again: the next run goes on from what was recorded."
    )]
    #[non_exhaustive]
    ConnectionLost { cause: String },

    #[error(
        "the connection to the database was lost, and with it {state}, which the remaining files may depend on.{}\n\
         If they do not, run again. If they do, make that at the top of the next file first.", at(Some(*.mark))
    )]
    #[non_exhaustive]
    SessionLost { state: String, mark: Mark },

    #[error(
        "the last changes are committed on this server, but the wait for its synchronous standby was cancelled, so a \
         failover could lose them.\nBring the standby back, and let it catch up before you rely on them."
    )]
    #[non_exhaustive]
    NotReplicated,

    #[error(
        "timeout: can't acquire database lock within {} s; it is held by {holder}.\n\
         Nothing was changed. Run again once that has finished, or raise -lock-timeout.", .waited.as_secs_f64()
    )]
    #[non_exhaustive]
    LockTimeout { waited: Duration, holder: String },

    /// The server rejected one of Dunlin's own statements.
    #[error("cannot {doing}:\n{error}")]
    #[non_exhaustive]
    Database { doing: &'static str, error: Box<ServerError> },

    /// The database is not in a condition to be changed.
    #[error("{0}")]
    Unfit(String),

    #[error(transparent)]
    Refused(#[from] Refusal),

    #[error(transparent)]
    Migration(Box<Failure>),

    #[error("{}", short(*.direction, *.ran, *.missing, *.mark))]
    #[non_exhaustive]
    Short { direction: Direction, ran: usize, missing: u64, mark: Mark },

    #[error("stopped on request before the work was done.{}\nRun again to go on.", at(*.mark))]
    #[non_exhaustive]
    Stopped { mark: Option<Mark> },
}

fn at(mark: Option<Mark>) -> String {
    match mark {
        None => String::new(),
        Some(Mark { version: None, dirty: false }) => " The database has no version.".into(),
        Some(mark) => format!(" The database is at {mark}."),
    }
}

fn short(direction: Direction, ran: usize, missing: u64, mark: Mark) -> String {
    let (verb, state) = (if direction == Direction::Up { "apply" } else { "revert" }, at(Some(mark)));
    match ran {
        0 => format!("limit {missing} short: there is nothing left to {verb}.{state}"),
        _ => format!("limit {missing} short: there were only {ran} to {verb}.{state}"),
    }
}

/// What a server said when it rejected a statement.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerError {
    /// The main message.
    pub message: String,
    /// The SQLSTATE, or the server's own number.
    pub code: Option<String>,
    /// Further lines, each with its label: `detail`, `hint` or `context`.
    pub notes: Vec<(&'static str, String)>,
}

impl ServerError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    pub(crate) fn summary(&self) -> String {
        match &self.code {
            Some(code) => format!("{} ({code})", self.message),
            None => self.message.clone(),
        }
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  {}", self.summary())?;
        self.notes.iter().try_for_each(|(label, text)| write!(f, "\n  {label}: {}", text.replace('\n', "\n    ")))
    }
}

impl std::error::Error for ServerError {}

/// A place in a migration file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name.
    pub file: String,
    /// From 1.
    pub line: usize,
    /// From 1, in characters. `None` when only the statement is known.
    pub column: Option<usize>,
    /// The line, or the part of a long line around the column, and the blank space that reaches the column in it.
    excerpt: Option<(String, String)>,
}

impl Place {
    pub(crate) fn new(file: &str, position: Position, exact: bool, line: Option<&str>) -> Self {
        const REACH: usize = 80;
        let excerpt = line.map(|line| {
            let skipped = (position.column - 1).saturating_sub(REACH);
            let shown = line.trim_end().chars().skip(skipped).take(2 * REACH);
            let shown: String = shown.map(|c| if c.is_control() && c != '\t' { ' ' } else { c }).collect();
            let before = shown.chars().take(position.column - 1 - skipped);
            let indent = before.map(|c| if c == '\t' { c } else { ' ' }).collect();
            (shown, indent)
        });
        Self { file: file.into(), line: position.line, column: exact.then_some(position.column), excerpt }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = self.line.to_string();
        write!(f, "line {number}")?;
        if let Some(column) = self.column {
            write!(f, ", column {column}")?;
        }
        if let Some((text, indent)) = &self.excerpt {
            write!(f, "\n  {number} | {text}")?;
            if self.column.is_some() {
                write!(f, "\n  {:width$} | {indent}^", "", width = number.len())?;
            }
        }
        Ok(())
    }
}

/// A migration that failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// The migration.
    pub step: Step,
    /// `None` when no one statement was at fault, as with a constraint that is checked at commit.
    pub place: Option<Place>,
    /// What the server said.
    pub error: ServerError,
    /// What is left of the file.
    pub remains: Remains,
    /// What the version table says now.
    pub mark: Mark,
}

/// What a failed file left in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are what the variant's comment names")]
pub enum Remains {
    /// Nothing.
    Nothing,
    /// The first `done` of its `total` statements. The next run goes on after them.
    #[non_exhaustive]
    Some { done: usize, total: usize },
    /// The first `done` of its `total` statements, and perhaps part of the next.
    #[non_exhaustive]
    InDoubt { done: usize, total: usize },
    /// The first `done` of its `total` statements, and perhaps any of those from there to the one that failed.
    #[non_exhaustive]
    Unsettled { done: usize, total: usize },
    /// An unknown part, because there is no history table to record progress in.
    Unrecorded,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Step { version, file, from, to, .. } = &self.step;
        write!(f, "{} failed", file.clone().unwrap_or_else(|| format!("version {version}")))?;
        if let Some(place) = &self.place {
            write!(f, " at {place}")?;
        }
        writeln!(f, "\n{}", self.error)?;
        let state = at(Some(self.mark));
        match self.remains {
            Remains::Nothing => write!(f, "Nothing from this file was applied.{state}\nFix the file and run again."),
            Remains::Some { done, total } => write!(
                f,
                "{done} of its {total} statements are applied.{state}\n\
                 Fix the rest of the file and run again: it resumes at statement {}.",
                done + 1
            ),
            Remains::InDoubt { done, total } => write!(
                f,
                "{done} of its {total} statements are applied, and statement {} may have taken effect in part.{state}\n\
                 Look at the database, then run `resume --retry` to run it again or `resume --skip` to go on after it.",
                done + 1
            ),
            Remains::Unsettled { done, total } => write!(
                f,
                "{done} of its {total} statements are applied, and those from statement {} on may have taken \
                 effect.{state}\n\
                 Look at the database and undo what they left, then run `resume --retry` to run them again.",
                done + 1
            ),
            Remains::Unrecorded => write!(
                f,
                "Part of this file may be applied.{state}\n\
                 Finish it by hand and run `force {}`, or undo it by hand and run `force {}`.",
                Version::stored(*to),
                Version::stored(*from)
            ),
        }
    }
}

impl std::error::Error for Failure {}
