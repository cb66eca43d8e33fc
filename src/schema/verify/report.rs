//! What `verify` found.

use std::fmt;

use super::database::Failed;
use crate::Version;
use crate::migration::{Migration, Variables};
use crate::schema::{Difference, Uncompared};

/// What [`Tools::verify`](crate::schema::Tools::verify) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// In order of version.
    pub migrations: Vec<Checked>,
    /// The objects of which only the presence was compared, and not the definition.
    pub uncompared: Vec<Uncompared>,
}

/// The result for one migration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The migration.
    pub version: Version,
    /// The first thing that went wrong, if any did.
    pub outcome: Outcome,
    /// The file with the down SQL. It is the up file if that fails, or if there is no other.
    pub file: String,
    /// Where the file failed, or else where its broken down SQL starts. From 1.
    pub line: Option<usize>,
    /// Where in that line it failed, if the server says. From 1.
    pub column: Option<usize>,
    /// The failure of a file, with its name and place. With [`Outcome::NotRestored`], it is that of the second up.
    pub error: Option<String>,
    /// From the schema that was expected to the one that was found.
    pub differences: Vec<Difference>,
}

/// How a migration fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Down restored the schema, and up then gave the same schema as the first time.
    Passed,
    /// It was applied, but has no down SQL.
    NoDown,
    /// A baseline file stands for it, so an empty database never runs it.
    InBaseline,
    /// An earlier up file fails.
    NotReached,
    /// It cannot be applied.
    UpFails,
    /// Its down SQL fails.
    DownFails,
    /// Its down SQL runs, and does not restore the schema.
    NotRestored,
    /// Down restores the schema, but up then fails, as it may on rows that were left.
    UpAgainFails,
    /// Down restores the schema, but up then gives another one than the first time.
    UpAgainDiffers,
}

impl Outcome {
    /// Its name in JSON, such as `not-restored`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::NoDown => "no-down",
            Self::InBaseline => "in-baseline",
            Self::NotReached => "not-reached",
            Self::UpFails => "up-fails",
            Self::DownFails => "down-fails",
            Self::NotRestored => "not-restored",
            Self::UpAgainFails => "up-again-fails",
            Self::UpAgainDiffers => "up-again-differs",
        }
    }

    /// Whether a fault was found, as opposed to none, or the migration not being verified.
    pub fn is_broken(self) -> bool {
        !matches!(
            self,
            Self::Passed | Self::NoDown | Self::InBaseline | Self::NotReached
        )
    }
}

impl Checked {
    pub(super) fn new(migration: &Migration, outcome: Outcome) -> Self {
        let file = match outcome {
            Outcome::UpFails => migration.main_file(),
            _ => migration.down.as_ref().or(migration.main_file()),
        };
        Self {
            version: migration.version,
            outcome,
            file: file.map(|file| file.name.clone()).unwrap_or_default(),
            line: None,
            column: None,
            error: None,
            differences: Vec::new(),
        }
    }

    pub(super) fn failed(migration: &Migration, outcome: Outcome, failed: Failed) -> Self {
        let checked = Self::new(migration, outcome);
        // It may be a hook that failed.
        let place = failed.place.filter(|place| place.file == checked.file);
        Self {
            line: place.as_ref().map(|place| place.line),
            column: place.and_then(|place| place.column),
            error: Some(failed.message),
            ..checked
        }
    }

    pub(super) fn hide(&mut self, variables: &Variables) {
        let mut texts = Vec::from_iter(&mut self.error);
        for difference in &mut self.differences {
            texts.push(&mut difference.object);
            texts.extend(&mut difference.from);
            texts.extend(&mut difference.to);
        }
        for text in texts {
            *text = variables.hide(text);
        }
    }
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let summary = match self.outcome {
            Outcome::Passed => "passed",
            Outcome::NoDown => "not verified: it has no down SQL",
            Outcome::InBaseline => "not verified: a baseline file stands for it",
            Outcome::NotReached => "not verified: an earlier migration cannot be applied",
            Outcome::UpFails => "up fails",
            Outcome::DownFails => "down fails",
            Outcome::NotRestored => {
                "down does not restore the schema (+ is left behind, - is lost, ~ has changed)"
            }
            Outcome::UpAgainFails => "up fails after down",
            Outcome::UpAgainDiffers => "after down, up gives another schema than the first time",
        };
        write!(f, "{}: {summary}", self.file)?;
        let mut details: Vec<_> = self.differences.iter().map(ToString::to_string).collect();
        if let Some(error) = &self.error {
            details.push(match self.outcome {
                Outcome::NotRestored => format!("On the way up again, {error}"),
                _ => error.clone(),
            });
        }
        let mut lines = details.iter().flat_map(|detail| detail.lines());
        lines.try_for_each(|line| write!(f, "\n  {line}"))
    }
}
