//! The reasons for which a run does not start. Each says what to do about it.

use std::fmt;

use crate::state::{Mark, Step};
use crate::wording::list;
use crate::{Direction, Version};

/// Why nothing was run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it and its fields mean")]
pub enum Refusal {
    #[error("{}", dirty(*.version, .up, .down))]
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

    #[error(
        "the version table has {} rows ({}), and should have one.\nRun `force` with the version that the schema is at.",
        .marks.len(), list(.marks)
    )]
    #[non_exhaustive]
    SeveralVersions { marks: Vec<Mark> },

    #[error("no migration found for version {version}.\nName a version that has a file.")]
    #[non_exhaustive]
    NoSuchVersion { version: Version },

    #[error(
        "no migration found for version {version}, which the database is at.\n\
         Restore its file, or run `force` with the version that the schema is at (`force -1` if nothing is applied)."
    )]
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
         Use the newer files. If the application was rolled back on purpose, `up --ahead ok` accepts this."
    )]
    #[non_exhaustive]
    Ahead { version: Version, newest: Version },

    #[error(
        "the database is at version {version}, but these earlier files never ran: {}.\n\
         Give them higher numbers, or pass `--out-of-order apply` to run them now or `--out-of-order ignore` to go on.",
        list(.files)
    )]
    #[non_exhaustive]
    Missed { files: Vec<String>, version: Version },

    #[error(
        "these files were edited after they were applied: {}.\nRestore them, or run `repair` to accept the edits.",
        list(.files)
    )]
    #[non_exhaustive]
    Edited { files: Vec<String> },

    #[error(
        "{file} must run after version {after}, which is not applied before it.\nAdd that migration, or renumber this one."
    )]
    #[non_exhaustive]
    OutOfTurn { file: String, after: Version },

    #[error(
        "the database is at version {current}, past the baseline {version}.\nIf the schema really is at {version}, run `force {version}`."
    )]
    #[non_exhaustive]
    BaselineBehind { version: Version, current: Version },

    #[error(
        "version {version} is forward-only: it has nothing that reverts it.\nRevert it by hand and run `force`, or write a new migration."
    )]
    #[non_exhaustive]
    Irreversible { version: Version },

    #[error(
        "{file} is a program, which this binary cannot run, so nothing was run.\nMigrate past it with the program that it belongs to."
    )]
    #[non_exhaustive]
    Program { file: String },

    #[error(
        "Atlas is at version {version}, but has no record of these earlier files: {}.\n\
         Apply them with Atlas or give them higher numbers, or run `force {version}` to count them as applied.",
        list(.files)
    )]
    #[non_exhaustive]
    SkippedByAtlas { files: Vec<String>, version: Version },

    #[error("no migration is applied, so there is none to redo")]
    NothingToRedo,

    #[error("version {version} needs both an up and a down file to be redone")]
    #[non_exhaustive]
    RedoNeedsBothFiles { version: Version },
}

impl Refusal {
    pub(crate) fn unfinished(step: &Step, mark: Mark, obstacle: Obstacle) -> Self {
        Self::Unfinished(Box::new(Unfinished { step: step.clone(), mark, obstacle }))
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
#[allow(missing_docs, reason = "the fields are what the variant's comment names")]
pub enum Obstacle {
    /// Statement `number`, which starts on `line` with `text`, may have taken effect.
    #[non_exhaustive]
    InDoubt { number: usize, line: usize, text: String },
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
        let Step { version, direction, name, file, from, to } = &self.step;
        let file = file.clone().unwrap_or_else(|| format!("The {direction} file of {version}_{name}"));
        writeln!(f, "Dirty database version {}. {file} ran only in part.", Version::stored(self.mark.version))?;
        match &self.obstacle {
            Obstacle::InDoubt { number, line, text } => {
                writeln!(f, "Statement {number}, at line {line}, may or may not have taken effect:")?;
                text.lines().try_for_each(|line| writeln!(f, "  | {line}"))?;
                writeln!(f, "Look at the database. If it did not take effect, run `resume --retry`.")?;
                return write!(f, "If it did, run `resume --skip`.");
            }
            Obstacle::Unsettled { number, line } => writeln!(
                f,
                "Statement {number}, at line {line}, and any after it may or may not have taken effect: \
                 this file runs with no records between its statements.\n\
                 Look at the database and undo what they left, then run `resume --retry`."
            )?,
            Obstacle::FinishedPartEdited { statements } => writeln!(
                f,
                "Its finished part (up to statement {statements}) has been edited since. Restore that part and run again."
            )?,
            Obstacle::StatementEdited => writeln!(
                f,
                "The statement at which it stopped has been edited since, so there is no telling which one to skip. \
                 Restore it, or run `resume --retry` to go on with the file as it is now."
            )?,
            Obstacle::SessionLost { line, what } => writeln!(
                f,
                "The rest depends on session state that cannot be rebuilt safely: {what}, from line {line}. \
                 Edit the rest so that it does without, and run again."
            )?,
            Obstacle::FileIsGone => writeln!(f, "That file is not here. Run with the files that hold it.")?,
            Obstacle::OtherGoal => {
                let command = if *direction == Direction::Up { "up" } else { "down 1" };
                writeln!(f, "Finish it first: `{command}` resumes it, or says what it needs.")?;
            }
        }
        let (from, to) = (Version::stored(*from), Version::stored(*to));
        write!(f, "Or finish it by hand and run `force {to}`, or undo it by hand and run `force {from}`.")
    }
}

impl std::error::Error for Unfinished {}

fn dirty(
    version: Option<Version>,
    up: &Option<(Option<String>, Option<Version>)>,
    down: &Option<(String, Version)>,
) -> String {
    let version = Version::stored(version);
    let mut text = format!(
        "Dirty database version {version}. Fix and force version.\n\
         The history does not show what set this flag, so there is no telling how far it got. Look at the database."
    );
    if let Some((file, previous)) = up {
        let (file, previous) = (file.as_deref().unwrap_or("that migration"), Version::stored(*previous));
        text += &format!("\n  If all of {file} is applied, run `force {version}`.");
        text += &format!("\n  If none of it is applied, run `force {previous}`.");
    }
    if let Some((file, next)) = down {
        text +=
            &format!("\n  If {file} was running instead: `force {version}` if all of it ran, `force {next}` if none.");
    }
    text
}
