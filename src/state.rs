//! What a database has recorded: the version table's row and the history.

use std::fmt;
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
    /// The migration's version.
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
}

impl Outcome {
    const STORED: [(Self, &str); 8] = [
        (Self::Applied, "applied"),
        (Self::Failed, "failed"),
        (Self::Partial, "partial"),
        (Self::InDoubt, "in_doubt"),
        (Self::Adopted, "adopted"),
        (Self::Forced, "forced"),
        (Self::Baselined, "baselined"),
        (Self::Repaired, "repaired"),
    ];

    /// The word in the history table.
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
            dirty: self.outcome.is_unfinished(),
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
    /// What Atlas has recorded, where we have recorded nothing.
    pub atlas: Option<AtlasRevisions>,
    /// Oldest first.
    pub history: Vec<Entry>,
    /// Why the history is empty, if there is one that this user may not read.
    pub hidden_history: Option<String>,
}

/// A row of a version table that lists the applied migrations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Listed {
    pub version: Version,
    /// The version as it is written: dbmate keeps leading zeros.
    pub digits: String,
}

impl Listed {
    pub fn of_file(version: Version, file: Option<&str>) -> Self {
        let digits: String = file
            .unwrap_or_default()
            .chars()
            .take_while(char::is_ascii_digit)
            .collect();
        Self {
            version,
            digits: if digits.is_empty() {
                version.to_string()
            } else {
                digits
            },
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct AtlasRevisions {
    /// In order.
    pub versions: Vec<Version>,
    pub dirty: bool,
}
