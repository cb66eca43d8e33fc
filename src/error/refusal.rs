//! The reasons for which a run does not start.

use std::fmt;

use crate::Version;
use crate::state::{Mark, Step, StepKind};
use crate::wording::list;

/// Why nothing was run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each variant's message says what it and its fields mean"
)]
pub enum Refusal {
    #[error(
        "Dirty database version {}. Fix and force version.\n\
         The history does not show what set this flag, so there is no telling how far it got. Look at the database.",
        Version::stored(*.version)
    )]
    #[non_exhaustive]
    Dirty {
        version: Option<Version>,
        /// The up file that may have been running, and the version before it.
        up: Option<(Option<String>, Option<Version>)>,
        /// The down file that may have been running, and its version.
        down: Option<(String, Version)>,
    },

    #[error(transparent)]
    Unfinished(Box<Unfinished>),

    #[error("the version table has {} rows ({}), and should have one.", .marks.len(), list(.marks))]
    #[non_exhaustive]
    SeveralVersions { marks: Vec<Mark> },

    #[error("no migration found for version {version}.\nName a version that has a file.")]
    #[non_exhaustive]
    NoSuchVersion { version: Version },

    #[error("no migration found for version {version}, which the database has applied.")]
    #[non_exhaustive]
    CurrentVersionHasNoFile { version: Version },

    #[error(
        "the database is at {mark}, partway through the migrations that were squashed into version {squash}.\n\
         Nothing was changed. Bring it to version {squash} with the files from before the squash, and run again."
    )]
    #[non_exhaustive]
    BeforeSquash { mark: Mark, squash: Version },

    #[error(
        "no migration found for version {version}: the database is ahead of these files, which end at {newest}.\n\
         Use the newer files."
    )]
    #[non_exhaustive]
    Ahead { version: Version, newest: Version },

    #[error("the database is at version {version}, but these earlier files never ran: {}.", list(.files))]
    #[non_exhaustive]
    Missed {
        files: Vec<String>,
        version: Version,
    },

    #[error("these files were edited after they were applied: {}.", list(.files))]
    #[non_exhaustive]
    Edited { files: Vec<String> },

    #[error(
        "{file} must run after version {after}, which is not applied before it.\nAdd that migration, or renumber this one."
    )]
    #[non_exhaustive]
    OutOfTurn { file: String, after: Version },

    #[error("the database is at version {current}, past the baseline {version}.")]
    #[non_exhaustive]
    BaselineBehind { version: Version, current: Version },

    #[error("version {version} is forward-only: it has nothing that reverts it.")]
    #[non_exhaustive]
    Irreversible { version: Version },

    #[error(
        "{file} is a program, which this binary cannot run, so nothing was run.\nMigrate past it with the program that it belongs to."
    )]
    #[non_exhaustive]
    Program { file: String },

    #[error("Atlas is at version {version}, but has no record of these earlier files: {}.", list(.files))]
    #[non_exhaustive]
    SkippedByAtlas {
        files: Vec<String>,
        version: Version,
    },

    #[error(
        "version {version} was applied as `{applied}`, but {file} has another name and another text, so it is \
         probably another migration, which would never run."
    )]
    #[non_exhaustive]
    Replaced {
        version: Version,
        applied: String,
        file: String,
    },

    #[error(
        "version {applied} is applied and has no file, and {file} looks like that migration under another version, so \
         it would run twice. Nothing was run."
    )]
    #[non_exhaustive]
    Renamed {
        applied: Version,
        version: Version,
        file: String,
    },

    #[error(
        "{file} looks like a copy that was set aside, but it has a migration's name, so nothing was run.\n\
         Move it out of the directory, or end its name in .sql."
    )]
    #[non_exhaustive]
    SetAside { file: String },

    #[error(
        "the table {table} records {} as applied, and the version table of these migrations does not.\n\
         Another tool seems to have migrated this database, so going on could run a file twice. \
         Nothing was changed.",
        list(.files)
    )]
    #[non_exhaustive]
    OtherToolsTable {
        table: String,
        files: Vec<String>,
        /// The highest version among those files.
        version: Version,
        /// What the version table of these migrations says.
        current: Option<Version>,
    },

    #[error(
        "the schema has objects ({}) but no {table}, and the tool that these files are for does not start on such a \
         schema. Nothing was changed.",
        list(.tables)
    )]
    #[non_exhaustive]
    NotEmpty { table: String, tables: Vec<String> },

    #[error(
        "the version table says that `{name}` failed, or never finished, under its own tool.\n\
         There is no telling how far it got. Look at the database."
    )]
    #[non_exhaustive]
    FailedRow {
        name: String,
        /// `None` for a repeatable file.
        version: Option<Version>,
    },

    #[error("the files cannot run in a single transaction, so nothing was run: {file} {cause}.")]
    #[non_exhaustive]
    NoSingleTransaction { file: String, cause: String },

    #[error("no migration is applied, so there is none to redo")]
    NothingToRedo,

    #[error("version {version} needs both an up and a down file to be redone")]
    #[non_exhaustive]
    RedoNeedsBothFiles { version: Version },
}

impl Refusal {
    pub(crate) fn unfinished(step: &Step, mark: Mark, obstacle: Obstacle) -> Self {
        Self::Unfinished(Box::new(Unfinished {
            step: step.clone(),
            mark,
            obstacle,
        }))
    }
}

/// A file that ran in part and cannot simply be continued.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unfinished {
    /// The file.
    pub step: Step,
    /// What the version table says.
    pub mark: Mark,
    /// What is in the way.
    pub obstacle: Obstacle,
}

/// What keeps an unfinished file from being continued.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "the fields are what the variant's comment names"
)]
pub enum Obstacle {
    /// Statement `number`, which starts on `line` with `text`, may have taken effect. `seen` is why the server could not settle that.
    #[non_exhaustive]
    InDoubt {
        number: usize,
        line: usize,
        text: String,
        seen: Option<String>,
    },
    /// Any of the statements from `number` on, which starts on `line`, may have taken effect.
    #[non_exhaustive]
    Unsettled { number: usize, line: usize },
    /// One of the first `statements` statements, which are finished, was edited.
    #[non_exhaustive]
    FinishedPartEdited { statements: usize },
    /// The statement to skip is no longer the one that was run.
    StatementEdited,
    /// The statement on `line` left `what` in a session that is gone.
    #[non_exhaustive]
    SessionLost { line: usize, what: String },
    /// The file is not among these migrations.
    FileIsGone,
    /// The command asks for something other than finishing it.
    OtherGoal,
}

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Step {
            version,
            direction,
            name,
            file,
            ..
        } = &self.step;
        let file = file
            .clone()
            .unwrap_or_else(|| format!("The {direction} file of {version}_{name}"));
        if self.step.kind == StepKind::Migration {
            let version = Version::stored(self.mark.version);
            write!(f, "Dirty database version {version}. ")?;
        }
        write!(f, "{file} ran only in part.")?;
        match &self.obstacle {
            Obstacle::InDoubt {
                number,
                line,
                text,
                seen,
            } => {
                write!(
                    f,
                    "\nStatement {number}, at line {line}, may or may not have taken effect:"
                )?;
                text.lines()
                    .try_for_each(|line| write!(f, "\n  | {line}"))?;
                seen.iter()
                    .try_for_each(|seen| write!(f, "\nThe database does not settle it: {seen}."))
            }
            Obstacle::Unsettled { number, line } => write!(
                f,
                "\nStatement {number}, at line {line}, and any after it may or may not have taken effect: \
                 this file runs with no records between its statements."
            ),
            Obstacle::FinishedPartEdited { statements } => write!(
                f,
                "\nIts finished part (up to statement {statements}) has been edited since. \
                 Restore that part and run again."
            ),
            Obstacle::StatementEdited => write!(
                f,
                "\nThe statement at which it stopped has been edited since, so there is no telling which one to skip."
            ),
            Obstacle::SessionLost { line, what } => write!(
                f,
                "\nThe rest depends on session state that cannot be rebuilt safely: {what}, from line {line}. \
                 Edit the rest so that it does without, and run again."
            ),
            Obstacle::FileIsGone => write!(
                f,
                "\nThat file is not here. Run with the files that hold it."
            ),
            Obstacle::OtherGoal => Ok(()),
        }
    }
}

impl std::error::Error for Unfinished {}
