//! What the user asks of a run.

use crate::Version;

/// Where a run should take the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// Applies everything that is pending.
    Up,
    /// Applies this many migrations. If there are fewer, applies those and then fails.
    UpBy(u64),
    /// Applies what is pending up to and including this version. Never reverts.
    UpTo(Version),
    /// Reverts this many migrations. If there are fewer, reverts those and then fails.
    DownBy(u64),
    /// Reverts everything above this version, or everything. Never applies.
    DownTo(Option<Version>),
    /// Goes up or down to this version, which must have a file.
    To(Version),
    /// Reverts the current migration and applies it again.
    Redo,
    /// Finishes the unfinished file, and nothing after it.
    Resume(Verdict),
}

impl Goal {
    pub(crate) fn with_versions(self, change: impl Fn(Version) -> Version) -> Self {
        match self {
            Self::UpTo(version) => Self::UpTo(change(version)),
            Self::DownTo(version) => Self::DownTo(version.map(change)),
            Self::To(version) => Self::To(change(version)),
            Self::Up | Self::UpBy(_) | Self::DownBy(_) | Self::Redo | Self::Resume(_) => self,
        }
    }

    /// Whether a down file may run on the way there from the version `current`.
    pub(crate) fn may_revert(self, current: Option<Version>) -> bool {
        match self {
            Self::Up | Self::UpBy(_) | Self::UpTo(_) => false,
            Self::To(version) => Some(version) < current,
            Self::DownBy(_) | Self::DownTo(_) | Self::Redo | Self::Resume(_) => true,
        }
    }
}

/// What to do with the statement at which a file stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It did not take effect: run it.
    Retry,
    /// It took effect, or is not wanted: go on after it.
    Skip,
}

/// What to do with a file below the current version that never ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutOfOrder {
    /// Refuse to run.
    #[default]
    Fail,
    /// Apply it first.
    Apply,
    /// Leave it out, with a warning.
    Ignore,
}

/// What to do when an applied file has been edited.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnEdit {
    /// Warn and go on.
    #[default]
    Warn,
    /// Refuse to apply anything.
    Fail,
}

/// What `up` does when the database's version is above every file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ahead {
    /// Succeed with a warning if the history shows every file here applied.
    #[default]
    IfRecorded,
    /// Succeed with a warning.
    Ok,
    /// Fail.
    Fail,
}

/// How to treat files and a database that do not line up.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Policy {
    /// For a file that was merged late.
    pub out_of_order: OutOfOrder,
    /// For an applied file that changed.
    pub on_edit: OnEdit,
    /// For a database that a newer release migrated.
    pub ahead: Ahead,
}
