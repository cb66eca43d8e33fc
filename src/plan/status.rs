//! Where each migration stands.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use super::situation::with_failures;
use super::{Checksums, OnEdit, OutOfOrder, Policy, Situation};
use crate::migration::Extra;
use crate::state::{RowKind, StepKind};
use crate::{Mark, Version};

/// The files and the database, side by side.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// What the version table says.
    pub mark: Mark,
    /// Every migration that has a file or is recorded as applied, in order of version.
    pub migrations: Vec<Standing>,
    /// The repeatable files, hooks and callbacks, in the order of running.
    pub extras: Vec<ExtraFile>,
}

/// Where a file without a version stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExtraFile {
    /// What it is for.
    pub kind: StepKind,
    /// Its name in logs and in the history.
    pub name: String,
    /// The name of its file.
    pub file: String,
    /// Applied, pending or partial. `None` for a file that is not recorded, or an after file that has never been due.
    pub state: Option<MigrationState>,
}

/// Where one migration stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// Its version.
    pub version: Version,
    /// Its name, without its version and suffix.
    pub name: String,
    /// The name of its file, or of its up file.
    pub file: Option<String>,
    /// Whether it is applied.
    pub state: MigrationState,
    /// When it started and how long it took, if the history knows.
    pub applied: Option<(SystemTime, Duration)>,
    /// Whether an edited file has another name too, so that it is probably not the migration that was applied.
    pub is_replaced: bool,
}

/// Whether a migration is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MigrationState {
    /// Dunlin applied it.
    Applied,
    /// It counts as applied, on the word of another tool or of the user.
    Adopted,
    /// The next `up` applies it.
    Pending,
    /// Later ones are applied, and it never ran.
    Missed,
    /// It was applied, and its file has changed since.
    Edited,
    /// It is recorded, and has no file.
    Missing,
    /// It ran in part.
    Partial,
}

impl MigrationState {
    /// Its name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Applied => "applied",
            Self::Adopted => "adopted",
            Self::Pending => "pending",
            Self::Missed => "missed",
            Self::Edited => "edited",
            Self::Missing => "missing",
            Self::Partial => "partial",
        }
    }
}

impl Status {
    /// The repeatable files that have changed, and the after files that are owed. There are none on a database that is
    /// ahead, since it has a newer release's.
    pub fn outstanding_extras(&self) -> impl Iterator<Item = &ExtraFile> {
        let is_ahead = self
            .migrations
            .last()
            .is_some_and(|last| last.state == MigrationState::Missing);
        self.extras.iter().filter(move |extra| {
            !is_ahead
                && matches!(
                    extra.state,
                    Some(MigrationState::Pending | MigrationState::Partial)
                )
        })
    }

    /// The migrations that keep the database from being up to date. Applied migrations that have no file here, such as
    /// a newer release's, do not count.
    pub fn outstanding(&self, policy: Policy) -> impl Iterator<Item = &Standing> {
        self.migrations
            .iter()
            .filter(move |standing| match standing.state {
                MigrationState::Pending | MigrationState::Partial => true,
                MigrationState::Missed => policy.out_of_order != OutOfOrder::Ignore,
                MigrationState::Edited => policy.on_edit == OnEdit::Fail || standing.is_replaced,
                _ => false,
            })
    }
}

impl Situation<'_> {
    pub fn status(&self, extras: &[Extra], checksums: &Checksums) -> Status {
        let ledger = &self.ledger;
        let mut all = BTreeMap::new();
        let mut note = |version, name: &str, file, state| {
            let applied = ledger
                .applied
                .get(&version)
                .map(|applied| (applied.started_at, applied.duration));
            all.insert(
                version,
                Standing {
                    version,
                    name: name.into(),
                    file,
                    state,
                    applied,
                    is_replaced: false,
                },
            );
        };
        let is_own = |version: &Version| !self.was_squashed(*version, "");
        let listed = ledger.listed.iter().flatten().copied().filter(is_own);
        self.mark
            .version
            .into_iter()
            .chain(listed)
            .for_each(|version| note(version, "", None, MigrationState::Missing));
        let applied = ledger.applied.iter().filter(|(version, _)| is_own(version));
        applied.for_each(|(&version, applied)| {
            note(version, &applied.name, None, MigrationState::Missing)
        });
        for row in self
            .rows
            .values()
            .filter(|row| is_own(&row.version) && !row.name.is_empty())
        {
            let is_baseline = Some(row.version) == self.baseline_row();
            let state = if is_baseline {
                MigrationState::Adopted
            } else {
                MigrationState::Missing
            };
            note(row.version, &row.name, None, state);
        }
        let has_failed = |version| {
            let mut rows = self.failed.iter();
            rows.any(|row| row.version == version && row.kind != RowKind::Repeatable)
        };
        let edited: Vec<_> = self.edited(checksums).map(|(version, _)| version).collect();
        let unfinished = ledger
            .unfinished
            .as_ref()
            .map_or(self.mark.version.filter(|_| self.mark.dirty), |entry| {
                entry.version
            });
        for file in self.files {
            let state = match file.version {
                version if Some(version) == unfinished || has_failed(version) => {
                    MigrationState::Partial
                }
                version if edited.binary_search(&version).is_ok() => MigrationState::Edited,
                version if ledger.applied.contains_key(&version) => MigrationState::Applied,
                version if ledger.skipped.contains(&version) => MigrationState::Applied,
                _ if self.is_out_of_order(file) => MigrationState::Missed,
                _ if ledger.missed(file) => MigrationState::Pending,
                version if Some(version) <= ledger.version => MigrationState::Adopted,
                _ => MigrationState::Pending,
            };
            note(
                file.version,
                file.main_file().map_or("", |file| &file.title),
                file.main_file().map(|file| file.name.clone()),
                state,
            );
        }
        for file in self.files {
            if let Some(standing) = all.get_mut(&file.version) {
                standing.is_replaced = self.replaced(file, checksums).is_some();
            }
        }
        Status {
            mark: with_failures(self.mark, &self.failed),
            migrations: all.into_values().collect(),
            extras: extras
                .iter()
                .map(|extra| self.extra_file(extra, checksums))
                .collect(),
        }
    }

    fn extra_file(&self, extra: &Extra, checksums: &Checksums) -> ExtraFile {
        let kind = extra.kind();
        let last = self.last_entry(extra);
        let state = if !kind.is_recorded() || (kind == StepKind::After && last.is_none()) {
            None
        } else if last.is_some_and(|entry| entry.outcome.is_unfinished()) {
            Some(MigrationState::Partial)
        } else if self.is_due(extra, checksums) {
            Some(MigrationState::Pending)
        } else {
            Some(MigrationState::Applied)
        };
        ExtraFile {
            kind,
            name: extra.key.clone(),
            file: extra.file.name.clone(),
            state,
        }
    }
}
