//! What can go wrong. A message says what happened, where, and what state the database is in. It names no command, flag
//! or variable of the command line, which adds that advice itself.

pub(crate) mod phrase;
mod problem;
mod refusal;

use std::time::Duration;
use std::{fmt, io};

pub use problem::Problem;
pub use refusal::{Obstacle, Refusal, Unfinished};

use crate::position::Position;
use crate::state::Step;
use crate::wording::list;
use crate::{Direction, Mark, Version};
use phrase::{
    CHECK_DATABASE_NAME, CHECK_HOST, CHECK_JOB, NAME_LAYOUT, SEARCH_FOLDERS, WAIT_FOR_LOCK,
};

/// Why a command did not do what was asked.
///
/// The message is complete, cause included. [`source`](std::error::Error::source) gives that cause as a value, where it
/// is an [`io::Error`] or a [`ServerError`].
///
/// ```
/// use dunlin::source::Memory;
/// use dunlin::{Error, Goal, Migrations, Migrator, Remains};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Error> {
/// let migrations = Migrations::load(Memory::from_iter([("1_typo.up.sql", "CREAT TABLE users (id integer)")])).await?;
/// match Migrator::new("sqlite://:memory:".parse()?).migrate(&migrations, Goal::Up).await {
///     Err(Error::Migration(failure)) => assert_eq!(failure.remains, Remains::Nothing),
///     other => panic!("expected the file to fail: {other:?}"),
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "the fields are what the variant's comment names"
)]
pub enum Error {
    /// A URL, a parameter or a file that they name is wrong.
    Settings(String),

    /// The files at `location` cannot be listed.
    #[non_exhaustive]
    Source { location: String, cause: io::Error },

    /// The remote source at `location` cannot be opened.
    #[non_exhaustive]
    Remote { location: String, cause: io::Error },

    /// `location` holds no migration, only the `ignored` files.
    #[non_exhaustive]
    NoMigrations {
        location: String,
        ignored: Vec<String>,
    },

    /// The files `first` and `second` have the same `version`.
    #[non_exhaustive]
    Duplicate {
        version: Version,
        first: String,
        second: String,
    },

    /// The files do not make a usable set for another reason. See [`Error::problem`].
    Directory(String),

    /// `file` cannot be read.
    #[non_exhaustive]
    Read { file: String, cause: io::Error },

    /// A file cannot be run, because of a `problem` at `place`.
    #[non_exhaustive]
    Malformed { place: Box<Place>, problem: String },

    /// The server `target` had not answered after `waited`.
    #[non_exhaustive]
    Unreachable {
        target: String,
        waited: Duration,
        cause: String,
    },

    /// The server answers, but the database `target` does not exist.
    #[non_exhaustive]
    NoDatabase { target: String, cause: String },

    /// After `waited`, the database still lacks migrations.
    #[non_exhaustive]
    NotMigrated { waited: Duration, cause: String },

    /// The login to `target` failed, in a way that waiting does not mend.
    #[non_exhaustive]
    Connect { target: String, cause: String },

    /// The connection broke, and was not made again. Running again is safe.
    #[non_exhaustive]
    ConnectionLost { cause: String },

    /// The connection broke at `mark`, and took session `state` with it that later files may depend on.
    #[non_exhaustive]
    SessionLost { state: String, mark: Mark },

    /// The changes are committed, but the synchronous standby has not confirmed them.
    #[non_exhaustive]
    NotReplicated,

    /// After `waited`, `holder` still had the lock. Nothing was changed.
    #[non_exhaustive]
    LockTimeout { waited: Duration, holder: String },

    /// The server rejected one of Dunlin's own statements.
    #[non_exhaustive]
    Database {
        doing: &'static str,
        error: Box<ServerError>,
    },

    /// The database is not in a condition to be changed. See [`Error::problem`].
    Unfit(String),

    /// The files and the recorded state do not allow the goal, so nothing was run.
    Refused(Refusal),

    /// A migration failed.
    Migration(Box<Failure>),

    /// A number of steps was asked for. `ran` were taken, and `missing` more do not exist.
    #[non_exhaustive]
    Short {
        direction: Direction,
        ran: usize,
        missing: u64,
        mark: Mark,
    },

    /// A stop was requested before the work was done.
    #[non_exhaustive]
    Stopped { mark: Option<Mark> },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Settings(message) | Self::Directory(message) | Self::Unfit(message) => {
                write!(f, "{message}")
            }
            Self::Source { location, cause } => write!(
                f,
                "cannot list the migrations in {location}: {cause}.\n\
                 Check the path, and that it is mounted and readable."
            ),
            Self::Remote { location, cause } => {
                write!(f, "cannot read the migrations at {location}: {cause}")
            }
            Self::NoMigrations { location, ignored } => {
                write!(f, "{}", no_migrations(location, ignored))
            }
            Self::Duplicate {
                version,
                first,
                second,
            } => write!(
                f,
                "duplicate migration version {version}: {first} and {second}.\nGive one of them a new number."
            ),
            Self::Read { file, cause } => write!(f, "cannot read {file}: {cause}"),
            Self::Malformed { place, problem } => {
                write!(f, "{} cannot be run: see {place}\n  {problem}", place.file)
            }
            Self::Unreachable {
                target,
                waited,
                cause,
            } => {
                write!(
                    f,
                    "cannot reach {target} after {:.1} s: {cause}.\n{CHECK_HOST}",
                    waited.as_secs_f64()
                )
            }
            Self::NoDatabase { target, cause } => {
                write!(
                    f,
                    "cannot connect to {target}: {cause}.\n{CHECK_DATABASE_NAME}"
                )
            }
            Self::NotMigrated { waited, cause } => {
                let seconds = waited.as_secs_f64();
                write!(
                    f,
                    "the database is still not migrated after {seconds:.1} s: {cause}.\n{CHECK_JOB}"
                )
            }
            Self::Connect { target, cause } => write!(f, "cannot connect to {target}: {cause}"),
            Self::ConnectionLost { cause } => write!(
                f,
                "the connection to the database was lost: {cause}.\n\
                 Run again: the next run goes on from what was recorded."
            ),
            Self::SessionLost { state, mark } => write!(
                f,
                "the connection to the database was lost, and with it {state}, which the remaining files may depend \
                 on.{}\nIf they do not, run again. If they do, make that at the top of the next file first.",
                at(Some(*mark))
            ),
            Self::NotReplicated => write!(
                f,
                "the last changes are committed on this server, but the wait for its synchronous standby was \
                 cancelled, so a failover could lose them.\n\
                 Bring the standby back, and let it catch up before you rely on them."
            ),
            Self::LockTimeout { waited, holder } => write!(
                f,
                "timeout: can't acquire database lock within {} s; it is held by {holder}.\n\
                 Nothing was changed. {WAIT_FOR_LOCK}",
                waited.as_secs_f64()
            ),
            Self::Database { doing, error } => write!(f, "cannot {doing}:\n{error}"),
            Self::Refused(refusal) => write!(f, "{refusal}"),
            Self::Migration(failure) => write!(f, "{failure}"),
            Self::Short {
                direction,
                ran,
                missing,
                mark,
            } => write!(f, "{}", short(*direction, *ran, *missing, *mark)),
            Self::Stopped { mark } => {
                write!(
                    f,
                    "stopped on request before the work was done.{}\nRun again to go on.",
                    at(*mark)
                )
            }
        }
    }
}

// Not derived: the source would be the `Box`, which `downcast_ref::<ServerError>()` does not find.
impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Source { cause, .. } | Self::Remote { cause, .. } | Self::Read { cause, .. } => {
                Some(cause)
            }
            Self::Database { error, .. } => Some(error.as_ref()),
            Self::Migration(failure) => failure.source(),
            _ => None,
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

fn no_migrations(location: &str, ignored: &[String]) -> String {
    let found = if ignored.is_empty() {
        ", which is empty".into()
    } else {
        format!("; ignored: {}", list(ignored))
    };
    let may_be_half = |name: &String| name.ends_with("_up.sql") && !name.contains('/');
    let remedy = if ignored.iter().any(may_be_half) {
        format!(
            "A name that ends in _up.sql may be a misnamed half of a pair. If these are plain, forward-only files, \
             {NAME_LAYOUT}"
        )
    } else if location.contains("://") {
        format!("{SEARCH_FOLDERS} Or name the folder that holds them: in an archive, with #FOLDER.")
    } else if ignored.iter().any(|name| name.contains('/')) {
        SEARCH_FOLDERS.into()
    } else {
        "Check the path, and that the right directory is mounted.".into()
    };
    format!(
        "there are no migration files in {location}{found}.\n\
         Files are named like 1_users.up.sql and 1_users.down.sql (VERSION_NAME.up.sql). {remedy}"
    )
}

/// A sentence that says where the database is, with a space before it.
fn at(mark: Option<Mark>) -> String {
    match mark {
        None => String::new(),
        Some(Mark {
            version: None,
            dirty: false,
        }) => " The database has no version.".into(),
        Some(mark) => format!(" The database is at {mark}."),
    }
}

fn short(direction: Direction, ran: usize, missing: u64, mark: Mark) -> String {
    let verb = if direction == Direction::Up {
        "apply"
    } else {
        "revert"
    };
    let state = at(Some(mark));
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
        Self {
            message: message.into(),
            ..Self::default()
        }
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
        self.notes.iter().try_for_each(|(label, text)| {
            write!(f, "\n  {label}: {}", text.replace('\n', "\n    "))
        })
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
            let shown: String = shown
                .map(|c| if c.is_control() && c != '\t' { ' ' } else { c })
                .collect();
            let before = shown.chars().take(position.column - 1 - skipped);
            let indent = before.map(|c| if c == '\t' { c } else { ' ' }).collect();
            (shown, indent)
        });
        Self {
            file: file.into(),
            line: position.line,
            column: exact.then_some(position.column),
            excerpt,
        }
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
#[allow(
    missing_docs,
    reason = "the fields are what the variant's comment names"
)]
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
        let Step { version, file, .. } = &self.step;
        let file = self
            .place
            .as_ref()
            .map(|place| &place.file)
            .or(file.as_ref());
        write!(
            f,
            "{} failed",
            file.cloned()
                .unwrap_or_else(|| format!("version {version}"))
        )?;
        if let Some(place) = &self.place {
            write!(f, " at {place}")?;
        }
        writeln!(f, "\n{}", self.error)?;
        let state = at(Some(self.mark));
        match self.remains {
            Remains::Nothing => write!(
                f,
                "Nothing from this file was applied.{state}\nFix the file and run again."
            ),
            Remains::Some { done, total } => write!(
                f,
                "{done} of its {total} statements are applied.{state}\n\
                 Fix the rest of the file and run again: it resumes at statement {}.",
                done + 1
            ),
            Remains::InDoubt { done, total } => write!(
                f,
                "{done} of its {total} statements are applied, and statement {} may have taken effect in part.{state}",
                done + 1
            ),
            Remains::Unsettled { done, total } => write!(
                f,
                "{done} of its {total} statements are applied, and those from statement {} on may have taken \
                 effect.{state}",
                done + 1
            ),
            Remains::Unrecorded => write!(f, "Part of this file may be applied.{state}"),
        }
    }
}

impl std::error::Error for Failure {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&self.error)
    }
}
