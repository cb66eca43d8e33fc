//! What a database has recorded: the version table's row and the history.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use crate::checksum::{Checksum, Fingerprint};
use crate::{Direction, Version};

/// What the version table says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mark {
    /// The current version; `None` before the first migration.
    pub version: Option<Version>,
    /// Whether the move to that version is unfinished.
    pub dirty: bool,
}

impl Mark {
    pub(crate) fn clean(version: Option<Version>) -> Self {
        Self {
            version,
            dirty: false,
        }
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.version, self.dirty) {
            (None, false) => f.write_str("no version"),
            (version, false) => write!(f, "version {}", Version::stored(version)),
            (version, true) => write!(f, "version {} (dirty)", Version::stored(version)),
        }
    }
}

/// One file to run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// Whether the file is a migration. Any other file leaves the version as it is.
    pub kind: StepKind,
    /// The migration's version. For any other file it is the database's version, or 0.
    pub version: Version,
    /// Whether it is applied or reverted.
    pub direction: Direction,
    /// The migration's name, without its version and suffix.
    pub name: String,
    /// `None` when the version has no file for this direction, and only the version table moves.
    pub file: Option<String>,
    /// The database's version before the step.
    pub from: Option<Version>,
    /// The database's version after it.
    pub to: Option<Version>,
}

/// What a file is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum StepKind {
    /// It has a version, and runs once.
    #[default]
    Migration,
    /// It runs after the migrations, whenever its text has changed.
    Repeatable,
    /// It runs before any work, and is not recorded.
    Before,
    /// It runs after any work, and is owed until it has.
    After,
    /// It is one of Flyway's callbacks, which run at fixed moments and are not recorded.
    Callback,
}

impl StepKind {
    /// Its name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Migration => "migration",
            Self::Repeatable => "repeatable",
            Self::Before => "before",
            Self::After => "after",
            Self::Callback => "callback",
        }
    }

    pub(crate) fn is_recorded(self) -> bool {
        matches!(self, Self::Migration | Self::Repeatable | Self::After)
    }
}

/// How an attempt ended, or what else a history entry stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The whole file ran.
    Applied,
    /// The file failed and left nothing.
    Failed,
    /// Some statements ran; the next one failed and left nothing, or never started.
    Partial,
    /// The statement after the finished ones may have taken effect.
    InDoubt,
    /// The version table was found where another tool had put it.
    Adopted,
    /// The version was set by `force`.
    Forced,
    /// The version was set by `baseline`.
    Baselined,
    /// An edit to an applied file was accepted.
    Repaired,
    /// The migration was marked as applied, and did not run.
    Skipped,
    /// Work was about to start, after which this file must run.
    Owed,
}

impl Outcome {
    const STORED: [(Self, &str); 10] = [
        (Self::Applied, "applied"),
        (Self::Failed, "failed"),
        (Self::Partial, "partial"),
        (Self::InDoubt, "in_doubt"),
        (Self::Adopted, "adopted"),
        (Self::Forced, "forced"),
        (Self::Baselined, "baselined"),
        (Self::Repaired, "repaired"),
        (Self::Skipped, "skipped"),
        (Self::Owed, "owed"),
    ];

    /// Its name in lower case.
    pub fn as_str(self) -> &'static str {
        Self::STORED
            .iter()
            .find(|(outcome, _)| *outcome == self)
            .map_or("", |(_, word)| word)
    }

    pub(crate) fn from_stored(text: &str) -> Option<Self> {
        Self::STORED
            .iter()
            .find(|(_, word)| *word == text)
            .map(|(outcome, _)| *outcome)
    }

    pub(crate) fn is_unfinished(self) -> bool {
        matches!(self, Self::Partial | Self::InDoubt)
    }
}

/// One row of the history table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// Orders the entries.
    pub id: u64,
    /// What its file is for. Only a migration has a version.
    pub kind: StepKind,
    /// The migration's version, or the version that was adopted or forced.
    pub version: Option<Version>,
    /// The migration's name, without its version and suffix.
    pub name: String,
    /// `None` for an entry that ran no file.
    pub direction: Option<Direction>,
    /// Of the whole file.
    pub checksum: Option<Checksum>,
    /// How it ended.
    pub outcome: Outcome,
    /// The number of statements in the file.
    pub statements: usize,
    /// How many of them are known to be finished.
    pub statements_done: usize,
    /// Of the finished statements.
    pub(crate) done_checksum: Option<Fingerprint>,
    /// Of the statements up to and including the one that failed or is in doubt.
    pub(crate) doubt_checksum: Option<Fingerprint>,
    /// The server's message, for an attempt that failed. For one that was cut off, what the next run found.
    pub error: Option<String>,
    /// What can settle the statement in doubt.
    pub(crate) evidence: Option<String>,
    /// The text that reverts the migration. It is stored with the entry, and not read back with it.
    pub(crate) down_sql: Option<Arc<str>>,
    /// By the runner's clock.
    pub started_at: SystemTime,
    /// How long it ran.
    pub duration: Duration,
    /// The machine or pod that ran it.
    pub host: String,
    /// The database user that ran it.
    pub user: String,
    /// Where it left the version table.
    pub version_after: Option<Version>,
}

impl Entry {
    /// An entry that says only where the version table stands.
    pub(crate) fn new(outcome: Outcome, version: Option<Version>) -> Self {
        Self {
            id: 0,
            kind: StepKind::Migration,
            version,
            name: String::new(),
            direction: None,
            checksum: None,
            outcome,
            statements: 0,
            statements_done: 0,
            done_checksum: None,
            doubt_checksum: None,
            error: None,
            evidence: None,
            down_sql: None,
            started_at: SystemTime::UNIX_EPOCH,
            duration: Duration::ZERO,
            host: String::new(),
            user: String::new(),
            version_after: version,
        }
    }

    /// Whether any of the statements after the finished ones may have taken effect, and not only the next.
    pub(crate) fn is_open_ended(&self) -> bool {
        self.doubt_checksum == Some(Fingerprint::OPEN_ENDED)
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark {
            version: self.version_after,
            dirty: self.kind == StepKind::Migration && self.outcome.is_unfinished(),
        }
    }
}

/// Both tables, as read at one moment.
#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    /// The version table's rows. A sound table has one at most.
    pub marks: Vec<Mark>,
    /// In place of those, the rows of a table that lists the applied migrations, the next to be reverted last.
    pub listed: Option<Vec<Listed>>,
    /// The rows of files that the table's own tool started and did not finish.
    pub failed: Vec<Listed>,
    /// The newest row of each repeatable file, in a table that has such rows.
    pub repeated: Vec<Listed>,
    /// The highest rank in a table that numbers its rows.
    pub last_rank: u64,
    /// Whether the table's tool lets several directories share it, by ignoring the rows that it has no file for.
    pub is_shared: bool,
    /// What Atlas has recorded, where we have recorded nothing.
    pub atlas: Option<AtlasRevisions>,
    /// Oldest first.
    pub history: Vec<Entry>,
    /// Why the history is empty, if there is one that this user may not read.
    pub hidden_history: Option<String>,
}

impl State {
    /// Whether nothing shows that a migration has ever been applied, or counted as applied.
    pub fn is_blank(&self) -> bool {
        let is_failure = |entry: &Entry| matches!(entry.outcome, Outcome::Failed | Outcome::Owed);
        self.marks.is_empty()
            && self.listed.as_ref().is_none_or(Vec::is_empty)
            && self.failed.is_empty()
            && self.repeated.is_empty()
            && self.atlas.is_none()
            && self.history.iter().all(is_failure)
    }

    /// Completes the records with what only the files can tell. `files` are their versions, in order.
    pub fn align(&mut self, files: &[Version]) {
        let Some(listed) = &mut self.listed else {
            return;
        };
        // A file whose place in the order comes from a journal has a key, though its row has a plain number.
        let keyed: HashMap<_, _> = files
            .iter()
            .filter_map(|&file| Some((file.key()?.parse::<Version>().ok()?, file)))
            .collect();
        let place = |version| keyed.get(&version).copied().unwrap_or(version);
        for row in listed.iter_mut() {
            row.version = place(row.version);
        }
        for entry in &mut self.history {
            entry.version = entry.version.map(place);
            entry.version_after = entry.version_after.map(place);
        }

        let baselines = listed.iter().filter(|row| row.kind == RowKind::Baseline);
        let baseline = baselines.map(|row| row.version).max();
        let implied: Vec<_> = files
            .iter()
            .filter(|&&file| Some(file) < baseline && listed.iter().all(|row| row.version != file))
            .map(|&file| Listed {
                kind: RowKind::Implied,
                ..Listed::of_version(file)
            })
            .collect();
        listed.splice(0..0, implied);
    }
}

/// A row of a version table that lists the applied migrations. Each table stores only some of the fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Listed {
    pub kind: RowKind,
    pub version: Version,
    /// The version as it is written: dbmate keeps leading zeros.
    pub digits: String,
    /// The name in the tool's own form. Empty if the table has none.
    pub name: String,
    /// The file's path within its directory.
    pub path: String,
    /// The tool's own checksum of the file.
    pub checksum: Option<String>,
    /// The file's statements.
    pub statements: Vec<String>,
    /// The number of a new row.
    pub rank: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RowKind {
    #[default]
    Sql,
    /// A migration in a programming language.
    Program,
    /// It stands for all the migrations up to its version.
    Baseline,
    /// Not a row, but a migration that a baseline stands for.
    Implied,
    /// A repeatable file, whose version means nothing.
    Repeatable,
}

impl Listed {
    pub fn new(version: Version, digits: &str) -> Self {
        Self {
            kind: RowKind::Sql,
            version,
            digits: digits.into(),
            name: String::new(),
            path: String::new(),
            checksum: None,
            statements: Vec::new(),
            rank: 0,
        }
    }

    /// The row for a version of which nothing else is known.
    pub fn of_version(version: Version) -> Self {
        Self::new(version, &version.to_string())
    }

    /// Its version and name, for messages.
    pub fn label(&self) -> String {
        match self.kind {
            RowKind::Repeatable => self.name.clone(),
            _ => format!("{} {}", self.version, self.name).trim_end().into(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct AtlasRevisions {
    /// In order.
    pub versions: Vec<Version>,
    pub dirty: bool,
}
