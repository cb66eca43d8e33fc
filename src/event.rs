//! What a run tells its caller as it goes.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::sql::Statement;
use crate::{Mark, Step, Version};

/// Something that happened during a command.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "the fields are what the variant's comment names"
)]
pub enum Event {
    /// The database `target` was chosen. The text holds no secret.
    #[non_exhaustive]
    Connecting { target: String },
    /// After `waited`, the database is still not there, because of `cause`.
    #[non_exhaustive]
    Waiting { cause: String, waited: Duration },
    /// The connection broke, because of `cause`, and is being made again.
    #[non_exhaustive]
    Reconnecting { cause: String },
    /// A missing database or schema, `what`, was created.
    #[non_exhaustive]
    Created { what: String },
    /// After `waited`, `holder` still has the lock.
    #[non_exhaustive]
    WaitingForLock { holder: String, waited: Duration },
    /// After `waited`, the server is still doing the `work` of a statement that was sent earlier.
    #[non_exhaustive]
    WaitingForStatement { work: String, waited: Duration },
    /// Statement `number` was in doubt, and the server has shown whether it `took_effect`. The `finding` says how.
    #[non_exhaustive]
    Settled {
        step: Step,
        number: usize,
        took_effect: bool,
        finding: String,
    },
    /// The version table was found at `mark`, where another tool had put it.
    #[non_exhaustive]
    Adopted { mark: Mark },
    /// The files could be in several layouts, and the database has the `table` of one that is not their default.
    #[non_exhaustive]
    FoundTable { table: String },
    /// This many `steps` are about to run.
    #[non_exhaustive]
    Planned { steps: usize },
    /// A file is starting; an unfinished one at statement number `resumes_at`.
    #[non_exhaustive]
    Started {
        step: Step,
        resumes_at: Option<usize>,
    },
    /// A file has been running for `elapsed`, and is at `statement`, waiting for `blockers` if there are any.
    #[non_exhaustive]
    Running {
        step: Step,
        elapsed: Duration,
        statement: Option<Running>,
        blockers: Option<String>,
    },
    /// A file gave way to `blockers` after waiting for a table lock, and is tried again after `pause`.
    #[non_exhaustive]
    GaveWay {
        step: Step,
        blockers: Option<String>,
        pause: Duration,
    },
    /// Statement `number`, which starts on `line`, has changed this many `rows`. Its transaction may yet be rolled back.
    #[non_exhaustive]
    RowsChanged {
        step: Step,
        number: usize,
        line: usize,
        rows: u64,
    },
    /// Repeated statement `number` has changed `rows` in this many `rounds` of this run, which took `elapsed`. It
    /// `is_done` if the last round changed none.
    #[non_exhaustive]
    Repeated {
        step: Step,
        number: usize,
        rounds: u64,
        rows: u64,
        elapsed: Duration,
        is_done: bool,
    },
    /// A file is done, after `duration`.
    #[non_exhaustive]
    Finished { step: Step, duration: Duration },
    /// In a dry run, a file that would run, in one transaction if `atomic`. Its SQL follows.
    #[non_exhaustive]
    WouldRun { step: Step, atomic: bool },
    /// In a dry run, the next piece of that file's SQL, before any substitution.
    #[non_exhaustive]
    WouldSend { text: String },
    /// The server sent a `message` of this `severity`.
    #[non_exhaustive]
    Notice { severity: String, message: String },
    /// Something deserves attention, and the command goes on.
    Warning(Warning),
}

/// The statement that a server is working on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Running {
    /// From 1.
    pub number: usize,
    /// The line that it starts on.
    pub line: usize,
    /// Its start, on one line.
    pub text: String,
}

impl Running {
    pub(crate) fn new(statement: &Statement) -> Self {
        // Strings are left out: a log is no place for data, or for the password in a CREATE ROLE.
        let mut text = String::new();
        for token in statement.tokens().take(200) {
            text += if token.is_blank() {
                " "
            } else if token.is_string() {
                "'...'"
            } else {
                token.text
            };
        }
        let text = text
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(100)
            .collect();
        Self {
            number: statement.index + 1,
            line: statement.position.line,
            text,
        }
    }
}

/// Something that deserves attention but does not stop a command.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each variant's message says what it and its fields mean"
)]
pub enum Warning {
    #[non_exhaustive]
    NearMiss { file: String, pattern: String },
    #[non_exhaustive]
    LeftOut { files: Vec<String> },
    #[non_exhaustive]
    Programs { applied: Vec<String> },
    #[non_exhaustive]
    HeldBack { files: Vec<String> },
    #[non_exhaustive]
    Edited { file: String },
    #[non_exhaustive]
    Missed { file: String },
    #[non_exhaustive]
    Ahead { version: Version, newest: Version },
    #[non_exhaustive]
    NoDownFile { version: Version },
    #[non_exhaustive]
    ForcedWithoutFile { version: Version },
    #[non_exhaustive]
    NoHistory { cause: String },
    #[non_exhaustive]
    IgnoredParameter { name: String },
    #[non_exhaustive]
    SumLineEndings { files: Vec<String> },
    #[non_exhaustive]
    SumFinalNewline { files: Vec<String> },
    #[non_exhaustive]
    OtherDatabase { file: String, database: String },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NearMiss { file, pattern } => {
                write!(f, "{file} is ignored; migrations are named like {pattern}")
            }
            Self::LeftOut { files } => {
                write!(
                    f,
                    "these files are left out: {}",
                    crate::wording::list(files)
                )
            }
            Self::Programs { applied } => write!(
                f,
                "the version table records migrations that are programs ({}); if the application has newer ones, they \
                 are not among these files and will not run",
                crate::wording::list(applied)
            ),
            Self::HeldBack { files } => write!(
                f,
                "these repeatable files are not run, since the database has a newer release's migrations or another \
                 directory's: {}",
                crate::wording::list(files)
            ),
            Self::Edited { file } => {
                write!(f, "{file} was edited after it was applied")
            }
            Self::Missed { file } => write!(f, "{file} never ran, and is left out"),
            Self::Ahead { version, newest } => {
                write!(
                    f,
                    "the database is at version {version}, ahead of these files, which end at {newest}"
                )
            }
            Self::NoDownFile { version } => write!(
                f,
                "version {version} has no down file, so only the version moves"
            ),
            Self::ForcedWithoutFile { version } => {
                write!(
                    f,
                    "version {version} has no file here, so no run can go on from it"
                )
            }
            Self::NoHistory { cause } => write!(
                f,
                "going on without the history table, so edits and late files go unnoticed and a half-run file \
                 cannot be resumed: {cause}"
            ),
            Self::IgnoredParameter { name } => {
                write!(f, "the URL parameter {name} is unknown, and is ignored")
            }
            Self::OtherDatabase { file, database } => write!(
                f,
                "{file} ends with `USE {database}` in force, so the next files run in that database, but only in this \
                 run; end the file with a USE of the database that is being migrated"
            ),
            Self::SumLineEndings { files } => write!(
                f,
                "only the line endings of {} differ from what atlas.sum records; \
                 to keep git from converting them, put `*.sql text eol=lf` in .gitattributes",
                crate::wording::list(files)
            ),
            Self::SumFinalNewline { files } => write!(
                f,
                "only the final newline of {} differs from what atlas.sum records; \
                 a YAML block or an editor may have changed it",
                crate::wording::list(files)
            ),
        }
    }
}

/// Where events go.
#[derive(Clone)]
pub(crate) struct Events(pub Arc<dyn Fn(Event) + Send + Sync>);

impl Events {
    pub fn emit(&self, event: Event) {
        (self.0)(event);
    }

    pub fn warn(&self, warning: Warning) {
        self.emit(Event::Warning(warning));
    }
}

impl Default for Events {
    fn default() -> Self {
        Self(Arc::new(drop))
    }
}
