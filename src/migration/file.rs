//! What the listing knows of each file.

use crate::layout::name::{FileOptions, Moment};
use crate::{Direction, StepKind, Version, Warning};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct File {
    /// Unique among all the sources.
    pub name: String,
    /// Within its directory.
    pub path: String,
    /// The version as the tool's table would have it.
    pub digits: String,
    /// The part of the name between the version and the suffix.
    pub title: String,
    /// Whether it is source code, which only a program that has it compiled in can run.
    pub is_program: bool,
    /// Whether its name says that someone did not want it to run.
    pub is_set_aside: bool,
    /// Whether it stands for all the migrations up to its version.
    pub is_baseline: bool,
    pub options: FileOptions,
}

impl File {
    pub fn new(prefix: &str, path: &str, title: &str) -> Self {
        Self {
            name: format!("{prefix}{path}"),
            path: path.into(),
            title: title.into(),
            ..Self::default()
        }
    }
}

/// A version and its files. It has one of the two at least.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Migration {
    pub version: Version,
    pub up: Option<File>,
    pub down: Option<File>,
    /// Whether a missing down file makes reverting fail. Otherwise reverting only moves the version.
    pub is_irreversible: bool,
}

impl Migration {
    pub fn file(&self, direction: Direction) -> Option<&File> {
        match direction {
            Direction::Up => self.up.as_ref(),
            Direction::Down => self.down.as_ref(),
        }
    }

    /// The warning for a migration that never ran, and is left out.
    pub fn missed_warning(&self) -> Option<Warning> {
        Some(Warning::Missed {
            file: self.up.as_ref()?.name.clone(),
        })
    }

    /// The up file, or the down file where there is no other.
    pub fn main_file(&self) -> Option<&File> {
        self.up.as_ref().or(self.down.as_ref())
    }
}

/// A file without a version: a repeatable file, a hook or a callback.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Extra {
    pub moment: Moment,
    /// What the records know it by.
    pub key: String,
    pub file: File,
    /// Whether the layout's own table records it, and not only the history.
    pub has_row: bool,
}

impl Extra {
    pub fn new(moment: Moment, key: &str, file: File) -> Self {
        Self {
            moment,
            key: key.into(),
            file,
            has_row: false,
        }
    }

    pub fn kind(&self) -> StepKind {
        match self.moment {
            Moment::BeforeWork => StepKind::Before,
            Moment::Repeatable => StepKind::Repeatable,
            Moment::AfterWork => StepKind::After,
            Moment::Start
            | Moment::BeforeEach
            | Moment::AfterEach
            | Moment::AfterMigrations
            | Moment::BeforeRepeatables
            | Moment::End => StepKind::Callback,
        }
    }
}
